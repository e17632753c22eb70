"""The Monte Carlo sections, whose thresholds and drives are drawn anew each time a circuit is loaded.

One draws a die, for all its transistors together. The other draws each transistor's mismatch.
"""

from collections.abc import Sequence

from modelgen.arrays import Floats
from modelgen.library.writer import device_text, model_values
from modelgen.models.card import Card
from modelgen.models.corner import drive_powers, threshold_sign
from modelgen.models.foreign_bsim import generation_of
from modelgen.resources import render, spice_number

SECTION = "mc"
MISMATCH_SECTION = "mismatch"
MISMATCH_LINE = f"section {MISMATCH_SECTION} draws that mismatch for each"
"""How a library's header says that it has that section."""


def monte_carlo_texts(cards: Sequence[tuple[Card, Floats]]) -> list[str]:
    """The section's pieces. With each card go two rows: its threshold and ln drive for each unit draw."""
    loadings = {card.subcircuit: rows for card, rows in cards}
    draws = render("templates", "monte_carlo.lib.j2", draws=cards[0][1].shape[1], loadings=loadings)
    return [draws, *(device_text(card, overrides=_random_values) for card, _ in cards)]


def takes_mismatch(card: Card) -> bool:
    """BSIM has an instance parameter for the threshold's shift, and modelgen's templates pass it."""
    return bool(generation_of(card)) and card.family.definition.template_text is None


def _random_values(card: Card) -> dict[str, str]:
    typical = {n: v if isinstance(v, str) else spice_number(v) for n, v in model_values(card).items()}
    values = {
        name: f"({typical[name]}){'*' if power > 0 else '/'}mc_{card.subcircuit}_drive"
        for name, power in drive_powers(card).items()
        if name in typical
    }
    threshold, sign = card.family.roles.threshold, "+" if threshold_sign(card) > 0 else "-"
    return values | {threshold: f"({typical[threshold]}){sign}mc_{card.subcircuit}_vth"}
