"""Measured transistors and their I-V curves.

Everything is SI and kelvin. Voltages are taken from the source and, like currents, multiplied by the
polarity's sign, so a conducting PMOS has positive ``vg``, ``vd`` and ``id`` just as an NMOS has.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from pathlib import Path
from typing import Any, Literal

import numpy as np

from modelgen.arrays import Floats, Indices, Mask
from modelgen.constants import ZERO_CELSIUS

Terminal = Literal["vg", "vd", "vb"]
FIXTURE = ("ras", "rad", "reverse")
"""Resistors added at the grounded and the driven terminal, and 1 if source and drain are exchanged."""


class Polarity(StrEnum):
    """Channel type. The value is SPICE's name for it."""

    N = "nmos"
    P = "pmos"

    @property
    def sign(self) -> int:
        return 1 if self is Polarity.N else -1

    @property
    def subcircuit(self) -> str:
        """The device's name in a written library."""
        return "nfet" if self is Polarity.N else "pfet"

    @property
    def on_current(self) -> float:
        """The current at which strong inversion begins, in A for W/L = 1."""
        return 1e-6 if self is Polarity.N else 3e-7


@dataclass(frozen=True, order=True)
class DeviceType:
    """A kind of transistor that gets a card of its own, and with it an oxide and a supply."""

    polarity: Polarity
    flavour: str = ""
    """What tells it from others of its polarity, such as "hv" or "lvt"."""

    @property
    def name(self) -> str:
        """Its subcircuit in a written library: ``nfet``, ``pfet_hv``."""
        return "_".join(filter(None, [self.polarity.subcircuit, self.flavour]))

    @property
    def title(self) -> str:
        """For people: "NMOS", "PMOS hv"."""
        return f"{self.polarity.name}MOS {self.flavour}".strip()

    @property
    def key(self) -> str:
        """Its key in a result's tables: the polarity, "nmos", unless it has a flavour, "nfet_hv"."""
        return self.name if self.flavour else self.polarity


class OfType:
    """Base of whatever belongs to one device type."""

    polarity: Polarity
    flavour: str

    @property
    def type(self) -> DeviceType:
        return DeviceType(self.polarity, self.flavour)


@dataclass(frozen=True)
class Geometry:
    """Drawn size. ``w`` and the junction sizes are totals over the ``nf`` fingers of one of ``m`` copies."""

    w: float
    l: float
    nf: int = 1
    m: float = 1.0
    ad: float | None = None
    as_: float | None = None
    pd: float | None = None
    ps: float | None = None
    discrete: bool = False
    """The part has no known size; ``w`` and ``l`` stand in for it. See ``screening.discrete``."""

    @property
    def finger(self) -> float:
        """The width of one finger, which is what narrow-width effects see."""
        return self.w / self.nf

    @property
    def squares(self) -> float:
        """Total width over length."""
        return self.m * self.w / self.l

    @property
    def label(self) -> str:
        extras = (f" nf={self.nf}" if self.nf != 1 else "") + (f" m={self.m:g}" if self.m != 1 else "")
        return ("discrete" if self.discrete else f"{self.w * 1e6:.4g}/{self.l * 1e6:.4g}") + extras


DISCRETE = Geometry(100e-6, 1e-6, discrete=True)
"""What a reader gives a part that has no known size."""


@dataclass(frozen=True, eq=False)
class Curve:
    """One sweep, in ascending order of the swept voltage. All arrays have one value a point."""

    swept: Terminal
    vg: Floats
    vd: Floats
    vb: Floats
    id: Floats
    file: Path
    ig: Floats | None = None
    ib: Floats | None = None
    compliance: float | None = None
    """The drain current limit of the instrument, when the file states it."""
    limited: Mask | None = None
    """Points at the instrument's current limit; set by ``screening.noise``."""
    buried: Mask | None = None
    """Points where noise or leakage hides the channel current; set by ``screening.noise``."""
    extras: Mapping[str, float] = field(default_factory=dict)
    """Other conditions by lower-case name, such as those of ``FIXTURE``."""
    noise: Floats | None = None
    """RMS noise of each reading, in A, with the meter's steps; set by ``screening.noise``."""
    floor: float = 0.0
    """The least current that the meter tells from none on this curve; set by ``screening.noise``."""
    doubtful: Mask | None = None
    """The ``buried`` points that show the bench, and not the device's own leakage."""
    raw: Floats | None = None
    """The readings, if ``screening.leaks`` took a leak or an offset off them to give ``id``."""

    @property
    def sweep(self) -> Floats:
        return {"vg": self.vg, "vd": self.vd, "vb": self.vb}[self.swept]

    @property
    def is_tied(self) -> bool:
        """Whether a second voltage moves with the swept one, as in a diode-connected device."""
        return sum(bool(v[0] != v[-1]) for v in (self.vg, self.vd, self.vb)) > 1

    @property
    def in_fixture(self) -> bool:
        """Whether the curve is of more than the plain transistor."""
        return any(self.extras.get(name) for name in FIXTURE)

    @property
    def bias(self) -> Floats:
        """One row a point: vd, vg, vb."""
        return np.column_stack([self.vd, self.vg, self.vb])

    @property
    def unlimited(self) -> Mask:
        return np.ones(len(self.id), bool) if self.limited is None else ~self.limited

    @property
    def valid(self) -> Mask:
        """The points that measure the channel current."""
        return self.unlimited if self.buried is None else self.unlimited & ~self.buried

    @property
    def trusted(self) -> Mask:
        """The points that measure the device: its channel, or its leakage."""
        return self.unlimited if self.doubtful is None else self.unlimited & ~self.doubtful

    @property
    def as_read(self) -> Floats:
        """The drain current as the instrument gave it."""
        return self.id if self.raw is None else self.raw

    @property
    def stray(self) -> Floats | None:
        """The leak or offset that was taken off the readings."""
        return None if self.raw is None else self.raw - self.id

    def points(self, which: Indices) -> "Curve":
        """The curve with only some of its points."""
        arrays: dict[str, Any] = {k: v[which] for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        return replace(self, **arrays)


@dataclass(frozen=True, eq=False)
class Device(OfType):
    """One transistor at one temperature."""

    polarity: Polarity
    geometry: Geometry
    temp: float
    curves: tuple[Curve, ...]
    site: str = ""
    """What tells repeats of one size apart: a module, pad or die name."""
    noise: float = 0.0
    """RMS current noise with the channel off, in A: the median over the curves."""
    origin: Mapping[str, str] = field(default_factory=dict)
    """Where ``w``, ``l``, ``m`` and ``temp`` came from: "header", "file name", "project" and so on."""
    flavour: str = ""
    weight: float = 1.0
    """A factor on its share in a fit."""
    from_library: bool = False
    """Simulated from a library, so that any scatter over size is the model's own and no mismatch."""

    @property
    def files(self) -> tuple[Path, ...]:
        return tuple(dict.fromkeys(curve.file for curve in self.curves))

    @property
    def label(self) -> str:
        celsius = self.temp - ZERO_CELSIUS
        return f"{self.type.title} {self.geometry.label} {celsius:.4g} °C {self.site}".strip()

    @property
    def on_current(self) -> float:
        """The current that divides subthreshold from strong inversion."""
        return self.polarity.on_current * self.geometry.squares
