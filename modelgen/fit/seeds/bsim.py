"""BSIM's threshold, body effect, doping and mobility from the largest device."""

import math

import numpy as np

from modelgen.constants import EPS_OX, EPS_SI, Q
from modelgen.data.dataset import Dataset
from modelgen.data.devices import Curve, Device
from modelgen.fit.coverage import select
from modelgen.models.card import Card

_PHI = 0.85
"""A typical surface potential in inversion, in V."""


def seed(card: Card, data: Dataset) -> Card:
    device = select(data.devices, "large", "nominal", card.tnom)[0]
    cox = EPS_OX / card.process.tox
    found = sorted(_square_laws(device), reverse=True)
    if not found:
        return card
    vb, vth, beta = found[0]
    k1 = card.values["k1"]
    if found[-1][0] < vb - 0.1:
        k1 = float(
            np.polyfit([math.sqrt(max(_PHI - b, 0.1)) for b, _, _ in found], [v for _, v, _ in found], 1)[0]
        )
    vth0 = vth - k1 * (math.sqrt(max(_PHI - vb, 0.1)) - math.sqrt(_PHI))
    doping = 1e-6 * (max(k1, 0.1) * cox) ** 2 / (2 * Q * EPS_SI)
    mobility = 1.2 * beta / (cox * device.geometry.squares)  # The peak is already degraded by the gate field.
    values = {"vth0": card.polarity.sign * vth0, "k1": k1, "u0": mobility, "nch": doping, "ndep": doping}
    return card.seeded(values)


def _square_laws(device: Device) -> list[tuple[float, float, float]]:
    """Body bias, threshold and gain from the lowest drain bias at each body bias."""
    transfers = [c for c in device.curves if c.swept == "vg" and c.valid.sum() >= 4 and c.vd.min() > 0.005]
    transfers = transfers or _transposed(device)
    lowest: dict[float, Curve] = {}
    for curve in sorted(transfers, key=lambda c: -c.vd.mean()):
        lowest[round(float(curve.vb[0]), 2)] = curve
    laws = ((vb, _square_law(curve)) for vb, curve in lowest.items())
    return [(vb, *law) for vb, law in laws if law]


def _square_law(curve: Curve) -> tuple[float, float] | None:
    """Extrapolate from the steepest point: of Id at low drain bias, of √Id at high."""
    vg, first = np.unique(curve.vg[curve.valid], return_index=True)
    vd, current = float(curve.vd.mean()), curve.id[curve.valid][first]
    if len(vg) < 2:
        return None
    saturated = vd > 0.3 * vg.max()
    y = np.sqrt(np.abs(current)) if saturated else current
    slopes = np.diff(y) / np.diff(vg)
    k = int(np.argmax(slopes))
    if slopes[k] <= 0:
        return None
    intercept = float(vg[k] - y[k] / slopes[k])
    return (
        (intercept, 2.4 * float(slopes[k]) ** 2) if saturated else (intercept - vd / 2, float(slopes[k]) / vd)
    )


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
