"""The page of ``modelgen inspect``: every curve as it was read, with what was left out marked."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from modelgen.constants import ZERO_CELSIUS
from modelgen.data.dataset import Dataset
from modelgen.data.devices import Curve, Device, Terminal
from modelgen.data.parasitics import CvCurve, DiodeCurve
from modelgen.data.units import engineering
from modelgen.report.inputs import excluded_table
from modelgen.report.page import write_page
from modelgen.results.blocks import Block, Link, Plot, Section, Table, Text, Trace

_MOST_DEVICES = 400
_MOST_POINTS = 400
"""Of a curve. A page with more is slow to open and shows no more."""
_MOST_OPEN = 3
_NAMES: dict[Terminal, str] = {"vg": "Vgs", "vd": "Vds", "vb": "Vbs"}
_UNUSED = {"marker": {"symbol": "x-thin", "size": 5, "line": {"width": 1, "color": "#888"}}}


def write_inspection(path: Path, data: Dataset) -> Path:
    """One section a device, and one for each device that was left out, with the reason."""
    reasons: dict[Path, list[str]] = {}
    for item in data.excluded:
        reasons.setdefault(item.file, []).append(item.reason)
    devices = sorted(data.devices, key=lambda d: (d.type, d.geometry.l, d.geometry.w, d.site, d.temp))
    folded = len(devices) + len(data.left_out) > _MOST_OPEN
    used = {d: _device_section(d, folded and k > 0, []) for k, d in enumerate(devices[:_MOST_DEVICES])}
    left = [_device_section(d, folded, _reasons(d, reasons)) for d in data.left_out[:_MOST_DEVICES]]
    sections = [_summary(data, devices, used)]
    if data.excluded:
        listed = Section(
            "Files", [excluded_table(data.excluded)], len(data.excluded) > 20, str(len(data.excluded))
        )
        sections.append(Section("Left out", [*left, listed]))
    sections += [Section("I-V curves", list(used.values()))] if used else []
    if others := [*map(_cv_section, data.capacitances), *map(_diode_section, data.diodes)]:
        sections.append(Section("Capacitances and junctions", others[:_MOST_DEVICES]))
    return write_page(path, "Measurements as read", sections)


def _reasons(device: Device, by_file: dict[Path, list[str]]) -> list[str]:
    """A file may hold several devices, each with a reason that names it."""
    found = [reason for file in device.files for reason in by_file.get(file, ())]
    return list(dict.fromkeys([reason for reason in found if f"({device.label})" in reason] or found))


def _summary(data: Dataset, devices: Sequence[Device], sections: dict[Device, Section]) -> Section:
    rows = [
        [
            Link(d.label, sections[d]) if d in sections else d.label,
            len(d.curves),
            sum(len(curve.id) for curve in d.curves),
            sum(int(curve.valid.sum()) for curve in d.curves),
            engineering(float(f"{d.noise:.2g}"), "A") if d.noise else None,
        ]
        for d in devices
    ]
    blocks: list[Block] = [
        Text(
            "Voltages are from the source, and currents are as they were read, with any leak or offset. "
            "Grey crosses are points that a fit leaves out, such as those in the noise or at the compliance."
        )
    ]
    if max(len(devices), len(data.left_out), len(data.capacitances) + len(data.diodes)) > _MOST_DEVICES:
        blocks.append(
            Text(
                f"Only the first {_MOST_DEVICES} of each kind are drawn; inspect fewer files to see "
                "the rest.",
                "warning",
            )
        )
    blocks += [Text(notice, "warning") for notice in data.notices]
    blocks += [Table(("device", "curves", "points", "usable", "RMS noise"), rows)] if rows else []
    return Section("Summary", blocks)


def _device_section(device: Device, folded: bool, reasons: Sequence[str]) -> Section:
    blocks: list[Block] = [Text(f"Left out: {reason}", "bad") for reason in reasons]
    for swept, name in _NAMES.items():
        curves = [curve for curve in device.curves if curve.swept == swept]
        for log in (False, True)[: 0 if not curves else 1 if swept == "vd" else 2]:
            traces = list(_traces(curves, device.polarity.sign, log))
            label = "|Id| (A)" if log else "Id (A)" if device.polarity.sign > 0 else "−Id (A)"
            blocks.append(Plot(f"Id-{name}{', logarithmic' * log}", f"{name} (V)", label, traces, log_y=log))
    blocks.append(
        Text("From " + ", ".join(f"{file.parent.name}/{file.name}".lstrip("/") for file in device.files))
    )
    note = reasons[0].partition(":")[0] if reasons else f"{len(device.curves)} curves"
    return Section(device.label, blocks, folded, note)


def _traces(curves: Sequence[Curve], sign: int, log: bool) -> Iterator[Trace]:
    held = [name for name in _NAMES if name != curves[0].swept]
    shown = [name for name in held if name != "vb" or any(curve.vb.any() for curve in curves)]
    unused = []
    for k, curve in enumerate(
        sorted(curves, key=lambda c: [abs(getattr(c, name)[0]) for name in held[::-1]])
    ):
        every = slice(None, None, 1 + len(curve.id) // _MOST_POINTS)
        readings = curve.id if curve.raw is None else curve.raw
        x, y, valid = sign * curve.sweep[every] + 0.0, readings[every], curve.valid[every]
        y = np.where(y == 0, np.nan, np.abs(y)) if log else y
        label = ", ".join(f"{_NAMES[name]} {sign * getattr(curve, name)[0] + 0.0:.4g} V" for name in shown)
        yield Trace(x[valid], y[valid], label, "points", k)
        unused.append((x[~valid], y[~valid]))
    x, y = map(np.concatenate, zip(*unused, strict=True))
    if len(x):
        yield Trace(x, y, "not fitted", "points", extra=_UNUSED)


def _cv_section(curve: CvCurve) -> Section:
    name, bias = ("Vgs", curve.vg) if curve.high == "g" else ("Forward bias", curve.vb - curve.vd)
    trace = Trace(bias * (curve.polarity.sign if curve.high == "g" else 1), curve.capacitance, style="points")
    plot = Plot(f"{curve.high} to {curve.low}", f"{name} (V)", "C (F)", [trace])
    return Section(
        f"{curve.type.title} C-V {curve.temp - ZERO_CELSIUS:.4g} °C", [plot], True, curve.file.name
    )


def _diode_section(curve: DiodeCurve) -> Section:
    trace = Trace(curve.voltage, np.abs(curve.current), style="points")
    plot = Plot("Junction current", "Forward bias (V)", "|I| (A)", [trace], log_y=True)
    return Section(
        f"{curve.type.title} junction {curve.temp - ZERO_CELSIUS:.4g} °C", [plot], True, curve.file.name
    )
