"""Where the edges of the bins may lie, and which sizes might be measured next."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise, product

import numpy as np

from modelgen.fit.variables import MARGIN
from modelgen.models.bins import Axis, Bins
from modelgen.models.card import Card

Size = tuple[float, float]
"""Length, and the width of a finger."""

_COUNTS = ((1, 1), (3, 2), (6, 7))
_DISTINCT = 1.05
_WIDE_GAP = 2.2
_MEASURED_EDGE = 2.0
_MOST_CANDIDATES = 12


def single_bin(card: Card) -> Bins:
    return Bins(Axis((MARGIN * card.process.lmin,)), Axis((MARGIN * card.process.wmin,)))


def layouts(card: Card, measured: Sequence[Size], counts: tuple[int, int] | None) -> list[Bins]:
    """Those to choose from, coarsest first; or the one with ``counts`` bins, as far as the sizes allow."""
    first, (lengths, widths) = single_bin(card), map(_distinct, zip(*measured, strict=True))
    axes = (
        (_axis(first.lengths, lengths, along), _axis(first.widths, widths, across))
        for along, across in ([counts] if counts else _COUNTS)
    )
    return [Bins(*pair) for pair in dict.fromkeys(axes)]


def is_coarse(counts: tuple[int, int] | None) -> bool:
    """Whether these are fewer bins than the data might have chosen."""
    return counts is not None and math.prod(counts) < math.prod(_COUNTS[-1])


def candidates(measured: Sequence[Size]) -> list[Size]:
    """Sizes within the measured range that have not been measured."""
    lengths, widths = (_with_middles(_distinct(own)) for own in zip(*measured, strict=True))
    thinned = (own[:: math.ceil(len(own) / _MOST_CANDIDATES)] for own in (lengths, widths))
    return [(l, w) for l, w in product(*thinned) if (l, w) not in measured]


def _axis(first: Axis, measured: Sequence[float], count: int) -> Axis:
    """Of the measured sizes and the middles of their gaps, drop the edge least missed until ``count`` is met.

    An edge is missed more between wide bins, at a small size, and at a measured one, which the card must
    meet.
    """
    edges = _with_middles(measured)
    while len(edges) > count + 1:
        spans = np.diff(np.log(edges))
        missed = spans[1:] * spans[:-1] / np.power(edges[1:-1], 0.25)
        del edges[1 + int(np.argmin(missed * np.where(np.isin(edges[1:-1], measured), _MEASURED_EDGE, 1)))]
    return Axis((*first.nodes, *edges[1:-1]))


def _distinct(sizes: Iterable[float]) -> list[float]:
    kept: list[float] = []
    for size in sorted(sizes):
        if not kept or size > _DISTINCT * kept[-1]:
            kept.append(size)
    return kept


def _with_middles(sizes: Sequence[float]) -> list[float]:
    """Rising sizes, and a round one in the middle of each wide gap."""
    middles = (float(f"{math.sqrt(a * b):.2g}") for a, b in pairwise(sizes) if b > _WIDE_GAP * a)
    return sorted([*sizes, *middles])
