"""What an earlier library of modelgen's passes on to those that are made from its cards."""

from collections.abc import Iterable
from itertools import takewhile
from pathlib import Path

from modelgen.data.text import read_text
from modelgen.library.writer import device_text
from modelgen.models.card import Card

SIGNATURE = "SPICE library written by modelgen"


def read_header(library: Path) -> list[str]:
    """What the library says of itself, such as that its capacitances are defaults; nothing if it is gone."""
    if not library.is_file():
        return []
    comments = takewhile(lambda line: line.startswith("*"), read_text(library).splitlines())
    return [line[2:] for line in comments if SIGNATURE not in line]


def edit_notices(library: Path, cards: Iterable[Card]) -> list[str]:
    """A warning if the library is not what its stored ``cards`` give now."""
    text = read_text(library) if library.is_file() else None
    if text is None or all(device_text(card).strip() in text for card in cards):
        return []
    return ["the fit's library was edited, or is from another modelgen; its result.json was used instead"]
