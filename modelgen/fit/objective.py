"""The cost of a card, and its Gauss-Newton model, from simulations of some targets."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from modelgen.arrays import Floats
from modelgen.fit.targets import Target
from modelgen.fit.variables import Variables
from modelgen.models.card import Card
from modelgen.spice.job import Failure, Output
from modelgen.spice.pool import Pool

_SOFTNESS = 0.2
"""Below this RMS a group's cost turns from absolute to square, which keeps it smooth at zero."""


@dataclass(frozen=True, eq=False)
class Linearised:
    """Near a point, cost ≈ value + 2·gradient·dx + dx·hessian·dx. The pull is not in it."""

    gradient: Floats
    hessian: Floats
    squares: float
    """The weighted sum of squared residuals that goes with the Hessian."""


class Objective:
    """Evaluates cards against targets."""

    def __init__(self, targets: Sequence[Target], pool: Pool) -> None:
        self._targets, self._pool = targets, pool
        self._groups = [group for target in targets for group in target.groups]
        self._counts = np.array([group.count for group in self._groups])
        self._starts = np.cumsum(self._counts) - self._counts
        self._weights = np.array([group.weight for group in self._groups])
        self.observations = sum(target.observations for target in targets)
        self.evaluations = 0
        self.failures = 0

    def evaluate(self, cards: Sequence[Card]) -> list[Floats | Failure]:
        """The residuals of each card. All their simulations go to the pool together."""
        batches = [[target.jobs(card) for target in self._targets] for card in cards]
        results = iter(self._pool.run([job for batch in batches for jobs in batch for job in jobs]))
        evaluated = [self._residuals([[next(results) for _ in jobs] for jobs in batch]) for batch in batches]
        self.evaluations += len(cards)
        self.failures += sum(isinstance(result, Failure) for result in evaluated)
        return evaluated

    def cost(self, residuals: Floats) -> float:
        """The weighted sum of the groups' RMS values."""
        return float(self._weights @ (self._spread(residuals) - _SOFTNESS))

    def linearise(self, variables: Variables, x: Floats, residuals: Floats) -> Linearised:
        """One simulation a parameter gives the derivatives of its three size terms as well.

        A size term moves a device's parameter by a known factor, so its column is the parameter's own
        column times that factor.
        """
        card = variables.card(x)
        row_weights = np.sqrt(
            np.repeat(self._weights / (2 * self._spread(residuals) * self._counts), self._counts)
        )
        columns = {base: row_weights * c for base, c in self._columns(variables, card, residuals).items()}
        by_group = [card.size_factors(g.geometry.l, g.geometry.finger) for g in self._groups]
        factors = {p: np.repeat([f[p] for f in by_group], self._counts) for p in by_group[0]}
        terms = card.family.size_terms
        jacobian = np.array(
            [
                columns[terms[n][1]] * factors[terms[n][0]] if n in terms else columns[n]
                for n in variables.names
            ]
        )
        chain, weighted = variables.derivatives(x), row_weights * residuals
        hessian = chain.T @ (jacobian @ jacobian.T) @ chain
        return Linearised(chain.T @ (jacobian @ weighted), hessian, float(weighted @ weighted))

    def _columns(self, variables: Variables, card: Card, residuals: Floats) -> dict[str, Floats]:
        """d(residual)/d(parameter). If a step fails in both directions, the parameter is held still."""
        columns = {base: np.zeros(len(residuals)) for base in variables.bases}
        steps = {base: variables.step(card, base) for base in variables.bases}
        for _ in range(2):
            moved = self.evaluate([card.updated({n: card.values[n] + step}) for n, step in steps.items()])
            failed = {}
            for (base, step), result in zip(steps.items(), moved, strict=True):
                if isinstance(result, Failure):
                    failed[base] = -step
                else:
                    columns[base] = (result - residuals) / step
            steps = failed
        return columns

    def _spread(self, residuals: Floats) -> Floats:
        spread: Floats = np.sqrt(np.add.reduceat(residuals**2, self._starts) / self._counts + _SOFTNESS**2)
        return spread

    def _residuals(self, results: Sequence[Sequence[Output | Failure]]) -> Floats | Failure:
        parts = []
        for target, own in zip(self._targets, results, strict=True):
            if failures := [result for result in own if isinstance(result, Failure)]:
                return failures[0]
            parts.append(target.residuals([result for result in own if isinstance(result, Output)]))
        residuals = np.concatenate(parts)
        return residuals if np.isfinite(residuals).all() else Failure("the residuals are not finite")
