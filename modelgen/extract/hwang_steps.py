"""The threshold and mobility steps of Hwang's recipe, each on the curves that it needs (§2.2.4-5)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares

from modelgen.arrays import Floats
from modelgen.extract.lines import Line, fit_line
from modelgen.extract.result import Value
from modelgen.extract.silicon import doping, surface_potential, thermal_voltage
from modelgen.extract.transfer import ThresholdRule, Transfer
from modelgen.metrics.conditions import ZERO_BIAS

_LEAST_SIGMA = 1e-6
_PHI_ITERATIONS = 50
_STRONG_INVERSION = 0.25
"""Mobility is fitted above this fraction of the largest gate drive."""


@dataclass(frozen=True, eq=False)
class Mobility:
    """(2.8) at each gate voltage, and the fit of (2.9)."""

    vg: Floats
    measured: Floats
    fitted: Floats
    u0: Value
    f1: Value


def drain_line(curves: Sequence[Transfer], rule: ThresholdRule, temp: float) -> Line | None:
    """Vth against Vds, whose slope gives FDS by (2.4). Saturation needs the constant-current Vth."""
    # Under a few kT/q the subthreshold current has not saturated, which looks like a higher threshold.
    saturated = [curve for curve in curves if curve.vd >= 4 * thermal_voltage(temp)]
    chosen = saturated if len({curve.vd for curve in saturated}) >= 2 else curves
    return _threshold_line(chosen, replace(rule, definition="constant-current"), [c.vd for c in chosen])


def length_line(curves: Sequence[Transfer], rule: ThresholdRule) -> Line | None:
    """Vth against 1/Leff, which (2.3) makes straight."""
    return _threshold_line(curves, rule, [1 / rule.length(curve) for curve in curves])


def body_line(
    curves: Sequence[Transfer], rule: ThresholdRule, tox: float, temp: float
) -> tuple[Line, float] | None:
    """Vth against √(PHI + Vsb) − √PHI, and the PHI that its slope GAMMA implies through (2.6) and (2.7)."""
    curves = [curve for curve in curves if curve.vb < ZERO_BIAS]
    phi = 0.7
    for _ in range(_PHI_ITERATIONS):
        line = _threshold_line(curves, rule, [math.sqrt(phi - c.vb) - math.sqrt(phi) for c in curves])
        if line is None:
            return None
        if line.slope <= 0:
            return line, math.nan
        assumed, phi = phi, max(surface_potential(doping(line.slope, tox), temp), 0.05)
        if abs(phi - assumed) < 1e-7:
            return line, phi
    return None


def mobility(curve: Transfer, vth: float, vbi: float, rsd: float, gain: float) -> Mobility | None:
    """U0 and F1. ``gain`` is Cox·Weff/Leff, and ``rsd`` is taken out first.

    The threshold in (2.8) is fitted too. Either definition of it is tens of millivolts from the one that the
    strong-inversion current extrapolates to, which would bend the mobility at low gate bias.
    """
    drive = curve.vg - vth
    channel = curve.vd / curve.id - rsd
    used = (drive > max(_STRONG_INVERSION * drive[-1], 2 * curve.vd)) & (channel > 0)
    if used.sum() < 5:
        return None
    vg, conductance = curve.vg[used], 1 / channel[used]
    guess = conductance[0] / (gain * (vg[0] - vth))

    def fitted(p: Floats) -> Floats:
        return np.asarray(guess * p[0] / (1 + p[1] * (vg - vbi)))

    def measured(p: Floats) -> Floats:
        return np.asarray(conductance / (gain * (vg - p[2] - curve.vd / 2)))

    best = least_squares(lambda p: fitted(p) / measured(p) - 1, [1.0, 0.0, vth])
    variance = max(2 * best.cost / (len(vg) - 3), curve.noise**2)
    sigma = np.sqrt(variance * np.diag(np.linalg.pinv(best.jac.T @ best.jac)))
    u0, f1 = Value(guess * best.x[0], guess * sigma[0]), Value(best.x[1], sigma[1])
    return Mobility(vg, measured(best.x), fitted(best.x), u0, f1)


def _threshold_line(curves: Sequence[Transfer], rule: ThresholdRule, x: Sequence[float]) -> Line | None:
    rows = [(at, vth.value, vth.sigma) for at, vth in zip(x, map(rule, curves), strict=True)]
    rows = [row for row in rows if math.isfinite(row[1])]
    if len({row[0] for row in rows}) < 2:
        return None
    at, vth, sigma = np.array(rows).T
    return fit_line(at, vth, np.full(len(at), max(float(np.sqrt(np.mean(sigma**2))), _LEAST_SIGMA)))
