"""gm and gds, smoothed as far as the noise requires. Measured and simulated curves get the same windows."""

import math
from dataclasses import dataclass

import numpy as np

from modelgen.arrays import Floats, Indices, Mask
from modelgen.data.devices import Curve, Device

_CLEAN_DEVICE, _CLEAN_CURVE = 0.17, 0.6
"""The noise of a two-point slope over the mean slope, up to which a device's usual curve, and any one curve,
is taken as it is. A parameter analyser with 30 points a sweep stays under these."""
_DENSE = 60
"""A sweep of this many points has some to spare, so any noise is worth smoothing."""
_GM_NOISE = 0.015
"""What smoothing aims at, as a share of the largest gm."""
_GDS_NOISE = 0.1
"""The same, as a share of gds at that point."""
_RESOLVED = 3.0
_WIDEST = 0.25
"""Of the sweep. A wider window would hide the shape of the curve."""


@dataclass(frozen=True, eq=False)
class Windows:
    """For each step of a sweep, the points ``first`` to ``last`` through which a line gives its slope."""

    first: Indices
    last: Indices
    resolved: Mask
    """Whether that slope stands clear of the noise."""

    @property
    def smoothed(self) -> bool:
        return bool(np.any(self.last - self.first > 1))

    def slopes(self, sweep: Floats, current: Floats) -> Floats:
        """By least squares; zero where the voltage does not rise."""
        if not self.smoothed:
            spacing = np.diff(sweep)
            return np.asarray(np.diff(current) / np.where(spacing > 0, spacing, np.inf))
        x = sweep - sweep.mean()
        covariance = self._sums(x * current) - self._sums(x) * self._sums(current) / self._counts
        return covariance / self._spread(sweep)

    def noise(self, sweep: Floats, noise: Floats) -> Floats:
        """The RMS noise of each slope, from that of each reading."""
        return np.sqrt(self._sums(noise**2) / self._counts / self._spread(sweep))

    @property
    def _counts(self) -> Indices:
        return self.last - self.first + 1

    def _spread(self, sweep: Floats) -> Floats:
        x = sweep - sweep.mean()
        spread = self._sums(x * x) - self._sums(x) ** 2 / self._counts
        return np.where(spread > 0, spread, np.inf)

    def _sums(self, values: Floats) -> Floats:
        totals = np.r_[0.0, np.cumsum(values)]
        return np.asarray(totals[self.last + 1] - totals[self.first])


def slope_windows(device: Device) -> list[Windows]:
    """The windows of each curve of a screened device."""
    shares = {curve: _noise_share(curve) for curve in device.curves}
    noisy = set()
    for swept in {curve.swept for curve in device.curves}:
        alike = [curve for curve in device.curves if curve.swept == swept]
        # A curve that stays under threshold is near the floor, however good the bench.
        on = [curve for curve in alike if curve.id.max() >= device.on_current and curve.valid.any()]
        all_noisy = bool(on) and np.median([shares[curve] for curve in on]) > _CLEAN_DEVICE
        for curve in alike:
            if shares[curve] > (0 if all_noisy or len(curve.id) >= _DENSE else _CLEAN_CURVE):
                noisy.add(curve)
    return [_widened(curve) if curve in noisy else _plain(curve) for curve in device.curves]


def _noise_share(curve: Curve) -> float:
    top = int(np.argmax(curve.id * curve.valid))
    if curve.noise is None or not curve.valid[top] or curve.id[top] <= 0:
        return 0.0
    return float(math.sqrt(2) * curve.noise[top] * len(curve.id) / curve.id[top])


def _plain(curve: Curve) -> Windows:
    steps = np.arange(len(curve.id) - 1)
    return Windows(steps, steps + 1, np.ones(len(steps), bool))


def _widened(curve: Curve) -> Windows:
    """At each step, the narrowest window that is quiet enough."""
    assert curve.noise is not None
    most = max(int(_WIDEST * len(curve.id) / 2), 1)
    options = [_around(curve, reach) for reach in np.unique(np.geomspace(1, most, 10).round().astype(int))]
    # The widest window says what is enough. A narrower one's own slope would favour the errors that raise it.
    broad = options[-1].slopes(curve.sweep, curve.id)
    usable = curve.valid[1:] & curve.valid[:-1]
    enough = _GM_NOISE * broad[usable].max(initial=0.0) if curve.swept == "vg" else _GDS_NOISE * broad
    noises = np.array([option.noise(curve.sweep, curve.noise) for option in options])
    quiet = noises <= enough
    quiet[-1] = True
    chosen = quiet.argmax(axis=0), np.arange(len(broad))
    first, last = (
        np.array([getattr(option, end) for option in options])[chosen] for end in ("first", "last")
    )
    windows = Windows(first, last, broad > _RESOLVED * noises[chosen])
    return windows if windows.smoothed else _plain(curve)


def _around(curve: Curve, reach: int) -> Windows:
    """``reach`` points on each side of each step, moved aside where the run of usable points ends."""
    steps, size = np.arange(len(curve.id) - 1), len(curve.id)
    places, valid = np.arange(size), curve.valid
    start = np.maximum.accumulate(np.where(valid, 0, places + 1))[:-1]
    end = np.minimum.accumulate(np.where(valid, size - 1, places - 1)[::-1])[::-1][1:]
    usable = valid[1:] & valid[:-1]
    start, end = np.where(usable, start, steps), np.where(usable, end, steps + 1)
    first = np.maximum(np.minimum(steps + 1 - reach, end + 1 - 2 * reach), start)
    return Windows(first, np.minimum(first + 2 * reach - 1, end), usable)
