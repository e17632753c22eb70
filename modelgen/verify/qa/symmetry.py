"""Rules about the origin: no current without bias, and no difference between drain and source."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from modelgen.data.devices import Geometry
from modelgen.library.dut import Dut, Symbol
from modelgen.metrics.conditions import bias
from modelgen.spice.dc import Sweeps, simulate_dc
from modelgen.spice.pool import Pool
from modelgen.verify.qa.curves import VD, Swept
from modelgen.verify.qa.grid import Grid, place
from modelgen.verify.qa.rules import Evidence, Finding

_GUMMEL_STEP = 1e-3
_GUMMEL_SIDE = 20
_SMALL_CURRENT = 1e-8


@dataclass(frozen=True, kw_only=True)
class _Reversed(Symbol):
    """The same device, placed with its source where the drain was."""

    inner: Symbol

    def instance(self, label: str, nodes: str, geometry: Geometry) -> str:
        drain, gate, source, body = nodes.split()
        return self.inner.instance(label, f"{source} {gate} {drain} {body}", geometry)


def symmetry_findings(pool: Pool, dut: Dut, grid: Grid) -> Iterator[Finding]:
    """Swapping the pins is exact even with gate and body currents, which spoil the plain Gummel test."""
    vx = _GUMMEL_STEP * np.arange(-_GUMMEL_SIDE, _GUMMEL_SIDE + 1, dtype=np.float64)
    drains = np.linspace(0, grid.vmax, 12)
    outputs = [bias(drains, share * grid.vmax, vb) for share, vb in ((0.4, 0), (1, 0), (1, -grid.vdd))]
    curves = [bias(np.zeros(2), 0, 0), bias(2 * vx, grid.vdd + vx, vx), *outputs]
    sweeps = [Sweeps(size, temp, curves) for size, temp in grid.places(2, 2, 2)]
    forward = simulate_dc(pool, dut, sweeps)
    swapped = _Reversed(dut.symbol.name, dut.symbol.polarity, inner=dut.symbol)
    backward = simulate_dc(pool, replace(dut, symbol=swapped), sweeps)
    for s, (rest, gummel, *ahead), (_, _, *behind) in zip(sweeps, forward, backward, strict=True):
        where = place(s.geometry, s.temp)
        yield Finding("zero_bias", abs(float(rest[-1])), where)
        for points, one, other in zip(outputs, ahead, behind, strict=True):
            change = 100 * np.abs(other - one) / max(np.abs(one).max(), _SMALL_CURRENT)
            yield Swept(s.geometry, s.temp, VD, points, one).finding("symmetry", change, "change (%)", change)
        slope = (gummel[_GUMMEL_SIDE + 1] - gummel[_GUMMEL_SIDE - 1]) / (2 * _GUMMEL_STEP)
        if slope > 0:
            bend = np.diff(gummel, 2) / _GUMMEL_STEP**2 / slope
            # Each side's second derivative, extrapolated to Vx = 0 from its two nearest samples.
            left, right = (2 * bend[_GUMMEL_SIDE - 1 + k] - bend[_GUMMEL_SIDE - 1 + 2 * k] for k in (-1, 1))
            evidence = Evidence("Vx (V)", "Id″/Id′ (1/V)", vx[1:-1], bend)
            yield Finding("gummel", abs(float(right - left)), where, evidence)
