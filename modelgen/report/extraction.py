"""The outcome of ``modelgen extract``, as JSON and as a page."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path

from modelgen import __version__
from modelgen.data.dataset import Excluded
from modelgen.data.units import engineering
from modelgen.extract.result import Extracted, Value
from modelgen.output import refuse_overwriting, write_json
from modelgen.report.page import Plot, Section, Table, Text, write_page
from modelgen.report.result import SCHEMA_VERSION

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


def write_extraction(extraction: Extraction, title: str) -> Extraction:
    """Write ``result.json`` and ``report.html``."""
    refuse_overwriting([extraction.result, extraction.report], extraction.hashes)
    content = {
        "schema_version": SCHEMA_VERSION,
        "method": extraction.method,
        "findings": [_finding_json(finding) for finding in extraction.findings],
        "inputs": [{"file": file, "sha256": digest} for file, digest in extraction.hashes.items()],
        "excluded": [asdict(item) for item in extraction.excluded],
        "notices": list(extraction.notices),
        "versions": {"modelgen": __version__},
    }
    write_json(extraction.result, content)
    sections = [_finding_section(finding) for finding in extraction.findings]
    notices = [*extraction.notices, *(f"{item.file}: {item.reason}" for item in extraction.excluded)]
    if notices:
        sections.append(Section("Notices", [Text(notice) for notice in notices]))
    write_page(extraction.report, title, sections)
    return extraction


def _finding_json(finding: Finding) -> dict[str, object]:
    return {
        "title": finding.title,
        "values": {name: asdict(value) for name, value in finding.extracted.values.items()},
        "warnings": finding.extracted.warnings,
        **finding.details,
    }


def _finding_section(finding: Finding) -> Section:
    warnings = [Text(warning, "warning") for warning in finding.extracted.warnings]
    values = [Table(VALUE_HEADER, finding.rows)] if finding.rows else []
    return Section(finding.title, [*warnings, *values, *finding.blocks])


def _shown(value: Value) -> tuple[str, str]:
    def text(number: float, digits: int) -> str:
        if not math.isfinite(number):
            return "–"
        rounded = float(f"{number:.{digits}g}")
        if value.unit in _PREFIXED:
            return engineering(rounded, value.unit)
        return f"{rounded:.4g} {value.unit}".rstrip()

    return text(value.value, 4), text(value.sigma, 2)
