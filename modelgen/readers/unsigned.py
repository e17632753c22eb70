"""Held voltages that lack their sign, where only a device's files together can show it.

``Vb1V`` in an NMOS's name is mostly a reverse bias, and ``Vg1.8V`` in a PMOS's turns it on.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from modelgen.arrays import Floats
from modelgen.data.devices import Curve, Device, Polarity
from modelgen.metrics.conditions import ZERO_BIAS
from modelgen.readers.grouping import Measurement, devices_of
from modelgen.readers.signs import BODY_EFFECT, REVERSE_BIAS, UNSIGNED, trend


def with_signs(measurements: Sequence[Measurement]) -> tuple[list[Measurement], list[tuple[Path, str]]]:
    """The measurements, with those voltages reversed; and a notice for each such file."""
    changed: dict[Curve, Curve] = {}
    notices = []
    for device in devices_of(measurements):
        for curve in _unsigned_gates(device):
            changed[curve] = replace(curve, vg=0.0 - curve.vg)
            notices.append((curve.file, UNSIGNED.format("gate")))
        for curve in _unsigned_bodies([changed.get(curve, curve) for curve in device.curves], device.curves):
            changed[curve] = replace(changed.get(curve, curve), vb=0.0 - curve.vb)
            notices.append((curve.file, REVERSE_BIAS))
    signed = (
        replace(m.device, curves=tuple(changed.get(c, c) for c in m.device.curves)) for m in measurements
    )
    return [replace(m, device=device) for m, device in zip(measurements, signed, strict=True)], notices


def _unsigned_gates(device: Device) -> list[Curve]:
    """A PMOS's output curves, if none has a gate voltage that turns it on, and yet it conducts."""
    outputs = [curve for curve in device.curves if curve.swept == "vd" and not curve.is_tied]
    off = [curve for curve in outputs if curve.vg[0] <= -ZERO_BIAS]
    if device.polarity is Polarity.N or not off or any(curve.vg[0] >= ZERO_BIAS for curve in outputs):
        return []
    if max(curve.id.max() for curve in off) < device.on_current:
        return []
    # In a depletion device the current falls as the gate goes further off, or a transfer curve shows it on.
    if len({round(curve.vg[0], 2) for curve in outputs}) > 1:
        return off if trend(_points(outputs), "vg") < 0 else []
    transfers = [curve for curve in device.curves if curve.swept == "vg"]
    return [] if any(c.id[c.vg < ZERO_BIAS].max(initial=0) > device.on_current for c in transfers) else off


def _unsigned_bodies(signed: Sequence[Curve], curves: Sequence[Curve]) -> list[Curve]:
    """The ``curves`` under a forward body bias, if it lowers the current. ``signed`` has their true gates."""
    forward = [curve for curve in curves if curve.swept != "vb" and curve.vb[0] >= ZERO_BIAS]
    if not forward or any(curve.vb.min() <= -ZERO_BIAS or curve.swept == "vb" for curve in curves):
        return []
    return forward if trend(_points(signed), "vb", BODY_EFFECT) < 0 else []


def _points(curves: Sequence[Curve]) -> dict[str, Floats]:
    return {name: np.concatenate([getattr(c, name) for c in curves]) for name in ("vg", "vd", "vb", "id")}
