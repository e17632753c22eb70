"""Drain currents in tables: text of any dialect, workbooks, MATLAB files and analysers' exports."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from modelgen.arrays import Floats, Indices
from modelgen.data.devices import Polarity
from modelgen.data.metadata import HEADER, PATTERN, PROJECT, Metadata
from modelgen.readers.iv_columns import USUAL_NAMES, bare_columns, from_source, iv_columns, iv_names
from modelgen.readers.names import bias_metadata, name_metadata, path_biases
from modelgen.readers.quantities import is_number
from modelgen.readers.records import CURRENTS, NoVoltageError, Record, missing_voltage
from modelgen.readers.sources import Source
from modelgen.readers.tables.analysers import plain_sheets
from modelgen.readers.tables.counters import without_counter
from modelgen.readers.tables.groups import groups_of
from modelgen.readers.tables.headings import Column, by_name, match_heading
from modelgen.readers.tables.leftovers import measurement_leftovers
from modelgen.readers.tables.panels import panels
from modelgen.readers.tables.readings import usable_readings
from modelgen.readers.tables.rows import in_order
from modelgen.readers.tables.sheets import Row, Sheet
from modelgen.readers.tables.statements import LABEL, stated_unit
from modelgen.readers.tables.stepped import stepped_columns
from modelgen.readers.tables.table import Table, find_tables
from modelgen.readers.tables.traces import with_traces_named
from modelgen.readers.tables.wide import stacked

_BACK_GATE = re.compile("back|bg", re.I)
_PLAINLY_STATED = (HEADER, PROJECT, PATTERN, "sheet name")
"""A voltage from anywhere else gets a notice."""

_Key = tuple[tuple[str, float | str], ...]


def ordered_sheets(source: Source, raw: Sequence[Sheet]) -> list[Sheet]:
    """A file's sheets as plain tables, with a header above a row a point."""
    names = iv_names(source)
    sheets = [_headed(in_order(sheet, names), source) for sheet in plain_sheets(raw, names)]
    if source.columns.keys() & {"id", "i", "c"}:
        return sheets  # The project has chosen among the file's own headings.
    held = [name for name in source.metadata(path_biases(source.path)).values if name[0] == "v"]
    return [panel for sheet in sheets for panel in panels(with_traces_named(sheet, names, held), names)]


def table_records(
    source: Source, sheets: Sequence[Sheet], bare: bool = False
) -> tuple[list[Record], list[Sheet]]:
    """A record for each device and temperature in the ``ordered_sheets``; and the sheets with none.

    With ``bare``, headings such as "Current" and "V" count, which name no terminal.
    """
    columns = bare_columns(source) if bare else iv_columns(source)
    names = by_name(columns)
    records: list[Record] = []
    others = []
    for plain in sheets:
        sheet = stacked(plain, names)
        stated, source = name_metadata(sheet.name, "sheet name"), replace(source, sheet=sheet.name)
        tables = [t for t in find_tables(sheet, columns) if any(name[0] == "v" for name in t.headings)]
        for table in tables:
            _check_mapping(table, source)
            stated, found = _records(table, source, names, stated)
            records += found
        others += [] if tables else [plain]
    if len({record.part for record in records}) == 1:
        records = [replace(record, part="") for record in records]
    return records, others


def _headed(sheet: Sheet, source: Source) -> Sheet:
    """The sheet with a header for the columns that the project gives by number."""
    numbered = {name: place for name, place in source.columns.items() if isinstance(place, int)}
    if not numbered:
        return sheet
    if min(numbered.values()) < 1 or len(numbered) < len(source.columns):
        raise sheet.error("the project must give all its columns by name, or all by number from 1")
    places = {place: name for name, place in numbered.items()}
    needed = [place for name, place in numbered.items() if name[0] in "vic"] or [1]
    for k, row in enumerate(sheet.rows):
        if len(row.cells) >= max(places) and all(is_number(row.cells[place - 1]) for place in needed):
            header = [places.get(n + 1, f"number {n + 1}") for n in range(len(row.cells))]
            titles = [
                r
                for r in sheet.rows[:k]
                if len(r.cells) != len(row.cells) or "=" in r.text or is_number(r.cells[-1])
            ]
            return replace(sheet, rows=[*titles, Row(row.line, header), *sheet.rows[k:]])
    raise sheet.error(f"has no rows with the {max(places)} columns that the project gives")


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
    table, numbers, usable, notices = usable_readings(table, ["id"])
    numbers |= stepped_columns(table, numbers, names)
    notices += [*table.sheet.notices, *measurement_leftovers(table, names)]
    table, counted = without_counter(table, numbers, "id")
    notices += counted
    pieces: dict[_Key, list[tuple[Indices, dict[str, Floats], bool]]] = defaultdict(list)
    described: dict[_Key, Metadata] = {}
    groups, stated = groups_of(table, source, names, stated, hints, usable)
    for rows, metadata in groups:
        columns = _with_terminals(table, {name: c[rows] for name, c in numbers.items()}, metadata, notices)
        values, known = from_source(columns, metadata)
        notices += _check_voltages(table, metadata, columns, values)
        values |= {name: columns[name] for name in CURRENTS if name in columns}
        stating = {**metadata.doubts, **metadata.values}
        key = tuple(sorted((name, v) for name, v in stating.items() if not name.startswith("v")))
        pieces[key].append((rows, values, known))
        described[key] = metadata
    records: list[Record] = []
    for key, parts in pieces.items():
        rows = np.concatenate([rows for rows, _, _ in parts])
        values = {name: np.concatenate([part[name] for _, part, _ in parts]) for name in parts[0][1]}
        cut = not table.sheet.complete and lines[rows[-1]] == table.sheet.rows[-1].line
        path, part = table.sheet.path, _part(table, described[key])
        spoken = {*table.headings, *described[key].values}
        is_loose = "vsd" in spoken and not {"vsg", "vd", "vds"} & spoken
        own = list(dict.fromkeys(notices))
        records.append(
            Record(path, described[key], values, lines[rows], parts[0][2], (), part, bool(cut), own, is_loose)
        )
    return stated, records


def _part(table: Table, metadata: Metadata) -> str:
    labels = (str(text) for name, text in sorted(metadata.values.items()) if name.startswith(LABEL))
    return " ".join([table.sheet.name, *labels]).strip()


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
    unsigned = any(name[0] == "v" and re.match(r"\||abs", h.text, re.I) for name, h in headings.items())
    hints = Metadata.of(HEADER, {"polarity": Polarity.P if unsigned else None})
    hints = hints.over(bias_metadata(table.sheet.name, "sheet name"))
    hints = hints.over(path_biases(table.sheet.path))
    return replace(table, headings=headings), hints


def _forms(name: str) -> tuple[str, ...]:
    return name, f"{name}s", f"vs{name[1]}"


def _with_terminals(
    table: Table, columns: dict[str, Floats], metadata: Metadata, notices: list[str]
) -> dict[str, Floats]:
    """A bare "V" is the voltage that nothing else gives, and a back gate is the gate if there is no other."""
    lacking = [n for n in ("vg", "vd") if not any(f in columns or f in metadata.values for f in _forms(n))]
    for name in ("v", "vb"):
        text = table.headings[name].text if name in columns and name in table else ""
        if text and (len(lacking) == 1 if name == "v" else lacking == ["vg"] and _BACK_GATE.search(text)):
            columns[lacking[0]] = columns.pop(name)
            notices.append(f"the column {text!r} was taken for {lacking.pop()}")
    if "v" in columns:
        notices.append(f"the column {table.headings['v'].text!r} went unused")
    current = table.headings["id"]
    if "current" in current.column.aliases and not match_heading(current.text, USUAL_NAMES):
        notices.append(f"the column {current.text!r} was taken for the drain current")
    return columns


def _check_voltages(
    table: Table, metadata: Metadata, columns: Mapping[str, Floats], values: Mapping[str, Floats]
) -> list[str]:
    """Refuse a voltage that is missing or in doubt; point out one from a name, or in conflict."""
    notices = []
    if "vs" not in columns and metadata.origin.get("vs", HEADER) not in _PLAINLY_STATED:
        notices.append(f"vs = {metadata.number('vs'):g} V was taken from the {metadata.origin['vs']}")
    for name in ("vg", "vd", "vb"):
        stated = [form for form in _forms(name) if form in metadata.values]
        if column := next((form for form in _forms(name) if form in columns), None):
            size = np.abs(columns[column])
            for form in stated if np.ptp(size) < 0.01 else ():
                if not np.isclose(size[0], abs(float(metadata.values[form])), 0.02, 0.005):
                    notices.append(
                        f"{form} in the {metadata.origin[form]} is not that in the column; the "
                        "column was used"
                    )
            continue
        if not stated and name in metadata.doubts:
            raise table.error(metadata.doubts[name])
        if name not in values:
            raise NoVoltageError(
                table.error(missing_voltage(name)).cause, table.sheet.path, table.header.line
            )
        origins = {metadata.origin[form] for form in stated}
        if origins and origins.isdisjoint(_PLAINLY_STATED):
            notices.append(f"{name}s = {values[name][0]:g} V was taken from the {min(origins)}")
    return notices
