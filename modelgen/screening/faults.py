"""Dead and shorted devices: what a device's own currents say, whatever the process."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from modelgen.arrays import Floats
from modelgen.data.devices import Curve, Device
from modelgen.data.metadata import PROJECT
from modelgen.data.units import engineering
from modelgen.metrics.conditions import DISTINCT_BIAS, ZERO_BIAS, is_zero
from modelgen.metrics.currents import LEAST_VD
from modelgen.screening.meter import dropouts, median, resolution, roughness, step_noise
from modelgen.screening.noise import NOISE_MARGIN

_DRIVEN = 0.005
"""In V."""
_GATE_SPAN = 0.5
"""Gate voltages must span this share of the highest before a lack of response means anything."""
_NO_CONTROL, _NO_CONTROL_WHEN_ON = 0.15, 0.02
"""The least change that the gate makes from near zero up; and between voltages that may both be fully on."""
_DEAD = 1e-3
"""Of the current at which strong inversion begins."""
_LEAK = 0.3
_LEAST_LEAK = 1e-6
_MOST_OFFSET = 3e-5
"""In A: a few steps of a 100 mA range."""
_MOST_TUNNELLING = 1e7
"""In A/m²: that of an oxide of 1 nm."""
_MOST_CONDUCTANCE = 0.02
"""In S for W/L = 1: several times what an inversion layer has, even when cold."""
_MOST_DROPOUTS = 0.05
_SHORT_RESISTANCE = 1e5
_SHORT_SHARE = 0.02
_CHECK_UNITS = 'check size and units, which a project gives as units = { id = "mA" }'


@dataclass(frozen=True)
class _Response:
    """The drain current at the lowest and the highest gate voltages, with the other voltages held."""

    low: float
    high: float
    least: float
    """The smallest rise that shows a gate at work."""


def own_fault(device: Device) -> str:
    """Why a screened device is no working transistor; empty if nothing says so."""
    vd, current = _joined(device.curves, "vd", "as_read")
    largest = float(np.abs(current).max())
    amperes = engineering(largest, "A")
    for name, pin in (("ig", "gate"), ("ib", "body")):
        leak = _leak(device, name)
        if leak > max(_LEAK * largest, _LEAST_LEAK) and not (name == "ig" and _tunnels(device, leak)):
            return f"shorted {pin}: it draws {engineering(leak, 'A')}, and the drain {amperes}"
    driven = np.abs(vd) > _DRIVEN
    if not driven.any():
        return ""
    if _is_noise(device, current[driven]):
        return f"dead: the drain current is noise, at most {amperes}"
    responses = list(_responses(device))
    if responses and not any(_follows_gate(response, device) for response in responses):
        if largest <= max(device.on_current, _LEAST_LEAK):
            return f"dead: the drain current is at most {amperes} and does not follow the gate"
        return f"shorted, or the gate is open: {amperes} flows whatever the gate voltage"
    guessed = 5 if device.origin.get("w") == PROJECT else 1  # Users assume the sizes that they do not know.
    conductance = np.median(np.sort(np.abs(current[driven] / vd[driven]))[-3:])
    if conductance > guessed * _MOST_CONDUCTANCE * device.geometry.squares and not device.geometry.discrete:
        return f"mislabelled: {amperes} is more than any channel of this size carries; {_CHECK_UNITS}"
    if vd.max() > _DRIVEN and not any(curve.valid.any() for curve in device.curves):
        return (
            f"dead, or never turned on: no reading is clear of noise and compliance; the largest is {amperes}"
        )
    return _bad_contact(device) or _partial_short(device, largest)


def tunnelling_share(device: Device) -> float:
    """The largest gate current over the largest drain current, if it is enough to shape the curves."""
    leak, largest = _leak(device, "ig"), max(float(np.abs(curve.id).max()) for curve in device.curves)
    return leak / largest if leak > max(_LEAK * largest, _LEAST_LEAK) and largest > 0 else 0.0


def _responses(device: Device) -> Iterator[_Response]:
    """Along each transfer curve, and across the curves at the bias of the largest current."""
    vd, vg, vb, current = _joined(device.curves, "vd", "vg", "vb", "as_read")
    peak, reach = int(np.argmax(np.abs(current) * (np.abs(vd) > _DRIVEN))), np.abs(vg).max()
    across = is_zero(vd - vd[peak]) & is_zero(vb - vb[peak])
    lines = [(c.vg, c.as_read * np.sign(c.vd), c.floor) for c in device.curves if _is_driven_transfer(c)]
    if not any(
        _is_driven_transfer(c) and np.abs(c.as_read).max() == abs(current[peak]) for c in device.curves
    ):
        lines.append((vg[across], current[across] * np.sign(vd[peak]), NOISE_MARGIN * device.noise))
    for gates, readings, floor in lines:
        if (span := np.ptp(gates)) >= _GATE_SPAN * reach > 0:
            # The first readings of a sweep may not have settled.
            low = median(readings[gates <= gates.min() + 0.1 * span])
            high = median(readings[gates >= gates.max() - 0.1 * span])
            share = _NO_CONTROL if gates.min() <= 0.2 * reach else _NO_CONTROL_WHEN_ON
            rough = NOISE_MARGIN * roughness(readings) if len(np.unique(gates)) > 30 else 0.0
            yield _Response(low, high, max(share * abs(high), floor, rough))


def _is_driven_transfer(curve: Curve) -> bool:
    return curve.swept == "vg" and abs(curve.vd[0]) > _DRIVEN and not curve.is_tied


def _follows_gate(response: _Response, device: Device) -> bool:
    large = response.high > min(_DEAD * device.on_current, 10 * abs(response.low))
    return large and response.high - response.low > response.least


def _bad_contact(device: Device) -> str:
    """A lone lost reading is only masked. Among many, the readings in between are not sound either."""
    driven = [curve for curve in device.curves if curve.vd[-1] >= LEAST_VD and curve.valid.any()]
    levels = {curve: max(4 * curve.floor, 0.01 * device.on_current) for curve in driven}
    lost = sum(int(dropouts(curve, least).sum()) for curve, least in levels.items())
    clear = lost + sum(int((curve.valid & (curve.id > least)).sum()) for curve, least in levels.items())
    if lost > max(_MOST_DROPOUTS * clear, 5):
        return f"bad contact: in {lost} of {clear} readings the current drops to under half of the sweep's"
    return ""


def _partial_short(device: Device, largest: float) -> str:
    """A resistor beside the channel. A pad's leak is far weaker, or sets in only at a high drain voltage."""
    leaking = [curve for curve in device.curves if curve.stray is not None]
    if not leaking:
        return ""
    vd, stray = _joined(leaking, "vd", "stray")
    vd, stray = vd[vd >= DISTINCT_BIAS], stray[vd >= DISTINCT_BIAS]
    if len(vd) and np.ptp(vd) > DISTINCT_BIAS and stray.max() > _SHORT_SHARE * largest:
        conductance = stray / vd
        if conductance.min() > max(1 / _SHORT_RESISTANCE, conductance.max() / 3):
            ohms, share = engineering(float(f"{1 / median(conductance):.2g}"), "Ω"), stray.max() / largest
            return f"shorted: {100 * share:.0f} % of its on-current flows with the gate off, through {ohms}"
    return ""


def _joined(curves: Sequence[Curve], *names: str) -> list[Floats]:
    return [np.concatenate([getattr(curve, name) for curve in curves]) for name in names]


def _leak(device: Device, name: str) -> float:
    """The largest gate or body current at which no junction is forward biased, if it is not the meter's."""
    measured = [curve for curve in device.curves if getattr(curve, name) is not None]
    if not measured:
        return 0.0
    vd, vb, current = _joined(measured, "vd", "vb", name)
    current = current[(vb < ZERO_BIAS) & (vd > -ZERO_BIAS)]
    largest = float(np.abs(current).max(initial=0.0))
    if not _LEAST_LEAK < largest < _MOST_OFFSET:
        return largest
    # A real leak changes with the voltages. An offset only flickers.
    noise = max(roughness(current), step_noise(resolution(current)))
    return largest if np.ptp(current) > max(3 * NOISE_MARGIN * noise, largest / 2) else 0.0


def _tunnels(device: Device, leak: float) -> bool:
    """Tunnelling grows far faster than the voltage, spreads over the gate, and lets the channel work."""
    size = device.geometry
    vg, vd, gate, drain = _joined([c for c in device.curves if c.ig is not None], "vg", "vd", "ig", "id")
    across = np.maximum(np.abs(vg), np.abs(vg - vd))
    half = np.abs(gate[across <= 0.5 * across[np.argmax(np.abs(gate))]])
    steep = len(half) > 0 and half.max() < 0.25 * leak
    works = drain[vg >= 0.9 * vg.max()].max(initial=0.0) > max(device.on_current, 0.01 * leak)
    return bool(steep and works and leak < _MOST_TUNNELLING * size.m * size.w * size.l)


def _is_noise(device: Device, current: Floats) -> bool:
    """A real curve is smooth: most of its second differences are far smaller than its largest value."""
    if np.abs(current).max() > max(device.on_current, _LEAST_LEAK):
        return False
    rough = np.concatenate([np.diff(curve.as_read, 2) for curve in device.curves])
    return bool(len(rough) > 8 and np.median(np.abs(rough)) >= 0.1 * np.abs(current).max())
