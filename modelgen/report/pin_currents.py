"""Measured against simulated gate and body currents."""

from collections.abc import Iterator, Sequence

import numpy as np

from modelgen.results.blocks import Plot, Section, Table, Text, Trace
from modelgen.targets.pin_currents import NAMES, PinComparison
from modelgen.targets.selection import evenly_spaced

_KEY = Text(
    "Points are measured and lines are simulated, for the device with the largest current and for the one "
    "with the largest error. Only readings above a device's floor are shown and counted: below it are the "
    "noise and the leakage of the bench."
)
_MOST_CURVES = 8
_AXES = {"vg": "Vgs", "vd": "Vds", "vb": "Vbs"}


def pin_section(name: str, found: Sequence[PinComparison]) -> Section:
    strongest = max(found, key=lambda c: np.abs(c.measured.current[c.measured.clear]).max())
    shown = dict.fromkeys([strongest, max(found, key=lambda c: c.error)])
    rows = [[c.measured.device.label, c.measured.floor, int(c.measured.clear.sum()), c.error] for c in found]
    table = Table(["device", "floor (A)", "points", "error (dec)"], rows)
    plots = [plot for comparison in shown for plot in _plots(comparison)]
    title = f"{name} {NAMES[found[0].measured.pin]} current"
    return Section(title, [_KEY, *plots, Section("Each device", [table], folded=True)])


def _plots(comparison: PinComparison) -> Iterator[Plot]:
    own = comparison.measured
    measured, simulated = np.where(own.clear, np.abs(own.current), np.nan), np.abs(comparison.simulated)
    simulated = np.where(simulated > own.floor / 10, simulated, np.nan)
    curves = list(zip(own.curves, own.by_curve(measured), own.by_curve(simulated), strict=True))
    for swept, axis in _AXES.items():
        alike = [row for row in curves if row[0].swept == swept and np.isfinite(row[1]).any()]
        traces = []
        for colour, k in enumerate(evenly_spaced(len(alike), _MOST_CURVES) if alike else ()):
            curve, points, line = alike[k]
            held = (f"{label} = {getattr(curve, v)[0]:.3g} V" for v, label in _AXES.items() if v != swept)
            traces.append(Trace(curve.sweep, points, ", ".join(held), "points", colour))
            traces.append(Trace(curve.sweep, line, "", "line", colour))
        if traces:
            yield Plot(own.device.label, f"{axis} (V)", f"|I{own.pin}| (A)", traces, log_y=True)
