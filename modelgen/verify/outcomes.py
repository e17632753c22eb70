"""Specs and rings before and after a library was changed to meet them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from modelgen.data.devices import DeviceType
from modelgen.data.rings import MeasuredRing
from modelgen.data.specs import UNITS, Spec
from modelgen.data.units import engineering
from modelgen.fit.aims import Trial, ring_limits
from modelgen.spice.pool import Pool
from modelgen.targets.ring import RingComparison, compare_rings
from modelgen.targets.spec import spec_limits, spec_value
from modelgen.verify.checks import Check


@dataclass(frozen=True)
class Outcome:
    """One spec or one ring's delay. NaN is a figure that the library does not give."""

    label: str
    unit: str
    target: float | None
    low: float | None
    high: float | None
    before: float
    after: float
    aimed: bool = True
    """False for a ring that is only predicted."""

    @property
    def met(self) -> bool:
        low, high = -math.inf if self.low is None else self.low, math.inf if self.high is None else self.high
        return low <= self.after <= high

    def error(self, value: float) -> str:
        """From the target, or else from the limit that ``value`` is beyond."""
        low, high = -math.inf if self.low is None else self.low, math.inf if self.high is None else self.high
        wanted = min(max(value, low), high) if self.target is None else self.target
        if math.isnan(value) or (self.target is None and wanted == value):
            return ""
        if self.unit == "V":
            return f"{1e3 * (value - wanted):+.1f} mV"
        return f"{100 * (value / wanted - 1):+.2f} %" if wanted else ""

    def shown(self, value: float | None) -> str:
        return "" if value is None else "none" if math.isnan(value) else engineering(value, self.unit)

    def check(self, group: str) -> Check:
        named = (("target", self.target), ("min", self.low), ("max", self.high))
        detail = ", ".join(f"{name} {self.shown(value)}" for name, value in named if value is not None)
        value = None if math.isnan(self.after) else self.after
        return Check(group, self.label, self.met if self.aimed else None, value, None, self.unit, detail)


def spec_outcomes(
    pool: Pool,
    specs: Sequence[Spec],
    supplies: Mapping[DeviceType, float | None],
    before: Trial,
    after: Trial,
) -> list[Outcome]:
    def outcome(spec: Spec) -> Outcome:
        duts = (trial(spec.type, spec.quantity == "ft") for trial in (before, after))
        old, new = (spec_value(pool, dut, spec, supplies[spec.type]) for dut in duts)
        return Outcome(spec.label, UNITS[spec.quantity], spec.target, *spec_limits(spec), old, new)

    return [outcome(spec) for spec in specs]


def ring_outcomes(before: Sequence[RingComparison], after: Sequence[RingComparison]) -> list[Outcome]:
    outcomes = []
    for old, new in zip(before, after, strict=True):
        row, delays = old.measured, (old.simulated.delay, new.simulated.delay)
        outcomes.append(
            Outcome(f"ring {row.label}", "s", row.delay, *ring_limits(row), *delays, is_aimed(row))
        )
    return outcomes


def rings_with(pool: Pool, rows: Sequence[MeasuredRing], trial: Trial) -> list[RingComparison]:
    return compare_rings(pool, {kind: trial(kind, False) for row in rows for kind in row.types}, rows)


def is_aimed(row: MeasuredRing) -> bool:
    """Whether it has a delay or a limit to meet, and is not marked as one to predict."""
    return row.fit is not False and any((row.delay, row.low, row.high))
