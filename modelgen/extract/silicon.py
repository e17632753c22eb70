"""Doping, surface potential and junction capacitance against temperature.

Equation numbers are those of Hwang, "Extraction of SPICE Parameters for CMOS at 300 K and 77 K".
"""

import math

from scipy.optimize import brentq

from modelgen.constants import BOLTZMANN, EPS_OX, EPS_SI, Q

_NI_AT_300_K = 1.45e16


def thermal_voltage(temp: float) -> float:
    return BOLTZMANN * temp / Q


def doping(gamma: float, tox: float) -> float:
    """The uniform doping, in m⁻³, that has this body effect: (2.6)."""
    return (gamma * EPS_OX / tox) ** 2 / (2 * Q * EPS_SI)


def body_effect(nsub: float, tox: float) -> float:
    """The inverse of ``doping``."""
    return math.sqrt(2 * Q * EPS_SI * nsub) * tox / EPS_OX


def surface_potential(nsub: float, temp: float) -> float:
    """PHI by (2.7). ni stays a logarithm, since it underflows in liquid helium."""
    thermal = thermal_voltage(temp)
    log_ni = (
        math.log(_NI_AT_300_K * (temp / 300) ** 1.5)
        + _band_gap(300) / (2 * thermal_voltage(300))
        - _band_gap(temp) / (2 * thermal)
    )
    return 2 * thermal * (math.log(nsub) - log_ni)


def junction_potential_ratio(cj: float, temp: float, other: float) -> float:
    """How much a one-sided junction's built-in potential grows from ``temp`` to ``other``, by (3.1) to (3.3).

    ``cj`` is its zero-bias capacitance at ``temp``, in F/m². The capacitance falls by the square root of the
    ratio. Freeze-out is neglected.
    """

    def built_in(log_doping: float, at: float) -> float:
        return (_band_gap(at) + surface_potential(math.exp(log_doping), at)) / 2

    def excess(log_doping: float) -> float:
        return Q * EPS_SI * math.exp(log_doping) / 2 - cj**2 * built_in(log_doping, temp)

    log_doping = brentq(excess, math.log(1e16), math.log(1e30))
    return built_in(log_doping, other) / built_in(log_doping, temp)


def _band_gap(temp: float) -> float:
    """Varshni's law for silicon, in V."""
    return 1.17 - 4.73e-4 * temp**2 / (temp + 636)
