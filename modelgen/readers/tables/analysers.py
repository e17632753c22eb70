"""Parameter analysers' own exports, rewritten as plain tables: Keysight EasyEXPERT and Keithley 4200."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from modelgen.readers.quantities import is_number, quantity
from modelgen.readers.tables.headings import Column, match_heading
from modelgen.readers.tables.sheets import Row, Sheet

_EASYEXPERT_KEYS = ("setuptitle", "primitivetest", "applicationtest", "testparameter", "dataname")
_KEITHLEY_KEYS = ("test name", "device terminal", "forcing function")
_CONSTANT = ("common", "voltage bias")


def plain_sheets(sheets: Sequence[Sheet], names: Mapping[str, Column]) -> list[Sheet]:
    """The sheets, with what an analyser keeps in its settings moved into columns and title rows."""
    if is_easyexpert(sheets[0]):
        records = _easyexpert_records(sheets[0])
        return [_easyexpert(record, names) for record in records]
    settings = next((sheet for sheet in sheets if sheet.name.lower() == "settings"), None)
    if settings is None or not any(row.cells[0].lower() in _KEITHLEY_KEYS for row in settings.rows):
        return list(sheets)
    return [
        replace(s, rows=[*_keithley_notes(_of_run(settings, s.name), names), *map(_short_digits, s.rows)])
        for s in sheets
        if s is not settings
    ]


def _of_run(settings: Sheet, name: str) -> Sheet:
    """The settings from the title of a run on. Each run has a sheet of that name."""
    titles = (k for k, row in enumerate(settings.rows) if row.text.replace(" ", "") == name.replace(" ", ""))
    return replace(settings, rows=settings.rows[next(titles, 0) :])


def is_easyexpert(sheet: Sheet) -> bool:
    """Whether a sheet is in the layout of EasyEXPERT's CSV export."""
    return any(row.cells[0].lower() in _EASYEXPERT_KEYS for row in sheet.rows[:5])


def _easyexpert_records(sheet: Sheet) -> list[Sheet]:
    """One export may hold several tests, each from its SetupTitle on."""
    starts = [k for k, row in enumerate(sheet.rows) if row.cells[0].lower() == "setuptitle"] or [0]
    spans = list(zip(starts, [*starts[1:], len(sheet.rows)], strict=True))
    if len(spans) == 1:
        return [sheet]
    return [replace(sheet, rows=sheet.rows[a:b], name=f"test {n}") for n, (a, b) in enumerate(spans, 1)]


def _easyexpert(sheet: Sheet, names: Mapping[str, Column]) -> Sheet:
    keyed = {row.cells[0].lower(): Row(row.line, row.cells[1:]) for row in sheet.rows}
    data = [Row(row.line, row.cells[1:] or [""]) for row in sheet.rows if row.cells[0].lower() == "datavalue"]
    if "dataname" not in keyed or not data:
        raise sheet.error("the file is truncated: it has no DataName and DataValue rows", sheet.rows[-1].line)
    header = keyed["dataname"]
    points, steps = (int(_number(sheet, keyed.get(f"dimension{n}"), 0, 0)) for n in (1, 2))
    if len(data) < points * steps:
        raise sheet.error(
            f"the file is truncated: it has {len(data)} of {points * steps} points", data[-1].line
        )
    if short := next((row for row in data if len(row.cells) > len(header.cells)), None):
        raise sheet.error(f"has {len(short.cells)} values for {len(header.cells)} names", short.line)
    settings = {
        row.cells[1].lower(): Row(row.line, row.cells[2:])
        for row in sheet.rows
        if row.cells[0].lower() == "testparameter" and len(row.cells) > 1
    }
    forced, limit = _channels(sheet, settings, header, names, np.arange(len(data)) // (points or len(data)))
    pad = [""] * len(header.cells)
    rows = [
        Row(row.line, [*[*row.cells, *pad][: len(pad)], *(column[k] for column in forced.values())])
        for k, row in enumerate(data)
    ]
    # Application tests list their settings as a row of names above a row of values.
    listed = [row for row in sheet.rows if len(row.cells) > 2 and row.cells[1].lower() in ("name", "value")]
    notes = [*(Row(row.line, row.cells[1:]) for row in listed), *limit]
    return replace(sheet, rows=[*notes, Row(header.line, [*header.cells, *forced]), *rows])


def _channels(
    sheet: Sheet, settings: Mapping[str, Row], header: Row, names: Mapping[str, Column], step: np.ndarray
) -> tuple[dict[str, list[str]], list[Row]]:
    """The stepped and constant voltages that the data rows leave out, and the drain's compliance."""
    described = [settings.get(f"channel.{key}", Row(0, ())).cells for key in ("vname", "func", "mode")]
    forced, limit = {}, []
    for k, (name, function, mode) in enumerate(zip(*described, strict=False)):
        group = {"VAR1": "primary", "VAR2": "secondary", "CONST": "bias"}.get(function.upper())
        if group is None or mode.upper() not in ("V", "COMMON"):
            continue
        heading, place = match_heading(name, names), k if group == "bias" else 0
        if heading and heading.column.name in ("vd", "vds"):
            amperes = _number(sheet, settings.get(f"measurement.{group}.compliance"), place, 0)
            limit = [Row(header.line - 1, ["compliance", repr(abs(amperes))])] if amperes else []
        if group == "primary" or name.lower() in map(str.lower, header.cells):
            continue
        if group == "secondary":
            start, size = (
                _number(sheet, settings.get(f"measurement.secondary.{key}"), 0) for key in ("start", "step")
            )
        else:
            start = (
                0.0
                if mode.upper() == "COMMON"
                else _number(sheet, settings.get("measurement.bias.source"), k)
            )
            size = 0.0
        forced[name] = [f"{level:.9g}" for level in start + size * step]
    return forced, limit


def _number(sheet: Sheet, row: Row | None, index: int, default: float = math.nan) -> float:
    if row is None or index >= len(row.cells):
        if math.isnan(default):
            raise sheet.error(
                "the settings lack a channel's voltage; the file is damaged", row.line if row else None
            )
        return default
    cell = row.cells[index].replace(",", ".")
    try:
        return quantity(cell, "A" if cell.endswith("A") else "V")
    except ValueError as error:
        raise sheet.error(str(error), row.line) from error


def _keithley_notes(settings: Sheet, names: Mapping[str, Column]) -> list[Row]:
    """The constant voltages and the drain's compliance of the first run listed, as title rows."""
    table = {row.cells[0].lower(): row.cells[1:] for row in reversed(settings.rows)}
    keys = "device terminal", "name", "forcing function", "start/level", "compliance"
    notes = []
    for terminal, name, function, level, limit in zip(*(table.get(key, ()) for key in keys), strict=False):
        heading = match_heading(name, names) or match_heading(f"{terminal}V", names)
        if heading and function.lower() in _CONSTANT:
            notes.append(Row(0, [heading.text, "0" if function.lower() == "common" else level]))
        if heading and heading.column.name == "vd" and is_number(limit):
            notes.append(Row(0, ["compliance", limit]))
    return notes


def _short_digits(row: Row) -> Row:
    """The 4200 keeps single precision, so that 0.2 V is exported as 0.20000000298023224."""

    def shortened(cell: str) -> str:
        try:
            value = float(cell)
        except ValueError:
            return cell
        return str(np.float32(value)) if abs(value) < 1e30 and float(np.float32(value)) == value else cell

    return Row(row.line, [shortened(cell) for cell in row.cells])
