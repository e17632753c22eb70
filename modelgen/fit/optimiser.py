"""Bounded least squares on the free parameters of one card or of several, through lmfit."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Literal, Protocol, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from modelgen.arrays import Floats
from modelgen.errors import SimulatorError
from modelgen.fit.bounds import SoftBounds
from modelgen.fit.monotonicity import Monotonicity
from modelgen.fit.objective import Evaluation, Linearised, Objective
from modelgen.fit.variables import Variables
from modelgen.models.card import Card
from modelgen.spice.job import Failure
from modelgen.spice.pool import Pool
from modelgen.targets.base import Fittable

Status = Literal["fitted", "at bound", "not determined", "fixed", "not fitted"]

_STALLED = 2e-3
"""A stage ends when three iterations together improve the cost by less than this fraction."""
_FAILED_TRIAL = 1e3
"""A trial that ngspice cannot simulate counts as this much worse, which shrinks the trust region."""
_PRIOR_SPREAD = 3.0
"""How uncertain a variable is before any data, in units of its scale."""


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


class UnusableStart(SimulatorError):
    """ngspice fails on the values that a search starts from."""


class Costed(Protocol):
    @property
    def cost(self) -> float: ...


Found = TypeVar("Found", bound=Costed)


class Problem(Protocol[Found]):
    """Bounded variables, in units where a change of 1 matters, and their cost. See ``Variables``."""

    low: Floats
    high: Floats
    initial: Floats

    def evaluate(self, x: Floats) -> Found | Failure: ...

    def linearise(self, x: Floats, at: Found) -> Linearised: ...

    def regularisation(self, x: Floats) -> tuple[Floats, Floats]: ...

    def derivatives(self, x: Floats) -> Floats: ...


@dataclass(frozen=True)
class Solution(Generic[Found]):
    first: Found
    best: Found
    estimates: Sequence[Estimate]
    """One a variable."""
    iterations: int
    evaluations: int
    """Of the cost, without those for its derivatives."""


def minimise(
    problem: Problem[Found],
    iterations: int,
    on_iteration: Callable[[int, float], None] | None = None,
    tolerance: float = 1e-7,
) -> Solution[Found]:
    """``tolerance`` is the relative gain of a step below which the search ends."""
    # One BLAS thread: the cores belong to the workers, and sums must not depend on how many there are.
    with threadpool_limits(1):
        return _Search(problem, iterations, on_iteration).run(tolerance)


def optimise(
    card: Card,
    free: Sequence[str],
    targets: Sequence[Fittable],
    pool: Pool,
    *,
    iterations: int = 20,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    start: Card | None = None,
    regularisation: float = 1.0,
    monotonicity: Monotonicity | None = None,
    on_iteration: Callable[[int, float], None] | None = None,
) -> Optimum:
    """Fit the parameters ``free`` of ``card``. What the data leave open stays near ``start``."""
    sizes = len({group.geometry for target in targets for group in target.groups})
    card = card.updated(card.family.inherited(card.values, free))
    start = start.updated(start.family.inherited(start.values, free)) if start else card
    variables = Variables(card, free, bounds or {}, start, regularisation, sizes)
    objective = Objective(targets, pool, monotonicity)
    try:
        found = minimise(_OneCard(variables, objective), iterations, on_iteration)
    except UnusableStart:
        if monotonicity is None:
            raise
        # The card may fail only beyond the measurements. It is fitted all the same, and model QA tells.
        objective = Objective(targets, pool)
        found = minimise(_OneCard(variables, objective), iterations, on_iteration)
    estimates, sampler = dict(zip(variables.names, found.estimates, strict=True)), objective.sampler
    costs = found.first.cost, found.best.cost
    return Optimum(
        found.best.card, estimates, *costs, found.iterations, sampler.evaluations, sampler.failures
    )


class _OneCard:
    def __init__(self, variables: Variables, objective: Objective) -> None:
        self._variables, self._objective = variables, objective
        self.low, self.high, self.initial = variables.low, variables.high, variables.initial

    def evaluate(self, x: Floats) -> Evaluation | Failure:
        return self._objective.evaluate(self._variables.card(x))

    def linearise(self, x: Floats, at: Evaluation) -> Linearised:
        return self._objective.linearise(self._variables, x, at)

    def regularisation(self, x: Floats) -> tuple[Floats, Floats]:
        return self._variables.regularisation(x)

    def derivatives(self, x: Floats) -> Floats:
        return self._variables.derivatives(x)


@dataclass(frozen=True, eq=False)
class _Point(Generic[Found]):
    z: Floats
    x: Floats
    evaluation: Found
    penalties: Floats
    """The regularisation's residuals, in two rows: for leaving the start, and for depending on size."""

    @property
    def cost(self) -> float:
        return self.evaluation.cost

    @property
    def fading(self) -> float:
        """The penalty for leaving the start multiplies the cost, so it fades as the model matches the data.

        That for size dependence is added instead: a few sizes can be matched exactly, mismatch and all.
        """
        return float(1 + self.penalties[0] @ self.penalties[0])

    @property
    def total(self) -> float:
        return self.cost * self.fading + float(self.penalties[1] @ self.penalties[1]) + 1e-12


class _Search(Generic[Found]):
    """One run of the trust-region method.

    lmfit is given an equivalent problem of n + 1 residuals, with the same cost, gradient and Gauss-Newton
    Hessian as the real one. That allows a loss on groups, and saves factorising tens of thousands of rows.
    """

    def __init__(
        self, problem: Problem[Found], limit: int, report: Callable[[int, float], None] | None
    ) -> None:
        self._problem, self._limit, self._report = problem, limit, report
        self._bounds, self._evaluations = SoftBounds(problem.low, problem.high), 0
        first = self._evaluate(self._bounds.start(problem.initial))
        if isinstance(first, Failure):
            raise UnusableStart(f"ngspice cannot evaluate the starting card: {first.reason}")
        self._first = self._best = first
        self._history: list[float] = []
        self._model: Linearised | None = None

    def run(self, tolerance: float) -> Solution[Found]:
        import lmfit  # Here, since it takes over a second to load, which only a fit should pay.

        parameters = lmfit.Parameters()
        for k in range(len(self._first.z)):
            parameters.add(f"step{k}", 0.0)
        minimizer = lmfit.Minimizer(self._residual, parameters, iter_cb=self._finished, calc_covar=False)
        # lmfit's own statistics are of the stand-in problem, and are not used.
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore", category=UserWarning):
            minimizer.least_squares(
                jac=self._jacobian, ftol=tolerance, gtol=1e-14, max_nfev=6 * self._limit + 20
            )
        ends = self._first.evaluation, self._best.evaluation
        return Solution(*ends, self._estimates(), len(self._history), self._evaluations)

    def _evaluate(self, z: Floats) -> _Point[Found] | Failure:
        x = self._bounds.inside(z)
        evaluation = self._problem.evaluate(x)
        self._evaluations += 1
        if isinstance(evaluation, Failure):
            return evaluation
        return _Point(z, x, evaluation, self._penalties(z)[0])

    def _penalties(self, z: Floats) -> tuple[Floats, Floats]:
        penalties, slopes = self._problem.regularisation(self._bounds.inside(z))
        overshoot, overshoot_slope = self._bounds.overshoot(z)
        overshoots, overshoot_slopes = (
            np.array([overshoot, 0 * overshoot]),
            np.array([np.diag(overshoot_slope), np.diag(0 * overshoot)]),
        )
        return np.hstack([penalties, overshoots]), np.hstack(
            [slopes * self._bounds.slope(z), overshoot_slopes]
        )

    def _residual(self, parameters: Any) -> Floats:
        z = self._first.z + np.array([p.value for p in parameters.values()])
        point = self._best if np.array_equal(z, self._best.z) else self._evaluate(z)
        if isinstance(point, _Point) and point.total < self._best.total:
            self._best = point
        total = point.total if isinstance(point, _Point) else _FAILED_TRIAL * self._best.total
        return np.pad([np.sqrt(total)], (0, len(z)))

    def _jacobian(self, _parameters: Any) -> Floats:
        """At the best point so far, which is the only one that the method asks about."""
        best = self._best
        self._history.append(best.total)
        if self._report:
            self._report(len(self._history), best.cost)
        self._model = self._problem.linearise(best.x, best.evaluation)
        slope = self._bounds.slope(best.z)
        gradient = best.fading * slope * self._model.gradient
        hessian = best.fading * np.outer(slope, slope) * self._model.hessian
        for weight, penalty, penalty_slope in zip((best.cost, 1.0), *self._penalties(best.z), strict=True):
            gradient += weight * penalty_slope.T @ penalty
            hessian += weight * penalty_slope.T @ penalty_slope
        first = gradient / np.sqrt(best.total)
        values, vectors = np.linalg.eigh(hessian - np.outer(first, first))
        return np.vstack([first, (vectors * np.sqrt(np.maximum(values, 0))).T])

    def _finished(self, *_: object, **__: object) -> bool:
        history, total = self._history, self._best.total
        if not history or total >= history[-1]:
            return False
        return len(history) >= self._limit or (len(history) >= 3 and total > (1 - _STALLED) * history[-3])

    def _estimates(self) -> list[Estimate]:
        """From the last Jacobian. Not determined means that the data do not halve the prior spread."""
        assert self._model is not None
        prior = np.eye(len(self._best.x)) / _PRIOR_SPREAD**2
        covariance = np.linalg.inv(self._model.information + prior)
        chain = self._problem.derivatives(self._best.x)
        errors = np.sqrt(np.abs(np.einsum("ij,jk,ik->i", chain, covariance, chain, optimize=True)))
        loose = np.diag(covariance) > (_PRIOR_SPREAD / 2) ** 2
        return [
            Estimate("at bound" if at_bound else "not determined" if is_loose else "fitted", float(error))
            for at_bound, is_loose, error in zip(
                self._bounds.reached(self._best.z), loose, errors, strict=True
            )
        ]
