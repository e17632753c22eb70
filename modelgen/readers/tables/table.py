"""Tables of named columns, from text in any common dialect or from a workbook."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from modelgen.arrays import Floats
from modelgen.errors import InputError
from modelgen.readers.quantities import conversion, decimal_mark, is_number, quantity, unit_of
from modelgen.readers.tables.headings import Column, Heading, by_name, match_heading, plain_name, readings
from modelgen.readers.tables.sheets import Row, Sheet, read_sheets

__all__ = [
    "Column",
    "Table",
    "find_tables",
    "is_comment",
    "missing_columns",
    "plain_name",
    "read_numbers",
    "read_table",
]

COMMENTS = ("#", "!", "//", "%", "*")
MISSING = ("", "-", "--", "–", "—", "na", "n/a", "#n/a", "nan", "null", "none", "-nan", "<na>")
_STATEMENT = re.compile(r"[^\W\d]\w* ?=")
_SETTING = re.compile(r"(?:v_?[gdsb][a-z]{0,7}|temp[a-z]*|[wl]|width|length)(?: ?[(\[].*)?:?", re.I)
"""The name in a row such as ``VD,0.05`` between blocks."""
_NAMING = ("name", "site", "die")
_SPREADSHEET_ERRORS = ("#N/A", "#REF", "#DIV", "#VALUE", "#NUM", "##")
_NOT_NEEDED = ("ig", "ib", "compliance", "status", "frequency")
_MOST_COMMENTS = 50
_TEMPERATURE = re.compile(r"[-+]?[\d.]+ ?°?[CK]")
LARGEST_BARE_LENGTH = 0.01
"""A larger length without a unit was not meant in metres."""


@dataclass(frozen=True, eq=False)
class Table:
    """The rows under one header."""

    sheet: Sheet
    header: Row
    headings: Mapping[str, Heading]
    rows: Sequence[Row]
    notes: Sequence[Row] = ()
    """Titles and comments, above the header and between the rows."""

    def __contains__(self, name: str) -> bool:
        return name in self.headings

    def __len__(self) -> int:
        return len(self.rows)

    def error(self, cause: str, row: int | None = None) -> InputError:
        """An error that names the file, and the line of a row (counted from 0) or else of the header."""
        return self.sheet.error(cause, self.header.line if row is None else self.rows[row].line)

    def text(self, name: str) -> list[str]:
        """A column's cells; empty ones if the file lacks it."""
        if name not in self:
            return [""] * len(self)
        index = self.headings[name].index
        return [row.cells[index] if index < len(row.cells) else "" for row in self.rows]

    def numbers(self, name: str, default: float = np.nan) -> Floats:
        """A column in SI and kelvin, with ``default`` where an optional column has no value."""
        if name not in self:
            return np.full(len(self), default)
        heading, cells = self.headings[name], self.text(name)
        if not self._has_commas and (plain := _plain_numbers(heading, cells)) is not None:
            return plain
        known = {cell: row for row, cell in reversed(list(enumerate(cells)))}
        self._check_units(heading, known)
        mark = (decimal_mark(known) or self.mark) if self._has_commas else "."
        values = {c: self._number(heading, c, known[c], default, mark) for c in dict.fromkeys(cells)}
        return np.array([values[cell] for cell in cells], float)

    @cached_property
    def _has_commas(self) -> bool:
        return any("," in cell for row in self.rows for cell in row.cells)

    @cached_property
    def mark(self) -> str | None:
        """The whole table's decimal mark, which serves columns whose own cells do not show one."""
        return decimal_mark({cell for row in self.rows for cell in row.cells})

    def _number(self, heading: Heading, cell: str, row: int, default: float, mark: str | None) -> float:
        column = heading.column
        if cell.lower() in MISSING:
            if column.required:
                raise self.error(f"{heading.text} has no value; the row may be truncated", row)
            return default
        stated = heading.unit or column.assume
        try:
            value = quantity(cell, column.unit, stated or ("C" if column.unit == "K" else ""), mark)
        except ValueError as error:
            raise self.error(f"{heading.text}: {error}", row) from error
        if column.unit == "m" and value > LARGEST_BARE_LENGTH and not stated and not unit_of(cell):
            raise self.error(
                f"{heading.text} would be {cell} m; give its unit, as '{heading.text} (um)'", row
            )
        return value

    def _check_units(self, heading: Heading, rows: Mapping[str, int]) -> None:
        """Among ``20 mA`` and ``30 mA``, a bare ``25`` is neither safe as amperes nor as milliamperes."""
        if heading.unit or not heading.column.unit:
            return
        units = {unit_of(cell) for cell in rows if cell[-1:].isalpha()}
        powers = {(conversion(unit, heading.column.unit) or (0, 0))[0] for unit in units if len(unit) > 1}
        bare = [row for cell, row in rows.items() if cell[-1:].isdigit() and cell.strip("+-0.,")]
        if bare and any(powers):
            raise self.error(f"{heading.text} has no unit here, but has one in other rows", min(bare))


def read_table(path: Path, columns: Sequence[Column]) -> Table:
    """The one table of a file that has the required columns. Other columns are ignored."""
    sheets = read_sheets(path)
    tables = [table for sheet in sheets for table in find_tables(sheet, columns)]
    if not tables:
        raise missing_columns(sheets, columns)
    if len(tables) > 1:
        raise tables[1].error("a second table starts here; keep one table a file")
    return tables[0]


def read_numbers(path: Path, columns: Sequence[Column]) -> Table:
    """As ``read_table``; but if no header names the columns, they are the first ones, in the order given."""
    sheets = read_sheets(path)
    if any(find_tables(sheet, columns) for sheet in sheets):
        return read_table(path, columns)
    sheet, needed = sheets[0], sum(column.required for column in columns)
    starts = (k for k, row in enumerate(sheet.rows) if sum(map(is_number, row.cells[:needed])) == needed)
    start = next(starts, None)
    if start is None:
        raise sheet.error(f"has no rows of {needed} numbers")
    first = sheet.rows[start]
    above = sheet.rows[start - 1].cells if start else ()
    headings = {}
    for k, column in enumerate(columns[: len(first.cells)]):
        cell = above[k] if len(above) == len(first.cells) else ""
        units = [cell, *(unit for _, unit, _ in readings(cell))]
        unit = next((u for u in units if u and conversion(u, column.unit)), "")
        headings[column.name] = Heading(column, k, f"column {k + 1}", unit)
    return _table(sheet, first, headings, sheet.rows[:start], sheet.rows[start:])


def find_tables(sheet: Sheet, columns: Sequence[Column]) -> list[Table]:
    """The tables of a sheet: one for each header that has the required columns and is no mere repeat."""
    headers = [(k, row, found) for k, row, found in _headers(sheet, columns) if not _lacking(found, columns)]
    ends = [*(k for k, _, _ in headers[1:]), len(sheet.rows)]
    # A title such as "Id vs Vg" names the columns too, but has no data under it.
    headers = [
        h for h, end in zip(headers, ends, strict=False) if _has_data(sheet.rows[h[0] + 1 : end], h[2])
    ] or headers[-1:]
    starts = [h for n, h in enumerate(headers) if n == 0 or h[1].cells != headers[n - 1][1].cells]
    tables, above = [], sheet.rows[: starts[0][0]] if starts else []
    for n, (k, header, found) in enumerate(starts):
        end = starts[n + 1][0] if n + 1 < len(starts) else len(sheet.rows)
        body = [
            row for row in sheet.rows[k + 1 : end] if row.cells[-1] != header.cells[-1] or _has_number(row)
        ]
        headings = _checked(sheet, header, found)
        if body and (with_units := _with_unit_row(headings, body[0])):
            headings, body = with_units, [row for row in body if row.cells != body[0].cells]
        elif above and len(above[-1].cells) > 1 and not any(h.unit for h in headings.values()):
            headings = _with_unit_row(headings, above[-1]) or headings
        tables.append(_table(sheet, header, headings, above, body))
        above = [note for note in tables[-1].notes if note.line > tables[-1].rows[-1].line]
    return tables


def missing_columns(sheets: Sequence[Sheet], columns: Sequence[Column]) -> InputError:
    """The error for sheets in which no row has all the required columns."""
    rows = [(sheet, row, found) for sheet in sheets for _, row, found in _headers(sheet, columns)]
    sheet, row, found = max(rows, key=lambda r: len(r[2]), default=(sheets[0], sheets[0].rows[0], []))
    names = [
        c.name + (f" (or {', '.join(c.aliases[:3])})" if c.aliases else "") for c in _lacking(found, columns)
    ]
    return sheet.error(f"no column {'; no column '.join(names)}", row.line)


def _plain_numbers(heading: Heading, cells: Sequence[str]) -> Floats | None:
    """The quick way for a long column of numbers that need no conversion."""
    unit = heading.column.unit
    if unit in ("m", "K") or (heading.unit or heading.column.assume or unit) != unit:
        return None
    try:
        values = np.array(cells, float)
    except ValueError:
        return None
    return values if np.isfinite(values).all() and "_" not in "".join(cells) else None


def _has_number(row: Row) -> bool:
    return any(map(is_number, row.cells))


def _has_data(rows: Sequence[Row], found: Sequence[Heading]) -> bool:
    cells = ([row.cells[h.index] for h in found if h.index < len(row.cells)] for row in rows)
    return any(2 * sum(map(is_number, own)) >= len(found) for own in cells)


def _headers(sheet: Sheet, columns: Sequence[Column]) -> Iterator[tuple[int, Row, list[Heading]]]:
    names = by_name(columns)
    for k, row in enumerate(sheet.rows):
        if is_number(row.cells[-1]) and (len(row.cells) < 3 or is_number(row.cells[-2])):
            continue
        cells = row.cells[1:] if row.cells[0] in COMMENTS and _is_wider(sheet, k) else row.cells
        words = ((n, cell) for n, cell in enumerate(cells) if not is_number(cell))
        if found := [heading for n, cell in words if (heading := match_heading(cell, names, n))]:
            yield k, Row(row.line, cells), found


def _is_wider(sheet: Sheet, k: int) -> bool:
    """Whether a header has more cells than the data under it, so that its ``#`` heads no column."""
    below = next(
        (row for row in sheet.rows[k + 1 : k + _MOST_COMMENTS] if row.cells[0] not in COMMENTS), None
    )
    return below is not None and len(sheet.rows[k].cells) > len(below.cells)


def _lacking(found: Sequence[Heading], columns: Sequence[Column]) -> list[Column]:
    return [column for column in columns if column.required and all(h.column != column for h in found)]


def _checked(sheet: Sheet, header: Row, found: Sequence[Heading]) -> dict[str, Heading]:
    headings: dict[str, Heading] = {}
    for heading in sorted(found, key=lambda heading: heading.rank):
        name, unit = heading.column.name, heading.column.unit
        if name in headings and headings[name].rank < heading.rank:
            continue
        is_unlike = bool(heading.unit) and not conversion(heading.unit, unit)
        if (name in headings and name in _NOT_NEEDED) or (
            is_unlike and (name in _NOT_NEEDED or heading.rank)
        ):
            continue
        if is_unlike and any(
            h.column.name == name and (not h.unit or conversion(h.unit, unit)) for h in found
        ):
            continue  # Such as "Id (A/um)" beside "Id (A)".
        if name in headings:
            first = headings[name].text
            cause = f"both {first!r} and {heading.text!r} could be {name}; rename one"
            # "ID" beside "Ids" is more likely a row's number.
            likely = max(first, heading.text, key=len)
            is_nameable = name[0] in "vi" and first != heading.text
            remedy = f', or give columns = {{ {name[:2]} = "{likely}" }} in a project' if is_nameable else ""
            raise sheet.error(cause + remedy, header.line)
        if is_unlike:
            wanted = f"a multiple of {unit}" if unit else "expected"
            raise sheet.error(f"{heading.text!r}: the unit {heading.unit!r} is not {wanted}", header.line)
        headings[name] = heading
    return headings


def _with_unit_row(headings: Mapping[str, Heading], row: Row) -> dict[str, Heading] | None:
    """The headings with the units of a row beside the header, if that is what it holds."""
    texts = row.cells[row.cells[0] in COMMENTS :]
    cells = {name: texts[h.index].strip("()[]#%! ") for name, h in headings.items() if h.index < len(texts)}
    units = {name: cell for name, cell in cells.items() if cell and headings[name].column.unit}
    unlike = [name for name, unit in units.items() if not conversion(unit, headings[name].column.unit)]
    # One letter with a unit of another kind is another quantity: "t" over "s" is no temperature.
    if _has_number(row) or len(unlike) == len(units) or any(len(headings[n].text) > 1 for n in unlike):
        return None
    return {
        name: replace(h, unit=units.get(name, h.unit)) for name, h in headings.items() if name not in unlike
    }


def _table(
    sheet: Sheet, header: Row, headings: Mapping[str, Heading], above: Sequence[Row], body: Sequence[Row]
) -> Table:
    rows, notes, width = [], list(above), len(header.cells)
    for row in body:
        if _is_note(row, width, headings):
            notes.append(row)
        elif (
            len(row.cells) > width
            and row.cells[width]
            and not sheet.is_grid
            and any(map(is_number, row.cells[width:]))
        ):
            cause = f"has {len(row.cells)} cells under a header of {width}; do numbers hold the separator?"
            raise sheet.error(cause, row.line)
        else:
            rows.append(row)
    if not rows:
        raise sheet.error("has a header but no data; the file may be truncated", header.line)
    return Table(sheet, header, headings, rows, notes)


def is_comment(row: Row) -> bool:
    """Whether a row starts with a comment's mark. It may be data all the same."""
    return row.cells[0].startswith(COMMENTS) and not row.cells[0].startswith(_SPREADSHEET_ERRORS)


def _is_note(row: Row, width: int, headings: Mapping[str, Heading]) -> bool:
    """A comment, a rule, a statement, or a line of words that is too short to be a row of data."""
    first = row.cells[0]
    if first[-1:].isdigit() and is_number(first):
        return False
    if len(row.cells) == 1 < width and _TEMPERATURE.fullmatch(first):
        return True
    leading = next((heading.column for heading in headings.values() if heading.index == 0), None)
    cells = ["".join(row.cells[h.index : h.index + 1]) for h in headings.values() if h.column.unit]
    filled = [cell for cell in cells if cell.lower() not in MISSING]
    has_numbers = len(filled) > 1 and all(map(is_number, filled)) and len(row.cells) <= width
    if is_comment(row):
        # A device may be called "#1".
        return not has_numbers or (leading is not None and leading.name not in _NAMING) or "=" in row.text
    if has_numbers and "=" not in row.cells:
        return False
    if not row.text.strip("-=_+:# ") or _STATEMENT.match(row.text):
        return True
    words = [cell for cell in row.cells if cell]
    is_setting = len(words) in (2, 3) and _SETTING.fullmatch(first) and is_number(words[1])
    if leading and leading.unit and not is_number(first) and (is_setting or "=" in row.text):
        return True
    return len(words) == 1 < width and not is_number(words[0]) and words[0] not in "+-."
