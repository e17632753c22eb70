"""The report of ``modelgen corners``."""

from collections.abc import Sequence

from modelgen.constants import ZERO_CELSIUS
from modelgen.report.qa import checks_table, tally_text
from modelgen.report.tuning import outcome_table
from modelgen.results.blocks import Plot, Section, Table, Text, Trace
from modelgen.results.corners import LIMIT_HEADER, MERIT_HEADER, CornersResult
from modelgen.verify.corners import CornerFigures


def corner_sections(result: CornersResult) -> list[Section]:
    notes = [*(Text(notice, "warning") for notice in result.notices), *map(Text, result.origin)]
    limits = (
        outcome_table(own, f"Limits of {name}", LIMIT_HEADER) for name, own in result.limits.items() if own
    )
    return [
        Section(
            "Corners", [tally_text(result.checks), *notes, Table(MERIT_HEADER, result.merit_rows), *limits]
        ),
        Section("Against temperature", [_plot(figures, result.temperatures) for figures in result.devices]),
        Section("Checks in ngspice", [checks_table(result.checks)]),
    ]


def _plot(figures: CornerFigures, temps: Sequence[float]) -> Plot:
    celsius = [temp - ZERO_CELSIUS for temp in temps]
    traces = [Trace(celsius, figures.idsat[corner], corner, "both") for corner in ("ff", "tt", "ss")]
    title = f"{figures.device.name} {figures.device.reference.geometry.label} µm"
    return Plot(title, "Temperature (°C)", "Idsat (A)", traces)
