"""Rules about the origin: no current without bias, and no difference between drain and source."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from modelgen.data.devices import Geometry
from modelgen.library.dut import Dut, Symbol
from modelgen.metrics.conditions import bias
from modelgen.models.foreign_cards import with_like_diffusions
from modelgen.spice.dc import Sweeps, simulate_dc
from modelgen.spice.pool import Pool
from modelgen.spice.witness import Probe, Witness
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
    # A shared drain has a smaller junction than its source, and so another leakage.
    as_given = dut.library
    dut = replace(dut, library=lambda temp: with_like_diffusions(as_given(temp)))
    vx = _GUMMEL_STEP * np.arange(-_GUMMEL_SIDE, _GUMMEL_SIDE + 1, dtype=np.float64)
    drains = np.linspace(0, grid.vmax, 12)
    outputs = [bias(drains, grid.gate(share), vb) for share, vb in ((0.4, 0), (1, 0), (1, grid.bodies[-1]))]
    curves = [bias(2 * vx, grid.gate_on + vx, vx), *outputs]
    sweeps = [Sweeps(size, temp, curves) for size, temp in grid.places(dut.symbol, 2, 2, 2)]
    forward = simulate_dc(pool, dut, sweeps)
    swapped = replace(dut, symbol=_Reversed(dut.symbol.name, dut.symbol.polarity, inner=dut.symbol))
    backward = forward if grid.discrete else simulate_dc(pool, swapped, sweeps)
    # BSIM4's gate current is not quite zero without bias: a fraction of a picoampere through a large gate.
    at_rest = simulate_dc(pool, dut.channel, [replace(s, curves=[bias(np.zeros(2), 0, 0)]) for s in sweeps])
    for s, (rest,), (gummel, *ahead), (_, *behind) in zip(sweeps, at_rest, forward, backward, strict=True):
        where = place(s.geometry, s.temp)
        witness = Witness([Probe(dut.channel, s.geometry, s.temp, (0, 0, 0))], "abs(y0)")
        yield Finding("zero_bias", abs(float(rest[-1])), where, witness=witness)
        for points, one, other in zip(outputs, ahead, behind, strict=True):
            largest = max(np.abs(one).max(), _SMALL_CURRENT)
            change = 100 * np.abs(other - one) / largest
            found = Swept(s.geometry, s.temp, VD, points, one, dut).finding(
                "symmetry", change, "change (%)", change
            )
            probes = [Probe(placed, s.geometry, s.temp, points[change.argmax()]) for placed in (dut, swapped)]
            yield replace(found, witness=Witness(probes, f"100*abs(y1-y0)/{largest:.9g}"))
        slope = (gummel[_GUMMEL_SIDE + 1] - gummel[_GUMMEL_SIDE - 1]) / (2 * _GUMMEL_STEP)
        if slope > 0:
            bend = np.diff(gummel, 2) / _GUMMEL_STEP**2 / slope
            # Each side's second derivative, extrapolated to Vx = 0 from its two nearest samples.
            left, right = (2 * bend[_GUMMEL_SIDE - 1 + k] - bend[_GUMMEL_SIDE - 1 + 2 * k] for k in (-1, 1))
            evidence = Evidence("Vx (V)", "Id″/Id′ (1/V)", vx[1:-1], bend)
            probes = [
                Probe(dut, s.geometry, s.temp, at) for at in curves[0][_GUMMEL_SIDE - 3 : _GUMMEL_SIDE + 4]
            ]
            witness = Witness(probes, f"abs(y0-4*y1+5*y2-5*y4+4*y5-y6)*{2 / _GUMMEL_STEP:g}/(y4-y2)")
            yield Finding("gummel", abs(float(right - left)), where, evidence, witness)
