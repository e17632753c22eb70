"""Fitting both vsat(T) laws, and choosing between them."""

from dataclasses import replace
from itertools import product

from modelgen.fit.outcome import CardFit, LawFit
from modelgen.models.card import Card, VsatLaw
from modelgen.models.temperature import LAW_PARAMETERS

_HEADROOM = 0.8
"""The linear law may take at most this much of vsat at the hottest temperature."""
_AS_GOOD = 1.01
"""The exponential law is preferred up to this ratio of costs: it stays positive when extrapolated."""


def linear_bounds(card: Card, hottest: float) -> dict[str, tuple[float, float]]:
    """Bounds on ``at`` that keep the velocity of every size positive up to ``hottest``."""
    low, high = card.parameters["at"].bounds
    excess = hottest / card.tnom - 1
    return {"at": (low, min(high, _HEADROOM * min(_velocities(card)) / excess) if excess > 0 else high)}


def exponential_like(card: Card) -> Card:
    """The exponential law with the slope that the card's linear law has at ``tnom``, on a short device."""
    process = card.process
    slope = card.at_size("at", process.lmin, process.wmax) / card.at_size("vsat", process.lmin, process.wmax)
    return replace(card, vsat_law="exponential").seeded({"bt": slope / (1 - card.values["vsatfloor"])})


def choose(linear: CardFit, exponential: CardFit, forced: VsatLaw | None) -> CardFit:
    """One of the two fits, carrying both laws and the stages of both."""
    fits: dict[VsatLaw, CardFit] = {"linear": linear, "exponential": exponential}
    laws = {law: _law_fit(law, fit) for law, fit in fits.items()}
    as_good = laws["exponential"].cost <= _AS_GOOD * laws["linear"].cost
    law = forced or ("exponential" if laws["exponential"].determined and as_good else "linear")
    return replace(fits[law], stages=exponential.stages, laws=laws)


def _law_fit(law: VsatLaw, fit: CardFit) -> LawFit:
    # Two temperatures leave the exponential law's floor unfitted. With more, the floor and the rate trade
    # against each other, and the law is known as soon as one of them is.
    statuses = [fit.estimate(name).status for name in LAW_PARAMETERS[law]]
    determined = "not fitted" not in statuses and "fitted" in statuses
    return LawFit(fit.card, fit.stages[-1].cost or 0.0, determined)


def _velocities(card: Card) -> list[float]:
    process = card.process
    sizes = product((process.lmin, process.lmax), (process.wmin, process.wmax))
    return [card.at_size("vsat", l, w) for l, w in sizes]
