"""What a table of ring oscillators adds to a verification, and what the trim adds to a fit."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace

from modelgen.data.units import engineering
from modelgen.fit.trim import FACTORS, RingTrim, Trimmed
from modelgen.results.parts import Part
from modelgen.targets.ring import RingComparison, delay_errors


@dataclass(frozen=True)
class RingPart(Part):
    key = "rings"
    comparisons: Sequence[RingComparison]

    @property
    def figures(self) -> dict[str, object]:
        return {
            "predicted": delay_errors(self.comparisons),
            "rows": [_row(c, False) for c in self.comparisons],
        }

    @property
    def summary(self) -> list[str]:
        return [*_agreement("Rings predicted", self.comparisons), *_problems(self.comparisons)]


@dataclass(frozen=True)
class TrimPart(Part):
    key = "rings"
    trims: Sequence[RingTrim]
    """One for each group of rings that share device types."""

    @property
    def before(self) -> list[RingComparison]:
        return [c for trim in self.trims for c in trim.before]

    @property
    def after(self) -> list[RingComparison]:
        return [c for trim in self.trims for c in trim.after]

    def rows(self, fitted: bool) -> list[tuple[RingComparison, RingComparison]]:
        """Before and after, of the rings that the trim used, or of those that it did not."""
        rows = (row for trim in self.trims for row in zip(trim.before, trim.after, trim.fitted, strict=True))
        return [(before, after) for before, after, used in rows if used == fitted]

    @property
    def figures(self) -> dict[str, object]:
        changes = [
            trim.trimmed
            and {"devices": _names(trim.trimmed), "factors": trim.trimmed.factors, "load": trim.trimmed.load}
            for trim in self.trims
        ]
        return {
            "trim": changes[0],
            "trims": changes,
            "fitted": delay_errors([after for _, after in self.rows(True)]),
            "predicted": delay_errors([after for _, after in self.rows(False)]),
            "untrimmed": delay_errors(self.before),
            "rows": [_row(c, used) for t in self.trims for c, used in zip(t.after, t.fitted, strict=True)],
        }

    @property
    def summary(self) -> list[str]:
        changes = [
            (f"{' and '.join(_names(t.trimmed))}: " if len(self.trims) > 1 else "") + _what_changed(t.trimmed)
            for t in self.trims
            if t.trimmed
        ]
        return [
            *(changes or ["Nothing was trimmed to the rings."]),
            *_agreement("Rings fitted", [after for _, after in self.rows(True)]),
            *_agreement("Rings predicted", [after for _, after in self.rows(False)]),
            *_agreement("All rings before the trim", self.before if changes else []),
            *_problems(self.after),
        ]


def _names(trimmed: Trimmed) -> list[str]:
    return list(dict.fromkeys(card.subcircuit for card in trimmed.cards))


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


def _row(comparison: RingComparison, fitted: bool) -> dict[str, object]:
    measured, simulated = comparison.measured, comparison.simulated
    return {
        "name": measured.name,
        "devices": [kind.name for kind in measured.types],
        **asdict(replace(measured.ring, gates=("inverter",))),
        "gates": measured.ring.gate_names,
        "fitted": fitted,
        "measured": {"delay": measured.delay, "power": measured.power},
        "limits": {"min": measured.low, "max": measured.high},
        "simulated": {"status": simulated.status, "delay": simulated.delay, "power": simulated.power},
        "error": comparison.error,
        "problem": comparison.problem,
    }
