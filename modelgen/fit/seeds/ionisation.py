"""BSIM's impact ionisation, switched on and sized if the body current shows it."""

import math

import numpy as np

from modelgen.data.dataset import Dataset
from modelgen.fit.seeds.square_law import PHI
from modelgen.models.card import Card
from modelgen.screening.pin_currents import pin_currents, shows_ionisation

_SATURATION_FIELD = 5e6
"""In V/m."""
_LEAST_VDSAT = 0.06


def seed(card: Card, data: Dataset) -> Card:
    """Ib/Id = alpha1·ΔV·exp(−beta0/ΔV), with ΔV = Vds − Vdsat."""
    if not shows_ionisation(data.devices):
        return card
    beyond, ratios = [], []
    for own in pin_currents(data.devices, "b"):
        at = own.ionising
        vd, vg, vb = own.bias[at].T
        body = card.values["k1"] * (np.sqrt(PHI - vb) - math.sqrt(PHI))
        overdrive = np.maximum(vg - card.polarity.sign * card.values["vth0"] - body, _LEAST_VDSAT)
        vdsat = 1 / (1 / overdrive + 1 / (_SATURATION_FIELD * own.device.geometry.l))
        beyond.append(np.maximum(vd - vdsat, vd / 3))
        ratios.append(-own.current[at] / own.drain[at])
    inverse = 1 / np.concatenate(beyond)
    size = np.log(np.concatenate(ratios) * inverse)
    if np.ptp(inverse) > 0.1 * inverse.min():
        card = card.seeded({"beta0": -float(np.polyfit(inverse, size, 1)[0])})
    # Through the strongest points: too much current there would spoil the first fits of the channel.
    strong = size >= np.quantile(size, 0.8)
    log_alpha = np.median((size + card.values["beta0"] * inverse)[strong])
    return card.seeded({"alpha1": math.exp(min(log_alpha, 100))})
