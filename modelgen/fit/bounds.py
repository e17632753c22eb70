"""Bounds as a smooth map from unbounded variables.

With a hundred correlated variables, nearly every step of a bounded trust-region method runs into some
bound and is cut short, which cost three times as many Jacobians. lmfit's own sine transform bends the whole
range. This map is the identity except next to a bound.
"""

import numpy as np
from scipy.special import expit

from modelgen.arrays import Floats, Mask

_WIDTH = 0.1
_OVERSHOOT_PENALTY = 0.01
"""The residual for each unit that a variable goes past its bound, where it would otherwise drift for ever."""


class SoftBounds:
    """``x = inside(z)`` lies strictly between ``low`` and ``high``."""

    def __init__(self, low: Floats, high: Floats) -> None:
        self._low, self._high = low, high
        self._width = np.minimum(_WIDTH, (high - low) / 10)

    def inside(self, z: Floats) -> Floats:
        above_low, above_high = (np.logaddexp(0, (z - b) / self._width) for b in (self._low, self._high))
        x: Floats = self._low + self._width * (above_low - above_high)
        return np.clip(x, self._low, self._high)

    def slope(self, z: Floats) -> Floats:
        slope: Floats = expit((z - self._low) / self._width) - expit((z - self._high) / self._width)
        return slope

    def start(self, x: Floats) -> Floats:
        """The z of ``x``, but no further out than where it can still come back."""
        below, above = self._low - 3 * self._width, self._high + 3 * self._width
        for _ in range(50):
            middle = (below + above) / 2
            short = self.inside(middle) < x
            below, above = np.where(short, middle, below), np.where(short, above, middle)
        return np.asarray(below)

    def overshoot(self, z: Floats) -> tuple[Floats, Floats]:
        """Residuals that hold z near the bounds, and their derivatives."""
        return _OVERSHOOT_PENALTY * (z - self.inside(z)), _OVERSHOOT_PENALTY * (1 - self.slope(z))

    def reached(self, z: Floats) -> Mask:
        return (z < self._low - self._width) | (z > self._high + self._width)
