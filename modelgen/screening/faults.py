"""Dead and shorted devices: what a device's own currents say, whatever the process."""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from modelgen.arrays import Floats
from modelgen.data.devices import Curve, Device
from modelgen.data.metadata import PROJECT
from modelgen.data.units import engineering
from modelgen.metrics.conditions import ZERO_BIAS, is_zero

_GATE_SPAN = 0.5
"""Gate voltages must span this share of the highest before a lack of response means anything."""
_NO_CONTROL = 0.1
_DEAD = 1e-3
"""Of the current at which strong inversion begins."""
_LEAK = 0.3
_LEAST_LEAK = 1e-6
_MOST_CONDUCTANCE = 0.02
"""In S for W/L = 1: several times what an inversion layer has, even when cold."""
_LOST_CONTACT = 0.02


def own_fault(device: Device) -> str:
    """Why a device is no working transistor; empty if nothing says so."""
    vd, vg, vb, current = _joined(device.curves, "vd", "vg", "vb", "id")
    peak = int(np.argmax(np.abs(current)))
    largest = abs(current[peak])
    amperes = engineering(largest, "A")
    for name, pin in (("ig", "gate"), ("ib", "body")):
        leak = _leak(device, name)
        if leak > max(_LEAK * largest, _LEAST_LEAK):
            return f"shorted {pin}: it draws {engineering(leak, 'A')}, and the drain {amperes}"
    driven = np.abs(vd) > 0.005
    if not driven.any():
        return ""
    if _is_noise(device, current[driven]):
        return f"dead: the drain current is noise, at most {amperes}"
    line = is_zero(vd - vd[peak]) & is_zero(vb - vb[peak])
    if np.ptp(vg[line]) >= _GATE_SPAN * np.abs(vg).max() > 0:
        low, high = (np.median(current[line & (vg == end)]) for end in (vg[line].min(), vg[line].max()))
        if largest < _DEAD * device.on_current and high < 10 * abs(low):
            return f"dead: the drain current is at most {amperes} and does not follow the gate"
        if abs(high - low) < _NO_CONTROL * largest:
            return f"shorted, or the gate is open: {amperes} flows whatever the gate voltage"
    guessed = 5 if device.origin.get("w") == PROJECT else 1  # Users assume the sizes that they do not know.
    conductance = np.median(np.sort(np.abs(current[driven] / vd[driven]))[-3:])
    if conductance > guessed * _MOST_CONDUCTANCE * device.geometry.squares:
        return f"mislabelled: {amperes} is more than any channel of this size carries; check size and units"
    return ""


def lost_contacts(device: Device) -> dict[Path, str]:
    """The files of a device that show next to no current where its other files show a conducting channel."""
    files: dict[Path, list[Curve]] = defaultdict(list)
    for curve in device.curves:
        if not curve.in_fixture:
            files[curve.file].append(curve)
    points = {file: _points(curves) for file, curves in files.items()}
    lost = {}
    for one, other in itertools.combinations(points, 2):
        _, here, there = np.intersect1d(
            points[one][0], points[other][0], assume_unique=True, return_indices=True
        )
        pair = {one: points[one][1][here], other: points[other][1][there]}
        for weak, strong in ((one, other), (other, one)):
            on = pair[strong] > device.on_current
            if on.sum() >= 2 and np.all(np.abs(pair[weak][on]) < _LOST_CONTACT * pair[strong][on]):
                lost[weak] = f"dead: no current flows at biases where {strong.name} shows the device on"
    return lost


def _points(curves: list[Curve]) -> tuple[Floats, Floats]:
    """A number that stands for each point's bias to the millivolt, and its current."""
    vd, vg, vb, current = _joined(curves, "vd", "vg", "vb", "id")
    keys, first = np.unique(
        np.rint(1e3 * vd) * 1e10 + np.rint(1e3 * vg) * 1e5 + np.rint(1e3 * vb), return_index=True
    )
    return keys, current[first]


def _joined(curves: Sequence[Curve], *names: str) -> list[Floats]:
    return [np.concatenate([getattr(curve, name) for curve in curves]) for name in names]


def _leak(device: Device, name: str) -> float:
    """The largest gate or body current at which no junction is forward biased."""
    measured = [curve for curve in device.curves if getattr(curve, name) is not None]
    if not measured:
        return 0.0
    vd, vb, current = _joined(measured, "vd", "vb", name)
    return float(np.abs(current[(vb < ZERO_BIAS) & (vd > -ZERO_BIAS)]).max(initial=0.0))


def _is_noise(device: Device, current: Floats) -> bool:
    """A real curve is smooth: most of its second differences are far smaller than its largest value."""
    if np.abs(current).max() > max(device.on_current, _LEAST_LEAK):
        return False
    rough = np.concatenate([np.diff(curve.id, 2) for curve in device.curves])
    return bool(len(rough) > 8 and np.median(np.abs(rough)) >= 0.1 * np.abs(current).max())
