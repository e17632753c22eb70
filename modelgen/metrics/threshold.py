"""The threshold voltage of a transfer curve, by its three usual definitions.

Every function takes a gate voltage that rises, with the signs of ``data.devices``, and gives NaN where the
curve does not show a threshold.
"""

import math
from dataclasses import dataclass

import numpy as np

from modelgen.arrays import Floats
from modelgen.data.devices import Geometry, Polarity

_Y_FUNCTION_RANGE = (0.15, 0.6)
"""The gate overdrives, in V, between which the Y function is straight."""


def threshold_current(polarity: Polarity, geometry: Geometry) -> float:
    """The usual criterion: 100 nA times W/L, and 30 nA for a PMOS."""
    return polarity.on_current * geometry.squares / 10


def last_below(current: Floats, level: float) -> int | None:
    """The point after which the current stays above ``level``. Noise and leakage may cross it earlier."""
    below = np.flatnonzero(current < level)
    return int(below[-1]) if len(below) and below[-1] + 1 < len(current) else None


def constant_current_vth(vg: Floats, current: Floats, level: float, cubic: bool = False) -> float:
    """The gate voltage at which the current reaches ``level``.

    The logarithm of the current is interpolated along a line, or with ``cubic`` through four points.
    """
    k = last_below(current, level)
    if k is None:
        return math.nan
    logs, near = np.log(np.maximum(current, 1e-20)), slice(max(k - 1, 0), k + 3)
    if cubic and np.all(np.diff(logs[near]) > 0):
        from scipy.interpolate import PchipInterpolator  # Slow to load, and reading files does without it.

        return float(PchipInterpolator(logs[near], vg[near])(math.log(level)))
    return float(vg[k] + (vg[k + 1] - vg[k]) * (math.log(level) - logs[k]) / (logs[k + 1] - logs[k]))


@dataclass(frozen=True, eq=False)
class Tangents:
    """The tangent at each point of a curve, and which of them is the steepest."""

    vg: Floats
    y: Floats
    slope: Floats
    slope_noise: Floats
    steepest: int

    @classmethod
    def of(cls, vg: Floats, y: Floats, steps: int = 2, noise: Floats | None = None) -> "Tangents":
        """Each slope is taken over ``steps`` steps of the sweep. ``noise`` is the RMS noise of each ``y``."""
        middle = slice(steps // 2, len(vg) - steps + steps // 2)
        span = vg[steps:] - vg[:-steps]
        slope = (y[steps:] - y[:-steps]) / span
        slope_noise = 0 * span if noise is None else math.sqrt(2) * noise[middle] / span
        # Noise grows with the current, so the plain maximum would often be a spike far above threshold.
        return cls(vg[middle], y[middle], slope, slope_noise, int(np.argmax(slope - 3 * slope_noise)))

    @property
    def peak_slope(self) -> float:
        return float(self.slope[self.steepest])

    def intercept(self, point: int | None = None) -> float:
        """Where the tangent at ``point``, or else the steepest one, reaches zero."""
        k = self.steepest if point is None else point
        return float(self.vg[k] - self.y[k] / self.slope[k]) if self.slope[k] > 0 else math.nan

    def vth(self, vd: float) -> float:
        """The max-gm threshold, if ``y`` is the current or the conductance in the linear region."""
        return self.intercept() - vd / 2


def y_function_vth(vg: Floats, conductance: Floats, vd: float) -> float:
    """Where G/√gm extrapolates to zero, less Vd/2. Series resistance does not move it."""
    tangents = Tangents.of(vg, conductance)
    low, high = (tangents.intercept() + overdrive for overdrive in _Y_FUNCTION_RANGE)
    gm = np.gradient(conductance, vg)  # Of second order in uneven steps too.
    near = (vg >= low) & (vg <= high) & (gm > 0)
    near[-1] = False
    if near.sum() < 3:
        return tangents.vth(vd)
    slope, intercept = np.polyfit(vg[near], conductance[near] / np.sqrt(gm[near]), 1)
    return float(-intercept / slope - vd / 2)
