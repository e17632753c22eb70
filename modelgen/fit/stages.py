"""Running a recipe: each stage frees what its data can determine, and hands its card to the next."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

from modelgen.data.dataset import Dataset
from modelgen.fit.constraints import Constraints
from modelgen.fit.coverage import coverage, select
from modelgen.fit.optimiser import Estimate, optimise
from modelgen.fit.recipe import Stage
from modelgen.fit.targets import build_targets
from modelgen.models.card import Card
from modelgen.models.parameters import Coverage
from modelgen.models.temperature import LAW_PARAMETERS
from modelgen.spice.pool import Pool

Progress = Callable[[str, int, int, float], None]
"""Called with a stage's title, its iteration, its most iterations, and the cost."""

_TERM_NEEDS: Mapping[str, Mapping[Coverage, int]] = {
    "l": {"lengths": 2},
    "w": {"widths": 2},
    "p": {"lengths": 2, "widths": 2},
}


@dataclass(frozen=True)
class StageRecord:
    """What one stage did. A stage with nothing to fit has no free parameters."""

    name: str
    free: tuple[str, ...] = ()
    cost_before: float | None = None
    cost: float | None = None
    iterations: int = 0
    evaluations: int = 0
    failures: int = 0


@dataclass(frozen=True)
class CardFit:
    """A card, how well its parameters are known, and the stages that made it."""

    card: Card
    estimates: Mapping[str, Estimate] = field(default_factory=dict)
    stages: tuple[StageRecord, ...] = ()

    def estimate(self, name: str) -> Estimate:
        return self.estimates.get(name, Estimate("not fitted"))


@dataclass(frozen=True)
class Fitter:
    """What the stages of one polarity share."""

    data: Dataset
    start: Card
    pool: Pool
    constraints: Constraints = field(default_factory=Constraints)
    progress: Progress | None = None

    def run(self, stages: Sequence[Stage], fit: CardFit | None = None) -> CardFit:
        """Run ``stages``, from the starting card or on from ``fit``."""
        fixed = {name: Estimate("fixed") for name in self.constraints.fix}
        fit = fit or CardFit(self.constraints.apply(self.start), fixed)
        for stage in stages:
            fit = self._stage(stage, fit)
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

    def _stage(self, stage: Stage, fit: CardFit) -> CardFit:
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
            bounds=self.constraints.bound,
            start=self.constraints.apply(self.start),
            pull=stage.pull,
            on_iteration=partial(self._report, stage),
        )
        record = StageRecord(
            stage.name,
            tuple(best.estimates),
            best.cost_before,
            best.cost,
            best.iterations,
            best.evaluations,
            best.failures,
        )
        return CardFit(best.card, {**fit.estimates, **best.estimates}, (*fit.stages, record))

    def _report(self, stage: Stage, iteration: int, cost: float) -> None:
        if self.progress:
            self.progress(f"{self.start.polarity.name}MOS {stage.name}", iteration, stage.iterations, cost)
