"""Bounded least squares on one set of free parameters, through lmfit."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import lmfit
import numpy as np
from threadpoolctl import threadpool_limits

from modelgen.arrays import Floats
from modelgen.errors import SimulatorError
from modelgen.fit.objective import Linearised, Objective
from modelgen.fit.targets import Target
from modelgen.fit.variables import Variables
from modelgen.models.card import Card
from modelgen.spice.job import Failure
from modelgen.spice.pool import Pool

Status = Literal["fitted", "at bound", "not determined", "fixed", "not fitted"]

_STALLED = 2e-3
"""A stage ends when three iterations together improve the cost by less than this fraction."""
_FAILED_TRIAL = 1e3
"""A trial that ngspice cannot simulate gets this residual, which makes the trust region shrink."""
_INSIDE = 0.02
"""Starting this far inside the bounds lets a variable leave them; the method's steps vanish on a bound."""


@dataclass(frozen=True)
class Estimate:
    """How well a parameter is known."""

    status: Status
    stderr: float | None = None


@dataclass(frozen=True)
class Optimum:
    """The best card found, and what it took."""

    card: Card
    estimates: Mapping[str, Estimate]
    cost_before: float
    cost: float
    iterations: int
    evaluations: int
    failures: int


def optimise(
    card: Card,
    free: Sequence[str],
    targets: Sequence[Target],
    pool: Pool,
    *,
    iterations: int = 20,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    start: Card | None = None,
    pull: float = 1.0,
    on_iteration: Callable[[int, float], None] | None = None,
) -> Optimum:
    """Fit the parameters ``free`` of ``card``. What the data leave open is pulled towards ``start``."""
    variables = Variables(card, free, bounds or {}, start or card, pull)
    # One BLAS thread: the cores belong to the workers, and sums must not depend on how many there are.
    with threadpool_limits(1):
        return _Search(variables, Objective(targets, pool), iterations, on_iteration).run()


class _Search:
    """One run of the trust-region method.

    lmfit is given an equivalent problem of n + 1 residuals, with the same cost, gradient and Gauss-Newton
    Hessian as the real one. That allows a loss on groups, and saves factorising tens of thousands of rows.
    """

    def __init__(
        self,
        variables: Variables,
        objective: Objective,
        limit: int,
        report: Callable[[int, float], None] | None,
    ) -> None:
        self._variables, self._objective, self._limit, self._report = variables, objective, limit, report
        room = np.minimum(_INSIDE, (variables.high - variables.low) / 4)
        self._origin = np.clip(variables.initial, variables.low + room, variables.high - room)
        first = objective.evaluate([variables.card(self._origin)])[0]
        if isinstance(first, Failure):
            raise SimulatorError(f"ngspice cannot evaluate the starting card: {first.reason}")
        self._x, self._residuals, self._cost = self._origin, first, self._total(self._origin, first)
        self._history: list[float] = []
        self._model: Linearised | None = None

    def run(self) -> Optimum:
        variables, objective = self._variables, self._objective
        before = objective.cost(self._residuals)
        parameters = lmfit.Parameters()
        # The first trust radius is the length of the starting vector, so an offset makes that 1.
        self._offset = self._origin - 1 / np.sqrt(len(self._origin))
        for k, shift in enumerate(self._offset):
            parameters.add(
                f"x{k}", self._origin[k] - shift, True, variables.low[k] - shift, variables.high[k] - shift
            )
        minimizer = lmfit.Minimizer(self._residual, parameters, iter_cb=self._finished, calc_covar=False)
        with np.errstate(
            invalid="ignore", divide="ignore"
        ):  # lmfit's own statistics of the stand-in problem.
            minimizer.least_squares(jac=self._jacobian, ftol=1e-7, xtol=1e-7, max_nfev=6 * self._limit + 20)
        return Optimum(
            variables.card(self._x),
            self._estimates(),
            before,
            objective.cost(self._residuals),
            len(self._history),
            objective.evaluations,
            objective.failures,
        )

    def _total(self, x: Floats, residuals: Floats) -> float:
        return self._objective.cost(residuals) + float(np.sum(self._variables.pull(x)[0] ** 2)) + 1e-12

    def _residual(self, parameters: Any) -> Floats:
        x = self._offset + np.array([p.value for p in parameters.values()])
        stand_in = np.zeros(len(x) + 1)
        if np.allclose(x, self._x, rtol=0, atol=1e-9):
            stand_in[0] = np.sqrt(self._cost)
            return stand_in
        residuals = self._objective.evaluate([self._variables.card(x)])[0]
        if isinstance(residuals, Failure):
            stand_in[0] = _FAILED_TRIAL + np.sqrt(self._cost)
            return stand_in
        cost = self._total(x, residuals)
        if cost < self._cost:
            self._x, self._residuals, self._cost = x, residuals, cost
        stand_in[0] = np.sqrt(cost)
        return stand_in

    def _jacobian(self, _parameters: Any) -> Floats:
        """At the best point so far, which is the only one that the method asks about."""
        self._history.append(self._cost)
        if self._report:
            self._report(len(self._history), self._objective.cost(self._residuals))
        self._model = self._objective.linearise(self._variables, self._x, self._residuals)
        pull, slope = self._variables.pull(self._x)
        first = (self._model.gradient + slope.T @ pull) / np.sqrt(self._cost)
        values, vectors = np.linalg.eigh(self._model.hessian + slope.T @ slope - np.outer(first, first))
        return np.vstack([first, (vectors * np.sqrt(np.maximum(values, 0))).T])

    def _finished(self, *_: object, **__: object) -> bool:
        history = self._history
        if not history or self._cost >= history[-1]:
            return False
        return len(history) >= self._limit or (
            len(history) >= 3 and self._cost > (1 - _STALLED) * history[-3]
        )

    def _estimates(self) -> dict[str, Estimate]:
        """Error bars from the last Jacobian, counting each curve as one observation.

        The points of a curve share the model's systematic error, so counting them all would flatter the fit.
        A variable is not determined if the data alone leave it uncertain by more than its scale.
        """
        assert self._model is not None
        variables, count = self._variables, len(self._x)
        variance = max(self._model.squares, 1e-12) / self._objective.observations
        covariance = np.linalg.inv(self._model.hessian / variance + 1e-2 * np.eye(count))
        chain = variables.derivatives(self._x)
        errors = np.sqrt(np.abs(np.einsum("ij,jk,ik->i", chain, covariance, chain)))
        loose = np.diag(covariance) > 1
        return {
            name: Estimate("at bound" if bound else "not determined" if open_ else "fitted", float(error))
            for name, bound, open_, error in zip(
                variables.names, variables.at_bound(self._x), loose, errors, strict=True
            )
        }
