"""What an MDM file says of its device: in ICCAP_VALUES, or in variables such as those of USER_INPUTS."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from modelgen.constants import ZERO_CELSIUS
from modelgen.data.metadata import HEADER, SIZES, Metadata
from modelgen.data.units import parse_number
from modelgen.errors import InputError
from modelgen.readers.iv_columns import USUAL_NAMES
from modelgen.readers.mdm.syntax import Block, Mdm
from modelgen.readers.quantities import quantity
from modelgen.readers.tables.headings import match_heading
from modelgen.readers.tables.sheets import Row
from modelgen.readers.tables.statements import agreed, stated_metadata
from modelgen.readers.type_labels import header_type

_ALSO = {"w": ("WIDTH", "WG"), "l": ("LENGTH", "LG"), "nf": ("FINGERS",), "m": ("MULT",)}
_KEYS = {name: (f"MAIN.{name.upper()}", name.upper(), *_ALSO.get(name, ())) for name in SIZES}
_KEYS |= {"temp": ("TEMP", "TEMPERATURE", "MAIN.TEMP", "T"), "site": ("SITE", "DIE")}
_TYPE_KEYS = ("FLAVOUR", "FLAVOR", "TYPE", "POLARITY", "DEVICE_TYPE", "DEVICE", "DEV_NAME")
_NAMES = {key: name for name, keys in _KEYS.items() for key in keys} | {key: key for key in _TYPE_KEYS}
_PROSE = ("COMMENT", "MASTER_SETUP_TYPE")
_LARGEST_BARE_LENGTH = {"w": 0.1, "l": 0.01}
_ROOM_IN_KELVIN = 273.0
"""A bare temperature from here up is more often a room's in kelvin than an oven's in °C."""
_MOST_NAMED = 40
_STATED = re.compile(r"\b([A-Za-z]\w*) ?= ?[-+.]?\d")
_VOLTAGE = re.compile("V(?:[GDB]S?|S[GDB]?|SUB|BULK|BODY)")
COMMENTS = "comments"


def header_metadata(mdm: Mdm) -> Metadata:
    """Size, temperature, device type and site from ICCAP_VALUES."""
    values: dict[str, float | str | None] = {}
    doubts, keys = {}, _used_keys(mdm.values)
    for name, key in keys.items():
        text = mdm.values[key]
        try:
            values[name] = text if name == "site" else _value(name, text)
        except ValueError as error:
            if name in ("nf", "m"):
                raise InputError(f"{key} in the header: {error}", mdm.path) from error
            doubts[name] = f"{key} in the header: {error}"
            continue
        if name in ("w", "l") and _value(name, text) > _LARGEST_BARE_LENGTH[name] and text[-1].isdigit():
            doubts[name] = f"{key} {text} in the header has no unit"
            del values[name]
    metadata = with_kelvin_doubt(
        Metadata.of(HEADER, values, doubts), mdm.values.get(keys.get("temp", ""), "")
    )
    return metadata.over(header_type(mdm.values, HEADER))


def header_comments(mdm: Mdm) -> Metadata:
    """What the header's comments state. Among its values, a voltage and the COMMENT count as such."""
    voltages = [f"{key} = {text}" for key, text in mdm.values.items() if _VOLTAGE.fullmatch(key)]
    return commented([*mdm.comments, mdm.values.get("COMMENT", ""), *voltages])


def commented(comments: Sequence[str]) -> Metadata:
    """The biases, sizes and temperature that comments such as ``! Vb = -1 V`` agree on."""
    rows = (Row(0, [text.strip()]) for text in comments if re.search(r"\d", text))
    return agreed([stated_metadata(row, None, USUAL_NAMES) for row in rows], COMMENTS)[0]


def with_kelvin_doubt(metadata: Metadata, text: str) -> Metadata:
    """With a remark if its temperature, which was written as ``text``, has no unit and may be in kelvin."""
    if not text[-1:].isdigit() or (metadata.number("temp") or 0) < _ROOM_IN_KELVIN + ZERO_CELSIUS:
        return metadata
    remark = f'the temperature {text} was taken as °C; if it is not, give temp = "{text} K" in a project'
    return metadata.remarking("temp", remark)


def device_parts(mdm: Mdm) -> list[Mdm]:
    """The file once for each size, temperature, type and site that it steps through, with those as values."""
    groups: dict[tuple[tuple[str, str], ...], list[Block]] = defaultdict(list)
    for block in mdm.blocks:
        constant = {name: column[0] for name, column in block.columns.items() if np.ptp(column) == 0}
        stated = {name: f"{value:.12g}" for name, value in (constant | block.fixed).items()} | block.texts
        stated = {name: text for name, text in sorted(stated.items()) if name.upper() in _NAMES}
        groups[tuple(stated.items())].append(block.without(stated))
    parts = []
    for statements, blocks in groups.items():
        own = {name.upper(): text for name, text in statements}
        # The header has the value that the variable last had.
        overruled = {_NAMES[key] for key in own}
        values = {key: text for key, text in mdm.values.items() if _NAMES.get(key) not in overruled}
        part = " ".join(f"{name}={text}" for name, text in statements) if len(groups) > 1 else mdm.part
        parts.append(replace(mdm, values=values | own, blocks=blocks, part=part))
    return parts


def unused_notices(mdm: Mdm, used: Collection[str], taken: Collection[str] = ()) -> list[str]:
    """Name the columns and variables that are not among ``used``, and the header's values that were not read.

    Values that are empty or zero, as a template leaves them, state nothing. ``taken`` are the quantities
    that came from comments.
    """
    read = header_metadata(mdm).values
    keys = {key for name, key in _used_keys(mdm.values).items() if name in read}
    keys |= {key for key in _TYPE_KEYS if header_type({key: mdm.values.get(key, "")}, HEADER).values}
    columns = {name: None for block in mdm.blocks for name in block.columns}
    stated = {n: None for b in mdm.blocks for n in (*b.texts, *b.fixed) if b.fixed.get(n) != 0}
    values = [key for key, text in mdm.values.items() if not re.fullmatch(r"[-+0., ]*", text)]
    comments = " ".join([*mdm.comments, *(text for block in mdm.blocks for text in block.comments)])
    keys |= {key for key in values if _quantity(key) in taken}
    kinds = {
        "column": [name for name in columns if name not in used],
        "variable": [name for name in stated if name not in used],
        "header value": [key for key in values if key not in (*keys, *_PROSE)],
        "commented value": [
            name
            for name in dict.fromkeys(_STATED.findall(comments))
            if name.upper() != "VERSION" and _quantity(name) not in taken
        ],
    }
    return [
        f"the {kind}{'s' * (len(names) > 1)} {', '.join(name[:30] for name in names[:_MOST_NAMED])}"
        f"{' and more' * (len(names) > _MOST_NAMED)} went unused"
        for kind, names in kinds.items()
        if names
    ]


def _quantity(name: str) -> str:
    heading = match_heading(name, USUAL_NAMES)
    return heading.column.name if heading else ""


def _used_keys(values: Mapping[str, str]) -> dict[str, str]:
    found = {name: next((key for key in keys if values.get(key)), "") for name, keys in _KEYS.items()}
    return {name: key for name, key in found.items() if key}


def _value(name: str, text: str) -> float:
    text = text.replace(",", ".")
    return quantity(text, "K", "C") if name == "temp" else parse_number(text)
