"""The sweep that ends each input's line of an MDM header.

LIN order start stop points step        LOG order start stop points D|O total
LIST order points value...              SEG order segments...
CON value                               SYNC ratio offset master
"""

import re
from collections.abc import Mapping, Sequence

from modelgen.arrays import Floats
from modelgen.data.units import parse_number

_KINDS = ("LIN", "LOG", "LIST", "SEG", "CON", "SYNC", "LSYNC")
_COUNT_AT = {"LIN": 4, "LOG": 6, "LIST": 2}
"""How many words after the kind of a sweep its number of points is."""
_ONLY_VALUE_AT = {"CON": 1, "LIN": 2, "LOG": 2, "LIST": 3}


def sweep_of(words: Sequence[str]) -> list[str]:
    """The words from the kind of sweep on, with that in capitals; none if it is of another kind."""
    at = next((k for k, word in enumerate(words) if word.upper() in _KINDS), len(words))
    return [word.upper() for word in words[at : at + 1]] + list(words[at + 1 :])


def count(words: Sequence[str]) -> int | None:
    """The number of steps that an input adds to the file; None if its line does not say."""
    kind, *options = sweep_of(words) or [""]
    if kind in ("CON", "SYNC", "LSYNC"):
        return 1
    at = _COUNT_AT.get(kind, len(options) + 1) - 1
    return int(options[at]) if at < len(options) and re.fullmatch("[0-9]{1,9}", options[at]) else None


def only_value(words: Sequence[str]) -> str | None:
    """The text of an input that has one value."""
    sweep = sweep_of(words)
    at = _ONLY_VALUE_AT.get(sweep[0], len(sweep)) if sweep else 0
    return sweep[at].strip('"') if at < len(sweep) and count(words) == 1 else None


def synced(words: Sequence[str], known: Mapping[str, float | Floats]) -> float | Floats | None:
    """The values of an input that follows one of the ``known`` ones. Raises ValueError."""
    sweep = sweep_of(words)
    if len(sweep) < 4 or sweep[0] != "SYNC" or sweep[3].lower() not in known:
        return None
    ratio, offset = (parse_number(word.replace(",", ".")) for word in sweep[1:3])
    return ratio * known[sweep[3].lower()] + offset
