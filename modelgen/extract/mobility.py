"""Effective mobility from S-parameters at low drain bias.

After Lee and Yu, "A New Method to Determine Channel Mobility Model Parameters in Submicron MOSFET's using
Measured S-Parameters". At a fixed Vgs − Vth, A is the slope of the total resistance against mask length (2)
and C that of the gate charge (9). Then μeff = 1/(A·C) (10), free of series resistance, ΔL and overlap.

The paper integrates the charge from the threshold, where it takes it to be zero. It is about Cox·kT/q there,
which is 5 % of the charge 0.5 V higher. Here the integral starts in depletion, where the gate's capacitance
is least. With Cg = Cox·(Ci + Cd)/(Cox + Ci + Cd), the channel's share of it is Cox·(Cg − Cmin)/(Cox − Cmin).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import PchipInterpolator
from scipy.optimize import least_squares

from modelgen.arrays import Complexes, Floats
from modelgen.errors import InputError
from modelgen.extract.result import Extracted, Value
from modelgen.metrics.threshold import y_function_vth

LEAST_GATE_VOLTAGES = 6
_START = 0.15
"""The overdrive, in V, above which the gate sees the channel and no longer the body."""
_STEPS = 30
_DEPLETED = -0.1
"""The overdrive below which the channel holds no charge to speak of."""
_MOST_LOSS = 0.5
"""Beyond this Re Y11/Im Y11 the channel is a line, and no longer one capacitor."""


@dataclass(frozen=True, eq=False)
class GateSweep:
    """One device at one small drain voltage, against rising gate voltage; per metre of width."""

    length: float
    vd: float
    vg: Floats
    conductance: Floats
    """1/Rtot."""
    capacitance: Floats


@dataclass(frozen=True, eq=False)
class Mobility(Extracted):
    """``u0``, ``theta1`` = UA/TOX and ``theta2`` = UB/TOX² of (11), ``vth``, and the plotted arrays."""

    lengths: Floats
    overdrive: Floats
    resistance: Floats
    """By device and overdrive, as is ``charge``."""
    charge: Floats
    a: Floats
    c: Floats
    mobility: Floats
    law: Floats

    def for_card(self, tox: float, with_vth: bool) -> dict[str, float]:
        """``u0``, ``ua`` and ``ub`` of a BSIM card, in SI.

        BSIM3's mobmod 2 has the field Vgst/tox of (11). Its mobmod 1, and BSIM4's 0 and 1, have
        (Vgst + 2·Vth)/tox (``with_vth``): the same parabola from another origin, normalised there.
        """
        u0, first, second = (self[name].value for name in ("u0", "theta1", "theta2"))
        shift = 2 * self["vth"].value if with_vth else 0.0
        at_origin = 1 - first * shift + second * shift**2
        if at_origin <= 0.1:
            return {}
        ua, ub = (first - 2 * second * shift) * tox, second * tox**2
        return {"u0": u0 / at_origin, "ua": ua / at_origin, "ub": ub / at_origin}


def gate_capacitance(freq: Floats, y11: Complexes) -> Floats:
    """Cg of (7) at each bias, extrapolated to zero frequency so that no series resistance is in it."""
    omega = 2 * np.pi * freq
    found = []
    for y in y11:
        lossy = np.flatnonzero((y.real > _MOST_LOSS * y.imag) & (np.arange(len(y)) > 0))
        count = int(lossy[0]) if len(lossy) else len(y)
        w = omega[:count] / omega[count - 1]
        series = np.abs(y[:count]) ** 2 / (omega[:count] * y[:count].imag)
        found.append(np.polyfit(w**2, series, 1 if count > 3 else 0, w=w)[-1])
    return np.array(found)


def effective_mobility(sweeps: Sequence[GateSweep]) -> Mobility:
    """From devices of two lengths or more, alike in all else."""
    lengths, thresholds = (
        np.array([s.length for s in sweeps]),
        [y_function_vth(s.vg, s.conductance, s.vd) for s in sweeps],
    )
    top = min(s.vg[-1] - vth for s, vth in zip(sweeps, thresholds, strict=True))
    start = max(_START + sweeps[0].vd, *(s.vg[0] - vth for s, vth in zip(sweeps, thresholds, strict=True)))
    if top < start + 0.2:
        raise InputError(
            f"the gate is swept to only {top:.2g} V above the threshold; the mobility needs more"
        )
    overdrive = np.linspace(start, top, _STEPS)
    pairs = [(s, vth + overdrive) for s, vth in zip(sweeps, thresholds, strict=True)]
    resistance = np.array([1 / PchipInterpolator(s.vg, s.conductance)(vg) for s, vg in pairs])
    charge = np.array([PchipInterpolator(s.vg, s.capacitance).antiderivative()(vg) for s, vg in pairs])
    charge -= charge[:, :1]
    a, gained = (np.polyfit(lengths, values, 1)[0] for values in (resistance, charge))
    if a.min() <= 0 or gained[-1] <= 0:
        raise InputError("resistance and gate charge do not both rise with length; check the devices' sizes")

    def law(p: Floats) -> Floats:
        return np.asarray(p[0] / (1 + p[1] * overdrive + p[2] * overdrive**2))

    first, warnings = _first_charge(sweeps, thresholds, start)
    c = gained + first
    mobility = 1 / (a * c)
    best = least_squares(
        lambda p: law(p) / mobility - 1, [mobility[0], 0.0, 0.0], x_scale=[mobility[0], 1, 1]
    )
    # The overdrives interpolate the gate voltages measured, and are no more independent than those.
    measured = max(int(np.sum(sweeps[0].vg >= thresholds[0] + start)) - 3, 1)
    sigma = np.sqrt(np.diag(np.linalg.pinv(best.jac.T @ best.jac)) * 2 * best.cost / measured)
    values = {
        "u0": Value(float(best.x[0]), float(sigma[0]), "m²/Vs", "U0: mobility at the threshold"),
        "theta1": Value(float(best.x[1]), float(sigma[1]), "1/V", "UA/TOX"),
        "theta2": Value(float(best.x[2]), float(sigma[2]), "1/V²", "UB/TOX²"),
        "vth": Value(
            thresholds[int(np.argmax(lengths))], unit="V", meaning="threshold of the longest device"
        ),
        "cox": Value(float(np.gradient(gained, overdrive).max()), unit="F/m²", meaning="largest dC/dVgs"),
    }
    warnings += [f"{name} is not determined" for name in ("theta1", "theta2") if not values[name].determined]
    if len(np.unique(lengths)) < 3:
        warnings.append("with two lengths, nothing shows whether the lines are straight")
    charge += c[0] * lengths[:, None]
    return Mobility(
        values, tuple(warnings), lengths, overdrive, resistance, charge, a, c, mobility, law(best.x)
    )


def _first_charge(
    sweeps: Sequence[GateSweep], thresholds: Sequence[float], start: float
) -> tuple[float, list[str]]:
    """C at the overdrive ``start`` from the capacitances alone, and a warning if they begin too high."""
    pairs = list(zip(sweeps, thresholds, strict=True))
    lowest = max(s.vg[0] - vth for s, vth in pairs)
    overdrive = np.linspace(lowest, start + 0.2, 20 * _STEPS)
    capacitances = [PchipInterpolator(s.vg, s.capacitance)(vth + overdrive) for s, vth in pairs]
    per_area = np.polyfit([s.length for s in sweeps], capacitances, 1)[0]
    cox = float(per_area[-1])
    if lowest > _DEPLETED:
        warning = "the sweeps do not start below the threshold, so the charge there is taken as zero"
        return cox * (start - sweeps[0].vd / 2), [warning]
    least = int(np.argmin(per_area[overdrive <= start]))
    channel = cox * (per_area[least:] - per_area[least]) / (cox - per_area[least])
    charge = cumulative_trapezoid(channel, overdrive[least:], initial=0)
    return float(np.interp(start, overdrive[least:], charge)), []
