"""One card a temperature, for ranges that no temperature law spans.

Hwang, "Extraction of SPICE Parameters for CMOS at 300 K and 77 K", fits each temperature on its own. Here
each card starts from its neighbour's, so that parameters move smoothly from one to the next.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from modelgen.data.dataset import Dataset
from modelgen.fit.coverage import coverage
from modelgen.fit.outcome import CardFit
from modelgen.fit.seeds import carried_to, seed_card
from modelgen.fit.stages import Fitter
from modelgen.metrics.conditions import CRYOGENIC, is_at, nominal_temperature
from modelgen.models.card import Card
from modelgen.models.recipe import Stage

_FAR = 2.0
"""A card is no start for a temperature that differs from its own by this factor."""
_NEAR_SIZE = 1.3


def is_too_wide(temps: Sequence[float]) -> bool:
    """Whether one card cannot be expected to span these temperatures."""
    return min(temps) < CRYOGENIC and not is_at(min(temps), max(temps))


def at_temperature(data: Dataset, temp: float) -> Dataset:
    """The measurements at one temperature."""
    return replace(
        data,
        devices=tuple(d for d in data.devices if is_at(d.temp, temp)),
        capacitances=tuple(c for c in data.capacitances if is_at(c.temp, temp)),
        diodes=tuple(d for d in data.diodes if is_at(d.temp, temp)),
    )


def fit_each_temperature(
    fitter: Fitter, stages: Sequence[Stage], data: Dataset, nominal: Card
) -> list[CardFit]:
    """The card that starts from ``nominal``, then the others in order of distance from it."""
    temps, left = [nominal.tnom], list(data.devices)
    while left := [device for device in left if not is_at(device.temp, temps[-1])]:
        temps.append(nominal_temperature(left))
    fits: list[CardFit] = []
    seeds: dict[float, Card] = {}
    scalable: dict[float, tuple[bool, bool]] = {}
    for temp in sorted(temps, key=lambda t: abs(t - nominal.tnom)):
        own = at_temperature(data, temp)
        # What was measured at the nominal temperature alone, such as capacitance, holds for every card.
        seeding = replace(own, capacitances=data.capacitances, diodes=data.diodes)
        seeds[temp] = seed_card(Card.default(nominal.family, nominal.type, nominal.process, temp), seeding)
        named = [stage.changed(name=f"{stage.name} at {temp:.4g} K") for stage in stages]
        found = coverage(own.devices, temp)
        scalable[temp] = found["lengths"] > 1, found["widths"] > 1
        # Size terms that these devices cannot fit again would be wrong beside the refitted parameters.
        near = (
            replace(fit.card, bins=None)
            for fit in fits
            if scalable[fit.card.tnom] == scalable[temp] and 1 / _FAR < temp / fit.card.tnom < _FAR
        )
        start = seeds[temp] if fits else nominal
        if neighbour := min(near, key=lambda card: abs(card.tnom - temp), default=None):
            start = carried_to(neighbour, temp) or _moved(neighbour, seeds[neighbour.tnom], seeds[temp])
        fits.append(fitter.run(named, own, start))
    return fits


def narrow_temperatures(data: Dataset, fits: Sequence[CardFit]) -> Iterator[str]:
    """A line for each card that was fitted to a smaller range of sizes than its device type has."""
    for card in (fit.card for fit in fits):
        sizes = [(d.geometry.l, d.geometry.finger) for d in at_temperature(data, card.tnom).devices]
        (lmin, wmin), (lmax, wmax), process = np.min(sizes, axis=0), np.max(sizes, axis=0), card.process
        if max(lmin / process.lmin, wmin / process.wmin) > _NEAR_SIZE:
            yield (
                f"{card.subcircuit} at {card.tnom:.4g} K was measured only for L {1e6 * lmin:.4g} to "
                f"{1e6 * lmax:.4g} µm and W {1e6 * wmin:.4g} to {1e6 * wmax:.4g} µm; at smaller "
                "sizes its card "
                "is extrapolated"
            )


def _moved(neighbour: Card, there: Card, here: Card) -> Card:
    """The neighbour's card, with each parameter changed by as much as its direct estimate changes."""
    values = {}
    for name, parameter in neighbour.parameters.items():
        old, new = there.values[name], here.values[name]
        if old != new and parameter.scale:
            values[name] = neighbour.values[name] + new - old
        elif old != new and old:
            scaled = [name, *(t for t, (_, base) in neighbour.family.size_terms.items() if base == name)]
            values |= {n: neighbour.values[n] * new / old for n in scaled if n in neighbour.values}
    return replace(neighbour, tnom=here.tnom).updated(values).seeded(values)
