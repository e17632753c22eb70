"""BSIM4's trap-assisted junction leakage, if a junction was measured in reverse."""

from dataclasses import astuple

from modelgen.data.dataset import Dataset
from modelgen.extract.junction import Leakage, Traps, split_traps
from modelgen.models.card import Card

_DIFFUSION = ("jss", "jsws", "njs", "xtis")
_PARTS = (("jtss", "njts", "vtss", "xtss"), ("jtssws", "njtssw", "vtssws", "xtssws"))
"""In the order of the fields of ``Leakage`` and ``Traps``."""


def seed(card: Card, data: Dataset) -> Card:
    diffusion = Leakage(*(card.values[name] for name in _DIFFUSION))
    typical = Traps(*(card.values[name] for name in _PARTS[0]))
    for names, part in zip(_PARTS, split_traps(data.diodes, card.tnom, diffusion, typical), strict=False):
        card = card.seeded(dict(zip(names, astuple(part), strict=True)))
    return card
