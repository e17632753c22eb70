"""Capacitances and junction currents in tables, as LCR meters and analysers write them."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from modelgen.arrays import Floats, Indices
from modelgen.data.metadata import Metadata
from modelgen.data.parasitics import CvCurve, DiodeCurve
from modelgen.readers.iv_columns import described_columns
from modelgen.readers.names import name_metadata, path_biases
from modelgen.readers.quantities import conversion, is_number
from modelgen.readers.records import NoMeasurementError
from modelgen.readers.sources import Source
from modelgen.readers.tables.counters import without_counter
from modelgen.readers.tables.groups import groups_of
from modelgen.readers.tables.headings import Column, by_name, match_heading, plain_name
from modelgen.readers.tables.impedances import IMPEDANCES, parallel_capacitance
from modelgen.readers.tables.leftovers import measurement_leftovers
from modelgen.readers.tables.parasitic_curves import PINS, Sweep, gate_curve, junction_curve, stated_polarity
from modelgen.readers.tables.readings import usable_readings
from modelgen.readers.tables.sheets import Row, Sheet
from modelgen.readers.tables.table import Table, find_tables

_KEITHLEY = ("ab", "gb", "ba", "bg", "ac", "gs", "gd")
_BIAS = ("voltage", "volt", "bias", "vbias", "dc bias", "dc voltage", "vdc", "dcv", "u", "vsweep", "vapp")
_JUNCTION_BIAS = (
    "vj",
    "vf",
    "vr",
    "va",
    "vak",
    "vdiode",
    "anode v",
    "v anode",
    "anode voltage",
    "diode voltage",
)
_SHARED = (
    Column("v", "V", (*_BIAS, *_JUNCTION_BIAS, *(f"dcv {pins}" for pins in _KEITHLEY)), required=False),
    Column("ad", "m2", ("area", "junction area", "aj"), required=False),
    Column("pd", "m", ("perimeter", "perim", "junction perimeter", "pj"), required=False),
)
_CAPACITANCES = (
    Column("cgg", "F", ("cg", "cgsdb", "cgdsb", "gate capacitance"), required=False),
    Column("cgc", "F", ("cgsd", "cgds", "cgch"), required=False),
    *(Column(name, "F", required=False) for name in ("cgb", "cgs", "cgd", "cdg")),
    Column("cj", "F", ("cdb", "cbd", "csb", "cbs", "junction capacitance"), required=False),
    Column(
        "c", "F", ("cp", "cap", "capacitance", "cdata", "cm", *(f"cp {p}" for p in _KEITHLEY)), required=False
    ),
    Column("cs", "F", tuple(f"cs {pins}" for pins in _KEITHLEY), required=False),
)
_PER_AREA = tuple(
    replace(
        c,
        unit="F/m2",
        aliases=(
            *c.aliases,
            *(f"{n} {per}" for n in (c.name, *c.aliases) for per in ("a", "area", "per area", "density")),
        ),
    )
    for c in _CAPACITANCES
)
_FARADS = ("F", "F/m2")
_FREQUENCY = Column("frequency", "Hz", ("freq", "f", *(f"f {pins}" for pins in _KEITHLEY)), required=False)
_DIODE_CURRENT = (
    "current",
    "id",
    "ib",
    "ij",
    "if",
    "ir",
    "ia",
    "idiode",
    "anode i",
    "i anode",
    "anode current",
)
_CURRENT = Column("i", "A", (*_DIODE_CURRENT, "diode current"))
_WORDS = {
    "cj": r"diode(?![-_ ]?conn)|junction|cj|cdb|cbd|csb|anode[iv]?|[iv]diode|vak|vf(?=\W.{0,8}if\W)",
    "cgg": "cgg",
    "cgc": "cgc|cgsd",
    "cgb": "cgb|moscap",
}
_USUAL_FREQUENCY = 1e5
_ONE_FREQUENCY = "of several frequencies, only {:g} Hz was used"
_AT_FREQUENCY = re.compile(
    r"(?P<name>c[a-z]*(?: ?[(\[]\w?F[)\]])?)[\s_@,(\[]+(?:at |f ?= ?)?(?P<value>\d+(?:\.\d+)?) ?"
    r"(?P<prefix>[km]|(?=hz))(?:hz)?[)\]]?(?P<rest>(?: ?[(\[]\w?F[)\]])?)",
    re.I,
)
_HERTZ = {"": 1.0, "k": 1e3, "m": 1e6}
_LARGEST_CAPACITANCE = 1e-6
_FEWEST_POINTS = 3


@dataclass(frozen=True)
class Parasitic:
    """A curve that still lacks its temperature, and all that is known of it."""

    curve: CvCurve | DiodeCurve
    metadata: Metadata


def parasitics(source: Source, sheet: Sheet) -> tuple[list[Parasitic], list[str]]:
    """The C-V and junction curves in a sheet that holds no transistor's I-V; and notices."""
    found: list[Parasitic] = []
    notices: list[str] = []
    source = replace(source, sheet=sheet.name)
    kind = source.said.text("measures") or _named_kind(source, sheet)
    stated, hints = name_metadata(sheet.name, "sheet name"), path_biases(source.path)
    sheet = _with_one_frequency(sheet)
    for whole, columns in _tables(sheet, source, kind):
        names, measured = by_name(columns), _measured(whole)
        used = {n: h for n, h in whole.headings.items() if h.column.unit not in _FARADS or n in measured}
        table, numbers, usable, own = usable_readings(replace(whole, headings=used), measured)
        leftovers = measurement_leftovers(table, names)
        table, counted = without_counter(table, numbers, measured[0])
        groups, stated = groups_of(table, source, names, stated, hints, usable)
        for rows, metadata in groups:
            found += _curves(table, kind, {n: v[rows] for n, v in numbers.items()}, metadata, own)
        notices += [*own, *leftovers, *counted]
    # Blocks may each state their frequency.
    stating = [(item, item.metadata.number("frequency")) for item in found]
    if len(levels := {level for _, level in stating if level is not None}) > 1:
        found = [item for item, level in stating if level in (None, _usual(levels))]
        notices.append(_ONE_FREQUENCY.format(_usual(levels)))
    return found, notices


def _usual(frequencies: Iterable[float]) -> float:
    return min(frequencies, key=lambda f: abs(math.log(max(f, 1e-9) / _USUAL_FREQUENCY)))


def _with_one_frequency(sheet: Sheet) -> Sheet:
    """Of headings such as ``Cp (1 MHz)``, those at the usual frequency lose it. The others stay unused."""
    rows = []
    for row in sheet.rows:
        cells = () if is_number(row.cells[0]) else row.cells
        found = {k: m for k, cell in enumerate(cells) if (m := _AT_FREQUENCY.fullmatch(cell[:100]))}
        levels = {k: float(m["value"]) * _HERTZ[m["prefix"].lower()] for k, m in found.items()}
        plain = {k: m["name"] + m["rest"] for k, m in found.items() if levels[k] == _usual(levels.values())}
        rows.append(Row(row.line, [plain.get(k, cell) for k, cell in enumerate(cells)]) if plain else row)
    return replace(sheet, rows=rows)


def _named_kind(source: Source, sheet: Sheet) -> str:
    """What the nearest of the titles, the headings and the names calls the measurement."""
    titles = " ".join(row.text[:200] for row in sheet.rows[:40] if row.cells[0][:1] not in "+-.0123456789")
    for text in (sheet.name, source.path.name, titles, source.path.absolute().parent.name):
        kinds = [
            k for k, words in _WORDS.items() if re.search(rf"(?<![a-z])(?:{words})s?(?![a-z])", text, re.I)
        ]
        if len(kinds) == 1:
            return kinds[0]
    return ""


def _tables(sheet: Sheet, source: Source, kind: str) -> Iterator[tuple[Table, list[Column]]]:
    if kind != "diode" and (found := _capacitance_tables(sheet, source)):
        yield from found
        return
    if kind in ("cj", "diode"):
        columns = described_columns(source, (_CURRENT, *_SHARED))
        tables = find_tables(sheet, columns)
        yield from ((t, columns) for t in tables if _swept_names(t) and not {"vg", "vgs"} & t.headings.keys())


def _capacitance_tables(sheet: Sheet, source: Source) -> list[tuple[Table, list[Column]]]:
    """Those in farads; or else per area; or else of impedances."""

    def having(own: Sequence[Column], wanted: Sequence[Column]) -> list[tuple[Table, list[Column]]]:
        columns = described_columns(source, (*_SHARED, *own, _FREQUENCY))
        needed = [replace(c, required=any(c.name == other.name for other in wanted)) for c in columns]
        return [(table, needed) for table in find_tables(sheet, needed) if _swept_names(table)]

    own = _PER_AREA if _is_per_area(sheet, source) else _CAPACITANCES
    tries = [*((own, [column]) for column in own), *((pair, pair) for pair in IMPEDANCES)]
    return next(filter(None, (having(*attempt) for attempt in tries)), [])


def _is_per_area(sheet: Sheet, source: Source) -> bool:
    """Whether a unit such as fF/um2 heads a column of capacitances, and no other is in farads."""
    if any(conversion(unit, "F/m2") for unit in source.units.values()):
        return True
    names = by_name(_PER_AREA)
    for row in (row for row in sheet.rows if not any(map(is_number, row.cells))):
        units = [h.unit for cell in row.cells if (h := match_heading(cell, names))]
        units += [cell.strip("()[] ") for cell in row.cells if "/" in cell[:20]]
        if len(row.cells) > 1 and any(conversion(unit, "F/m2") for unit in units):
            return not any(unit and conversion(unit, "F") for unit in units) and "" not in units
    return False


def _swept_names(table: Table) -> list[str]:
    return [name for name in table.headings if name[0] == "v"]


def _measured(table: Table) -> list[str]:
    """The columns that each give a curve. A meter's series reading serves only without its parallel one."""
    if pair := next((pair for pair in IMPEDANCES if pair[0].name in table), None):
        return [column.name for column in pair]
    names = [
        name for name, heading in table.headings.items() if heading.column.unit in _FARADS or name == "i"
    ]
    return [name for name in names if name not in ("c", "cs")] or sorted(names)[:1]


def _curves(
    table: Table, kind: str, numbers: dict[str, Floats], metadata: Metadata, notices: list[str]
) -> Iterator[Parasitic]:
    if "frequency" in numbers and len(levels := np.unique(numbers["frequency"])) > 1:
        chosen = _usual(levels)
        numbers = {name: column[numbers["frequency"] == chosen] for name, column in numbers.items()}
        notices.append(_ONE_FREQUENCY.format(chosen))
    swept = max(
        _swept_names(table), key=lambda name: (len(np.unique(np.round(numbers[name], 3))), name == "v")
    )
    measured = _measured(table)
    if table.headings[measured[0]].column.unit in ("ohm", "S"):
        numbers, measured = numbers | {"c": parallel_capacitance(table, numbers, metadata, notices)}, ["c"]
    for name in measured:
        is_per_area = name in table and table.headings[name].column.unit == "F/m2"
        own = name if name in (*PINS, "cj") else "diode" if name == "i" else kind
        own = (
            "cj"
            if not own
            and "ad" in metadata.values
            and plain_name(table.headings[swept].text) in _JUNCTION_BIAS
            else own
        )
        if (
            name != "i"
            and not is_per_area
            and (largest := np.abs(numbers[name]).max()) > _LARGEST_CAPACITANCE
        ):
            if name not in table:
                raise table.error(
                    f"the capacitance would be {largest:g} F; is a unit or the frequency wrong?"
                )
            text = table.headings[name].text
            raise table.error(f"{text} would be {largest:g} F; give its unit, as '{text} (pF)'")
        if name != "i" and (numbers[name] < 0).all():
            numbers = numbers | {name: -numbers[name]}
            notices.append("negative capacitances were read as magnitudes")
        for rows, held in _sweeps(numbers, swept, metadata):
            voltage, inverse = np.unique(np.round(numbers[swept][rows], 6), return_inverse=True)
            if len(voltage) < _FEWEST_POINTS:
                raise NoMeasurementError("holds no sweep of the bias", table.sheet.path, table.header.line)
            values = np.bincount(inverse, numbers[name][rows]) / np.bincount(inverse)
            if np.abs(numbers[name][rows] - values[inverse]).max() > 0.025 * np.abs(values).max():
                notices.append("readings at one bias differ by more than 5 %; their mean was used")
            sweep = Sweep(table, metadata, stated_polarity(table, metadata, own), voltage, values)
            curve = (
                junction_curve(sweep, own, notices)
                if own in ("cj", "diode")
                else gate_curve(sweep, own, swept, held, notices)
            )
            if is_per_area and isinstance(curve, CvCurve):
                curve = _times_area(curve, own == "cj", notices)
            yield Parasitic(replace(curve, flavour=metadata.text("flavour")), metadata)


def _times_area(curve: CvCurve, is_junction: bool, notices: list[str]) -> CvCurve:
    size = curve.geometry
    area = size.m * ((size.ad or 0.0) if is_junction else size.w * size.l)
    notices.append(
        f"the capacitance per area was multiplied by {'the area' if is_junction else 'the drawn W × L'}"
    )
    return replace(curve, capacitance=curve.capacitance * area)


def _sweeps(
    numbers: Mapping[str, Floats], swept: str, metadata: Metadata
) -> Iterator[tuple[Indices, dict[str, float]]]:
    """The rows at each setting of the other voltages, and all the held voltages by name."""
    others = [name for name in numbers if name[0] == "v" and name not in (swept, "v")]
    levels = np.round(np.column_stack([np.zeros(len(numbers[swept])), *(numbers[n] for n in others)]), 2)
    stated = {name: float(v) for name, v in metadata.values.items() if name[0] == "v" and name != swept}
    # A second column that moves with the sweep is its read-back, or a joined pin.
    if len(np.unique(levels, axis=0)) > len(levels) / _FEWEST_POINTS:
        others, levels = [], levels[:, :1]
    for level in np.unique(levels, axis=0):
        yield (
            np.flatnonzero((levels == level).all(axis=1)),
            stated | dict(zip(others, level[1:].tolist(), strict=True)),
        )
