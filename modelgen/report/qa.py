"""Report parts for verdicts and model QA."""

from collections.abc import Sequence

from modelgen.results.blocks import Block, Plot, Section, Table, Text, Tone, Trace
from modelgen.verify.checks import Check, failures, tally
from modelgen.verify.qa.rules import Verdict
from modelgen.verify.qa.run import QaDevice

_PLACES_LISTED = 12


def outcome_flag(check: Check) -> Text:
    tones: dict[bool | None, Tone] = {
        True: "good",
        False: "bad",
        None: "plain" if check.evaluated else "warning",
    }
    return Text(check.outcome, tones[check.passed])


def checks_table(checks: Sequence[Check], caption: str = "") -> Table:
    grouped = len({check.group for check in checks}) > 1
    rows = [
        [outcome_flag(c), *[c.group] * grouped, c.name, c.value, c.limit, c.unit, c.detail] for c in checks
    ]
    return Table(["result", *["group"] * grouped, "check", "value", "limit", "unit", "detail"], rows, caption)


def tally_text(checks: Sequence[Check]) -> Text:
    return Text(f"{tally(checks).capitalize()}.", "bad" if failures(checks) else "good")


def qa_section(examined: Sequence[tuple[QaDevice, Sequence[Verdict]]]) -> Section:
    """For each device: the verdicts, each failure's curve and places, and the other rules' worst curves."""
    parts = []
    for device, verdicts in examined:
        checks = [verdict.check for verdict in verdicts]
        blocks: list[Block] = [
            tally_text(checks),
            checks_table(checks, f"Over {device.grid}. Voltages are magnitudes, from the source."),
            *(_failure(verdict) for verdict in verdicts if verdict.failures),
        ]
        others = [plot for v in verdicts if not v.failures and v.worst.value for plot in _plot(v)]
        parts.append(Section(device.name, [*blocks, Section("Closest to each limit", others, folded=True)]))
    return Section("Model QA", parts)


def _failure(verdict: Verdict) -> Section:
    rows = [[finding.value, finding.where] for finding in verdict.failures[:_PLACES_LISTED]]
    caption = f"The worst {len(rows)} of {len(verdict.failures)}"
    table = Table([verdict.check.unit or "value", "where"], rows, caption)
    return Section(f"Fails: {verdict.check.name}", [*_plot(verdict), table])


def _plot(verdict: Verdict) -> list[Plot]:
    shown = verdict.worst.evidence
    if shown is None:
        return []
    trace = Trace(shown.x, shown.y, verdict.worst.where)
    legend = {"showlegend": True, "legend": {"orientation": "h", "y": -0.25}}
    title = verdict.check.name
    return [Plot(title, shown.x_label, shown.y_label, [trace], shown.log_x, shown.log_y, extra=legend)]
