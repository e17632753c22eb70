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
    """Where the current last rises through ``level``; NaN if noise hides that or the sweep misses it."""
    logs = np.log(curve.id)
    below = np.flatnonzero(curve.id < level)
    if not len(below) or below[-1] == len(logs) - 1:
        return Value(math.nan, unit="V")
    k = int(below[-1])
    near = slice(max(k - 1, 0), k + 3)
    if np.any(np.diff(logs[near]) <= 0):
        near = slice(k, k + 2)
    vth = float(PchipInterpolator(logs[near], curve.vg[near])(math.log(level)))
    volts_a_neper = (curve.vg[k + 1] - curve.vg[k]) / (logs[k + 1] - logs[k])
    straight = curve.vg[k] + volts_a_neper * (math.log(level) - logs[k])
    noise = volts_a_neper * math.hypot(curve.noise, curve.floor / level)
    return Value(vth, math.hypot(noise, (vth - straight) / 2), "V")


def max_gm_threshold(curve: Transfer) -> Value:
    """The tangent at the steepest point, extended to no current, less Vds/2. For the linear region only."""
    vg, current = curve.vg, curve.id
    reach = min(max(round(0.015 * len(vg)), 1), (len(vg) - 1) // 2)
    low, middle, high = slice(None, -2 * reach), slice(reach, -reach), slice(2 * reach, None)
    span = vg[high] - vg[low]
    gm = (current[high] - current[low]) / span
    noise = math.sqrt(2) * np.hypot(curve.noise * current[middle], curve.floor) / span
    # Noise in gm grows with the current, so the plain maximum would often be a spike far above threshold.
    k = int(np.argmax(gm - 3 * noise))
    if not curve.linear or gm[k] <= 0:
        return Value(math.nan, unit="V")
    near = slice(k, k + 2 if gm[k : k + 2].min() > 0 else k + 1)
    drives = current[middle][near] / gm[near]
    intercepts = vg[middle][near] - drives
    # The peak is only known to a step of the sweep.
    sigma = math.hypot(drives[0] * noise[k] / gm[k], intercepts[-1] - intercepts[0])
    return Value(float(intercepts[0]) - curve.vd / 2, sigma, "V")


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
