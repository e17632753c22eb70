"""The outcome of a verification, and its ``result.json``."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from modelgen.data.dataset import Dataset
from modelgen.results.envelope import envelope
from modelgen.results.fit import saved_in
from modelgen.results.parts import Part
from modelgen.verify.checks import Check, by_group, failures
from modelgen.verify.limits import Limits

GROUP_HEADER = ("group", "pass", "fail", "not evaluated", "only reported")


@dataclass(eq=False, repr=False)
class VerificationRecord:
    """What a verification found."""

    out: Path | None
    """The folder that it was last saved in."""
    library: Path
    section: str
    devices: Mapping[str, str]
    """The names in the library: by polarity, or by device type where a polarity has several."""
    parts: Sequence[Part]
    data: Dataset
    """Its hashes are of every input, the library's files included."""
    limits: Limits
    notices: Sequence[str]
    ngspice: str

    @property
    def checks(self) -> list[Check]:
        return [check for part in self.parts for check in part.checks]

    @property
    def passed(self) -> bool:
        return not failures(self.checks)

    @property
    def report(self) -> Path:
        return saved_in(self.out) / "report.html"

    @property
    def group_rows(self) -> list[tuple[str, int, int, int, int]]:
        """Under ``GROUP_HEADER``."""
        counts = {
            group: Counter(check.outcome for check in own) for group, own in by_group(self.checks).items()
        }
        return [(g, n["pass"], n["FAIL"], n["not evaluated"], n["reported"]) for g, n in counts.items()]

    def to_json(self) -> dict[str, object]:
        content = {
            "passed": self.passed,
            "library": {"file": self.library, "section": self.section, "devices": self.devices},
            "checks": [asdict(check) for check in self.checks],
            **{part.key: part.figures for part in self.parts if part.figures},
            "limits": self.limits,
        }
        data = self.data
        return envelope(
            "verify",
            content,
            hashes=data.hashes,
            excluded=data.excluded,
            notices=self.notices,
            ngspice=self.ngspice,
        )
