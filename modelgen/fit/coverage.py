"""What a set of devices varies, which devices a stage uses, and which the recipe would want."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from modelgen.constants import ROOM
from modelgen.data.devices import Device
from modelgen.data.noise import drain_leakage
from modelgen.data.units import engineering
from modelgen.models.parameters import Coverage

_DISTINCT_SIZES = 1.05
_SAME_TEMPERATURE = 3.0
_SAME_BIAS = 0.04
_ROLE_SPAN = 2.0
"""A device within this factor of the widest is wide; of the longest, long."""


def nominal_temperature(devices: Sequence[Device]) -> float:
    """The temperature with the most devices; of several, the nearest to 27 °C."""
    temps = [device.temp for device in devices]
    return max(sorted(set(temps)), key=lambda t: (sum(is_at(u, t) for u in temps), -abs(t - ROOM)))


def is_at(temp: float, nominal: float) -> bool:
    """Whether two chuck temperatures are the same setting."""
    return abs(temp - nominal) <= _SAME_TEMPERATURE


def select(devices: Sequence[Device], role: str, temperatures: str, tnom: float) -> list[Device]:
    """The devices that a stage's ``devices`` and ``temperatures`` name."""
    pool = [d for d in devices if temperatures == "all" or is_at(d.temp, tnom) == (temperatures == "nominal")]
    if role == "all" or not pool:
        return pool
    if role == "long":
        longest = max(d.geometry.l for d in pool)
        return [d for d in pool if d.geometry.l * _ROLE_SPAN >= longest]
    # The widest at each length, so that every length is there even if the matrix has gaps.
    widest = {
        d.geometry.l: max(e.geometry.finger for e in pool if e.geometry.l == d.geometry.l) for d in pool
    }
    wide = [d for d in pool if d.geometry.finger == widest[d.geometry.l]]
    if role == "large":
        area = max(d.geometry.finger * d.geometry.l**2 for d in pool)
        return [d for d in pool if d.geometry.finger * d.geometry.l**2 == area]
    if role == "short":
        return [d for d in wide if d.geometry.l == min(widest)]
    enough = min(max(widest.values()) / _ROLE_SPAN**2, widest[min(widest)], widest[max(widest)])
    return [d for d in wide if d.geometry.finger >= enough]


def coverage(devices: Sequence[Device], tnom: float) -> dict[Coverage, int]:
    """How many distinct values of each quantity the usable points have."""
    curves = [(device, curve) for device in devices for curve in device.curves]
    conducting = [curve.bias[curve.valid] for _, curve in curves]
    bias = np.concatenate(conducting) if conducting else np.empty((0, 3))
    return {
        "lengths": _distinct(np.log([d.geometry.l for d in devices]), np.log(_DISTINCT_SIZES)),
        "widths": _distinct(np.log([d.geometry.finger for d in devices]), np.log(_DISTINCT_SIZES)),
        "temperatures": _distinct([tnom, *(d.temp for d in devices)], _SAME_TEMPERATURE),
        "body_biases": _distinct(bias[:, 2], _SAME_BIAS),
        "drain_biases": _distinct(bias[:, 0], _SAME_BIAS),
        "subthreshold": int(any(np.any(c.id[c.valid] < 0.05 * d.on_current) for d, c in curves)),
        "gidl": int(sum(drain_leakage(c, d.noise).any() for d, c in curves) >= len(devices) / 4 > 0),
    }


@dataclass(frozen=True)
class Want:
    """Something that the default recipes use, and whether the data have it."""

    what: str
    present: bool
    purpose: str


def wants(devices: Sequence[Device]) -> list[Want]:
    """What the recipes would like of one polarity's devices."""
    tnom = nominal_temperature(devices)
    nominal = select(devices, "all", "nominal", tnom)
    sizes = [(d.geometry.finger, d.geometry.l) for d in nominal]
    lmin, wmin = min(l for _, l in sizes), min(w for w, _ in sizes)
    long, wide = min(8 * lmin, 4e-6), min(8 * wmin, 4e-6)
    found = coverage(nominal, tnom)
    short, narrow = min(1.5 * lmin, 0.99 * long), min(1.5 * wmin, 0.99 * wide)

    def corner(is_wide: bool, is_long: bool, purpose: str) -> Want:
        width = f"W ≥ {engineering(wide, 'm')}" if is_wide else f"W ≤ {engineering(narrow, 'm')}"
        length = f"L ≥ {engineering(long, 'm')}" if is_long else f"L ≤ {engineering(short, 'm')}"
        name = f"{'wide' if is_wide else 'narrow'}, {'long' if is_long else 'short'}"
        present = any(
            (w >= wide if is_wide else w <= narrow) and (l >= long if is_long else l <= short)
            for w, l in sizes
        )
        return Want(f"a {name} device ({width}, {length})", present, purpose)

    return [
        corner(True, True, "threshold, body effect and mobility"),
        corner(True, False, "series resistance, saturation velocity and barrier lowering"),
        corner(False, True, "narrow-width effects"),
        corner(False, False, "the area terms"),
        Want("four lengths", found["lengths"] >= 4, "the shape of the threshold against length"),
        Want("three widths", found["widths"] >= 3, "the shape of the threshold against width"),
        Want("three body biases", found["body_biases"] >= 3, "the body effect"),
        Want("low and high drain bias", found["drain_biases"] >= 2, "saturation and output conductance"),
        Want("subthreshold currents above the noise", found["subthreshold"] > 0, "swing and off current"),
        Want("three temperatures", coverage(devices, tnom)["temperatures"] >= 3, "the temperature laws"),
    ]


def _distinct(values: Iterable[float], gap: float) -> int:
    count, last = 0, -np.inf
    for value in np.unique(np.fromiter(values, float)):
        if value - last > gap:
            count, last = count + 1, value
    return count
