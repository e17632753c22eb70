"""The files that ``modelgen extract`` writes."""

from modelgen.output import refuse_overwriting, write_json
from modelgen.report.page import write_page
from modelgen.results.blocks import Section, Table, Text
from modelgen.results.extraction import VALUE_HEADER, Extraction, Finding


def write_extraction(extraction: Extraction, title: str) -> Extraction:
    """Write ``result.json`` and ``report.html``."""
    refuse_overwriting([extraction.result, extraction.report], extraction.hashes)
    write_json(extraction.result, extraction.to_json())
    sections = [_finding_section(finding) for finding in extraction.findings]
    notices = [*extraction.notices, *(f"{item.file}: {item.reason}" for item in extraction.excluded)]
    if notices:
        sections.append(Section("Notices", [Text(notice) for notice in notices]))
    write_page(extraction.report, title, sections)
    return extraction


def _finding_section(finding: Finding) -> Section:
    warnings = [Text(warning, "warning") for warning in finding.extracted.warnings]
    values = [Table(VALUE_HEADER, finding.rows)] if finding.rows else []
    return Section(finding.title, [*warnings, *values, *finding.blocks])
