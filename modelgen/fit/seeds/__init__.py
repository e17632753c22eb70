"""Starting values from the data.

A family names its seeds by module. Such a module defines ``seed(card: Card, data: Dataset) -> Card``.
One that knows how its family changes with temperature also defines ``at_temperature(card, temp) -> Card``.
"""

import importlib
import pkgutil

import numpy as np

from modelgen.constants import EPS_OX
from modelgen.data.dataset import Dataset
from modelgen.data.devices import Device, Polarity
from modelgen.errors import InputError
from modelgen.fit.seeds.square_law import SquareLaw, square_law
from modelgen.metrics.conditions import ZERO_BIAS, nominal_temperature
from modelgen.models.card import Card
from modelgen.models.family import Family
from modelgen.models.parameters import Process
from modelgen.screening.discrete import STAND_IN_OXIDE
from modelgen.targets.selection import select

_OXIDE_FIELD = 4.7e8
"""Processes run their gate oxide near this field, in V/m, which gives tox when nothing else does."""
_USUAL_MOBILITY = {Polarity.N: 0.04, Polarity.P: 0.012}
_THICKEST_OXIDE = 5e-7
_LEAST_SUPPLY = 0.1


def measured_process(data: Dataset, tox: float | None, vdd: float | None = None) -> Process:
    """The scales of one device type. Unless it is given, the supply is the largest gate voltage.

    A depletion device may never see a positive one, so there the drain voltage and the threshold count too.
    """
    curves = [curve for device in data.devices for curve in device.curves]
    large = select(data.devices, "large", "nominal", nominal_temperature(data.devices))[0]
    law = square_law(large)
    gate, drain = max(float(c.vg.max()) for c in curves), max(float(c.vd.max()) for c in curves)
    on_at_zero = any(np.any(c.valid & (c.vg < ZERO_BIAS) & (c.id >= large.on_current)) for c in large.curves)
    depletion = 0.0
    if on_at_zero or gate < _LEAST_SUPPLY:
        depletion = min(law.vth if law else min(float(c.vg.min()) for c in curves), 0.0)
    vdd = vdd or max(_LEAST_SUPPLY, *((gate, drain, -depletion) if depletion else (gate,)))
    lengths = [device.geometry.l for device in data.devices]
    widths = [device.geometry.finger for device in data.devices]
    sizes = min(lengths), max(lengths), min(widths), max(widths)
    tox, gate_limit = tox or _likely_oxide(large, law, vdd), max(gate, 0.0) if depletion else 0.0
    return Process(tox, vdd, *sizes, depletion, gate_limit, large.geometry.discrete)


def _likely_oxide(large: Device, law: SquareLaw | None, vdd: float) -> float:
    """From the supply; or from the gain, if that is far too low for it, as in a teaching lab's process."""
    tox = vdd / _OXIDE_FIELD
    if large.geometry.discrete:
        return STAND_IN_OXIDE
    if law is None or large.geometry.l < 1e-6:
        return tox
    from_gain = EPS_OX * _USUAL_MOBILITY[large.polarity] * large.geometry.squares / law.beta
    return min(from_gain, _THICKEST_OXIDE) if from_gain > 3 * tox else tox


def oxide_source(process: Process) -> str:
    """What an oxide thickness that nobody gave was taken from."""
    return "supply" if process.tox == process.vdd / _OXIDE_FIELD else "gain of the largest device"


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
