"""The cost of a card, and its Gauss-Newton model."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from modelgen.arrays import Floats
from modelgen.fit.monotonicity import Monotonicity
from modelgen.fit.sampler import Sampler
from modelgen.fit.variables import Variables
from modelgen.models.card import Card
from modelgen.spice.job import Failure
from modelgen.spice.pool import Pool
from modelgen.targets.base import Fittable

_SOFTNESS = 0.2
"""Below this RMS a group's cost turns from absolute to square, which keeps it smooth at zero."""


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The cost is the weighted sum of the groups' RMS values, plus the monotonicity penalty."""

    card: Card
    cost: float
    residuals: Floats
    log_currents: Floats | None
    """The logarithms of the currents that must be in order."""


@dataclass(frozen=True, eq=False)
class Linearised:
    """Near a point, cost ≈ value + 2·gradient·dx + dx·hessian·dx."""

    gradient: Floats
    hessian: Floats
    information: Floats
    """The inverse covariance that the measurements alone give."""


class Objective:
    """Evaluates cards against targets."""

    def __init__(
        self, targets: Sequence[Fittable], pool: Pool, monotonicity: Monotonicity | None = None
    ) -> None:
        self.sampler = Sampler(targets, pool)
        self._monotonicity, self._order_sampler = (
            monotonicity,
            Sampler([monotonicity] if monotonicity else [], pool),
        )
        self._weights = np.array([group.weight for group in self.sampler.groups])
        self._observations = sum(target.observations for target in targets)

    def evaluate(self, card: Card) -> Evaluation | Failure:
        residuals = self.sampler.evaluate([card])[0]
        if isinstance(residuals, Failure):
            return residuals
        cost = float(self._weights @ (self._spread(residuals) - _SOFTNESS))
        if self._monotonicity is None:
            return Evaluation(card, cost, residuals, None)
        log_currents = self._order_sampler.evaluate([card])[0]
        if isinstance(log_currents, Failure):
            return log_currents
        return Evaluation(
            card,
            cost + float(np.sum(self._monotonicity.violations(log_currents)[0] ** 2)),
            residuals,
            log_currents,
        )

    def linearise(self, variables: Variables, x: Floats, at: Evaluation) -> Linearised:
        counts, chain = self.sampler.counts, variables.derivatives(x)
        weights = np.sqrt(np.repeat(self._weights / (2 * self._spread(at.residuals) * counts), counts))
        jacobian, residuals = (
            weights * self.sampler.jacobian(variables, at.card, at.residuals),
            weights * at.residuals,
        )
        gradient, hessian = chain.T @ (jacobian @ residuals), chain.T @ (jacobian @ jacobian.T) @ chain
        # Each curve is one observation: its points share the model's systematic error.
        information = hessian * self._observations / max(float(residuals @ residuals), 1e-12)
        if self._monotonicity and at.log_currents is not None:
            violations, slopes = self._monotonicity.violations(at.log_currents)
            if len(violations):
                falls = chain.T @ self._order_sampler.jacobian(variables, at.card, at.log_currents) @ slopes.T
                gradient, hessian = gradient + falls @ violations, hessian + falls @ falls.T
        return Linearised(gradient, hessian, information)

    def error(self, at: Evaluation) -> float:
        """The weighted sum of the groups' RMS values, which is never quite zero."""
        return float(self._weights @ self._spread(at.residuals))

    def _spread(self, residuals: Floats) -> Floats:
        counts = self.sampler.counts
        spread: Floats = np.sqrt(
            np.add.reduceat(residuals**2, np.cumsum(counts) - counts) / counts + _SOFTNESS**2
        )
        return spread
