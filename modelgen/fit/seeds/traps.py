"""BSIM4's trap-assisted junction leakage, if diodes or the drains of transistors show it."""

from dataclasses import astuple, replace

import numpy as np

from modelgen.data.dataset import Dataset
from modelgen.data.devices import Geometry
from modelgen.data.rings import with_diffusion
from modelgen.extract.junction import Leakage, Traps, split_traps
from modelgen.models.card import Card
from modelgen.targets.leakage import drain_junctions

_DIFFUSION = ("jss", "jsws", "njs", "xtis")
_PARTS = (("jtss", "njts", "vtss", "xtss"), ("jtssws", "njtssw", "vtssws", "xtssws"))
"""In the order of the fields of ``Leakage`` and ``Traps``."""


def seed(card: Card, data: Dataset) -> Card:
    diffusion = Leakage(*(card.values[name] for name in _DIFFUSION))
    typical = Traps(*(card.values[name] for name in _PARTS[0]))
    for names, part in zip(_PARTS, split_traps(data.diodes, card.tnom, diffusion, typical), strict=False):
        card = card.seeded(dict(zip(names, astuple(part), strict=True)))
    return _from_drains(card, data)


def _from_drains(card: Card, data: Dataset) -> Card:
    """All of it goes to the sidewall: drains of one length cannot tell area from perimeter."""
    unit = replace(Traps(*(card.values[name] for name in _PARTS[1])), density=1.0)
    densities = [
        curve.id / (_perimeter(card, device.geometry) * unit.at(curve.vd - curve.vb, device.temp, card.tnom))
        for device in drain_junctions(data)
        for curve in device.curves
    ]
    return card.seeded({_PARTS[1][0]: float(np.median(densities))}) if densities else card


def _perimeter(card: Card, size: Geometry) -> float:
    return size.m * (size.pd or with_diffusion(size, card.values["ldiff"]).pd or 0.0)
