"""The last step of a fit: its stages with rings and specs, and what is reported of them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from modelgen.data.dataset import Dataset
from modelgen.data.devices import DeviceType
from modelgen.data.rings import MeasuredRing
from modelgen.data.specs import UNITS, Spec
from modelgen.data.units import engineering
from modelgen.fit.driver import Plan, TypeFit
from modelgen.fit.joint_stages import Fits, JointFitter
from modelgen.fit.joint_targets import card_for
from modelgen.fit.outcome import CardFit
from modelgen.fit.stages import Progress
from modelgen.fit.trim import Trim, linked_types, ring_duts, rows_to_fit, trimmed_stages, with_wire
from modelgen.library.writer import card_dut
from modelgen.models.temperature import law_values
from modelgen.results.parts import Part, SpecPart
from modelgen.results.rings import RingTrim, Trimmed, TrimPart
from modelgen.spice.job import Failure
from modelgen.spice.pool import Pool
from modelgen.targets.base import run_each
from modelgen.targets.ring import RingComparison, compare_rings
from modelgen.targets.ring_account import explain
from modelgen.targets.spec import SpecTarget, deviation
from modelgen.targets.threeport import compare_three_port
from modelgen.verify.judging import SpecResult
from modelgen.verify.limits import DEFAULTS

_UNMET = 2.0
"""In uncertainties."""


def fit_jointly(
    pool: Pool,
    fits: Mapping[DeviceType, TypeFit],
    plans: Mapping[DeviceType, Plan],
    data: Dataset,
    trim: Trim = "all",
    progress: Progress | None = None,
) -> tuple[dict[DeviceType, TypeFit], list[Part], list[str]]:
    """The fits after those stages, their parts of the result, and warnings of what contradicts what."""
    plan = next(iter(plans.values()))
    start: Fits = {kind: [*fit.plain, *filter(None, [fit.rf])] for kind, fit in fits.items()}
    stages = list(trimmed_stages(plan.stages, trim, plan.family))
    groups = [
        (types, [row for row in data.rings if row.types[0] in types]) for types in linked_types(data.rings)
    ]
    before = [_compared(pool, start, rows) for _, rows in groups]
    chosen = []
    for (types, rows), own in zip(groups, before, strict=True):
        wanted = rows_to_fit(rows, start[types[0]][0].card.tnom) * any("ring" in s.targets for s in stages)
        chosen.append([c.measured in wanted and not c.problem for c in own])
    rings = [
        c for own, used in zip(before, chosen, strict=True) for c, use in zip(own, used, strict=True) if use
    ]
    usable = tuple(r.spec for r in _specs(pool, start, data.specs).results if math.isfinite(r.value))
    fitter = JointFitter(pool, plans, replace(data, specs=usable), dict(start), rings, progress)
    fitter.run(stages)
    trims = [
        _ring_trim(pool, start, fitter, types, own, used)
        for (types, _), own, used in zip(groups, before, chosen, strict=True)
    ]
    parts: list[Part] = [TrimPart(trims)] if trims else []
    doubts = list(dict.fromkeys(fitter.conflicts))
    if data.specs:
        parts.append(specs := _specs(pool, fitter.fits, data.specs))
        doubts += _unmet(specs)
    return {kind: _updated(pool, fits[kind], own, data) for kind, own in fitter.fits.items()}, parts, doubts


def _compared(pool: Pool, fits: Fits, rows: Sequence[MeasuredRing]) -> list[RingComparison]:
    """Design by design, since a binned card is written for the sizes at hand."""
    cards = [fit.card for own in fits.values() for fit in own]
    found: dict[MeasuredRing, RingComparison] = {}
    for design in dict.fromkeys(row.ring.design for row in rows):
        own = [row for row in rows if row.ring.design == design]
        found |= dict(zip(own, compare_rings(pool, ring_duts(cards, own), own), strict=True))
    return [found[row] for row in rows]


def _ring_trim(
    pool: Pool,
    start: Fits,
    fitter: JointFitter,
    types: Sequence[DeviceType],
    before: Sequence[RingComparison],
    fitted: Sequence[bool],
) -> RingTrim:
    wire = fitter.wires.get(types[0], 0.0)
    pairs = [(start[kind][0].card, fitter.fits[kind][0].card) for kind in types]
    changed = bool(wire) or any(old != new for old, new in pairs)
    rows = [with_wire(c.measured, wire) for c in before]
    after = _compared(pool, fitter.fits, rows) if changed else before
    cards = [fit.card for kind in types for fit in fitter.fits[kind]]
    account = explain(pool, ring_duts(cards, rows, all_bins=True), after)
    aims = ["rings"] * any(fitted) + ["specs"] * bool(fitter.data.specs)
    return RingTrim(
        before, after, fitted, Trimmed(pairs, wire, " and ".join(aims)) if changed else None, account
    )


def _specs(pool: Pool, fits: Fits, specs: Sequence[Spec]) -> SpecPart:
    results = []
    for spec in specs:
        card = card_for(spec, [fit.card for fit in fits[spec.type]])
        dut = card_dut(card)
        (value,) = run_each(pool, dut, [SpecTarget(spec, dut.symbol, card.process.vdd)])
        results.append(SpecResult.of(spec, math.nan if isinstance(value, Failure) else value, DEFAULTS))
    return SpecPart(results, checks=[result.check for result in results])


def _unmet(part: SpecPart) -> Iterator[str]:
    for result in part.results:
        spec, value = result.spec, result.value
        below = spec.low is not None and not value >= spec.low
        wanted = next(v for v in (spec.target, spec.low if below else spec.high, spec.low) if v is not None)
        is_outside = spec.target is not None or result.check.passed is False
        if math.isnan(value):
            yield f"The spec {spec.label} is not fitted: the card gives no such figure"
        elif is_outside and not abs(deviation(spec, value, wanted)) <= _UNMET:
            shown = (engineering(v, UNITS[spec.quantity]) for v in (value, wanted))
            yield f"The spec {spec.label} contradicts the other data: it stays at {' and not '.join(shown)}"


def _updated(pool: Pool, fit: TypeFit, cards: Sequence[CardFit], data: Dataset) -> TypeFit:
    plain, rf = cards[: len(fit.plain)], cards[-1] if fit.rf else None
    notices, refinement = list(fit.notices), fit.three_port
    if plain[0].laws and not fit.plain[0].laws:
        card = plain[0].card
        values = ", ".join(f"{name} = {value:.4g}" for name, value in law_values(card).items())
        notices = [notice for notice in notices if "vsat law" not in notice]
        notices.append(f"{card.type.title} vsat(T) comes from the specs: the {card.vsat_law} law, {values}")
    if refinement and rf and fit.rf and rf.card != fit.rf.card:
        last = compare_three_port(pool, card_dut(rf.card), data.three_ports[0])
        steps = {**refinement.steps, f"{rf.card.subcircuit} with rings and specs": last}
        refinement = replace(refinement, core=refinement.core and plain[0], rf=rf, steps=steps)
    return replace(fit, plain=plain, rf=rf, three_port=refinement, notices=notices)
