"""Threshold, body effect and gain of one device by the square law, which most families start from."""

import math
from dataclasses import dataclass

import numpy as np

from modelgen.data.devices import Curve, Device
from modelgen.metrics.threshold import Tangents

PHI = 0.85
"""A typical surface potential in inversion, in V."""
NO_LAW = "the largest device has no curve that shows it turning on"
"""Why ``square_law`` gave none."""


@dataclass(frozen=True)
class SquareLaw:
    vth: float
    """At zero body bias, signed as in ``devices``: negative for a depletion device of either polarity."""
    gamma: float
    beta: float
    """µ·Cox·W/L at the peak of gm."""


def square_law(device: Device, gamma: float = 0.4) -> SquareLaw | None:
    """``gamma`` is kept unless the device was measured at several body biases."""
    found = sorted(_by_body_bias(device), reverse=True)
    if not found:
        return None
    vb, vth, beta = found[0]
    roots = [math.sqrt(max(PHI - body, 0.1)) for body, _, _ in found]
    if found[-1][0] < vb - 0.1:
        gamma = float(np.polyfit(roots, [threshold for _, threshold, _ in found], 1)[0])
    return SquareLaw(vth - gamma * (roots[0] - math.sqrt(PHI)), gamma, beta)


def _by_body_bias(device: Device) -> list[tuple[float, float, float]]:
    """Body bias, threshold and gain from the lowest drain bias at each body bias."""
    transfers = [c for c in device.curves if c.swept == "vg" and c.valid.sum() >= 4 and c.vd.min() > 0.005]
    transfers = [c for c in transfers if not c.is_tied] or _transposed(device) or transfers
    lowest: dict[float, Curve] = {}
    for curve in sorted(transfers, key=lambda c: -c.vd.mean()):
        lowest[round(float(curve.vb[0]), 2)] = curve
    laws = ((vb, _extrapolated(curve)) for vb, curve in lowest.items())
    return [(vb, *law) for vb, law in laws if law]


def _transposed(device: Device) -> list[Curve]:
    """Transfer curves read across a family of output curves, for data that have no others."""
    outputs = [c for c in device.curves if c.swept == "vd" and np.any(c.valid & (c.vd > 0.04))]
    transfers = []
    for vb in {round(float(c.vb[0]), 2) for c in outputs}:
        family = [c for c in outputs if round(float(c.vb[0]), 2) == vb]
        vd = max(float(c.vd[c.valid & (c.vd > 0.04)][0]) for c in family)
        vg = np.array([c.vg[0] for c in family])
        current = np.array([np.interp(vd, c.vd, c.id) for c in family])
        transfers.append(Curve("vg", vg, np.full(len(vg), vd), np.full(len(vg), vb), current, family[0].file))
    return transfers


def _extrapolated(curve: Curve) -> tuple[float, float] | None:
    """Threshold and gain from the steepest point: of Id at low drain bias, of √Id at high."""
    vg, first = np.unique(curve.vg[curve.valid], return_index=True)
    vd, current = float(curve.vd.mean()), curve.id[curve.valid][first]
    if len(vg) < 2:
        return None
    saturated = vd > 0.3 * (vg[-1] if vg[-1] > -vg[0] else vg[-1] - vg[0])  # The second is for depletion.
    tangents = Tangents.of(vg, np.sqrt(np.abs(current)) if saturated else current, steps=1)
    if tangents.peak_slope <= 0:
        return None
    return (
        (tangents.intercept(), 2.4 * tangents.peak_slope**2)
        if saturated
        else (tangents.vth(vd), tangents.peak_slope / vd)
    )
