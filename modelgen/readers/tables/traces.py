"""Traces as Cadence's waveform viewer exports them: ``/M0/D (vds=0.05) X, /M0/D (vds=0.05) Y``."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from modelgen.readers.names import pin_of
from modelgen.readers.quantities import is_number
from modelgen.readers.tables.headings import Column, match_heading
from modelgen.readers.tables.sheets import Row, Sheet

_PARAMETER = re.compile(r"(\w+) ?= ?([^\s,;()]+)")
_PARAMETERS = re.compile(r"\([^()]*=[^()]*\)")
_DRAIN = re.compile(r"""(?:i[sd]?(?:dc)?\W+)?(?:\w+[/:.])*\w+[/:.](?:d|drain|ids?)\W*""", re.I)
ADVICE = (
    "has X and Y columns that do not say what they are; head each pair with the current and the held "
    "voltage, as 'Id (Vds=0.05) X' and 'Id (Vds=0.05) Y', or 'Id (Vgs=1.2) X' for an output curve"
)


def trace_names(row: Row) -> list[str]:
    """The name of each trace, if the row is nothing but pairs of X and Y headings."""
    xs, ys = row.cells[::2], row.cells[1::2]
    is_paired = len(xs) == len(ys) and all(
        x[-2:] in (" X", "_X") and y == x[:-1] + "Y" for x, y in zip(xs, ys, strict=True)
    )
    return [x[:-2][:200] for x in xs] if is_paired else []


def with_traces_named(sheet: Sheet, names: Mapping[str, Column], held: Collection[str]) -> Sheet:
    """The sheet with usual headings. X is the one of Vgs and Vds that is neither stated nor ``held``."""
    rows, notices = [], list(sheet.notices)
    for row in sheet.rows:
        traces = [] if is_number(row.cells[0]) else trace_names(row)
        pairs = [_headings(trace, names, held) for trace in traces]
        if any(pairs):
            cells = [cell for k, pair in enumerate(pairs) for cell in pair or row.cells[2 * k : 2 * k + 2]]
            notices += [f"the X columns were taken for {pair[0]}" for pair in pairs if pair]
            row = Row(row.line, cells)
        rows.append(row)
    return replace(sheet, rows=rows, notices=tuple(dict.fromkeys(notices)))


def _headings(trace: str, names: Mapping[str, Column], held: Collection[str]) -> Sequence[str]:
    """Of X and Y; none if the trace is no drain current, or its name leaves the bias unclear."""
    quantity = _PARAMETERS.sub("", trace).strip()
    heading = match_heading(quantity, names)
    is_named = heading is not None and heading.column.name == "id"
    if not is_named and not _DRAIN.fullmatch(quantity.lstrip("/")):
        return ()
    stated = [(key, value, match_heading(key, names)) for key, value in _PARAMETER.findall(trace)]
    if not all(found and found.column.unit and is_number(value) for _, value, found in stated):
        return ()
    pins = {pin_of(found.column.name) for _, _, found in stated if found and found.column.unit == "V"}
    free = {"vg", "vd"} - (pins if pins & {"vg", "vd"} else set(map(pin_of, held)))
    if len(free) != 1:
        return ()
    conditions = " ".join(f"{key}={value}" for key, value, _ in stated)
    return f"{free.pop().title()}s", f"{quantity if is_named else 'Id'} {conditions}".strip()
