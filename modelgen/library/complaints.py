"""From ngspice's complaint about the text that it was given, back to the user's file and line."""

import re
from collections.abc import Iterator
from pathlib import Path

from modelgen.errors import InputError
from modelgen.library.deck import Deck
from modelgen.library.definitions import Definition, assignments
from modelgen.library.foreign import Library, Transistor

_UNDEFINED = re.compile(r"the parameter (\w+) is not defined")
_EXPRESSION = re.compile(r"Expression err: (.*)")
_FATAL = re.compile(r"Fatal: (\w+)")
_MISSING = re.compile(r"(?:unknown subckt|can't find model|definition of model):? '?(.*)")
_NEIGHBOURS = 200
_NEIGHBOUR_BYTES = 2_000_000


def refusal_error(library: Library, device: Transistor, complaint: str) -> InputError:
    """ngspice's words, at the line that they are about; or else at the device's first."""
    lines = [line for item in device.needed for line in item.walk()]
    cause = f"ngspice cannot simulate {device.symbol.name}"
    if undefined := _UNDEFINED.search(complaint):
        use = re.compile(rf"(?<![\w.]){undefined[1]}\b(?! ?=[^=])")
        for line in lines:
            if found := use.search(line.source.text):
                is_function = line.source.text[found.end() :].lstrip().startswith("(")
                said = f"it has no function {undefined[1]}" if is_function else complaint
                hint = "" if is_function else _where_defined(library, undefined[1])
                return line.source.error(f"{cause}: {said}{hint}", found.start())
    for line, name, value in _suspects(device, lines, complaint):
        found = re.search(rf"(?<![\w.]){re.escape(name)} ?=", line.source.text)
        return line.source.error(f"{cause}, at {name}={value}: {complaint}", found.start() if found else 0)
    missing = _MISSING.search(complaint)
    words = {word.strip("'") for word in missing[1].split()} if missing else set()
    calls = [line for line in lines if line.kind[0] != "." and words & {*line.fields[-1:]}]
    first = next(iter([*calls, *device.cards]), device.subcircuit)
    cause = f"{cause}: {complaint}"
    return first.source.error(cause) if first else InputError(cause, library.deck.path)


def _suspects(
    device: Transistor, lines: list[Definition], complaint: str
) -> Iterator[tuple[Definition, str, str]]:
    """The assignments that the complaint quotes or names."""
    if quoted := _EXPRESSION.search(complaint):
        # ngspice quotes from the start of the value to the end of the statement, with braces of its own.
        quote = _bare(quoted[1])
        pairs = [(line, *pair) for line in lines for pair in assignments(line.source.text)]
        matching = [pair for pair in pairs if _bare(pair[2]) and quote.startswith(_bare(pair[2]))]
        yield from sorted(matching, key=lambda pair: -len(_bare(pair[2])))
    for name in map(str.lower, _FATAL.findall(complaint)):
        yield from ((card, name, card.values[name]) for card in device.cards if name in card.values)


def _bare(text: str) -> str:
    return re.sub(r"[\s{}'()]", "", text)


def _where_defined(library: Library, name: str) -> str:
    """How to supply a parameter: from another section, from a file beside the library, or by hand."""
    deck = library.deck
    chosen = library.section.split(",")
    for section in (s for s in deck.sections if s not in chosen and library.section):
        if (value := _definition(deck, section, name)) is not None:
            return f"; add --section {section},{library.section}, or --param {name}={value}"
    for file in _neighbours(deck):
        if (value := _definition(Deck(file), "", name)) is not None:
            return f"; add --include {file}, or --param {name}={value}"
    return f"; add --include with the file that defines it, or --param {name}=VALUE"


def _definition(deck: Deck, section: str, name: str) -> str | None:
    try:
        stated = [
            s.text for s in deck.own_statements(section) if s.keyword.startswith(".param") and name in s.text
        ]
    except InputError:
        return None
    return next(
        (value.strip("'") for text in stated for key, value in assignments(text) if key == name), None
    )


def _neighbours(deck: Deck) -> list[Path]:
    try:
        files = [
            f for f in sorted(deck.path.parent.iterdir()) if f.is_file() and f.resolve() not in deck.files
        ]
        return [f for f in files if f.stat().st_size < _NEIGHBOUR_BYTES and f.name[0] != "."][:_NEIGHBOURS]
    except OSError:
        return []
