"""BSIM's threshold, body effect, doping and mobility from the largest device."""

import math

import numpy as np

from modelgen.constants import EPS_OX, EPS_SI, ROOM, Q
from modelgen.data.dataset import Dataset
from modelgen.data.devices import Device
from modelgen.fit.coverage import coverage
from modelgen.fit.seeds.failures import failed
from modelgen.fit.seeds.square_law import NO_LAW, PHI, square_law
from modelgen.metrics.conditions import CRYOGENIC
from modelgen.metrics.currents import LEAST_VD
from modelgen.models.card import Card
from modelgen.targets.selection import select

_OUTSIDE = 2 / 3
"""The share of a discrete part's least resistance that starts outside its channel."""


def seed(card: Card, data: Dataset) -> Card:
    device = select(data.devices, "large", "nominal", card.tnom)[0]
    law, cox = square_law(device, card.values["k1"]), EPS_OX / card.process.tox
    if law is None:
        return failed(card, "the threshold and the mobility", NO_LAW)
    doping = 1e-6 * (max(law.gamma, 0.1) * cox) ** 2 / (2 * Q * EPS_SI)
    mobility = (
        1.2 * law.beta / (cox * device.geometry.squares)
    )  # The peak is already degraded by the gate field.
    card = card.seeded(
        {"vth0": card.polarity.sign * law.vth, "k1": law.gamma, "u0": mobility, "nch": doping, "ndep": doping}
    )
    if card.tnom < CRYOGENIC and not coverage([device], card.tnom)["subthreshold"]:
        # Band tails keep a cold turn-on about as soft as a warm one. Where noise hides the swing, a start
        # from kT/q ends in a worse minimum.
        card = card.seeded({"nfactor": (ROOM / card.tnom - 1) * 2 * math.sqrt(PHI) / card.values["k1"]})
    return _discrete(card, device) if card.process.discrete else card


def _discrete(card: Card, device: Device) -> Card:
    """Most of a discrete part's on resistance is its drift region and its leads, which hide its true gain.

    Its length is a stand-in, so it starts with little velocity saturation.
    """
    conducting = [(c.id / np.maximum(c.vd, LEAST_VD))[c.valid & (c.vd >= LEAST_VD)] for c in device.curves]
    conductance = np.concatenate(conducting).max(initial=0)
    if not conductance > 0:
        return card
    rdsw = _OUTSIDE / conductance * 1e6 * device.geometry.w
    return card.seeded({"rdsw": rdsw, "u0": card.values["u0"] / (1 - _OUTSIDE), "vsat": 5e5})
