"""Which quantity a heading names, and in what unit: ``Id (mA)``, ``V_GS``, ``Vg_set``."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

from modelgen.readers.quantities import conversion

_BRACKETED = re.compile(r"(.+?)\s*[(\[{<]([^()\[\]{}<>]*)[)\]}>]")
_SUFFIXED = re.compile(r"(.+?)(?:\s+in\s+|\s*[/,:]\s*|[\s_.-]+)([^\s_/,:.-]+)")
_LONGEST_HEADING = 200
_WORD = re.compile(r"(?:[Ss][Mm][Uu]|[Cc][Hh])\d|[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+|[^\W\d_]+")
_SET = (
    "src",
    "set",
    "setpoint",
    "force",
    "forced",
    "applied",
    "programmed",
    "prog",
    "bias",
    "sweep",
    "swept",
)
_READ = ("meas", "measured", "read", "reading", "readback", "rb", "mon", "sense", "actual", "mean", "avg")
_FILLERS = re.compile(
    r"smu[ab\d]?|ch\d|data|vals?|values?|list|array|arr|vec|raw|const|constant|fixed|chuck|abs"
)


@dataclass(frozen=True)
class Column:
    """A column to look for. Names match whatever their case, spaces and punctuation."""

    name: str
    unit: str = ""
    """The SI unit wanted: V, A, s, F, Hz, ohm, S, m or K; empty for plain numbers and for text."""
    aliases: tuple[str, ...] = ()
    required: bool = True
    """The column must be there, and have a value in every row."""
    assume: str = ""
    """The unit when the file gives none: by default the SI unit, but °C for a temperature."""
    only_aliases: bool = False
    """The file's heading is one of ``aliases``, and not ``name``."""


@dataclass(frozen=True)
class Heading:
    """Where a column was found, and the unit that its heading gives."""

    column: Column
    index: int
    text: str
    unit: str = ""
    rank: int = 0
    """0 if it is just the column's name; more, the more words were passed over, as in ``Vg_set``."""


@lru_cache(maxsize=2048)  # Every file asks for the same few hundred.
def plain_name(text: str) -> str:
    """``V_GS`` as ``vgs``."""
    return re.sub(r"[\W_]", "", text.lower())


def match_heading(cell: str, names: Mapping[str, Column], index: int = 0) -> Heading | None:
    """The column, of those in ``by_name``'s mapping, that a header's cell names."""
    for name, unit, certain in readings(cell):
        column = names.get(name)
        # One letter with a unit of another kind is another quantity: "T (s)" is no temperature.
        if column and (not unit or conversion(unit, column.unit) or (certain and len(name) > 1)):
            return Heading(column, index, cell, unit)
    for name, unit, certain in _spellings(cell):
        core, rank = _core(name)
        column = names.get(core) if rank else None
        if (
            column
            and column.unit
            and (len(core) > 1 or core in "vic")
            and (not unit or conversion(unit, column.unit) or (certain and len(core) > 1))
        ):
            return Heading(column, index, cell, unit, rank)
    return None


def _core(name: str) -> tuple[str, int]:
    """A name without the words that scripts add to it, and its ``Heading.rank``.

    A voltage as it was set is better than one that was read back, which wanders.
    """
    words = [word.lower() for word in _WORD.findall(name)]
    kept = [word for word in words if word not in _SET and word not in _READ and not _FILLERS.fullmatch(word)]
    worse = _SET if "".join(kept).startswith("i") else _READ
    rank = 3 if "abs" in words else 2 if set(words) & set(worse) else int(len(kept) < len(words))
    return "".join(kept), rank


def by_name(columns: Sequence[Column]) -> dict[str, Column]:
    """Columns by the plain form of each of their names; the first column to claim a name has it."""
    return {
        plain_name(name): column
        for column in reversed(columns)
        for name in (column.aliases if column.only_aliases else (column.name, *column.aliases))
    }


def heading_name(cell: str, column: Column) -> str:
    """A heading without its unit."""
    names = (name for name, unit, _ in readings(cell) if not unit or conversion(unit, column.unit))
    return next(names, cell)


def readings(cell: str) -> Iterator[tuple[str, str, bool]]:
    """As ``_spellings``, with plain names."""
    return ((plain_name(name), unit, certain) for name, unit, certain in _spellings(cell))


def _spellings(cell: str) -> Iterator[tuple[str, str, bool]]:
    """The ways to read a heading as a name and a unit, and whether that can only be a unit."""
    if len(cell) > _LONGEST_HEADING:
        return
    if match := _BRACKETED.fullmatch(cell):
        yield match[1], match[2].strip().removeprefix("in "), True
    if match := _SUFFIXED.fullmatch(cell):
        yield match[1], match[2], False
    yield cell, "", False
