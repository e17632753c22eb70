"""Leaving each size out in turn, on the Gauss-Newton model: no further simulation is needed."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import cho_factor
from scipy.linalg.lapack import dpotri

from modelgen.arrays import Floats, Indices, Mask
from modelgen.fit.optimiser import Estimate, Status
from modelgen.fit.outcome import SizeError
from modelgen.fit.sizes.devices import Specimen
from modelgen.fit.sizes.layout import Size
from modelgen.fit.sizes.problem import Block, Point, Problem
from modelgen.fit.sizes.surfaces import Chain, Surfaces
from modelgen.targets.base import rms
from modelgen.targets.iv import IvTarget
from modelgen.targets.iv_residuals import ORDINARY

_LEFT_OUT_SHARE = 0.5
"""A size in use lies between a measured one and one that was left out, whose neighbours are twice as far."""
_LARGEST_MISS = 1.5
"""In ln of the current. A linear model says nothing of a larger one."""
_DIRECTIONS = 6
"""How many combinations of parameters count when a new size is judged."""

_Share = tuple[Sequence[int], Indices, Block]
"""Some geometries, the variables that reach them, and their block by those."""


@dataclass(frozen=True, eq=False)
class Forecast:
    """The residuals that one strength of regularisation would lead to."""

    left_out: Floats
    """Each size's, from a fit to all the others."""
    score: float
    """The error of a size in use."""
    next_device_score: float
    """The error of a device that is left out, while the others of its size stay."""
    free: Mask
    covariance: Floats
    """Of the variables, but for a factor. Those that a bound holds have none."""


class Validation:
    """Linearised at ``point``. The ``surfaces`` may have finer bins than the point was reached with."""

    def __init__(self, problem: Problem, surfaces: Surfaces, x: Floats, point: Point) -> None:
        self._problem, self._surfaces, self._x, self._point = problem, surfaces, x, point
        problem.forget()
        self._chains, self._blocks = surfaces.chains(x), problem.blocks(point.sample.residuals)
        self._gradient, self._hessian = problem.model(self._blocks, self._chains, point, len(x))
        self.sizes: dict[Size, list[int]] = {}
        """The geometries that were measured at each size."""
        for k in problem.rows:
            if isinstance(geometry := problem.geometries[k], Specimen):
                self.sizes.setdefault((geometry.l, geometry.finger), []).append(k)

    def forecast(self, strength: float) -> Forecast:
        surfaces, x = self._surfaces, self._x
        gradient = self._gradient + strength * surfaces.precision @ (x - surfaces.centre)
        free = ~(((x <= surfaces.low) & (gradient > 0)) | ((x >= surfaces.high) & (gradient < 0)))
        covariance = np.zeros(self._hessian.shape)
        covariance[np.ix_(free, free)] = _inverse(
            (self._hessian + strength * surfaces.precision)[np.ix_(free, free)]
        )
        step = -covariance @ gradient
        fitted = self._point.sample.residuals.copy()
        for k in self._problem.rows:
            self._move(fitted, k, step)
        left_out = next_device = self._left_out(self._by_size, fitted, step, covariance)
        if len(self._by_device) > len(self.sizes):
            next_device = self._left_out(self._by_device, fitted, step, covariance)
        # Offsets would hide what the card cannot follow.
        for k in self._problem.rows:
            self._move(fitted, k, surfaces.without_offsets(x + step) - x - step)
        score = self._score(fitted) ** (1 - _LEFT_OUT_SHARE) * self._score(left_out) ** _LEFT_OUT_SHARE
        return Forecast(left_out, score, self._score(next_device), free, covariance)

    def most_helpful(self, forecast: Forecast, candidates: Sequence[Size], chains: Sequence[Chain]) -> Size:
        """The candidate whose measurement would most lower the uncertainty of them all.

        Each is taken to respond to its parameters as the nearest measured device does.
        """
        measured = np.log(list(self.sizes))
        rows = np.zeros((len(candidates), _DIRECTIONS, len(self._x)))
        units = self._surfaces.units(self._point.local)
        for own, size, chain in zip(rows, candidates, chains, strict=True):
            k = list(self.sizes.values())[int(np.argmin(np.hypot(*(measured - np.log(size)).T)))][0]
            values, vectors = np.linalg.eigh(self._blocks[k].hessian * np.outer(units[k], units[k]))
            root = (vectors * np.sqrt(np.maximum(values, 0))).T[-_DIRECTIONS:] / units[k]
            own[: len(root), chain.variables] = root @ chain.slopes
        flat = rows.reshape(-1, len(self._x))
        joint = (flat @ forecast.covariance @ flat.T).reshape(len(candidates), _DIRECTIONS, -1)
        gains = [
            np.sum(
                own
                * np.linalg.solve(own[:, k * _DIRECTIONS : (k + 1) * _DIRECTIONS] + np.eye(_DIRECTIONS), own)
            )
            for k, own in enumerate(joint)
        ]
        return candidates[int(np.argmax(gains))]

    def errors(self, forecast: Forecast) -> Iterator[SizeError]:
        """``on`` of each measured device, had its size been left out."""
        for bench, rows in zip(self._problem.measured, self._problem.benches.rows, strict=False):
            if isinstance(bench.target, IvTarget):
                groups = bench.target.groups
                parts = np.split(forecast.left_out[rows], np.cumsum([group.count for group in groups]))
                for group, kind, part in zip(groups, bench.target.kinds, parts, strict=False):
                    if kind == "on":
                        errors = np.expm1(np.minimum(ORDINARY["on"] * part, _LARGEST_MISS))
                        yield SizeError(group.geometry.l, group.geometry.finger, 100 * rms(errors))

    def estimates(self, forecast: Forecast, strength: float) -> dict[str, Estimate]:
        """Each curve is one observation. Not determined means that the data do not halve the prior spread."""
        residuals = self._point.sample.residuals[: self._problem.end]
        observations = sum(bench.target.observations for bench in self._problem.measured)
        variance = float(self._problem.row_weights(residuals) @ residuals**2) / observations
        prior, found = self._surfaces.variances / strength, {}
        for name, chief, span, slopes in self._surfaces.terms(self._x):
            status: Status = (
                "not determined" if forecast.covariance[chief, chief] > prior[chief] / 4 else "fitted"
            )
            error = math.sqrt(abs(variance * slopes @ forecast.covariance[span, span] @ slopes))
            found[name] = Estimate(status if forecast.free[chief] else "at bound", error)
        return found

    def _left_out(self, shares: Sequence[_Share], fitted: Floats, step: Floats, covariance: Floats) -> Floats:
        """The residuals of each share, with its block taken out of the normal equations (Woodbury)."""
        residuals = fitted.copy()
        for members, variables, own in shares:
            near = covariance[np.ix_(variables, variables)]
            slope = own.gradient + own.hessian @ step[variables]
            change = np.zeros(len(step))
            change[variables] = near @ np.linalg.solve(np.eye(len(variables)) - own.hessian @ near, slope)
            for k in members:
                self._move(residuals, k, change)
        return residuals

    def _score(self, residuals: Floats) -> float:
        """A geometric mean, so that the few sizes that nothing can predict do not decide for the rest."""
        errors = self._problem.errors_by_geometry(residuals)
        return math.exp(np.log([errors[members].sum() for members in self.sizes.values()]).mean())

    @cached_property
    def _by_size(self) -> list[_Share]:
        return [self._share(members) for members in self.sizes.values()]

    @cached_property
    def _by_device(self) -> list[_Share]:
        pairs = zip(self.sizes.values(), self._by_size, strict=True)
        return [self._share([k]) if len(members) > 1 else own for members, own in pairs for k in members]

    def _share(self, members: Sequence[int]) -> _Share:
        variables = np.unique(np.hstack([self._chains[k].variables for k in members]))
        gradient, hessian = np.zeros(len(variables)), np.zeros((len(variables), len(variables)))
        for k in members:
            at, slopes = np.searchsorted(variables, self._chains[k].variables), self._chains[k].slopes
            gradient[at] += self._blocks[k].gradient @ slopes
            hessian[np.ix_(at, at)] += slopes.T @ self._blocks[k].hessian @ slopes
        return members, variables, Block(gradient, hessian)

    def _move(self, residuals: Floats, k: int, step: Floats) -> None:
        rows, chain = self._problem.rows[k], self._chains[k]
        residuals[rows] += self._problem.jacobian[rows] @ (chain.slopes @ step[chain.variables])


def _inverse(matrix: Floats) -> Floats:
    lower = np.tril(dpotri(cho_factor(matrix, lower=True, check_finite=False)[0], lower=True)[0])
    return np.asarray(lower + np.tril(lower, -1).T)
