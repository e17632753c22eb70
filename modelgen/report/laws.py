"""The linear and the exponential vsat(T) law, side by side."""

from collections.abc import Sequence

import numpy as np

from modelgen.constants import ZERO_CELSIUS
from modelgen.models.temperature import law_values, vsat_at
from modelgen.results.blocks import Plot, Section, Table, Text, Trace
from modelgen.results.laws import LawComparison
from modelgen.targets.iv import mean_figures

_FORMS = Text(
    "Linear: vsat(T) = vsat − at·(T/Tnom − 1). Exponential: vsat(T) = (vsat − vsat0)·exp(−bt·(T/Tnom − 1)) "
    "+ vsat0. The other temperature parameters are fitted again under each law. Velocities are those of the "
    "shortest, widest size."
)


def law_section(compared: Sequence[LawComparison]) -> Section:
    parts = [
        Section(c.fit.card.subcircuit, [_table(c), _velocity_plot(c), _current_plot(c)]) for c in compared
    ]
    return Section("Temperature laws", [_FORMS, *parts])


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
            ", ".join(f"{name} = {value:.4g}" for name, value in law_values(fit.card).items()),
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
