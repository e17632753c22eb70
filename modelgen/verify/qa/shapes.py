"""Measures of a sampled curve's shape. Each gives one value a sample, so that the worst can be located."""

import numpy as np

from modelgen.arrays import Floats


def fall(y: Floats) -> Floats:
    """How far each sample is below the highest before it: zero throughout on a rising curve."""
    return np.maximum.accumulate(y) - y


def dip(y: Floats) -> Floats:
    """How far each sample is below the lower of the peaks on its two sides: zero with one peak."""
    return np.minimum(fall(y), fall(y[::-1])[::-1])


def ripple(y: Floats) -> Floats:
    """The smaller of a curve's dip and hump: zero if it turns no more than once."""
    return min(dip(y), dip(-y), key=np.max)


def step(y: Floats) -> Floats:
    """How far each change from one sample to the next is from the mean of the changes beside it.

    That is the height of a step, and half the third difference of a smooth curve.
    """
    return np.pad(np.abs(np.diff(y, 3)) / 2, (1, 2)) if len(y) > 3 else np.zeros(len(y))


def local_peak(y: Floats) -> Floats:
    """The largest magnitude among the four samples that ``step`` uses."""
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(np.abs(y), (1, 2), "edge"), 4)
    return np.asarray(windows.max(axis=1))


def highest(values: Floats, count: int) -> list[int]:
    """Where the ``count`` largest values are, no two of them belonging to one step."""
    left, found = values.copy(), []
    for _ in range(count):
        found.append(int(np.argmax(left)))
        left[max(found[-1] - 2, 0) : found[-1] + 3] = -np.inf
    return found
