"""Measures of a sampled curve's shape. Each gives one value a sample, so that the worst can be located."""

import numpy as np

from modelgen.arrays import Floats


def fall(y: Floats) -> Floats:
    """How far each sample is below the highest before it: zero throughout on a rising curve."""
    return np.maximum.accumulate(y) - y


def dip(y: Floats) -> Floats:
    """How far each sample is below the lower of the peaks on its two sides: zero with one peak."""
    return np.minimum(fall(y), fall(y[::-1])[::-1])


def shallower_side(y: Floats) -> int:
    """1 if the deepest valley is shallower than the highest hill, else -1.

    One hill or one valley can be physical; a ripple has both, and is as deep as the lesser.
    """
    return min((1, -1), key=lambda sign: dip(sign * y).max())


def peaks_beside(y: Floats, k: int) -> tuple[int, int]:
    """Where the peaks on the two sides of sample ``k`` are; the lower one first."""
    left, right = int(np.argmax(y[: k + 1])), k + int(np.argmax(y[k:]))
    return (left, right) if y[left] <= y[right] else (right, left)


def step(y: Floats) -> Floats:
    """How far each change from one sample to the next is from the mean of the changes beside it.

    That is the height of a step, and half the third difference of a smooth curve.
    """
    heights = np.zeros(len(y))
    heights[1:-2] = np.abs(y[3:] - y[:-3] - 3 * (y[2:-1] - y[1:-2])) / 2
    return heights


def local_peak(y: Floats) -> Floats:
    """The largest magnitude among the four samples that ``step`` uses."""
    padded = np.abs(np.concatenate([y[:1], y, y[-1:], y[-1:]]))
    pairs = np.maximum(padded[:-1], padded[1:])
    return np.asarray(np.maximum(pairs[:-2], pairs[2:]))


def highest(values: Floats, count: int) -> list[int]:
    """Where the ``count`` largest values are, no two of them belonging to one step."""
    left, found = values.copy(), []
    for _ in range(count):
        found.append(int(np.argmax(left)))
        left[max(found[-1] - 2, 0) : found[-1] + 3] = -np.inf
    return found
