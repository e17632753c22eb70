"""Capacitances, conductances and transconductances (§4.5.1, §6.3)."""

import math
from dataclasses import dataclass

import numpy as np

from modelgen.arrays import Complexes, Floats, Mask
from modelgen.extract.threeport.matrix import D, G, S

PHASE_ERROR = math.radians(1.0)
"""What a calibrated on-wafer measurement may be expected to have."""
TOLERANCE = 0.1
"""A coefficient is uncertain if the phase error changes it by more than this fraction."""
_QUASI_STATIC_FREQUENCY = 1.1e9


@dataclass(frozen=True, eq=False)
class Coefficients:
    """y = g + jωc, element by element, so that most off-diagonal capacitances are negative."""

    c: Floats
    g: Floats
    c_uncertain: Mask
    g_uncertain: Mask
    gm: Floats
    gms: Floats

    @property
    def nqs(self) -> Floats:
        """How far the magnitudes of gm and gms are apart, as a fraction of the larger (§6.3.2)."""
        gm, gms = np.abs(self.gm), np.abs(self.gms)
        fraction: Floats = (gms - gm) / np.maximum(np.maximum(gm, gms), np.finfo(float).tiny)
        return fraction


def coefficients(y: Complexes, freq: Floats, phase_error: float = PHASE_ERROR) -> Coefficients:
    """A phase error turns part of the dominant component of an admittance into the other one (§6.3.1)."""
    real, imaginary = np.abs(y.real), np.abs(y.imag)
    leak = math.tan(phase_error) / TOLERANCE
    return Coefficients(
        c=y.imag / (2 * np.pi * freq[:, None, None]),
        g=y.real,
        c_uncertain=leak * real > imaginary,
        g_uncertain=leak * imaginary > real,
        gm=(y[..., D, G] - y[..., G, D]).real,
        gms=(y[..., S, G] - y[..., G, S]).real,
    )


def quasi_static_index(freq: Floats) -> int:
    """The frequency nearest the thesis's 1.1 GHz: capacitances are clear of the noise and not yet falling."""
    return int(np.argmin(np.abs(np.log(freq / _QUASI_STATIC_FREQUENCY))))
