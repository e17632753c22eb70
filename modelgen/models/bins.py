"""Bins that share their edge values.

Within one bin, BSIM's four terms make a parameter bilinear in 1/Leff and 1/Weff. So its values at the
corners of the bins, the nodes, give all the terms, and neighbouring bins agree along their common edge.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from modelgen.arrays import Floats

Table = tuple[tuple[float, ...], ...]
"""One row a length node, one column a width node."""

_LARGEST = 1.0
"""In m: where the last bin ends on a card."""


@dataclass(frozen=True)
class Axis:
    """The nodes along the length, or along the width: these drawn sizes, and an infinite one after them.

    The first node lies a little below the smallest measured size, and the others are the edges of the bins.
    """

    nodes: tuple[float, ...] = ()

    def __len__(self) -> int:
        return len(self.nodes) + 1

    def inverses(self, offset: float) -> Floats:
        """1/Leff or 1/Weff of each node, in 1/µm. ``offset`` is the size lost on each side."""
        return np.array([*(1e-6 / (node - 2 * offset) for node in self.nodes), 0.0])

    def weights(self, sizes: Sequence[float] | Floats, offset: float) -> Floats:
        """Each node's share in the value at each size: a row a size. Smaller sizes are extrapolated."""
        weights = np.zeros((len(sizes), len(self)))
        if not self.nodes:
            return weights + 1
        own, inverses = 1e-6 / (np.asarray(sizes) - 2 * offset), self.inverses(offset)
        bins, rows = np.searchsorted(self.nodes[1:], sizes), np.arange(len(sizes))
        weights[rows, bins] = (own - inverses[bins + 1]) / (inverses[bins] - inverses[bins + 1])
        weights[rows, bins + 1] = 1 - weights[rows, bins]
        return weights

    def lines(self, offset: float) -> Iterator[tuple[tuple[float, float], Floats]]:
        """Each bin's limits, and the two rows that turn node values into its constant and its slope."""
        inverses, limits, unit = self.inverses(offset), (0.0, *self.nodes[1:], _LARGEST), np.eye(len(self))
        for k in range(len(self.nodes)):
            slope = (unit[k] - unit[k + 1]) / (inverses[k] - inverses[k + 1])
            yield (limits[k], limits[k + 1]), np.array([unit[k + 1] - slope * inverses[k + 1], slope])

    @property
    def sizes(self) -> list[float]:
        return [*self.nodes, math.inf]


@dataclass(frozen=True)
class Bins:
    """What is added at each node to some parameters of a card, beside the card's own size terms."""

    lengths: Axis
    widths: Axis
    additions: Mapping[str, Table] = field(default_factory=dict)

    @property
    def counts(self) -> tuple[int, int]:
        """How many bins there are along the length, and along the width."""
        return len(self.lengths.nodes), len(self.widths.nodes)

    def scaled(self, factors: Mapping[str, float]) -> "Bins":
        """With the additions to these parameters multiplied."""
        own = {n: as_table(factors[n] * np.array(t)) for n, t in self.additions.items() if n in factors}
        return replace(self, additions={**self.additions, **own})

    def without(self, names: Sequence[str]) -> "Bins":
        return replace(self, additions={n: table for n, table in self.additions.items() if n not in names})

    def to_json(self) -> dict[str, object]:
        return {"lengths": self.lengths.nodes, "widths": self.widths.nodes, "additions": dict(self.additions)}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Bins":
        lengths, widths = (Axis(tuple(map(float, stored[key]))) for key in ("lengths", "widths"))
        tables = {n: np.reshape(t, (len(lengths), len(widths))) for n, t in stored["additions"].items()}
        return cls(lengths, widths, {name: as_table(table) for name, table in tables.items()})


def as_table(values: Floats) -> Table:
    return tuple(map(tuple, values.astype(float).tolist()))
