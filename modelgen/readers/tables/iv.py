"""Drain currents in tables: text of any dialect, workbooks and analysers' exports."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from modelgen.arrays import Floats, Indices, Mask
from modelgen.data.devices import FIXTURE, Polarity
from modelgen.data.metadata import COLUMN, FILE_NAME, HEADER, Metadata
from modelgen.errors import InputError
from modelgen.readers.iv_columns import from_source, iv_columns, iv_names
from modelgen.readers.names import bias_metadata, name_metadata
from modelgen.readers.quantities import is_number, status_of, unit_of
from modelgen.readers.records import CURRENTS, NoMeasurementError, Record, missing_voltage
from modelgen.readers.sources import Source
from modelgen.readers.tables.analysers import is_easyexpert, plain_sheets
from modelgen.readers.tables.sheets import Row, Sheet
from modelgen.readers.tables.statements import HOTTEST_BARE, stated_metadata, stated_unit
from modelgen.readers.tables.table import Column, Table, find_tables
from modelgen.readers.tables.wide import stacked
from modelgen.readers.type_labels import TYPE_READERS

_OVERFLOW = 1e15
"""Instruments write 9.91e37, 7e22 and the like for a reading that they could not take."""
_TEMPERATURE_GAP = 1.0
_LOOKS_LIKE_VOLTAGE = re.compile(r"v(?!t|ers|al|ar)[\w ]{0,8}(?:[(\[]m?v[)\]])?|.*[(\[]m?v[)\]]", re.I)

_Key = tuple[tuple[str, float | str], ...]


def table_records(source: Source, raw: Sequence[Sheet]) -> list[Record]:
    """A record for each device and temperature in each table of a file's sheets."""
    columns, names = iv_columns(source), iv_names(source)
    sheets = [stacked(_headed(sheet, source), names) for sheet in plain_sheets(raw, names)]
    records: list[Record] = []
    for sheet in sheets:
        stated, source = name_metadata(sheet.name, "sheet name"), replace(source, sheet=sheet.name)
        for table in find_tables(sheet, columns):
            if any(name.startswith("v") for name in table.headings):
                _check_mapping(table, source)
                stated, found = _records(table, source, names, stated)
                records += found
    if not records:
        raise _no_table(source, sheets, is_easyexpert(raw[0]))
    if len({record.part for record in records}) == 1:
        records = [replace(record, part="") for record in records]
    return records


def _no_table(source: Source, sheets: Sequence[Sheet], from_analyser: bool) -> InputError:
    rows = [row for sheet in sheets for row in sheet.rows] or [Row(1, [""])]
    data = next((k for k, row in enumerate(rows) if len(row.cells) > 1 and all(map(is_number, row.cells))), 0)
    cut_header = len(rows) == 1 and not sheets[0].complete and source.path.suffix.lower() in (".csv", ".tsv")
    if cut_header or (source.is_sized and not any(sum(map(is_number, row.cells)) > 1 for row in rows)):
        return InputError("the file is truncated: it ends before its data", source.path, rows[-1].line)
    header = rows[data - 1] if data and len(rows[data - 1].cells) > 1 else None
    found = f" among {', '.join(cell[:20] for cell in header.cells[:8])}" if header else ""
    cause = (
        f"has no drain current and voltage columns{found}; name them Id, Vg, Vd, or give columns in a project"
    )
    # An analyser's current, or a file that the project describes, is a measurement whatever it is called.
    is_iv = from_analyser and header is not None and any(cell[:1] in "Ii" for cell in header.cells)
    kind = InputError if is_iv or (source.columns and header) else NoMeasurementError
    return kind(cause, source.path, header.line if header else None)


def _headed(sheet: Sheet, source: Source) -> Sheet:
    """The sheet with a header for the columns that the project gives by number."""
    numbered = {name: place for name, place in source.columns.items() if isinstance(place, int)}
    if not numbered:
        return sheet
    if min(numbered.values()) < 1 or len(numbered) < len(source.columns):
        raise sheet.error("the project must give all its columns by name, or all by number from 1")
    for k, row in enumerate(sheet.rows):
        if len(row.cells) >= max(numbered.values()) and is_number(row.cells[numbered.get("id", 1) - 1]):
            places = {place: name for name, place in numbered.items()}
            header = [places.get(n + 1, "other") for n in range(len(row.cells))]
            titles = [r for r in sheet.rows[:k] if len(r.cells) != len(row.cells) or "=" in r.text]
            return replace(sheet, rows=[*titles, Row(row.line, header), *sheet.rows[k:]])
    raise sheet.error(f"has no rows with the {max(numbered.values())} columns that the project gives")


def _check_mapping(table: Table, source: Source) -> None:
    for name, heading in source.columns.items():
        if name not in table:
            raise table.error(f"has no column {heading!r}, which the project gives for {name}")


def _records(
    table: Table, source: Source, names: Mapping[str, Column], stated: Metadata
) -> tuple[Metadata, list[Record]]:
    """The table's records, and the metadata that its notes leave in force."""
    lines = np.array([row.line for row in table.rows])
    table, hints = _with_hints(table)
    numbers = {name: _numbers(table, name) for name in table.headings if name[0] in "vi"}
    usable, notices = _usable(table, numbers)
    notices += _ignored_voltages(table)
    devices = _device_columns(table, source)
    pieces: dict[_Key, list[tuple[Indices, dict[str, Floats], bool]]] = defaultdict(list)
    described: dict[_Key, Metadata] = {}
    for stated, span in _spans(table, names, stated):  # noqa: B020 (the last one is returned)
        for rows, own in _by_device(devices, span[usable[span]]):
            metadata = own.over(source.metadata(stated.over(hints)))
            values, known = from_source({name: column[rows] for name, column in numbers.items()}, metadata)
            notices += _check_voltages(table, metadata, values)
            values |= {name: numbers[name][rows] for name in CURRENTS if name in numbers}
            key = tuple(sorted((name, v) for name, v in metadata.values.items() if not name.startswith("v")))
            pieces[key].append((rows, values, known))
            described[key] = metadata
    if not pieces:
        raise table.error("the instrument marked every reading as invalid")
    records: list[Record] = []
    for key, parts in pieces.items():
        rows = np.concatenate([rows for rows, _, _ in parts])
        values = {name: np.concatenate([part[name] for _, part, _ in parts]) for name in parts[0][1]}
        cut = not table.sheet.complete and lines[rows[-1]] == table.sheet.rows[-1].line
        records.append(
            Record(
                table.sheet.path,
                _with_die(described[key]),
                values,
                lines[rows],
                parts[0][2],
                (),
                table.sheet.name,
                bool(cut),
                () if records else notices,
            )
        )
    return stated, records


def _with_hints(table: Table) -> tuple[Table, Metadata]:
    """The table with the current's unit that a note gives; and what its name and headings imply."""
    unit = stated_unit(table.notes)
    headings = {
        name: replace(heading, unit=heading.unit or heading.column.assume or unit)
        if name in CURRENTS
        else heading
        for name, heading in table.headings.items()
    }
    # Only a PMOS needs its voltages written as |Vg|.
    unsigned = any(name[0] == "v" and heading.text.startswith("|") for name, heading in headings.items())
    hints = Metadata.of(HEADER, {"polarity": Polarity.P if unsigned else None})
    return replace(table, headings=headings), hints.over(bias_metadata(table.sheet.name, "sheet name")).over(
        bias_metadata(table.sheet.path.stem, FILE_NAME)
    )


def _check_voltages(table: Table, metadata: Metadata, values: Mapping[str, Floats]) -> list[str]:
    """Refuse a voltage that is missing or in doubt, and point out one that only a name gives."""
    notices = []
    for name in ("vg", "vd", "vb"):
        forms = (name, f"{name}s", f"vs{name[1]}")
        origins = {metadata.origin[form] for form in forms if form in metadata.origin}
        if any(form in table for form in forms):
            continue
        if not origins and name in metadata.doubts:
            raise table.error(metadata.doubts[name])
        if name not in values:
            raise table.error(missing_voltage(name))
        if origins == {FILE_NAME}:
            notices.append(f"{name}s = {values[name][0]:g} V was taken from the file name")
    return notices


def _with_die(metadata: Metadata) -> Metadata:
    """A die is part of the site."""
    site = " ".join(filter(None, [metadata.text("die"), metadata.text("site")]))
    return Metadata.of(metadata.origin.get("site", COLUMN), {"site": site or None}).over(metadata)


def _numbers(table: Table, name: str) -> Floats:
    values = table.numbers(name)
    if np.isnan(values).any() and name not in ("ig", "ib"):
        cause = f"{table.headings[name].text} has no value; the row may be truncated"
        raise table.error(cause, int(np.argmax(np.isnan(values))))
    return -values if table.headings[name].text.startswith("-") else values


def _usable(table: Table, numbers: dict[str, Floats]) -> tuple[Mask, list[str]]:
    """The rows that the instrument did not flag. A gate or body current with gaps is dropped."""
    for name in ("ig", "ib"):
        if name in numbers and not np.all(np.abs(numbers[name]) < _OVERFLOW):
            del numbers[name]
    bad = np.any([np.abs(column) >= _OVERFLOW for column in numbers.values()], axis=0)
    for name in numbers.keys() - {"ig", "ib"}:
        bad |= np.array([status_of(cell) not in ("", "N") for cell in table.text(name)])
    notice = "readings that the instrument flagged (compliance, oscillation or overflow) were left out"
    return ~bad, [notice] if bad.any() else []


def _ignored_voltages(table: Table) -> list[str]:
    used = {heading.index for heading in table.headings.values()}
    return [
        f"the column {cell!r} was not used; if it is a terminal's voltage, give columns in a project TOML"
        for k, cell in enumerate(table.header.cells)
        if k not in used
        and _LOOKS_LIKE_VOLTAGE.fullmatch(cell)
        and any(re.search("[1-9]", "".join(row.cells[k : k + 1])) for row in table.rows)
    ]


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
        stated, start = metadata.over(stated), end
    yield stated, np.arange(start, len(lines))


def _device_columns(table: Table, source: Source) -> dict[str, list[float | str | None]]:
    """The columns that tell devices apart. The project overrules one that has a single value."""
    found: dict[str, list[float | str | None]] = {}
    for name in table.headings:
        if name[0] in "vi" or (name in source.said.values and len(set(table.text(name))) == 1):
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
    for key in ("polarity", "flavour"):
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
                raise table.error(f"{heading.text} needs a unit in its heading, such as (C) or (K)", k)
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
