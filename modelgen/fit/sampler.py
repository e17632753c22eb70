"""Simulating targets for many cards at once, and their derivatives."""

from collections.abc import Sequence

import numpy as np

from modelgen.arrays import Floats
from modelgen.fit.variables import Variables
from modelgen.library.writer import card_dut
from modelgen.models.card import Card
from modelgen.spice.job import Failure, Output
from modelgen.spice.pool import Pool
from modelgen.targets.base import Fittable


class Sampler:
    """The residuals of some targets, one after another."""

    def __init__(self, targets: Sequence[Fittable], pool: Pool) -> None:
        self._targets, self._pool = targets, pool
        self.groups = [group for target in targets for group in target.groups]
        self._sizes = [[group.geometry for group in target.groups] for target in targets]
        self.counts = np.array([group.count for group in self.groups])
        self.evaluations = 0
        self.failures = 0

    def evaluate(self, cards: Sequence[Card]) -> list[Floats | Failure]:
        """The residuals of each card. All their simulations go to the pool together."""
        batches = [
            [t.jobs(card_dut(card, t.dc_only, s)) for t, s in zip(self._targets, self._sizes, strict=True)]
            for card in cards
        ]
        results = iter(self._pool.run([job for batch in batches for jobs in batch for job in jobs]))
        evaluated = [self._residuals([[next(results) for _ in jobs] for jobs in batch]) for batch in batches]
        self.evaluations += len(cards)
        self.failures += sum(isinstance(result, Failure) for result in evaluated)
        return evaluated

    def jacobian(self, variables: Variables, card: Card, residuals: Floats) -> Floats:
        """d(residual)/d(parameter), a row a free parameter.

        One simulation gives a parameter's three size terms as well: a term moves a device's parameter by a
        known factor, so its row is the parameter's own row times that factor.
        """
        rows = self._rows(variables, card, residuals)
        by_group = [card.size_factors(g.geometry.l, g.geometry.finger) for g in self.groups]
        factors = {p: np.repeat([f[p] for f in by_group], self.counts) for p in by_group[0]}
        terms = card.family.size_terms
        return np.array(
            [rows[terms[n][1]] * factors[terms[n][0]] if n in terms else rows[n] for n in variables.names]
        )

    def _rows(self, variables: Variables, card: Card, residuals: Floats) -> dict[str, Floats]:
        """By finite differences. If a step fails in both directions, the parameter is held still."""
        rows = {base: np.zeros(len(residuals)) for base in variables.bases}
        steps = {base: variables.step(card, base) for base in variables.bases}
        for _ in range(2):
            moved = self.evaluate([card.updated({n: card.values[n] + step}) for n, step in steps.items()])
            failed = {}
            for (base, step), result in zip(steps.items(), moved, strict=True):
                if isinstance(result, Failure):
                    failed[base] = -step
                else:
                    rows[base] = (result - residuals) / step
            steps = failed
        return rows

    def _residuals(self, results: Sequence[Sequence[Output | Failure]]) -> Floats | Failure:
        parts = []
        for target, own in zip(self._targets, results, strict=True):
            if failures := [result for result in own if isinstance(result, Failure)]:
                return failures[0]
            parts.append(target.residuals([result for result in own if isinstance(result, Output)]))
        residuals = np.concatenate(parts)
        return residuals if np.isfinite(residuals).all() else Failure("the residuals are not finite")
