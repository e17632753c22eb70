"""Tables of specs: one row a figure, with its target or limits."""

import math
import re
from collections.abc import Mapping
from pathlib import Path

from modelgen.constants import ROOM
from modelgen.data.devices import Geometry, Polarity
from modelgen.data.specs import UNITS, Spec
from modelgen.readers.quantities import decimal_mark, quantity, unit_of
from modelgen.readers.tables.leftovers import table_leftovers
from modelgen.readers.tables.table import Column, plain_name, read_table
from modelgen.readers.type_labels import parse_type

_QUANTITIES = {name: name for name in UNITS} | {"vt": "vth", "vtlin": "vth", "ion": "idsat", "idss": "idsat"}
_QUANTITIES |= {"gmsat": "gm"}
_EXTRAPOLATED = {"": False, "cc": False, "constantcurrent": False, "maxgm": True, "extrapolated": True}
_PER_WIDTH = re.compile(r"\s*/\s*([uµμm])m$", re.IGNORECASE)
_VALUES = ("target", "min", "max")
_COLUMNS = (
    Column("quantity", aliases=("parameter", "figure", "measure")),
    Column("type", aliases=("polarity", "device")),
    Column("w", "m", ("width",)),
    Column("l", "m", ("length",)),
    Column("nf", aliases=("fingers",), required=False),
    Column("m", aliases=("multiplier",), required=False),
    Column("temp", "K", ("temperature", "t"), required=False),
    *(Column(name, "V", (f"{name}s",), required=False) for name in ("vd", "vg", "vb")),
    Column("vdd", "V", ("supply",), required=False),
    Column("current", "A", ("criterion",), required=False),
    Column("method", required=False),
    Column("target", aliases=("typ", "typical", "nominal", "value"), required=False),
    Column("min", aliases=("minimum", "low", "lsl"), required=False),
    Column("max", aliases=("maximum", "high", "usl"), required=False),
    Column("tolerance", aliases=("tol",), required=False),
    Column("uncertainty", aliases=("sigma", "stdev", "std", "error"), required=False),
    Column("unit", aliases=("units",), required=False),
)


def read_specs(path: Path, temp: float | None = None) -> list[Spec]:
    """One spec a row. ``temp`` is for rows that give none."""
    table = read_table(path, _COLUMNS)
    numbers = {c.name: table.numbers(c.name) for c in _COLUMNS if c.unit or c.name in ("nf", "m")}
    texts = {column.name: table.text(column.name) for column in _COLUMNS}
    mark = decimal_mark(_PER_WIDTH.sub("", cell) for cells in texts.values() for cell in cells)
    specs = []
    for row in range(len(table)):
        known = {name: float(values[row]) for name, values in numbers.items() if not math.isnan(values[row])}
        cells = {name: column[row] for name, column in texts.items()}
        try:
            specs.append(_spec(mark, cells, {"temp": temp or ROOM} | known))
        except ValueError as error:
            raise table.error(str(error), row) from error
    return specs


def spec_leftovers(path: Path) -> list[str]:
    """Notices of what a table of specs states and ``read_specs`` does not use."""
    return table_leftovers(read_table(path, _COLUMNS), _COLUMNS)


def _spec(mark: str | None, cells: Mapping[str, str], numbers: Mapping[str, float]) -> Spec:
    name = _QUANTITIES.get(plain_name(cells["quantity"]))
    if name is None:
        raise ValueError(f"{cells['quantity']!r} is not one of {', '.join(UNITS)}")
    polarity, flavour = parse_type(cells["type"])
    if polarity is None:
        raise ValueError(f"the type {cells['type']!r} is neither nmos nor pmos, nor such as nfet_hv")
    if plain_name(cells["method"]) not in _EXTRAPOLATED:
        raise ValueError(f"the method {cells['method']!r} is neither cc nor max-gm")
    fingers, copies = numbers.get("nf", 1.0), numbers.get("m", 1.0)
    if min(numbers["w"], numbers["l"], numbers["temp"], fingers, copies) <= 0 or fingers % 1:
        raise ValueError("w, l, m and the absolute temperature must be positive, and nf a whole number")
    size = Geometry(numbers["w"], numbers["l"], int(fingers), copies)
    sizes = {key: abs(numbers[key]) for key in ("vdd", "vd", "current") if key in numbers}
    vg = numbers.get("vg")
    limits = _limits(mark, cells, name, polarity, size)
    return Spec(
        name,
        polarity,
        size,
        *limits,
        temp=numbers["temp"],
        vdd=sizes.get("vdd"),
        vd=sizes.get("vd"),
        vg=vg if vg is None or polarity is Polarity.N else abs(vg),
        vb=0.0 - abs(numbers.get("vb", 0.0)),
        current=sizes.get("current"),
        extrapolated=_EXTRAPOLATED[plain_name(cells["method"])],
        flavour=flavour,
        uncertainty=_uncertainty(mark, cells, name, size, next(v for v in limits if v is not None)),
    )


def _value(mark: str | None, cell: str, unit: str, name: str, size: Geometry) -> float | None:
    """In SI, for the whole device. ``unit`` is that of a bare number."""
    if not cell.strip("-–— "):
        return None
    cell, unit = (text.replace("A/V", "S") for text in (cell, unit))
    bare = _PER_WIDTH.sub("", cell)
    per = _PER_WIDTH.search(cell if unit_of(bare) else unit)
    widths = size.m * size.w / (1e-3 if per[1] in "mM" else 1e-6) if per else 1.0
    return widths * quantity(bare, UNITS[name], _PER_WIDTH.sub("", unit), mark)


def _margin(mark: str | None, cell: str, unit: str, name: str, size: Geometry, around: float) -> float | None:
    """A cell such as ``±5%`` or ``10 mV``, in the quantity's own unit."""
    cell = cell.lstrip("±+/- ")
    if cell.endswith("%"):
        return abs(around) * quantity(cell, "%", "", mark) / 100
    return _value(mark, cell, unit, name, size)


def _uncertainty(
    mark: str | None, cells: Mapping[str, str], name: str, size: Geometry, around: float
) -> float | None:
    margin = _margin(mark, cells["uncertainty"], cells["unit"], name, size, around)
    if margin is None:
        return None
    if margin <= 0 or (name != "vth" and around <= 0):
        raise ValueError("the uncertainty must be above zero, and so must the figure that it belongs to")
    return margin if name == "vth" else margin / around


def _limits(
    mark: str | None, cells: Mapping[str, str], name: str, polarity: Polarity, size: Geometry
) -> tuple[float | None, float | None, float | None]:
    """The target and the two limits. A PMOS's may be written as magnitudes or with their signs."""
    target, low, high = (_value(mark, cells[key], cells["unit"], name, size) for key in _VALUES)
    given = [v for v in (target, low, high) if v is not None]
    if not given:
        raise ValueError("the row has no target, min or max")
    if polarity is Polarity.P and max(given) <= 0:
        target, low, high = (v if v is None else -v for v in (target, low, high))
        if (name == "vth" and (low is None or high is None)) or (low and high and low > high):
            low, high = high, low
    if target is not None and low is None and high is None:
        margin = _margin(mark, cells["tolerance"], cells["unit"], name, size, target)
        low, high = (None, None) if margin is None else (target - margin, target + margin)
    if low is not None and high is not None and low > high:
        raise ValueError("min is above max")
    if name != "vth" and target is not None and target <= 0:
        raise ValueError(f"the target of {name} must be positive")
    return target, low, high
