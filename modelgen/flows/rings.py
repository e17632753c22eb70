"""What a table of ring oscillators adds to ``verify``, and the trim that it adds to ``fit``."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace

from modelgen.data.devices import Polarity
from modelgen.data.rings import MeasuredRing
from modelgen.data.units import engineering
from modelgen.fit.constraints import Constraints
from modelgen.fit.optimiser import Estimate
from modelgen.fit.outcome import CardFit, StageRecord
from modelgen.fit.trim import FACTORS, Trim, Trimmed, ring_duts, rows_to_fit, trim_capacitances, trim_wire
from modelgen.library.dut import Dut
from modelgen.models.card import Card
from modelgen.report.page import Block, Section, Supplement, Text
from modelgen.report.rings import ring_plots, ring_table
from modelgen.spice.pool import Pool
from modelgen.verify.checks import Check, at_most
from modelgen.verify.rings import RingComparison, compare_rings, delay_errors

_KEY = "rings"
_TITLE = "Ring oscillators"


def verify_rings(
    pool: Pool,
    duts: Mapping[Polarity, Dut],
    rings: Sequence[MeasuredRing],
    *,
    mean_limit: float | None = 10.0,
    worst_limit: float | None = 20.0,
) -> Supplement:
    """Predict every ring. The limits are on the size of the delay's error, in %."""
    comparisons = compare_rings(pool, duts, rings)
    summary = [*_agreement("Rings predicted", comparisons), *_problems(comparisons)]
    blocks: list[Block] = [*map(Text, summary), ring_table(comparisons, "Predicted rings")]
    blocks += ring_plots(comparisons)
    figures = {"predicted": delay_errors(comparisons), "rows": [_row(c, False) for c in comparisons]}
    return Supplement(
        _KEY, figures, [Section(_TITLE, blocks)], summary, _checks(comparisons, mean_limit, worst_limit)
    )


def trim_to_rings(
    pool: Pool,
    fits: Sequence[CardFit],
    rings: Sequence[MeasuredRing],
    *,
    trim: Trim = "capacitances",
    constraints: Constraints | None = None,
) -> tuple[list[CardFit], Supplement]:
    """Trim the cards to the ``rows_to_fit``, and predict the other rows. No current changes.

    The first card is at the nominal temperature. Any cards for other temperatures get the same factors.
    """
    cards = [fit.card for fit in fits]
    before = compare_rings(pool, ring_duts(cards), rings)
    wanted = rows_to_fit(rings, fits[0].card.tnom) if trim != "none" else []
    chosen = [c.measured in wanted and not c.problem for c in before]
    rows = [row for row, use in zip(rings, chosen, strict=True) if use]
    if not rows:
        return list(fits), _fit_supplement(before, chosen, [], None)
    given = {polarity: (constraints or Constraints()).of(polarity) for polarity in Polarity}
    held = {polarity: [*own.fix, *own.bound] for polarity, own in given.items()}
    trimmed = trim_wire(pool, cards, rows) if trim == "wire" else trim_capacitances(pool, cards, rows, held)
    loaded = [replace(row, ring=trimmed.ring(row.ring)) for row in rings]
    after = compare_rings(pool, ring_duts(trimmed.cards), loaded)
    records = [_record(fit, card, trimmed.evaluations) for fit, card in zip(fits, trimmed.cards, strict=True)]
    return records, _fit_supplement(after, chosen, before, trimmed)


def _record(fit: CardFit, card: Card, evaluations: int) -> CardFit:
    moved = tuple(name for name, value in card.values.items() if value != fit.card.values[name])
    estimates = {**fit.estimates, **dict.fromkeys(moved, Estimate("fitted"))}
    stage = StageRecord("rings", moved, evaluations=evaluations)
    return replace(fit, card=card, estimates=estimates, stages=(*fit.stages, stage))


def _fit_supplement(
    after: Sequence[RingComparison],
    chosen: Sequence[bool],
    before: Sequence[RingComparison],
    trimmed: Trimmed | None,
) -> Supplement:
    summary = [_what_changed(trimmed)] if trimmed else ["Nothing was trimmed to the rings."]
    figures: dict[str, object] = {"trim": trimmed and {"factors": trimmed.factors, "load": trimmed.load}}
    tables: list[Block] = []
    for name, fitted in (("fitted", True), ("predicted", False)):
        at = [k for k, use in enumerate(chosen) if use == fitted]
        own = [after[k] for k in at]
        summary += _agreement(f"Rings {name}", own)
        figures[name] = delay_errors(own)
        if own:
            tables.append(
                ring_table(own, f"{name.capitalize()} rings", [before[k].error for k in at if before])
            )
    summary += [*_agreement("All rings before the trim", before), *_problems(after)]
    figures["untrimmed"] = delay_errors(before or after)
    figures["rows"] = [_row(c, use) for c, use in zip(after, chosen, strict=True)]
    return Supplement(
        _KEY, figures, [Section(_TITLE, [*map(Text, summary), *tables, *ring_plots(after)])], summary
    )


def _what_changed(trimmed: Trimmed) -> str:
    if not trimmed.factors:
        load = engineering(trimmed.load, "F")
        return f"Trimmed to rings: {load} of wire added to each stage; the cards are as fitted."
    parts = [
        f"{kind} x {factor:.3g}{' (its limit)' if FACTORS[kind].at_bound(factor) else ''}"
        for kind, factor in trimmed.factors.items()
    ]
    return f"Capacitances trimmed to rings: {', '.join(parts)}."


def _agreement(title: str, comparisons: Sequence[RingComparison]) -> list[str]:
    errors = delay_errors(comparisons)
    figures = f"mean delay error {errors['mean']:.1f} %, worst {errors['worst']:.1f} %"
    return [f"{title}: {errors['count']}; {figures}."] if errors["count"] else []


def _problems(comparisons: Sequence[RingComparison]) -> list[str]:
    lines = []
    if troubled := [c for c in comparisons if c.problem]:
        first = troubled[0]
        number = comparisons.index(first) + 1
        lines.append(f"Rings with a problem: {len(troubled)}, such as row {number}: {first.problem}.")
    if unmeasured := sum(not c.measured.delay and not c.measured.problem for c in comparisons):
        lines.append(
            f"Rings only simulated, for want of a delay, frequency, period or capture: {unmeasured}."
        )
    return lines


def _checks(
    comparisons: Sequence[RingComparison], mean_limit: float | None, worst_limit: float | None
) -> list[Check]:
    errors, checks = delay_errors(comparisons), []
    if errors["count"]:
        worst = next(c for c in comparisons if abs(c.error) == errors["worst"])
        checks.append(
            at_most(_KEY, "mean delay error", errors["mean"], mean_limit, "%", f"{errors['count']} rings")
        )
        checks.append(
            at_most(_KEY, "worst delay error", errors["worst"], worst_limit, "%", worst.measured.label)
        )
    for c in comparisons:
        if c.problem:
            # A dead ring on the wafer says nothing against the library, and one that both call dead agrees.
            judged = not c.measured.problem or c.simulated.status == "failed"
            checks.append(Check(_KEY, c.measured.label, False if judged else None, detail=c.problem))
    return checks or [Check(_KEY, "every ring oscillates", True, detail="the table gives no measurements")]


def _row(comparison: RingComparison, fitted: bool) -> dict[str, object]:
    measured, simulated = comparison.measured, comparison.simulated
    return {
        "name": measured.name,
        **asdict(measured.ring),
        "fitted": fitted,
        "measured": {"delay": measured.delay, "power": measured.power},
        "simulated": {"status": simulated.status, "delay": simulated.delay, "power": simulated.power},
        "error": comparison.error,
        "problem": comparison.problem,
    }
