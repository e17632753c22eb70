"""The report of ``modelgen batch``."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
from scipy.special import ndtri

from modelgen.data.devices import DeviceType
from modelgen.results.blocks import Plot, Section, Table, Text, Trace
from modelgen.results.wafer import MERITS, SPREAD_HEADER, BatchResult, die_table
from modelgen.verify.dies import DieCard


def wafer_sections(result: BatchResult) -> list[Section]:
    header, rows = die_table(result.dies)
    where = [Text(f"{k.name}: Vth and Idsat at {result.references[k.key].label}.") for k in result.types]
    notes = [Text(notice, "warning") for notice in result.notices]
    shown = header.index("on_error") + 1
    return [
        Section("Spread", [*notes, *where, Table(SPREAD_HEADER, result.spread_rows(parameters=False))]),
        *(Section(kind.name, _plots(result.fitted(kind.key))) for kind in result.types),
        *(
            s
            for n, p in product(result.types, repeat=2)
            if n.polarity < p.polarity
            for s in _pairing(result, n, p)
        ),
        Section("Dies", [Table(header[:shown], [row[:shown] for row in rows])]),
        Section("Spread of the parameters", [Table(SPREAD_HEADER, result.spread_rows())], folded=True),
    ]


def _plots(cards: Mapping[str, DieCard]) -> list[Plot]:
    if len(cards) < 2:
        return []
    vth, idsat = np.array([[own.merit.vth, own.merit.idsat] for own in cards.values()]).T
    return [
        _normal_plot("Vth (V)", vth, list(cards)),
        _normal_plot("Idsat (A)", idsat, list(cards)),
        Plot("Idsat against Vth", "Vth (V)", "Idsat (A)", [_points(vth, idsat, list(cards))]),
    ]


def _normal_plot(label: str, values: Any, names: Sequence[str]) -> Plot:
    """A normal spread lies on the line, which ends at ±3σ."""
    scores = ndtri((np.argsort(np.argsort(values)) + 0.5) / len(values))
    ends = np.array([-3, 3])
    line = Trace(values.mean() + ends * values.std(ddof=1), ends, style="dashed", colour=1)
    return Plot("Normal probability plot", label, "σ", [_points(values, scores, names), line])


def _pairing(result: BatchResult, nmos: DeviceType, pmos: DeviceType) -> list[Section]:
    n, p = result.fitted(nmos.key), result.fitted(pmos.key)
    names = [name for name in n if name in p]
    plots = []
    for name, unit in MERITS.items():
        x, y = ([getattr(cards[die].merit, name) for die in names] for cards in (n, p))
        title = name.capitalize()
        plots.append(
            Plot(
                title,
                f"{nmos.name} {title} ({unit})",
                f"{pmos.name} {title} ({unit})",
                [_points(x, y, names)],
            )
        )
    return [Section(f"{pmos.title} against {nmos.title}", plots)] if len(names) > 1 else []


def _points(x: Any, y: Any, names: Sequence[str]) -> Trace:
    labels = [name.replace("&", "&amp;").replace("<", "&lt;") for name in names]  # Plotly reads some HTML.
    return Trace(
        x, y, style="points", colour=0, extra={"text": labels, "hovertemplate": "%{text}<extra></extra>"}
    )
