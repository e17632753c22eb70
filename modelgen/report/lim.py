"""The three figures of Lim's additional resistance method."""

import numpy as np

from modelgen.arrays import Floats
from modelgen.extract.lim import Lim, Points, Transistor
from modelgen.results.blocks import Plot, Trace

_CM2 = 1e-4


def lim_plots(result: Lim) -> list[Plot]:
    points, fitted = result.points, result.transistor
    if not points or not fitted or result.by_gate is None or result.mobility is None:
        return []
    outer = points.ras + points.rad
    plain = (outer == outer.min()) & (points.reverse == points.reverse.min())
    mobility = [
        Trace(points.vg[at], result.mobility[at] / _CM2, f"Vds = {vd:g} V", "both")
        for vd in np.unique(points.vd[plain].round(3))
        for at in [plain & (points.vd.round(3) == vd)]
    ]
    return [
        Plot("Source and drain resistance", "Vgs (V)", "R (Ω)", _resistances(points, fitted, result.by_gate)),
        Plot("Effective mobility", "Vgs (V)", "μeff (cm²/V·s)", mobility),
        Plot("Measured and modelled current", "Vgs (V)", "Id (A)", _currents(points, fitted)),
    ]


def _resistances(points: Points, fitted: Transistor, by_gate: Floats) -> list[Trace]:
    vg, traces = np.unique(points.vg), []
    for k, (name, law) in enumerate(zip(("Rs", "Rd"), fitted.resistances(vg), strict=True)):
        bars = {"error_y": {"array": by_gate[:, 2 * k + 2], "thickness": 0.6, "width": 0}}
        traces += [
            Trace(by_gate[:, 0], by_gate[:, 2 * k + 1], "", "points", k, bars),
            Trace(vg, law, name, "line", k),
        ]
    return traces


def _currents(points: Points, fitted: Transistor) -> list[Trace]:
    """Each configuration at its highest drain bias, where they differ most."""
    fixtures, traces = np.column_stack([points.reverse, points.ras, points.rad]), []
    for k, fixture in enumerate(np.unique(fixtures, axis=0)):
        own = points.where((fixtures == fixture).all(axis=1))
        own = own.where(own.vd >= 0.999 * own.vd.max())
        name = f"{fixture[1]:g} Ω, {fixture[2]:g} Ω{', reversed' if fixture[0] else ''}"
        traces += [
            Trace(own.vg, own.id, name, "points", k),
            Trace(own.vg, fitted.current(own), "", "line", k),
        ]
    return traces
