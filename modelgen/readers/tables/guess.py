"""A guess at columns whose headings say nothing, from their numbers. It is offered, and never just used."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from modelgen.arrays import Floats
from modelgen.readers.quantities import decimal_mark, is_number, quantity, unit_of
from modelgen.readers.tables.headings import Column, match_heading
from modelgen.readers.tables.sheets import Row, Sheet

_SAMPLE_ROWS = 2000
_MOST_COLUMNS = 64
_NO_BIAS = re.compile(
    r"time|index|item|point|step|status|count|resist|power|freq|range|digit|limit|second"
    r"|^(?:no|n|t|#)\.?(?: ?[(\[].*)?$",
    re.I,
)
_CURRENT = re.compile(r"^i|curr|amp|reading|[(\[][pnuµm]?a[)\]]|[._ ]i$", re.I)
_VOLTAGE = re.compile(r"^[vu]|volt|[(\[]m?v[)\]]|[._ ]v$", re.I)
_OF_CAPACITANCE = re.compile(r"(?<![a-z])(?:c[-_]?v|c[ps]-[dgqr]|cg[gcb]|lcr|capacit|moscap|primary)", re.I)
_CHANNEL = re.compile(r"\d+|(?<=smu)[ab]", re.I)


@dataclass(frozen=True)
class Guess:
    """The columns of a sheet's largest block of numbers."""

    header: Row | None
    line: int
    """Of the header, or else of the first numbers."""
    width: int
    columns: Mapping[str, str | int]
    """As a project's ``columns``; empty if nothing looks like a current against a voltage."""

    @property
    def toml(self) -> str:
        cells = (f"{name} = {json.dumps(cell, ensure_ascii=False)}" for name, cell in self.columns.items())
        return f"columns = {{ {', '.join(cells)} }}"


def guess_columns(sheet: Sheet, names: Mapping[str, Column], held: Sequence[str] = ()) -> Guess | None:
    """``held`` are the voltages that are known otherwise. None if the sheet has no rows of numbers."""
    start = next((k for k in range(len(sheet.rows)) if _starts_data(sheet.rows, k)), None)
    if start is None:
        return None
    width = len(sheet.rows[start].cells)
    rows = [
        row for row in sheet.rows[start : start + _SAMPLE_ROWS] if len(row.cells) == width and _is_data(row)
    ]
    above = list(
        takewhile(lambda row: _may_head(row, width), reversed(sheet.rows[max(start - 3, 0) : start]))
    )
    # A row of units has shorter cells than its header.
    header = max(above, key=lambda row: len(row.text), default=None)
    texts = [*(header.cells if header else ()), *[""] * width][:width]
    numbers = {k: v for k in range(min(width, _MOST_COLUMNS)) if (v := _numbers(rows, k)) is not None}
    titles = " ".join([sheet.path.stem, sheet.name, *(row.text[:200] for row in sheet.rows[:start][:50])])
    roles = _cv_roles(numbers, texts) if _OF_CAPACITANCE.search(titles) else {}
    roles = roles or _roles(numbers, texts, names, held)
    by_name = header is not None and all(texts[k] and texts.count(texts[k]) == 1 for k in roles.values())
    columns = {name: texts[k] if by_name else k + 1 for name, k in sorted(roles.items(), key=lambda r: r[1])}
    return Guess(header, (header or rows[0]).line, width, columns)


def _is_data(row: Row) -> bool:
    return sum(map(is_number, row.cells)) >= max(2, len(row.cells) / 5)


def _starts_data(rows: Sequence[Row], k: int) -> bool:
    block = rows[k : k + 3]
    return len(block) == 3 and all(_is_data(row) and len(row.cells) == len(block[0].cells) for row in block)


def _may_head(row: Row, width: int) -> bool:
    return width <= len(row.cells) <= width + 1 and not any(map(is_number, row.cells)) and "=" not in row.text


def _numbers(rows: Sequence[Row], k: int) -> Floats | None:
    cells = [row.cells[k] for row in rows]
    mark = decimal_mark(cells) or "."
    try:
        values = np.array([quantity(c, "V" if unit_of(c)[-1:] == "V" else "A", "", mark) for c in cells])
    except ValueError:
        return None
    return values if np.abs(values).max() < 1e9 else None


def _roles(
    numbers: Mapping[int, Floats], texts: Sequence[str], names: Mapping[str, Column], held: Sequence[str]
) -> dict[str, int]:
    known = {k: h.column.name for k in numbers if (h := match_heading(texts[k], names))}
    roles = {
        name[:2]: k
        for k, name in known.items()
        if name in ("id", "vg", "vd", "vb", "vs", "vgs", "vds", "vbs")
    }
    free = [
        k
        for k in numbers
        if k not in known and not _NO_BIAS.search(texts[k]) and not _counts(numbers[k], k, len(numbers))
    ]
    currents = [k for k in free if _is_current(texts[k], numbers[k])]
    if "id" not in roles and not currents:
        return {}
    # The drain and the source carry the most, and the drain comes first in most set-ups.
    largest = max((np.abs(numbers[k]).max() for k in currents), default=0)
    drain = (
        roles["id"]
        if "id" in roles
        else next(k for k in currents if np.abs(numbers[k]).max() >= 0.9 * largest)
    )
    roles["id"] = drain
    voltages = [k for k in free if k not in currents and np.abs(numbers[k]).max() <= 1000]
    voltages = [k for k in voltages if _VOLTAGE.search(texts[k]) or _is_stepped(numbers[k])]
    channel = _CHANNEL.findall(texts[drain])
    twins = [k for k in voltages if channel and _CHANNEL.findall(texts[k]) == channel]
    if twins and "vd" not in roles:
        roles["vd"] = twins[0]
    voltages = [k for k in voltages if k not in twins and numbers[k].any()]
    voltages.sort(key=lambda k: -len(np.unique(np.round(numbers[k], 2))))
    wanted = [name for name in ("vg", "vd") if name not in roles and name not in held]
    if voltages and len(wanted) == 2 and _is_output_curve(numbers[voltages[0]], numbers[drain]):
        wanted.reverse()
    # A held gate is far from zero, and a stepped body is a reverse bias.
    if wanted == ["vg"] and len(voltages) > 1:
        voltages.sort(key=lambda k: -np.abs(numbers[k]).max())
    roles |= zip(wanted, voltages, strict=False)
    # A body has a few levels. A column that never repeats is a clock.
    bodies = [
        k for k in voltages[len(wanted) :] if 3 * len(np.unique(np.round(numbers[k], 2))) <= len(numbers[k])
    ]
    if bodies:
        roles.setdefault("vb", bodies[0])
    return roles if {"vg", "vd"} & roles.keys() else {}


def _cv_roles(numbers: Mapping[int, Floats], texts: Sequence[str]) -> dict[str, int]:
    """A stepped bias, and the first column that could be farads: small, positive, and within two decades."""
    free = {k: values for k, values in numbers.items() if not _NO_BIAS.search(texts[k]) and np.ptp(values)}
    biases = [k for k, values in free.items() if _is_stepped(values) and not _counts(values, k, len(numbers))]
    farads = [k for k, values in free.items() if 0 < values.max() < min(1e-8, 100 * values.min())]
    return {"v": biases[0], "c": farads[0]} if biases and farads else {}


def _counts(values: Floats, k: int, width: int) -> bool:
    return k == 0 and width > 2 and len(values) > 25 and bool(np.all(np.diff(values) == 1))


def _is_current(text: str, values: Floats) -> bool:
    if _VOLTAGE.search(text):
        return False
    return bool(_CURRENT.search(text)) or (
        not text and not _is_stepped(values) and np.abs(values).max() < 100
    )


def _is_stepped(values: Floats) -> bool:
    """Whether most steps are equal or zero, as those of a source are."""
    steps = np.abs(np.diff(values))
    usual, reach = np.median(steps), np.abs(values).max()
    return bool(
        reach == 0
        or (
            reach >= 0.005
            and np.mean(np.abs(steps - usual) <= 0.02 * usual + 1e-3 * reach * (usual < 1e-3 * reach)) > 0.8
        )
    )


def _is_output_curve(voltage: Floats, current: Floats) -> bool:
    """Near zero volts an output curve is already steep; a transfer curve is still flat."""
    size, reach = np.abs(current), np.abs(voltage) / (np.abs(voltage).max() or 1)
    early = size[reach <= 0.25]
    return bool(len(early) and early.min() < 0.05 * size.max() and early.max() > 0.22 * size.max())
