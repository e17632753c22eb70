"""One sweep of a table as a gate or junction curve: its pins, its size and the sign of its bias."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from modelgen.arrays import Floats
from modelgen.data.devices import Geometry, Polarity
from modelgen.data.metadata import Metadata
from modelgen.data.parasitics import CvCurve, DiodeCurve
from modelgen.errors import InputError
from modelgen.readers.records import NoMeasurementError
from modelgen.readers.tables.table import Table

PINS = {"cgg": "dsb", "cgc": "ds", "cgb": "b", "cgs": "s", "cgd": "d", "cdg": "d"}
"""What was joined to face the gate."""
_AT_LIMIT, _LEVEL_SPAN = 0.995, 0.03


@dataclass(frozen=True)
class Sweep:
    table: Table
    metadata: Metadata
    polarity: Polarity
    voltage: Floats
    """As the file has it, ascending."""
    values: Floats


def stated_polarity(table: Table, metadata: Metadata, kind: str) -> Polarity:
    if metadata.polarity is not None:
        return metadata.polarity
    # A curve of which nothing is said may be of any structure on the wafer.
    error = InputError if kind and {"w", "ad"} & metadata.values.keys() else NoMeasurementError
    what = "a junction's I-V" if kind == "diode" else "a C-V curve"
    size = "ad and pd" if kind in ("cj", "diode") else "w and l"
    remedy = (
        f'put nmos or pmos in its name, or give polarity = "nmos" in a project, with {size} if it lacks them'
    )
    raise error(f"is {what} that gives no polarity; {remedy}", table.sheet.path)


def gate_curve(sweep: Sweep, kind: str, swept: str, held: Mapping[str, float], notices: list[str]) -> CvCurve:
    table, metadata, sign = sweep.table, sweep.metadata, sweep.polarity.sign
    if swept in ("vd", "vds", "vsd") and kind in PINS and {"vg", "vgs", "vsg"} & held.keys():
        return _against_drain(sweep, kind, swept, held)
    if swept not in ("v", "vg", "vgs", "vsg"):
        raise NoMeasurementError(f"is a capacitance against {swept}, which is not fitted", table.sheet.path)
    source = held.get("vs", 0.0)
    vg = sign * (-sweep.voltage if swept == "vsg" else sweep.voltage - source * (swept == "vg")) + 0.0
    vg, values = np.sort(vg), sweep.values[np.argsort(vg)]
    shape = _shape(vg, values)
    if (kind, shape) in (("cgc", "cgb"), ("cgb", "cgc")):
        vg, values = 0.0 - vg[::-1], values[::-1]
        notices.append(
            f"the bias of {kind} was taken to be on the side that faces the gate, as its shape shows"
        )
    if not kind and not shape:
        raise table.error(
            'does not say which capacitance it is; give measures = "cgg", "cgc", "cgb" or "cj" in a project'
        )
    if not kind:
        notices.append(
            f"the capacitance was taken for {shape} by its shape; if it is not, give measures = "
            '"cgg", "cgc", "cgb" or "cj" in a project'
        )
    low = PINS[kind or shape]
    if (area := metadata.number("ad")) and low == "b" and metadata.origin.get("w", "--w") == "--w":
        metadata = Metadata.of(metadata.origin["ad"], dict.fromkeys("wl", math.sqrt(area))).over(metadata)
    geometry = metadata.geometry(table.sheet.path)
    vd, vb = (np.full(len(vg), sign * _from_source(held, pin) + 0.0) for pin in "db")
    if low == "b":
        geometry = replace(geometry, ad=None, pd=None) if area else geometry
    sides = _biased_sides(kind or shape) if vd.any() else ("g", low)
    return CvCurve(sweep.polarity, geometry, 0.0, *sides, vg, vd, vb, values, table.sheet.path)


def _against_drain(sweep: Sweep, kind: str, swept: str, held: Mapping[str, float]) -> CvCurve:
    sign, path = sweep.polarity.sign, sweep.table.sheet.path
    vd = sign * (-sweep.voltage if swept == "vsd" else sweep.voltage - held.get("vs", 0.0) * (swept == "vd"))
    vg, vb = (np.full(len(vd), sign * _from_source(held, pin) + 0.0) for pin in "gb")
    geometry, values = sweep.metadata.geometry(path), sweep.values[np.argsort(vd)]
    return CvCurve(
        sweep.polarity, geometry, 0.0, *_biased_sides(kind), vg, np.sort(vd) + 0.0, vb, values, path
    )


def _from_source(held: Mapping[str, float], pin: str) -> float:
    source = held.get("vs", 0.0)
    return held.get(f"v{pin}s", -held.get(f"vs{pin}", source - held.get(f"v{pin}", source)))


def _biased_sides(kind: str) -> tuple[str, str]:
    """The side that is driven, and the side that is read. Cgd is −dQg/dVd, and Cdg is −dQd/dVg."""
    return ("g", PINS[kind]) if kind in ("cgg", "cdg") else (PINS[kind], "g")


def _shape(vg: Floats, capacitance: Floats) -> str:
    """The oxide's plateau shows in accumulation against the body, and in inversion against the channel."""
    least, swing = capacitance.min(), np.ptp(capacitance)
    ends = np.interp(vg[0] + np.ptp(vg) * np.array([0, 0.1, 0.9, 1]), vg, capacitance)
    is_high = ends[[0, 3]] > least + 0.5 * swing
    is_flat = np.abs(ends[[0, 3]] - ends[[1, 2]]) < 0.07 * swing
    if swing < 0.1 * capacitance.max() or not (is_high & is_flat).any():
        return ""
    return "cgg" if is_high.all() else "cgb" if is_high[0] else "cgc"


def junction_curve(sweep: Sweep, kind: str, notices: list[str]) -> CvCurve | DiodeCurve:
    """Which way the meter was connected shows in the curve: forward bias raises capacitance and current."""
    path, metadata = sweep.table.sheet.path, sweep.metadata
    sizes = [
        metadata.number(a) if a in metadata.values else metadata.number(b)
        for a, b in (("ad", "as"), ("pd", "ps"))
    ]
    if not sizes[0] or sizes[1] is None:
        doubt = "".join(f" ({metadata.doubts[name]})" for name in ("ad", "pd") if name in metadata.doubts)
        remedy = (
            "state 'Area = 100 um2, Perimeter = 40 um' above the table, or give ad = 100e-12 and pd = "
            "40e-6 in a project"
        )
        raise InputError(f"gives no junction area and perimeter{doubt}; {remedy}", path)
    stand_in = Metadata.of("default", {"w": 1e-6, "l": 1e-6, "ad": sizes[0], "pd": sizes[1]})
    geometry: Geometry = stand_in.over(Metadata.of("default", {"m": metadata.number("m")})).geometry(path)
    if {"w", "l"} <= metadata.values.keys() and metadata.origin["w"] != "--w":  # A transistor's junction.
        geometry = replace(metadata.geometry(path), ad=sizes[0], pd=sizes[1])
    forward = np.sign(sweep.values[-1] - sweep.values[0]) if kind == "cj" else _forward(sweep, notices)
    order = slice(None, None, -1 if forward < 0 else 1)
    voltage, values = ((forward or 1) * sweep.voltage + 0.0)[order], sweep.values[order]
    if kind == "cj":
        zero = np.zeros(len(voltage))
        return CvCurve(sweep.polarity, geometry, 0.0, "b", "d", zero, zero, voltage, values, path)
    peak = np.argmax(np.abs(values))
    current = (
        values * np.sign(voltage) if (values >= 0).all() else values * np.sign(values[peak] * voltage[peak])
    )
    # A junction's current never stops rising, so a level top is the instrument's limit.
    at_top = current >= _AT_LIMIT * current.max()
    if at_top.sum() > 1 and voltage[at_top].min() > 0 and np.ptp(voltage[at_top]) > _LEVEL_SPAN:
        voltage, current = voltage[~at_top], current[~at_top]
        notices.append("readings at the compliance were left out")
    return DiodeCurve(
        sweep.polarity, geometry.m * sizes[0], geometry.m * sizes[1], 0.0, voltage, current, path
    )


def _forward(sweep: Sweep, notices: list[str]) -> float:
    """The sign of a forward voltage. Currents are compared within 1.2 V, short of breakdown."""
    voltage, size = sweep.voltage, np.abs(sweep.values)
    if (reach := min(-voltage[0], voltage[-1], 1.2)) > 0.25:
        return float(np.sign(np.diff(np.interp([-reach, reach], voltage, size))[0]))
    end = float(np.clip(max(voltage[0], voltage[-1], key=abs), -1.2, 1.2))
    near, far = np.interp([end / 3, end], voltage, size)
    is_forward = far > 100 * near
    notices.append(
        f"the junction's sweep was taken for {'forward' if is_forward else 'reverse'} bias by its shape"
    )
    return math.copysign(1, end) * (1 if is_forward else -1)
