"""The comment at the top of a fitted library: what it holds, and where it is valid."""

from collections.abc import Iterator, Sequence

from modelgen.constants import ZERO_CELSIUS
from modelgen.models.card import Card
from modelgen.models.temperature import has_vsat_laws

USE = "Use: .lib "
UNITS = (
    "Sizes are in metres: under .option scale the junctions are wrong, so fit with --micrometres for that."
)
IN_MICROMETRES = "Sizes are in micrometres: this file sets .option scale=1e-6 for the whole netlist."


def describe_card(card: Card, section: str, temps: Sequence[float]) -> Iterator[str]:
    """Lines on one card that was fitted at ``temps``."""
    p, (cold, hot) = card.process, (temp - ZERO_CELSIUS for temp in (min(temps), max(temps)))
    yield f"{card.subcircuit} in section {section}: {card.family.title}"
    sizes = (
        f"fitted for L {p.lmin * 1e6:.4g} to {p.lmax * 1e6:.4g} um, "
        f"finger width {p.wmin * 1e6:.4g} to {p.wmax * 1e6:.4g} um"
    )
    yield f"  {'a discrete part' if p.discrete else sizes}, |Vgs| up to {p.vdd:.3g} V"
    if hot - cold < 1:
        yield f"  fitted at {cold:.5g} C alone: its temperature parameters are not from these measurements"
    else:
        law = f", with the {card.vsat_law} vsat law" if has_vsat_laws(card) else ""
        yield f"  valid from {cold:.5g} to {hot:.5g} C{law}"
    if p.depletion:
        start, end = (card.polarity.sign * volts + 0.0 for volts in (p.depletion, p.vgmax))
        yield (
            f"  a depletion device: that is its range of |Vds|, and Vgs goes from {start:.3g} to {end:.3g} V"
        )


def usage(card: Card) -> list[str]:
    modes = "ngspice's LTspice and PSpice modes take no sections: .include model.inc there."
    if card.process.discrete:
        return [f"{USE}model.lib tt, then such as: x1 d g s s {card.subcircuit}", modes]
    return [
        f"{USE}model.lib tt, then such as: x1 d g s b {card.subcircuit} w=1u l=0.2u",
        modes,
        "Instance parameters are w l nf m ad as pd ps; w is the total width of the nf fingers.",
        UNITS,
    ]
