"""Starting values from the data.

A family names its seeds by module. Each module here defines ``seed(card: Card, data: Dataset) -> Card``.
One that knows how its family changes with temperature also defines ``at_temperature(card, temp) -> Card``.
"""

import importlib

from modelgen.data.dataset import Dataset
from modelgen.fit.coverage import nominal_temperature
from modelgen.models.card import Card
from modelgen.models.family import Family
from modelgen.models.parameters import Process

_OXIDE_FIELD = 4.7e8
"""Processes run their gate oxide near this field, in V/m, which gives tox when nothing else does."""


def measured_process(data: Dataset, tox: float | None) -> Process:
    """The scales of one polarity's devices."""
    vdd = max(float(curve.vg.max()) for device in data.devices for curve in device.curves)
    lengths = [device.geometry.l for device in data.devices]
    widths = [device.geometry.finger for device in data.devices]
    return Process(tox or vdd / _OXIDE_FIELD, vdd, min(lengths), max(lengths), min(widths), max(widths))


def starting_card(family: Family, data: Dataset, tox: float | None = None) -> Card:
    """The family's defaults for one polarity's data, improved by its seeds."""
    polarity, tnom = data.devices[0].polarity, nominal_temperature(data.devices)
    return seed_card(Card.default(family, polarity, measured_process(data, tox), tnom), data)


def seed_card(card: Card, data: Dataset) -> Card:
    """Apply the seeds of the card's family."""
    for name in card.family.definition.seeds:
        card = importlib.import_module(f"{__name__}.{name}").seed(card, data)
    return card


def carried_to(card: Card, temp: float) -> Card | None:
    """The card as it would be extracted at ``temp``, if one of its family's seeds can tell."""
    modules = (importlib.import_module(f"{__name__}.{name}") for name in card.family.definition.seeds)
    return next((m.at_temperature(card, temp) for m in modules if hasattr(m, "at_temperature")), None)
