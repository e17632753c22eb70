"""One problem for the optimiser, of several cards with their own targets and the rings that join them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.linalg import block_diag

from modelgen.arrays import Floats
from modelgen.data.devices import DeviceType
from modelgen.fit.objective import Evaluation, Linearised, Objective
from modelgen.fit.trim import ring_duts, with_wire
from modelgen.fit.variables import Variables
from modelgen.models.card import Card
from modelgen.models.recipe import Stage
from modelgen.models.temperature import LAW_PARAMETERS
from modelgen.spice.job import Failure
from modelgen.spice.pool import Pool
from modelgen.targets.ring import RingComparison, chain_delays, deviation

Cards = Mapping[DeviceType, Sequence[Card]]

_PRIOR = 0.14
"""The residual for one scale of change, in a stage with a ``reach``."""
_LARGEST_FACTOR = 5.0
"""Whatever the reach, for a parameter that is fitted as its logarithm."""
_RING_STEP = 0.02
_MOST_WIRE = 1e4


@dataclass(frozen=True, eq=False)
class Member:
    """One device type. The variables are of its first card, and its other cards change by as much."""

    variables: Variables
    cards: Sequence[Card]
    objectives: Sequence[tuple[int, Objective]]
    """Each with the index of the card that it judges."""
    anchor: Floats
    """The values that a stage's ``reach`` counts from."""
    curves: int
    """How many of the objectives are of curves. The rest are of specs."""

    def at(self, x: Floats) -> list[Card]:
        first, *others = self.cards
        moved = self.variables.card(x)
        return [moved, *(_followed(card, first, moved, self.variables.names) for card in others)]


@dataclass(frozen=True, eq=False)
class Rings:
    """Rings as a target. Each is simulated once, and from there a chain of its stages follows the cards."""

    comparisons: Sequence[RingComparison]
    """With the members' cards as they are at the start, and with ``wire``."""
    weight: float
    """Of all together. A ring's cost is square within its uncertainty, and absolute beyond."""
    wire: float = 0.0
    """The load that is added to every stage."""
    wire_unit: float = 0.0
    """The scale of that load as a variable; zero holds it."""


@dataclass(frozen=True, eq=False)
class JointEvaluation:
    cost: float
    cards: Cards
    wire: float
    evaluations: Sequence[Sequence[Evaluation]]
    """By member and objective."""
    delays: Floats


class JointProblem:
    """The members' variables one after another, and then the wire load."""

    def __init__(
        self, pool: Pool, stage: Stage, cards: Cards, members: Sequence[Member], rings: Rings
    ) -> None:
        """``cards`` are those of every device type of the rings, members or not."""
        self._pool, self._cards, self._members, self._rings = pool, cards, members, rings
        ends = np.cumsum([0, *(len(member.anchor) for member in members)])
        self.slices = [slice(start, end) for start, end in pairwise(ends)]
        rows = [_limits(member, stage.reach) for member in members]
        if unit := rings.wire_unit:
            least = rings.wire - min(c.measured.ring.load for c in rings.comparisons)
            rows.append(np.array([[least / unit], [_MOST_WIRE], [rings.wire / unit], [0.0]]))
        self.low, self.high, self.initial, self._anchor = np.hstack(rows)
        self._prior = stage.regularisation * _PRIOR if stage.reach else 0.0
        self._weight = rings.weight / max(len(rings.comparisons), 1)
        (chains,) = self._chains([(cards, rings.wire)])
        self._calibration = np.array([c.simulated.delay for c in rings.comparisons]) / chains

    def evaluate(self, x: Floats) -> JointEvaluation | Failure:
        cards, wire = self._state(x)
        evaluations: list[list[Evaluation]] = []
        for member in self._members:
            found = [objective.evaluate(cards[member.cards[0].type][k]) for k, objective in member.objectives]
            if failure := next((item for item in found if isinstance(item, Failure)), None):
                return failure
            evaluations.append([item for item in found if isinstance(item, Evaluation)])
        delays = self._calibration * self._chains([(cards, wire)])[0]
        if not np.isfinite(delays).all():
            return Failure("an edge does not pass through the stages of a ring")
        cost = sum(evaluation.cost for own in evaluations for evaluation in own)
        cost += self._weight * float(np.sum(np.hypot(self._deviations(delays), 1) - 1))
        return JointEvaluation(cost, cards, wire, evaluations, delays)

    def linearise(self, x: Floats, at: JointEvaluation) -> Linearised:
        residuals, jacobian = self._deviations(at.delays), self._ring_jacobian(x, at)
        weighted = jacobian * self._weight / (2 * np.hypot(residuals, 1))
        gradient, hessian, information = weighted @ residuals, weighted @ jacobian.T, jacobian @ jacobian.T
        for member, own, evaluations in zip(self._members, self.slices, at.evaluations, strict=True):
            for (_, objective), evaluation in zip(member.objectives, evaluations, strict=True):
                model = objective.linearise(member.variables, x[own], evaluation)
                gradient[own] += model.gradient
                hessian[own, own] += model.hessian
                information[own, own] += model.information
        return Linearised(gradient, hessian, information)

    def regularisation(self, x: Floats) -> tuple[Floats, Floats]:
        """A few rings or specs can be matched exactly by absurd values, so this prior never fades."""
        penalties, slopes = np.zeros((2, len(x))), np.zeros((2, len(x), len(x)))
        for member, own in zip(self._members, self.slices, strict=True):
            penalties[:, own], slopes[:, own, own] = member.variables.regularisation(x[own])
        prior = np.array([0.0, self._prior])
        return (
            np.hstack([penalties, np.outer(prior, x - self._anchor)]),
            np.hstack([slopes, np.multiply.outer(prior, np.eye(len(x)))]),
        )

    def derivatives(self, x: Floats) -> Floats:
        blocks = [m.variables.derivatives(x[own]) for m, own in zip(self._members, self.slices, strict=True)]
        return np.asarray(block_diag(*blocks, *[[[self._rings.wire_unit]]] * bool(self._rings.wire_unit)))

    def _state(self, x: Floats) -> tuple[Cards, float]:
        cards = {m.cards[0].type: m.at(x[own]) for m, own in zip(self._members, self.slices, strict=True)}
        wire = float(x[-1]) * self._rings.wire_unit if self._rings.wire_unit else self._rings.wire
        return {**self._cards, **cards}, wire

    def _chains(self, states: Sequence[tuple[Cards, float]]) -> Floats:
        """A row a state, and a column a ring."""
        trials = []
        for cards, wire in states:
            plain = [card for own in cards.values() for card in own]
            for c in self._rings.comparisons:
                row = with_wire(c.measured, wire - self._rings.wire)
                trials.append((ring_duts(plain, [row]), replace(c, measured=row)))
        return chain_delays(self._pool, trials).reshape(len(states), len(self._rings.comparisons))

    def _deviations(self, delays: Floats) -> Floats:
        pairs = zip(self._rings.comparisons, delays, strict=True)
        return np.array([deviation(c.measured, delay) for c, delay in pairs])

    def _ring_jacobian(self, x: Floats, at: JointEvaluation) -> Floats:
        """A row a variable. One whose step cannot be simulated is held still."""
        if not self._rings.comparisons:
            return np.zeros((len(x), 0))
        steps = np.where(self.high - x >= x - self.low, _RING_STEP, -_RING_STEP)
        delays = self._calibration * self._chains([self._state(x + step) for step in np.diag(steps)])
        moved = np.array([self._deviations(row) for row in np.where(np.isfinite(delays), delays, at.delays)])
        return np.asarray((moved - self._deviations(at.delays)) / steps[:, None])


def _limits(member: Member, reach: float | None) -> Floats:
    """Rows of the lower bounds, the upper bounds, the initial values and the anchor."""
    variables, card = member.variables, member.cards[0]
    low, high = variables.low, variables.high
    if reach:
        parameters = (card.parameters[card.family.size_terms.get(n, ("", n))[1]] for n in variables.names)
        room = np.array(
            [min(reach, math.inf if p.scale else math.log(_LARGEST_FACTOR, p.ratio)) for p in parameters]
        )
        centre = np.clip(member.anchor, low, high)
        low, high = np.maximum(low, centre - room), np.minimum(high, centre + room)
    return np.array([low, high, variables.initial, member.anchor])


def _followed(card: Card, before: Card, after: Card, names: Sequence[str]) -> Card:
    """``card`` with the change from ``before`` to ``after``. The law of vsat is shared, if it is fitted."""
    values = {n: card.values.get(n, 0.0) + after.values[n] - before.values.get(n, 0.0) for n in names}
    for name in values.keys() & card.parameters.keys():
        low, high = card.parameters[name].bounds
        values[name] = min(max(values[name], min(low, card.values[name])), max(high, card.values[name]))
    law = LAW_PARAMETERS[after.vsat_law]
    if card.vsat_law != after.vsat_law and values.keys() & law:
        return replace(
            card.updated(values | {name: after.values[name] for name in law}), vsat_law=after.vsat_law
        )
    return card.updated(values)
