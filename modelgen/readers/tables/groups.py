"""Which rows of a table belong together: by the statements above them, and by columns that name devices."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from modelgen.arrays import Floats, Indices, Mask
from modelgen.data.devices import FIXTURE
from modelgen.data.metadata import COLUMN, Metadata
from modelgen.readers.quantities import unit_of
from modelgen.readers.sources import Source
from modelgen.readers.tables.headings import Column
from modelgen.readers.tables.statements import HOTTEST_BARE, TITLE, stated_metadata
from modelgen.readers.tables.table import Table
from modelgen.readers.type_labels import LIKELY_P, PERHAPS_P, TYPE_READERS

_TEMPERATURE_GAP = 1.0
_DESCRIBING = ("w", "l", "nf", "m", "ad", "pd", "temp", "site", "die", "compliance", *FIXTURE)


def groups_of(
    table: Table, source: Source, names: Mapping[str, Column], stated: Metadata, hints: Metadata, usable: Mask
) -> tuple[list[tuple[Indices, Metadata]], Metadata]:
    """Sets of usable rows, each with all that is known of it; and what the table's notes leave in force.

    ``stated`` was in force above the table. ``hints`` hold where no note says otherwise.
    """
    devices, groups = _device_columns(table, source), []
    for stated, span in _spans(table, names, stated):  # noqa: B020 (the last one is returned)
        known = _known(source, stated, hints)
        groups += [
            (rows, _with_die(own.over(known))) for rows, own in _by_device(devices, span[usable[span]])
        ]
    return groups, stated


def _known(source: Source, stated: Metadata, hints: Metadata) -> Metadata:
    titled = stated.only(lambda name: stated.origin[name] == TITLE)
    if titled.values:
        source = replace(source, defaults=titled.over(source.defaults))
    return source.metadata(stated.only(lambda name: name not in titled.values).over(hints))


def _with_die(metadata: Metadata) -> Metadata:
    """A die is part of the site."""
    site = " ".join(filter(None, [metadata.text("die"), metadata.text("site")]))
    return Metadata.of(metadata.origin.get("site", COLUMN), {"site": site or None}).over(metadata)


def _spans(table: Table, names: Mapping[str, Column], stated: Metadata) -> Iterator[tuple[Metadata, Indices]]:
    """The stretches of rows between notes, each with the metadata stated above it."""
    lines = np.maximum.accumulate([row.line for row in table.rows])
    start = 0
    for above, note in zip([None, *table.notes], table.notes, strict=False):
        metadata = stated_metadata(note, above, names)
        end = int(np.searchsorted(lines, note.line, side="right")) if note.line > table.header.line else 0
        if end == len(lines) or not (metadata.values or metadata.doubts):
            continue
        if end > start:
            yield stated, np.arange(start, end)
        # A value in doubt must not leave that of the block above in force.
        stated, start = metadata.over(stated.only(lambda name: name not in metadata.doubts)), end  # noqa: B023
    yield stated, np.arange(start, len(lines))


def _device_columns(table: Table, source: Source) -> dict[str, list[float | str | None]]:
    """The columns that tell devices apart. The project overrules one that has a single value."""
    found: dict[str, list[float | str | None]] = {}
    for name in table.headings:
        if name not in _DESCRIBING or (name in source.said.values and len(set(table.text(name))) == 1):
            continue
        if name in ("site", "die"):
            found[name] = [cell or None for cell in table.text(name)]
        elif name not in TYPE_READERS:
            values = _temperatures(table) if name == "temp" else table.numbers(name)
            found[name] = [None if np.isnan(value) else value for value in values.tolist()]
    _fill_down(table, found)
    return found | _type_columns(table, source)


def _type_columns(table: Table, source: Source) -> dict[str, list[float | str | None]]:
    """Each row's polarity and flavour. An empty cell repeats the one above it."""
    columns = {name: _filled(table.text(name)) for name in TYPE_READERS if name in table}
    rows = list(zip(*columns.values(), strict=True))
    types = {
        row: reduce(
            Metadata.over, (TYPE_READERS[name](cell, COLUMN) for name, cell in zip(columns, row, strict=True))
        )
        for row in set(rows)
    }
    found: dict[str, list[float | str | None]] = {}
    for key in ("polarity", "flavour", LIKELY_P, PERHAPS_P):
        values = [types[row].values.get(key) for row in rows]
        if any(v is not None for v in values) and not (key in source.said.values and len(set(values)) == 1):
            found[key] = values
    return found


def _filled(cells: Sequence[str]) -> list[str]:
    filled: list[str] = []
    for cell in cells:
        filled.append(cell or "".join(filled[-1:]))
    return filled


def _fill_down(table: Table, columns: Mapping[str, list[float | str | None]]) -> None:
    """People write a device's name or size once, in its first row. Counts do not pass to the next device."""
    naming = [columns[name] for name in ("w", "l", "site", "die") if name in columns]
    for name in sorted(columns.keys() - set(FIXTURE), key=lambda name: (name in ("nf", "m"), name)):
        cells = columns[name]
        if cells[0] is None and name in ("w", "l", "temp") and any(cell is not None for cell in cells):
            raise table.error(f"{table.headings[name].text} has no value", 0)
        for k in range(1, len(cells)):
            if cells[k] is None and (name not in ("nf", "m") or all(c[k] == c[k - 1] for c in naming)):
                cells[k] = cells[k - 1]


def _temperatures(table: Table) -> Floats:
    """Each row's temperature, with the readings of one chuck setting replaced by their median."""
    heading, values = table.headings["temp"], table.numbers("temp")
    if not heading.unit and not heading.column.assume:
        cells = table.text("temp")
        if len(heading.text) == 1 and np.mean(np.diff(values, prepend=-np.inf) > 0) > 0.75:
            return np.full(len(values), np.nan)  # A "t" that keeps rising is the time.
        for k in np.flatnonzero(values > HOTTEST_BARE).tolist():
            if not unit_of(cells[k]):
                raise table.error(
                    f"{heading.text} needs a unit in its heading, such as (C) or (K); or give units "
                    f'= {{ temp = "K" }} in a project',
                    k,
                )
    known = np.sort(values[~np.isnan(values)])
    for cluster in (
        np.split(known, np.flatnonzero(np.diff(known) >= _TEMPERATURE_GAP) + 1) if len(known) else []
    ):
        values[(values >= cluster[0]) & (values <= cluster[-1])] = np.median(cluster)
    return values


def _by_device(
    columns: Mapping[str, Sequence[float | str | None]], rows: Indices
) -> Iterator[tuple[Indices, Metadata]]:
    groups: dict[tuple[float | str | None, ...], list[int]] = defaultdict(list)
    for row in rows.tolist():
        groups[tuple(column[row] for column in columns.values())].append(row)
    for key, members in groups.items():
        yield np.array(members), Metadata.of(COLUMN, dict(zip(columns, key, strict=True)))
