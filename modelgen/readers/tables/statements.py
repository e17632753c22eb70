"""Metadata in the title rows and comments of a table: ``W = 10 um``, ``Vd: 50 mV``, ``Temp (K), 77``."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from modelgen.constants import ZERO_CELSIUS
from modelgen.data.devices import Polarity
from modelgen.data.metadata import HEADER, Metadata
from modelgen.readers.names import name_metadata
from modelgen.readers.qualifiers import is_qualified
from modelgen.readers.quantities import conversion, is_number, quantity, unit_of
from modelgen.readers.tables.headings import Column, Heading, match_heading
from modelgen.readers.tables.sheets import Row
from modelgen.readers.tables.table import LARGEST_BARE_LENGTH
from modelgen.readers.type_labels import TYPE_READERS, letter_hints

HOTTEST_BARE = 200 + ZERO_CELSIUS
"""A temperature above this that has no unit may well be in kelvin."""
_NUMBER = r"[-+]?(?:\d+(?:[.,]\d+)?|\.\d+)(?:[eE][-+]?\d+)?"
_UNIT = r"(?: ?(?:°|deg ?)?[^\W\d_]+(?:(?<=[mM])\^?2)?\b(?!\s*[=:(\[/]))?"
_STATEMENT = re.compile(
    rf"(?<![\w/])(?P<before>[^\W\d]+ )?(?P<key>[^\W\d]\w*(?: ?[(\[][^()\[\]]*[)\]])?)\s*[=:]\s*"
    rf"(?:(?P<value>{_NUMBER})(?P<unit>{_UNIT})(?P<range>\s*(?:\.\.|to\b|:|[-–/,]\s*\d"
    rf"|(?<=\d) {_NUMBER}(?!\S)))?|(?P<word>[\w+-]++)(?!\s*=))"
)
_RATIO = re.compile(
    r"\bW ?[/x×] ?L\s*(?:[(\[](?P<unit>[unµμ]m)[)\]])?\s*[=:]?\s*"
    rf"(?P<w>{_NUMBER}) ?(?P<w_unit>[unµμ]m?)? ?[/x×] ?(?P<l>{_NUMBER}) ?(?P<l_unit>[unµμ]m?)?",
    re.I,
)
_NAMING = re.compile(
    r"\W*(device|dut|site|die|chip|sample|transistor)(?: ?(?:name|id|no))?\b\W+(\w[^=]*)", re.I
)
_POLARITY_LABEL = re.compile(
    r"(?P<typed>\b[np][-_ ]?type\b)"
    r"|(?:^\W*|\b(?:channel|transistor|fet|mos(?:fet)?|carriers?)\W+)(?P<letter>[np])\W*$",
    re.I,
)
"""In a sentence, a lone P is more often a power or a pressure."""
LABEL = "label:"
"""Starts the names of the values that tell a file's blocks apart."""
_NO_EQUALS = re.compile(
    r"\b((?-i:V)_?(?:[gdb]s?|s[gdb]?|sub|bulk|body|back|gate|drain)"
    r"|(?:gate|drain|substrate|body|bulk) (?:bias|voltage))"
    rf"(?: is)?[\s;]+(?={_NUMBER}(?: ?m?V\b|$| (?-i:V)\w+ [-+\d]))"
    rf"|\b((?-i:[WL]))[\s;]+(?={_NUMBER} ?[unµμ]m\b)",
    re.I,
)
TITLE = "title"
"""The origin of a size written as in a name. It may be a template's, so the file's name outranks it."""
_OF_TEMPERATURE = re.compile(r"temp|°|\bat\b|@|^\W*[\d.]+ ?[CK]\W*$", re.I)
_CURRENT_UNIT = re.compile(
    r"\b(?:currents?|ids?)(?: are| is)? in ([pnuµμm]A)\b"
    r"|^\D*\b(?:(?:currents?|ids?)(?:[ _]units?)?|units?)[ :=(\[]+(?:V\W+)*([pnuµμm]A)\b\D*$",
    re.I,
)
_LONGEST, _LONGEST_LABEL = 500, 60
_OF_THE_SET_UP = re.compile(r"swe[ep]|smu|ch\d|meas|read|list|sense|mon|avg|mean|data|abs", re.I)
"""A heading ``Vb_meas`` is a voltage, but a setting "Vb meas = 1" or "Vs SMU = 2" is none."""
_LARGEST_BARE_AREA = 1e-4


def stated_metadata(row: Row, above: Row | None, names: Mapping[str, Column]) -> Metadata:
    """What one row that is not data says, alone or as the values of the names in the row ``above``."""
    text = _plain(row)
    worded = name_metadata(text, HEADER)
    temp = worded.number("temp") if _OF_TEMPERATURE.search(text) else None
    # In a sentence, a word such as "native" names a type only beside the polarity.
    flavour = worded.text("flavour") if worded.polarity else ""
    metadata = Metadata.of(HEADER, {"polarity": worded.polarity, "flavour": flavour or None, "temp": temp})
    if {"w", "l"} <= worded.values.keys() and (worded.polarity or re.search(r"(?<![a-z])w\d", text, re.I)):
        sizes = {name: worded.values.get(name) for name in ("w", "l", "nf", "m")}
        metadata = metadata.over(Metadata.of(TITLE, sizes))
    if label := _POLARITY_LABEL.search(text):
        metadata = metadata.over(letter_hints(text if label["typed"] else label["letter"], HEADER))
    # A title that names a device sets its block apart from the others, as a sheet's name does.
    if named := _NAMING.fullmatch(text):
        metadata = metadata.over(Metadata.of(HEADER, {LABEL + named[1].lower(): named[2][:_LONGEST_LABEL]}))
    elif worded.polarity and "=" not in text:
        metadata = metadata.over(Metadata.of(HEADER, {LABEL: text[:_LONGEST_LABEL]}))
    for key, value in [*_listed(row, above), *_pairs(row, text)]:
        metadata = _understood(key, value, names).over(metadata)
    return metadata


def agreed(statements: Sequence[Metadata], origin: str) -> tuple[Metadata, list[str]]:
    """The biases, sizes and temperature that get one value; and those that get several.

    This is for statements that stand apart from the data, and so may be of something else.
    """
    found: dict[str, set[float | str]] = defaultdict(set)
    for name, value in (item for metadata in statements for item in metadata.values.items()):
        if name[0] == "v" or name in ("w", "l", "nf", "m", "temp", "polarity"):
            found[name].add(value)
    # Signs show an NMOS anyway, and a template's "NMOS" must not make a PMOS mislabelled.
    if found.pop("polarity", None) == {Polarity.P}:
        found["polarity"] = {Polarity.P}
    values = {name: next(iter(own)) for name, own in found.items() if len(own) == 1}
    metadata = Metadata.of(origin, values)
    for name in [name for name in values if name[0] != "v" and name != "polarity"]:
        metadata = metadata.remarking(name, f"{name} was taken from the {origin}")
    return metadata, [name for name in found if name not in values]


def unused_statements(notes: Sequence[Row], names: Mapping[str, Column]) -> list[str]:
    """The names that notes give a value to no effect. Voltages keep their values, as they matter most."""
    unused = []
    for above, row in zip([None, *notes], notes, strict=False):
        text = _plain(row)
        used = {key.split()[-1] for key, value in _pairs(row, text) if _understood(key, value, names).origin}
        used |= {"W", "L"} if names and _RATIO.search(text) else set()
        found = [
            (k, v) for k, v in (*_listed(row, above), *_pair(row)) if k and is_number(v) and not is_number(k)
        ]
        found = [(k, v) for k, v in found if not _understood(k, v, names).origin]
        for match in _STATEMENT.finditer(text):
            is_sweep = (match["range"] or match["unit"] == " to") and match_heading(match["key"], names)
            is_other = is_qualified(match["before"] or "", match["key"])
            if not is_sweep and match["key"].split()[-1] not in used and (match["value"] or "=" in match[0]):
                key = (match["before"] or "") * (is_other or match["key"].islower()) + match["key"]
                found.append((key, match["word"] or match["value"] + match["unit"]))
        unused += [f"{k}={v}" if re.fullmatch(r"[Vv]\w*", k) and is_number(v) else k[:40] for k, v in found]
    return list(dict.fromkeys(unused))


def _plain(row: Row) -> str:
    """A row's text without quotes and LaTeX, with true minus signs, and with ``Vb -1 V`` as ``Vb = -1 V``."""
    text = re.sub(r"""["'$]|(?<=_)\{|(?<=\w)\}(?= ?[=:])""", "", row.text[:_LONGEST])
    text = re.sub(r"(?<=[=:])\s*[-–] ?(?=[\d.])", " -", text)
    return _NO_EQUALS.sub(r"\1\2 = ", text)


def _understood(key: str, value: str, names: Mapping[str, Column]) -> Metadata:
    heading = match_heading(key, names)
    if not heading or heading.column.name[0] == "i" or heading.column.name in ("v", "status"):
        return Metadata()
    if key == "t" and not unit_of(value):
        return Metadata()  # More often a time.
    if heading.column.unit.startswith("F") or (heading.rank and _OF_THE_SET_UP.search(key)):
        return Metadata()
    return _stated(heading, value)


def _listed(row: Row, above: Row | None) -> list[tuple[str, str]]:
    """The values of a row, each under its name in the row above."""
    if not above or not len(above.cells) >= len(row.cells) > 1 or any(map(is_number, above.cells)):
        return []
    return [] if "=" in above.text else list(zip(above.cells, row.cells, strict=False))


def _pair(row: Row) -> Iterator[tuple[str, str]]:
    cells = [cell for cell in row.cells if cell and cell not in ("#", "=", ":")]
    if len(cells) in (2, 3) and not any(map(is_number, cells[2:])) and cells[0].strip("#=: "):
        yield cells[0].strip("#=: "), " ".join(cells[1:])


def stated_unit(notes: Sequence[Row]) -> str:
    """The unit in a note such as "currents in mA", "Id (mA)" or "Units: V, V, mA"."""
    found = (_CURRENT_UNIT.search(note.text[:_LONGEST]) for note in notes)
    return next((match[1] or match[2] for match in found if match), "")


def _pairs(row: Row, text: str) -> Iterator[tuple[str, str]]:
    yield from _pair(row)
    if ratio := _RATIO.search(text):
        unit = ratio["l_unit"] or ratio["unit"] or ""
        yield "w", ratio["w"] + (ratio["w_unit"] or unit)
        yield "l", ratio["l"] + unit
    for match in _STATEMENT.finditer(text):
        if not match["range"] and (match["unit"] or "").strip() != "to":
            value = match["word"] or match["value"] + match["unit"]
            yield (match["before"] or "") + match["key"], value
            if not is_qualified(match["before"] or "", match["key"]):
                yield match["key"], value


def _stated(heading: Heading, value: str) -> Metadata:
    name, unit = heading.column.name, heading.column.unit
    if name in TYPE_READERS or name == "die":
        return TYPE_READERS[name](value, HEADER) if name != "die" else Metadata()
    if not is_number(value):
        return Metadata()
    written, given = unit_of(value), heading.unit or heading.column.assume
    if written and not conversion(written, unit) and value.endswith(f" {written}") and len(written) > 3:
        value, written = value.removesuffix(written).strip(), ""  # The next word of a sentence.
    try:
        number = quantity(value.replace(",", "."), unit, given or ("C" if unit == "K" else ""))
    except ValueError:
        return Metadata()
    if name == "m" and number % 1:
        return Metadata()  # A slope factor, and no count.
    bare = not written and not given
    if bare and number > {"m": LARGEST_BARE_LENGTH, "K": HOTTEST_BARE, "m2": _LARGEST_BARE_AREA}.get(
        unit, number
    ):
        return Metadata(doubts={name: f"{heading.text} = {value} in the header needs a unit"})
    return Metadata.of(HEADER, {name: number})
