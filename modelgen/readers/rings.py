"""Tables of ring oscillators: one row a ring at one supply and temperature."""

import math
from collections.abc import Mapping
from pathlib import Path

from modelgen.constants import ROOM
from modelgen.data.devices import DeviceType, Geometry, Polarity
from modelgen.data.rings import MeasuredRing, Ring, with_diffusion
from modelgen.readers.tables.leftovers import table_leftovers
from modelgen.readers.tables.table import Column, Table, read_table
from modelgen.readers.type_labels import parse_type
from modelgen.readers.waveform import NoOscillation, capture_period


def _optional(name: str, unit: str = "", *aliases: str) -> Column:
    return Column(name, unit, aliases, required=False)


_NUMBERS = (
    Column("stages", aliases=("n", "number of stages", "stage count", "nstages")),
    Column("wn", "m", ("w nmos", "nmos w", "nmos width")),
    Column("wp", "m", ("w pmos", "pmos w", "pmos width")),
    Column("vdd", "V", ("supply", "supply voltage", "vcc")),
    _optional("l", "m", "length"),
    _optional("ln", "m", "l nmos", "nmos l", "nmos length"),
    _optional("lp", "m", "l pmos", "pmos l", "pmos length"),
    _optional("nf", "", "fingers"),
    _optional("nfn", "", "nmos fingers"),
    _optional("nfp", "", "pmos fingers"),
    _optional("diffusion", "m", "ldiff"),
    _optional("load", "F", "wire", "wire load", "cload", "cwire", "cl", "load cap", "load capacitance"),
    _optional("fanout", "", "fo"),
    _optional("temp", "K", "temperature", "t"),
    _optional("divider", "", "divide", "divide by", "division", "divider ratio"),
    _optional("divider stages"),
    _optional("delay", "s", "stage delay", "tpd", "td"),
    _optional("frequency", "Hz", "freq", "f", "fosc"),
    _optional("period", "s"),
    _optional("current", "A", "idd"),
)
_TEXTS = (
    _optional("name", "", "ring", "id"),
    _optional("nmos type", "", "nfet", "nmos device"),
    _optional("pmos type", "", "pfet", "pmos device"),
    _optional("flavour", "", "flavor"),
    _optional("fit", "", "trim"),
    _optional("capture", "", "waveform", "file"),
)
_MARKS = dict.fromkeys(("1", "x", "y", "yes", "true", "fit"), True)
_MARKS |= dict.fromkeys(("", "-", "0", "n", "no", "false", "predict"), False)
_PLAUSIBLE_DELAY = (1e-13, 1e-1)


def read_rings(path: Path, temp: float | None = None) -> list[MeasuredRing]:
    """Read a ring table. ``temp``, in kelvin, is for rows that give none; without it they are at 27 °C."""
    table = read_table(path, (*_NUMBERS, *_TEXTS))
    numbers = {column.name: table.numbers(column.name) for column in _NUMBERS}
    texts = {column.name: table.text(column.name) for column in _TEXTS}
    rings = []
    for k in range(len(table)):
        row = {name: float(values[k]) for name, values in numbers.items() if not math.isnan(values[k])}
        words = {name: cells[k] for name, cells in texts.items()}
        try:
            rings.append(_measured(_ring(row, temp or ROOM), row, words, table, path.parent))
        except ValueError as error:
            raise table.error(str(error), k) from error
    return rings


def ring_leftovers(path: Path) -> list[str]:
    """Notices of what a ring table states and ``read_rings`` does not use."""
    return table_leftovers(read_table(path, (*_NUMBERS, *_TEXTS)), (*_NUMBERS, *_TEXTS))


def _ring(row: Mapping[str, float], temp: float) -> Ring:
    sizes = []
    for side in "np":
        if "l" + side not in row and "l" not in row:
            raise ValueError("no channel length; give the column l, or ln and lp")
        fingers = _whole(row.get("nf" + side, row.get("nf", 1)), "fingers")
        size = Geometry(row["w" + side], row.get("l" + side, row.get("l", 0.0)), fingers)
        if row.get("diffusion", 0) < 0:
            raise ValueError("the diffusion length cannot be negative")
        sizes.append(with_diffusion(size, row["diffusion"]) if "diffusion" in row else size)
    if row.get("load", 0) > 1e-6:
        raise ValueError(f"a load of {row['load']:g} F; give its unit, as 'load (fF)'")
    stages, conditions = _whole(row["stages"], "stages"), (row["vdd"], row.get("temp", temp))
    return Ring(stages, sizes[0], sizes[1], *conditions, row.get("load", 0.0), row.get("fanout", 1.0))


def _measured(
    ring: Ring, row: Mapping[str, float], words: Mapping[str, str], table: Table, folder: Path
) -> MeasuredRing:
    if words["fit"].lower() not in _MARKS:
        raise ValueError(f"fit must be yes or no, not {words['fit']!r}")
    fit = _MARKS[words["fit"].lower()] if "fit" in table else None
    power = abs(row["current"]) * ring.vdd if "current" in row else None
    types = _device_type(Polarity.N, words), _device_type(Polarity.P, words)
    try:
        delay, problem = _delay(ring, row, words["capture"], folder), ""
    except NoOscillation as error:
        delay, problem = None, str(error)
    return MeasuredRing(ring, delay, power, words["name"], fit, problem, types)


def _device_type(polarity: Polarity, words: Mapping[str, str]) -> DeviceType:
    label = words[f"{polarity} type"] or words["flavour"]
    stated, flavour = parse_type(label)
    if stated not in (None, polarity):
        raise ValueError(f"{label!r} cannot be the ring's {polarity.name}MOS")
    return DeviceType(polarity, flavour)


def _delay(ring: Ring, row: Mapping[str, float], capture: str, folder: Path) -> float | None:
    """A stage's delay from whichever measure the row gives. All but ``delay`` are taken after the divider."""
    if row.get("frequency") == 0:
        raise NoOscillation("the measured frequency is zero: the ring is dead")
    if "divider" in row and "divider stages" in row:
        raise ValueError("give the divider as a ratio or as stages, not both")
    if not row.get("divider", 1) >= 1 or row.get("divider stages", 0) not in range(64):
        raise ValueError("the divider's ratio must be 1 or more, and its stages a whole number below 64")
    cycles = 2 * ring.stages * row.get("divider", 2 ** row.get("divider stages", 0))
    delays = {"delay": row["delay"]} if "delay" in row else {}
    if "frequency" in row:
        delays["frequency"] = 1 / (row["frequency"] * cycles)
    if "period" in row:
        delays["period"] = row["period"] / cycles
    if capture.strip("-"):
        delays["capture"] = capture_period(folder / capture.replace("\\", "/")) / cycles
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
