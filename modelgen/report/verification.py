"""The report of a verification."""

from modelgen.report.inputs import excluded_table, input_section
from modelgen.report.parts import part_sections
from modelgen.report.qa import checks_table, tally_text
from modelgen.results.blocks import Block, Section, Table, Text
from modelgen.results.verification import GROUP_HEADER, VerificationRecord, netlist_name
from modelgen.verify.checks import by_group, unevaluated
from modelgen.verify.qa.causes import Cause


def verification_sections(result: VerificationRecord) -> list[Section]:
    return [
        Section("Summary", verification_summary(result)),
        *(section for part in result.parts for section in part_sections(part)),
        Section("Every check", [checks_table(result.checks)], True, str(len(result.checks))),
        input_section(result.data, result.ngspice),
    ]


def verification_summary(result: VerificationRecord) -> list[Block]:
    section = f", section {result.section}" if result.section else ""
    devices = ", ".join(dict.fromkeys(result.devices.values()))
    rows = [
        [Text("FAIL", "bad") if row[2] else Text("pass", "good") if row[1] else "reported", *row]
        for row in result.group_rows
    ]
    failed, excluded = result.other_failures, result.data.excluded
    return [
        tally_text(result.checks),
        Text(f"{result.library}{section}: {devices}, simulated in ngspice {result.ngspice}."),
        _overview(result) if result.sections else Table(["result", *GROUP_HEADER], rows),
        *([checks_table(failed, f"What fails, in {', '.join(by_group(failed))}")] if failed else []),
        *(_cause_table(cause) for cause in result.causes),
        *(
            [checks_table(open_, "Limits that could not be evaluated")]
            if (open_ := unevaluated(result.checks))
            else []
        ),
        *(Text(notice, "warning") for notice in result.notices),
        *(
            [Section("Files left out", [excluded_table(excluded)], True, str(len(excluded)))]
            if excluded
            else []
        ),
    ]


def _overview(result: VerificationRecord) -> Table:
    header, rows = result.overview
    tones = [
        [name, *(Text(cell, "bad" if "fail" in cell else "good") for cell in cells), rules]
        for name, *cells, rules in rows
    ]
    return Table(header, tones)


def _cause_table(cause: Cause) -> Table:
    rows = [
        [
            device.name,
            v.check.name,
            v.check.value,
            v.check.limit,
            v.check.unit,
            v.check.detail,
            netlist_name(device, v),
        ]
        for device, v in cause.distinct
    ]
    return Table(["device", "check", "value", "limit", "unit", "detail", "netlist"], rows, cause.title)
