"""Figures of a two-port. fT and fmax extrapolate the gains from where they fall at 20 dB a decade."""

from collections.abc import Sequence

import numpy as np

from modelgen.arrays import Complexes, Floats, Mask
from modelgen.data.networks import Z0, Networks, s_to_y
from modelgen.data.two_ports import TwoPort
from modelgen.metrics.conditions import SAME_BIAS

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


def error_scale(s: Complexes) -> Floats:
    """What an error in each S-parameter is divided by: 1, or for S21 its magnitude where that is larger."""
    scale = np.ones(s.shape)
    scale[..., 1, 0] = np.maximum(np.abs(s[..., 1, 0]), 1)
    return scale


def gate_port(networks: Networks) -> int | None:
    """Which port of a common-source two-port is the gate, 1 or 2; None if nothing shows it.

    Gain runs from gate to drain. Where there is none, the port that conducts at low frequency is the drain.
    Only then does the file's own word count.
    """
    low = networks.s[:, : max(len(networks.freq) // 10, 1)]
    forward, reverse = (np.abs(low[..., i, j]).mean(axis=1).max() for i, j in ((1, 0), (0, 1)))
    if max(forward, reverse) > max(2 * min(forward, reverse), 0.05):
        return 1 if forward > reverse else 2
    first, second = (float(s_to_y(low[:, :1])[:, 0, k, k].real.max()) for k in (0, 1))
    if max(first, second) > max(10 * abs(min(first, second)), 0.05 / Z0):
        return 1 if second > first else 2
    return networks.ports.index("g") + 1 if "g" in networks.ports else None


def bias_row(two_port: TwoPort, bias: Floats) -> int | None:
    """Where a bias (vd, vg, vb) is among the two-port's, if it was measured."""
    found = np.flatnonzero(np.all(np.abs(two_port.bias - bias) < SAME_BIAS, axis=1))
    return int(found[0]) if len(found) else None


def common_bias(two_ports: Sequence[TwoPort]) -> Floats | None:
    """Of the biases that all share, the one with the most gm at the highest drain voltage."""
    first = two_ports[0]
    shared = [k for k, bias in enumerate(first.bias) if all(bias_row(t, bias) is not None for t in two_ports)]
    if not shared:
        return None
    gm = first.gm
    bias: Floats = first.bias[
        max(shared, key=lambda k: (round(float(first.vd[k]), 2), -abs(first.bias[k, 2]), gm[k]))
    ]
    return bias
