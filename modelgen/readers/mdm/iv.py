"""The drain currents of an MDM file."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from modelgen.arrays import Floats
from modelgen.data.devices import FIXTURE
from modelgen.data.metadata import FILE_NAME, FOLDER_NAME, HEADER, Metadata
from modelgen.data.units import parse_number
from modelgen.errors import InputError
from modelgen.readers.iv_columns import from_source, iv_names
from modelgen.readers.mdm.header import (
    COMMENTS,
    commented,
    device_parts,
    header_comments,
    header_metadata,
    unused_notices,
)
from modelgen.readers.mdm.sweeps import count
from modelgen.readers.mdm.syntax import Block, Mdm
from modelgen.readers.mdm.terminals import Span, connected, current_names, potentials, voltage_spans
from modelgen.readers.names import path_biases, pin_of
from modelgen.readers.quantities import conversion
from modelgen.readers.records import NoMeasurementError, NoVoltageError, Record
from modelgen.readers.sources import Source
from modelgen.readers.tables.table import plain_name

_OVERFLOW = 1e4
"""In A. Instruments write a huge number for a reading that is out of range."""

_Values = tuple[tuple[str, float], ...]


def mdm_records(mdm: Mdm, source: Source) -> list[Record]:
    """One record for each device, and for each value of the variables that are not terminal voltages."""
    return [record for part in device_parts(mdm) for record in _records(part, source)]


def _records(mdm: Mdm, source: Source) -> list[Record]:
    known = iv_names(source)
    present = {name: None for block in mdm.blocks for name in (*block.columns, *block.fixed, *block.texts)}
    # An input that is stepped, but whose value the blocks do not give, must not be taken for absent.
    variables = [*present, *(name for name in mdm.inputs if name not in present)]
    names = {name: known[plain_name(name)].name for name in variables if plain_name(name) in known}
    currents = current_names(mdm, present, names)
    if "id" not in currents or {"vbe", "vc", "vce"} & present.keys():
        others = [name for name, words in mdm.outputs.items() if words[:1] in (["I"], ["i"])]
        advice = ""
        if others and not {"ic", "ie"} & set(others):
            advice = (
                f'; if {others[0]} is the drain current, give columns = {{ id = "{others[0]}" }} in a project'
            )
        raise NoMeasurementError(f"holds no drain current, capacitance or S-parameters{advice}", mdm.path)
    currents = {name: v for name, v in currents.items() if name == "id" or _is_sound(mdm, v)}
    spans = connected(voltage_spans(mdm, variables, names))
    used = {*spans, *currents.values()}
    forced = {f"v{pin}" for span in spans.values() for pin in span}
    groups: dict[tuple[_Values, _Values], list[Block]] = defaultdict(list)
    biases: dict[str, float] = {}
    for block in mdm.blocks:
        conditions = {n: v for n, v in block.fixed.items() if n not in used and _is_condition(mdm, n, names)}
        # As in a table, a comment holds for the blocks below it.
        own = commented(block.comments).values.items()
        biases |= {n: float(v) for n, v in own if n[0] == "v" and pin_of(n) not in forced}
        groups[tuple(conditions.items()), tuple(biases.items())].append(block)
    # A comment on a terminal that has an input may be stale.
    loose = header_comments(mdm).only(lambda name: name[0] != "v" or pin_of(name) not in forced)
    source = replace(source, elsewhere={"": loose})
    drain = next((mdm.inputs[v] for v, span in spans.items() if span[0] == "d" and v in mdm.inputs), [])
    header = header_metadata(mdm).over(Metadata.of(HEADER, {"compliance": _compliance(drain)}))
    if "vb" not in forced and not {"vb", "vbs", "vsb"} & source.said.values.keys():
        header = header.over(path_biases(mdm.path).only(lambda name: name in ("vb", "vbs", "vsb")))
    used_here = used | {v for v, name in names.items() if name in FIXTURE}
    records: list[Record] = []
    for (stated, own_biases), blocks in groups.items():
        above = Metadata.of(COMMENTS, dict(own_biases))
        metadata = source.metadata(_conditions(dict(stated), names).over(above).over(header))
        taken = [name for name, origin in metadata.origin.items() if origin == COMMENTS]
        notices = unused_notices(mdm, used_here, [*taken, *biases]) if not records else []
        notices += [
            f"{name} = {metadata.number(name):g} V was taken from the {origin}"
            for name, origin in metadata.origin.items()
            if name[0] == "v" and origin in (COMMENTS, FILE_NAME, FOLDER_NAME)
        ]
        columns = {v: _column(mdm, blocks, v) * _scale(source, names.get(v, "")) for v in sorted(used)}
        values, source_known = _voltages(mdm, spans, columns, metadata)
        values |= {name: columns[variable] for name, variable in currents.items()}
        sizes = [block.size for block in blocks]
        lines = np.repeat([block.line for block in blocks], sizes)
        records.append(
            Record(mdm.path, metadata, values, lines, source_known, sizes, mdm.part, notices=notices)
        )
    return records


def _is_condition(mdm: Mdm, variable: str, names: Mapping[str, str]) -> bool:
    """Whether blocks that differ in a variable are other measurements. A time or a read-back is no such."""
    words = mdm.inputs.get(variable) or mdm.user_inputs.get(variable)
    if variable in names:
        return names[variable] in FIXTURE
    return variable not in mdm.outputs and (words is None or count(words) != 1)


def _is_sound(mdm: Mdm, variable: str) -> bool:
    try:
        return bool(np.abs(_column(mdm, mdm.blocks, variable)).max() < _OVERFLOW)
    except InputError:
        return False


def _column(mdm: Mdm, blocks: Sequence[Block], variable: str) -> Floats:
    return np.concatenate([block.values(variable, mdm.path) for block in blocks])


def _scale(source: Source, name: str) -> float:
    """For a unit that the project gives."""
    found = conversion(source.units[name], "A" if name[0] == "i" else "V") if name in source.units else None
    return 10.0 ** found[0] if found else 1.0


def _voltages(
    mdm: Mdm, spans: Mapping[str, Span], columns: Mapping[str, Floats], metadata: Metadata
) -> tuple[dict[str, Floats], bool]:
    size = len(next(iter(columns.values())))
    values, source_known = from_source(
        {"id": np.zeros(size), **potentials(spans, columns, metadata)}, metadata
    )
    if missing := next((name for name in ("vg", "vd") if name not in values), None):
        spare = [v for v, words in mdm.inputs.items() if v not in spans and words[:1] in (["V"], ["v"])]
        remedy = (
            f'columns = {{ {missing} = "{spare[0]}" }} if that is it' if spare else f"its value as {missing}"
        )
        terminal = "gate" if missing == "vg" else "drain"
        cause = f"gives no {terminal} voltage, by name or by node; in a project TOML, give {remedy}"
        raise (InputError if spare else NoVoltageError)(cause, mdm.path)
    return values, source_known


def _compliance(words: Sequence[str]) -> float | None:
    try:
        return (abs(parse_number(words[4].replace(",", "."))) or None) if words[0].upper() == "V" else None
    except (IndexError, ValueError):
        return None


def _conditions(stated: Mapping[str, float], names: Mapping[str, str]) -> Metadata:
    fixture = {names[name]: value for name, value in stated.items() if name in names}
    return Metadata.of(HEADER, fixture).over(
        Metadata(extras={n: v for n, v in stated.items() if n not in names})
    )
