"""Junction capacitances, gate resistance and substrate resistance, from three-port admittances."""

import math

import numpy as np

from modelgen.data.devices import Geometry
from modelgen.data.three_ports import ThreePort
from modelgen.extract.threeport.matrix import G, without_series
from modelgen.extract.threeport.parasitics import estimate_gate_resistance, junctions, zero_bias_row
from modelgen.extract.threeport.thesis import is_off
from modelgen.fit.seeds.failures import failed
from modelgen.fit.seeds.rf import around, least_resistance
from modelgen.library.writer import card_dut
from modelgen.models.card import Card
from modelgen.models.family import Family
from modelgen.spice.ac import AcSweeps, simulate_ac
from modelgen.spice.pool import Pool

_OUTSIDE = 0.1
"""The share of the series resistance that starts outside the core."""
_SLOW = 1e6
"""A frequency at which no resistance hides a capacitance."""


def new_subcircuit(core: Card, family: Family, size: Geometry) -> Card:
    """The RF subcircuit around a plain card, with the same series resistance in all."""
    outside = _OUTSIDE * core.at_size("rdsw", size.l, size.finger)
    outside = min(outside, least_resistance(core)) if core.bins else outside
    return around(core, family, [size]).seeded({"rdswx": outside, "rdsw": core.values["rdsw"] - outside})


def measured_values(pool: Pool, card: Card, device: ThreePort) -> dict[str, float]:
    """The values of ``card`` that the admittances give directly."""
    found = _gate(card, device) if card.family.is_rf else {}
    if (row := zero_bias_row(device.bias, is_off(device.y, device.freq))) is not None:
        wanted = junctions(without_series(device.y[[row]], device.resistances), device.freq)
        found |= {"rsubw": float(wanted.rsub[0]) * device.size.w * device.size.m}
        found |= _densities(pool, card, device, row, float(wanted.cjd[0] + wanted.cjs[0]))
    else:
        failed(
            card,
            "the junctions and the substrate resistance",
            "the three-port has no bias at which it is off",
        )
    return {name: value for name, value in found.items() if card.family.has(name) and 0 <= value < math.inf}


def _gate(card: Card, device: ThreePort) -> dict[str, float]:
    """One size cannot tell the sheet (4.11) from the contacts, so the contacts take what is left."""
    size = device.size
    rg = estimate_gate_resistance(device.bias, device.freq, device.y) or device.resistances[G]
    finger, squares = rg * size.nf * size.m, size.finger / (12 * size.l)
    sheet = min(card.values["rgsh"], finger / squares)
    if not rg:
        failed(card, "the gate resistance", "the three-port does not show one")
        return {}
    return {"rgsh": sheet, "rgcon": max(finger - sheet * squares, 0.0), "rgw": 0.0}


def _densities(pool: Pool, card: Card, device: ThreePort, row: int, capacitance: float) -> dict[str, float]:
    """Bottom and sidewall scaled together. Doubling them shows what the card's junctions alone hold."""
    own = {name: card.values[name] for name in card.family.roles.junction}
    sweeps = [AcSweeps(device.size, device.temp, device.bench_bias[[row]], np.array([_SLOW]))]
    once, twice = (
        simulate_ac(pool, card_dut(card.updated({n: k * v for n, v in own.items()})), sweeps, "b")[0]
        for k in (1, 2)
    )
    held = float((twice - once).imag.item()) / (2 * math.pi * _SLOW)
    return {name: value * capacitance / held for name, value in own.items()} if held > 0 else {}
