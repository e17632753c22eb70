"""Metadata in the title rows and comments of a table: ``W = 10 um``, ``Vd: 50 mV``, ``Temp (K), 77``."""

import re
from collections.abc import Iterator, Mapping, Sequence

from modelgen.constants import ZERO_CELSIUS
from modelgen.data.metadata import HEADER, Metadata
from modelgen.readers.names import name_metadata
from modelgen.readers.quantities import conversion, is_number, quantity, unit_of
from modelgen.readers.tables.sheets import Row
from modelgen.readers.tables.table import LARGEST_BARE_LENGTH, Column, Heading, match_heading
from modelgen.readers.type_labels import TYPE_READERS

HOTTEST_BARE = 200 + ZERO_CELSIUS
"""A temperature above this that has no unit may well be in kelvin."""
_NUMBER = r"[-+]?(?:\d+(?:[.,]\d+)?|\.\d+)(?:[eE][-+]?\d+)?"
_UNIT = r"(?: ?(?:°|deg ?)?[^\W\d_]+\b(?!\s*[=:(\[/]))?"
_STATEMENT = re.compile(
    rf"(?<![\w/])(?P<before>[^\W\d]+ )?(?P<key>[^\W\d]\w*(?: ?[(\[][^()\[\]]*[)\]])?)\s*[=:]\s*"
    rf"(?:(?P<value>{_NUMBER})(?P<unit>{_UNIT})(?P<range>\s*(?:\.\.|to\b|:|[-–/,]\s*\d))?|(?P<word>[\w+-]+))"
)
_RATIO = re.compile(rf"\bW ?/ ?L\s*[=:]?\s*({_NUMBER}) ?([unµμ]m?)? ?/ ?({_NUMBER}) ?([unµμ]m?)?", re.I)
_OF_TEMPERATURE = re.compile(r"temp|°|\bat\b|@", re.I)
_CURRENT_UNIT = re.compile(r"\b(?:currents?|ids?)(?: are| is)? in ([pnuµμm]A)\b", re.I)
_LONGEST = 500


def stated_metadata(row: Row, above: Row | None, names: Mapping[str, Column]) -> Metadata:
    """What one row that is not data says, alone or as the values of the names in the row ``above``."""
    text = row.text[:_LONGEST]
    worded = name_metadata(text, HEADER)
    temp = worded.number("temp") if _OF_TEMPERATURE.search(text) else None
    # In a sentence, a word such as "native" names a type only beside the polarity.
    flavour = worded.text("flavour") if worded.polarity else ""
    metadata = Metadata.of(HEADER, {"polarity": worded.polarity, "flavour": flavour or None, "temp": temp})
    is_under_names = above and len(above.cells) >= len(row.cells) > 1 and not any(map(is_number, above.cells))
    for key, value in [
        *(zip(above.cells, row.cells, strict=False) if above and is_under_names else ()),
        *_pairs(row, text),
    ]:
        heading = match_heading(key, names)
        if heading and heading.column.name[0] != "i":
            metadata = _stated(heading, value).over(metadata)
    return metadata


def stated_unit(notes: Sequence[Row]) -> str:
    """The unit in a note such as "currents in mA"."""
    found = (_CURRENT_UNIT.search(note.text[:_LONGEST]) for note in notes)
    return next((match[1] for match in found if match), "")


def _pairs(row: Row, text: str) -> Iterator[tuple[str, str]]:
    cells = [cell for cell in row.cells if cell and cell not in ("#", "=", ":")]
    if len(cells) in (2, 3) and not any(map(is_number, cells[2:])):
        yield cells[0].strip("#=: "), " ".join(cells[1:])
    if ratio := _RATIO.search(text):
        yield "w", ratio[1] + (ratio[2] or ratio[4] or "")
        yield "l", ratio[3] + (ratio[4] or "")
    for match in _STATEMENT.finditer(text):
        if not match["range"] and (match["unit"] or "").strip() != "to":
            value = match["word"] or match["value"] + match["unit"]
            yield (match["before"] or "") + match["key"], value
            # "Drawn width = 1 um" is a size; "pulse width = 0.001" is not.
            if match["unit"] or not match["before"] or match["key"].lower() not in ("width", "length"):
                yield match["key"], value


def _stated(heading: Heading, value: str) -> Metadata:
    name, unit = heading.column.name, heading.column.unit
    if name in TYPE_READERS or name == "die":
        return TYPE_READERS[name](value, HEADER) if name != "die" else Metadata()
    if not is_number(value):
        return Metadata()
    written = unit_of(value)
    if written and not conversion(written, unit) and value.endswith(f" {written}") and len(written) > 3:
        value, written = value.removesuffix(written).strip(), ""  # The next word of a sentence.
    try:
        number = quantity(value.replace(",", "."), unit, heading.unit or ("C" if unit == "K" else ""))
    except ValueError:
        return Metadata()
    bare = not written and not heading.unit
    if bare and number > {"m": LARGEST_BARE_LENGTH, "K": HOTTEST_BARE}.get(unit, number):
        return Metadata(doubts={name: f"{heading.text} = {value} in the header needs a unit"})
    return Metadata.of(HEADER, {name: number})
