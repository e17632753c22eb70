"""The outcome of a verification, as HTML, JSON and JUnit XML."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from xml.etree import ElementTree

from modelgen.data.dataset import Dataset
from modelgen.data.spots import UNITS
from modelgen.data.units import engineering
from modelgen.output import write_json, write_text
from modelgen.report.inputs import excluded_table, input_blocks
from modelgen.report.page import Block, Section, Supplement, Table, Text, write_page
from modelgen.report.qa import checks_table, outcome_flag, tally_text
from modelgen.report.result import SCHEMA_VERSION, tool_versions
from modelgen.verify.checks import Check, failures
from modelgen.verify.spots import SpotResult
from modelgen.verify.tolerances import Limits

OUTPUTS = ("report.html", "result.json", "junit.xml")


@dataclass(frozen=True)
class Verification:
    """What ``modelgen verify`` found, and the folder that it wrote."""

    out: Path
    library: Path
    section: str
    devices: Mapping[str, str]
    """The names in the library, by polarity."""
    parts: Sequence[Supplement]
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
        return self.out / OUTPUTS[0]


def write_verification(result: Verification) -> None:
    page, figures, junit = (result.out / name for name in OUTPUTS)
    write_json(figures, _json(result))
    write_text(junit, junit_xml(result.library.name, result.checks))
    versions = ", ".join(f"{tool} {version}" for tool, version in tool_versions(result.ngspice).items())
    sections = [
        Section("Summary", _summary(result)),
        *(section for part in result.parts for section in part.sections),
        Section("Every check", [checks_table(result.checks)], True, str(len(result.checks))),
        Section("Inputs", [*input_blocks(result.data), Text(f"Made with {versions}.")]),
    ]
    write_page(page, f"Verification of {result.library.name}", sections)


def spot_section(results: Sequence[SpotResult]) -> Section:
    rows = []
    for result in results:
        figures = (result.value, result.spot.target, result.low, result.high)
        cells = (v if v is None else engineering(v, UNITS[result.spot.quantity]) for v in figures)
        rows.append([outcome_flag(result.check), result.spot.label, *cells])
    header = ["result", "figure", "simulated", "target", "min", "max"]
    return Section("Spot targets", [Table(header, rows, "PMOS figures are magnitudes.")])


def junit_xml(name: str, checks: Sequence[Check]) -> str:
    """One suite a group and one case a check. What is reported but not judged counts as skipped."""
    root = ElementTree.Element("testsuites", _counts(f"modelgen verify {name}", checks))
    for group, members in _by_group(checks).items():
        suite = ElementTree.SubElement(root, "testsuite", _counts(group, members))
        for check in members:
            case = ElementTree.SubElement(suite, "testcase", classname=_xml(group), name=_xml(check.name))
            text = _xml(str(check))
            if check.passed:
                ElementTree.SubElement(case, "system-out").text = text
            else:
                ElementTree.SubElement(
                    case, "skipped" if check.passed is None else "failure", message=text
                ).text = text
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{ElementTree.tostring(root, "unicode")}\n'


def group_rows(checks: Sequence[Check]) -> list[tuple[str, int, int, int]]:
    """Each group, with how many of its checks pass, fail, and are only reported."""
    rows = []
    for group, members in _by_group(checks).items():
        verdicts = [check.passed for check in members]
        rows.append((group, verdicts.count(True), verdicts.count(False), verdicts.count(None)))
    return rows


def _by_group(checks: Sequence[Check]) -> dict[str, list[Check]]:
    return {
        group: [c for c in checks if c.group == group] for group in dict.fromkeys(c.group for c in checks)
    }


def _counts(name: str, checks: Sequence[Check]) -> dict[str, str]:
    skipped = sum(check.passed is None for check in checks)
    counts = {"tests": len(checks), "failures": len(failures(checks)), "errors": 0, "skipped": skipped}
    return {"name": _xml(name)} | {key: str(count) for key, count in counts.items()}


def _xml(text: str) -> str:
    """XML cannot hold control characters at all."""
    return "".join(c if c.isprintable() else " " for c in text)


def _summary(result: Verification) -> list[Block]:
    section = f", section {result.section}" if result.section else ""
    devices = " and ".join(f"{kind.upper()} {name}" for kind, name in result.devices.items())
    rows = [
        [Text("FAIL", "bad") if row[2] else Text("pass", "good") if row[1] else "reported", *row]
        for row in group_rows(result.checks)
    ]
    failed, excluded = failures(result.checks), result.data.excluded
    return [
        tally_text(result.checks),
        Text(f"{result.library}{section}: {devices}, simulated in ngspice {result.ngspice}."),
        Table(["result", "group", "pass", "fail", "only reported"], rows),
        *([checks_table(failed, f"What fails, in {', '.join(_by_group(failed))}")] if failed else []),
        *(Text(notice, "warning") for notice in result.notices),
        *(
            [Section("Files left out", [excluded_table(excluded)], True, str(len(excluded)))]
            if excluded
            else []
        ),
    ]


def _json(result: Verification) -> dict[str, object]:
    return {
        "schema_version": SCHEMA_VERSION,
        "passed": result.passed,
        "library": {"file": result.library, "section": result.section, "devices": result.devices},
        "checks": [asdict(check) for check in result.checks],
        **{part.key: part.figures for part in result.parts if part.figures},
        "limits": result.limits,
        "inputs": [{"file": file, "sha256": digest} for file, digest in result.data.hashes.items()],
        "excluded": [asdict(item) for item in result.data.excluded],
        "notices": result.notices,
        "versions": tool_versions(result.ngspice),
    }
