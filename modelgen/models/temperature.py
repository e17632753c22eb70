"""Saturation velocity against temperature.

Jung, Ko and Lee, "High Temperature Dependent SPICE Modeling for Carrier Velocity in MOSFETs Using Measured
S-Parameters", compare BSIM's linear law (7) with an exponential one (8):

    vsat(T) = vsat − at·(T/Tnom − 1)
    vsat(T) = (vsat − vsat0)·exp(−bt·(T/Tnom − 1)) + vsat0

A card holds ``vsatfloor`` = vsat0/vsat and not vsat0, so that the law scales vsat's size terms too, and the
velocity is positive at every size and temperature.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

from modelgen.constants import ZERO_CELSIUS
from modelgen.models.card import Card, VsatLaw
from modelgen.models.parameters import SIZE_PREFIXES
from modelgen.resources import spice_number

LAW_PARAMETERS: Mapping[VsatLaw, tuple[str, ...]] = {"linear": ("at",), "exponential": ("bt", "vsatfloor")}
_HEADROOM = 0.7
"""The linear law may take at most this much of the least vsat, a little beyond the hottest temperature."""
_BEYOND, _LEAST_VSAT = 1.05, 0.85
"""Factors on that temperature, and on that vsat while the two are fitted together."""


def has_vsat_laws(card: Card) -> bool:
    """Whether the card's family has the parameters of both laws."""
    return {"vsat", *LAW_PARAMETERS["linear"], *LAW_PARAMETERS["exponential"]} <= card.parameters.keys()


def vsat_at(card: Card, temp: float, l: float, finger: float) -> float:
    """The saturation velocity of one size at ``temp``, under the card's law."""
    vsat = card.at_size("vsat", l, finger)
    if card.vsat_law == "linear":
        return vsat - card.at_size("at", l, finger) * (temp / card.tnom - 1)
    return vsat * _decay(card, temp)


def apply_vsat_law(card: Card, temp: float | None) -> Mapping[str, float | str]:
    """The values that put the law on the card: numbers at ``temp``, or else expressions in ``temper``."""
    if card.vsat_law == "linear":
        return {}
    prefixes = ("", *SIZE_PREFIXES)
    values: dict[str, float | str] = {p + "at": 0.0 for p in prefixes if p + "at" in card.values}
    for name in (p + "vsat" for p in prefixes if p + "vsat" in card.values):
        vsat = card.values[name]
        if temp is not None:
            values[name] = vsat * _decay(card, temp)
            continue
        vsat0 = vsat * card.values["vsatfloor"]
        span, bt, tnom, floor = map(spice_number, (vsat - vsat0, card.values["bt"], card.tnom, vsat0))
        values[name] = f"({span})*exp(-({bt})*((temper+{ZERO_CELSIUS})/{tnom}-1))+({floor})"
    return values


def linear_bounds(card: Card, hottest: float) -> dict[str, tuple[float, float]]:
    """Bounds that keep the velocity positive up to ``hottest``, also in sizes too long to show it."""
    (low, high), (slowest, fastest) = card.parameters["at"].bounds, card.parameters["vsat"].bounds
    excess, least = _BEYOND * hottest / card.tnom - 1, min(_velocities(card))
    return {
        "at": (low, min(high, _HEADROOM * least / excess) if excess > 0 else high),
        "vsat": (max(slowest, _LEAST_VSAT * least), fastest),
    }


def exponential_like(card: Card) -> Card:
    """The exponential law with the slope that the card's linear law has at ``tnom``, on a short device."""
    process = card.process
    slope = card.at_size("at", process.lmin, process.wmax) / card.at_size("vsat", process.lmin, process.wmax)
    return replace(card, vsat_law="exponential").seeded({"bt": slope / (1 - card.values["vsatfloor"])})


def _velocities(card: Card) -> list[float]:
    return [card.at_size("vsat", l, w) for l, w in card.node_sizes]


def law_values(card: Card) -> dict[str, float]:
    """The parameters of (7) or (8), for the shortest and widest size."""
    size = card.process.lmin, card.process.wmax
    vsat = card.at_size("vsat", *size)
    if card.vsat_law == "linear":
        return {"vsat": vsat, "at": card.at_size("at", *size)}
    return {"vsat": vsat, "vsat0": vsat * card.values["vsatfloor"], "bt": card.values["bt"]}


def _decay(card: Card, temp: float) -> float:
    floor = card.values["vsatfloor"]
    return (1 - floor) * math.exp(-card.values["bt"] * (temp / card.tnom - 1)) + floor
