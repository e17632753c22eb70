"""The comment lines at the top of a library that modelgen wrote."""

from itertools import takewhile
from pathlib import Path

from modelgen.data.text import read_text

SIGNATURE = "SPICE library written by modelgen"


def read_header(library: Path) -> list[str]:
    """What the library says of itself, such as that its capacitances are defaults; nothing if it is gone."""
    if not library.is_file():
        return []
    comments = takewhile(lambda line: line.startswith("*"), read_text(library).splitlines())
    return [line[1:].strip() for line in comments if SIGNATURE not in line]
