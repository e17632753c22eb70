"""Transfer curves, and what one of them gives: the threshold by two definitions, and the swing."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.interpolate import PchipInterpolator

from modelgen.arrays import Floats
from modelgen.data.devices import Device, Geometry
from modelgen.extract.lines import Line, fit_line
from modelgen.extract.result import Value
from modelgen.metrics.threshold import Tangents, constant_current_vth, last_below

Definition = Literal["constant-current", "max-gm"]

THRESHOLD_CURRENT = 10e-9
"""Hwang's, in A a square."""
_LEAST_POINTS = 6
_LEAST_NOISE = 1e-5
_LINEAR_REGION = 0.15
"""A drain bias is low up to this fraction of the highest gate bias."""
_SWING_DECADES = 1.5


@dataclass(frozen=True, eq=False)
class Transfer:
    """The usable points of Id against Vg, ascending in Vg. The current is that of one finger."""

    geometry: Geometry
    vd: float
    vb: float
    vg: Floats
    id: Floats
    floor: float
    """RMS current noise."""

    @property
    def linear(self) -> bool:
        return self.vd <= _LINEAR_REGION * float(self.vg[-1])

    @cached_property
    def noise(self) -> float:
        """Relative noise of the upper half, from fourth differences, whose variance is 70σ²."""
        upper = np.log(self.id[min(len(self.id) // 2, len(self.id) - _LEAST_POINTS) :])
        return max(1.4826 * float(np.median(np.abs(np.diff(upper, 4)))) / math.sqrt(70), _LEAST_NOISE)

    def conductance(self, vg: Floats) -> Floats:
        return np.asarray(PchipInterpolator(self.vg, self.id)(vg) / self.vd)


@dataclass(frozen=True)
class ThresholdRule:
    """How thresholds are read. The constant current is ``current`` times Weff/Leff."""

    definition: Definition = "constant-current"
    current: float = THRESHOLD_CURRENT
    delta_l: float = 0.0
    delta_w: float = 0.0

    def length(self, curve: Transfer) -> float:
        return max(curve.geometry.l - self.delta_l, curve.geometry.l / 10)

    def width(self, curve: Transfer) -> float:
        return max(curve.geometry.finger - self.delta_w, curve.geometry.finger / 10)

    def __call__(self, curve: Transfer) -> Value:
        if self.definition == "max-gm":
            return max_gm_threshold(curve)
        return constant_current_threshold(curve, self.current * self.width(curve) / self.length(curve))


def transfers(devices: Iterable[Device]) -> list[Transfer]:
    """Every gate sweep at a positive drain bias. A device without one is read across its output curves."""
    found = []
    for device in devices:
        sweeps = [curve for curve in device.curves if curve.swept == "vg"] or device.curves
        points: dict[tuple[float, float], dict[float, float]] = defaultdict(dict)
        for curve in sweeps:
            for (vd, vg, vb), current in zip(curve.bias[curve.valid], curve.id[curve.valid], strict=True):
                points[round(float(vd), 3), round(float(vb), 3)][round(float(vg), 6)] = current
        fingers = device.geometry.m * device.geometry.nf
        for (vd, vb), by_gate in points.items():
            vg, current = np.array(sorted(by_gate.items())).T
            if vd > 0 and len(vg) >= _LEAST_POINTS and current.min() > 0 and current[-1] > current[0]:
                found.append(Transfer(device.geometry, vd, vb, vg, current / fingers, device.noise / fingers))
    return found


def lowest_drain_bias(curves: Sequence[Transfer]) -> list[Transfer]:
    """The curves in the linear region at the one drain bias that most of them share."""
    biases = [curve.vd for curve in curves if curve.linear]
    common = max(sorted(set(biases)), key=biases.count, default=None)
    return [curve for curve in curves if curve.linear and curve.vd == common]


def constant_current_threshold(curve: Transfer, level: float) -> Value:
    """With its uncertainty; NaN if noise hides ``level`` or the sweep misses it."""
    k = last_below(curve.id, level)
    if k is None:
        return Value(math.nan, unit="V")
    cubic, straight = (constant_current_vth(curve.vg, curve.id, level, cubic) for cubic in (True, False))
    swing = (curve.vg[k + 1] - curve.vg[k]) / math.log(curve.id[k + 1] / curve.id[k])
    noise = swing * math.hypot(curve.noise, curve.floor / level)
    return Value(cubic, math.hypot(noise, (cubic - straight) / 2), "V")


def max_gm_threshold(curve: Transfer) -> Value:
    """With its uncertainty; NaN outside the linear region."""
    reach = min(max(round(0.015 * len(curve.vg)), 1), (len(curve.vg) - 1) // 2)
    tangents = Tangents.of(curve.vg, curve.id, 2 * reach, np.hypot(curve.noise * curve.id, curve.floor))
    if not curve.linear or tangents.peak_slope <= 0:
        return Value(math.nan, unit="V")
    k = tangents.steepest
    noise = tangents.y[k] * tangents.slope_noise[k] / tangents.peak_slope**2
    # The peak is only known to a step of the sweep.
    step = np.nan_to_num(tangents.intercept(min(k + 1, len(tangents.vg) - 1)) - tangents.intercept())
    return Value(tangents.vth(curve.vd), math.hypot(noise, step), "V")


def subthreshold_line(curve: Transfer, vth: float) -> Line | None:
    """log₁₀ Id against Vg over the steepest decade and a half below ``vth``."""
    clear = (curve.id > 20 * curve.floor) & (curve.vg <= vth)
    vg, decades = curve.vg[clear], np.log10(curve.id[clear])
    sigma = np.hypot(curve.noise, curve.floor / curve.id[clear]) / math.log(10)
    lines = []
    for start in range(len(vg)):
        beyond = np.flatnonzero(decades[start:] >= decades[start] + _SWING_DECADES)
        if len(beyond):
            window = slice(start, start + beyond[0] + 1)
            lines.append(fit_line(vg[window], decades[window], sigma[window]))
    if not lines:
        return None
    best = max(lines, key=lambda line: line.slope - 2 * line.slope_sigma)
    # The steepest of N equal slopes is too steep by up to √(2·ln N) standard uncertainties.
    return replace(best, covariance=best.covariance * (1 + 2 * math.log(len(lines))))
