"""What a run of readings says about the instrument: its noise, its steps and its current limit."""

import math
from collections.abc import Sequence

import numpy as np

from modelgen.arrays import Floats, Mask
from modelgen.data.devices import Curve

_MEDIAN_OF_NORMAL = 0.6745
"""The median size of normal noise, over its RMS."""
_GLITCH = 10.0
_LEAST_DIFFERENCES = 5
_AT_COMPLIANCE = 0.99
_PAST_COMPLIANCE = 1.5
_SPIKE = 3.0
_PLATEAU = 2e-4
_CLIPPED = 5e-3
"""How much readings at the end of a range still wander."""
_CORNER = 20.0
_LEAST_CLIPPED = 4


def median(values: Floats) -> float:
    """As ``np.median``, which takes ten times as long on a short array."""
    ranked = np.sort(values)
    return float(ranked[len(ranked) // 2] + ranked[(len(ranked) - 1) // 2]) / 2


def scatter(readings: Floats) -> float:
    """RMS noise of readings that should be level, leaving out lone glitches.

    Second differences remove offsets and smooth leakage; for white noise their variance is 6σ².
    """
    rough = np.abs(np.diff(readings, 2))
    if not len(rough):
        return 0.0
    if usual := median(rough):
        rough = rough[rough <= _GLITCH * usual]
    return math.sqrt(float(rough @ rough) / len(rough) / 6)


def roughness(readings: Floats) -> float:
    """RMS noise of readings that follow a smooth curve; 0 if they are too few to tell.

    Third differences remove the trend; for white noise their variance is 20σ².
    """
    rough = np.abs(np.diff(readings, 3))
    return median(rough) / (_MEDIAN_OF_NORMAL * math.sqrt(20)) if len(rough) >= _LEAST_DIFFERENCES else 0.0


def resolution(readings: Floats) -> float:
    """The smallest step of the meter, if readings repeat because of it; else 0."""
    moves = np.diff(readings)
    tied = moves == 0
    if tied.sum() < 2 or tied.all():
        return 0.0
    sizes = np.abs(moves[~tied])
    beside = np.sort(np.abs(moves[~tied & (np.r_[tied[1:], False] | np.r_[False, tied[:-1]])]))
    step = float(beside[len(beside) // 4])
    # A few smaller moves come from printing the steps with too few digits; many, from a finer range.
    if np.mean(sizes < step / 2) > 0.03:
        step = float(sizes.min())
    # A computed curve can be exactly zero, or exactly level at its top. But in between it is smooth.
    repeated = readings[1:][tied]
    stairs = np.any((repeated > readings.min()) & (repeated < readings.max()))
    flickers = moves.min() < 0 < moves.max()
    return step if stairs or flickers or roughness(readings[len(readings) // 2 :]) > step / 10 else 0.0


def step_noise(step: float) -> float:
    """The RMS error of rounding to a step."""
    return step / math.sqrt(12)


def dropouts(curve: Curve, least: float) -> Mask:
    """Readings under half of what the sweep had already reached, if that was over ``least``."""
    held = np.minimum(curve.id, np.r_[0.0, curve.id[:-1]])  # Two readings, so that no spike sets the level.
    # Gate-induced leakage falls at first.
    held[: int(np.logical_and.accumulate(np.diff(curve.id) < 0).sum()) + 1] = 0
    reached = np.maximum.accumulate(held)
    return (reached > least) & (curve.id < reached / 2)


def spikes(curve: Curve, least: float) -> Mask:
    """Lone readings far above a sweep that rises steadily, and is over ``least``, on both sides of them."""
    found = np.zeros(len(curve.id), bool)
    # Among lost readings, it is the high ones that are sound.
    if len(found) > 4 and not dropouts(curve, least).any():
        first, before, reading, after, last = np.lib.stride_tricks.sliding_window_view(curve.id, 5).T
        steady = (least < first) & (first < before) & (before < after) & (after < last)
        found[2:-2] = steady & (reading > _SPIKE * last)
    return found


def at_limit(curves: Sequence[Curve]) -> list[Mask]:
    """For each curve, the points at a compliance or at the end of a fixed range, stated or not."""
    shared, own = _shared_ceiling(curves), [_own_ceiling(curve) for curve in curves]
    # The limit that a transfer curve shows holds for the output curves too, if none of them gets past it.
    if np.isfinite(min(own)) and max(np.abs(curve.id).max() for curve in curves) < (1 + _CLIPPED) * min(own):
        shared = min(shared, *own)
    return [
        np.abs(curve.id) >= _AT_COMPLIANCE * min(shared, ceiling, _stated_limit(curve))
        for curve, ceiling in zip(curves, own, strict=True)
    ]


def _stated_limit(curve: Curve) -> float:
    """A compliance that the readings pass by far is another terminal's, or is in another unit."""
    limit = curve.compliance or np.inf
    return np.inf if np.sum(np.abs(curve.id) > _PAST_COMPLIANCE * limit) > 1 else limit


def _shared_ceiling(curves: Sequence[Curve]) -> float:
    """The largest current, if several gate voltages all give that same value."""
    current = np.abs(np.concatenate([curve.id for curve in curves]))
    gates = np.concatenate([curve.vg for curve in curves])
    at_top = current >= (1 - _PLATEAU) * current.max()
    clipped = at_top.sum() >= _LEAST_CLIPPED and np.ptp(gates[at_top]) > 0.05 * np.ptp(gates)
    return float(current.max()) if clipped else np.inf


def _own_ceiling(curve: Curve) -> float:
    """The level at which a rising transfer curve turns flat at once. A transistor's bends over gently."""
    top = float(curve.id[-1])
    if curve.swept != "vg" or top <= 0:
        return np.inf
    below = np.flatnonzero(np.abs(curve.id - top) > _CLIPPED * top)
    corner = int(below[-1]) + 1 if len(below) else 0
    flat = len(curve.id) - corner
    if corner < 3 or flat < max(_LEAST_CLIPPED, 0.05 * len(curve.id)):
        return np.inf
    last_steps = np.diff(curve.id[corner - 3 : corner + 1])
    creep = abs(top - curve.id[corner + 1]) / (flat - 2)
    # The top stair of a coarse range is flat too, but so were the stairs before it.
    sudden = last_steps.min() > 0 and last_steps.mean() > _CORNER * creep
    return top if sudden and top > 2 * abs(curve.id[0]) else np.inf
