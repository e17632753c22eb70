"""Cards to library text. The fit simulates this same text."""

from collections.abc import Mapping, Sequence
from functools import lru_cache, partial

from modelgen import __version__
from modelgen.constants import ZERO_CELSIUS
from modelgen.library.dut import Dut, Symbol
from modelgen.models.card import Card
from modelgen.models.family import Family
from modelgen.models.heating import apply_heating
from modelgen.models.parameters import SIZE_PREFIXES
from modelgen.models.temperature import apply_vsat_law
from modelgen.resources import render, render_own, spice_number


def model_values(card: Card, temp: float | None = None) -> dict[str, float | str]:
    """What goes on the ``.model`` line, in the table's order: plain numbers if frozen at ``temp``."""
    values = {**card.values, **apply_vsat_law(card, temp), **apply_heating(card, temp)}
    dormant = card.family.dormant(card.values)
    return {name: values[name] for name in _card_names(card.family) if name in values and name not in dormant}


@lru_cache(maxsize=64)
def _card_names(family: Family) -> list[str]:
    return [
        prefix + name
        for name, parameter in family.parameters.items()
        if parameter.card
        for prefix in (("", *SIZE_PREFIXES) if parameter.sized else ("",))
    ]


def device_text(
    card: Card, temp: float | None = None, overrides: Mapping[str, float | str] | None = None
) -> str:
    """One device type's subcircuit and card: for any temperature, or frozen at ``temp`` in kelvin."""
    definition = card.family.definition
    texts = {
        name: f"{{{value}}}" if isinstance(value, str) else spice_number(value)
        for name, value in (model_values(card, temp) | dict(overrides or {})).items()
    }
    context = {
        "card": card,
        "temp": temp,
        "assignments": [f"{name}={text}" for name, text in texts.items()],
        "copies": [
            f"{copy}={texts[name]}"
            for copy, name in definition.copies.items()
            if copy not in texts and name in texts
        ],
    }
    if definition.template_text is None:
        is_discrete = card.process.discrete and definition.template == "device.lib.j2"
        return render("templates", "discrete.lib.j2" if is_discrete else definition.template, **context)
    return render_own(definition.template_text, definition.template, **context)


def library_text(sections: Mapping[str, Sequence[str]], header: Sequence[str] = ()) -> str:
    """A library file of ``device_text`` pieces by section, under comment lines."""
    return render("templates", "library.lib.j2", version=__version__, header=header, sections=sections)


def section_name(corner: str, temp: float) -> str:
    """The section of ``corner`` at ``temp`` alone: ``tt_125C``, ``ss_m40C``, ``ff_m196p15C``."""
    celsius = round(temp - ZERO_CELSIUS, 2) + 0.0
    return f"{corner}_{celsius:g}C".replace("-", "m").replace(".", "p")


def section_text(library: str, section: str) -> str:
    """One section of a ``library_text``."""
    return library.partition(f"\n.lib {section}\n")[2].partition(f"\n.endl {section}\n")[0]


def card_symbol(card: Card) -> Symbol:
    return Symbol(card.subcircuit, card.polarity)


def written_dut(card: Card, text: str) -> Dut:
    """The card's device in the text of a library's section, which is then simulated exactly as it is."""
    return Dut(card_symbol(card), partial(_at_any_temperature, text))


def _at_any_temperature(text: str, _temp: float) -> str:
    return text


def card_dut(card: Card, dc_only: bool = False) -> Dut:
    """The card on a bench. ``dc_only`` leaves out the charge model, which a DC sweep does not need."""
    overrides = card.family.definition.dc_only if dc_only else None
    return Dut(card_symbol(card), partial(device_text, card, overrides=overrides), alterable=True)
