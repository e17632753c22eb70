"""One card a temperature, for ranges that no temperature law spans.

Hwang, "Extraction of SPICE Parameters for CMOS at 300 K and 77 K", fits each temperature on its own. Here
each card starts from its neighbour's, so that parameters move smoothly from one to the next.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from modelgen.data.dataset import Dataset
from modelgen.data.devices import Geometry
from modelgen.fit.coverage import is_at, nominal_temperature
from modelgen.fit.outcome import CardFit
from modelgen.fit.recipe import Stage
from modelgen.fit.seeds import carried_to, seed_card
from modelgen.fit.stages import Fitter
from modelgen.library.writer import card_dut
from modelgen.models.card import Card
from modelgen.spice.dc import DcBench, Sweeps
from modelgen.spice.job import Failure
from modelgen.spice.pool import Pool

CRYOGENIC = 200.0
"""Below this temperature, in kelvin, laws that are linear in T no longer follow a transistor."""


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


def why_not_at(pool: Pool, card: Card, temp: float) -> str | None:
    """ngspice's reason, if it cannot evaluate a card that is extracted at ``temp``."""
    process, dut = card.process, card_dut(replace(card, tnom=temp))
    gate = np.linspace(0, process.vdd, 5)
    bias = np.column_stack([np.full(len(gate), process.vdd), gate, np.zeros(len(gate))])
    sizes = Geometry(process.wmax, process.lmax), Geometry(process.wmin, process.lmin)
    bench = DcBench(dut.symbol, [Sweeps(size, temp, [bias]) for size in sizes])
    return next((result.reason for result in pool.run(bench.jobs(dut)) if isinstance(result, Failure)), None)


def fit_each_temperature(fitter: Fitter, stages: Sequence[Stage]) -> list[CardFit]:
    """The nominal card first, then the others in the order in which they were fitted."""
    temps, left = (
        [fitter.start.tnom],
        [d for d in fitter.data.devices if not is_at(d.temp, fitter.start.tnom)],
    )
    while left:
        temps.append(nominal_temperature(left))
        left = [d for d in left if not is_at(d.temp, temps[-1])]
    fits: list[CardFit] = []
    seeds: dict[float, Card] = {}
    for temp in sorted(temps, key=lambda t: abs(t - temps[0])):
        data, blank = at_temperature(fitter.data, temp), fitter.start
        # What was measured at the nominal temperature alone, such as capacitance, holds for every card.
        seeding = replace(data, capacitances=fitter.data.capacitances, diodes=fitter.data.diodes)
        start = seeds[temp] = seed_card(
            Card.default(blank.family, blank.polarity, blank.process, temp), seeding
        )
        if fits:
            neighbour = min((fit.card for fit in fits), key=lambda card: abs(card.tnom - temp))
            start = carried_to(neighbour, temp) or _moved(neighbour, seeds[neighbour.tnom], start)
        named = [stage.model_copy(update={"name": f"{stage.name} at {temp:.4g} K"}) for stage in stages]
        fits.append(replace(fitter, data=data, start=start if fits else fitter.start).run(named))
    return fits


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
