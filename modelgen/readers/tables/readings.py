"""A table's voltages and readings as numbers, and the rows that the instrument flagged or skipped."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from modelgen.arrays import Floats, Mask
from modelgen.errors import InputError
from modelgen.readers.quantities import status_of
from modelgen.readers.tables.rows import STATUS_LETTERS
from modelgen.readers.tables.table import Table

_OVERFLOW = 1e15
"""Instruments write 9.91e37, 7e22 and the like for a reading that they could not take."""
_NOT_NEEDED = ("ig", "ib", "compliance", "frequency")
_YES, _NO = {"1", "true", "yes"}, {"0", "false", "no", ""}
FLAGGED = "readings that the instrument flagged (compliance, oscillation or overflow) were left out"
SKIPPED = "skipped points, with no reading, were left out"


def usable_readings(
    table: Table, measured: Sequence[str]
) -> tuple[Table, dict[str, Floats], Mask, list[str]]:
    """The table less its useless columns; its numbers; the rows that have readings; and notices."""
    table, flagged = _without_flags(table)
    table, numbers, notices = _optional(table)
    skipped = np.zeros(len(table), bool)
    for name in measured:
        numbers[name] = _signed(_with_gaps(table, name), name)
        skipped |= np.isnan(numbers[name])
    if skipped[-1] and not table.sheet.complete and not table.text(measured[0])[-1]:
        raise table.error(f"{table.headings[measured[0]].text} has no value; the row may be truncated", -1)
    numbers |= {name: _voltage(table, name, skipped) for name in table.headings if name[0] == "v"}
    for name in numbers.keys() - set(_NOT_NEEDED):
        flagged |= np.abs(numbers[name]) >= _OVERFLOW
        flagged |= np.array([status_of(cell) not in ("", "N") for cell in table.text(name)])
    usable = ~flagged & ~skipped
    for name in numbers.keys() & set(_NOT_NEEDED):
        if not np.all(np.abs(numbers[name][usable]) < _OVERFLOW):
            del numbers[name]
            table = _without(table, name)
    if not usable.any():
        raise table.error(
            "the instrument marked every reading as invalid" if flagged.any() else "has no readings"
        )
    return (
        table,
        numbers,
        usable,
        [*notices, *[FLAGGED] * int(flagged.any()), *[SKIPPED] * int(skipped.any())],
    )


def _without(table: Table, name: str) -> Table:
    return replace(table, headings={key: heading for key, heading in table.headings.items() if key != name})


def _without_flags(table: Table) -> tuple[Table, Mask]:
    """A column may hold the analyser's status letters, or say which readings were at the compliance."""
    flagged = np.zeros(len(table), bool)
    if "status" in table:
        letters = table.text("status")
        if "N" in letters and set(letters) <= {*STATUS_LETTERS, ""}:
            flagged |= np.array([letter not in ("N", "") for letter in letters])
        else:
            table = _without(table, "status")
    words = [cell.lower() for cell in table.text("compliance")] if "compliance" in table else []
    if set(words) <= _YES | _NO and not _NO.isdisjoint(set(words) - {""}):
        flagged |= np.array([word in _YES for word in words])
        headings = {"flag" if name == "compliance" else name: h for name, h in table.headings.items()}
        table = replace(table, headings=headings)
    return table, flagged


def _optional(table: Table) -> tuple[Table, dict[str, Floats], list[str]]:
    """The columns that a fit can do without never stop it."""
    numbers: dict[str, Floats] = {}
    notices = []
    for name in [name for name in _NOT_NEEDED if name in table]:
        try:
            values = _signed(table, name)
        except InputError as error:
            notices.append(f"a column was left out: {error.cause}")
            table = _without(table, name)
        else:
            numbers |= {} if name == "compliance" else {name: values}
    return table, numbers, notices


def _with_gaps(table: Table, name: str) -> Table:
    """In a file, a gap is a point that was skipped. In memory, it is more likely a mistake."""
    heading = table.headings[name]
    column = replace(heading.column, required=table.sheet.in_memory)
    return replace(table, headings={name: replace(heading, column=column)})


def _signed(table: Table, name: str) -> Floats:
    values = table.numbers(name)
    return -values if table.headings[name].text.startswith("-") else values


def _voltage(table: Table, name: str, skipped: Mask) -> Floats:
    values = _signed(table, name)
    gaps = np.isnan(values)
    if gaps.mean() > 0.6 and not gaps[0] and not table.sheet.in_memory:
        # A held voltage may be written once, in the first row of its sweep.
        return values[np.maximum.accumulate(np.where(gaps, 0, np.arange(len(values))))]
    if (gaps & ~skipped).any():
        cause = f"{table.headings[name].text} has no value; the row may be truncated"
        raise table.error(cause, int(np.argmax(gaps & ~skipped)))
    return values
