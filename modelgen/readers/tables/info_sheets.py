"""A workbook's sheets of settings, such as "Info". What they state holds for its sheets of curves."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

from modelgen.data.metadata import Metadata
from modelgen.readers.quantities import is_number
from modelgen.readers.tables.headings import Column, match_heading
from modelgen.readers.tables.sheets import Row, Sheet
from modelgen.readers.tables.statements import agreed, stated_metadata, unused_statements
from modelgen.readers.tables.wide import quantities

_MOST_ROWS, _MOST_SHEETS = 500, 200
_FEWEST_POINTS = 3
_OF_RESULTS = re.compile("result|summary|calc|analys|extract|fit", re.I)
"""A bias on such a sheet is that of a figure, and not of the curves."""


def info_sheets(
    sheets: Sequence[Sheet], names: Mapping[str, Column]
) -> tuple[dict[str, Metadata], list[Sheet], list[str]]:
    """What is stated of each sheet of curves, by its name; the sheets of settings; and notices.

    A row that names a sheet holds for that sheet alone. A name with two values is not used.
    """
    if not 1 < len(sheets) <= _MOST_SHEETS:
        return {}, [], []
    titles = {sheet.name for sheet in sheets}
    infos = [sheet for sheet in sheets if _is_info(sheet, titles, names)]
    titles -= {sheet.name for sheet in infos}
    found: dict[str, Metadata] = defaultdict(Metadata)
    used, notices = [], []
    for info in infos:
        rows = _statements(info, titles, names)
        origin, unclear = f"sheet {info.name!r}", list[str]()
        for title in sorted(titles):
            own, twice = agreed([stated for of, stated in rows if title in of], origin)
            general, also = agreed([stated for of, stated in rows if not of], origin)
            found[title] = found[title].over(own).over(general)
            unclear += [*twice, *(name for name in also if name not in own.values)]
        if unclear or any(origin in metadata.origin.values() for metadata in found.values()):
            used.append(info)
            notices += [
                f"the {origin} gives several values of {name}, so none was used; state it above each table"
                for name in dict.fromkeys(unclear)
            ]
            if unused := unused_statements(info.rows, names):
                notices.append(f"stated in the {origin}, but not used: {', '.join(unused[:30])}")
    return dict(found), used, notices


def _is_info(sheet: Sheet, titles: set[str], names: Mapping[str, Column]) -> bool:
    if len(sheet.rows) > _MOST_ROWS or _OF_RESULTS.search(sheet.name):
        return False
    headers = (row for row in sheet.rows if len(row.cells) > 1 and not any(map(is_number, row.cells)))
    if any({"id", "vg", "vd", "vgs", "vds"} & set(quantities(row.cells, names)) > {"id"} for row in headers):
        return False  # However short, it is a table of curves.
    points = (
        row
        for row in sheet.rows
        if sum(map(is_number, row.cells)) > 1
        and row.cells[0] not in titles
        and not match_heading(row.cells[0], names)
    )
    return len(list(points)) < _FEWEST_POINTS


def _statements(
    info: Sheet, titles: set[str], names: Mapping[str, Column]
) -> list[tuple[set[str], Metadata]]:
    """For each row, the sheets that it names and what it states."""
    found, section = [], set[str]()
    header: Row | None = None
    for row in info.rows:
        named = {t for t in titles if any(_names(cell, t) for cell in row.cells)}
        stated = stated_metadata(row, header, names)
        if len(row.cells) == 1 and "=" not in row.text:
            section = named  # A sheet's name alone heads the rows about it.
        found.append((named or section, stated))
        if not any(map(is_number, row.cells)):
            header = row if len(row.cells) > 1 else None
    return found


def _names(cell: str, title: str) -> bool:
    """Whether a cell is a sheet's name, or starts with it as "IdVg: Vd = 50 mV" does."""
    return bool(re.match(rf"(?:sheet:? )?{re.escape(title)}(?:$| ?:)", cell, re.I))
