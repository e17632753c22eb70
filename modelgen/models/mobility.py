"""BSIM's mobility laws, as far as modelgen reasons about them without a simulator."""

import math

import numpy as np

from modelgen.arrays import Floats
from modelgen.data.devices import Polarity
from modelgen.models.card import Card

SURFACE_POTENTIAL = 0.85
"""In V. Over the usual dopings, its root is right to a few per cent."""


def depletion_voltage(polarity: Polarity, k1: float, phin: float = 0.0) -> float:
    """What BSIM4's mobmod 4 adds to the overdrive in the vertical field, where mobmod 0 adds 2·Vth."""
    return (2 if polarity is Polarity.N else 2.5) * k1 * math.sqrt(SURFACE_POTENTIAL + phin)


def mobility_divisor(
    card: Card, temp: float, size: tuple[float, float], vth: float, overdrive: Floats
) -> Floats:
    """What divides u0 at zero body bias: 1 + ua·E + ub·E², and BSIM4's Coulomb scattering.

    ``size`` is the length and the width. A term that the card's family lacks is zero.
    """

    def value(name: str) -> float:
        return card.at_size(name, *size) if name in card.values else 0.0

    excess, tox = temp / card.tnom - 1, card.process.tox
    ua, ub, ud = (value(name) + value(f"{name}1") * excess for name in ("ua", "ub", "ud"))
    law = card.family.definition.options.get("mobmod")
    if law == 4:
        added = scattering = depletion_voltage(card.polarity, value("k1"), value("phin"))
    else:
        added, scattering = (0.0 if law == 2 else 2 * vth), abs(vth)
    field = (overdrive + added) / tox
    coulomb = ud * (tox * scattering / np.maximum(overdrive + 2 * scattering, 1e-9)) ** 2
    divisor: Floats = 1 + ua * field + ub * field**2 + coulomb
    return divisor
