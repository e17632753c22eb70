"""The report of a fit: the outcome first, then the evidence, then how it was reached."""

import math
from collections.abc import Callable, Sequence

from modelgen.data.units import engineering
from modelgen.report.inputs import excluded_table, input_section
from modelgen.report.iv import (
    CURVE_KEY,
    ERROR_HEADER,
    celsius,
    comparison_sections,
    device_section,
    error_cells,
)
from modelgen.report.parameters import parameter_section, stage_section
from modelgen.report.parts import part_sections
from modelgen.report.scaling import scaling_sections
from modelgen.results.blocks import Block, Section, Table, Text
from modelgen.results.fit import FitRecord, FittedCard
from modelgen.targets.iv import FIGURES, Comparison

_MOST_OPEN_NOTICES = 6


def fit_title(result: FitRecord) -> str:
    return f"{' and '.join(dict.fromkeys(fitted.card.family.title for fitted in result.cards))} fit"


def fit_sections(result: FitRecord) -> list[Section]:
    comparisons = [comparison for fitted in reversed(result.cards) for comparison in fitted.comparisons]
    return [
        Section("Summary", [*fit_summary(result), _definitions(result.cards), *_examples(comparisons)]),
        *comparison_sections(comparisons, [point for fitted in result.cards for point in fitted.between]),
        *(section for part in result.parts for section in (*scaling_sections(part), *part_sections(part))),
        parameter_section(result.cards),
        stage_section(result.cards),
        input_section(result.data, result.ngspice),
    ]


def fit_summary(result: FitRecord) -> list[Block]:
    header = ["device", "section", "measured", "W (µm)", "L (µm)", "temperature", *ERROR_HEADER]
    caption = f"Mean errors of model.lib, as written, simulated in ngspice {result.ngspice}"
    failed = [check for part in result.parts for check in part.checks if check.passed is False]
    # Only the first few are open, so warnings go first, and columns and headers that were not needed last.
    notices = sorted(
        result.notices, key=lambda text: (not text.startswith("warning:"), "went unused" in text)
    )
    blocks: list[Block] = [
        Table(header, [_summary_row(fitted) for fitted in result.cards], caption),
        *(Text(line) for part in result.parts for line in part.summary),
        *_first_few(
            "More failed checks", [Text(f"Failed: {c.group}, {c.name}. {c.detail}", "bad") for c in failed]
        ),
        *_first_few("More notices", [Text(notice, "warning") for notice in notices]),
    ]
    if excluded := result.data.excluded:
        folded = len(excluded) > _MOST_OPEN_NOTICES
        blocks.append(Section("Files left out", [excluded_table(excluded)], folded, str(len(excluded))))
    return blocks


def _first_few(title: str, texts: Sequence[Text]) -> list[Block]:
    """The rest are folded away under ``title``."""
    rest = texts[_MOST_OPEN_NOTICES:]
    return [*texts[:_MOST_OPEN_NOTICES], *([Section(title, rest, True, str(len(rest)))] if rest else [])]


def _summary_row(fitted: FittedCard) -> list[object]:
    devices = [comparison.device for comparison in fitted.comparisons]
    sizes = [device.geometry for device in devices if not device.geometry.discrete]
    spans = (
        _span([size.finger * 1e6 for size in sizes], "{:.4g}".format),
        _span([size.l * 1e6 for size in sizes], "{:.4g}".format),
        _span([d.temp for d in devices], celsius),
    )
    return [fitted.card.subcircuit, fitted.section, len(devices), *spans, *error_cells(fitted.errors)]


def _span(values: Sequence[float], show: Callable[[float], str]) -> str:
    return " to ".join(dict.fromkeys(map(show, (min(values), max(values))))) if values else "–"


def _definitions(cards: Sequence[FittedCard]) -> Section:
    floors = {f.card.subcircuit: engineering(f.floor, "A") for f in cards if f.comparisons}
    each = ", ".join(f"{floor} in {name}" for name, floor in floors.items())
    floor = next(iter(floors.values()), "1 nA") if len(set(floors.values())) < 2 else each
    rule = Text(
        "Each error is taken for one device at one temperature, then averaged over the devices. A point "
        f"counts when it has at least 40 mV on the drain, carries at least {floor}, is not "
        "at compliance, and its gate is not below its source. Strong inversion starts at 1 µA·W/L "
        "(PMOS: 0.3 µA·W/L)."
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
