"""Rules on the shape of transfer and output curves."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from modelgen.arrays import Floats, Mask
from modelgen.constants import BOLTZMANN, Q
from modelgen.data.devices import Geometry
from modelgen.library.dut import Dut
from modelgen.metrics import shapes
from modelgen.metrics.conditions import LINEAR_VD, bias
from modelgen.models.foreign_cards import without_ionisation
from modelgen.spice.dc import Sweeps, simulate_dc
from modelgen.spice.pool import Pool
from modelgen.spice.witness import Probe, Witness
from modelgen.verify.qa.grid import Grid, place
from modelgen.verify.qa.rules import Evidence, Finding, tolerated

VD, VG = 0, 1
"""Columns of a bias."""

_POINTS = 111
_ZOOM = 10
_STEPS_IN_KT = 6
"""A fine sweep is _ZOOM times finer, and has at least this many steps in kT/q."""
_SUSPECTS_A_CURVE = 3
_SUSPICIOUS = 0.02
_WORTH_A_ZOOM = 0.2
"""Of the limit. A kink between two samples shows at least a quarter of its height in the coarse sweep."""
_RESOLVED = 1e-11
"""Amperes. Smaller currents are within the solver's tolerance."""
_RELTOL = 1e-6
"""That of the DC bench: any one point may be off by this share of its current."""
_SLOPE_FLOOR = 1e-2
"""Per volt, times Id."""
_LEAST_SLOPE = 1e-7
_ABOVE_LEAKAGE = 30
_OFF = 1e-7
"""In A for W/L = 1. Below this the channel may be off, and gate-induced leakage falls as Vg rises."""


class Terms:
    """Names the samples of a curve in a netlist's formula, and notes which are needed."""

    def __init__(self, x: Floats) -> None:
        self._x = x
        self.samples: dict[int, str] = {}

    def current(self, k: int) -> str:
        return self.samples.setdefault(k, f"y{len(self.samples)}")

    def slope(self, k: int, of_logarithm: bool = False) -> str:
        k = min(k, len(self._x) - 2)
        low, high = self.current(k), self.current(k + 1)
        change = f"ln({high}/{low})" if of_logarithm else f"({high}-{low})"
        return f"({change}/{self._x[k + 1] - self._x[k]:.12g})"


Formula = Callable[[Terms, int], str]
"""A finding's figure at one sample, as ngspice can work it out."""


@dataclass(frozen=True, eq=False)
class Swept:
    """One simulated curve."""

    geometry: Geometry
    temp: float
    column: int
    bias: Floats
    y: Floats
    dut: Dut

    @property
    def x(self) -> Floats:
        return self.bias[:, self.column]

    @cached_property
    def slope(self) -> Floats:
        """Between each sample and the next; the last is repeated."""
        return _slope(self.x, self.y)

    def finding(
        self,
        rule: str,
        values: Floats,
        label: str,
        shown: Floats,
        formula: Formula | None = None,
        least: bool = False,
    ) -> Finding:
        """The worst of ``values``, with ``shown`` as its evidence."""
        k = int(values.argmin() if least else values.argmax())
        evidence = Evidence("Vg (V)" if self.column == VG else "Vd (V)", label, self.x, shown)
        witness = partial(self._witness, formula, k) if formula else None
        at = self.geometry, self.temp
        return Finding(rule, float(values[k]), place(*at, self.bias[k]), evidence, witness, at=at)

    def _witness(self, formula: Formula, k: int) -> Witness:
        terms = Terms(self.x)
        text = formula(terms, k)
        probes = [Probe(self.dut, self.geometry, self.temp, self.bias[n]) for n in terms.samples]
        return Witness(probes, text, ("dg"[self.column], self.x[0], self.x[-1], np.diff(self.x).min()))

    def around(self, k: int) -> Floats:
        """A fine sweep of the samples that gave ``step`` its value at ``k``."""
        first, last = max(k - 1, 0), min(k + 3, len(self.y) - 1)
        thermal = _STEPS_IN_KT * (self.x[last] - self.x[first]) * Q / (BOLTZMANN * self.temp)
        return np.linspace(self.bias[first], self.bias[last], max(_ZOOM * (last - first), int(thermal)) + 1)


def curve_findings(
    pool: Pool, dut: Dut, grid: Grid, limits: Mapping[str, float | None] | None = None
) -> Iterator[Finding]:
    """Monotonic currents, positive gds, no kinks, and a physical gm/Id."""
    gates, drains = np.linspace(*grid.gates, _POINTS), np.linspace(0, grid.vmax, _POINTS)
    transfer = [bias(vd, gates, vb) for vb in grid.bodies for vd in (LINEAR_VD, grid.vmax)]
    output = [bias(drains, grid.gate(share), vb) for vb in grid.bodies for share in (0.2, 0.4, 0.7, 1.0)]
    sweeps = [Sweeps(size, temp, transfer + output) for size, temp in grid.everywhere(dut.symbol, 3)]
    curves = [
        Swept(s.geometry, s.temp, VG if k < len(transfer) else VD, s.curves[k], current, dut)
        for s, currents in zip(sweeps, simulate_dc(pool, dut, sweeps), strict=True)
        for k, current in enumerate(currents)
    ]
    for curve in curves:
        yield from _transfer(curve) if curve.column == VG else _output(curve)
    transfers = [curve for curve in curves if curve.column == VG]
    yield from _gm_dips(pool, dut, transfers, tolerated("gm_dip", limits))
    yield from _kinks(pool, dut, transfers, "gm", tolerated("gm_kink", limits))
    yield from _kinks(pool, dut, [c for c in curves if c.column == VD], "gds", tolerated("gds_kink", limits))


def _off_and_conducting(curve: Swept) -> tuple[Mask, Mask]:
    """A transfer curve's first samples, at which the channel may be off; and those from their lowest on."""
    off = np.cumprod(curve.y < max(_OFF * curve.geometry.squares, 1e-3 * curve.y.max())) > 0
    start = int(np.argmin(curve.y[off])) if off.any() else 0
    return off, np.arange(len(curve.y)) >= start


def _gm_dips(pool: Pool, dut: Dut, curves: Sequence[Swept], limit: float) -> Iterator[Finding]:
    """Substrate current peaks at a low gate voltage in silicon too, so a dip must remain without it."""
    found = {curve: _gm_dip(curve) for curve in curves if curve.y.max() >= _RESOLVED}
    if suspects := [curve for curve, finding in found.items() if finding.value > limit]:
        channel = replace(dut, library=lambda temp: without_ionisation(dut.library(temp)))
        again = simulate_dc(pool, channel, [Sweeps(c.geometry, c.temp, [c.bias]) for c in suspects])
        for curve, (current,) in zip(suspects, again, strict=True):
            found[curve] = _gm_dip(replace(curve, y=current, dut=channel))
    yield from found.values()


def _gm_dip(curve: Swept) -> Finding:
    gm = np.where(_off_and_conducting(curve)[1], curve.slope, 0)
    depth = 100 * shapes.dip(gm) / max(gm.max(), 1e-30)
    return curve.finding("gm_dip", depth, "gm (S)", gm, partial(_dip, gm, False))


def _transfer(curve: Swept) -> Iterator[Finding]:
    current, (off, conducting) = curve.y, _off_and_conducting(curve)
    yield _fall(curve, "monotonic_vg", np.where(conducting, current, 0))
    # Leakage of the other sign cancels channel current, and would pass for a steep slope.
    leakage = _ABOVE_LEAKAGE * max(-current.min(), 0) if off.any() else 0
    clear = conducting & (current > max(_RESOLVED, leakage))
    if np.count_nonzero(clear) > 3:
        part = replace(curve, bias=curve.bias[clear], y=current[clear])
        ratio, thermal = _slope(part.x, np.log(part.y)), BOLTZMANN * curve.temp / Q
        yield part.finding(
            "gm_id_limit",
            ratio * thermal,
            "gm/Id (1/V)",
            ratio,
            lambda t, k: f"{t.slope(k, True)}*{thermal:.9g}",
        )
        depth = 100 * shapes.dip(np.maximum(ratio, 0)) / max(ratio.max(), 1e-30)
        yield part.finding(
            "gm_id_smooth", depth, "gm/Id (1/V)", ratio, partial(_dip, np.maximum(ratio, 0), True)
        )


def _output(curve: Swept) -> Iterator[Finding]:
    current, gds = curve.y, curve.slope
    yield _fall(curve, "monotonic_vd", current)
    resolved: Mask = np.abs(current) > 100 * _RESOLVED
    if not resolved.any():
        return
    relative = np.where(resolved, gds / np.maximum(np.abs(current), _RESOLVED), np.inf)
    yield curve.finding(
        "gds_positive", relative, "gds (S)", gds, lambda t, k: f"{t.slope(k)}/abs({t.current(k)})", least=True
    )
    # In weak inversion gds follows the current, which DIBL raises ever more slowly: a hump, but no fault.
    if current.max() < curve.dut.symbol.polarity.on_current * curve.geometry.squares / 10:
        return
    floor, positive = _SLOPE_FLOOR * np.abs(current).max(), np.maximum(gds, 0)

    def hump(terms: Terms, k: int) -> str:
        foot = shapes.peaks_beside(-positive, k)[0]
        beside = terms.slope(foot) if positive[foot] else "0"
        return f"100*(({terms.slope(k)}+{floor:.9g})/({beside}+{floor:.9g})-1)"

    yield curve.finding(
        "gds_hump", 100 * np.expm1(shapes.dip(-np.log(positive + floor))), "gds (S)", gds, hump
    )


def _slope(x: Floats, y: Floats) -> Floats:
    slope = (y[1:] - y[:-1]) / (x[1:] - x[:-1])
    return np.concatenate([slope, slope[-1:]])


def _fall(curve: Swept, rule: str, current: Floats) -> Finding:
    peaks = np.maximum(np.maximum.accumulate(current), 1000 * _RESOLVED)

    def formula(terms: Terms, k: int) -> str:
        return f"100*({terms.current(int(current[: k + 1].argmax()))}-{terms.current(k)})/{peaks[k]:.9g}"

    return curve.finding(rule, 100 * shapes.fall(current) / peaks, "Id (A)", curve.y, formula)


def _dip(slope: Floats, of_logarithm: bool, terms: Terms, k: int) -> str:
    lower, higher = (terms.slope(n, of_logarithm) for n in shapes.peaks_beside(slope, k))
    return f"100*({lower}-{terms.slope(k, of_logarithm) if slope[k] else 0})/{higher}"


def _slope_floor(curve: Swept) -> Floats:
    """A step in a slope much smaller than this is the solver's rounding."""
    return _SLOPE_FLOOR * np.abs(curve.y) + _LEAST_SLOPE


def _kinks(pool: Pool, dut: Dut, curves: Sequence[Swept], name: str, limit: float) -> Iterator[Finding]:
    """A bend that is merely sharp flattens when it is swept again more finely; a kink does not."""
    suspects = []
    for curve in curves:
        steps = _logarithmic_steps(curve)
        if 100 * steps.max() > _WORTH_A_ZOOM * limit:
            first, *others = shapes.highest(steps, _SUSPECTS_A_CURVE)
            samples = [first, *(k for k in others if steps[k] > _SUSPICIOUS)]
            suspects.append((curve, [curve.around(k) for k in samples]))
        else:
            yield curve.finding(f"{name}_kink", 100 * steps, f"{name} (S)", curve.slope)
    # One entry a device, so that its fine sweeps share an instance.
    devices = itertools.groupby(suspects, key=lambda pair: (pair[0].geometry, pair[0].temp))
    sweeps = [Sweeps(*where, [points for _, fine in own for points in fine]) for where, own in devices]
    currents = itertools.chain.from_iterable(simulate_dc(pool, dut, sweeps) if sweeps else ())
    for curve, fine in suspects:
        zoomed = [replace(curve, bias=points, y=next(currents)) for points in fine]
        yield max((_slope_step(part, name) for part in zoomed), key=lambda finding: finding.value)


def _logarithmic_steps(curve: Swept) -> Floats:
    """The steps in the slope's logarithm, on which the subthreshold exponential is straight."""
    floor = _slope_floor(curve)
    return shapes.step((np.arcsinh(curve.slope / floor) + np.log(floor))[:-1])


def _slope_step(curve: Swept, name: str) -> Finding:
    scale = shapes.local_peak(curve.slope) + _slope_floor(curve)
    heights = np.append(shapes.step(curve.slope[:-1]), 0)
    # One point that is off by the tolerance makes a step of this height, which shows where the slope is zero.
    rounding = 3 * _RELTOL * np.abs(curve.y) / abs(curve.x[1] - curve.x[0])
    steps = 100 * np.where(heights > rounding, heights, 0) / scale

    def formula(terms: Terms, k: int) -> str:
        slopes = (terms.slope(n) for n in range(k - 1, k + 3))
        return "50*abs({}-3*{}+3*{}-{})/{:.9g}".format(*slopes, scale[k])

    return curve.finding(f"{name}_kink", steps, f"{name} (S)", curve.slope, formula)
