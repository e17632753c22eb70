"""The outcome of ``modelgen extract``, and its ``result.json``."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path

from modelgen.data.dataset import Excluded
from modelgen.data.units import engineering
from modelgen.extract.result import Extracted, Value
from modelgen.results.blocks import Plot, Section, Table, Text
from modelgen.results.envelope import envelope

VALUE_HEADER = ("quantity", "value", "uncertainty (1σ)", "meaning")
_PREFIXED = ("m", "V", "A", "S", "F", "H", "Hz", "s", "Ω", "V/dec")


@dataclass(frozen=True)
class Finding:
    """One method's result on one group of measurements, such as the NMOS devices at 27 °C."""

    title: str
    extracted: Extracted
    blocks: Sequence[Text | Table | Plot | Section] = ()
    """The diagnostic plots and tables."""
    details: Mapping[str, object] = field(default_factory=dict)
    """More keys for the JSON: the conditions, and the arrays behind the plots."""

    @property
    def rows(self) -> list[list[str]]:
        """The values as text, under ``VALUE_HEADER``."""
        return [[name, *_shown(value), value.meaning] for name, value in self.extracted.values.items()]


@dataclass(frozen=True)
class Extraction:
    """What one ``modelgen extract`` run found, and the folder that it is written to."""

    method: str
    out: Path
    findings: Sequence[Finding]
    hashes: Mapping[Path, str]
    """SHA-256 of every input."""
    excluded: Sequence[Excluded] = ()
    notices: Sequence[str] = ()

    @property
    def result(self) -> Path:
        return self.out / "result.json"

    @property
    def report(self) -> Path:
        return self.out / "report.html"

    def to_json(self) -> dict[str, object]:
        content = {"method": self.method, "findings": [_finding_json(finding) for finding in self.findings]}
        return envelope("extract", content, hashes=self.hashes, excluded=self.excluded, notices=self.notices)


def _finding_json(finding: Finding) -> dict[str, object]:
    return {
        "title": finding.title,
        "values": {name: asdict(value) for name, value in finding.extracted.values.items()},
        "warnings": finding.extracted.warnings,
        **finding.details,
    }


def _shown(value: Value) -> tuple[str, str]:
    def text(number: float, digits: int) -> str:
        if not math.isfinite(number):
            return "–"
        rounded = float(f"{number:.{digits}g}")
        if value.unit in _PREFIXED:
            return engineering(rounded, value.unit)
        return f"{rounded:.4g} {value.unit}".rstrip()

    return text(value.value, 4), text(value.sigma, 2)
