"""A first look at a folder: its files by layout, and what a project would have to say of each."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from modelgen.data.metadata import PROJECT, Metadata, NoSizeError
from modelgen.errors import InputError
from modelgen.readers.files import NO_TEMPERATURE, Reading, may_be_table, read_source
from modelgen.readers.iv_columns import USUAL_NAMES
from modelgen.readers.patterns import parse_pattern
from modelgen.readers.records import EXAMPLE_BIAS, NoVoltageError
from modelgen.readers.sizeless import MICRONS, lacks_unit
from modelgen.readers.sources import Source
from modelgen.readers.tables.guess import Guess
from modelgen.readers.tables.headings import match_heading
from modelgen.readers.tables.iv import ordered_sheets
from modelgen.readers.tables.sheets import read_sheets
from modelgen.readers.tables.unknown import best_guess

_STAND_IN = Metadata.of("default", {"w": 1e-5, "l": 1e-6})
_ADVISED_PATTERN = re.compile(r"--names '([^']+)'$")
_ADVISED_VALUE = re.compile(r"give (vs) = (-?[\d.]+) ")
_ADVISED_COLUMN = re.compile(r'give columns = \{ (\w+) = "(\S+)" \}')
_BLANKS = {
    "no polarity": ('polarity = "nmos"',),
    "junction area": ("ad = 100e-12", "pd = 40e-6"),
    "which capacitance": ('measures = "cgg"',),
    "give vs in": ("vs = 1.8",),
    "or temp in a project": ("temp = 27",),
    "units = { temp": ('units = { temp = "K" }',),
    "is a unit missing": ('units = { vg = "mV", vd = "mV", id = "mA" }',),
}
"""By words of a refusal, the lines that only the user can fill in."""
_MOST_STEPS = 6


@dataclass(frozen=True)
class Layout:
    """What some files have in common."""

    title: str
    guessed: tuple[str, ...] = ()
    """Lines of a ``[[data]]`` table that make the files readable, if they are right."""
    blanks: tuple[str, ...] = ()
    """Lines whose values are only examples."""
    lacks_size: bool = False
    lacks_temperature: bool = False


@dataclass
class Survey:
    layouts: dict[Layout, list[Path]] = field(default_factory=lambda: defaultdict(list))
    refused: list[InputError] = field(default_factory=list)
    """Files that no project would mend, and those that are no measurements."""


def survey(sources: Sequence[Source]) -> Survey:
    """Read each file, following the advice of each refusal as far as it needs no more knowledge."""
    found = Survey()
    for source in sources:
        try:
            found.layouts[_layout(source)].append(source.path)
        except InputError as error:
            found.refused.append(error)
    return found


def _layout(source: Source) -> Layout:
    guess, held = _guess(source)
    layout = Layout(_title(source.path, guess))
    for _ in range(_MOST_STEPS):
        try:
            reading = read_source(source, None)
        except InputError as error:
            if isinstance(error, NoSizeError) and (source.units or not lacks_unit(error.cause)):
                source, layout = replace(source, defaults=_STAND_IN), replace(layout, lacks_size=True)
                continue
            source, layout = _mended(error, source, layout, guess, held)
            if layout.blanks:
                return replace(layout, lacks_size=layout.lacks_size or _lacks_size(source, layout))
        else:
            return _read(layout, reading)
    return layout


def _mended(
    error: InputError, source: Source, layout: Layout, guess: Guess | None, held: str | None
) -> tuple[Source, Layout]:
    """The next thing to try. Raises the error if nothing that a project can say would help."""

    def guessing(line: str) -> Layout:
        return replace(layout, guessed=(*layout.guessed, line))

    if lacks_unit(error.cause) and not source.units:
        return replace(source, units={"w": "um", "l": "um"}), guessing(MICRONS)
    if match := _ADVISED_PATTERN.search(error.cause):
        patterns = (*source.patterns, parse_pattern(match[1]))
        return replace(source, patterns=patterns), guessing(f'names = "{match[1]}"')
    if guess is None and (match := _ADVISED_COLUMN.search(error.cause)) and match[1] not in source.columns:
        # An MDM file's refusals name its variables one by one.
        mapped = Guess(None, 0, 0, {**source.columns, match[1]: match[2]})
        others = tuple(line for line in layout.guessed if not line.startswith("columns"))
        return replace(source, columns=mapped.columns), replace(layout, guessed=(*others, mapped.toml))
    if match := _ADVISED_VALUE.search(error.cause):
        stated = Metadata.of(PROJECT, {match[1]: float(match[2])}).over(source.stated)
        return replace(source, stated=stated), guessing(f"{match[1]} = {match[2]}")
    if "columns = {" in error.cause and guess and guess.columns and not source.columns and _is_new(guess):
        return replace(source, columns=guess.columns), guessing(guess.toml)
    if isinstance(error, NoVoltageError):
        name = held or ("vg" if "no gate" in error.cause else "vd")
        return source, replace(layout, blanks=(f'{name} = "{EXAMPLE_BIAS[name]}"',))
    if blanks := next((lines for words, lines in _BLANKS.items() if words in error.cause), None):
        return source, replace(layout, blanks=blanks)
    raise error


def _is_new(guess: Guess) -> bool:
    """Whether the guess names a column that its heading does not."""
    return any(
        isinstance(cell, int) or not match_heading(cell, USUAL_NAMES) for cell in guess.columns.values()
    )


def _lacks_size(source: Source, layout: Layout) -> bool:
    is_junction = any(line.startswith("ad") for line in layout.blanks)
    return not is_junction and not {"w", "l"} <= source.metadata().values.keys()


def _read(layout: Layout, reading: Reading) -> Layout:
    title = "S-parameters" if reading.network else layout.title
    return replace(layout, title=title, lacks_temperature=NO_TEMPERATURE in reading.notices)


def _guess(source: Source) -> tuple[Guess | None, str | None]:
    if source.path.suffix.lower() == ".mdm" or not may_be_table(source.path):
        return None, None
    try:
        return best_guess(source, ordered_sheets(source, read_sheets(source.path)))
    except InputError:
        return None, None  # Reading it will say why.


def _title(path: Path, guess: Guess | None) -> str:
    if guess is None:
        return "IC-CAP MDM" if path.suffix.lower() == ".mdm" else "tables"
    if guess.header is None:
        return f"{guess.width} columns with no headings"
    headings = dict.fromkeys(
        re.sub(r"(?<==) ?[-+.\d]+|(?<=\()\d+(?=\))", "…", c) for c in guess.header.cells if c
    )
    return "headed " + ", ".join(headings)[:70]
