"""BSIM's threshold, body effect, doping and mobility from the largest device."""

from modelgen.constants import EPS_OX, EPS_SI, Q
from modelgen.data.dataset import Dataset
from modelgen.fit.seeds.square_law import square_law
from modelgen.models.card import Card
from modelgen.targets.selection import select


def seed(card: Card, data: Dataset) -> Card:
    device = select(data.devices, "large", "nominal", card.tnom)[0]
    law, cox = square_law(device, card.values["k1"]), EPS_OX / card.process.tox
    if law is None:
        return card
    doping = 1e-6 * (max(law.gamma, 0.1) * cox) ** 2 / (2 * Q * EPS_SI)
    mobility = (
        1.2 * law.beta / (cox * device.geometry.squares)
    )  # The peak is already degraded by the gate field.
    return card.seeded(
        {"vth0": card.polarity.sign * law.vth, "k1": law.gamma, "u0": mobility, "nch": doping, "ndep": doping}
    )
