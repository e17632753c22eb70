"""Pelgrom's coefficients, from how the devices scatter about a smooth dependence on size.

Pelgrom, Duinmaijer and Welbers, "Matching Properties of MOS Transistors": the difference between two equal
devices has the deviation A/√(W·L), so one device has A/√(2·W·L). Thresholds and gains are taken to be a
smooth surface over length and width, of unknown height and reach, plus that scatter. The likelihood, summed
over those unknowns, gives an interval for A.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import numpy as np
from scipy.special import logsumexp

from modelgen.arrays import Floats
from modelgen.data.devices import Device, Geometry
from modelgen.metrics.currents import vth_curve
from modelgen.metrics.smoothness import size_covariances
from modelgen.metrics.threshold import constant_current_vth

CONFIDENCE = 0.9

_FEWEST_DEVICES = 4
_MIXES = np.array([(1, 0.02, 0), (0.2, 1, 0), (0.3, 0.3, 1)])
"""Of the three ``size_covariances``: mostly a line, mostly a gentle bend, mostly a sharp one."""
_LARGEST = {"threshold": 1e-7, "gain": 3e-7}
"""100 mV·µm and 30 %·µm."""
_HEIGHTS = np.geomspace(1e-3, 1.5, 12)
"""Of the surface, in V or as a natural logarithm."""
_READING_ERROR = {"threshold": 3e-4, "gain": 1.5e-3}
_EVIDENCE = 6.0
"""The logarithm of how much more likely than zero a coefficient must be, to count as determined."""
_SURE = 0.75
"""Of the lower end of the interval, which also holds whatever of the trend is too rough for the surface."""
_LEAST_SEEN = 0.5
_OVERDRIVE = 0.5
"""Where the gain is read, as a share of the way from the highest threshold to the highest gate voltage."""


@dataclass(frozen=True)
class Coefficient:
    """In V·m or in m: the most likely value, and the interval that holds the true one with ``CONFIDENCE``."""

    value: float
    low: float
    high: float
    determined: bool
    """Whether the data rule out a coefficient of zero. If not, ``low`` is zero."""


@dataclass(frozen=True)
class Pelgrom:
    """None where too few devices show that figure."""

    threshold: Coefficient | None = None
    gain: Coefficient | None = None

    @property
    def known(self) -> tuple[float, float]:
        """Both, or zero for one that is not determined: that scatter may be the process's own trend."""
        threshold, gain = (
            own.value if own and own.determined else 0.0 for own in (self.threshold, self.gain)
        )
        return threshold, gain

    def sigmas(self, size: Geometry) -> tuple[float, float]:
        """The mismatch that one device surely has: of its threshold in V, and of the logarithm of its gain.

        A card that gives up the doubtful rest as well predicts other sizes worse.
        """
        threshold, gain = (own.low if own else 0.0 for own in (self.threshold, self.gain))
        return _SURE * threshold * _per_size(size), _SURE * gain * _per_size(size)


@lru_cache(maxsize=2)
def pelgrom(devices: tuple[Device, ...]) -> Pelgrom:
    """From devices of one type at one temperature. Several stages and the report ask for the same."""
    scattered = (d for d in devices if not d.geometry.discrete and not d.from_library)
    curves = [(d, c) for d in scattered if (c := vth_curve(d))]
    drains = [round(float(curve.vd[0]), 2) for _, curve in curves]
    usual = max(sorted(set(drains)), key=drains.count, default=0.0)
    found = []
    for device, curve in (pair for pair, vd in zip(curves, drains, strict=True) if vd == usual):
        vg, current = curve.vg[curve.valid], curve.id[curve.valid]
        if math.isfinite(vth := constant_current_vth(vg, current, device.on_current / 3, cubic=True)):
            found.append((device.geometry, vth, vg, current))
    if len(found) < _FEWEST_DEVICES:
        return Pelgrom()
    overdrive = _OVERDRIVE * min(vg[-1] - vth for _, vth, vg, _ in found)
    gains = np.log([np.interp(vth + overdrive, vg, i) / size.squares for size, vth, vg, i in found])
    gains /= np.median([_seen_share(vth, overdrive, vg, current) for _, vth, vg, current in found])
    sizes, thresholds = [row[0] for row in found], np.array([row[1] for row in found])
    return Pelgrom(coefficient(sizes, thresholds, "threshold"), coefficient(sizes, gains, "gain"))


def _seen_share(vth: float, overdrive: float, vg: Floats, current: Floats) -> float:
    """Of a change in gain. The rest is lost, since more gain also lowers a constant-current threshold."""
    gm_id = np.gradient(np.log(np.maximum(current, 1e-30)), vg)
    at_threshold, above = np.interp([vth, vth + overdrive], vg, gm_id)
    return max(1 - above / at_threshold, _LEAST_SEEN) if at_threshold > 0 else 1.0


def coefficient(sizes: Sequence[Geometry], values: Floats, kind: str) -> Coefficient:
    """With a flat prior, so that the interval reaches towards zero unless the data say otherwise."""
    trials = _LARGEST[kind] * np.linspace(0, 1, 200) ** 3
    logs = logsumexp(list(_likelihoods(sizes, values, trials, _READING_ERROR[kind])), axis=0)
    shares = np.cumsum(np.exp(logs - logs.max()) * np.gradient(trials))
    low, high = np.interp([(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2], shares / shares[-1], trials)
    determined = bool(logs.max() > logs[0] + _EVIDENCE)
    return Coefficient(float(trials[np.argmax(logs)]), float(low) * determined, float(high), determined)


def _likelihoods(sizes: Sequence[Geometry], values: Floats, trials: Floats, error: float) -> Iterator[Floats]:
    """The logarithm at each of ``trials``, for each kind of surface. Repeats enter by their mean."""
    rows = [(size.l, size.finger, _per_size(size)) for size in sizes]
    places, which, counts = np.unique(rows, axis=0, return_inverse=True, return_counts=True)
    means = np.bincount(which.ravel(), values) / counts
    variances = np.outer(trials, places[:, 2]) ** 2 + error**2
    squares = np.bincount(which.ravel(), (values - means[which.ravel()]) ** 2)
    within = -np.sum(squares / variances + (counts - 1) * np.log(variances), axis=1) / 2
    # In units of each mean's scatter, the mismatch adds the same to every eigenvalue of the covariance.
    unit = places[:, 2].mean()
    scatter = places[:, 2] / np.sqrt(counts) / unit
    lengths, widths = (np.tensordot(_MIXES, size_covariances(s, min(s), max(s)), 1) for s in places.T[:2])
    for length, width, share, both in product(lengths, widths, (0.1, 1.0), (0.03, 0.3, 3.0)):
        surfaces = _HEIGHTS[:, None, None] ** 2 * (length + share * width + both * length * width)
        spreads, vectors = np.linalg.eigh(
            (1 + surfaces + np.diag(error**2 / counts)) / np.outer(scatter, scatter)
        )
        total = spreads[:, None] + (trials[:, None] * unit) ** 2
        parts = ((means - means.mean()) / scatter @ vectors)[:, None] ** 2 / total + np.log(total)
        yield within + logsumexp(-parts.sum(axis=2) / 2, axis=0)


def _per_size(size: Geometry) -> float:
    return 1 / math.sqrt(2 * size.m * size.w * size.l)
