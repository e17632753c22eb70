"""Fitted dies, and which of them belong to the wafer's spread."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from modelgen.data.dataset import Excluded
from modelgen.models.card import Card
from modelgen.spice.reference import Merit

_POOR_FIT = 3.0
"""Times the median ``on`` error."""
_ALWAYS_GOOD = 5.0
"""An ``on`` error in per cent that is never called poor."""
_OUTLIER = 6.0
"""Robust standard deviations from the median."""
_LEAST_FOR_OUTLIERS = 8
_LEAST_SIGMA = 5e-3
"""In volts, or as a fraction of Idsat: on a very even wafer, an ordinary die is still no outlier."""


@dataclass(frozen=True)
class DieCard:
    """One device type of one die."""

    card: Card
    merit: Merit
    errors: Mapping[str, float]
    free: Sequence[str]
    """The parameters that were fitted on the die."""


@dataclass(frozen=True)
class Die:
    """An outlier has cards but is not in the spread. A failed die has none."""

    name: str
    cards: Sequence[DieCard] = ()
    status: Literal["fitted", "outlier", "failed"] = "fitted"
    reason: str = ""
    excluded: Sequence[Excluded] = ()

    def of(self, key: str) -> DieCard | None:
        """Its card of the device type with that ``key``, such as "nmos" or "nfet_hv"."""
        return next((own for own in self.cards if key in (own.card.type.key, own.card.type.name)), None)


def mark_outliers(dies: Sequence[Die]) -> list[Die]:
    """Set aside the dies that fit badly or lie far from the rest: one would swamp a standard deviation."""
    reasons: dict[str, str] = {}
    for kind in sorted({own.card.type for die in dies for own in die.cards}):
        own = {die.name: card for die in dies if (card := die.of(kind.key))}
        for name, reason in _faults(own):
            reasons.setdefault(name, f"{kind.title} {reason}")
    return [replace(d, status="outlier", reason=reasons[d.name]) if d.name in reasons else d for d in dies]


def _faults(cards: Mapping[str, DieCard]) -> Iterator[tuple[str, str]]:
    working = {name: c for name, c in cards.items() if math.isfinite(c.merit.vth + c.errors["on"])}
    yield from ((name, "does not turn on and off") for name in cards if name not in working)
    if not working:
        return
    usual = float(np.median([card.errors["on"] for card in working.values()]))
    for name, card in working.items():
        if card.errors["on"] > max(_POOR_FIT * usual, _ALWAYS_GOOD):
            yield name, f"fits badly: {card.errors['on']:.3g} % error against the usual {usual:.3g} %"
    if len(working) < _LEAST_FOR_OUTLIERS:
        return
    merits = [card.merit for card in working.values()]
    for what, values in (
        ("Vth", np.array([m.vth for m in merits])),
        ("Idsat", np.log([m.idsat for m in merits])),
    ):
        sigma = max(1.4826 * float(np.median(np.abs(values - np.median(values)))), _LEAST_SIGMA)
        for name, distance in zip(working, (values - np.median(values)) / sigma, strict=True):
            if abs(distance) > _OUTLIER:
                yield name, f"{what} is {distance:+.3g} robust sigma from the median"
