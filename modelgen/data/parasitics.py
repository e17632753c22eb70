"""Measured capacitances and junction currents, with the signs of ``devices``."""

from dataclasses import dataclass
from pathlib import Path

from modelgen.arrays import Floats
from modelgen.data.devices import Geometry, Polarity


@dataclass(frozen=True, eq=False)
class CvCurve:
    """A capacitance between two groups of pins, such as "g" and "ds". The other pins are at AC ground."""

    polarity: Polarity
    geometry: Geometry
    temp: float
    high: str
    low: str
    vg: Floats
    vd: Floats
    vb: Floats
    capacitance: Floats
    file: Path


@dataclass(frozen=True, eq=False)
class DiodeCurve:
    """The current of a source or drain junction. Forward voltage and current are positive."""

    polarity: Polarity
    area: float
    perimeter: float
    temp: float
    voltage: Floats
    current: Floats
    file: Path
