"""The drain junction's reverse current, where transfer curves show it under a channel that is off."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from modelgen.data.devices import Curve, Device
from modelgen.metrics.conditions import is_at

_LEAST_REVERSE = 0.3
"""In V."""
_MARGIN, _LEAST_CURRENT = 10.0, 1e-12
_FLAT, _FLAT_POINTS = 1.3, 3
"""So many points lie within this factor of the lowest. Leakage that the gate induces is not flat."""
_TO_THE_BODY = 0.7
_NARROWER = 3.0
_ABOVE_THE_BENCH = 1e-10
"""In A, for the wide devices. A probe station leaks tens of picoamperes."""


def junction_leaks(devices: Sequence[Device]) -> list[Device]:
    """The devices that show it, with one point of each such curve; none unless it belongs to the process.

    A pad leaks to the substrate in the same way, but as much beside a narrow device as beside a wide one. And
    one damaged junction says nothing of the others.
    """
    found = {device: curves for device in devices if (curves := tuple(_floors(device)))}
    if not found:
        return []
    hottest = max(device.temp for device in found)
    hot = [device for device in devices if is_at(device.temp, hottest)]
    widest = max(map(_width, hot))
    wide = [device for device in hot if _NARROWER * _width(device) > widest]
    showing = [device for device in wide if device in found]
    if 2 * len(showing) <= len(wide):
        return []
    usual = np.median([_off_current(device) for device in showing])
    narrow = [_off_current(device) for device in hot if device not in wide]
    if usual < _ABOVE_THE_BENCH or not narrow or min(narrow) > usual / 2:
        return []
    return [replace(device, curves=curves) for device, curves in found.items()]


def _floors(device: Device) -> Iterator[Curve]:
    """The lowest point of each curve that has a flat floor, whose current leaves through the body."""
    for curve in _reverse_biased(device):
        k = int(np.argmin(curve.id))
        least = curve.id[k]
        if (
            curve.ib is not None
            and least > max(_MARGIN * device.noise, _LEAST_CURRENT)
            and -curve.ib[k] > _TO_THE_BODY * least
            and np.sum(curve.id < _FLAT * least) >= _FLAT_POINTS
        ):
            yield curve.points(np.array([k]))


def _reverse_biased(device: Device) -> Iterator[Curve]:
    return (c for c in device.curves if c.swept == "vg" and np.min(c.vd - c.vb) >= _LEAST_REVERSE)


def _off_current(device: Device) -> float:
    return float(np.median([np.abs(curve.id).min() for curve in _reverse_biased(device)] or [np.inf]))


def _width(device: Device) -> float:
    return device.geometry.m * device.geometry.w
