"""What counts as a smooth dependence on size, as the covariance of a Gaussian process."""

import math

import numpy as np

from modelgen.arrays import Floats

_BEYOND = math.e
"""A size this many times the largest measured one stands for an infinite one.

The last bin is a line in 1/size. Drawn as a tangent to a trend in ln size, it ends at that size's value.
"""


def size_covariances(sizes: Floats, least: float, most: float) -> Floats:
    """Of three kinds of curve over ``sizes``, each zero at infinite size and about 1 high at the ``least``.

    The first is BSIM's own term, a line in 1/size. The second is any gentle bend in the logarithm of the
    size, as a halo or stress gives. The third is any bend among the smallest sizes alone.
    """
    inverses, end = least / sizes, _BEYOND * most
    logarithms = np.log(end / np.minimum(sizes, end)) / math.log(end / least)
    return np.array([np.outer(inverses, inverses), _matern(logarithms, 0.8), _matern(inverses**2, 0.8)])


def _matern(places: Floats, reach: float) -> Floats:
    """Of order 5/2, less its value at zero."""
    places = np.r_[places, 0.0]
    r = math.sqrt(5) * np.abs(places[:, None] - places) / reach
    whole = (1 + r + r * r / 3) * np.exp(-r)
    return np.asarray(whole[:-1, :-1] - whole[:-1, -1:] - whole[-1:, :-1] + 1)
