"""Levenberg-Marquardt within bounds, with several steps to each Jacobian.

lmfit serves the other stages. With a thousand variables its decompositions would take longer than the
simulations, and it cannot go on from a corrected Jacobian after a step that failed.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from modelgen.arrays import Floats
from modelgen.errors import SimulatorError
from modelgen.fit.sizes.problem import Point, Problem
from modelgen.fit.sizes.surfaces import Surfaces
from modelgen.spice.job import Failure

_FIRST_DAMPING = 3e-3
_STEPS_A_JACOBIAN = 4
_MOST_TRIALS = 9
_STALLED = 4e-3
"""The search ends when two Jacobians together improve the cost by less than this fraction."""
_BOUND_ROUNDS = 5


class Search:
    """Minimises the cost plus ``strength`` times the prior's penalty. ``use`` changes the surfaces."""

    def __init__(
        self, problem: Problem, surfaces: Surfaces, strength: float, report: Callable[[int, float], None]
    ) -> None:
        self.problem, self.strength, self._report = problem, strength, report
        self._damping, self.iterations = _FIRST_DAMPING, 0
        self.use(surfaces)

    def use(self, surfaces: Surfaces) -> None:
        point = self.problem.evaluate(surfaces, surfaces.initial)
        if isinstance(point, Failure):
            raise SimulatorError(f"ngspice cannot evaluate the starting card: {point.reason}")
        self.surfaces, self.point = surfaces, point

    def run(self, iterations: int) -> None:
        """With at most so many more Jacobians."""
        totals = [self._total(self.point)]
        for _ in range(iterations):
            self.iterations += 1
            self._report(self.iterations, self.point.cost)
            self.problem.differentiate(self.surfaces, self.point)
            self._descend()
            totals.append(self._total(self.point))
            if len(totals) > 2 and totals[-1] > (1 - _STALLED) * totals[-3]:
                break

    def _descend(self) -> None:
        """Step for as long as the Jacobian, corrected by each trial, leads downhill."""
        start = self.point
        for trials in range(1, _MOST_TRIALS + 1):
            before, (step, promised) = self._total(self.point), self._step()
            if promised < _STALLED / 10 * before and trials > 1:
                return
            trial = self.problem.evaluate(self.surfaces, self.point.x + step)
            gain = (
                -1.0 if isinstance(trial, Failure) else (before - self._total(trial)) / max(promised, 1e-15)
            )
            if isinstance(trial, Point) and trial.error < 2 * self.point.error:
                self.problem.learn(self.surfaces, self.point, trial)
            if isinstance(trial, Point) and gain > 0:
                self.point = trial
            self._damping *= 0.3 if gain > 0.6 else 1.0 if gain > 0.2 else 1.5 if gain > 0 else 3.0
            self._damping = max(self._damping, self.strength / 100, 1e-9)
            if trials >= _STEPS_A_JACOBIAN and self.point is not start:
                return

    def _step(self) -> tuple[Floats, float]:
        """The damped step, and the fall in cost that the model promises for it."""
        surfaces, point = self.surfaces, self.point
        blocks, prior = self.problem.blocks(point.sample.residuals), surfaces.precision
        gradient, hessian = self.problem.model(blocks, surfaces.chains(point.x), point, len(point.x))
        gradient += self.strength * prior @ (point.x - surfaces.centre)
        hessian += self.strength * prior
        # Damping by the prior makes the first steps smooth over size; Marquardt's diagonal tames stiff ones.
        damped = hessian + self._damping * (prior + np.diag(np.diag(hessian)))
        step = bounded_step(gradient, damped, surfaces.low - point.x, surfaces.high - point.x)
        return step, -float(2 * gradient @ step + step @ hessian @ step)

    def _total(self, point: Point) -> float:
        away = point.x - self.surfaces.centre
        return point.cost + self.strength * float(away @ self.surfaces.precision @ away)


def bounded_step(gradient: Floats, hessian: Floats, low: Floats, high: Floats) -> Floats:
    """The least of ``2·gradient·d + d·hessian·d`` within the bounds, by a few rounds of an active set."""
    factor = cho_factor(hessian, lower=True, check_finite=False)
    free_step = step = -cho_solve(factor, gradient, check_finite=False)
    held = np.where(low >= 0, -1 * (gradient > 0), 1 * ((high <= 0) & (gradient < 0)))
    columns: dict[int, Floats] = {}
    for _ in range(_BOUND_ROUNDS):
        at = np.flatnonzero(held)
        if new := [k for k in at.tolist() if k not in columns]:
            units = (np.arange(len(step))[:, None] == new).astype(float)
            columns |= zip(new, cho_solve(factor, units, check_finite=False).T, strict=True)
        inverse = np.reshape([columns[k] for k in at.tolist()], (len(at), len(step)))
        forces = np.linalg.solve(inverse[:, at], np.where(held > 0, high, low)[at] - free_step[at])
        step, before = free_step + forces @ inverse, held.copy()
        held = np.where(held, held, 1 * (step > high) - 1 * (step < low))
        held[at[forces * before[at] > 0]] = 0
        if np.array_equal(held, before):
            break
    return np.asarray(np.clip(step, low, high))
