"""Oxide thickness, overlap and fringe capacitance, read directly from gate C-V curves."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import PchipInterpolator

from modelgen.arrays import Floats
from modelgen.constants import EPS_OX, EPS_SI
from modelgen.data.parasitics import CvCurve

_NO_DRAIN_BIAS = 0.06
_PLATEAU = 0.1
"""A curve has reached inversion if it varies by less than this over the top fifth of its positive sweep."""
_TYPICAL_THRESHOLD = 0.25
"""As a fraction of the highest gate voltage."""
_GATE_HEIGHT = 4e-7
"""The height of the gate's side in BSIM's fringe formula, in m."""


@dataclass(frozen=True)
class Edge:
    """One edge of the gate, for a metre of width."""

    fixed: float
    """Overlap and fringe with the edge depleted, in F/m."""
    depleting: float
    """What is added to that at zero gate voltage, in F/m."""
    lost_length: float | None
    """The channel length that the edge takes, in m, if there are two lengths to tell it from."""


def is_junction(curve: CvCurve) -> bool:
    """Whether the curve is of a source or drain against the body."""
    pins = curve.high + curve.low
    return "b" in pins and "g" not in pins


def is_capacitor(curve: CvCurve) -> bool:
    """Whether it is of a gate on the bare body, with no source or drain to supply an inversion layer."""
    return {curve.high, curve.low} == {"g", "b"} and curve.geometry.ad == curve.geometry.as_ == 0


def has_drain_bias(curve: CvCurve) -> bool:
    """Whether it is of the gate of a transistor whose drain is not at its source."""
    return "g" in curve.high + curve.low and float(np.abs(curve.vd).max()) > _NO_DRAIN_BIAS


def error_scale(curve: CvCurve) -> Floats:
    """What each point's error is measured against: itself for a junction, the curve's maximum for a gate."""
    top = float(np.abs(curve.capacitance).max())
    return np.maximum(curve.capacitance, (0.01 if is_junction(curve) else 1.0) * top)


def oxide_thickness(curves: Sequence[CvCurve]) -> float | None:
    """The oxide's own thickness, from inversion or else from accumulation; None if neither was measured.

    The inversion layer lies below the surface, and its depth is taken off as BSIM's charge-thickness model
    adds it, so that a card with this thickness gives the measured capacitance.
    """
    inverted = [curve for curve in curves if _is_inverted(curve)]
    if inverted:
        electrical = EPS_OX / _channel(inverted)[0]
        overdrive = (1 - _TYPICAL_THRESHOLD) * max(float(curve.vg.max()) for curve in inverted)
        depth = 1.9e-9 / (1 + (overdrive / (2e8 * electrical)) ** 0.7)
        return float(max(electrical - depth * EPS_OX / EPS_SI, electrical / 2))
    accumulated = [c for c in curves if "b" in facing(c) and np.argmax(c.capacitance) in _most_negative(c)]
    if not accumulated:
        return None
    longest = max(accumulated, key=lambda curve: curve.geometry.l)
    limit = _accumulation_limit(longest)
    return EPS_OX * _width(longest) * longest.geometry.l / limit if limit > 0 else None


def saturated(curve: CvCurve, vd: float) -> CvCurve | None:
    """What a long gate would read in saturation at ``vd``, from its curve without drain bias.

    Along a long channel, dx ∝ q·dV, and a rise of V acts like a fall of Vg. So the mean inversion charge is
    ∫q²·dVg / ∫q·dVg: half of the source's in weak inversion, and two thirds of it in strong inversion.
    None if the curve does not run from depletion to inversion.
    """
    if not _is_inverted(curve):
        return None
    gates, first = np.unique(curve.vg, return_index=True)
    values = curve.capacitance[first]
    off = int(np.argmin(values))
    swing, vg = np.median(_top(curve)) - values[off], np.linspace(gates[off], gates[-1], 400)
    if not 0 < off < len(gates) - 3 and not values[off] < 0.05 * swing:
        return None
    capacitance = PchipInterpolator(gates, values)(vg)
    channel = (capacitance - values[off]) / swing
    charge = cumulative_trapezoid(channel, vg, initial=0)
    moments = (cumulative_trapezoid(charge**power, vg, initial=0) for power in (2, 1))
    mean = next(moments) / np.maximum(next(moments), 1e-30)
    capacitance -= swing * (channel - np.gradient(mean, vg))
    at = np.flatnonzero((channel > 0.05) & (charge < vd / 2))
    drain, body = np.full(len(at), vd), np.full(len(at), curve.vb[-1])
    return replace(curve, vg=vg[at], vd=drain, vb=body, capacitance=capacitance[at]) if len(at) > 1 else None


def gate_edge(curves: Sequence[CvCurve]) -> Edge | None:
    """From the shortest device whose gate was measured against source or drain with the channel off."""
    usable = [c for c in curves if facing(c) and "b" not in facing(c) and np.min(c.vg - c.vd) <= 0.05]
    # Under a drain bias, only a drain that the meter drives shows its edge alone.
    usable = [curve for curve in usable if curve.high == "d" or not has_drain_bias(curve)]
    if not usable:
        return None
    curve = min(usable, key=lambda c: c.geometry.l)
    order = np.argsort(curve.vg - curve.vd)
    per_edge = curve.capacitance[order] / (_width(curve) * len(facing(curve)))
    fixed = float(per_edge.min())
    at_zero = float(np.interp(0.0, (curve.vg - curve.vd)[order], per_edge))
    # A device with a low threshold already has a channel at zero.
    depleting = min(at_zero - fixed, fixed / 2)
    inverted = [c for c in curves if _is_inverted(c)]
    per_area, per_width = _channel(inverted) if inverted else (0.0, None)
    lost = None if per_width is None else (fixed + depleting - per_width / 2) / per_area
    return Edge(fixed, depleting, lost) if fixed > 0 else None


def fringe(tox: float) -> float:
    """The outer fringe capacitance of one gate edge in F/m, by the conformal mapping that BSIM uses."""
    return 2 * EPS_OX / math.pi * math.log(1 + _GATE_HEIGHT / tox)


def facing(curve: CvCurve) -> str:
    """The pins that the gate was measured against; none if the gate was not alone on its side."""
    return curve.low if curve.high == "g" else curve.high if curve.low == "g" else ""


def _width(curve: CvCurve) -> float:
    return curve.geometry.w * curve.geometry.m


def _most_negative(curve: CvCurve) -> list[int]:
    across = curve.vg - curve.vb
    return list(np.flatnonzero(across <= 0.8 * across.min())) if across.min() < 0 else []


def _top(curve: CvCurve) -> Floats:
    """The values over the top fifth of the positive sweep, and at least two of them."""
    top: Floats = curve.capacitance[curve.vg >= min(0.8 * curve.vg.max(), np.sort(curve.vg)[-2:][0])]
    return top


def _is_inverted(curve: CvCurve) -> bool:
    if not {"d", "s"} <= set(facing(curve)) or has_drain_bias(curve) or curve.vg.max() <= 0:
        return False
    top = _top(curve)
    level = np.median(top)
    return bool(level > 1.2 * max(curve.capacitance.min(), 0) and np.ptp(top) < _PLATEAU * level)


def _channel(inverted: Sequence[CvCurve]) -> tuple[float, float | None]:
    """Slope and intercept of the inversion capacitance for a metre of width, against length."""
    lengths = np.array([curve.geometry.l for curve in inverted])
    levels = np.array([np.median(_top(c)) / _width(c) for c in inverted])
    if lengths.max() > 1.5 * lengths.min():
        slope, intercept = np.polyfit(lengths, levels, 1, w=lengths**-0.5)
        if slope > 0:
            return float(slope), float(intercept)
    return float(np.mean(levels / lengths)), None


def _accumulation_limit(curve: CvCurve) -> float:
    """What the curve tends to: √(dC/dV) falls linearly to zero at Cox, since 1/C − 1/Cox goes as 1/V."""
    across, first = np.unique(curve.vg - curve.vb, return_index=True)
    capacitance, top = curve.capacitance[first], float(curve.capacitance.max())
    middle, slope = (capacitance[1:] + capacitance[:-1]) / 2, -np.diff(capacitance) / np.diff(across)
    strong = (middle > 0.85 * top) & (slope > 0) & (across[1:] < 0)
    if strong.sum() < 3:
        return top
    fall, start = np.polyfit(middle[strong] / top, np.sqrt(slope[strong] / top), 1)
    return top * float(np.clip(-start / fall, 1, 1.15)) if fall < 0 else top
