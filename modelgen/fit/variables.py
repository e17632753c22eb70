"""The optimiser's variables, and how they map to a card's parameters.

A parameter with size terms is bilinear in 1/Leff and 1/Weff, so its extremes lie at four corners: an
infinite device, the shortest, the narrowest, and the smallest. The variables are its values at those
corners. Plain bounds on them then keep it physical at every size between, which bounds on the terms
themselves cannot do.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from modelgen.arrays import Floats
from modelgen.models.card import Card

MARGIN = 0.9
"""The corners lie this far inside the smallest measured length and width."""
_CORNERS = {"": "", "l": "l", "w": "w", "p": "lwp"}
"""The terms that count at each corner."""
_START_PENALTY = 0.008
_SIZE_PENALTY = {"l": 0.05, "w": 0.085, "p": 0.13}
"""Residuals for one scale unit of change from the start, and of each kind of size dependence.

The second is divided by the root of the number of sizes, as a prior loses weight against more data.
"""
_STEP = 1e-3
_LEAST_ROOM = 1e-7


@dataclass(frozen=True)
class _Variable:
    name: str
    base: str
    corner: str | None
    """Which corner's value it is; None for a size term that is fitted directly."""
    scale: float | None
    low: float
    high: float
    ratio: float = math.e

    def to_unit(self, value: float) -> float:
        value = min(max(value, self.low), self.high)
        return math.log(value, self.ratio) if self.scale is None else value / self.scale

    def from_unit(self, x: float) -> float:
        return self.ratio**x if self.scale is None else x * self.scale


class Variables:
    """The free parameters of one stage, in units where a change of 1 matters."""

    def __init__(
        self,
        card: Card,
        free: Sequence[str],
        bounds: Mapping[str, tuple[float, float]],
        start: Card,
        strength: float,
        sizes: int,
    ) -> None:
        self._card = card
        terms = card.family.size_terms
        order = {name: k for k, name in enumerate([*card.parameters, *terms])}
        self.names = sorted(set(free), key=order.__getitem__)
        self._variables = [self._variable(name, bounds) for name in self.names]
        self.low = np.array([v.to_unit(v.low) for v in self._variables])
        self.high = np.array([v.to_unit(v.high) for v in self._variables])
        self.initial = self._vector(card)
        self.bases = list(dict.fromkeys(v.base for v in self._variables))
        """The parameters that must be perturbed in the simulator; the size terms follow from them."""
        self._penalty = strength * self._penalty_matrix(sizes)
        self._centre = self._vector(start)

    def card(self, x: Floats) -> Card:
        """The card at ``x``."""
        values = {v.name: v.from_unit(float(u)) for v, u in zip(self._variables, x, strict=True)}
        offsets = self._card.family.roles.length_offset, self._card.family.roles.width_offset
        factors = _corner_factors(self._card.updated({n: values[n] for n in offsets if n in values}))
        known = {**self._card.values, **values}
        for v in self._variables:  # In the order base, l, w, p, so each corner adds one unknown term.
            if v.corner:
                others = sum(known.get(p + v.base, 0.0) * factors[p] for p in _CORNERS[v.corner][:-1])
                known[v.name] = (values[v.name] - known[v.base] - others) / factors[v.corner]
        return self._card.updated(known)

    def derivatives(self, x: Floats) -> Floats:
        """d(parameter)/d(variable): a row a name."""

        def values(at: Floats) -> Floats:
            card = self.card(at)
            return np.array([card.values[name] for name in self.names])

        here = values(x)
        return np.column_stack([(values(x + 1e-6 * unit) - here) / 1e-6 for unit in np.eye(len(x))])

    def step(self, card: Card, base: str) -> float:
        """A finite-difference step for one parameter, away from the bound that it is nearer to."""
        parameter = card.parameters[base]
        values = [card.at_size(base, l, w) for l, w in card.node_sizes]
        size = _STEP * (parameter.scale or min(map(abs, values)))
        low, high = parameter.bounds
        return size if high - max(values) >= min(values) - low else -size

    def regularisation(self, x: Floats) -> tuple[Floats, Floats]:
        """Weak residuals that settle what the data leave open, and their Jacobians.

        The first row holds parameters near their starting values, and the second does so for size terms.
        """
        return self._penalty @ (x - self._centre), self._penalty

    def _variable(self, name: str, bounds: Mapping[str, tuple[float, float]]) -> _Variable:
        prefix, base = self._card.family.size_terms.get(name, ("", name))
        parameter = self._card.parameters[base]
        if prefix and name in bounds:
            scale = (parameter.scale or abs(self._card.values[base])) / _corner_factors(self._card)[prefix]
            return _Variable(name, base, None, scale, *bounds[name])
        low, high = bounds.get(base, parameter.bounds)
        if parameter.scale is None:
            low = low if low > 0 else min(parameter.bounds[0], 1e-3 * high)
        if (bins := self._card.bins) and base in bins.additions:
            # A change at a corner reaches every node in part, so the node nearest a bound sets the room.
            nodes = [self._card.at_size(base, l, w) for l in bins.lengths.sizes for w in bins.widths.sizes]
            here, hair = _at_corner(self._card, base, prefix), _LEAST_ROOM * (parameter.scale or min(nodes))
            low, high = here - max(min(nodes) - low, hair), here + max(high - max(nodes), hair)
        return _Variable(name, base, prefix, parameter.scale, low, high, parameter.ratio)

    def _vector(self, card: Card) -> Floats:
        def value(v: _Variable) -> float:
            return card.values.get(v.name, 0.0) if v.corner is None else _at_corner(card, v.base, v.corner)

        return np.array([v.to_unit(value(v)) for v in self._variables])

    def _penalty_matrix(self, sizes: int) -> Floats:
        column = {v.name: k for k, v in enumerate(self._variables) if v.corner is not None}
        matrix = np.zeros((len(self.names), len(self.names)))
        for row, v in enumerate(self._variables):
            matrix[row, row] = 1.0
            neighbours = {"l": {"": -1}, "w": {"": -1}, "p": {"l": -1, "w": -1, "": 1}}.get(
                v.corner or "", {}
            )
            if all(prefix + v.base in column for prefix in neighbours):
                for prefix, sign in neighbours.items():
                    matrix[row, column[prefix + v.base]] = sign
            matrix[row] *= _SIZE_PENALTY.get(v.corner or "", _START_PENALTY)
        is_term = np.array([[v.name != v.base] for v in self._variables])
        return np.array([matrix * ~is_term, matrix * is_term / math.sqrt(sizes)])


def _at_corner(card: Card, base: str, corner: str) -> float:
    factors = _corner_factors(card)
    return card.values[base] + sum(card.values.get(p + base, 0.0) * factors[p] for p in _CORNERS[corner])


def _corner_factors(card: Card) -> dict[str, float]:
    return card.size_factors(MARGIN * card.process.lmin, MARGIN * card.process.wmin)
