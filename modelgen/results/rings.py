"""What a table of ring oscillators adds to a verification, and to a fit."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace

import numpy as np

from modelgen.data.units import engineering
from modelgen.models.card import Card
from modelgen.results.parts import Part
from modelgen.targets.ring import RingComparison, delay_errors
from modelgen.targets.ring_account import Account, Cause

_OVERDRIVE = 0.7
"""Of a fully open gate, as a fraction of the supply."""
_NOTICEABLE = 0.1
"""A change, in the parameter's own scale."""
_AS_GOOD = 0.3
"""Two causes cannot be told apart if the errors that they leave, in %, differ by less."""


@dataclass(frozen=True)
class Trimmed:
    """What the joint stages changed."""

    cards: Sequence[tuple[Card, Card]]
    """Each device type's nominal card, before and after."""
    load: float
    """Added to every stage."""
    aim: str = "rings"

    @property
    def _comparable(self) -> list[tuple[Card, Card]]:
        """Where a parameter got a value of its own, the card before has the one that it inherited."""
        return [
            (old.updated(old.family.inherited(old.values, [n for n, v in new.values.items() if v])), new)
            for old, new in self.cards
        ]

    @property
    def moved(self) -> list[tuple[Card, str, float, float]]:
        """Each parameter that changed noticeably: its card, its name, and its values before and after."""
        return [
            (new, name, old.values[name], new.values[name])
            for old, new in self._comparable
            for name, p in new.parameters.items()
            if abs(new.values[name] - old.values[name])
            > _NOTICEABLE * (p.scale or (p.ratio - 1) * old.values[name] / 2)
        ]

    @property
    def factors(self) -> dict[str, float]:
        """On each kind of capacitance, as a mean over the cards. The channel's comes from its onset."""
        found: dict[str, list[float]] = {"gate edge": [], "junction": [], "channel": []}
        for old, new in (pair for pair in self._comparable if pair[0] != pair[1]):
            roles, before, after = old.family.roles, old.values, new.values
            if edge := sum(before[name] for name in roles.gate_edge):
                found["gate edge"].append(sum(after[name] for name in roles.gate_edge) / edge)
            found["junction"] += [after[name] / before[name] for name in roles.junction if before[name]]
            if onset := roles.charge_onset:
                found["channel"].append(1 - (after[onset] - before[onset]) / (_OVERDRIVE * old.process.vdd))
        return {kind: float(np.mean(own)) for kind, own in found.items() if own}


@dataclass(frozen=True)
class RingTrim:
    """The rings of one group of device types, before and after the joint stages."""

    before: Sequence[RingComparison]
    after: Sequence[RingComparison]
    fitted: Sequence[bool]
    """Which rows were targets."""
    trimmed: Trimmed | None = None
    account: Account | None = None


@dataclass(frozen=True)
class RingPart(Part):
    key = "rings"
    comparisons: Sequence[RingComparison]
    account: Account | None = None

    @property
    def figures(self) -> dict[str, object]:
        return {
            "predicted": delay_errors(self.comparisons),
            "rows": [_row(c, False) for c in self.comparisons],
            "accounts": [account_json(self.account)] if self.account else [],
        }

    @property
    def summary(self) -> list[str]:
        rings = self.comparisons
        return [*_agreement("Rings predicted", rings), *_problems(rings), *explanation(self.account)]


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

    @property
    def contradictions(self) -> list[str]:
        """Of the rings that were targets."""
        unmet = [after for _, after in self.rows(True) if after.disagrees]
        if not unmet:
            return []
        worst = max(unmet, key=lambda c: abs(np.nan_to_num(c.error)))
        how = worst.outside or f"{abs(worst.error):.1f} % too {'slow' if worst.error > 0 else 'fast'}"
        return [
            f"Rings that contradict the other data, or each other: {len(unmet)}. In simulation the worst is "
            f"{how}: {worst.measured.label}."
        ]

    def rows(self, fitted: bool) -> list[tuple[RingComparison, RingComparison]]:
        """Before and after, of the rings that the trim used, or of those that it did not."""
        rows = (row for trim in self.trims for row in zip(trim.before, trim.after, trim.fitted, strict=True))
        return [(before, after) for before, after, used in rows if used == fitted]

    @property
    def figures(self) -> dict[str, object]:
        changes = [trim.trimmed and _change(trim.trimmed) for trim in self.trims]
        return {
            "trim": changes[0],
            "trims": changes,
            "fitted": delay_errors([after for _, after in self.rows(True)]),
            "predicted": delay_errors([after for _, after in self.rows(False)]),
            "untrimmed": delay_errors(self.before),
            "rows": [_row(c, used) for t in self.trims for c, used in zip(t.after, t.fitted, strict=True)],
            "contradictions": self.contradictions,
            "accounts": [account_json(trim.account) for trim in self.trims if trim.account],
        }

    @property
    def summary(self) -> list[str]:
        changes = [_what_changed(trim.trimmed) for trim in self.trims if trim.trimmed]
        return [
            *(changes or ["Nothing was trimmed to the rings."]),
            *_agreement("Rings fitted", [after for _, after in self.rows(True)]),
            *_agreement("Rings predicted", [after for _, after in self.rows(False)]),
            *_agreement("All rings before the trim", self.before if changes else []),
            *_problems(self.after),
            *self.contradictions,
            *(line for trim in self.trims for line in explanation(trim.account)),
        ]


def described(cause: Cause) -> str:
    if cause.unit == "^":
        return f"both currents x (T/300 K)^{cause.amount:.2g}"
    if cause.unit == "x":
        return f"{cause.name} x {cause.amount:.3g}"
    return f"{cause.name} {'+' * (cause.amount > 0)}{engineering(float(f'{cause.amount:.3g}'), cause.unit)}"


def _change(trimmed: Trimmed) -> dict[str, object]:
    return {
        "devices": [card.subcircuit for card, _ in trimmed.cards],
        "factors": trimmed.factors,
        "load": trimmed.load,
        "moved": [
            {"device": card.subcircuit, "parameter": name, "before": before, "after": after}
            for card, name, before, after in trimmed.moved
        ],
    }


def _what_changed(trimmed: Trimmed) -> str:
    names = {card.subcircuit: [n for c, n, *_ in trimmed.moved if c is card] for _, card in trimmed.cards}
    changes = [f"{', '.join(own)} of {device}" for device, own in names.items() if own]
    changes += [f"{engineering(trimmed.load, 'F')} of wire added to each stage"] * bool(trimmed.load)
    as_fitted = ["the cards are as fitted"] * all(old == new for old, new in trimmed.cards)
    return (
        f"Trimmed to {trimmed.aim}: {'; '.join([*changes, *as_fitted]) or 'no parameter moved noticeably'}."
    )


def explanation(account: Account | None) -> Iterator[str]:
    if account is None:
        return
    if not account.causes or account.causes[0].left > account.error / 2:
        yield "No single change explains the rings' errors."
        return
    best, *others = account.causes
    line = (
        f"The rings' errors would be explained by {described(best)}: their RMS falls from "
        f"{account.error:.1f} % to {best.left:.1f} %."
    )
    alike = [described(cause) for cause in others if cause.left < best.left + _AS_GOOD]
    more = f" and {len(alike) - 3} more" * (len(alike) > 3)
    yield line + f" These rings cannot tell that from {', '.join(alike[:3])}{more}." * bool(alike)


def account_json(account: Account) -> dict[str, object]:
    return {
        "error": account.error,
        "causes": [asdict(cause) for cause in account.causes],
        "shares": [
            {"ring": c.measured.label} | {name: float(own[k]) for name, own in account.shares.items()}
            for k, c in enumerate(account.rings)
        ],
    }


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
    if unmeasured := sum(not (c.measured.delay or c.measured.problem) for c in comparisons):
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
