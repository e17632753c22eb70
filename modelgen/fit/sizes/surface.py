"""One parameter over length and width: its values at the nodes of the bins, and their prior.

The prior is the regularisation. It makes the parameter a smooth surface, and is the same whatever the bins,
which only sample that surface more or less finely.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from modelgen.arrays import Floats, Indices
from modelgen.metrics.smoothness import size_covariances
from modelgen.models.bins import Axis, Bins
from modelgen.models.card import Card
from modelgen.models.parameters import Parameter

_START_SPREAD = 2.0
"""How far a parameter is expected to end from its start, in units of its scale."""
_MIXES = ((0.4, 0.5, 0.05), (0.4, 0.4, 0.3))
"""Of the three ``size_covariances``, along the length and the width. Narrow-width effects set in sharply."""
_HEIGHTS = (1.0, 0.3, 0.2)
_THRESHOLD_HEIGHTS = (8.0, 4.0, 0.5)
_MOBILITY_HEIGHTS = (2.0, 1.0, 3.0)
"""The variance of a parameter's dependence on length, on width, and on both together, in units of its scale.

Threshold and mobility should carry most of it: a card whose other parameters change little interpolates well.
"""
_ROUGHNESS = 1e-5


@dataclass(frozen=True, eq=False)
class Surface:
    """Its variables are in units in which a change of 1 matters. An axis with no nodes has one value.

    ``lost`` always stands for the card's ``size_offsets``.
    """

    name: str
    parameter: Parameter
    lengths: Axis
    widths: Axis
    first: int
    """The place of its first variable among all."""

    @property
    def span(self) -> slice:
        return slice(self.first, self.first + len(self.lengths) * len(self.widths))

    @property
    def nodes(self) -> list[tuple[float, float]]:
        return list(product(self.lengths.sizes, self.widths.sizes))

    @property
    def limits(self) -> Floats:
        """The bounds of each variable, a row each."""
        return np.tile(self._to_units(np.array(self.parameter.bounds)), (len(self.nodes), 1))

    def read(self, card: Card) -> Floats:
        values = [card.at_size(self.name, l, w) for l, w in self.nodes]
        return self._to_units(np.clip(values, *self.parameter.bounds))

    def values(self, x: Floats) -> Floats:
        scale = self.parameter.scale
        return x[self.span] * scale if scale else self.parameter.ratio ** x[self.span]

    def slopes(self, x: Floats) -> Floats:
        """Of ``values`` by their variables."""
        scale, values = self.parameter.scale, self.values(x)
        return np.full(len(values), scale) if scale else values * math.log(self.parameter.ratio)

    def weights(self, sizes: Floats, lost: Sequence[float]) -> Floats:
        """Each node's share in the value at each row of ``sizes``."""
        by_length, by_width = (
            self.lengths.weights(sizes[:, 0], lost[0]),
            self.widths.weights(sizes[:, 1], lost[1]),
        )
        return (by_length[:, :, None] * by_width[:, None, :]).reshape(len(sizes), -1)

    def terms(self, bins: Bins, lost: Sequence[float]) -> Iterator[tuple[str, int, Floats]]:
        """The parameter and its size terms, which the four outermost nodes give.

        Each comes with the node that it chiefly rests on, and with the factor of every node's value in it.
        """
        (_, by_length), (_, by_width) = (next(a.lines(o)) for a, o in zip(_outer(bins), lost, strict=True))
        for prefix, i, j in (("", 0, 0), ("l", 1, 0), ("w", 0, 1), ("p", 1, 1)):
            if i < len(self.lengths) and j < len(self.widths):
                factors = np.bincount(self._corners.ravel(), np.outer(by_length[i], by_width[j]).ravel())
                yield prefix + self.name, int(self._corners[1 - i, 1 - j]), factors.astype(float)

    def additions(self, x: Floats, bins: Bins, lost: Sequence[float]) -> Floats:
        """What those terms leave at every node of ``bins``."""
        nodes, values = np.array(list(product(bins.lengths.sizes, bins.widths.sizes))), self.values(x)
        lengths, widths = _outer(bins)
        trend = (
            replace(self, lengths=lengths, widths=widths).weights(nodes, lost) @ values[self._corners.ravel()]
        )
        return np.reshape(self.weights(nodes, lost) @ values - trend, (len(bins.lengths), -1))

    def covariance(self, card: Card, slack: float) -> Floats:
        """Of the prior of its variables.

        ``slack`` widens it for what mismatch hardly mimics: the parameter's level, and all of a parameter
        that shapes the curves along the drain voltage or the temperature.
        """
        process, roles = card.process, card.family.roles
        ranges = (process.lmin, process.lmax), (process.wmin, process.wmax)
        length, width = (
            np.tensordot(mix, size_covariances(sizes, *span), 1)
            for mix, sizes, span in zip(_MIXES, np.transpose(self.nodes), ranges, strict=True)
        )
        special = {roles.threshold: _THRESHOLD_HEIGHTS, roles.mobility: _MOBILITY_HEIGHTS}
        smooth = np.tensordot(special.get(self.name, _HEIGHTS), [length, width, length * width], 1)
        if {"drain_biases", "temperatures"} & self.parameter.needs.keys():
            smooth *= slack
        return np.asarray(slack * _START_SPREAD**2 + smooth + _ROUGHNESS * np.eye(len(smooth)))

    @property
    def _corners(self) -> Indices:
        return np.arange(len(self.nodes)).reshape(len(self.lengths), -1)[np.ix_([0, -1], [0, -1])]

    def _to_units(self, values: Floats) -> Floats:
        scale = self.parameter.scale
        return values / scale if scale else np.log(values) / math.log(self.parameter.ratio)


def _outer(bins: Bins) -> tuple[Axis, Axis]:
    return Axis(bins.lengths.nodes[:1]), Axis(bins.widths.nodes[:1])
