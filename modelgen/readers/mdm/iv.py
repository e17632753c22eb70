"""The metadata in an MDM file's header, and its drain currents."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from modelgen.arrays import Floats
from modelgen.constants import ZERO_CELSIUS
from modelgen.data.devices import FIXTURE
from modelgen.data.metadata import HEADER, SIZES, Metadata
from modelgen.data.units import parse_number
from modelgen.errors import InputError
from modelgen.readers.iv_columns import from_source, iv_names
from modelgen.readers.mdm.syntax import Block, Mdm
from modelgen.readers.records import CURRENTS, NoMeasurementError, Record, missing_voltage
from modelgen.readers.sources import Source
from modelgen.readers.tables.table import plain_name
from modelgen.readers.type_labels import header_type

_KEYS = {name: (f"MAIN.{name.upper()}", name.upper()) for name in SIZES} | {"temp": ("TEMP", "TEMPERATURE")}
_LARGEST_BARE_LENGTH = {"w": 0.1, "l": 0.01}


def header_metadata(mdm: Mdm) -> Metadata:
    """Size, temperature, device type and site from ICCAP_VALUES."""
    values: dict[str, float | str | None] = {}
    doubts = {}
    for name, keys in _KEYS.items():
        key = next((key for key in keys if mdm.values.get(key)), None)
        if key is None:
            continue
        text = mdm.values[key]
        try:
            value = parse_number(text.replace(",", "."))
        except ValueError as error:
            raise InputError(f"{key} in the header: {error}", mdm.path) from error
        if value > _LARGEST_BARE_LENGTH.get(name, np.inf) and text[-1].isdigit():
            doubts[name] = f"{key} {text} in the header has no unit"
        else:
            values[name] = value + ZERO_CELSIUS if name == "temp" else value
    values["site"] = mdm.values.get("SITE") or mdm.values.get("DIE") or None
    return Metadata.of(HEADER, values, doubts).over(header_type(mdm.values, HEADER))


def mdm_records(mdm: Mdm, source: Source) -> list[Record]:
    """One record, or one for each value of the variables that are not terminal voltages."""
    known = iv_names(source)
    variables = {name for block in mdm.blocks for name in (*block.fixed, *block.columns)}
    names = {name: known[plain_name(name)].name for name in sorted(variables) if plain_name(name) in known}
    for variable, words in mdm.inputs.items():
        if names.get(variable) in ("vg", "vd", "vb") and words[2:3] in (["S"], ["s"]):
            names[variable] += "s"  # Applied from the source, not from ground.
    if "id" not in names.values() or {"vbe", "vc", "vce"} & variables:
        raise NoMeasurementError("holds no drain current, capacitance or S-parameters", mdm.path)
    groups: dict[tuple[tuple[str, float], ...], list[Block]] = defaultdict(list)
    for block in mdm.blocks:
        others = {n: v for n, v in block.fixed.items() if not names.get(n, "").startswith(("v", "i"))}
        groups[tuple(others.items())].append(block)
    limit = next(
        (_compliance(words) for n, words in mdm.inputs.items() if names.get(n) in ("vd", "vds")), None
    )
    header = header_metadata(mdm).over(Metadata.of(HEADER, {"compliance": limit}))
    return [
        _record(mdm, blocks, names, source.metadata(_variables(dict(others), names).over(header)))
        for others, blocks in groups.items()
    ]


def _compliance(words: Sequence[str]) -> float | None:
    try:
        return abs(parse_number(words[4])) or None
    except (IndexError, ValueError):
        return None


def _variables(others: Mapping[str, float], names: Mapping[str, str]) -> Metadata:
    known = {names[name]: value for name, value in others.items() if names.get(name) in (*_KEYS, *FIXTURE)}
    if "temp" in known:
        known["temp"] += ZERO_CELSIUS
    return Metadata.of(HEADER, known).over(
        Metadata(extras={n: v for n, v in others.items() if n not in names})
    )


def _record(mdm: Mdm, blocks: Sequence[Block], names: Mapping[str, str], metadata: Metadata) -> Record:
    sizes = [block.size for block in blocks]
    columns: dict[str, Floats] = {}
    for variable, name in names.items():
        lacking = [block for block in blocks if variable not in block.columns and variable not in block.fixed]
        if lacking:
            raise InputError(f"this block has no {variable}, though others have", mdm.path, lacking[0].line)
        columns[name] = np.concatenate(
            [
                b.columns[variable] if variable in b.columns else np.full(b.size, b.fixed[variable])
                for b in blocks
            ]
        )
    for variable, words in mdm.inputs.items():
        if variable in ("vg", "vd", "vs", "vb") and variable not in columns and words[-2:-1] == ["CON"]:
            metadata = metadata.over(Metadata.of(HEADER, {variable: _constant(mdm, variable)}))
    values, source_known = from_source(columns, metadata)
    if missing := next((name for name in ("vg", "vd") if name not in values), None):
        raise InputError(missing_voltage(missing), mdm.path)
    values |= {name: columns[name] for name in CURRENTS if name in columns}
    return Record(mdm.path, metadata, values, np.repeat([b.line for b in blocks], sizes), source_known, sizes)


def _constant(mdm: Mdm, variable: str) -> float:
    try:
        return parse_number(mdm.inputs[variable][-1])
    except ValueError as error:
        raise InputError(f"{variable} in the header: {error}", mdm.path) from error
