"""From the targets' figures to checks, and from the checks to a verdict that covers what was asked."""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace

from modelgen.data.specs import UNITS, Spec
from modelgen.data.units import engineering
from modelgen.targets.base import Figure
from modelgen.targets.ring import RingComparison, delay_errors, ring_figures
from modelgen.verify.checks import Check, at_most
from modelgen.verify.limits import Limits

_WHOLE_RUN = "verification"


def judge(figures: Iterable[Figure], limits: Limits) -> list[Check]:
    """A check for each figure. One that the data do not give is listed only if it has a limit."""
    checks = []
    for f in figures:
        limit = limits.get(f.limit)
        if not f.missing:
            checks.append(at_most(f.group, f.name, f.value, limit, f.unit, f.detail, f.limit))
        elif limit is not None:
            checks.append(
                Check(f.group, f.name, None, None, limit, f.unit, f.missing, f.limit, evaluated=False)
            )
    return checks


def as_asked(checks: Sequence[Check], stated: Limits) -> list[Check]:
    """A limit that the user set fails if the data cannot give its figure. A default one is only listed."""
    return [replace(c, passed=False) if not c.evaluated and c.rule in stated else c for c in checks]


def gaps(checks: Sequence[Check], stated: Limits, demanded: Collection[str]) -> list[Check]:
    """A check for each of the user's limits that nothing was given for, and one if nothing was judged at all.

    A file of limits serves many runs, so only the ``demanded`` ones, which were set for this run, fail.
    """
    unused = {k: v for k, v in stated.items() if v is not None and all(check.rule != k for check in checks)}
    why = "nothing that it applies to was given"
    found = [
        Check(
            _WHOLE_RUN, rule, False if rule in demanded else None, None, limit, "", why, rule, evaluated=False
        )
        for rule, limit in unused.items()
    ]
    if all(check.passed is None for check in (*checks, *found)):
        found.append(
            Check(
                _WHOLE_RUN,
                "something was checked",
                False,
                detail="every limit is off, or could not be evaluated",
            )
        )
    return found


def ring_checks(comparisons: Sequence[RingComparison], limits: Limits) -> list[Check]:
    checks = judge(ring_figures(comparisons), limits)
    for c in comparisons:
        if c.problem:
            # A dead ring on the wafer says nothing against the library, and one that both call dead agrees.
            judged = not c.measured.problem or c.simulated.status == "failed"
            checks.append(Check("rings", c.measured.label, False if judged else None, detail=c.problem))
        elif c.measured.low or c.measured.high:
            checks.append(
                Check("rings", c.measured.label, not c.outside, detail=c.outside or "within its limits")
            )
    remarked = any(c.problem or c.measured.low or c.measured.high for c in comparisons)
    if not delay_errors(comparisons)["count"] and not remarked:
        checks.append(Check("rings", "every ring oscillates", True, detail="the table gives no measurements"))
    return checks


@dataclass(frozen=True)
class SpecResult:
    """A spec, what the library gives (NaN if it has no such figure), and the limits that applied."""

    spec: Spec
    value: float
    low: float | None
    high: float | None

    @classmethod
    def of(cls, spec: Spec, value: float, limits: Limits) -> "SpecResult":
        """``limits`` are for a spec that gives no min or max of its own."""
        tolerance, target = limits[f"targets.{spec.quantity}"], spec.target
        if spec.low is not None or spec.high is not None or tolerance is None or target is None:
            return cls(spec, value, spec.low, spec.high)
        if spec.quantity == "ioff":
            return cls(spec, value, target / 10 ** min(tolerance, 99), target * 10 ** min(tolerance, 99))
        margin = tolerance / 1e3 if spec.quantity == "vth" else target * tolerance / 100
        return cls(spec, value, target - margin, target + margin)

    @property
    def check(self) -> Check:
        spec, unit, low, high = self.spec, UNITS[self.spec.quantity], self.low, self.high
        passed = None
        if low is not None or high is not None:
            passed = (-math.inf if low is None else low) <= self.value <= (math.inf if high is None else high)
        named = (("target", spec.target), ("min", low), ("max", high))
        detail = ", ".join(f"{name} {engineering(value, unit)}" for name, value in named if value is not None)
        nearest = min(
            (v for v in (low, high) if v is not None), key=lambda v: abs(v - self.value), default=None
        )
        return Check(
            "targets", spec.label, passed, self.value, nearest, unit, detail, f"targets.{spec.quantity}"
        )
