"""Specs: single figures of a transistor with their limits, as in a process's electrical rules."""

from dataclasses import dataclass

from modelgen.constants import ROOM, ZERO_CELSIUS
from modelgen.data.devices import Geometry, OfType, Polarity

UNITS = {"vth": "V", "idsat": "A", "idlin": "A", "ioff": "A", "gm": "S", "ft": "Hz"}
"""By quantity."""


@dataclass(frozen=True)
class Spec(OfType):
    """One spec, in SI and signed as in ``devices``. A bias of None takes the quantity's usual one."""

    quantity: str
    polarity: Polarity
    geometry: Geometry
    target: float | None = None
    low: float | None = None
    high: float | None = None
    temp: float = ROOM
    vdd: float | None = None
    vd: float | None = None
    vg: float | None = None
    vb: float = 0.0
    current: float | None = None
    """For Vth: the current a square that defines it."""
    extrapolated: bool = False
    """For Vth: from the tangent at the largest gm, less Vd/2, and not at a constant current."""
    flavour: str = ""
    uncertainty: float | None = None
    """How well the figure is known, if the table says: in V for Vth, and else as a fraction."""

    @property
    def label(self) -> str:
        given = (("Vdd", self.vdd), ("Vg", self.vg), ("Vd", self.vd), ("Vb", self.vb or None))
        biases = "".join(f", {name} {value:g} V" for name, value in given if value is not None)
        device = f"{self.type.title} {self.geometry.label}"
        return f"{self.quantity} of {device}, {self.temp - ZERO_CELSIUS:.4g} °C{biases}"
