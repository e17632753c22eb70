"""Tables of ring oscillators: one row a ring at one supply and temperature."""

import math
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from modelgen.constants import ROOM
from modelgen.data.cells import Cell
from modelgen.data.devices import DeviceType, Geometry, Polarity
from modelgen.data.rings import MeasuredRing, Ring, with_diffusion
from modelgen.errors import InputError
from modelgen.readers.quantities import conversion, quantity, unit_of
from modelgen.readers.tables.leftovers import table_leftovers
from modelgen.readers.tables.table import MISSING, Column, Table, read_table
from modelgen.readers.type_labels import parse_type
from modelgen.readers.waveform import NoOscillation, capture_period

CellReader = Callable[[Path, str, Mapping[str, float]], Cell]
"""``library.stage_cell.read_cell``, which a reader cannot import."""


def _optional(name: str, unit: str = "", *aliases: str) -> Column:
    return Column(name, unit, aliases, required=False)


def _limits(name: str, unit: str, *aliases: str) -> list[Column]:
    def spellings(*words: str) -> list[str]:
        return [f"{a} {b}" for n in (name, *aliases) for word in words for a, b in ((word, n), (n, word))]

    bare = {"min": ["min", "minimum"], "max": ["max", "maximum"]}
    return [
        _optional(f"{end} {name}", unit, *spellings(*words), *words * (name == "delay"))
        for end, words in bare.items()
    ]


_NUMBERS = (
    Column("stages", aliases=("n", "number of stages", "stage count", "nstages")),
    _optional("wn", "m", "w nmos", "nmos w", "nmos width"),
    _optional("wp", "m", "w pmos", "pmos w", "pmos width"),
    Column("vdd", "V", ("supply", "supply voltage", "vcc")),
    _optional("l", "m", "length"),
    _optional("ln", "m", "l nmos", "nmos l", "nmos length"),
    _optional("lp", "m", "l pmos", "pmos l", "pmos length"),
    _optional("nf", "", "fingers"),
    _optional("nfn", "", "nmos fingers"),
    _optional("nfp", "", "pmos fingers"),
    _optional("diffusion", "m", "ldiff"),
    _optional("load", "F", "wire", "wire load", "cload", "cwire", "cl", "load cap", "load capacitance"),
    _optional("resistance", "ohm", "wire resistance", "rwire", "wire r", "rw"),
    _optional("fanout", "", "fo"),
    _optional("temp", "K", "temperature", "t"),
    _optional("divider", "", "divide", "divide by", "division", "divider ratio"),
    _optional("divider stages"),
    _optional("delay", "s", "stage delay", "tpd", "td"),
    _optional("frequency", "Hz", "freq", "f", "fosc"),
    _optional("period", "s"),
    _optional("current", "A", "idd"),
    *_limits("delay", "s", "tpd"),
    *_limits("frequency", "Hz", "freq", "f"),
    *_limits("period", "s"),
)
_TEXTS = (
    _optional("name", "", "ring", "id"),
    _optional("nmos type", "", "nfet", "nmos device"),
    _optional("pmos type", "", "pfet", "pmos device"),
    _optional("flavour", "", "flavor"),
    _optional("fit", "", "trim"),
    _optional("capture", "", "waveform", "file"),
    _optional("gate", "", "gates", "stage", "stage type", "gate type", "cell"),
    _optional("sizes", "", "stage sizes", "scales", "taper"),
    _optional("enable", "", "enable gate"),
    _optional("subcircuit", "", "subckt", "netlist"),
)
_UNCERTAINTIES = [
    _optional("uncertainty", unit, "sigma", "stdev", "std", "delay uncertainty") for unit in ("%", "s", "Hz")
]
_DRAWN = ("wn", "wp", "l", "ln", "lp")
_SPELLINGS = {"inv": "inverter", "not": "inverter", "nand": "nand2", "nor": "nor2"}
_MARKS = dict.fromkeys(("1", "x", "y", "yes", "true", "fit"), True)
_MARKS |= dict.fromkeys(("", "-", "0", "n", "no", "false", "predict"), False)
_SUMMARIES = ("total", "sum")
_PLAUSIBLE_DELAY = (1e-13, 1e-1)


def read_rings(path: Path, temp: float | None = None, cells: CellReader | None = None) -> list[MeasuredRing]:
    """Read a ring table. ``temp``, in kelvin, is for rows that give none; without it they are at 27 °C."""
    table, columns = _table(path)
    numbers = {column.name: table.numbers(column.name) for column in _NUMBERS}
    texts = {column.name: table.text(column.name) for column in columns[len(_NUMBERS) :]}
    rings = []
    for k in range(len(table)):
        row = {name: float(values[k]) for name, values in numbers.items() if not math.isnan(values[k])}
        words = {name: "" if own[k].lower() in MISSING else own[k] for name, own in texts.items()}
        if words["name"].lower().rstrip(":") in _SUMMARIES:
            raise table.error(f"{words['name']!r} is a spreadsheet's summary and no ring; remove the row", k)
        try:
            cell = _cell(row, words, path.parent, cells) if words["subcircuit"] else None
            ring = _ring({"temp": temp or ROOM} | row, words, cell, table.mark)
            rings.append(_measured(ring, row, words, table, path.parent))
        except ValueError as error:
            raise table.error(str(error), k) from error
    return rings


def ring_leftovers(path: Path) -> list[str]:
    """Notices of what a ring table states and ``read_rings`` does not use."""
    return table_leftovers(*_table(path))


def _table(path: Path) -> tuple[Table, tuple[Column, ...]]:
    """The heading of the uncertainty may have a unit of any of three kinds."""
    usual, *others = ((*_NUMBERS, *_TEXTS, column) for column in _UNCERTAINTIES)
    for columns in others:
        with suppress(InputError):
            if "uncertainty" in (table := read_table(path, columns)):
                return table, columns
    return read_table(path, usual), usual


def _cell(row: Mapping[str, float], words: Mapping[str, str], folder: Path, cells: CellReader | None) -> Cell:
    """The row's sizes set the subcircuit's parameters of the same names."""
    if cells is None:
        raise ValueError("stage subcircuits are not read here")
    if words["gate"]:
        raise ValueError("give a gate or a subcircuit, not both")
    if drawn := [name for name in ("diffusion", "nf", "nfn", "nfp") if name in row]:
        raise ValueError(f"the subcircuit gives its own {drawn[0]}; leave that cell empty")
    named = re.fullmatch(r"(.{2,}):\s*(\w+)", words["subcircuit"])
    file, name = named.groups() if named else (words["subcircuit"], "")
    given = {key: row[key] for key in _DRAWN if key in row}
    cell = cells(folder / file.replace("\\", "/"), name, given)
    for key, value in given.items():
        own = (fet.size for fet in cell.fets if fet.polarity.startswith(key[1:]))
        if not any(math.isclose(value, getattr(size, key[0]), rel_tol=1e-3) for size in own):
            raise ValueError(f"{cell.name} has no parameter {key} and no such transistor; leave {key} empty")
    return cell


def _ring(row: Mapping[str, float], words: Mapping[str, str], cell: Cell | None, mark: str | None) -> Ring:
    nmos, pmos = (cell.first(polarity) if cell else _size(row, polarity[0]) for polarity in Polarity)
    if row.get("load", 0) > 1e-6:
        raise ValueError(f"a load of {row['load']:g} F; give its unit, as 'load (fF)'")
    gates = [_SPELLINGS.get(gate, gate) for gate in re.findall(r"\w+", words["gate"].lower())]
    factors = re.split(
        r",?[\s:;/]+" if mark == "," and " " in words["sizes"] else r"[\s:;/,]+", words["sizes"]
    )
    enable = words["enable"].lower()
    return Ring(
        _whole(row["stages"], "stages"),
        nmos,
        pmos,
        row["vdd"],
        row["temp"],
        row.get("load", 0.0),
        row.get("fanout", 1.0),
        row.get("resistance", 0.0),
        (cell,) if cell else tuple(gates or ["inverter"]),
        tuple(quantity(factor.replace(",", "."), "") for factor in factors if factor) or (1.0,),
        "nand2" * _MARKS[enable] if enable in _MARKS else _SPELLINGS.get(enable, enable),
    )


def _size(row: Mapping[str, float], side: str) -> Geometry:
    if "w" + side not in row:
        raise ValueError(f"no width w{side}; give the columns wn and wp, or a subcircuit")
    if "l" + side not in row and "l" not in row:
        raise ValueError("no channel length; give the column l, or ln and lp")
    if row.get("diffusion", 0) < 0:
        raise ValueError("the diffusion length cannot be negative")
    fingers = _whole(row.get("nf" + side, row.get("nf", 1)), "fingers")
    size = Geometry(row["w" + side], row.get("l" + side, row.get("l", 0.0)), fingers)
    return with_diffusion(size, row["diffusion"]) if "diffusion" in row else size


def _measured(
    ring: Ring, row: Mapping[str, float], words: Mapping[str, str], table: Table, folder: Path
) -> MeasuredRing:
    if words["fit"].lower() not in _MARKS:
        raise ValueError(f"fit must be yes or no, not {words['fit']!r}")
    fit = _MARKS[words["fit"].lower()] if "fit" in table else None
    power = abs(row["current"]) * ring.vdd if "current" in row else None
    named = ring.pattern[0].flavours
    types = _device_type(Polarity.N, words, named[0]), _device_type(Polarity.P, words, named[1])
    cycles = _cycles(ring, row)
    try:
        delay, problem = _delay(row, cycles, words["capture"], folder), ""
    except NoOscillation as error:
        delay, problem = None, str(error)
    low, high = _limit(row, cycles, "min", "max"), _limit(row, cycles, "max", "min")
    if low and high and low > high:
        raise ValueError("min is above max")
    measured = MeasuredRing(ring, delay, power, words["name"], fit, problem, types, low, high)
    uncertainty = None
    if words["uncertainty"] and (around := delay or low or high):
        # A time is that of a stage, unless the row gives only a period.
        is_period = "period" in row and "delay" not in row
        wholes = {"%": 100.0, "s": around * (cycles if is_period else 1), "Hz": 1 / (around * cycles)}
        uncertainty = _fraction(words["uncertainty"], table, wholes)
    return replace(measured, uncertainty=uncertainty, states_load="load" in table)


def _device_type(polarity: Polarity, words: Mapping[str, str], in_subcircuit: str) -> DeviceType:
    label = words[f"{polarity} type"] or words["flavour"]
    stated, flavour = parse_type(label or in_subcircuit)
    if stated not in (None, polarity):
        raise ValueError(f"{label!r} cannot be the ring's {polarity.name}MOS")
    return DeviceType(polarity, flavour)


def _fraction(cell: str, table: Table, wholes: Mapping[str, float]) -> float:
    cell = cell.lstrip("±+/- ")
    written = unit_of(cell) or table.headings["uncertainty"].unit
    unit = next((unit for unit in wholes if written and conversion(written, unit)), None)
    if unit is None:
        raise ValueError(f"the uncertainty {cell!r} needs a unit: %, or one of time or frequency")
    fraction = quantity(cell, unit, written, table.mark or ".") / wholes[unit]
    if not 0 < fraction < 1:
        raise ValueError(f"the uncertainty is {100 * fraction:.3g} % of the delay")
    return fraction


def _cycles(ring: Ring, row: Mapping[str, float]) -> float:
    """Stage delays in one period at the divider's output."""
    if "divider" in row and "divider stages" in row:
        raise ValueError("give the divider as a ratio or as stages, not both")
    if not row.get("divider", 1) >= 1 or row.get("divider stages", 0) not in range(64):
        raise ValueError("the divider's ratio must be 1 or more, and its stages a whole number below 64")
    return 2 * ring.stages * row.get("divider", 2 ** row.get("divider stages", 0))


def _delay(row: Mapping[str, float], cycles: float, capture: str, folder: Path) -> float | None:
    """A stage's delay from whichever measure the row gives. All but ``delay`` are taken after the divider."""
    if row.get("frequency") == 0:
        raise NoOscillation("the measured frequency is zero: the ring is dead")
    measures = {name: row[name] for name in ("delay", "frequency", "period") if name in row}
    if capture:
        measures["capture"] = capture_period(folder / capture.replace("\\", "/"))
    return _agreed(measures, cycles)


def _limit(row: Mapping[str, float], cycles: float, end: str, other_end: str) -> float | None:
    """The least frequency is the longest delay. A limit of zero is none."""
    names = (f"{end} delay", f"{other_end} frequency", f"{end} period")
    return _agreed({name: row[name] for name in names if row.get(name)}, cycles)


def _agreed(measures: Mapping[str, float], cycles: float) -> float | None:
    delays = {
        name: value if "delay" in name else 1 / (value * cycles) if "frequency" in name else value / cycles
        for name, value in measures.items()
    }
    for name, delay in delays.items():
        if not _PLAUSIBLE_DELAY[0] < delay < _PLAUSIBLE_DELAY[1]:
            raise ValueError(f"the {name} means {delay:.3g} s a stage; check it, and its unit in the heading")
    if delays and max(delays.values()) > 1.05 * min(delays.values()):
        raise ValueError(f"{' and '.join(delays)} give different stage delays; check the divider")
    return next(iter(delays.values()), None)


def _whole(value: float, what: str) -> int:
    if value < 1 or value != round(value):
        raise ValueError(f"{what} must be a whole number above zero, not {value:g}")
    return round(value)
