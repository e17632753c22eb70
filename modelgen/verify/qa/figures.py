"""Vth and the on-currents, which the rules on trends, corners and bins compare."""

from collections.abc import Sequence

import numpy as np

from modelgen.arrays import Floats
from modelgen.data.devices import Geometry
from modelgen.library.dut import Dut
from modelgen.metrics.conditions import LINEAR_VD, bias
from modelgen.metrics.threshold import constant_current_vth, threshold_current
from modelgen.spice.dc import Sweeps, simulate_dc
from modelgen.spice.pool import Pool
from modelgen.spice.witness import Probe
from modelgen.verify.qa.grid import Grid

Places = Sequence[tuple[Geometry, float]]

CURRENTS = ("Idlin", "Idsat")
FIGURES = ("Vth", *CURRENTS)

_GATE_STEP = 0.025
_BELOW_OFF = 0.3
_SCOUTS = 12
_BESIDE_SCOUTS = 0.1


def key_figures(pool: Pool, dut: Dut, grid: Grid, places: Places, share: float = 1.0) -> Floats:
    """One row a place: Vth in mV (NaN if it is never reached), then 100·ln of Idlin and of Idsat.

    A difference of those logarithms is a change in per cent. Vth is at ``share`` of the usual current.
    """
    gates = np.arange(grid.gates[0] - _BELOW_OFF, grid.gate_on, _GATE_STEP)
    if len(places) <= 3 * _SCOUTS:
        return _figures(pool, dut, grid, places, gates, share)
    # A few places show where the thresholds are. The others are swept only there, unless that misses.
    scouts = _figures(pool, dut, grid, places[:: len(places) // _SCOUTS], gates, share)[:, 0] / 1e3
    known = scouts[np.isfinite(scouts)] if np.isfinite(scouts).any() else gates[:1]
    near = gates[(gates > known.min() - _BESIDE_SCOUTS) & (gates < known.max() + _BESIDE_SCOUTS)]
    rows = _figures(pool, dut, grid, places, near, share)
    missed = np.flatnonzero(np.isnan(rows[:, 0]))
    rows[missed] = _figures(pool, dut, grid, [places[k] for k in missed.tolist()], gates, share)
    return rows


def on_currents(pool: Pool, dut: Dut, grid: Grid, places: Places) -> Floats:
    """Idlin and Idsat in A, one row a place."""
    sweeps = [Sweeps(size, temp, [_on(grid)]) for size, temp in places]
    return np.array([on for (on,) in simulate_dc(pool, dut, sweeps)] if places else []).reshape(-1, 2)


def probe(
    dut: Dut, grid: Grid, figure: str, size: Geometry, temp: float, corner: str = "", share: float = 1.0
) -> Probe:
    """One of ``FIGURES`` in a netlist."""
    gates = (grid.gates[0] - _BELOW_OFF, grid.gate_on)
    point = _on(grid)[int(figure == "Idsat")]
    return Probe(
        dut, size, temp, point, "vth" if figure == "Vth" else "id", gates=gates, share=share, corner=corner
    )


def terms(figure: str, count: int) -> list[str]:
    """The probes of a netlist, in the units of ``key_figures``."""
    return [f"1000*y{k}" if figure == "Vth" else f"100*ln(y{k})" for k in range(count)]


def _on(grid: Grid) -> Floats:
    return bias(np.array([LINEAR_VD, grid.vdd]), grid.gate_on, 0)


def _figures(pool: Pool, dut: Dut, grid: Grid, places: Places, gates: Floats, share: float) -> Floats:
    if not places:
        return np.empty((0, len(FIGURES)))
    curves = [bias(LINEAR_VD, gates, 0), _on(grid)]
    simulated = simulate_dc(pool, dut, [Sweeps(size, temp, curves) for size, temp in places])
    rows = []
    for (size, _), (transfer, on) in zip(places, simulated, strict=True):
        vth = constant_current_vth(gates, transfer, share * threshold_current(dut.symbol.polarity, size))
        rows.append([1e3 * vth, *100 * np.log(np.maximum(on, 1e-20))])
    return np.array(rows)
