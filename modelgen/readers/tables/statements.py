"""Metadata in the title rows and comments of a table: ``W = 10 um``, ``Vd: 50 mV``, ``Temp (K), 77``."""

import re
from collections.abc import Iterator, Mapping, Sequence

from modelgen.constants import ZERO_CELSIUS
from modelgen.data.metadata import HEADER, Metadata
from modelgen.readers.names import name_metadata
from modelgen.readers.quantities import conversion, is_number, quantity, unit_of
from modelgen.readers.tables.headings import Column, Heading, match_heading
from modelgen.readers.tables.sheets import Row
from modelgen.readers.tables.table import LARGEST_BARE_LENGTH
from modelgen.readers.type_labels import TYPE_READERS

HOTTEST_BARE = 200 + ZERO_CELSIUS
"""A temperature above this that has no unit may well be in kelvin."""
_NUMBER = r"[-+]?(?:\d+(?:[.,]\d+)?|\.\d+)(?:[eE][-+]?\d+)?"
_UNIT = r"(?: ?(?:°|deg ?)?[^\W\d_]+(?:(?<=[mM])\^?2)?\b(?!\s*[=:(\[/]))?"
_STATEMENT = re.compile(
    rf"(?<![\w/])(?P<before>[^\W\d]+ )?(?P<key>[^\W\d]\w*(?: ?[(\[][^()\[\]]*[)\]])?)\s*[=:]\s*"
    rf"(?:(?P<value>{_NUMBER})(?P<unit>{_UNIT})(?P<range>\s*(?:\.\.|to\b|:|[-–/,]\s*\d))?|(?P<word>[\w+-]+))"
)
_RATIO = re.compile(rf"\bW ?/ ?L\s*[=:]?\s*({_NUMBER}) ?([unµμ]m?)? ?/ ?({_NUMBER}) ?([unµμ]m?)?", re.I)
_OF_TEMPERATURE = re.compile(r"temp|°|\bat\b|@", re.I)
_CURRENT_UNIT = re.compile(r"\b(?:currents?|ids?)(?: are| is)? in ([pnuµμm]A)\b", re.I)
_LONGEST = 500
_OF_THE_SET_UP = re.compile(r"swe[ep]|smu|ch\d|meas|read|list|sense|mon|avg|mean|data|abs", re.I)
"""A heading ``Vb_meas`` is a voltage, but a setting "Vb meas = 1" or "Vs SMU = 2" is none."""
_LARGEST_BARE_AREA = 1e-4


def stated_metadata(row: Row, above: Row | None, names: Mapping[str, Column]) -> Metadata:
    """What one row that is not data says, alone or as the values of the names in the row ``above``."""
    text = row.text[:_LONGEST]
    worded = name_metadata(text, HEADER)
    temp = worded.number("temp") if _OF_TEMPERATURE.search(text) else None
    # In a sentence, a word such as "native" names a type only beside the polarity.
    flavour = worded.text("flavour") if worded.polarity else ""
    metadata = Metadata.of(HEADER, {"polarity": worded.polarity, "flavour": flavour or None, "temp": temp})
    for key, value in [*_listed(row, above), *_pairs(row, text)]:
        metadata = _understood(key, value, names).over(metadata)
    return metadata


def unused_statements(notes: Sequence[Row], names: Mapping[str, Column]) -> list[str]:
    """The names that notes give a value to no effect. Voltages keep their values, as they matter most."""
    unused = []
    for above, row in zip([None, *notes], notes, strict=False):
        text = row.text[:_LONGEST]
        used = {key.split()[-1] for key, value in _pairs(row, text) if _understood(key, value, names).origin}
        used |= {"W", "L"} if names and _RATIO.search(text) else set()
        found = [
            (k, v) for k, v in (*_listed(row, above), *_pair(row)) if k and is_number(v) and not is_number(k)
        ]
        found = [(k, v) for k, v in found if not _understood(k, v, names).origin]
        for match in _STATEMENT.finditer(text):
            is_sweep = (match["range"] or match["unit"] == " to") and match_heading(match["key"], names)
            if not is_sweep and match["key"].split()[-1] not in used and (match["value"] or "=" in match[0]):
                key = (match["before"] or "") * match["key"].islower() + match["key"]
                found.append((key, match["word"] or match["value"] + match["unit"]))
        unused += [f"{k}={v}" if re.fullmatch(r"[Vv]\w*", k) and is_number(v) else k[:40] for k, v in found]
    return list(dict.fromkeys(unused))


def _understood(key: str, value: str, names: Mapping[str, Column]) -> Metadata:
    heading = match_heading(key, names)
    if not heading or heading.column.name[0] == "i" or heading.column.name in ("v", "status", "frequency"):
        return Metadata()
    if heading.column.unit == "F" or (heading.rank and _OF_THE_SET_UP.search(key)):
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
    """The unit in a note such as "currents in mA"."""
    found = (_CURRENT_UNIT.search(note.text[:_LONGEST]) for note in notes)
    return next((match[1] for match in found if match), "")


def _pairs(row: Row, text: str) -> Iterator[tuple[str, str]]:
    yield from _pair(row)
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
    if bare and number > {"m": LARGEST_BARE_LENGTH, "K": HOTTEST_BARE, "m2": _LARGEST_BARE_AREA}.get(
        unit, number
    ):
        return Metadata(doubts={name: f"{heading.text} = {value} in the header needs a unit"})
    return Metadata.of(HEADER, {name: number})
