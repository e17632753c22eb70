"""The linear and the exponential vsat(T) law, side by side."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from modelgen.constants import ZERO_CELSIUS
from modelgen.fit.outcome import CardFit
from modelgen.models.card import Card, VsatLaw
from modelgen.models.temperature import vsat_at
from modelgen.report.page import Plot, Section, Supplement, Table, Text, Trace
from modelgen.verify.compare import Comparison, mean_figures

_FORMS = Text(
    "Linear: vsat(T) = vsat − at·(T/Tnom − 1). Exponential: vsat(T) = (vsat − vsat0)·exp(−bt·(T/Tnom − 1)) "
    "+ vsat0. The other temperature parameters are fitted again under each law. Velocities are those of the "
    "shortest, widest size."
)


@dataclass(frozen=True)
class LawComparison:
    """One polarity's measurements against the best card under each law."""

    fit: CardFit
    comparisons: Mapping[VsatLaw, Sequence[Comparison]]


def laws_supplement(compared: Sequence[LawComparison]) -> Supplement:
    figures = {c.fit.card.subcircuit: _figures(c) for c in compared}
    summary = [
        f"{name} vsat(T): {f['used']} law used; on error "
        + ", ".join(f"{f[law]['errors']['on']:.3g} % {law}" for law in ("linear", "exponential"))
        for name, f in figures.items()
    ]
    sections = [
        Section(c.fit.card.subcircuit, [_table(c), _velocity_plot(c), _current_plot(c)]) for c in compared
    ]
    return Supplement("vsat_laws", figures, [Section("Temperature laws", [_FORMS, *sections])], summary)


def _values(card: Card) -> dict[str, float]:
    size = card.process.lmin, card.process.wmax
    vsat = card.at_size("vsat", *size)
    if card.vsat_law == "linear":
        return {"vsat": vsat, "at": card.at_size("at", *size)}
    return {"vsat": vsat, "vsat0": vsat * card.values["vsatfloor"], "bt": card.values["bt"]}


def _figures(compared: LawComparison) -> dict[str, Any]:
    return {"used": compared.fit.card.vsat_law} | {
        law: {
            **_values(fit.card),
            "cost": fit.cost,
            "determined": fit.determined,
            "errors": mean_figures(compared.comparisons[law]),
        }
        for law, fit in compared.fit.laws.items()
    }


def _temperatures(compared: LawComparison) -> list[float]:
    return sorted({c.device.temp for c in compared.comparisons["linear"]})


def _table(compared: LawComparison) -> Table:
    temps = _temperatures(compared)
    header = [
        "law",
        "parameters",
        "determined",
        "cost",
        *(f"on % at {t - ZERO_CELSIUS:.4g} °C" for t in temps),
    ]
    rows = [
        [
            Text(f"{law} (used)", "good") if law == compared.fit.card.vsat_law else law,
            ", ".join(f"{name} = {value:.4g}" for name, value in _values(fit.card).items()),
            "yes" if fit.determined else "no",
            fit.cost,
            *(mean_figures(c for c in compared.comparisons[law] if c.device.temp == t)["on"] for t in temps),
        ]
        for law, fit in compared.fit.laws.items()
    ]
    return Table(header, rows)


def _velocity_plot(compared: LawComparison) -> Plot:
    measured, process = _temperatures(compared), compared.fit.card.process
    temps = np.linspace(measured[0], measured[-1], 40)
    traces = [
        Trace(
            temps - ZERO_CELSIUS,
            np.array([vsat_at(fit.card, t, process.lmin, process.wmax) for t in temps]),
            law,
        )
        for law, fit in compared.fit.laws.items()
    ]
    return Plot("Saturation velocity", "temperature (°C)", "vsat (m/s)", traces)


def _current_plot(compared: LawComparison) -> Plot:
    devices = [c.device for c in compared.comparisons["linear"] if c.device.temp != compared.fit.card.tnom]
    size = min((device.geometry for device in devices), key=lambda g: (g.l, -g.finger))
    traces = []
    for colour, (law, comparisons) in enumerate(compared.comparisons.items()):
        own = sorted((c for c in comparisons if c.device.geometry == size), key=lambda c: c.device.temp)
        temps = np.array([c.device.temp - ZERO_CELSIUS for c in own])
        measured, simulated = np.array([c.idsat for c in own]).T
        traces.append(Trace(temps, simulated, law, colour=colour))
    traces.append(Trace(temps, measured, "measured", "points"))
    return Plot(f"Idsat of {size.label} µm", "temperature (°C)", "|Idsat| (A)", traces)
