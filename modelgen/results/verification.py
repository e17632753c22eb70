"""The outcome of a verification, and its ``result.json``."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path

from modelgen.data.dataset import Dataset
from modelgen.results.envelope import envelope
from modelgen.results.fit import saved_in
from modelgen.results.parts import Part, QaPart
from modelgen.verify.checks import Check, by_group, failures
from modelgen.verify.limits import Limits
from modelgen.verify.qa.causes import Cause, by_cause
from modelgen.verify.qa.rules import Verdict
from modelgen.verify.qa.run import QaDevice

GROUP_HEADER = ("group", "pass", "fail", "not evaluated", "only reported")
NETLISTS = "netlists"


def netlist_name(device: QaDevice, verdict: Verdict) -> str | None:
    stem = re.sub(r"[^\w-]", "_", f"{device.name} {verdict.worst.rule}".replace(" ", "-"))
    return f"{NETLISTS}/{stem}.cir" if verdict.netlist else None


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
    sections: Sequence[str] = ()
    """All that were examined, if every corner was asked for."""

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

    @cached_property
    def causes(self) -> list[Cause]:
        """The failures of model QA, worst first."""
        return by_cause(pair for part in self.parts if isinstance(part, QaPart) for pair in part.examined)

    @property
    def other_failures(self) -> list[Check]:
        """Those that are under none of ``causes``."""
        grouped = {id(verdict.check) for cause in self.causes for _, verdict in cause.failed}
        return [check for check in failures(self.checks) if id(check) not in grouped]

    @property
    def netlists(self) -> dict[str, str]:
        """For each failure of model QA, a netlist that shows it; by its path in the output folder."""
        failed = (pair for cause in self.causes for pair in cause.failed)
        return {
            name: verdict.netlist for device, verdict in failed if (name := netlist_name(device, verdict))
        }

    @property
    def overview(self) -> tuple[list[str], list[list[str]]]:
        """A heading and rows: each device's outcome in each of ``sections``."""
        rows = []
        groups = by_group(self.checks)
        names = (group.split()[1] for group in groups if group.startswith("library "))
        for name in dict.fromkeys(names):
            cells = [
                [c for kind in ("library", "QA") for c in groups.get(f"{kind} {name} {section}".strip(), ())]
                for section in self.sections
            ]
            rules = (c.rule.partition(".")[2] or "loading" for own in cells for c in failures(own))
            counts = (
                f"{len(failures(own))} fail" if failures(own) else "pass" if own else "–" for own in cells
            )
            rows.append([name, *counts, ", ".join(dict.fromkeys(rules))])
        return ["device", *(section or "result" for section in self.sections), "failed rules"], rows

    def to_json(self) -> dict[str, object]:
        content = {
            "passed": self.passed,
            "library": {"file": self.library, "section": self.section, "devices": self.devices},
            "checks": [asdict(check) for check in self.checks],
            **{part.key: part.figures for part in self.parts if part.figures},
            "causes": [
                {
                    "cause": cause.title,
                    "failures": [
                        {"group": v.check.group, "rule": v.worst.rule, "netlist": netlist_name(device, v)}
                        for device, v in cause.failed
                    ],
                }
                for cause in self.causes
            ],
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
