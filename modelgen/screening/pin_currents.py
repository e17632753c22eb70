"""Which readings of the gate and body currents are the transistor's own.

Pads, cables and protection diodes leak too smoothly to show as noise. So a pin's floor comes from what it
draws at the biases where the transistor itself can draw next to nothing.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from modelgen.arrays import Floats, Mask
from modelgen.data.devices import Curve, Device, Geometry
from modelgen.metrics.conditions import ZERO_BIAS

Pin = Literal["g", "b"]

_MARGIN = 3.0
_LEAST_FLOOR = 1e-12
_QUIET = 0.15
"""Of the largest voltage."""
_LEAST_QUIET_POINTS, _LEAST_POINTS = 8, 5
_LARGEST, _SPAN = 4, 10.0
"""This many of the largest sizes, within this factor, should show what the process does."""


@dataclass(frozen=True, eq=False)
class PinCurrent:
    """One device's current into its gate or its body."""

    device: Device
    pin: Pin
    curves: Sequence[Curve]
    """Those that have the current."""
    bias: Floats
    current: Floats
    """This, ``bias`` and the masks run through all of ``curves``."""
    clear: Mask
    buried: Mask
    """Sound readings under the floor. They say only that the transistor draws no more than that."""
    floor: float

    def by_curve(self, values: Floats) -> list[Floats]:
        """One value a point, split into the curves."""
        return np.split(values, np.cumsum([len(curve.id) for curve in self.curves])[:-1])

    @property
    def drain(self) -> Floats:
        return np.concatenate([curve.id for curve in self.curves])

    @property
    def shows_tunnelling(self) -> bool:
        """Whether it flows with too little drain voltage for impact ionisation."""
        vd, vg, _ = self.bias.T
        return bool(np.sum(self.clear & (vd <= _QUIET * vg.max())) >= 2)

    @property
    def ionising(self) -> Mask:
        """The points that are well above what flows at the same gate voltage with little drain voltage."""
        vd, vg, _ = self.bias.T
        low = np.flatnonzero(vd <= _QUIET * vg.max())
        low = low[np.argsort(vg[low])]
        tunnelling = np.maximum.accumulate(np.abs(self.current[low]))
        beyond = -self.current > _MARGIN * (np.interp(vg, vg[low], tunnelling) if len(low) else 0.0)
        # Drain leakage reaches the body too, and is then the whole drain current.
        points: Mask = self.clear & beyond & (self.drain > -_MARGIN * self.current)
        return points


def pin_current(device: Device, pin: Pin) -> PinCurrent | None:
    """None if it was not measured, or is not clearly more than the bench's leakage."""
    readings = {c: i for c in device.curves if (i := c.ig if pin == "g" else c.ib) is not None}
    if not readings:
        return None
    bias, current = np.concatenate([c.bias for c in readings]), np.concatenate(list(readings.values()))
    vd, vg, vb = bias.T
    # Outside these, a protection diode or a junction conducts.
    usable = (vg > -ZERO_BIAS) & (vd > -ZERO_BIAS) & (vb < ZERO_BIAS) & np.isfinite(current)
    usable &= np.concatenate([curve.unlimited for curve in readings])
    if usable.sum() < _LEAST_QUIET_POINTS + _LEAST_POINTS:
        return None
    # Tunnelling to the body needs most of the supply on the gate.
    stress = np.maximum(vg, vd - vg) if pin == "g" else np.maximum(vd, vg / 3)
    ranked, size = np.sort(stress[usable]), np.abs(current)
    quiet = max(_QUIET * ranked[-1], ranked[_LEAST_QUIET_POINTS - 1])
    floor = max(_MARGIN * size[usable & (stress <= quiet)].max(), _LEAST_FLOOR)
    possible = (current < 0) if pin == "b" else np.where(current > 0, vg > 0, vd > vg)
    clear = usable & possible & (size > floor)
    # A leak grows at most in proportion to the voltage.
    if clear.sum() < _LEAST_POINTS or size[clear].max() * quiet <= floor / 2 * ranked[-1]:
        return None
    return PinCurrent(device, pin, list(readings), bias, current, clear, usable & (size <= floor), floor)


def pin_currents(devices: Sequence[Device], pin: Pin) -> list[PinCurrent]:
    return [found for device in devices if (found := pin_current(device, pin))]


def shows_tunnelling(devices: Sequence[Device], pin: Pin) -> bool:
    """Whether the process tunnels from the gate, to anywhere ("g") or to the body ("b")."""
    if pin == "g":
        return _is_usual(devices, pin, _area, lambda _: True)
    # Far less goes to the body. In an oxide that is known to tunnel, the largest size is witness enough.
    count = 1 if shows_tunnelling(devices, "g") else _LARGEST
    return _is_usual(devices, pin, _area, lambda own: own.shows_tunnelling, count)


def shows_ionisation(devices: Sequence[Device]) -> bool:
    return _is_usual(devices, "b", lambda g: g.squares, lambda own: own.ionising.sum() >= _LEAST_POINTS)


def _is_usual(
    devices: Sequence[Device],
    pin: Pin,
    size: Callable[[Geometry], float],
    shows: Callable[[PinCurrent], bool],
    count: int = _LARGEST,
) -> bool:
    """Whether half of the largest sizes show it. One damaged device says nothing of the process."""
    measured = [d for d in devices if any((c.ig if pin == "g" else c.ib) is not None for c in d.curves)]
    top = sorted({size(device.geometry) for device in measured})[-count:]
    large = [device for device in measured if size(device.geometry) >= max(top[0], top[-1] / _SPAN)]
    showing = {(own.device.geometry, own.device.site) for own in pin_currents(large, pin) if shows(own)}
    return 2 * len(showing) >= len({(device.geometry, device.site) for device in large}) > 0


def _area(size: Geometry) -> float:
    return size.m * size.w * size.l
