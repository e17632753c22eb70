"""Carrier velocity from S-parameters, and its laws in temperature.

After Jung, Ko and Lee: veff = gmi/K (1), where K is the slope of Cgs against gate length, so neither the
overlap capacitance nor the effective length is needed. The laws are their (7) and (8).
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from modelgen.arrays import Floats
from modelgen.extract.result import Extracted, Value


@dataclass(frozen=True, eq=False)
class Velocity(Extracted):
    """``veff`` of the shortest device, which is the nearest to velocity saturation, and ``k``."""

    lengths: Floats
    cgs: Floats
    line: Floats
    by_length: Floats


@dataclass(frozen=True, eq=False)
class VelocityLaws(Extracted):
    """``vsat`` and ``at`` of the linear law; with three temperatures, ``vsat_exp``, ``bt`` and ``vsat0``."""

    tnom: float

    def linear(self, temps: Floats) -> Floats:
        return self["vsat"].value - self["at"].value * (temps / self.tnom - 1)

    def exponential(self, temps: Floats) -> Floats:
        top, bt, floor = (self[name].value for name in ("vsat_exp", "bt", "vsat0"))
        return (top - floor) * np.exp(-bt * (temps / self.tnom - 1)) + floor


def carrier_velocity(lengths: Floats, cgs: Floats, gmi: Floats) -> Velocity:
    """From devices of two lengths or more at one bias and temperature. Cgs and gmi are per metre of width."""
    (k, intercept), covariance = np.polyfit(lengths, cgs, 1, cov="unscaled")
    line = k * lengths + intercept
    spare = len(lengths) - 2
    sigma = math.sqrt(covariance[0, 0] * np.sum((cgs - line) ** 2) / spare) if spare else math.nan
    by_length = gmi / k if k > 0 else np.full(len(gmi), np.nan)
    veff = float(np.mean(by_length[lengths == lengths.min()]))
    values = {
        "veff": Value(veff, veff * sigma / k if k > 0 else math.nan, "m/s", "gmi/K of the shortest device"),
        "k": Value(float(k), sigma, "F/m²", "slope of Cgs against length, per metre of width"),
    }
    warnings = () if k > 0 else ("Cgs does not rise with length, so there is no velocity",)
    return Velocity(values, warnings, lengths, cgs, line, by_length)


def velocity_laws(temps: Floats, veff: Floats, tnom: float) -> VelocityLaws:
    """Both laws through velocities at two temperatures or more, each with its RMS relative error."""
    rise = temps / tnom - 1
    slope, vsat = np.polyfit(rise, veff, 1)
    values = {
        "vsat": Value(float(vsat), unit="m/s", meaning="linear law: velocity at the nominal temperature"),
        "at": Value(float(-slope), unit="m/s", meaning="linear law: its fall"),
        "linear_error": Value(_percent((vsat + slope * rise) / veff - 1), unit="%", meaning="its RMS error"),
    }
    if len(np.unique(temps)) < 3:
        return VelocityLaws(values, ("the exponential law needs three temperatures",), tnom)
    best = least_squares(
        lambda p: p[0] * vsat * ((1 - p[2]) * np.exp(-p[1] * rise) + p[2]) / veff - 1,
        [1.0, np.clip(-2 * slope / vsat, -1, 5), 0.5],
        bounds=([0, -2, 0], [np.inf, 10, 0.98]),
    )
    top, bt, floor = (float(p) for p in best.x)
    values |= {
        "vsat_exp": Value(top * vsat, unit="m/s", meaning="exponential law: velocity at that temperature"),
        "bt": Value(bt, meaning="exponential law: its decay rate"),
        "vsat0": Value(floor * top * vsat, unit="m/s", meaning="exponential law: its floor"),
        "exponential_error": Value(_percent(best.fun), unit="%", meaning="its RMS error"),
    }
    warnings = ("the velocity shows no floor, so vsat0 is at its bound of 0",) if floor < 1e-3 else ()
    return VelocityLaws(values, warnings, tnom)


def _percent(errors: Floats) -> float:
    return 100 * float(np.sqrt(np.mean(errors**2)))
