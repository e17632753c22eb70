"""Rows that are not a cell a column, put in order: odd headers, status letters, tables on their side."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

from modelgen.readers.quantities import is_number
from modelgen.readers.tables.headings import Column, match_heading
from modelgen.readers.tables.sheets import Row, Sheet
from modelgen.readers.tables.table import MISSING

STATUS_LETTERS = frozenset("NTCXVGSUDE")
"""What parameter analysers put before a reading. N is normal."""
_WORDS = re.compile(r"[^\s(\[]+(?: ?[(\[][^)\]]*[)\]])?")
_FOOTER = re.compile(r"[#!%*/=\s-]*[^\W\d]|[#!%*/=]+$|---")
_LONGEST_HEADER = 500
_SHORTEST_ON_ITS_SIDE = 4
_MOST_ON_THEIR_SIDE = 200


def in_order(sheet: Sheet, names: Mapping[str, Column]) -> Sheet:
    """The sheet with a row a point, and a cell under each heading."""
    sheet = _with_status_joined(_with_headers_mended(_upright(sheet, names), names))
    return _without_row_numbers(_with_footer_first(sheet))


def is_data(row: Row) -> bool:
    """Whether a row starts with a number, or is mostly numbers."""
    if is_number(row.cells[0]):
        return True
    filled = [cell for cell in row.cells if cell]
    return is_number(filled[0]) or 2 * sum(map(is_number, filled)) > len(filled)


def _with_headers_mended(sheet: Sheet, names: Mapping[str, Column]) -> Sheet:
    """A header may have another separator than its numbers, or spaces both in and between its headings."""
    rows = list(sheet.rows)
    for k, (row, below) in enumerate(pairwise(sheet.rows)):
        if len(row.cells) == len(below.cells) or any(map(is_number, row.cells)) or "=" in row.text:
            continue
        text = " ".join(row.cells).lstrip("#%! ")[:_LONGEST_HEADER]
        words = _WORDS.findall(text)
        for cells in (re.split(r"\s*[,;\t]\s*", text), words, _phrases(words, names)):
            is_header = len(cells) == len(below.cells) > 1 and all(map(is_number, below.cells))
            if is_header and sum(bool(match_heading(cell, names)) for cell in cells) > 1:
                rows[k] = Row(row.line, cells)
                break
    return replace(sheet, rows=rows)


def _phrases(words: Sequence[str], names: Mapping[str, Column]) -> list[str]:
    """The words, with those joined that are one heading together, such as "Gate voltage"."""
    phrases: list[str] = []
    for word in words:
        if (
            phrases
            and not match_heading(phrases[-1], names)
            and match_heading(f"{phrases[-1]} {word}", names)
        ):
            phrases[-1] += f" {word}"
        else:
            phrases.append(word)
    return phrases


def _with_status_joined(sheet: Sheet) -> Sheet:
    """A letter in a cell of its own, with no heading, belongs to the reading after it."""
    rows: list[Row] = []
    header: Sequence[str] = ()
    for row in sheet.rows:
        cells = row.cells
        if not is_number(cells[-1]):
            header = cells if len(cells) > 1 and not any(map(is_number, cells)) else header
        elif not STATUS_LETTERS.isdisjoint(cells):
            places = [
                k for k, cell in enumerate(cells[:-1]) if cell in STATUS_LETTERS and is_number(cells[k + 1])
            ]
            blank = all(k < len(header) and "" in header[k : k + 2] for k in places)
            if places and (blank or len(cells) > len(header)):
                cells = _joined(cells, places, header if blank and len(cells) <= len(header) + 1 else None)
        rows.append(row if cells is row.cells else Row(row.line, cells))
    return replace(sheet, rows=rows)


def _joined(cells: Sequence[str], places: Sequence[int], header: Sequence[str] | None) -> list[str]:
    """With a ``header`` that leaves room for the letters, each reading goes under its heading."""
    joined = list(cells)
    for k in reversed(places):
        reading = cells[k + 1] if cells[k] == "N" else f"{cells[k]} {cells[k + 1]}"
        joined[k : k + 2] = [reading] if header is None else [reading, ""] if header[k] else ["", reading]
    return joined[:-1] if not joined[-1] else joined


def _with_footer_first(sheet: Sheet) -> Sheet:
    """Words under a sheet's only block of numbers hold for it, as those above it do."""
    end = len(sheet.rows)
    while end and _FOOTER.match(sheet.rows[end - 1].cells[0]) and not _is_point(sheet.rows[end - 1]):
        end -= 1
    if end == len(sheet.rows):
        return sheet
    places = [k for k, row in enumerate(sheet.rows[:end]) if is_number(row.cells[0])]
    if len(places) < _SHORTEST_ON_ITS_SIDE or len(places) != end - places[0]:
        return sheet
    footer = sheet.rows[end:]
    if any(row.cells == above.cells for row in footer for above in sheet.rows[: places[0]][-1:]):
        return sheet  # It is the start of another block.
    unused = [row for row in footer if sum(map(is_number, row.cells)) > 1]
    if len({row.cells[0] for row in unused}) < len(unused):
        return sheet  # They are the points of a device with a name.
    notices = [f"the numbers under the table, from line {row.line} on, went unused" for row in unused[:1]]
    rows = [*(Row(0, row.cells) for row in footer), *sheet.rows[:end]]
    return replace(sheet, rows=rows, complete=True, notices=(*sheet.notices, *notices))


def _is_point(row: Row) -> bool:
    """Whether a row that starts with a letter is a reading all the same: flagged, or missing."""
    return is_number(row.cells[0]) or row.cells[0].lower() in MISSING


def _without_row_numbers(sheet: Sheet) -> Sheet:
    """R, and pandas in its printed form, number the rows and give that column no heading."""
    header, *body = sheet.rows
    first = body[0].cells[0] if len(body) > 2 else ""
    if first not in ("0", "1") or is_data(header):
        return sheet
    width = len(header.cells) + 1
    if all(len(row.cells) == width and row.cells[0] == str(k) for k, row in enumerate(body, int(first))):
        return replace(sheet, rows=[header, *(Row(row.line, row.cells[1:]) for row in body)])
    return sheet


def _upright(sheet: Sheet, names: Mapping[str, Column]) -> Sheet:
    """A table with a row a quantity, such as ``Vg,0,0.1,...`` above ``Id,1e-12,...``, turned."""
    if len(sheet.rows) > _MOST_ON_THEIR_SIDE:
        return sheet
    long = [row for row in sheet.rows if len(row.cells) > _SHORTEST_ON_ITS_SIDE and is_number(row.cells[-1])]
    is_series = all(not is_number(row.cells[0]) and is_data(row) for row in long)
    if len(long) < 2 or not is_series or len({len(row.cells) for row in long}) > 1:
        return sheet
    named = [
        row for row in long if match_heading(row.cells[0], names) or re.search(r"=\s*-?\d", row.cells[0])
    ]
    if len(named) < 2 or any(is_number(row.cells[0]) for row in sheet.rows):
        return sheet
    titles, line = [row for row in sheet.rows if row not in long], sheet.rows[-1].line
    turned = zip(*(row.cells for row in long), strict=True)
    return replace(sheet, rows=[*titles, *(Row(line, cells) for cells in turned)], complete=True)
