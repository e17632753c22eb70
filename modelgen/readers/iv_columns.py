"""The names that people give to the columns of an I-V measurement."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from modelgen.arrays import Floats
from modelgen.data.metadata import HEADER, PATTERN, PROJECT, Metadata
from modelgen.errors import InputError
from modelgen.readers.quantities import conversion
from modelgen.readers.sources import Source
from modelgen.readers.tables.headings import Column, by_name, heading_name


def _voltage(name: str, *terminals: str) -> Column:
    forms = ("v{}", "{}v", "{} voltage", "voltage {}", "{} volt", "{} bias", "u{}")
    return Column(
        name, "V", (*(f.format(t) for t in terminals for f in forms), f"u{name[1]}"), required=False
    )


def _current(name: str, *terminals: str, also: tuple[str, ...] = ()) -> Column:
    aliases = (
        *also,
        *(
            form.format(t)
            for t in terminals
            for form in ("i{}", "{}i", "{} current", "{} curr", "current {}")
        ),
    )
    return Column(name, "A", aliases, required=name == "id")


_COLUMNS = (
    _current(
        "id",
        "drain",
        "channel",
        also=("ids", "isd", "ich", "ichan", "drain source current", "source drain current"),
    ),
    _current("ig", "gate", also=("igs",)),
    _current("ib", "bulk", "body", "sub", "subs", "substrate", also=("ibs",)),
    _voltage("vg", "gate", "top gate", "front gate", "tg"),
    _voltage("vd", "drain"),
    _voltage("vs", "source"),
    _voltage("vb", "bulk", "body", "sub", "subs", "substrate", "well", "back", "bb", "bg", "back gate"),
    *(
        Column(
            f"v{pin}s",
            "V",
            (f"u{pin}s", f"{word} source voltage", f"{word} to source voltage"),
            required=False,
        )
        for pin, word in zip("gdb", ("gate", "drain", "body"), strict=True)
    ),
    *(Column(f"vs{pin}", "V", (f"us{pin}",), required=False) for pin in "gdb"),
    Column("w", "m", ("width", "wg", "gate width", "channel width", "wdrawn"), required=False),
    Column("l", "m", ("length", "lg", "gate length", "channel length", "ldrawn"), required=False),
    Column("nf", "", ("fingers", "nfingers"), required=False),
    Column("m", "", ("mult", "multiplier"), required=False),
    Column("temp", "K", ("temperature", "t", "tchuck", "sample temperature", "sample temp"), required=False),
    Column("polarity", "", ("type", "device type", "channel type", "mos type", "fet type"), required=False),
    Column("site", "", ("device", "dut", "device name", "device id"), required=False),
    Column("flavour", "", ("flavor", "device flavour", "device flavor"), required=False),
    Column("die", "", ("chip",), required=False),
    Column("ras", "ohm", required=False),
    Column("rad", "ohm", required=False),
    Column("reverse", "", ("reversed",), required=False),
    Column("compliance", "A", required=False),
    Column("status", required=False),
)


USUAL_NAMES = by_name(_COLUMNS)


def iv_names(source: Source) -> Mapping[str, Column]:
    """``iv_columns`` by each of their names."""
    return by_name(iv_columns(source)) if source.columns or source.units else USUAL_NAMES


def iv_columns(source: Source) -> list[Column]:
    """The usual columns, with those that the project names in their place."""
    return _mapped(source, _COLUMNS)


def bare_columns(source: Source) -> list[Column]:
    """As ``iv_columns``, with the headings of a lone source meter, which name no terminal."""
    current, *others = _COLUMNS
    voltage = Column("v", "V", ("voltage", "volt", "volts", "u", "bias"), required=False)
    return _mapped(source, [replace(current, aliases=(*current.aliases, "i", "current")), voltage, *others])


def described_columns(source: Source, own: Sequence[Column]) -> list[Column]:
    """The columns of another kind of measurement, and those that give voltages or describe the device."""
    return _mapped(source, [*own, *(column for column in _COLUMNS if column.unit != "A")])


def _mapped(source: Source, columns: Sequence[Column]) -> list[Column]:
    mapped, usual = [], []
    for column in columns:
        unit, heading = source.units.get(column.name, ""), source.columns.get(column.name)
        if unit and not conversion(unit, column.unit):
            raise InputError(
                f"units.{column.name} = {unit!r} in the project is not a unit of it", source.path
            )
        if isinstance(heading, str):
            mapped.append(
                replace(column, assume=unit, aliases=(heading_name(heading, column),), only_aliases=True)
            )
        else:
            usual.append(replace(column, assume=unit))
    return [*mapped, *usual]


def from_source(columns: Mapping[str, Floats], metadata: Metadata) -> tuple[dict[str, Floats], bool]:
    """Those of vg, vd and vb that are known, from the source; and whether the source's voltage is known.

    A column outranks a single value. A body that is not mentioned is tied to the source.
    """
    size = len(columns["id"])

    def given(name: str) -> Floats | None:
        value = metadata.number(name)
        return columns.get(name, None if value is None else np.full(size, value))

    source = given("vs")
    voltages = {"vb": np.zeros(size)}
    for pin in "gdb":
        signs = {f"v{pin}s": 1, f"vs{pin}": -1, f"v{pin}": 1}
        stated = [name for name in signs if name in metadata.values]
        stated.sort(key=lambda name: [metadata.origin[name] != o for o in (PROJECT, PATTERN, HEADER)])
        for name in [*(name for name in signs if name in columns), *stated][:1]:
            voltage = signs[name] * np.asarray(given(name))
            voltages[f"v{pin}"] = voltage - source if name == f"v{pin}" and source is not None else voltage
    return voltages, source is not None or bool({"vds", "vsd"} & set(columns))
