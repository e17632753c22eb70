"""Failures of model QA, grouped by what is likely to be behind them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from modelgen.verify.qa.rules import Verdict
from modelgen.verify.qa.run import QaDevice


@dataclass(frozen=True)
class Cause:
    """Failed rules that one change to the library may mend, worst first."""

    title: str
    failed: Sequence[tuple[QaDevice, Verdict]]

    @property
    def distinct(self) -> list[tuple[QaDevice, Verdict]]:
        """Of a rule that fails on one device in several sections, only the worst."""
        first: dict[tuple[str, str], tuple[QaDevice, Verdict]] = {}
        for device, verdict in self.failed:
            first.setdefault((device.dut.symbol.name, verdict.worst.rule), (device, verdict))
        return list(first.values())


def by_cause(examined: Iterable[tuple[QaDevice, Sequence[Verdict]]]) -> list[Cause]:
    """The worst cause first: that with the figure which is furthest beyond its limit."""
    failed = [(device, verdict) for device, verdicts in examined for verdict in verdicts if verdict.failures]
    grouped: dict[str, list[tuple[QaDevice, Verdict]]] = {}
    for device, verdict in sorted(failed, key=lambda pair: -pair[1].severity):
        grouped.setdefault(verdict.cause, []).append((device, verdict))
    return [Cause(title, own) for title, own in grouped.items()]
