"""Starting values from the data.

A family names its seeds by module. Such a module defines ``seed(card: Card, data: Dataset) -> Card``.
One that knows how its family changes with temperature also defines ``at_temperature(card, temp) -> Card``.
"""

import importlib
import pkgutil

from modelgen.data.dataset import Dataset
from modelgen.errors import InputError
from modelgen.metrics.conditions import nominal_temperature
from modelgen.models.card import Card
from modelgen.models.family import Family
from modelgen.models.parameters import Process

_OXIDE_FIELD = 4.7e8
"""Processes run their gate oxide near this field, in V/m, which gives tox when nothing else does."""


def measured_process(data: Dataset, tox: float | None, vdd: float | None = None) -> Process:
    """The scales of one device type. Unless it is given, the supply is the largest gate voltage."""
    vdd = vdd or max(float(curve.vg.max()) for device in data.devices for curve in device.curves)
    lengths = [device.geometry.l for device in data.devices]
    widths = [device.geometry.finger for device in data.devices]
    return Process(tox or vdd / _OXIDE_FIELD, vdd, min(lengths), max(lengths), min(widths), max(widths))


def starting_card(family: Family, data: Dataset, tox: float | None = None, vdd: float | None = None) -> Card:
    """The family's defaults for one device type's data, improved by its seeds."""
    kind, tnom = data.devices[0].type, nominal_temperature(data.devices)
    return seed_card(Card.default(family, kind, measured_process(data, tox, vdd), tnom), data)


def seed_names() -> list[str]:
    modules = (
        importlib.import_module(f"{__name__}.{found.name}") for found in pkgutil.iter_modules(__path__)
    )
    return [module.__name__.rpartition(".")[2] for module in modules if hasattr(module, "seed")]


def seed_card(card: Card, data: Dataset) -> Card:
    """Apply the seeds of the card's family."""
    for name in card.family.definition.seeds:
        try:
            card = importlib.import_module(f"{__name__}.{name}").seed(card, data)
        except KeyError as error:
            if card.family.built_in:
                raise
            raise InputError(
                f"the seed {name!r} needs the parameter {error}", f"the family {card.family.name}"
            ) from error
    return card


def carried_to(card: Card, temp: float) -> Card | None:
    """The card as it would be extracted at ``temp``, if one of its family's seeds can tell."""
    modules = (importlib.import_module(f"{__name__}.{name}") for name in card.family.definition.seeds)
    return next((m.at_temperature(card, temp) for m in modules if hasattr(m, "at_temperature")), None)
