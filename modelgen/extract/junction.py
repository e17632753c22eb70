"""Area and sidewall parts of a source or drain junction, from structures of different shapes.

The laws are SPICE's. Whatever the structures cannot tell apart, such as the two parts when there is one
shape or a temperature coefficient when there is one temperature, stays near the typical value passed in.
"""

from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass, replace

import numpy as np
from scipy.optimize import least_squares

from modelgen.arrays import Floats, Mask
from modelgen.constants import BOLTZMANN, Q
from modelgen.data.parasitics import CvCurve, DiodeCurve

_RESISTIVE = 0.85
"""Series resistance has set in where the forward slope has fallen to this fraction of its steepest."""
_NOISE_MARGIN = 5.0
_PROBE_LEAKAGE = 5e-12
"""Cables and probes leak a picoampere or so, too smoothly to show as noise."""
_LEAST_BIAS = 0.045
_REVERSE_WEIGHT = 0.15
_LEAST_GATE_EDGE = 0.2


@dataclass(frozen=True)
class Depletion:
    """C = c0·(1 + tc·ΔT)/(1 + V/(potential − tp·ΔT))^grading, for a square metre or a metre."""

    c0: float
    potential: float
    grading: float
    tc: float
    tp: float

    def at(self, reverse: Floats, warming: float) -> Floats:
        """Under forward bias SPICE continues along the tangent at zero."""
        x = reverse / max(self.potential - self.tp * warming, 0.01)
        shape = (1 + np.maximum(x, 0)) ** -self.grading - self.grading * np.minimum(x, 0)
        capacitance: Floats = self.c0 * (1 + self.tc * warming) * shape
        return capacitance


@dataclass(frozen=True)
class Leakage:
    """I = (area·js + perimeter·jsw)·f(T)·(exp(V/(ideality·kT/q)) − 1), with ``xti`` the power of T in f."""

    js: float
    jsw: float
    ideality: float
    xti: float

    def restated(self, tnom: float, temp: float) -> "Leakage":
        """The same law with its saturation currents given at ``temp``, and not at ``tnom``."""
        heating = _gap(tnom) - _gap(temp) + self.xti * np.log(temp / tnom)
        factor = float(np.exp(heating / self.ideality))
        return Leakage(self.js * factor, self.jsw * factor, self.ideality, self.xti)

    def current(self, curve: DiodeCurve, tnom: float) -> Floats:
        there = self.restated(tnom, curve.temp)
        saturation = curve.area * there.js + curve.perimeter * there.jsw
        exponent = curve.voltage * Q / (self.ideality * BOLTZMANN * curve.temp)
        current: Floats = saturation * np.expm1(np.minimum(exponent, 300))
        return current


@dataclass(frozen=True)
class Traps:
    """BSIM4's reverse current through traps, for a square metre or a metre, at a reverse voltage V.

    I = density·exp(``activation``·Eg·(1/kTnom − 1/kT))·(exp(V/(ideality·kTnom/q)·knee/(knee + V)) − 1)
    """

    density: float
    ideality: float
    knee: float
    activation: float

    def at(self, reverse: Floats, temp: float, tnom: float) -> Floats:
        heating = self.activation * _gap(tnom) * (1 - tnom / temp)
        exponent = reverse * Q / (self.ideality * BOLTZMANN * tnom) * self.knee / (self.knee + reverse)
        current: Floats = self.density * np.exp(min(heating, 300)) * np.expm1(np.minimum(exponent, 300))
        return current


def junction_size(curve: CvCurve) -> tuple[float, float] | None:
    """The area and perimeter between the curve's pins, if its file gives them."""
    g, pins = curve.geometry, curve.high + curve.low
    sizes = [size for pin, size in (("d", (g.ad, g.pd)), ("s", (g.as_, g.ps))) if pin in pins]
    area, perimeter = (g.m * sum(size[k] or 0.0 for size in sizes) for k in (0, 1))
    return (area, perimeter) if area > 0 or perimeter > 0 else None


def gate_edge_share(curve: CvCurve) -> float:
    """How much of the perimeter lies along a gate.

    0 for a bare junction, whose W and L are placeholders or its own sides.
    """
    g, size = curve.geometry, junction_size(curve)
    if not size or not size[1] or np.isclose(size[0], g.m * g.w * g.l, rtol=0.01, atol=0):
        return 0.0
    share = g.m * g.w * (len(curve.high + curve.low) - 1) / size[1]
    return share if _LEAST_GATE_EDGE <= share <= 1.01 else 0.0


def tells_gate_edge(curves: Sequence[CvCurve]) -> bool:
    """Whether junction curves have clearly different shares of gate edge, in three or more shapes."""
    shapes = {(size, gate_edge_share(curve)) for curve in curves if (size := junction_size(curve))}
    return len(shapes) >= 3 and bool(np.ptp([share for _, share in shapes]) >= _LEAST_GATE_EDGE)


def reverse_bias(curve: CvCurve) -> Floats:
    return curve.vd - curve.vb if "d" in curve.high + curve.low else -curve.vb


def split_capacitance(
    curves: Sequence[CvCurve], tnom: float, bottom: Depletion, sidewall: Depletion
) -> tuple[Depletion, Depletion]:
    """The bottom and the sidewall, starting from typical ones."""
    sized = [(c, size) for c in curves if (size := junction_size(c)) and c.capacitance.min() > 0]
    if not sized:
        return bottom, sidewall

    def errors(values: Floats) -> Floats:
        parts = Depletion(*values[:5]), Depletion(*values[5:])
        ratios = [
            sum(s * part.at(reverse_bias(c), c.temp - tnom) for s, part in zip(size, parts, strict=True))
            / c.capacitance
            for c, size in sized
        ]
        return _log_errors(ratios, 0.01)

    typical = np.array([*astuple(bottom), *astuple(sidewall)])
    values = _refine(errors, typical, np.array([5, 1, 1, 2, 2] * 2))
    return Depletion(*values[:5]), Depletion(*values[5:])


def split_leakage(curves: Sequence[DiodeCurve], tnom: float, typical: Leakage) -> Leakage:
    """The saturation currents, ideality and temperature law, starting from typical ones."""
    usable = [(curve, points) for curve in curves if (points := diode_points(curve)).any()]
    if not usable:
        return typical
    weights = np.concatenate([np.full(points.sum(), diode_weight(curve)) for curve, points in usable])

    def errors(values: Floats) -> Floats:
        law = Leakage(*values)
        ratios = [law.current(curve, tnom)[points] / curve.current[points] for curve, points in usable]
        weighted: Floats = _log_errors(ratios, 0.1) * weights
        return weighted

    return Leakage(*_refine(errors, np.array(astuple(typical)), np.array([5, 5, 0.3, 1])))


def split_traps(curves: Sequence[DiodeCurve], tnom: float, diffusion: Leakage, typical: Traps) -> list[Traps]:
    """The bottom and the sidewall, for what ``diffusion`` leaves of the reverse currents; none without any.

    Their densities start from the data, and not from ``typical``.
    """
    usable = [(curve, points) for curve in curves if (points := reverse_points(curve)).any()]
    if not usable:
        return []

    def share(part: Traps, side: int, curve: DiodeCurve, points: Mask) -> Floats:
        size = (curve.area, curve.perimeter)[side]
        return size * part.at(-curve.voltage[points], curve.temp, tnom) / -curve.current[points]

    def errors(values: Floats) -> Floats:
        bottom, sidewall = Traps(*values[:4]), Traps(*values[4:])
        ratios = [
            diffusion.current(c, tnom)[at] / c.current[at]
            + share(bottom, 0, c, at)
            + share(sidewall, 1, c, at)
            for c, at in usable
        ]
        return _log_errors(ratios, 0.1)

    # Each part starts as half of the curve in which it could count most.
    unit = replace(typical, density=1.0)
    most = (max(float(np.median(share(unit, side, *pair))) for pair in usable) for side in (0, 1))
    start = np.ravel([astuple(replace(typical, density=0.5 / (largest or 1e20))) for largest in most])
    values = _refine(errors, start, np.array([5, 0.7, 0.7, 0.3] * 2))
    return [Traps(*values[:4]), Traps(*values[4:])]


def reverse_points(curve: DiodeCurve) -> Mask:
    points: Mask = diode_points(curve) & (curve.voltage < 0)
    return points


def diode_points(curve: DiodeCurve) -> Mask:
    """The points of the junction itself: above the noise, and below where series resistance takes over."""
    order = np.argsort(curve.voltage)
    voltage, current = curve.voltage[order], curve.current[order]
    floor = max(_NOISE_MARGIN * _noise(current), _PROBE_LEAKAGE)
    keep = (np.abs(voltage) >= _LEAST_BIAS) & (current * np.sign(voltage) > floor)
    forward = np.flatnonzero(keep & (voltage > 0))
    if len(forward) >= 5:
        rise = np.log(current[forward[2:]] / current[forward[:-2]])
        slope = rise / np.maximum(voltage[forward[2:]] - voltage[forward[:-2]], 1e-9)
        steep = np.flatnonzero(slope >= _RESISTIVE * np.quantile(slope, 0.85))
        keep[forward[steep[-1] + 2 if len(steep) else 0 :]] = False
    points = np.zeros(len(order), bool)
    points[order] = keep
    return points


def diode_weight(curve: DiodeCurve) -> float:
    """A reverse sweep counts for less: it adds a generation current that SPICE's one exponential lacks."""
    return 1.0 if np.any(curve.voltage[diode_points(curve)] > 0) else _REVERSE_WEIGHT


def _noise(current: Floats) -> float:
    """RMS scatter of the smallest currents; for white noise, second differences have the variance 6σ²."""
    quiet = current[np.sort(np.argsort(np.abs(current))[: max(len(current) // 8, 4)])]
    return float(np.median(np.abs(np.diff(quiet, 2))) / (0.675 * np.sqrt(6))) if len(quiet) > 2 else 0.0


def _gap(temp: float) -> float:
    """Silicon's band gap over kT, with SPICE's Varshni coefficients."""
    return (1.16 - 7.02e-4 * temp**2 / (temp + 1108)) * Q / (BOLTZMANN * temp)


def _log_errors(ratios: Sequence[Floats], ordinary: float) -> Floats:
    """Scaled so that a curve counts the same however many points it has."""
    return np.concatenate([np.log(np.maximum(r, 1e-300)) / (ordinary * np.sqrt(len(r))) for r in ratios])


def _refine(errors: Callable[[Floats], Floats], typical: Floats, freedom: Floats) -> list[float]:
    """Positive values near ``typical``; a factor of exp(``freedom``) costs as much as an error of 1."""

    def residuals(x: Floats) -> Floats:
        return np.concatenate([errors(typical * np.exp(x)), x / freedom])

    x = least_squares(residuals, np.zeros(len(typical)), bounds=(-6 * freedom, 6 * freedom), loss="soft_l1").x
    return [float(value) for value in typical * np.exp(x)]
