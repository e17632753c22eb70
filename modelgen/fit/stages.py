"""Running a recipe: each stage frees what its data can determine, and hands its card to the next."""

import math
import statistics
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import partial

from modelgen.data.dataset import Dataset
from modelgen.data.devices import Device
from modelgen.fit.checkpoints import Checkpoints
from modelgen.fit.constraints import Constraints
from modelgen.fit.coverage import coverage
from modelgen.fit.laws import Bounds, fit_both_laws
from modelgen.fit.monotonicity import Monotonicity
from modelgen.fit.optimiser import Estimate, optimise
from modelgen.fit.outcome import CardFit, StageRecord
from modelgen.fit.ripples import rippling_lines
from modelgen.fit.shapes import Flaw, has_wide_swing, misshapen_sweeps
from modelgen.fit.sizes.stage import FEWEST_SIZES, SizeStage
from modelgen.library.writer import card_dut
from modelgen.metrics.conditions import CRYOGENIC
from modelgen.models.card import Card, VsatLaw
from modelgen.models.parameters import Coverage
from modelgen.models.recipe import Stage
from modelgen.models.temperature import LAW_PARAMETERS, has_vsat_laws, linear_bounds
from modelgen.spice.pool import Pool
from modelgen.targets.iv import compare, error_floor
from modelgen.targets.kinds import build_targets
from modelgen.targets.selection import select

Progress = Callable[[str, int, int, float], None]
"""Called with a stage's title, its iteration, its most iterations, and the cost."""

_MENDING_ITERATIONS = 3
_WITHOUT_BINS = 2
"""A factor on the iterations of a binned stage that cannot bin: each is then one step, and not several."""
_GOOD_FIT, _TEMPERATURE_ERROR = 1.0, 3.0
"""An ``on`` error in %, and how many times the nominal error another temperature may have at full weight."""
_BEYOND = 0.05
"""How far the monotonicity penalty looks past the measured temperatures, as a fraction of kelvin."""
_SHAPE_ROUNDS, _SHAPE_ITERATIONS = 3, 10
_TERM_NEEDS: Mapping[str, Mapping[Coverage, int]] = {
    "l": {"lengths": 2},
    "w": {"widths": 2},
    "p": {"lengths": 2, "widths": 2},
}


@dataclass(frozen=True)
class Fitter:
    """Runs stages. It holds what all the stages of one device type share."""

    pool: Pool
    constraints: Constraints = field(default_factory=Constraints)
    """By bare names. Those that a card's family lacks do not apply to it."""
    progress: Progress | None = None
    vsat_law: VsatLaw | None = None
    """The law to keep, of the two that are fitted; by default the data decide."""
    checkpoints: Checkpoints | None = None
    bins: tuple[int, int] | None = None
    """How many along the length and along the width; by default the data decide."""

    def run(self, stages: Sequence[Stage], data: Dataset, start: Card, fit: CardFit | None = None) -> CardFit:
        """Fit ``start`` to ``data``, or go on from ``fit``. What the data leave open stays near ``start``."""
        own = replace(self, constraints=self.constraints.within(start.family))
        fixed = {name: Estimate("fixed") for name in own.constraints.fix}
        fit = fit or CardFit(own.constraints.apply(start), fixed)
        for k, stage in enumerate(stages):
            if not stage.binned and own._may_get_bins(stages[k:], data, fit):
                stage = stage.changed(unbinned=[])
            step = partial(own._stage, stage, data, start, fit)
            labels = [device.label for device in data.devices]
            inputs = [
                stage.fingerprint(),
                fit.to_json() | {"card": fit.card.fingerprint()},
                start.fingerprint(),
                asdict(own.constraints),
                self.vsat_law,
                labels,
                *([self.bins] if self.bins else []),
            ]
            fit = self.checkpoints.recall(inputs, step) if self.checkpoints else step()
        return fit

    def _stage(self, stage: Stage, data: Dataset, start: Card, fit: CardFit) -> CardFit:
        def frees(law: VsatLaw) -> bool:
            free = free_parameters(stage, data, replace(fit.card, vsat_law=law), self.constraints.fix)
            return any(name in free for name in LAW_PARAMETERS[law])

        if stage.binned and not self._spans_sizes(stage, data, fit):
            stage = stage.changed(iterations=_WITHOUT_BINS * stage.iterations)
        hottest, has_laws = max(data.temperatures, default=fit.card.tnom), has_vsat_laws(fit.card)
        if has_laws and all(map(frees, LAW_PARAMETERS)) and not (stage.binned and fit.laws):
            solve = partial(self._solve, data, start)
            return fit_both_laws(solve, stage, fit, hottest, self.constraints.fix, self.vsat_law)
        is_linear = has_laws and fit.card.vsat_law == "linear" and frees("linear")
        bounds = linear_bounds(fit.card, hottest) if is_linear else {}
        if stage.binned and stage.temperatures == "all":
            data = _discounted(self.pool, data, fit.card)
        fit = self._solve(data, start, stage, fit, bounds)
        if fit.stages[-1].iterations and _settles_shape(stage, data, fit.card):
            return self._mend_shapes(data, start, stage, fit, bounds)
        return fit

    def _solve(
        self,
        data: Dataset,
        start: Card,
        stage: Stage,
        fit: CardFit,
        bounds: Bounds,
        flaws: Sequence[Flaw] = (),
    ) -> CardFit:
        """One run of the optimiser."""
        free = free_parameters(stage, data, fit.card, self.constraints.fix)
        bounds, first = {**bounds, **self.constraints.bound}, self.constraints.apply(start)
        temps = _ordered_temperatures(stage, data, fit.card)
        report = partial(self._report, f"{start.type.title} {stage.name}", stage.iterations)
        if stage.binned and _repeats(stage, data, fit, free):
            free = []
        if free and self._spans_sizes(stage, data, fit):
            return SizeStage(
                self.pool, stage, data, fit, free, bounds, first, self.bins, temps, flaws, report
            ).run()
        targets = build_targets(stage, data, fit.card) if free else []
        if not targets:
            return replace(fit, stages=(*fit.stages, StageRecord(stage.name)))
        best = optimise(
            fit.card,
            free,
            targets,
            self.pool,
            iterations=stage.iterations,
            bounds=bounds,
            start=first,
            regularisation=stage.regularisation,
            monotonicity=Monotonicity(fit.card, temps, flaws) if temps else None,
            on_iteration=report,
        )
        effort = best.iterations, best.evaluations, best.failures
        record = StageRecord(stage.name, tuple(best.estimates), best.cost_before, best.cost, *effort)
        return replace(
            fit,
            card=best.card,
            estimates={**fit.estimates, **best.estimates},
            stages=(*fit.stages, record),
        )

    def _mend_shapes(self, data: Dataset, start: Card, stage: Stage, fit: CardFit, bounds: Bounds) -> CardFit:
        """Sweep the card, and fit it further with a penalty wherever it is wrong."""
        most = _SHAPE_ITERATIONS if has_wide_swing(fit.card) else _MENDING_ITERATIONS
        again = stage.changed(name=f"{stage.name}, shape", iterations=min(stage.iterations, most))
        sizes, temps = [d.geometry for d in data.devices], _ordered_temperatures(stage, data, fit.card)
        flaws: list[Flaw] = []
        for _ in range(_SHAPE_ROUNDS):
            found = misshapen_sweeps(self.pool, fit.card, sizes, temps)
            found += rippling_lines(self.pool, fit.card, sizes, temps)
            if not found:
                break
            flaws += found
            fit = self._solve(data, start, again, fit, bounds, flaws)
        return fit

    def _may_get_bins(self, stages: Sequence[Stage], data: Dataset, fit: CardFit) -> bool:
        return self.bins != (1, 1) and any(self._spans_sizes(stage, data, fit) for stage in stages)

    def _spans_sizes(self, stage: Stage, data: Dataset, fit: CardFit) -> bool:
        """Whether the stage may bin. A size term that the user holds or bounds means one plain card."""
        devices = select(data.devices, stage.devices, stage.temperatures, fit.card.tnom)
        sizes = {(device.geometry.l, device.geometry.finger) for device in devices}
        held = fit.card.family.size_terms.keys() & {*self.constraints.fix, *self.constraints.bound}
        return bool(stage.binned) and len(sizes) >= (1 if fit.scaling else FEWEST_SIZES) and not held

    def _report(self, title: str, most: int, iteration: int, cost: float) -> None:
        if self.progress:
            self.progress(title, iteration, most, cost)


def free_parameters(stage: Stage, data: Dataset, card: Card, fixed: Collection[str] = ()) -> list[str]:
    """Those of the stage's parameters that are not ``fixed``, and that its devices can determine."""
    found = coverage(select(data.devices, stage.devices, stage.temperatures, card.tnom), card.tnom)
    if stage.devices == "wide":  # Their widths differ only where the matrix has gaps.
        found["widths"] = 1
    if stage.devices == "long":
        found["lengths"] = 1
    unused = [
        n
        for law, names in LAW_PARAMETERS.items()
        if law != card.vsat_law and has_vsat_laws(card)
        for n in names
    ]
    terms = card.family.size_terms

    def is_free(name: str) -> bool:
        prefix, base = terms.get(name, ("", name))
        needs = [*card.parameters[base].needs.items(), *_TERM_NEEDS.get(prefix, {}).items()]
        held = name in fixed or base in fixed or base in unused
        return not held and all(found[what] >= least for what, least in needs)

    sized = [*stage.sized, *stage.binned]
    with_terms = [name for name, (_, base) in terms.items() if base in sized]
    return list(
        filter(
            is_free,
            [*stage.free, *stage.unbinned, *stage.cold * (card.tnom < CRYOGENIC), *sized, *with_terms],
        )
    )


def _repeats(stage: Stage, data: Dataset, fit: CardFit, free: Collection[str]) -> bool:
    """Whether a stage over all temperatures has only the nominal one, which earlier stages have fitted."""
    others = select(data.devices, "all", "others", fit.card.tnom)
    return stage.temperatures == "all" and not others and {*free} <= {*fit.estimates, *stage.unbinned}


def _settles_shape(stage: Stage, data: Dataset, card: Card) -> bool:
    """Whether the card is swept after the stage, and mended: after the last that moves its whole shape."""
    is_nominal = stage.temperatures == "nominal"
    is_last = (
        not select(data.devices, "all", "others", card.tnom) if is_nominal else stage.temperatures == "all"
    )
    return stage.monotonic and ((is_nominal and has_wide_swing(card)) or (is_last and bool(stage.binned)))


def _discounted(pool: Pool, data: Dataset, card: Card) -> Dataset:
    """With less weight on the hot and cold devices that the temperature terms could not follow.

    A stage over all temperatures would otherwise spread their errors over the nominal one.
    """
    if not (others := select(data.devices, "all", "others", card.tnom)):
        return data
    dut = card_dut(card, True, [device.geometry for device in data.devices])
    errors = {c.device: c.figures["on"] for c in compare(pool, dut, data.devices, error_floor(data.devices))}
    nominal = {d.geometry: on for d, on in errors.items() if d not in others and math.isfinite(on)}
    usual = max(statistics.median(nominal.values()) if nominal else math.inf, _GOOD_FIT)

    def weighted(device: Device) -> Device:
        allowed = _TEMPERATURE_ERROR * max(usual, nominal.get(device.geometry, 0.0))
        return replace(device, weight=allowed / errors[device]) if errors[device] > allowed else device

    return replace(data, devices=tuple(weighted(d) if d in others else d for d in data.devices))


def _ordered_temperatures(stage: Stage, data: Dataset, card: Card) -> list[float]:
    """Where the monotonicity penalty looks; nowhere if the stage has none."""
    temps = [card.tnom, *data.temperatures]
    beyond = [(1 - _BEYOND) * min(temps), (1 + _BEYOND) * max(temps)]
    return ([card.tnom] if stage.temperatures == "nominal" else beyond) if stage.monotonic else []
