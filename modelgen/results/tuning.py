"""The outcome of ``modelgen tune``, and its ``result.json``."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from modelgen.data.dataset import Dataset
from modelgen.errors import InputError
from modelgen.fit.tuning import Adjustable, GivenUp, described
from modelgen.models.adjustment import Adjustment
from modelgen.results.envelope import envelope, read_envelope
from modelgen.results.parts import Part, QaPart
from modelgen.results.rings import account_json
from modelgen.targets.ring_account import Account
from modelgen.verify.checks import Check, failures
from modelgen.verify.outcomes import Outcome

CHANGE_HEADER = ("device", "what moved", "by")
OUTCOME_HEADER = ("result", "figure", "wanted", "before", "error", "after", "error")
CURVE_HEADER = ("curves", "figure", "before", "after", "unit")
_KIND = "tune"


@dataclass(eq=False, repr=False)
class TuningRecord:
    """What ``tune`` found."""

    out: Path | None
    source: Path
    text: str
    devices: Mapping[Adjustable, Adjustment]
    outcomes: Sequence[Outcome]
    given_up: Sequence[GivenUp]
    curves: Sequence[tuple[Part, Part]]
    """The measured curves against the library, before and after."""
    qa: QaPart | None
    data: Dataset
    notices: Sequence[str]
    ngspice: str
    account: Account | None = None
    """Of the rings that still disagree with the tuned library."""

    @property
    def library(self) -> Path:
        return self._saved / "model.lib"

    @property
    def report(self) -> Path:
        return self._saved / "report.html"

    @property
    def _saved(self) -> Path:
        if self.out is None:
            raise InputError("the tuned library has not been saved; call save first")
        return self.out

    @property
    def changes(self) -> dict[str, dict[str, float]]:
        return {device.name: adjustment.moved for device, adjustment in self.devices.items()}

    @property
    def checks(self) -> list[Check]:
        curves = (check for _, after in self.curves for check in after.checks)
        return [*(outcome.check("targets") for outcome in self.outcomes), *curves]

    @property
    def passed(self) -> bool:
        return not failures(self.checks)

    @property
    def change_rows(self) -> list[list[str]]:
        """Under ``CHANGE_HEADER``."""
        return [[d.name, *change] for d, own in self.devices.items() for change in described(d.process, own)]

    @property
    def curve_rows(self) -> list[list[object]]:
        """Under ``CURVE_HEADER``."""
        before = {(c.group, c.name): c.value for part, _ in self.curves for c in part.checks}
        after = (c for _, part in self.curves for c in part.checks if c.value is not None)
        return [[c.group, c.name, before.get((c.group, c.name), math.nan), c.value, c.unit] for c in after]

    def to_json(self) -> dict[str, object]:
        content = {
            "library": self.source,
            "passed": self.passed,
            "changes": {device.name: asdict(adjustment) for device, adjustment in self.devices.items()},
            "targets": [asdict(outcome) | {"met": outcome.met} for outcome in self.outcomes],
            "conflicts": [asdict(item) for item in self.given_up],
            "accounts": [account_json(self.account)] if self.account else [],
            "before": {before.key: before.figures for before, _ in self.curves},
            "after": {after.key: after.figures for _, after in self.curves},
            "qa": self.qa.figures if self.qa else None,
            "checks": [asdict(check) for check in self.checks],
        }
        hashes, excluded = self.data.hashes, self.data.excluded
        return envelope(
            _KIND, content, hashes=hashes, excluded=excluded, notices=self.notices, ngspice=self.ngspice
        )


def outcome_row(outcome: Outcome) -> list[str]:
    """Under ``OUTCOME_HEADER``."""
    o, limits = outcome, (("at least", outcome.low), ("at most", outcome.high))
    wanted = o.shown(o.target) or ", ".join(f"{word} {o.shown(v)}" for word, v in limits if v is not None)
    result = "predicted" if not o.aimed else "met" if o.met else "MISSED"
    return [
        result,
        o.label,
        wanted,
        *(cell for v in (o.before, o.after) for cell in (o.shown(v), o.error(v))),
    ]


def holds_tuning(folder: Path) -> bool:
    """Whether ``tune`` wrote the folder's result."""
    try:
        return bool(read_envelope(folder / "result.json")["kind"] == _KIND)
    except (InputError, KeyError, TypeError, ValueError):
        return False
