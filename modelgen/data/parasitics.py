"""Measured capacitances and junction currents, with the signs of ``devices``."""

from dataclasses import dataclass, replace
from pathlib import Path

from modelgen.arrays import Floats, Indices
from modelgen.data.devices import Geometry, OfType, Polarity


@dataclass(frozen=True, eq=False)
class CvCurve(OfType):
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
    flavour: str = ""

    def points(self, at: Indices) -> "CvCurve":
        """The curve with only some of its points."""
        return replace(self, vg=self.vg[at], vd=self.vd[at], vb=self.vb[at], capacitance=self.capacitance[at])


@dataclass(frozen=True, eq=False)
class DiodeCurve(OfType):
    """The current of a source or drain junction. Forward voltage and current are positive."""

    polarity: Polarity
    area: float
    perimeter: float
    temp: float
    voltage: Floats
    current: Floats
    file: Path
    flavour: str = ""
