"""The report of a fit: the outcome first, then the evidence, then how it was reached."""

import math
from collections.abc import Callable, Sequence

from modelgen.data.units import engineering
from modelgen.report.inputs import excluded_table, input_blocks
from modelgen.report.iv import (
    CURVE_KEY,
    ERROR_HEADER,
    celsius,
    comparison_sections,
    device_section,
    error_cells,
)
from modelgen.report.page import Block, Section, Table, Text, write_page
from modelgen.report.parameters import parameter_section, stage_section
from modelgen.report.result import FitResult, FittedCard, tool_versions
from modelgen.verify.compare import FIGURES, Comparison

_MOST_OPEN_NOTICES = 6


def write_fit_report(result: FitResult) -> None:
    """Write ``report.html`` in the result's folder."""
    # Two sections may hold the same card, and with it the same devices.
    comparisons = list({c.device: c for f in reversed(result.cards) for c in f.comparisons}.values())
    versions = ", ".join(f"{tool} {version}" for tool, version in tool_versions(result.ngspice).items())
    sections = [
        Section("Summary", _summary(result, comparisons)),
        *comparison_sections(comparisons),
        *(section for supplement in result.supplements for section in supplement.sections),
        parameter_section(result.cards),
        stage_section(result.cards),
        Section("Inputs", [*input_blocks(result.data), Text(f"Made with {versions}.")]),
    ]
    families = dict.fromkeys(fitted.card.family.definition.title for fitted in result.cards)
    write_page(result.report, f"{' and '.join(families)} fit", sections)


def _summary(result: FitResult, comparisons: Sequence[Comparison]) -> list[Block]:
    header = ["device", "section", "measured", "W (µm)", "L (µm)", "temperature", *ERROR_HEADER]
    caption = f"Mean errors of {result.library.name}, as written, simulated in ngspice {result.ngspice}"
    failed = [
        check for supplement in result.supplements for check in supplement.checks if check.passed is False
    ]
    blocks: list[Block] = [
        Table(header, [_summary_row(fitted) for fitted in result.cards], caption),
        *(Text(line) for supplement in result.supplements for line in supplement.summary),
        *_first_few(
            "More failed checks", [Text(f"Failed: {c.group}, {c.name}. {c.detail}", "bad") for c in failed]
        ),
        *_first_few("More notices", [Text(notice, "warning") for notice in result.notices]),
    ]
    if excluded := result.data.excluded:
        folded = len(excluded) > _MOST_OPEN_NOTICES
        blocks.append(Section("Files left out", [excluded_table(excluded)], folded, str(len(excluded))))
    return [*blocks, _definitions(result.floor), *_examples(comparisons)]


def _first_few(title: str, texts: Sequence[Text]) -> list[Block]:
    """The rest are folded away under ``title``."""
    rest = texts[_MOST_OPEN_NOTICES:]
    return [*texts[:_MOST_OPEN_NOTICES], *([Section(title, rest, True, str(len(rest)))] if rest else [])]


def _summary_row(fitted: FittedCard) -> list[object]:
    devices = [comparison.device for comparison in fitted.comparisons]

    spans = (
        _span([d.geometry.finger * 1e6 for d in devices], "{:.4g}".format),
        _span([d.geometry.l * 1e6 for d in devices], "{:.4g}".format),
        _span([d.temp for d in devices], celsius),
    )
    return [fitted.card.subcircuit, fitted.section, len(devices), *spans, *error_cells(fitted.errors)]


def _span(values: Sequence[float], show: Callable[[float], str]) -> str:
    return " to ".join(dict.fromkeys(map(show, (min(values), max(values))))) if values else "–"


def _definitions(floor: float) -> Section:
    rule = Text(
        "Each error is taken for one device at one temperature, then averaged over the devices. A point "
        f"counts when it has at least 40 mV on the drain, carries at least {engineering(floor, 'A')}, is not "
        "at compliance, and its gate is not below its source. Strong inversion starts at 1 µA a square "
        "(PMOS: 0.3 µA)."
    )
    table = Table(("error", "unit", "meaning"), [(name, *row) for name, row in FIGURES.items()])
    return Section("What the errors mean", [table, rule], folded=True)


def _examples(comparisons: Sequence[Comparison]) -> list[Section]:
    """The devices in the middle and at the bottom of the ranking, so that no one picks the good ones."""
    known = [c for c in comparisons if math.isfinite(c.figures["on"])]
    ranked = sorted(known, key=lambda c: c.figures["on"])
    if len(ranked) < 2:
        return [device_section(c, folded=False) for c in ranked]
    typical, worst = device_section(ranked[(len(ranked) - 1) // 2]), device_section(ranked[-1])
    return [
        Section(f"Median device: {typical.title}", [*typical.blocks, CURVE_KEY], False, typical.note),
        Section(f"Worst device: {worst.title}", worst.blocks, True, worst.note),
    ]
