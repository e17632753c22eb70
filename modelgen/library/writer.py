"""Cards to library text. The fit simulates this same text."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import lru_cache, partial

from modelgen import __version__
from modelgen.constants import ZERO_CELSIUS
from modelgen.data.devices import Geometry
from modelgen.library.dut import Dut, Symbol
from modelgen.models.card import Card
from modelgen.models.family import Family
from modelgen.models.heating import apply_heating
from modelgen.models.parameters import SIZE_PREFIXES
from modelgen.models.temperature import apply_vsat_law
from modelgen.resources import render, render_own, spice_number

Overrides = Mapping[str, float | str]

_NARROW = 1.0001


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
    card: Card,
    temp: float | None = None,
    overrides: Overrides | Callable[[Card], Overrides] | None = None,
    sizes: Collection[Geometry] = (),
    mismatch: tuple[float, float] = (0.0, 0.0),
) -> str:
    """One device type's subcircuit and cards: for any temperature, or frozen at ``temp`` in kelvin.

    ``overrides`` replace values, alike in all bins or by a function of each bin's card. With ``sizes``, a
    binned card is written for those alone, which ngspice loads several times faster. With ``mismatch``,
    Pelgrom's coefficients of the threshold and the gain, each instance draws its own.
    """
    definition = card.family.definition
    models = []
    for limits, own in _at_sizes(card, sizes) if card.bins and sizes else card.each_bin():
        values = model_values(own, temp) | dict(overrides(own) if callable(overrides) else overrides or {})
        texts = {name: f"{{{v}}}" if isinstance(v, str) else spice_number(v) for name, v in values.items()}
        copies = (f"{c}={texts[n]}" for c, n in definition.copies.items() if c not in texts and n in texts)
        assignments = [f"{name}={text}" for name, text in texts.items()]
        models.append({"limits": limits, "assignments": assignments, "copies": list(copies)})
    context = {"card": card, "temp": temp, "models": models, "mismatch": mismatch, **models[0]}
    if definition.template_text is None:
        is_discrete = card.process.discrete and definition.template == "device.lib.j2"
        return render("templates", "discrete.lib.j2" if is_discrete else definition.template, **context)
    return render_own(definition.template_text, definition.template, **context)


def _at_sizes(card: Card, sizes: Collection[Geometry]) -> Iterator[tuple[dict[str, float], Card]]:
    """A narrow bin around each size."""
    for l, w in dict.fromkeys((size.l, size.finger) for size in sizes):
        limits = {"lmin": l / _NARROW, "lmax": l * _NARROW, "wmin": w / _NARROW, "wmax": w * _NARROW}
        yield limits, card.flat(l, w)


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


def card_dut(card: Card, dc_only: bool = False, sizes: Collection[Geometry] = ()) -> Dut:
    """The card on a bench. ``dc_only`` leaves out the charge model, which a DC sweep does not need.

    ``sizes`` are all that the bench places, if they are known.
    """
    overrides = card.family.definition.dc_only if dc_only else None
    text = partial(device_text, card, overrides=overrides, sizes=sizes)
    # Setting the thousands of numbers of all the bins takes longer than loading them.
    return Dut(card_symbol(card), text, alterable=bool(sizes) or not card.bins)
