"""The report of ``modelgen tune``."""

from collections.abc import Sequence

from modelgen.report.inputs import excluded_table, input_section
from modelgen.report.parts import part_sections
from modelgen.report.qa import checks_table, tally_text
from modelgen.report.rings import account_section
from modelgen.results.blocks import Block, Section, Table, Text, Tone
from modelgen.results.rings import explanation
from modelgen.results.tuning import CHANGE_HEADER, CURVE_HEADER, OUTCOME_HEADER, TuningRecord, outcome_row
from modelgen.verify.checks import failures
from modelgen.verify.outcomes import Outcome

_TONES: dict[str, Tone] = {"met": "good", "MISSED": "bad"}


def tuning_sections(result: TuningRecord) -> list[Section]:
    parts = [*(after for _, after in result.curves), *filter(None, [result.qa])]
    return [
        Section("Summary", tuning_summary(result)),
        *([account_section(result.account)] if result.account else []),
        *(section for part in parts for section in part_sections(part)),
        input_section(result.data, result.ngspice),
    ]


def tuning_summary(result: TuningRecord) -> list[Block]:
    blocks: list[Block] = [
        tally_text(result.checks),
        Text(f"{result.source}, tuned and simulated in ngspice {result.ngspice}."),
        *(Text(f"{item}.", "bad") for item in result.given_up),
        *(Text(notice, "warning") for notice in result.notices),
        Table(CHANGE_HEADER, result.change_rows, "What moved")
        if result.change_rows
        else Text("Nothing moved."),
    ]
    if result.outcomes:
        blocks.append(outcome_table(result.outcomes, "Specs and rings. PMOS figures are magnitudes."))
    blocks += map(Text, explanation(result.account))
    if result.curves:
        blocks.append(Table(CURVE_HEADER, result.curve_rows, "Errors against the measured curves"))
    if failed := failures(check for _, after in result.curves for check in after.checks):
        blocks.append(checks_table(failed, "Curves that are still beyond their limits"))
    if excluded := result.data.excluded:
        blocks.append(Section("Files left out", [excluded_table(excluded)], True, str(len(excluded))))
    return blocks


def outcome_table(outcomes: Sequence[Outcome], caption: str, header: Sequence[str] = OUTCOME_HEADER) -> Table:
    rows = [
        [Text(result, _TONES.get(result, "plain")), *rest] for result, *rest in map(outcome_row, outcomes)
    ]
    return Table(header, rows, caption)
