"""A card moved to a process corner, the names of corners, and the temperatures that a card can reach."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np

from modelgen.constants import ZERO_CELSIUS
from modelgen.data.devices import Polarity
from modelgen.models.card import Card
from modelgen.models.temperature import vsat_at

CORNERS = ("tt", "ff", "ss", "fs", "sf")
"""The first letter is the NMOS, the second the PMOS."""
_SPEEDS = {"s": -1, "t": 0, "f": 1}


@dataclass(frozen=True)
class Shift:
    """How far a card is moved. Both act alike on every size, so they cannot reorder corners by size terms."""

    threshold: float = 0.0
    """Volts added to the magnitude of the family's threshold parameter."""
    drive: float = 1.0
    """The factor on the drain current at equal overdrive."""


def speed(corner: str, polarity: Polarity) -> int:
    """1 if that polarity is fast in ``corner``, 0 if typical, -1 if slow."""
    return _SPEEDS[corner[polarity is Polarity.P]]


def section_name(corner: str, temp: float) -> str:
    """The section of ``corner`` frozen at ``temp``: ``tt_125C``, ``ss_m40C``, ``ff_m196p15C``."""
    celsius = round(temp - ZERO_CELSIUS, 2) + 0.0
    return f"{corner}_{celsius:g}C".replace("-", "m").replace(".", "p")


def drive_powers(card: Card) -> Mapping[str, int]:
    """The power of ``Shift.drive`` in each value that it scales, size terms included."""
    variation, terms = card.family.definition.variation, card.family.size_terms
    powers = dict.fromkeys(variation.with_drive, 1) | dict.fromkeys(variation.against_drive, -1)
    bases = {name: terms[name][1] if name in terms else name for name in card.values}
    return {name: powers[base] for name, base in bases.items() if base in powers}


def shifted(card: Card, shift: Shift) -> Card:
    """The card at a corner."""
    threshold = card.family.definition.variation.threshold
    values = {name: card.values[name] * shift.drive**power for name, power in drive_powers(card).items()}
    return card.updated(values | {threshold: card.values[threshold] + card.polarity.sign * shift.threshold})


def unphysical_at(card: Card, temp: float) -> str | None:
    """Which of the card's temperature laws has left its physical range at ``temp``, and at what size."""
    process = card.process
    for l, w in product((process.lmin, process.lmax), (process.wmin, process.wmax)):
        size = f"W/L = {w * 1e6:.4g}/{l * 1e6:.4g} µm"
        if "at" in card.values and (vsat := vsat_at(card, temp, l, w)) <= 0:
            return f"the saturation velocity is not positive ({vsat:.3g} m/s at {size})"
        if "ua1" in card.values and _least_mobility_divisor(card, temp, l, w) <= 0:
            return f"the mobility is not positive (at {size})"
    return None


def _least_mobility_divisor(card: Card, temp: float, l: float, w: float) -> float:
    """BSIM's 1 + ua·E + ub·E² up to the supply. E·tox is Vgs + Vth, or Vgs − Vth in mobmod 2."""
    excess = temp / card.tnom - 1
    ua, ub, vth = (
        card.at_size(name, l, w) * sign + card.at_size(slope, l, w) * excess
        for name, slope, sign in (("ua", "ua1", 1), ("ub", "ub1", 1), ("vth0", "kt1", card.polarity.sign))
    )
    offset = 0 if card.family.definition.options.get("mobmod") == 2 else 2 * vth
    field = (np.linspace(0, max(card.process.vdd - vth, 0), 20) + offset) / card.process.tox
    return float(np.min(1 + ua * field + ub * field**2))
