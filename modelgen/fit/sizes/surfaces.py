"""The variables of a stage over all sizes: each parameter at its nodes, and each device's mismatch."""

import math
import statistics
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from modelgen.arrays import Floats, Indices
from modelgen.data.devices import Geometry
from modelgen.extract.mismatch import Pelgrom
from modelgen.fit.sizes.devices import Specimen
from modelgen.fit.sizes.surface import Surface
from modelgen.models.bins import Axis, Bins, as_table
from modelgen.models.card import Card
from modelgen.models.corner import threshold_sign
from modelgen.models.parameters import SIZE_PREFIXES, Parameter

Offsets = Mapping[str, tuple[float, float]]
"""By ``Specimen.key``: what a device adds to the threshold's magnitude in V, and to ln of the current."""

_INSIDE = 1e-4
"""Of the scale. Rounding on the card must not carry a value past its bound."""
_STEP = 1e-3
_MOST_SIGMAS = 6.0
_GAIN_SCALE = 0.1
_AGAINST_SCATTER = 16.0
"""How much stronger the regularisation starts where single devices show mismatch. Repeats average it out."""


@dataclass(frozen=True)
class Freedom:
    """What a stage may move, and from where."""

    free: Collection[str]
    binned: Collection[str]
    bounds: Mapping[str, tuple[float, float]]
    start: Card
    """The centre of the prior."""
    pelgrom: Pelgrom


@dataclass(frozen=True, eq=False)
class Chain:
    """d(parameter)/d(variable) at one geometry, for the few ``variables`` that reach it."""

    variables: Indices
    slopes: Floats


class Surfaces:
    """Maps the variables to the parameters of ``geometries``, and to a card.

    The nodes of the surfaces come first, then the devices' offsets in standard deviations. ``names`` are the
    columns of ``local``; one more column holds the logarithm of a device's gain.
    """

    def __init__(
        self, card: Card, bins: Bins, freedom: Freedom, geometries: Sequence[Geometry], offsets: Offsets
    ) -> None:
        self._card, self.bins, self._freedom, self._geometries = card, bins, freedom, geometries
        self._surfaces = list(_surfaces(card, bins, freedom))
        self.stiffness = _stiffness(geometries) if any(freedom.pelgrom.known) else 1.0
        """The factor on the regularisation that the devices' mismatch calls for."""
        self._nodes, threshold = self._surfaces[-1].span.stop, card.family.roles.threshold
        self.names = list(dict.fromkeys([*(surface.name for surface in self._surfaces), threshold]))
        self._threshold = self.names.index(threshold)
        self._sizes = np.array([(g.l, g.finger) for g in geometries])
        self._flat = [card.flat(g.l, g.finger) for g in geometries]
        self._offsets, self._sigmas = np.zeros((2, len(geometries), 2))
        for k, geometry in enumerate(geometries):
            if isinstance(geometry, Specimen):
                self._offsets[k] = offsets.get(geometry.key, 0)
                # While the threshold is held, the offsets would take up what the free parameters should.
                self._sigmas[k] = freedom.pelgrom.sigmas(geometry) if threshold in freedom.free else 0
        self._random = self._sigmas > 0
        draws = self._offsets[self._random] / self._sigmas[self._random]
        limits = [
            *(s.limits for s in self._surfaces),
            np.tile([-_MOST_SIGMAS, _MOST_SIGMAS], (len(draws), 1)),
        ]
        self.low, self.high = (np.vstack(limits) + np.array([_INSIDE, -_INSIDE])).T
        self.initial = np.clip(
            np.hstack([*(s.read(card) for s in self._surfaces), draws]), self.low, self.high
        )
        self.centre = np.hstack([*(s.read(freedom.start) for s in self._surfaces), 0 * draws])

    @cached_property
    def precision(self) -> Floats:
        """The inverse covariance of the prior."""
        blocks = [np.linalg.inv(surface.covariance(self._card, self.stiffness)) for surface in self._surfaces]
        # The offsets are held less stiffly than the card, so that they take up what it leaves.
        offsets = np.eye(len(self.centre) - self._nodes) / math.sqrt(self.stiffness)
        return np.asarray(block_diag(*blocks, offsets))

    @property
    def variances(self) -> Floats:
        """Of the prior, at each node."""
        return np.hstack(
            [np.diag(surface.covariance(self._card, self.stiffness)) for surface in self._surfaces]
        )

    def local(self, x: Floats) -> Floats:
        """The parameters of each geometry, a row each."""
        local = np.empty((len(self._geometries), len(self.names) + 1))
        local[:, self._threshold] = [flat.values[self.names[self._threshold]] for flat in self._flat]
        for k, (surface, weights) in enumerate(zip(self._surfaces, self._weights(x), strict=True)):
            local[:, k] = weights @ surface.values(x)
        shifts, local[:, -1] = self._all_offsets(x).T
        local[:, self._threshold] += threshold_sign(self._card) * shifts
        return local

    def flat_cards(self, local: Floats) -> list[Card]:
        rows = (dict(zip(self.names, row, strict=False)) for row in local.tolist())
        return [flat.updated(row) for flat, row in zip(self._flat, rows, strict=True)]

    def units(self, local: Floats) -> Floats:
        """The change of each of ``local`` that matters."""
        units = np.full(local.shape, _GAIN_SCALE)
        for k, name in enumerate(self.names):
            parameter = self._card.parameters[name]
            units[:, k] = parameter.scale or local[:, k] * math.log(parameter.ratio)
        return units

    def steps(self, local: Floats) -> Floats:
        """Finite differences, each away from the nearer bound."""
        middles = [np.mean(self._card.parameters[name].bounds) for name in self.names]
        return _STEP * self.units(local)[:, :-1] * np.where(local[:, :-1] < middles, 1, -1)

    def chains(self, x: Floats) -> list[Chain]:
        # Each variable moves one column of ``local``.
        slopes, columns = np.zeros((len(self._geometries), len(x))), np.zeros(len(x), int)
        for k, (surface, weights) in enumerate(zip(self._surfaces, self._weights(x), strict=True)):
            slopes[:, surface.span], columns[surface.span] = weights * surface.slopes(x), k
        owners, is_gain = np.nonzero(self._random)
        signs = np.where(is_gain, 1, threshold_sign(self._card))
        slopes[owners, self._nodes + np.arange(len(owners))] = signs * self._sigmas[self._random]
        columns[self._nodes :] = np.where(is_gain, len(self.names), self._threshold)
        # But a length or width offset also moves each size between its nodes.
        roles, here = self._card.family.roles, self.local(x)
        moving = (s.first for s in self._surfaces if s.name in (roles.length_offset, roles.width_offset))
        whole = {k: (self.local(x + 1e-6 * (np.arange(len(x)) == k)) - here) / 1e-6 for k in moving}
        chains = []
        for g, row in enumerate(slopes):
            used = np.flatnonzero(row)
            own = np.zeros((len(self.names) + 1, len(used)))
            own[columns[used], np.arange(len(used))] = row[used]
            for variable, change in whole.items():
                own[:, np.searchsorted(used, variable)] = change[g]
            chains.append(Chain(used, own))
        return chains

    def chains_at(self, geometries: Sequence[Geometry], x: Floats) -> list[Chain]:
        """For sizes that were not measured, by the same variables."""
        return Surfaces(self._card, self.bins, self._freedom, geometries, {}).chains(x[: self._nodes])

    def card(self, x: Floats) -> Card:
        values, additions = {}, dict(self._card.bins.additions if self._card.bins else {})
        for surface in self._surfaces:
            for name, _, factors in surface.terms(self.bins, self._lost(x)):
                values[name] = float(factors @ surface.values(x))
            if max(len(surface.lengths), len(surface.widths)) > 2:
                additions[surface.name] = as_table(surface.additions(x, self.bins, self._lost(x)))
        bins = replace(self.bins, additions=additions) if additions else None
        return replace(self._card, bins=bins).updated(values)

    def offsets(self, x: Floats) -> Offsets:
        pairs = zip(self._geometries, self._all_offsets(x).tolist(), strict=True)
        return {g.key: (threshold, gain) for g, (threshold, gain) in pairs if isinstance(g, Specimen)}

    def without_offsets(self, x: Floats) -> Floats:
        """The variables of the card alone."""
        return np.where(np.arange(len(x)) < self._nodes, x, 0.0)

    def terms(self, x: Floats) -> Iterator[tuple[str, int, slice, Floats]]:
        """Each parameter and size term, the variable that it chiefly rests on, and its slopes by a span."""
        for surface in self._surfaces:
            for name, chief, factors in surface.terms(self.bins, self._lost(x)):
                yield name, surface.first + chief, surface.span, factors * surface.slopes(x)

    def _lost(self, x: Floats) -> list[float]:
        roles, own = self._card.family.roles, {s.name: s for s in self._surfaces}
        pairs = zip((roles.length_offset, roles.width_offset), self._card.size_offsets, strict=True)
        return [float(own[name].values(x)[0]) if name in own else held for name, held in pairs]

    def _weights(self, x: Floats) -> list[Floats]:
        lost, shapes = self._lost(x), {(s.lengths, s.widths): s for s in self._surfaces}
        known = {shape: surface.weights(self._sizes, lost) for shape, surface in shapes.items()}
        return [known[s.lengths, s.widths] for s in self._surfaces]

    def _all_offsets(self, x: Floats) -> Floats:
        offsets: Floats = self._offsets.copy()
        offsets[self._random] = x[self._nodes :] * self._sigmas[self._random]
        return offsets


def _stiffness(geometries: Sequence[Geometry]) -> float:
    sizes = Counter((g.l, g.finger) for g in geometries if isinstance(g, Specimen))
    return max(_AGAINST_SCATTER / statistics.median(sizes.values() or [1]), 1.0)


def _surfaces(card: Card, bins: Bins, freedom: Freedom) -> Iterator[Surface]:
    """A dependence on size that the card already has stays free, since only then do the bounds hold."""
    first = 0
    for name in (name for name in card.parameters if name in freedom.free):
        parameter, in_bins = card.parameters[name], bool(card.bins and name in card.bins.additions)
        terms = {
            p
            for p in SIZE_PREFIXES
            if parameter.sized and (p + name in freedom.free or card.values.get(p + name))
        }
        if card.bins and in_bins:
            table = np.array(card.bins.additions[name])
            terms |= {p for k, p in enumerate("lw") if np.ptp(table, axis=k).any()}
        lengths, widths = (
            Axis(axis.nodes[: None if in_bins or name in freedom.binned else 1] if terms & {p, "p"} else ())
            for p, axis in (("l", bins.lengths), ("w", bins.widths))
        )
        yield Surface(name, _within(parameter, freedom.bounds.get(name)), lengths, widths, first)
        first += len(lengths) * len(widths)


def _within(parameter: Parameter, bounds: tuple[float, float] | None) -> Parameter:
    low, high = bounds or parameter.bounds
    if parameter.scale is None and low <= 0:
        low = min(parameter.bounds[0], 1e-3 * high)
    return parameter.model_copy(update={"bounds": (low, high)})
