"""The outcome of ``modelgen batch``: its ``result.json``, the tables and the report."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import norm

from modelgen.data.dataset import Excluded
from modelgen.data.devices import Polarity
from modelgen.errors import InputError
from modelgen.models.card import Card
from modelgen.output import write_csv, write_json
from modelgen.report.page import Plot, Section, Table, Text, Trace, write_page
from modelgen.report.result import SCHEMA_VERSION, StoredResult, read_result
from modelgen.spice.merit import Merit, Reference
from modelgen.verify.compare import FIGURES
from modelgen.verify.dies import Die, DieCard

SPREAD_HEADER = ("device", "quantity", "unit", "dies", "mean", "sigma", "min", "max")
_MERITS = {"vth": "V", "idsat": "A"}


@dataclass(frozen=True)
class BatchResult:
    """What ``modelgen batch`` found, and the folder that it wrote."""

    out: Path
    typical: StoredResult
    references: Mapping[Polarity, Reference]
    dies: Sequence[Die]
    reused: int
    """How many dies an earlier run had finished."""
    notices: Sequence[str]

    @property
    def report(self) -> Path:
        return self.out / "report.html"

    def fitted(self, polarity: Polarity) -> dict[str, DieCard]:
        """The cards in the spread, by die."""
        return {d.name: card for d in self.dies if d.status == "fitted" and (card := d.of(polarity))}

    def spread_rows(self, parameters: bool = True) -> list[list[object]]:
        """Under ``SPREAD_HEADER``: Vth and Idsat at the reference, then each fitted parameter."""
        rows: list[list[object]] = []
        for polarity in self.references:
            cards = list(self.fitted(polarity).values())
            units = {n: _unit(c.card, n) for c in cards if parameters for n in c.free}
            for name, unit in (_MERITS | units).items() if cards else ():
                values = np.array([_quantities(card).get(name, 0.0) for card in cards])
                sigma = float(values.std(ddof=1)) if len(values) > 1 else math.nan
                figures = float(values.mean()), sigma, float(values.min()), float(values.max())
                rows.append([polarity.subcircuit, name, unit, len(values), *figures])
        return rows


def die_json(die: Die) -> dict[str, object]:
    cards = [
        {"card": c.card.to_json(), **asdict(c.merit), "errors": c.errors, "free": c.free} for c in die.cards
    ]
    excluded = [asdict(item) for item in die.excluded]
    return {
        "name": die.name,
        "status": die.status,
        "reason": die.reason,
        "cards": cards,
        "excluded": excluded,
    }


def die_from_json(stored: Mapping[str, Any]) -> Die:
    def number(value: float | None) -> float:
        return math.nan if value is None else value

    cards = [
        DieCard(
            Card.from_json(own["card"]),
            Merit(number(own["vth"]), number(own["idsat"])),
            {name: number(value) for name, value in own["errors"].items()},
            own["free"],
        )
        for own in stored["cards"]
    ]
    excluded = [Excluded(Path(item["file"]), item["reason"]) for item in stored["excluded"]]
    return Die(stored["name"], cards, stored["status"], stored["reason"], excluded)


def read_dies(folder: Path, required: bool) -> list[dict[Polarity, Card]]:
    """The cards of the dies that are in a batch's spread. A plain fit has none."""
    stored = read_result(folder).content.get("dies")
    if stored is None and not required:
        return []
    try:
        dies = [die_from_json(die) for die in stored or ()]
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"is not a result of 'modelgen batch' ({error!r})", folder) from error
    cards = [{c.card.polarity: c.card for c in die.cards} for die in dies if die.status == "fitted"]
    if not cards:
        raise InputError("holds no fitted dies; give the output folder of 'modelgen batch'", folder)
    return cards


def write_batch(result: BatchResult, hashes: Mapping[Path, str], versions: Mapping[str, str]) -> None:
    """Write the tables, the report, and a ``result.json`` that later commands read as they do a fit's."""
    header, rows = _die_table(result.dies)
    write_csv(
        result.out / "dies.csv", header, [["" if cell != cell else cell for cell in row] for row in rows]
    )
    write_csv(result.out / "spread.csv", SPREAD_HEADER, result.spread_rows())
    content = {
        "schema_version": SCHEMA_VERSION,
        "cards": result.typical.content["cards"],
        "temperatures": result.typical.temperatures,
        "references": {polarity.subcircuit: asdict(at) for polarity, at in result.references.items()},
        "spread": [dict(zip(SPREAD_HEADER, row, strict=True)) for row in result.spread_rows()],
        "dies": [die_json(die) for die in result.dies],
        "inputs": [{"file": file, "sha256": digest} for file, digest in hashes.items()],
        "excluded": [asdict(item) for die in result.dies for item in die.excluded],
        "notices": result.notices,
        "versions": versions,
    }
    write_json(result.out / "result.json", content)
    where = [Text(f"{p.subcircuit}: Vth and Idsat at {at.label}.") for p, at in result.references.items()]
    notes = [Text(notice, "warning") for notice in result.notices]
    shown = header.index("on_error") + 1
    sections = [
        Section("Spread", [*notes, *where, Table(SPREAD_HEADER, result.spread_rows(parameters=False))]),
        *(Section(polarity.subcircuit, _plots(result.fitted(polarity))) for polarity in result.references),
        *_pairing(result),
        Section("Dies", [Table(header[:shown], [row[:shown] for row in rows])]),
        Section("Spread of the parameters", [Table(SPREAD_HEADER, result.spread_rows())], folded=True),
    ]
    write_page(result.report, "Wafer report", sections)


def _quantities(own: DieCard) -> dict[str, float]:
    return {**own.card.values, **asdict(own.merit), **{f"{name}_error": e for name, e in own.errors.items()}}


def _unit(card: Card, name: str) -> str:
    prefix, base = card.family.size_terms.get(name, ("", name))
    return card.parameters[base].unit + {"": "", "p": " µm²"}.get(prefix, " µm")


def _die_table(dies: Sequence[Die]) -> tuple[list[str], list[list[object]]]:
    """A row for each die and polarity."""
    free = dict.fromkeys(name for die in dies for own in die.cards for name in own.free)
    names = [*_MERITS, *(f"{name}_error" for name in FIGURES), *free]
    rows: list[list[object]] = []
    for die in dies:
        for device, values in [(own.card.subcircuit, _quantities(own)) for own in die.cards] or [("", {})]:
            rows.append([die.name, device, die.status, die.reason, *(values.get(n, math.nan) for n in names)])
    return ["die", "device", "status", "reason", *names], rows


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
    scores = norm.ppf((np.argsort(np.argsort(values)) + 0.5) / len(values))
    ends = np.array([-3, 3])
    line = Trace(values.mean() + ends * values.std(ddof=1), ends, style="dashed", colour=1)
    return Plot("Normal probability plot", label, "σ", [_points(values, scores, names), line])


def _pairing(result: BatchResult) -> list[Section]:
    n, p = (result.fitted(polarity) for polarity in Polarity)
    names = [name for name in n if name in p]
    plots = []
    for name, unit in _MERITS.items():
        x, y = ([getattr(cards[die].merit, name) for die in names] for cards in (n, p))
        title = name.capitalize()
        plots.append(Plot(title, f"nfet {title} ({unit})", f"pfet {title} ({unit})", [_points(x, y, names)]))
    return [Section("PMOS against NMOS", plots)] if len(names) > 1 else []


def _points(x: Any, y: Any, names: Sequence[str]) -> Trace:
    labels = [name.replace("&", "&amp;").replace("<", "&lt;") for name in names]  # Plotly reads some HTML.
    return Trace(
        x, y, style="points", colour=0, extra={"text": labels, "hovertemplate": "%{text}<extra></extra>"}
    )
