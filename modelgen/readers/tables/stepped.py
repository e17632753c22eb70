"""A stepped voltage that only a title row gives: ``Vg = 1, 2, 3 V`` or ``VG = 1 V to 3 V in 1 V step``."""

import re
from collections.abc import Mapping

import numpy as np

from modelgen.arrays import Floats
from modelgen.readers.quantities import quantity
from modelgen.readers.tables.headings import Column, match_heading
from modelgen.readers.tables.sheets import Row
from modelgen.readers.tables.table import Table

_VOLTS = r"[-+]?(?:\d+(?:[.,]\d+)?|\.\d+)(?:e[-+]?\d\d?)?(?: ?m?v)?"
_NAME = r"[#%! ]*(?P<name>v\w*(?: ?\(m?v\))?) ?[=:] ?"
_LIST = re.compile(rf"{_NAME}\[?(?P<levels>{_VOLTS}(?:[,;]? {_VOLTS})+)\]? ?(?P<unit>m?v)?", re.I)
_RANGE = re.compile(rf"{_NAME}(?P<levels>{_VOLTS} to {_VOLTS},? (?:in {_VOLTS} steps?|step {_VOLTS}))", re.I)
_MOST_LEVELS = 1000


def stated_levels(row: Row, names: Mapping[str, Column]) -> tuple[str, list[float]]:
    """The voltage's column name, and its levels in volts; or nothing."""
    text = row.text[:500]
    match = _LIST.fullmatch(text) or _RANGE.fullmatch(text)
    heading = match_heading(match["name"], names) if match else None
    if not match or not heading or heading.column.unit != "V" or len(heading.column.name) < 2:
        return "", []
    cells = re.findall(_VOLTS, match["levels"], re.I)
    # A unit at the end of a list is that of every number in it.
    unit = heading.unit or (match.re is _LIST and (match["unit"] or re.sub(r".*\d ?", "", cells[-1]))) or "V"
    try:
        levels = [quantity(cell.replace(",", "."), "V", unit) for cell in cells]
    except ValueError:
        return "", []
    if match.re is _RANGE:
        start, stop, step = levels
        count = abs((stop - start) / step) if step else 0
        is_whole = 0 < count < _MOST_LEVELS and abs(count - round(count)) < 0.01
        levels = np.linspace(start, stop, round(count) + 1).round(9).tolist() if is_whole else []
    # Numbers that do not run one way are a start, a stop and a step.
    is_steady = len(levels) > 1 and abs(np.sign(np.diff(levels)).sum()) == len(levels) - 1
    return (heading.column.name, levels) if is_steady else ("", [])


def stepped_columns(
    table: Table, numbers: Mapping[str, Floats], names: Mapping[str, Column]
) -> dict[str, Floats]:
    """Such a voltage as a column, if the table has none for it and repeats one sweep for each level."""
    voltages = {name: column for name, column in numbers.items() if name[0] == "v"}
    for note in (note for note in table.notes if note.line < table.header.line):
        name, levels = stated_levels(note, names)
        if not levels or len(table) % len(levels) or any(own[:2] == name[:2] for own in voltages):
            continue
        sweeps = [column.reshape(len(levels), -1) for column in voltages.values()]
        if all(np.ptp(s, axis=0).max() < 0.01 for s in sweeps) and any(np.ptp(s) > 0.01 for s in sweeps):
            return {name: np.repeat(levels, len(table) // len(levels))}
    return {}
