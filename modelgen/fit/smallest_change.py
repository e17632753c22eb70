"""The smallest change of a few variables that meets some targets, and which targets exclude each other.

The cost is the length of the vector of residuals, not its square, plus a small multiple of the size of the
change (a square-root lasso). So targets that a modest change can meet are met exactly, while a variable that
would have to go far for a small gain stays where it is. Residuals are in uncertainties.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from scipy.optimize import linprog, minimize

from modelgen.arrays import Floats, Mask

_PRICE = 0.1
"""Of a change by one usual spread, in uncertainties."""
_OUT_OF_BOUNDS = 5.0
"""How much more it costs for a residual to lie beyond its limits."""
_MARGIN = 0.1
"""How far inside its limits a residual is aimed."""
_ROUNDING = 0.03
"""The cost's corners are rounded by this much."""
_MODEST = 0.3
"""Of the reach: about three usual spreads."""
_LEAST_GAIN = 0.003
_MOST_STEPS = 25
_MOST_NEW_SLOPES = 2


class System(Protocol):
    """What is simulated. Its variables are scaled so that a step of 1 suits a finite difference."""

    def residuals(self, x: Floats) -> Floats:
        """NaN for what could not be simulated."""

    def slopes(self, x: Floats, residuals: Floats) -> Floats:
        """A row a residual."""


@dataclass(frozen=True, eq=False)
class Freedom:
    """The system's variables are ``spreads @ z``, where each z is a change in its usual spreads."""

    spreads: Floats
    reach: Floats
    """The largest size of each z."""
    sparse: bool = True
    """Prefer a few changes; otherwise many small ones, the likeliest point of a normal distribution."""

    def size(self, z: Floats) -> float:
        return float(np.linalg.norm(z, 1 if self.sparse else 2))


@dataclass(frozen=True, eq=False)
class Demands:
    """For each residual: the weight that draws it to zero, and the limits that it must keep."""

    weight: Floats
    low: Floats
    high: Floats

    @property
    def limited(self) -> Mask:
        return np.asarray(np.isfinite(self.low) | np.isfinite(self.high))

    @property
    def counted(self) -> Mask:
        return np.asarray(self.limited | (self.weight > 0))

    def without(self, rows: Sequence[int]) -> "Demands":
        gone = np.isin(np.arange(len(self.weight)), rows)
        return Demands(
            self.weight * ~gone, np.where(gone, -np.inf, self.low), np.where(gone, np.inf, self.high)
        )

    def excess(self, residuals: Floats, inside: bool = False) -> Floats:
        """How far each residual is beyond its limits; with ``inside``, beyond where it is aimed."""
        margin = inside * np.minimum(_MARGIN, (self.high - self.low) / 4)
        return residuals - np.clip(residuals, self.low + margin, self.high - margin)

    def cost(self, residuals: Floats) -> tuple[float, Floats]:
        """With its gradient."""
        length = np.sqrt(self.weight @ residuals**2 + _ROUNDING**2)
        excess = self.excess(residuals, inside=True)
        beyond = np.hypot(excess, _ROUNDING)
        return (
            float(length + _OUT_OF_BOUNDS * np.sum(beyond - _ROUNDING)),
            self.weight * residuals / length + _OUT_OF_BOUNDS * excess / beyond,
        )


@dataclass(frozen=True)
class Conflict:
    """A residual that was given up, and those that together rule it out; none if it is out of reach."""

    row: int
    against: Sequence[int]
    simulated: bool = True
    """False if the system gave no such residual at the start."""


@dataclass(frozen=True, eq=False)
class _Point:
    """The system at ``z``, and its linear model there."""

    freedom: Freedom
    z: Floats
    residuals: Floats
    slopes: Floats

    @property
    def x(self) -> Floats:
        return self.freedom.spreads @ self.z

    def cost(self, demands: Demands) -> float:
        return demands.cost(self.residuals)[0] + _PRICE * self.freedom.size(self.z)

    def misses(self, demands: Demands) -> int:
        return int(np.count_nonzero(demands.excess(self.residuals)))

    def best(self, demands: Demands, radius: float = 2.0) -> "_Point":
        """The model's least cost, no further than ``radius`` reaches away."""
        reach, by_z, n = self.freedom.reach, self.slopes @ self.freedom.spreads, len(self.z)

        # As the difference of two positive parts, the size of z is smooth, and z can be exactly zero.
        def cost(parts: Floats) -> tuple[float, Floats]:
            z = parts[:n] - parts[n:]
            value, gradient = demands.cost(self.residuals + by_z @ (z - self.z))
            size = parts.sum() if self.freedom.sparse else np.sqrt(parts @ parts + _ROUNDING**2)
            slope = gradient @ by_z
            growth = 1.0 if self.freedom.sparse else parts / size
            return value + _PRICE * float(size), np.r_[slope, -slope] + _PRICE * growth

        low, high = (np.clip(self.z + way * radius * reach, -reach, reach) for way in (-1, 1))
        bounds = np.maximum(np.c_[np.r_[low, -high], np.r_[high, -low]], 0)
        start = np.maximum(np.r_[self.z, -self.z], 0)
        options = {"maxiter": 500, "ftol": 1e-8}
        parts = minimize(cost, start, jac=True, method="SLSQP", bounds=bounds, options=options).x
        z = np.round(parts[:n] - parts[n:], 4)
        return replace(self, z=z, residuals=self.residuals + by_z @ (z - self.z))

    def can_meet(self, demands: Demands, rows: Sequence[int]) -> bool:
        """Whether the model has a change within reach that keeps these residuals within their limits."""
        by_z = (self.slopes @ self.freedom.spreads)[rows]
        at_zero = self.residuals[rows] - by_z @ self.z
        room = np.r_[demands.high[rows] - at_zero, at_zero - demands.low[rows]]
        stated, bounds = np.isfinite(room), np.outer(self.freedom.reach, [-1, 1])
        return bool(linprog(0 * self.z, np.r_[by_z, -by_z][stated], room[stated], bounds=bounds).success)


def smallest_change(system: System, freedom: Freedom, demands: Demands) -> tuple[Floats, list[Conflict]]:
    """The system's variables, and the residuals that had to be given up so that the others are met."""
    x = np.zeros(len(freedom.spreads))
    residuals = system.residuals(x)
    failed = np.flatnonzero(np.isnan(residuals)).tolist()
    demands = demands.without(failed)
    start = _Point(freedom, 0 * freedom.reach, np.nan_to_num(residuals), system.slopes(x, residuals))
    point, conflicts = _solve(system, start, demands)
    # Going far is worth it only if more is met there.
    if (misses := point.misses(demands)) and np.any(np.abs(point.z) > 2 * _MODEST * freedom.reach):
        modest = replace(start, freedom=replace(freedom, reach=_MODEST * freedom.reach))
        if (other := _solve(system, modest, demands))[0].misses(demands) <= misses:
            point, conflicts = other
    return point.x, [*(Conflict(row, [], False) for row in failed), *conflicts]


def _solve(system: System, start: _Point, demands: Demands) -> tuple[_Point, list[Conflict]]:
    point, left, conflicts = _descend(system, start, demands), demands, []
    while found := _conflicts(start, point, left):
        conflicts += found
        left = left.without([conflict.row for conflict in found])
        point = _descend(system, start, left)
    missed = demands.excess(point.residuals) != 0
    return point, [conflict for conflict in conflicts if missed[conflict.row]]


def _descend(system: System, point: _Point, demands: Demands) -> _Point:
    """Steps to the linear model's best, with Broyden's update, and new slopes once it has gone far."""
    radius, failures, renewals, sloped_at = 2.0, 0, 0, point.x
    for _ in range(_MOST_STEPS):
        model = point.best(demands, radius)
        if point.cost(demands) - model.cost(demands) < _LEAST_GAIN:
            if renewals == _MOST_NEW_SLOPES or np.abs(point.x - sloped_at).max() < 0.5:
                break
            point = replace(point, slopes=system.slopes(point.x, point.residuals))
            radius, renewals, sloped_at = 2.0, renewals + 1, point.x
            continue
        residuals = system.residuals(model.x)
        simulated = np.isfinite(residuals[demands.counted]).all()
        if simulated:
            residuals = np.where(np.isnan(residuals), model.residuals, residuals)
            # A slope of zero, such as an NMOS's current against the PMOS's threshold, stays zero.
            steps = (point.slopes != 0) * (model.x - point.x)
            shares = (residuals - model.residuals) / np.maximum(np.sum(steps**2, axis=1), 0.01)
            point = replace(point, slopes=point.slopes + shares[:, None] * steps)
            trial = replace(point, z=model.z, residuals=residuals)
            if trial.cost(demands) < point.cost(demands):
                point, radius, failures = trial, 1.5 * radius, 0
                continue
        # After one failure the updated slopes get their chance, since they now allow for the curvature.
        if (failures := failures + 1) > 1 or not simulated:
            radius = float(np.max(np.abs(model.z - point.z) / point.freedom.reach)) / 3
    return point


def _conflicts(start: _Point, point: _Point, demands: Demands) -> list[Conflict]:
    """Those that were furthest off at the start; or if they are fewer, those that ``point`` misses most."""
    rows = np.flatnonzero(demands.limited).tolist()
    if not demands.excess(point.residuals).any() or point.can_meet(demands, rows):
        return []
    choices = (_kept(point, demands, np.abs(demands.excess(at.residuals))) for at in (start, point))
    kept, conflicts = max(choices, key=len), []
    for row in (row for row in rows if row not in kept):
        against = list(kept)
        for other in kept:
            if not point.can_meet(demands, [row, *(rest := [k for k in against if k != other])]):
                against = rest
        conflicts.append(Conflict(row, sorted(against)))
    return conflicts


def _kept(point: _Point, demands: Demands, distance: Floats) -> list[int]:
    """Each row in turn, if it can be met too. A limit with no target beside it comes first."""
    kept: list[int] = []
    for row in sorted(
        np.flatnonzero(demands.limited).tolist(), key=lambda k: (demands.weight[k] > 0, distance[k])
    ):
        if point.can_meet(demands, [*kept, row]):
            kept.append(row)
    return kept
