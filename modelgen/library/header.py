"""The comment at the top of a fitted library: what it holds, and where it is valid."""

from collections.abc import Iterator, Sequence

from modelgen.constants import ZERO_CELSIUS
from modelgen.models.card import Card
from modelgen.models.temperature import has_vsat_laws


def describe_card(card: Card, section: str, temps: Sequence[float]) -> Iterator[str]:
    """Lines on one card that was fitted at ``temps``."""
    p, (cold, hot) = card.process, (temp - ZERO_CELSIUS for temp in (min(temps), max(temps)))
    yield f"{card.subcircuit} in section {section}: {card.family.title}"
    yield (
        f"  fitted for L {p.lmin * 1e6:.4g} to {p.lmax * 1e6:.4g} um, "
        f"finger width {p.wmin * 1e6:.4g} to {p.wmax * 1e6:.4g} um, |Vgs| up to {p.vdd:.3g} V"
    )
    if hot - cold < 1:
        yield f"  fitted at {cold:.5g} C alone: its temperature parameters are not from these measurements"
    else:
        law = f", with the {card.vsat_law} vsat law" if has_vsat_laws(card) else ""
        yield f"  valid from {cold:.5g} to {hot:.5g} C{law}"


def usage(card: Card) -> list[str]:
    return [
        f"Use: .lib model.lib tt, then such as: x1 d g s b {card.subcircuit} w=1u l=0.2u",
        "Instance parameters w l nf m ad as pd ps are in SI units; w is the total width of the nf fingers.",
    ]
