"""Running one stage over all sizes, with the bins and the regularisation that predict left-out sizes best."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import get_args

import numpy as np
from threadpoolctl import threadpool_limits

from modelgen.data.dataset import Dataset
from modelgen.data.devices import Device, Geometry
from modelgen.errors import SimulatorError
from modelgen.extract.mismatch import Pelgrom, pelgrom
from modelgen.fit.monotonicity import Along, Monotonicity
from modelgen.fit.outcome import CardFit, Scaling, StageRecord
from modelgen.fit.shapes import Flaw
from modelgen.fit.sizes.devices import Bench, OwnCards, iv_benches
from modelgen.fit.sizes.layout import candidates, is_coarse, layouts, single_bin
from modelgen.fit.sizes.problem import Problem
from modelgen.fit.sizes.search import Search
from modelgen.fit.sizes.surfaces import Freedom, Surfaces
from modelgen.fit.sizes.validation import Validation
from modelgen.models.bins import Bins
from modelgen.models.card import Card
from modelgen.models.recipe import Stage
from modelgen.spice.pool import Pool
from modelgen.targets.kinds import build_targets
from modelgen.targets.selection import select

FEWEST_SIZES = 6
"""With fewer, one that is left out says nothing of the others, and plain size terms follow them all."""

_FIRST_STRENGTH = 3e-4
_STRENGTH_STEP = 4.0
_STRENGTHS = (1e-7, 1.0)
_AS_GOOD = 1.02
"""Fewer bins are preferred up to this ratio of predicted errors."""
_UNBINNED_SHARE = 0.12
"""Of the iterations: those before the bins are chosen."""


@dataclass(frozen=True, eq=False)
class SizeStage:
    """All that one run of a stage depends on."""

    pool: Pool
    stage: Stage
    data: Dataset
    fit: CardFit
    free: Collection[str]
    bounds: Mapping[str, tuple[float, float]]
    start: Card
    counts: tuple[int, int] | None
    """Of the bins, if the user gave them."""
    ordered_temperatures: Sequence[float]
    flaws: Sequence[Flaw]
    """These two are as in ``Monotonicity``."""
    report: Callable[[int, float], None]

    def run(self) -> CardFit:
        if not self._measured:
            return replace(self.fit, stages=(*self.fit.stages, StageRecord(self.stage.name)))
        # One BLAS thread: the cores belong to the workers, and sums must not depend on how many there are.
        with threadpool_limits(1):
            try:
                search = self._search(list(self._order_benches()))
            except SimulatorError:  # The card may fail only beyond the measurements; model QA will tell.
                search = self._search([])
            before, iterations = search.point.cost, self.stage.iterations
            if len(self._layouts) > 1:
                search.run(math.ceil(_UNBINNED_SHARE * iterations))
                self._choose_bins(search)
            if self._is_whole and not self.flaws:
                search.run((iterations - search.iterations + 1) // 2)
                search.strength, _ = self._best_strength(_validation(search), search.strength)
            search.run(iterations - search.iterations)
            return self._outcome(search, before)

    @property
    def _is_whole(self) -> bool:
        """Whether the stage moves the card itself, and not just its temperature terms."""
        return self.fit.card.family.roles.threshold in self.free

    @cached_property
    def _devices(self) -> list[Device]:
        return select(self.data.devices, self.stage.devices, self.stage.temperatures, self.fit.card.tnom)

    @cached_property
    def _layouts(self) -> list[Bins]:
        """Bins are chosen once, by the first stage that can."""
        card = self.fit.card
        if card.bins or self.fit.scaling or not self._is_whole:
            return [card.bins or single_bin(card)]
        return layouts(card, [(d.geometry.l, d.geometry.finger) for d in self._devices], self.counts)

    @cached_property
    def _measured(self) -> list[Bench]:
        card, others = self.fit.card, [kind for kind in self.stage.targets if kind != "iv"]
        curves = list(iv_benches(self.stage, self._devices, card))
        capacitors = build_targets(self.stage.changed(targets=others), self.data, card) if curves else []
        return [*curves, *(Bench(target, {target.groups[0].geometry: card.flavour}) for target in capacitors)]

    def _order_benches(self) -> Iterator[Bench]:
        """Apart, so that only the one whose order is broken needs a Jacobian."""
        for temp, along in product(self.ordered_temperatures, get_args(Along)):
            symbol = OwnCards.of(self.fit.card)
            flaws = [flaw for flaw in self.flaws if along == "bias" and flaw.sweeps[0].temp == temp]
            yield Bench(Monotonicity(self.fit.card, [temp], flaws, symbol, [along]), symbol.placed)

    def _freedom(self, with_laws: bool) -> Freedom:
        """``with_laws``, the stage's ``unbinned`` parameters are free."""
        free = [name for name in self.free if with_laws or name not in self.stage.unbinned]
        return Freedom(free, self.stage.binned, self.bounds, self.start, self._mismatch)

    @cached_property
    def _mismatch(self) -> Pelgrom:
        nominal = select(self.data.devices, "all", "nominal", self.fit.card.tnom)
        # The devices' offsets would also take up what too few bins cannot follow, and the card would miss it.
        return Pelgrom() if is_coarse(self.counts) else pelgrom(tuple(nominal))

    def _search(self, order: Sequence[Bench]) -> Search:
        known, problem = self.fit.scaling, Problem(self._measured, order, self.pool)
        freedom = self._freedom(all(bins.counts == (1, 1) for bins in self._layouts))
        offsets = known.offsets if known else {}
        surfaces = Surfaces(self.fit.card, self._layouts[0], freedom, problem.geometries, offsets)
        given = float(np.clip(_FIRST_STRENGTH * surfaces.stiffness * self.stage.regularisation, *_STRENGTHS))
        return Search(problem, surfaces, known.strength if known and self._is_chosen else given, self.report)

    @property
    def _is_chosen(self) -> bool:
        """Whether the data set the regularisation. A recipe that gives a factor has its way."""
        return self.stage.regularisation == 1

    def _choose_bins(self, search: Search) -> None:
        card, offsets = search.surfaces.card(search.point.x), search.surfaces.offsets(search.point.x)
        geometries, tried = search.problem.geometries, []
        for bins in self._layouts:
            surfaces = Surfaces(card, bins, self._freedom(False), geometries, offsets)
            validation = Validation(search.problem, surfaces, surfaces.initial, search.point)
            tried.append((*self._best_strength(validation, search.strength), bins))
        least = min(score for _, score, _ in tried)
        search.strength, _, bins = next(trial for trial in tried if trial[1] <= _AS_GOOD * least)
        search.use(Surfaces(card, bins, self._freedom(bins.counts == (1, 1)), geometries, offsets))

    def _best_strength(self, validation: Validation, strength: float) -> tuple[float, float]:
        """The best of the neighbouring strengths, and its score. The model does not hold much further.

        Where the devices scatter, only left-out devices judge: the fitted ones would have it followed.
        """
        factors = (1 / _STRENGTH_STEP, 1.0, _STRENGTH_STEP) if self._is_chosen else (1.0,)
        tried = {strength * factor: validation.forecast(strength * factor) for factor in factors}
        scattered = any(self._mismatch.known)
        best = min(tried, key=lambda own: tried[own].next_device_score if scattered else tried[own].score)
        return best, tried[best].score

    def _outcome(self, search: Search, before: float) -> CardFit:
        x, surfaces, benches = search.point.x, search.surfaces, search.problem.benches
        card, validation, scaling = surfaces.card(x), _validation(search), self.fit.scaling
        forecast = validation.forecast(search.strength)
        if self._is_whole:
            best = None
            if sizes := candidates(list(validation.sizes)):
                chains = surfaces.chains_at([Geometry(w, l) for l, w in sizes], x)
                best = validation.most_helpful(forecast, sizes, chains)
            scaling = Scaling(search.strength, surfaces.offsets(x), tuple(validation.errors(forecast)), best)
        estimates = validation.estimates(forecast, search.strength)
        effort = search.iterations, benches.evaluations, benches.failures
        record = StageRecord(self.stage.name, tuple(estimates), before, search.point.cost, *effort)
        stages, estimates = (*self.fit.stages, record), {**self.fit.estimates, **estimates}
        return replace(self.fit, card=card, estimates=estimates, stages=stages, scaling=scaling)


def _validation(search: Search) -> Validation:
    if not search.problem.knows(search.surfaces):
        search.problem.differentiate(search.surfaces, search.point)
    return Validation(search.problem, search.surfaces, search.point.x, search.point)
