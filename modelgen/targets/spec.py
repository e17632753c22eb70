"""Specs as a target: Vth, Idlin, Idsat, Ioff, gm and fT at one size, bias and temperature each."""

import math
from collections.abc import Sequence

import numpy as np

from modelgen.arrays import Floats
from modelgen.data.dataset import Dataset
from modelgen.data.specs import Spec
from modelgen.errors import InputError
from modelgen.library.dut import Dut, Symbol
from modelgen.library.writer import card_symbol
from modelgen.metrics.conditions import LINEAR_VD, SATURATED_VD, bias
from modelgen.metrics.networks import cutoff_frequency
from modelgen.metrics.threshold import Tangents, constant_current_vth, threshold_current
from modelgen.models.card import Card
from modelgen.models.recipe import Stage
from modelgen.spice.ac import AcBench, AcSweeps
from modelgen.spice.dc import DcBench, Sweeps
from modelgen.spice.job import Job, Output
from modelgen.spice.pool import Pool
from modelgen.targets.base import Group, Target
from modelgen.targets.selection import at_temperature

_UNCERTAINTY = {"vth": 0.01, "idsat": 0.02, "idlin": 0.02, "ioff": 0.3, "gm": 0.03, "ft": 0.03}
"""Of a spec that states none: in V for Vth, and else as a fraction."""
_GATE_STEP = 0.005
_LOWEST_GATE, _HIGHEST_GATE = -0.5, 2.5
_LARGEST_THRESHOLD = 10.0
"""A figure beyond this is a slip of the unit, and does not widen the sweep."""
_PEAK_GATES = 21
_FREQUENCIES = np.geomspace(1e4, 1e12, 17)


class SpecTarget(Target[float]):
    """One spec. ``vdd`` is the supply, for one that gives none. Its comparison is the simulated value."""

    def __init__(self, spec: Spec, symbol: Symbol, vdd: float | None = None) -> None:
        self._spec, self._bias = spec, _biases(spec, spec.vdd or vdd)
        self.dc_only = spec.quantity != "ft"
        self._bench = (
            DcBench(symbol, [Sweeps(spec.geometry, spec.temp, [self._bias])])
            if self.dc_only
            else AcBench(symbol, [AcSweeps(spec.geometry, spec.temp, self._bias, _FREQUENCIES)])
        )

    @property
    def groups(self) -> list[Group]:
        return [Group(1, self._spec.geometry)]

    def jobs(self, dut: Dut) -> list[Job]:
        return self._bench.jobs(dut)

    def residuals(self, outputs: Sequence[Output]) -> Floats:
        """Against the target; without one, zero between the limits."""
        spec, value = self._spec, self.compare(outputs)
        low, high = -math.inf if spec.low is None else spec.low, math.inf if spec.high is None else spec.high
        wanted = min(max(value, low), high) if spec.target is None else spec.target
        return np.array([deviation(spec, value, wanted)])

    def compare(self, outputs: Sequence[Output]) -> float:
        spec, (vd, vg, _) = self._spec, self._bias.T
        if isinstance(self._bench, AcBench):
            return float(np.fmax.reduce(cutoff_frequency(_FREQUENCIES, self._bench.admittances(outputs)[0])))
        current = self._bench.currents(outputs)
        if spec.quantity == "gm":
            return Tangents.of(vg, current).peak_slope
        if spec.quantity != "vth":
            return float(current[0])
        # At a low drain bias, tunnelling through a thin oxide can turn the drain current back.
        rising = slice(max(int(np.argmax(current)) + 1, 3))
        vg, current = vg[rising], current[rising]
        if spec.extrapolated:
            return Tangents.of(vg, current).vth(float(vd[0]))
        level = (
            spec.current * spec.geometry.squares
            if spec.current
            else threshold_current(spec.polarity, spec.geometry)
        )
        return constant_current_vth(vg, current, level)


def build(stage: Stage, data: Dataset, card: Card) -> list[SpecTarget]:
    specs = (spec for spec in data.specs if at_temperature(spec.temp, stage, card.tnom))
    return [SpecTarget(spec, card_symbol(card), card.process.vdd) for spec in specs]


def uncertainty(spec: Spec) -> float:
    """In V for Vth, and else as a fraction. Unless it is stated, it fits within the target's limits."""
    limits = [limit for limit in (spec.low, spec.high) if limit is not None]
    scale = 1.0 if spec.quantity == "vth" else spec.target or 1.0
    room = [] if spec.target is None else [abs(limit - spec.target) / scale for limit in limits]
    return spec.uncertainty or min(filter(None, [_UNCERTAINTY[spec.quantity], *room]))


def spec_limits(spec: Spec) -> tuple[float | None, float | None]:
    """Within which a library that is changed for the spec must end: its own, or else one uncertainty."""
    if spec.target is None or spec.low is not None or spec.high is not None:
        return spec.low, spec.high
    margin = uncertainty(spec) * (1.0 if spec.quantity == "vth" else spec.target)
    return spec.target - margin, spec.target + margin


def deviation(spec: Spec, value: float, wanted: float) -> float:
    """How many uncertainties ``value`` lies above ``wanted``. All but Vth are compared by their ratio."""
    if spec.quantity == "vth":
        return (value - wanted) / uncertainty(spec)
    return math.log(max(value, 1e-30) / max(wanted, 1e-30)) / math.log1p(uncertainty(spec))


def spec_value(pool: Pool, dut: Dut, spec: Spec, vdd: float | None = None) -> float:
    """What the library gives; NaN if it has no such figure."""
    return SpecTarget(spec, dut.symbol, vdd).run(pool, dut)


def _threshold_sweep(spec: Spec, supply: float | None) -> Floats:
    """Gate voltages that reach well past the stated figures, which may be a depletion or a power device's."""
    stated = (v for v in (spec.target, spec.low, spec.high) if v is not None and abs(v) < _LARGEST_THRESHOLD)
    ends = [_LOWEST_GATE, supply or _HIGHEST_GATE, *(round(2 * v + math.copysign(0.5, v), 1) for v in stated)]
    # Far above its supply a card's mobility can run away, and the largest gm would be found there.
    ends += [] if spec.extrapolated else [_HIGHEST_GATE]
    return np.arange(min(ends), max(ends), _GATE_STEP)


def _biases(spec: Spec, supply: float | None) -> Floats:
    """One point; or a gate sweep for Vth and gm, and for an fT that is wanted at its peak."""

    def voltage(given: float | None, usual: float | None) -> float:
        if given is None and usual is None:
            raise InputError(
                f"the target {spec.label} needs a supply: give a vdd column or --vdd", "--targets"
            )
        return given if given is not None else usual or 0.0

    vd = voltage(spec.vd, LINEAR_VD if spec.quantity in ("vth", "idlin") else supply)
    if spec.quantity == "vth":
        return bias(vd, _threshold_sweep(spec, supply), spec.vb)
    if spec.quantity == "gm":
        if spec.vg is not None:
            return bias(vd, spec.vg + _GATE_STEP * np.array([-1, 0, 1]), spec.vb)
        # A slope takes a point on each side, so the last one is at the supply.
        top = voltage(supply, vd if vd >= SATURATED_VD else None)
        return bias(vd, np.arange(top + _GATE_STEP, _LOWEST_GATE, -_GATE_STEP)[::-1], spec.vb)
    if spec.quantity == "ft" and spec.vg is None:
        return bias(vd, np.linspace(0.2, 1, _PEAK_GATES) * (supply or vd), spec.vb)
    return bias(vd, voltage(spec.vg, 0.0 if spec.quantity == "ioff" else supply), spec.vb)
