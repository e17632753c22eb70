"""The size of BSIM4's gate-induced drain leakage, if the data show any."""

import numpy as np

from modelgen.data.dataset import Dataset
from modelgen.fit.coverage import coverage
from modelgen.models.card import Card
from modelgen.screening.noise import drain_leakage
from modelgen.targets.selection import select


def seed(card: Card, data: Dataset) -> Card:
    """I = agidl·W·E·exp(−bgidl/E)·Vdb³/(cgidl + Vdb³), with E = (Vds − Vgs − egidl)/(3·tox)."""
    devices = select(data.devices, "all", "nominal", card.tnom)
    if not coverage(devices, card.tnom)["gidl"]:
        return card
    fields, sizes = [], []
    for device in devices:
        for curve in device.curves:
            at = drain_leakage(curve, device.noise)
            field = np.maximum(curve.vd - curve.vg - card.values["egidl"], 0.05)[at] / (3 * card.process.tox)
            cube = (curve.vd - curve.vb)[at] ** 3
            width = device.geometry.m * device.geometry.w
            fields.append(field)
            sizes.append(np.log(curve.id[at] * (card.values["cgidl"] + cube) / (width * field * cube)))
    inverse, size = 1 / np.concatenate(fields), np.concatenate(sizes)
    card = card.seeded({"bgidl": -float(np.polyfit(inverse, size, 1)[0])})
    return card.seeded({"agidl": float(np.exp(np.median(size + card.values["bgidl"] * inverse)))})
