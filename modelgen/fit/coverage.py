"""What a set of devices varies, and which further devices the recipes would want."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from modelgen.data.devices import Curve, Device
from modelgen.data.units import engineering
from modelgen.metrics.conditions import DISTINCT_BIAS, SAME_TEMPERATURE, nominal_temperature
from modelgen.models.parameters import Coverage
from modelgen.screening.noise import drain_leakage
from modelgen.screening.pin_currents import shows_ionisation, shows_tunnelling
from modelgen.targets.selection import select

_DISTINCT_SIZES = 1.05


def coverage(devices: Sequence[Device], tnom: float) -> dict[Coverage, int]:
    """How many distinct values of each quantity the usable points have."""
    return dict(_coverage(tuple(devices), tnom))


@lru_cache(maxsize=8)  # Every stage asks, most of them of the same devices.
def _coverage(devices: tuple[Device, ...], tnom: float) -> dict[Coverage, int]:
    curves = [(device, curve) for device in devices for curve in device.curves]
    conducting = [curve.bias[curve.valid] for _, curve in curves]
    bias = np.concatenate(conducting) if conducting else np.empty((0, 3))
    return {
        "lengths": _distinct(np.log([d.geometry.l for d in devices]), np.log(_DISTINCT_SIZES)),
        "widths": _distinct(np.log([d.geometry.finger for d in devices]), np.log(_DISTINCT_SIZES)),
        "temperatures": _distinct([tnom, *(d.temp for d in devices)], SAME_TEMPERATURE),
        "body_biases": _distinct(bias[:, 2], DISTINCT_BIAS),
        "drain_biases": _distinct(bias[:, 0], DISTINCT_BIAS),
        "subthreshold": int(any(np.any(c.id[c.valid] < 0.05 * d.on_current) for d, c in curves)),
        "turn_on": int(any(_turns_on(c, d) for d, c in curves)),
        "gidl": int(sum(drain_leakage(c, d.noise).any() for d, c in curves) >= len(devices) / 4 > 0),
        "gate_current": int(shows_tunnelling(devices, "g")),
        "body_tunnelling": int(shows_tunnelling(devices, "b")),
        "ionisation": int(shows_ionisation(devices)),
    }


def _turns_on(curve: Curve, device: Device) -> bool:
    """Whether it shows the bend into strong inversion, which the swing shapes even where noise hides it."""
    current = curve.id[curve.valid]
    below = np.any(current < 0.05 * device.on_current)
    return bool(
        below
        or (
            curve.swept == "vg"
            and np.any(current < min(2 * device.on_current, 0.05 * current.max(initial=0)))
        )
    )


@dataclass(frozen=True)
class Want:
    """Something that the default recipes use, and whether the data have it."""

    what: str
    present: bool
    purpose: str


def wants(devices: Sequence[Device]) -> list[Want]:
    """What the recipes would like of one device type's devices."""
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
