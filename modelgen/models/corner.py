"""A card moved to a process corner, the names of corners, and the temperatures that a card can reach."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from modelgen.data.devices import Polarity
from modelgen.models.card import Card
from modelgen.models.mobility import mobility_divisor
from modelgen.models.temperature import has_vsat_laws, vsat_at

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


def drive_powers(card: Card) -> Mapping[str, int]:
    """The power of ``Shift.drive`` in each value that it scales, size terms included."""
    roles, terms = card.family.roles, card.family.size_terms
    powers = dict.fromkeys(roles.with_drive, 1) | dict.fromkeys(roles.against_drive, -1)
    bases = {name: terms[name][1] if name in terms else name for name in card.values}
    return {name: powers[base] for name, base in bases.items() if base in powers}


def threshold_sign(card: Card) -> int:
    """Which way the threshold parameter goes for a slower device."""
    return card.polarity.sign if card.family.parameters[card.family.roles.threshold].signed else 1


def shifted(card: Card, shift: Shift) -> Card:
    """The card at a corner."""
    threshold = card.family.roles.threshold
    values = {name: card.values[name] * shift.drive**power for name, power in drive_powers(card).items()}
    values[threshold] = card.values[threshold] + threshold_sign(card) * shift.threshold
    bins = card.bins and card.bins.scaled({n: shift.drive**power for n, power in drive_powers(card).items()})
    return replace(card, bins=bins).updated(values)


def unphysical_at(card: Card, temp: float, vth: float, vdd: float) -> str | None:
    """Which temperature law has left its physical range at ``temp``, for gates from ``vth`` to ``vdd``."""
    process = card.process
    overdrive = np.linspace(0, (process.vgmax if process.depletion else vdd) - vth, 20)
    for l, w in card.node_sizes:
        size = f"W/L = {w * 1e6:.4g}/{l * 1e6:.4g} µm"
        if has_vsat_laws(card) and (vsat := vsat_at(card, temp, l, w)) <= 0:
            return f"the saturation velocity is not positive ({vsat:.3g} m/s at {size})"
        if np.min(mobility_divisor(card, temp, (l, w), vth, overdrive)) <= 0:
            return f"the mobility is not positive (at {size})"
    return None
