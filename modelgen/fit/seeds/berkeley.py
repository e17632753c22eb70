"""The threshold, gain and series resistance of ngspice's levels 1, 3 and 6, from the largest device."""

from modelgen.constants import EPS_OX, EPS_SI, Q
from modelgen.data.dataset import Dataset
from modelgen.fit.seeds.failures import failed
from modelgen.fit.seeds.square_law import NO_LAW, square_law
from modelgen.models.card import Card
from modelgen.targets.selection import select

_OUTSIDE = 0.01
"""The share of the on resistance that starts in the drain, and in the source."""


def seed(card: Card, data: Dataset) -> Card:
    """Each model takes the values whose names it has."""
    device = select(data.devices, "large", "nominal", card.tnom)[0]
    law, cox = square_law(device, card.values["gamma"]), EPS_OX / card.process.tox
    if law is None:
        return failed(card, "the threshold and the gain", NO_LAW)
    kp, overdrive = law.beta / device.geometry.squares, max(card.process.vdd - law.vth, 0.1)
    widest = max(d.geometry.finger / d.geometry.l for d in data.devices)
    return card.seeded(
        {
            "vto": card.polarity.sign * law.vth,
            "gamma": law.gamma,
            "kp": kp,
            "kc": kp / 2,
            "u0": 1e4 * kp / cox,
            "nsub": 1e-6 * (max(law.gamma, 0.1) * cox) ** 2 / (2 * Q * EPS_SI),
            "rd": _OUTSIDE / (kp * widest * overdrive),
        }
    )
