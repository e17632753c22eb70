"""Finding the points that do not measure the channel current: noise, leakage and compliance."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from modelgen.arrays import Floats, Mask
from modelgen.data.devices import Curve, Device

NOISE_MARGIN = 5.0
"""A usable current is at least this many times the RMS noise."""
_LEAKAGE_MARGIN = 3.0
_AT_COMPLIANCE = 0.99
_LEAST_LEAKAGE_POINTS = 3
_PLATEAU = 2e-4


def screen(device: Device) -> Device:
    """The device with its noise estimated and each curve's ``buried`` and ``limited`` points marked."""
    noise = noise_floor(device.curves)
    ceiling = _ceiling(device.curves)
    curves = tuple(
        replace(
            curve,
            buried=_buried(curve, noise),
            limited=np.abs(curve.id) >= _AT_COMPLIANCE * min(ceiling, curve.compliance or np.inf),
        )
        for curve in device.curves
    )
    return replace(device, curves=curves, noise=noise)


def noise_floor(curves: Sequence[Curve]) -> float:
    """RMS noise from the point-to-point scatter where the channel is off; 0 if it never is.

    Second differences remove offsets and smooth leakage; for white noise their variance is 6σ².
    """
    stretches = [curve.id[: _knee(curve)] for curve in curves]
    scatter = [np.sqrt(np.mean(np.diff(off, 2) ** 2) / 6) for off in stretches if len(off) >= 4]
    return float(np.median(scatter)) if scatter else 0.0


def relative_noise(curve: Curve) -> float:
    """RMS noise as a fraction of the current, from the upper half of the curve, where it is smoothest.

    Third differences remove the trend; for white noise their variance is 20σ², and their median size is
    0.6745 of their RMS.
    """
    current = curve.id[curve.valid & (curve.id > 0)]
    rough = np.diff(np.log(current[len(current) // 2 :]), 3)
    return float(np.median(np.abs(rough)) / (0.6745 * np.sqrt(20))) if len(rough) >= 5 else 0.0


def drain_leakage(curve: Curve, noise: float) -> Mask:
    """The points of gate-induced drain leakage: a current that rises steadily as the gate turns further off.

    Tunnelling from the gate looks the same, so where the gate current is known it must be the smaller part.
    """
    found = np.zeros(len(curve.id), bool)
    knee = _knee(curve)
    if curve.swept == "vg" and knee > _LEAST_LEAKAGE_POINTS:
        off = curve.id[: knee + 1]
        rising = (off[:-1] > 1.05 * off[1:]) & (off[:-1] > max(2 * NOISE_MARGIN * noise, 2 * off[-1]))
        found[:knee] = np.logical_and.accumulate(rising) & (
            curve.vd[:knee] > np.maximum(curve.vb[:knee], 0.2)
        )
        if curve.ig is not None:
            found &= np.abs(curve.ig) < 0.5 * curve.id
    return found if found.sum() >= _LEAST_LEAKAGE_POINTS else np.zeros_like(found)


def _knee(curve: Curve) -> int:
    """How many points, from the start of the curve, show no channel current."""
    current = curve.id
    if curve.swept != "vg":
        forward = current[curve.vd > 0.02]
        return len(current) if len(forward) and np.mean(forward <= 0) > 0.15 else 0
    # The channel current rises at every step; the last step below it that does not is the floor's.
    stalls = (current[1:] <= current[:-1]) | (current[:-1] <= 0)
    low = (current[:-1] < 0.02 * current.max()) | (current.min() < -0.2 * current.max())
    found = np.flatnonzero(stalls & low)
    return int(found[-1]) + 1 if len(found) else 0


def _buried(curve: Curve, noise: float) -> Mask:
    knee = _knee(curve)
    floor = _rms(curve.id[max(knee - 4, 0) : knee]) if knee else 0.0
    buried = curve.id <= max(NOISE_MARGIN * noise, _LEAKAGE_MARGIN * floor)
    buried[:knee] = True
    return buried


def _ceiling(curves: Sequence[Curve]) -> float:
    """An unstated compliance: the largest current, if several gate voltages all give that same value."""
    current = np.abs(np.concatenate([curve.id for curve in curves]))
    gates = np.concatenate([curve.vg for curve in curves])
    at_top = current >= (1 - _PLATEAU) * current.max()
    clipped = at_top.sum() >= 4 and np.ptp(gates[at_top]) > 0.05 * np.ptp(gates)
    return float(current.max()) if clipped else np.inf


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))
