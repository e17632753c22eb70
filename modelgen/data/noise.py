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
