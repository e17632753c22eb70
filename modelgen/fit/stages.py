"""Running a recipe: each stage frees what its data can determine, and hands its card to the next."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import partial

from modelgen.data.dataset import Dataset
from modelgen.fit import laws
from modelgen.fit.checkpoints import Checkpoints
from modelgen.fit.constraints import Constraints
from modelgen.fit.coverage import coverage, select
from modelgen.fit.guard import Guard
from modelgen.fit.optimiser import Estimate, optimise
from modelgen.fit.outcome import CardFit, StageRecord
from modelgen.fit.recipe import Stage
from modelgen.fit.targets import build_targets
from modelgen.models.card import Card, VsatLaw
from modelgen.models.parameters import Coverage
from modelgen.models.temperature import LAW_PARAMETERS
from modelgen.spice.pool import Pool

Progress = Callable[[str, int, int, float], None]
"""Called with a stage's title, its iteration, its most iterations, and the cost."""

_BEYOND = 0.05
"""How far the guard looks past the measured temperatures, as a fraction of kelvin."""
_TERM_NEEDS: Mapping[str, Mapping[Coverage, int]] = {
    "l": {"lengths": 2},
    "w": {"widths": 2},
    "p": {"lengths": 2, "widths": 2},
}


@dataclass(frozen=True)
class Fitter:
    """What the stages of one polarity share."""

    data: Dataset
    start: Card
    pool: Pool
    constraints: Constraints = field(default_factory=Constraints)
    progress: Progress | None = None
    vsat_law: VsatLaw | None = None
    """The law to keep, of the two that are fitted; by default the data decide."""
    checkpoints: Checkpoints | None = None

    def run(self, stages: Sequence[Stage], fit: CardFit | None = None) -> CardFit:
        """Run ``stages``, from the starting card or on from ``fit``."""
        fixed = {name: Estimate("fixed") for name in self.constraints.fix}
        fit = fit or CardFit(self.constraints.apply(self.start), fixed)
        for stage in stages:
            fit = self._resumed(stage, fit)
        return fit

    def free_parameters(self, stage: Stage, card: Card) -> list[str]:
        """Those of the stage's parameters that the user left free and its devices can determine."""
        found = coverage(select(self.data.devices, stage.devices, stage.temperatures, card.tnom), card.tnom)
        if stage.devices == "wide":  # Their widths differ only where the matrix has gaps.
            found["widths"] = 1
        if stage.devices == "long":
            found["lengths"] = 1
        unused = [name for law, names in LAW_PARAMETERS.items() if law != card.vsat_law for name in names]
        terms = card.family.size_terms

        def is_free(name: str) -> bool:
            prefix, base = terms.get(name, ("", name))
            needs = [*card.parameters[base].needs.items(), *_TERM_NEEDS.get(prefix, {}).items()]
            held = name in self.constraints.fix or base in self.constraints.fix or base in unused
            return not held and all(found[what] >= least for what, least in needs)

        wanted = [
            *stage.free,
            *stage.sized,
            *(name for name, (_, base) in terms.items() if base in stage.sized),
        ]
        return [name for name in wanted if is_free(name)]

    def _resumed(self, stage: Stage, fit: CardFit) -> CardFit:
        if self.checkpoints is None:
            return self._stage(stage, fit)
        inputs = [
            stage.model_dump(),
            fit.to_json(),
            self.start.to_json(),
            asdict(self.constraints),
            self.vsat_law,
            [device.label for device in self.data.devices],
        ]
        return self.checkpoints.recall(inputs, partial(self._stage, stage, fit))

    def _stage(self, stage: Stage, fit: CardFit) -> CardFit:
        cards = {law: replace(fit.card, vsat_law=law) for law in LAW_PARAMETERS}
        if not all({*self.free_parameters(stage, cards[law])} & {*LAW_PARAMETERS[law]} for law in cards):
            return self._optimise(stage, fit)
        hottest = max(self.data.temperatures, default=fit.card.tnom)
        linear = self._optimise(
            stage, replace(fit, card=cards["linear"]), laws.linear_bounds(fit.card, hottest)
        )
        # The second law starts from the first, so it needs fewer steps.
        second = {"name": f"{stage.name}, exponential vsat", "iterations": stage.iterations // 2 + 1}
        card = laws.exponential_like(linear.card).updated(self.constraints.fix)
        exponential = self._optimise(stage.model_copy(update=second), replace(linear, card=card))
        return laws.choose(linear, exponential, self.vsat_law)

    def _optimise(
        self, stage: Stage, fit: CardFit, bounds: Mapping[str, tuple[float, float]] | None = None
    ) -> CardFit:
        free = self.free_parameters(stage, fit.card)
        targets = build_targets(stage, self.data, fit.card) if free else []
        if not targets:
            return replace(fit, stages=(*fit.stages, StageRecord(stage.name)))
        best = optimise(
            fit.card,
            free,
            targets,
            self.pool,
            iterations=stage.iterations,
            bounds={**(bounds or {}), **self.constraints.bound},
            start=self.constraints.apply(self.start),
            pull=stage.pull,
            guard=Guard(fit.card, self._guarded_temperatures(stage, fit.card)) if stage.guard else None,
            on_iteration=partial(self._report, stage),
        )
        effort = best.iterations, best.evaluations, best.failures
        record = StageRecord(stage.name, tuple(best.estimates), best.cost_before, best.cost, *effort)
        estimates = {**fit.estimates, **best.estimates}
        return replace(fit, card=best.card, estimates=estimates, stages=(*fit.stages, record))

    def _guarded_temperatures(self, stage: Stage, card: Card) -> list[float]:
        if stage.temperatures == "nominal":
            return [card.tnom]
        temps = [card.tnom, *self.data.temperatures]
        return [(1 - _BEYOND) * min(temps), (1 + _BEYOND) * max(temps)]

    def _report(self, stage: Stage, iteration: int, cost: float) -> None:
        if self.progress:
            self.progress(f"{self.start.polarity.name}MOS {stage.name}", iteration, stage.iterations, cost)
