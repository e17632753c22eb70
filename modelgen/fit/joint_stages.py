"""Running the stages that have rings or specs among their targets, after each device type's own stages."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from modelgen.data.dataset import Dataset
from modelgen.data.devices import DeviceType
from modelgen.data.rings import MeasuredRing
from modelgen.data.specs import Spec
from modelgen.fit.driver import Plan
from modelgen.fit.joint import JointEvaluation, JointProblem, Member, Rings
from modelgen.fit.joint_targets import curve_targets, joint_free, spec_targets, stage_specs
from modelgen.fit.laws import Bounds, fit_both_laws
from modelgen.fit.monotonicity import Monotonicity
from modelgen.fit.objective import Objective
from modelgen.fit.optimiser import Solution, UnusableStart, minimise
from modelgen.fit.outcome import CardFit, StageRecord
from modelgen.fit.stages import Progress
from modelgen.fit.trim import linked_types, ring_duts, with_wire
from modelgen.fit.variables import Variables
from modelgen.library.writer import card_dut
from modelgen.models.card import Card
from modelgen.models.recipe import Stage
from modelgen.models.temperature import LAW_PARAMETERS, has_vsat_laws, linear_bounds
from modelgen.spice.pool import Pool
from modelgen.targets.ring import WEIGHTS, RingComparison, compare_rings, deviation, ring_residuals

Fits = dict[DeviceType, list[CardFit]]
"""Each type's nominal card, then its cards of other temperatures and its RF subcircuit."""

_TOLERANCE = 1e-3
_ROUNDS, _DRIFT, _FAR = 4, 0.3, 1.4
"""A stage runs again if its chains ended so many uncertainties from the rings, or a delay moved this much."""
_WIRE_UNIT = 0.1
"""Of the capacitance that the lightest stage switches."""
_WORSE, _FUTILE = 1.1, 0.8
"""Ratios of errors after and before a stage: of curves that it contradicts, and of rings that it fails."""


@dataclass
class JointFitter:
    """Moves ``fits`` and ``wires`` stage by stage."""

    pool: Pool
    plans: Mapping[DeviceType, Plan]
    data: Dataset
    fits: Fits
    rings: Sequence[RingComparison] = ()
    """Those to fit, as they are with ``fits``."""
    progress: Progress | None = None
    wires: dict[DeviceType, float] = field(default_factory=dict)
    """The load added to the stages of the rings that each type is in."""
    conflicts: list[str] = field(default_factory=list)
    _has_law: set[DeviceType] = field(default_factory=set)
    """The types whose two laws of vsat a stage has compared. Later stages keep the one chosen."""

    def run(self, stages: Sequence[Stage]) -> None:
        anchors: Fits = {}
        is_stale = False
        for stage in stages:
            # Ring stages share one reach, so that a later one can take back what an earlier one moved.
            anchors = anchors or (dict(self.fits) if "ring" in stage.targets else {})
            rows = [c.measured for c in self.rings if "ring" in stage.targets]
            if rows and is_stale:
                cards = [card for kind in self.fits for card in self._cards(kind)]
                found = compare_rings(self.pool, ring_duts(cards, rows), rows)
                self.rings, is_stale = [c for c in found if c.simulated.status == "oscillates"], False
            for types in linked_types(rows, list(self.fits)):
                if self._is_needed(stage, types):
                    self._stage(stage, types, anchors if rows else dict(self.fits))
                    is_stale |= not rows

    def _rings_of(self, stage: Stage, types: Sequence[DeviceType]) -> list[RingComparison]:
        return [c for c in self.rings if "ring" in stage.targets and c.measured.types[0] in types]

    def _specs(self, stage: Stage, kind: DeviceType) -> list[Spec]:
        return stage_specs(stage, self.data.of(kind).specs, self.fits[kind][0].card.tnom)

    def _cards(self, kind: DeviceType) -> list[Card]:
        return [fit.card for fit in self.fits[kind]]

    def _is_needed(self, stage: Stage, types: Sequence[DeviceType]) -> bool:
        """With ``if_unmet``: if it has rings or specs, and they are unmet or no curve has a say."""
        if len({spec.geometry.l for kind in types for spec in self._specs(stage, kind)}) < stage.lengths:
            return False
        if not stage.if_unmet:
            return True
        deviations = list(self._deviations(stage, types))
        if not deviations or not np.all(np.abs(deviations) <= 1):
            return bool(deviations)
        return not any(any(curve_targets(stage, self.data.of(kind), self._cards(kind))) for kind in types)

    def _deviations(self, stage: Stage, types: Sequence[DeviceType]) -> Iterator[float]:
        if "ring" in stage.targets:
            yield from ring_residuals(self._rings_of(stage, types))
            return
        for kind in types:
            cards = self._cards(kind)
            for k, targets in spec_targets(self._specs(stage, kind), cards):
                dut = card_dut(cards[k])
                for target in targets:
                    yield from target.residuals(self.pool.require(target.jobs(dut), dut.symbol.name))

    def _stage(self, stage: Stage, types: Sequence[DeviceType], anchors: Fits) -> None:
        (kind, *others), first = types, self.fits[types[0]][0]
        plan, specs = self.plans[kind], self._specs(stage, kind)
        hottest = max([first.card.tnom, *self.data.of(kind).temperatures, *(spec.temp for spec in specs)])
        laws = (replace(first.card, vsat_law=law) for law in LAW_PARAMETERS)
        frees = [{*self._free(stage, card)} & {*LAW_PARAMETERS[card.vsat_law]} for card in laws]
        if others or kind in self._has_law or not has_vsat_laws(first.card) or not all(frees):
            is_linear = not others and kind in self._has_law and first.card.vsat_law == "linear"
            self._solve(stage, types, anchors, linear_bounds(first.card, hottest) if is_linear else {})
            return
        self._has_law.add(kind)
        start = self.fits[kind]
        outcomes: dict[str, list[CardFit]] = {}

        def solve(stage: Stage, fit: CardFit, bounds: Bounds) -> CardFit:
            self.fits[kind] = [fit, *outcomes.get("linear", start)[1:]]
            self._solve(stage, types, dict(self.fits), bounds)
            outcomes[fit.card.vsat_law] = self.fits[kind]
            return self.fits[kind][0]

        best = fit_both_laws(solve, stage, first, hottest, plan.constraints.fix, plan.vsat_law)
        self.fits[kind] = [best, *outcomes[best.card.vsat_law][1:]]

    def _free(self, stage: Stage, card: Card) -> list[str]:
        fixed, specs = self.plans[card.type].constraints.fix, self._specs(stage, card.type)
        return joint_free(stage, self.data.of(card.type), specs, card, fixed)

    def _solve(self, stage: Stage, types: Sequence[DeviceType], anchors: Fits, bounds: Bounds) -> None:
        title = f"{' and '.join(kind.title for kind in types)} {stage.name}"

        def report(iteration: int, cost: float) -> None:
            if self.progress:
                self.progress(title, iteration, stage.iterations, cost)

        for _ in range(_ROUNDS):
            moving = (kind for kind in types if self._free(stage, self.fits[kind][0].card))
            members = [self._member(stage, kind, anchors[kind][0].card, bounds) for kind in moving]
            rings = self._ring_target(stage, types)
            if not (members or rings.wire_unit) or not (rings.comparisons or members[0].objectives):
                return
            problem = JointProblem(self.pool, stage, {k: self._cards(k) for k in types}, members, rings)
            try:
                found = minimise(problem, stage.iterations, report, _TOLERANCE)
            except UnusableStart as error:
                self.conflicts.append(f"The stage {stage.name!r} could not run: {error}")
                return
            after = self._simulated(found.best, rings)
            if any(c.simulated.status != "oscillates" for c in after):
                self.conflicts.append(f"The stage {stage.name!r} was undone: it stopped a ring")
                return
            # Rings that the curves overrule would only nudge the cards, and make every figure a little worse.
            errors = [np.linalg.norm(ring_residuals(own)) for own in (rings.comparisons, after)]
            if stage.if_unmet and after and errors[1] > _FUTILE * errors[0]:
                return
            self._accept(stage, members, problem, found)
            self.wires |= dict.fromkeys(types, found.best.wire)
            self.rings = [*(c for c in self.rings if c not in rings.comparisons), *after]
            if all(map(_is_settled, rings.comparisons, after, found.best.delays)):
                return

    def _member(self, stage: Stage, kind: DeviceType, anchor: Card, bounds: Bounds) -> Member:
        cards, data = self._cards(kind), self.data.of(kind)
        free, specs = self._free(stage, cards[0]), self._specs(stage, kind)
        anchor, *cards = (c.updated(c.family.inherited(c.values, free)) for c in (anchor, *cards))
        curves = list(curve_targets(stage, data, cards))
        objectives = []
        for k, targets in curves:
            temps = [cards[0].tnom, *data.temperatures, *(spec.temp for spec in specs)]
            span = [cards[0].tnom] if stage.temperatures == "nominal" else [min(temps), max(temps)]
            order = Monotonicity(cards[0], span) if stage.monotonic and not k else None
            objectives.append((k, Objective(targets, self.pool, order)))
        objectives += [(k, Objective(own, self.pool)) for k, own in spec_targets(specs, cards)]
        sizes = len({device.geometry for device in data.devices} | {spec.geometry for spec in specs}) or 1
        limits = {**bounds, **self.plans[kind].constraints.bound}
        own, first = (
            Variables(c, free, limits, anchor, stage.regularisation, sizes) for c in (cards[0], anchor)
        )
        return Member(own, cards, objectives, first.initial, len(curves))

    def _ring_target(self, stage: Stage, types: Sequence[DeviceType]) -> Rings:
        """A load that the table states is held, unless the stage has nothing else to move."""
        rings, unit = self._rings_of(stage, types), 0.0
        is_open = not any(c.measured.states_load for c in rings) or not (stage.free or stage.sized)
        if rings and stage.wire and is_open:
            unit = _WIRE_UNIT * min(c.switched_capacitance for c in rings)
        return Rings(rings, (WEIGHTS | stage.weights)["ring"], self.wires.get(types[0], 0.0), unit)

    def _simulated(self, at: JointEvaluation, rings: Rings) -> list[RingComparison]:
        rows: list[MeasuredRing] = [with_wire(c.measured, at.wire - rings.wire) for c in rings.comparisons]
        cards = [card for own in at.cards.values() for card in own]
        return compare_rings(self.pool, ring_duts(cards, rows), rows)

    def _accept(
        self, stage: Stage, members: Sequence[Member], problem: JointProblem, found: Solution[JointEvaluation]
    ) -> None:
        for k, (member, own) in enumerate(zip(members, problem.slices, strict=True)):
            kind = member.cards[0].type
            estimates = dict(zip(member.variables.names, found.estimates[own], strict=True))
            costs = found.first.cost, found.best.cost
            record = StageRecord(stage.name, tuple(estimates), *costs, found.iterations, found.evaluations)
            self.fits[kind] = [
                replace(fit, card=card, stages=(*fit.stages, record))
                for fit, card in zip(self.fits[kind], found.best.cards[kind], strict=True)
            ]
            first = self.fits[kind][0]
            self.fits[kind][0] = replace(first, estimates={**first.estimates, **estimates})
            pairs = zip(member.objectives, found.first.evaluations[k], found.best.evaluations[k], strict=True)
            for (index, objective), before, after in list(pairs)[: member.curves]:
                if (ratio := objective.error(after) / objective.error(before)) > _WORSE:
                    self.conflicts.append(
                        f"The {'rings' if 'ring' in stage.targets else 'specs'} contradict the curves of "
                        f"{member.cards[index].subcircuit}: the stage {stage.name!r} raised its error "
                        f"against them by {100 * (ratio - 1):.0f} %"
                    )


def _is_settled(before: RingComparison, after: RingComparison, expected: float) -> bool:
    row, delay = after.measured, after.simulated.delay
    drift = deviation(row, delay) - deviation(row, expected)
    return abs(drift) < _DRIFT and 1 / _FAR < delay / before.simulated.delay < _FAR
