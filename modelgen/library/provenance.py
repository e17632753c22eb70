"""What an earlier library of modelgen's passes on to those that are made from its cards."""

from collections.abc import Iterable
from itertools import takewhile
from pathlib import Path

from modelgen.library.monte_carlo import MISMATCH_LINE, MISMATCH_SECTION
from modelgen.library.writer import device_text, section_text
from modelgen.models.card import Card
from modelgen.readers.text import read_bytes, read_text

SIGNATURE = "SPICE library written by modelgen"


def is_written_by_modelgen(library: Path) -> bool:
    return library.is_file() and SIGNATURE.encode() in read_bytes(library)[:100]


def read_header(library: Path) -> list[str]:
    """What the library says of itself, such as that its capacitances are defaults; nothing if it is gone."""
    if not library.is_file():
        return []
    comments = takewhile(lambda line: line.startswith("*"), read_text(library).splitlines())
    only_its_own = SIGNATURE, "model.inc", MISMATCH_LINE
    return [line[2:] for line in comments if not any(words in line for words in only_its_own)]


def has_mismatch(library: Path) -> bool:
    return library.is_file() and bool(section_text(read_text(library), MISMATCH_SECTION))


def edit_notices(library: Path, cards: Iterable[Card]) -> list[str]:
    """A warning if the library is not what its stored ``cards`` give now."""
    text = read_text(library) if library.is_file() else None
    if text is None or all(device_text(card).strip() in text for card in cards):
        return []
    return ["the fit's library was edited, or is from another modelgen; its result.json was used instead"]
