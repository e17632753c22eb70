"""One verdict of a verification."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Check:
    """A figure against its limit. ``passed`` is None for what is reported but not judged."""

    group: str
    name: str
    passed: bool | None
    value: float | None = None
    limit: float | None = None
    unit: str = ""
    detail: str = ""

    @property
    def outcome(self) -> str:
        return {True: "pass", False: "FAIL", None: "reported"}[self.passed]

    def __str__(self) -> str:
        figure = "" if self.value is None else f"{self.value:.4g} {self.unit}".rstrip()
        limit = "" if self.limit is None else f" (limit {self.limit:.4g})"
        return "; ".join(filter(None, [f"{self.group}: {self.name}", figure + limit, self.detail]))


def at_most(group: str, name: str, value: float, limit: float | None, unit: str, detail: str = "") -> Check:
    """``value`` against an upper limit. NaN fails; without a limit it is only reported."""
    return Check(group, name, None if limit is None else bool(value <= limit), value, limit, unit, detail)


def failures(checks: Iterable[Check]) -> list[Check]:
    return [check for check in checks if check.passed is False]


def tally(checks: Iterable[Check]) -> str:
    """Such as ``2 of 40 checks fail``."""
    judged = [check for check in checks if check.passed is not None]
    failed = len(failures(judged))
    return f"{failed} of {len(judged)} checks fail" if failed else f"all {len(judged)} checks pass"
