"""The Monte Carlo section: cards whose threshold and drive are drawn anew each time a circuit is loaded."""

from collections.abc import Sequence

from modelgen.arrays import Floats
from modelgen.library.writer import device_text, model_values
from modelgen.models.card import Card
from modelgen.models.corner import drive_powers, threshold_sign
from modelgen.resources import render, spice_number

SECTION = "mc"


def monte_carlo_texts(cards: Sequence[tuple[Card, Floats]]) -> list[str]:
    """The section's pieces. With each card go two rows: its threshold and ln drive for each unit draw."""
    loadings = {card.subcircuit: rows for card, rows in cards}
    draws = render("templates", "monte_carlo.lib.j2", draws=cards[0][1].shape[1], loadings=loadings)
    return [draws, *(device_text(card, overrides=_random_values(card)) for card, _ in cards)]


def _random_values(card: Card) -> dict[str, str]:
    typical = {n: v if isinstance(v, str) else spice_number(v) for n, v in model_values(card).items()}
    values = {
        name: f"({typical[name]}){'*' if power > 0 else '/'}mc_{card.subcircuit}_drive"
        for name, power in drive_powers(card).items()
        if name in typical
    }
    threshold, sign = card.family.roles.threshold, "+" if threshold_sign(card) > 0 else "-"
    return values | {threshold: f"({typical[threshold]}){sign}mc_{card.subcircuit}_vth"}
