"""Facts in the title rows and comments of a table: ``W = 10 um``, ``Vd: 50 mV``, ``Temp (K), 77``."""

import re
from collections.abc import Iterator, Mapping, Sequence

from modelgen.constants import ZERO_CELSIUS
from modelgen.data.facts import HEADER, Facts, polarity_of
from modelgen.data.names import name_facts
from modelgen.data.quantities import conversion, is_number, quantity, unit_of
from modelgen.data.sheets import Row
from modelgen.data.table import LARGEST_BARE_LENGTH, Column, Heading, match_heading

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


def stated_facts(row: Row, above: Row | None, names: Mapping[str, Column]) -> Facts:
    """What one row that is not data says, alone or as the values of the names in the row ``above``."""
    text = row.text[:_LONGEST]
    worded = name_facts(text, HEADER)
    temp = worded.number("temp") if _OF_TEMPERATURE.search(text) else None
    facts = Facts.of(HEADER, {"polarity": worded.polarity, "temp": temp})
    is_under_names = above and len(above.cells) >= len(row.cells) > 1 and not any(map(is_number, above.cells))
    for key, value in [
        *(zip(above.cells, row.cells, strict=False) if above and is_under_names else ()),
        *_pairs(row, text),
    ]:
        heading = match_heading(key, names)
        if heading and heading.column.name[0] != "i":
            facts = _fact(heading, value).over(facts)
    return facts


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


def _fact(heading: Heading, value: str) -> Facts:
    name, unit = heading.column.name, heading.column.unit
    if name in ("polarity", "site", "die"):
        return Facts.of(HEADER, {name: polarity_of(value) if name == "polarity" else None})
    if not is_number(value):
        return Facts()
    written = unit_of(value)
    if written and not conversion(written, unit) and value.endswith(f" {written}") and len(written) > 3:
        value, written = value.removesuffix(written).strip(), ""  # The next word of a sentence.
    try:
        number = quantity(value.replace(",", "."), unit, heading.unit or ("C" if unit == "K" else ""))
    except ValueError:
        return Facts()
    bare = not written and not heading.unit
    if bare and number > {"m": LARGEST_BARE_LENGTH, "K": HOTTEST_BARE}.get(unit, number):
        return Facts(doubts={name: f"{heading.text} = {value} in the header needs a unit"})
    return Facts.of(HEADER, {name: number})
