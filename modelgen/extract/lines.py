"""Straight lines through measurements, and the point where several of them meet."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from modelgen.arrays import Floats, Mask


@dataclass(frozen=True, eq=False)
class Line:
    """A weighted least-squares line, with the points that it was drawn through."""

    x: Floats
    y: Floats
    slope: float
    intercept: float
    covariance: Floats
    """Of slope and intercept."""

    def __call__(self, x: Floats) -> Floats:
        return self.intercept + self.slope * x

    @property
    def slope_sigma(self) -> float:
        return math.sqrt(self.covariance[0, 0])

    def sigma_at(self, x: float) -> float:
        row = np.array([x, 1.0])
        return math.sqrt(max(row @ self.covariance @ row, 0.0))


def fit_line(x: Floats, y: Floats, sigma: Floats) -> Line:
    """The covariance is from ``sigma``, or from the scatter where that is larger. x needs two values."""
    scale = float(np.abs(x).max())
    design = np.column_stack([x / scale, np.ones(len(x))]) / sigma[:, None]
    inverse = np.linalg.pinv(design)
    solution = inverse @ (y / sigma)
    scatter = np.sum((design @ solution - y / sigma) ** 2) / max(len(x) - 2, 1)
    units = np.array([1 / scale, 1.0])
    covariance = inverse @ inverse.T * np.outer(units, units) * max(scatter, 1.0)
    return Line(x, y, float(solution[0] / scale), float(solution[1]), covariance)


def meeting_point(lines: Sequence[Line]) -> tuple[Floats, Floats]:
    """The x and y nearest to all the lines, and their uncertainties.

    Lines through one point have intercept = y − x·slope, so the point is itself a line's coefficients.
    """
    slopes, intercepts = np.array([(line.slope, line.intercept) for line in lines]).T
    common = fit_line(slopes, intercepts, np.array([line.sigma_at(0.0) for line in lines]))
    return np.array([-common.slope, common.intercept]), np.array([common.slope_sigma, common.sigma_at(0.0)])


def crossings(lines: Sequence[Line]) -> tuple[Floats, Floats]:
    """x and y where each line crosses the next; NaN for parallel ones."""
    slopes, intercepts = np.array([(line.slope, line.intercept) for line in lines]).T
    step = np.diff(slopes)
    x = -np.diff(intercepts) / np.where(step == 0, np.nan, step)
    return x, intercepts[:-1] + slopes[:-1] * x


def jackknife(sizes: Floats, estimate: Callable[[Mask], Floats]) -> Floats | None:
    """The uncertainty from leaving out one size at a time; None with fewer than three.

    A device's mismatch moves all its points together, which the scatter of a regression does not show.
    """
    distinct = np.unique(sizes)
    if len(distinct) < 3:
        return None
    trials = np.array([estimate(sizes != size) for size in distinct])
    spread: Floats = np.sqrt((len(distinct) - 1) * np.var(trials, axis=0))
    return spread
