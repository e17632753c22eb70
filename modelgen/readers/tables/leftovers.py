"""What a table states that was not used, so that nothing is dropped in silence."""

import re
from collections.abc import Mapping, Sequence

from modelgen.readers.quantities import is_number
from modelgen.readers.tables.headings import Column, match_heading
from modelgen.readers.tables.sheets import Row
from modelgen.readers.tables.statements import unused_statements
from modelgen.readers.tables.table import COMMENTS, Table, is_comment

_LOOKS_LIKE_VOLTAGE = re.compile(r"v(?!t|ers|al|ar)[\w ]{0,8}(?:[(\[]m?v[)\]])?|.*[(\[]m?v[)\]]", re.I)
_MOST_NAMED = 30


def measurement_leftovers(table: Table, names: Mapping[str, Column]) -> list[str]:
    """For a table of measurements, whose notes may state the values of ``names``."""
    columns = unused_columns(table)
    voltages = [
        text
        for k, text in enumerate(table.header.cells)
        if text in columns
        and _LOOKS_LIKE_VOLTAGE.fullmatch(text)
        and not match_heading(text, names)
        and any(re.search("[1-9]", "".join(row.cells[k : k + 1])) for row in table.rows)
    ]
    notices = [
        f'the column {text!r} was not used; if it is the body\'s voltage, give columns = {{ vb = "{text}" }} '
        "in a project, and likewise vs"
        for text in voltages
    ]
    if others := [repr(text) for text in columns if text not in voltages]:
        notices.append(f"the column{'s' * (len(others) > 1)} {_listed(others)} went unused")
    return [*notices, *_rows(table), *_statements(table, names)]


def table_leftovers(table: Table, columns: Sequence[Column]) -> list[str]:
    """For a table of rings or specs, which takes nothing from its notes."""
    notices = [
        f"the column {heading.text!r} was read as {name}"
        for name, heading in table.headings.items()
        if heading.rank
    ]
    if unused := unused_columns(table):
        accepted = ", ".join(column.name for column in columns)
        notices.append(
            f"the column{'s' * (len(unused) > 1)} {_listed(list(map(repr, unused)))} went unused; "
            f"the accepted headings are {accepted}"
        )
    notices += [*_rows(table), *(f"{notice}; give it as a column" for notice in _statements(table, {}))]
    return [f"{table.sheet.path.name}: {notice}" for notice in notices]


def unused_columns(table: Table) -> list[str]:
    """The headings of the columns that hold numbers and were not read."""
    used, texts = {heading.index for heading in table.headings.values()}, table.header.cells
    found = []
    for k in (k for k in range(max(len(row.cells) for row in table.rows)) if k not in used):
        text = texts[k][:60] if k < len(texts) else ""
        is_row_number = k == 0 and not text
        if not is_row_number and any(k < len(row.cells) and is_number(row.cells[k]) for row in table.rows):
            found.append(text or f"number {k + 1}")
    return list(dict.fromkeys(found))


def _rows(table: Table) -> list[str]:
    marked = [row for row in table.rows if is_comment(row)]
    dropped = [
        note
        for note in table.notes
        if note.line > table.header.line and is_comment(note) and "=" not in note.text and _numbers(note) >= 2
    ]
    above = [note for note in table.notes if len(note.cells) > 1 and all(map(is_number, note.cells))]
    stray = (
        [f"the numbers on {_lines(above)} are under no header that was understood, and went unused"]
        if len(above) > 2
        else []
    )
    return stray + [
        f"{_lines(rows)} {'start' if len(rows) > 1 else 'starts'} with {_mark(rows[0])!r}, {outcome}"
        for rows, outcome in (
            (marked, "but counted as data"),
            (dropped, "and counted as a comment, not as data"),
        )
        if rows
    ]


def _statements(table: Table, names: Mapping[str, Column]) -> list[str]:
    # What follows the last of several blocks holds for none.
    ends = bool(table.notes) and table.notes[-1] is table.sheet.rows[-1]
    late = [note for note in table.notes if ends and note.line > table.rows[-1].line]
    unused = [
        *unused_statements(table.notes[: len(table.notes) - len(late)], names),
        *unused_statements(late, {}),
    ]
    return [f"stated, but not used: {_listed(unused)}"] if unused else []


def _numbers(row: Row) -> int:
    return sum(is_number(cell.lstrip("".join(COMMENTS) + " ")) for cell in row.cells)


def _mark(row: Row) -> str:
    return next(mark for mark in COMMENTS if row.cells[0].startswith(mark))


def _lines(rows: Sequence[Row]) -> str:
    """Such as ``lines 2-19, 25``."""
    runs: list[list[int]] = []
    for line in sorted({row.line for row in rows}):
        if runs and runs[-1][1] == line - 1:
            runs[-1][1] = line
        else:
            runs.append([line, line])
    return f"line{'s' * (len(rows) > 1)} {_listed([str(a) if a == b else f'{a}-{b}' for a, b in runs])}"


def _listed(items: Sequence[str]) -> str:
    more = len(items) - _MOST_NAMED
    return ", ".join(items[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")
