"""Tables that stand side by side in one sheet, such as transfer curves beside output curves."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

from modelgen.readers.names import pin_of
from modelgen.readers.quantities import quantity
from modelgen.readers.tables.headings import Column
from modelgen.readers.tables.rows import is_data
from modelgen.readers.tables.sheets import Row, Sheet
from modelgen.readers.tables.wide import quantities

_MOST_HEADS, _MOST_POINTS = 200, 2000
_LEAST_SWEEP = 0.08
"""In V. A held voltage that was read back varies by less."""
_NAME = re.compile(r"(\w+) ?[=:]")


def panels(sheet: Sheet, names: Mapping[str, Column]) -> list[Sheet]:
    """A sheet for each table, if they have other voltage columns. Like ones are the curves of one table."""
    heads = [row for row in sheet.rows if not is_data(row)][:_MOST_HEADS]
    found = ((row, _starts(row, names)) for row in heads if len(row.cells) > 3)
    header, starts = next(((row, starts) for row, starts in found if starts), (None, []))
    if header is None:
        return [sheet]
    # In "Vd, Id1, Vg1, Id2, Vg2", all the curves share the first column's sweep.
    kinds, points = quantities(header.cells, names), list(filter(is_data, sheet.rows))[:_MOST_POINTS]
    swept = [k for k, kind in enumerate(kinds) if kind[:1] == "v" and _is_swept(points, k)]
    if not all(any(start <= k < end for k in swept) for start, end in pairwise([*starts, len(kinds)])):
        return [sheet]
    sheets = []
    for start, end in pairwise([*starts, None]):
        rows = []
        for row in sheet.rows:
            is_shared = row.line < header.line and _is_one_title(row, starts[1])
            cells = list(row.cells if is_shared else row.cells[start:end])
            while cells and not cells[-1]:
                cells.pop()
            rows += [Row(row.line, cells)] if cells else []
        sheets.append(replace(sheet, rows=rows, complete=sheet.complete or end is not None))
    return sheets


def _is_swept(points: Sequence[Row], column: int) -> bool:
    volts = []
    for row in points:
        with suppress(ValueError, IndexError):
            volts.append(quantity(row.cells[column].replace(",", "."), "V"))
    return len(set(volts)) > 2 and max(volts) - min(volts) > _LEAST_SWEEP


def _is_one_title(row: Row, second: int) -> bool:
    """Whether a row's words start over the first table and run on without a gap, stating nothing twice."""
    filled = [k for k, cell in enumerate(row.cells) if cell]
    stated = [match[1].lower() for cell in row.cells if (match := _NAME.match(cell))]
    return filled[0] < second and filled[-1] - filled[0] < len(filled) and len(set(stated)) == len(stated)


def _starts(header: Row, names: Mapping[str, Column]) -> list[int]:
    """The first column of each table; none if the row is not the header of several unlike tables."""
    kinds = quantities(header.cells, names)
    after_gaps = [
        k for k in range(1, len(kinds)) if header.cells[k] and not header.cells[k - 1] and any(kinds[:k])
    ]
    if after_gaps and _are_unlike(kinds, [0, *after_gaps]):
        return [0, *after_gaps]
    # With no gap, a table starts where the gate's voltage follows the drain's currents, or the reverse.
    starts, pin, first = [0], "", 0
    for k, kind in enumerate(kinds):
        if kind[:1] == "v" and pin_of(kind) in ("vg", "vd") and pin_of(kind) != pin:
            if pin and "id" not in kinds[first:k]:
                return []
            starts += [k] if pin else []
            pin, first = pin_of(kind), k
    return starts if _are_unlike(kinds, starts) else []


def _are_unlike(kinds: Sequence[str], starts: Sequence[int]) -> bool:
    tables = [kinds[start:end] for start, end in pairwise([*starts, None])]
    voltages = {frozenset(kind for kind in table if kind[:1] == "v") for table in tables}
    return len(voltages) > 1 and all(voltages) and all("id" in table for table in tables)
