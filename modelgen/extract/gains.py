"""fT and fmax, by extrapolating the gains at −20 dB a decade from where they fall at that rate."""

import numpy as np

from modelgen.arrays import Complexes, Floats, Mask

_CURRENT_GAINS = (4.0, 30.0)
"""Above this range of |h21| noise and gate leakage bend the line; below it, the feed through Cgd does."""
_LEAST_GAIN = 1.5
_POWER_GAINS = (2.0, 100.0)


def current_gain(y: Complexes) -> Floats:
    """|h21|."""
    return np.abs(y[..., 1, 0]) / np.maximum(np.abs(y[..., 0, 0]), 1e-30)


def unilateral_gain(y: Complexes) -> Floats:
    """Mason's U; NaN where noise or the device makes its denominator negative."""
    g = y.real
    loss = 4 * (g[..., 0, 0] * g[..., 1, 1] - g[..., 0, 1] * g[..., 1, 0])
    gain: Floats = np.abs(y[..., 1, 0] - y[..., 0, 1]) ** 2 / np.where(loss > 0, loss, np.nan)
    return gain


def cutoff_band(y: Complexes) -> Mask:
    """The frequencies that fT is taken from, by bias. A bias without current gain has none."""
    return _band(current_gain(y), *_CURRENT_GAINS)


def cutoff_frequency(freq: Floats, y: Complexes, band: Mask | None = None) -> Floats:
    """fT at each bias of ``y`` (bias, frequency, port, port); NaN without gain.

    Give a model the ``band`` of the measurement, so that both are read at the same frequencies.
    """
    return _extrapolated(freq, current_gain(y), cutoff_band(y) if band is None else band)


def maximum_frequency(freq: Floats, y: Complexes) -> Floats:
    """fmax at each bias, from Mason's gain; NaN without gain."""
    gain = np.nan_to_num(np.sqrt(unilateral_gain(y)))
    gain *= cutoff_band(y).any(axis=-1, keepdims=True)
    low, high = np.sqrt(_POWER_GAINS)
    return _extrapolated(freq, gain, _band(gain, low, high))


def _band(gain: Floats, low: float, high: float) -> Mask:
    """The points with a gain in that range, or failing any, the nearest one."""
    inside = (gain >= low) & (gain <= high)
    distance = np.where(
        gain >= _LEAST_GAIN, np.abs(np.log(np.maximum(gain, 1) / np.sqrt(low * high))), np.inf
    )
    nearest = (distance == distance.min(axis=-1, keepdims=True)) & np.isfinite(distance)
    return np.where(inside.any(axis=-1, keepdims=True), inside, nearest)


def _extrapolated(freq: Floats, gain: Floats, band: Mask) -> Floats:
    """The geometric mean of f·gain, weighted by f because the noise is largest at low frequency."""
    weights = band * freq
    total = weights.sum(axis=-1)
    logs = (weights * np.log(np.maximum(freq * gain, 1e-30))).sum(axis=-1)
    mean: Floats = np.exp(logs / np.where(total > 0, total, np.nan))
    return mean
