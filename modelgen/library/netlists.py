"""A library in the forms that netlists need: without sections, and in micrometres."""

import re
from collections.abc import Iterator
from itertools import takewhile

from modelgen.library.header import IN_MICROMETRES, UNITS, USE
from modelgen.library.writer import section_text
from modelgen.resources import spice_number

_POWERS = {"w": 1, "l": 1, "pd": 1, "ps": 1, "ad": 2, "as": 2}
"""Of a length, in each instance parameter."""
_SIZE = rf"(?<![\w.])({'|'.join(_POWERS)})"
_ASSIGNED = re.compile(rf"{_SIZE} ?= ?(\{{[^}}]*\}}|\S+)")
_USED = re.compile(rf"{_SIZE}(?![\w(]| ?=[^=])")
_LEVEL = re.compile(r"(?m)^(\.model \S+ [np]mos\b.*?\blevel) ?= ?([68])\b(?!\.)")
_UNAMBIGUOUS = {"8": "49", "6": "{6}"}


def for_any_mode(text: str) -> str:
    """The same cards, with levels that ngspice's PSpice mode leaves alone.

    That mode takes level 8 for BSIM4 and level 6 for BSIM3, and simulates on. Level 49 is BSIM3 too.
    """
    return _LEVEL.sub(lambda found: f"{found[1]}={_UNAMBIGUOUS[found[2]]}", text)


def include_text(library: str, section: str, name: str) -> str:
    """One section as a file called ``name``, for ``.include``."""
    use = f"* Use: .include {name}, which loads in ngspice's LTspice and PSpice modes too; then such as:"
    comments = takewhile(lambda line: line.startswith("*"), library.splitlines())
    header = [
        f"{use}{line.partition('such as:')[2]}" if line.startswith(f"* {USE}") else line for line in comments
    ]
    others = f"* It holds section {section} of the library alone."
    kept = [line for line in header if ".include" not in line or line.startswith(use)]
    return "\n".join([*kept, others, "", for_any_mode(section_text(library, section)), ""])


def in_micrometres(library: str) -> str:
    """The library for netlists that give ``w=7 l=0.2`` under ``.option scale=1u``, which it sets.

    ngspice scales the sizes of a transistor, but not the subcircuit's own arithmetic. So that arithmetic is
    given metres, and what it hands to a transistor is turned back.
    """
    return "\n".join([*_micrometre_lines(library), ""])


def _micrometre_lines(library: str) -> Iterator[str]:
    head = ""
    for line in library.splitlines():
        head = head if line.startswith("+") else line.partition(" ")[0].lower()
        if head == "*":
            line = line.replace(UNITS, IN_MICROMETRES).replace("w=1u l=0.2u", "w=1 l=0.2")
            line = re.sub(r"\bmodel\.(lib|inc)\b", r"model_um.\1", line)
        elif head == ".subckt":
            line = _ASSIGNED.sub(_default, line)
        elif head != ".model":
            line = re.sub(r"\{[^}]*\}", lambda found: _USED.sub(_in_metres, found[0]), line)
            line = _ASSIGNED.sub(_scaled, line) if head[:1] in ("m", "x") else line
        yield line
        if head == ".lib":
            yield ".option scale=1e-6"


def _in_metres(found: re.Match[str]) -> str:
    return f"({found[1]}*1e-{6 * _POWERS[found[1]]})"


def _scaled(found: re.Match[str]) -> str:
    return f"{found[1]}={{({found[2].strip('{}')})*1e{6 * _POWERS[found[1]]}}}"


def _default(found: re.Match[str]) -> str:
    """A negative one only says that the size is not given."""
    try:
        value = float(found[2])
    except ValueError:
        return _scaled(found)
    return found[0] if value < 0 else f"{found[1]}={spice_number(value * 1e6 ** _POWERS[found[1]])}"
