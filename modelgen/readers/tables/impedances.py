"""Capacitance from an LCR meter's other readings: |Z| and θ, R and X, or G and B."""

import re
from collections.abc import Mapping

import numpy as np

from modelgen.arrays import Floats
from modelgen.data.metadata import Metadata
from modelgen.readers.quantities import quantity, unit_of
from modelgen.readers.records import NoMeasurementError
from modelgen.readers.tables.headings import Column
from modelgen.readers.tables.table import Table

_PHASE = Column(
    "phase", "angle", ("θ", "φ", "Theta", "Phi", "angle", "phase angle", "theta z", "θz", "z theta")
)
IMPEDANCES = (
    (Column("z", "ohm", ("impedance", "zmag", "mag z", "abs z", "z abs", "zabs")), _PHASE),
    (
        Column("r", "ohm", ("rs", "resistance", "re z", "zre")),
        Column("x", "ohm", ("xs", "reactance", "im z", "zim")),
    ),
    (Column("g", "S", ("gp", "conductance")), Column("b", "S", ("bp", "susceptance"))),
)
_NAMED_FREQUENCY = re.compile(r"(?<![\d.])(\d+(?:[.p]\d+)?) ?([km]?hz)(?![a-z])", re.I)
_LOSSY = 0.05


def parallel_capacitance(
    table: Table, numbers: Mapping[str, Floats], metadata: Metadata, notices: list[str]
) -> Floats:
    """Cp = Im(Y) / ω, as the meter itself would have shown it."""
    with np.errstate(all="ignore"):
        if "z" in numbers:
            admittance = np.exp(-1j * _radians(table, numbers["phase"], notices)) / numbers["z"]
        elif "x" in numbers:
            admittance = 1 / (numbers["r"] + 1j * numbers["x"])
        else:
            admittance = numbers["g"] + 1j * numbers["b"]
        capacitance: Floats = admittance.imag / (2 * np.pi * _frequency(table, numbers, metadata))
    if not np.isfinite(capacitance).all():
        raise table.error("an impedance or a frequency is zero, and gives no capacitance")
    if (np.abs(admittance.real) ** 2 > _LOSSY * admittance.imag**2).any():
        notices.append(
            "the loss is high, so the parallel capacitance that was used is over 5 % below the series one"
        )
    notices.append("the parallel capacitance was worked out from the impedance or admittance")
    return capacitance


def _radians(table: Table, phase: Floats, notices: list[str]) -> Floats:
    """A capacitor's phase is near -90° or -1.57 rad, so the numbers show a unit that is not written."""
    unit = (table.headings["phase"].unit or unit_of(table.text("phase")[0])).lower()
    if unit.startswith("rad") or (not unit and np.abs(phase).max() <= np.pi):
        notices += ["the phase was taken to be in radians; if it is not, head it 'theta (deg)'"] * (not unit)
        return phase
    return np.radians(phase)


def _frequency(table: Table, numbers: Mapping[str, Floats], metadata: Metadata) -> Floats | float:
    if "frequency" in numbers:
        return numbers["frequency"]
    if stated := metadata.number("frequency"):
        return stated
    for name in (table.sheet.name, table.sheet.path.name):
        if len(found := _NAMED_FREQUENCY.findall(name)) == 1:
            return quantity("".join(found[0]).lower().replace("p", "."), "Hz")
    cause = (
        "gives an impedance but no frequency; state 'Frequency = 100 kHz' above the table, "
        "or put 100kHz in the file's name"
    )
    if metadata.polarity is None:  # It may be of any structure on the wafer.
        raise NoMeasurementError(cause, table.sheet.path, table.header.line)
    raise table.error(cause)
