"""Bounds for a parameter that is fitted while some of its size terms are held."""

from collections.abc import Collection

from modelgen.models.card import Card

_LEAST_ROOM = 1e-3


def bounds_with_held_terms(card: Card, free: Collection[str]) -> dict[str, tuple[float, float]]:
    """Narrower bounds that keep each free parameter within its own at every size of the card's range.

    Held terms add a fixed amount at the smallest sizes, so the free value has that much less room.
    """
    factors = card.size_factors(card.process.lmin, card.process.wmin)
    found = {}
    for name in (name for name in free if name in card.parameters and card.parameters[name].sized):
        held = {p: card.values.get(p + name, 0.0) * f * (p + name not in free) for p, f in factors.items()}
        offsets = [0.0, held["l"], held["w"], sum(held.values())]
        (least, most), parameter = card.parameters[name].bounds, card.parameters[name]
        low, high = least - min(offsets), most - max(offsets)
        if any(offsets):
            found[name] = (low, max(high, low + _LEAST_ROOM * (parameter.scale or low)))
    return found
