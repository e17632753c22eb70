"""Sections that hold at one temperature, as ``tt_m196C``."""

import re
from dataclasses import replace
from functools import cache

from modelgen.constants import ZERO_CELSIUS
from modelgen.library.dut import Dut
from modelgen.library.foreign import Library, Transistor

_FROZEN = re.compile(r"_(m?)(\d+(?:p\d+)?)c$")


def following_temperature(library: Library, device: Transistor) -> Dut:
    """The device, taken from a section such as tt_m196C when the library has one for the temperature."""
    name, polarity = device.symbol.name, device.symbol.polarity
    siblings = (s for s in library.deck.sections if _FROZEN.sub("", s) == library.section)
    frozen = {temp: section for section in siblings if (temp := section_temperature(section))}

    @cache
    def text(temp: float) -> str:
        section = next((section for at, section in frozen.items() if abs(at - temp) < 1), None)
        other = library.beside(section) if section else library
        found = other.transistor(polarity, name) if section and name in other.definitions.by_name else device
        return found.dut.library(temp)

    return replace(device.dut, library=text)


def section_temperature(section: str) -> float | None:
    """In kelvin, if the name says that the section holds at one temperature."""
    found = _FROZEN.search(section)
    return ZERO_CELSIUS + float(f"{'-' if found[1] else ''}{found[2].replace('p', '.')}") if found else None
