"""The rule on kinks in C-V curves."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from modelgen.arrays import Floats
from modelgen.data.devices import Geometry
from modelgen.library.dut import Dut
from modelgen.metrics import shapes
from modelgen.metrics.conditions import bias
from modelgen.spice.cv import CvSweep, simulate_cv
from modelgen.spice.pool import Pool
from modelgen.spice.witness import Probe, Witness
from modelgen.verify.qa.curves import VD, VG, Swept
from modelgen.verify.qa.grid import Grid
from modelgen.verify.qa.rules import Finding, tolerated

_POINTS = 61
_FINE_POINTS = 19
_ZOOMS = 2
_WORTH_A_ZOOM = 0.25
"""Of the limit. A step shows its whole height in any sweep, less what the bend around it hides."""
_SUSPECTS_A_CURVE = 2
"""The step into inversion is always one of them."""
_NAMES = {("g", "dsb"): "Cgg", ("g", "d"): "Cdg", ("b", "d"): "Cdb"}


def capacitance_findings(
    pool: Pool, dut: Dut, grid: Grid, limits: Mapping[str, float | None] | None = None
) -> Iterator[Finding]:
    """Each curve's largest steps are swept again ever more finely; only a kink keeps its height."""
    sweeps = list(_sweeps(dut, grid))
    curves = simulate_cv(pool, dut, sweeps)
    largest: dict[Geometry, float] = {}
    for sweep, curve in zip(sweeps, curves, strict=True):
        largest[sweep.geometry] = max(largest.get(sweep.geometry, 1e-20), np.abs(curve).max())
    settled: list[tuple[CvSweep, Floats]] = []
    least = _WORTH_A_ZOOM * tolerated("cv_kink", limits) / 100
    for count in (_SUSPECTS_A_CURVE, *[1] * (_ZOOMS - 1)):
        zooms = [
            list(_zoomed(s, c, count, least * largest[s.geometry]))
            for s, c in zip(sweeps, curves, strict=True)
        ]
        settled += [(s, c) for s, c, fine in zip(sweeps, curves, zooms, strict=True) if not fine]
        sweeps = [sweep for fine in zooms for sweep in fine]
        curves = simulate_cv(pool, dut, sweeps) if sweeps else []
    for sweep, curve in (*settled, *zip(sweeps, curves, strict=True)):
        name, column = _NAMES[sweep.high, sweep.low], VG if np.ptp(sweep.bias[:, VG]) else VD
        steps = 100 * shapes.step(curve) / largest[sweep.geometry]
        swept = Swept(sweep.geometry, sweep.temp, column, sweep.bias, curve, dut)
        finding = swept.finding("cv_kink", steps, f"{name} (F)", curve)
        witness = partial(_witness, dut, sweep, int(np.argmax(steps)), largest[sweep.geometry])
        yield replace(finding, where=f"{name} at {finding.where}", witness=witness)


def _witness(dut: Dut, sweep: CvSweep, k: int, largest: float) -> Witness:
    points = sweep.bias[k - 1 : k + 3]
    probes = [
        Probe(dut, sweep.geometry, sweep.temp, at, "capacitance", sweep.high, sweep.low) for at in points
    ]
    return Witness(probes, f"50*abs(y0-3*y1+3*y2-y3)/{largest:.9g}")


def _sweeps(dut: Dut, grid: Grid) -> Iterator[CvSweep]:
    gates = np.linspace(grid.gate(-1), grid.gate(1), _POINTS)
    # BSIM's charges swap source and drain at Vd = 0, where no sweep can show a step.
    drains = np.linspace(1e-3, grid.vmax, _POINTS // 2)
    widest = grid.held(dut.symbol, grid.sizes(2, 2))[-2:]
    for channel, temp in zip((widest[0], widest[-1]), reversed(grid.temps), strict=True):
        size = grid.with_junctions(channel)
        yield CvSweep(size, temp, "g", "dsb", bias(0, gates, 0))
        yield CvSweep(size, temp, "g", "dsb", bias(grid.vdd, gates, 0))
        yield CvSweep(size, temp, "g", "d", bias(drains, grid.gate(0.64), 0))
        yield CvSweep(size, temp, "b", "d", bias(drains, grid.gate(0), 0))


def _zoomed(sweep: CvSweep, curve: Floats, count: int, least: float) -> Iterator[CvSweep]:
    steps = shapes.step(curve)
    for k in (k for k in shapes.highest(steps, count) if steps[k] > least):
        ends = sweep.bias[max(k - 1, 0)], sweep.bias[min(k + 2, len(curve) - 1)]
        yield replace(sweep, bias=np.linspace(*ends, _FINE_POINTS))
