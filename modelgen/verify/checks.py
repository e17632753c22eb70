"""One verdict of a verification, and the tally of many."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Check:
    """A figure against its limit. ``passed`` is None for what is not judged."""

    group: str
    name: str
    passed: bool | None
    value: float | None = None
    limit: float | None = None
    unit: str = ""
    detail: str = ""
    rule: str = ""
    """The name of its limit, such as "iv.on"."""
    evaluated: bool = True
    """False if it has a limit, but the inputs do not give the figure. ``detail`` then says why."""

    @property
    def outcome(self) -> str:
        return {True: "pass", False: "FAIL", None: "reported" if self.evaluated else "not evaluated"}[
            self.passed
        ]

    def __str__(self) -> str:
        figure = "" if self.value is None else f"{self.value:.4g} {self.unit}".rstrip()
        figure = figure if self.evaluated else "could not be evaluated"
        limit = "" if self.limit is None else f" (limit {self.limit:.4g})"
        return "; ".join(filter(None, [f"{self.group}: {self.name}", figure + limit, self.detail]))


def at_most(
    group: str, name: str, value: float, limit: float | None, unit: str, detail: str = "", rule: str = ""
) -> Check:
    """``value`` against an upper limit. NaN fails; without a limit it is only reported."""
    return Check(
        group, name, None if limit is None else bool(value <= limit), value, limit, unit, detail, rule
    )


def failures(checks: Iterable[Check]) -> list[Check]:
    return [check for check in checks if check.passed is False]


def unevaluated(checks: Iterable[Check]) -> list[Check]:
    """Those that could not be evaluated, and do not fail for it."""
    return [check for check in checks if not check.evaluated and check.passed is None]


def tally(checks: Sequence[Check]) -> str:
    """Such as ``2 of 40 checks fail``."""
    judged = [check for check in checks if check.passed is not None]
    failed, open_ = len(failures(judged)), len(unevaluated(checks))
    text = f"{failed} of {len(judged)} checks fail" if failed else f"all {len(judged)} checks pass"
    return (text if judged else "nothing was checked") + (
        f"; {open_} more could not be evaluated" if open_ else ""
    )


def by_group(checks: Sequence[Check]) -> dict[str, list[Check]]:
    return {
        group: [c for c in checks if c.group == group] for group in dict.fromkeys(c.group for c in checks)
    }
