"""Ring oscillators, and what was measured of them."""

from dataclasses import dataclass, replace

from modelgen.constants import ROOM, ZERO_CELSIUS
from modelgen.data.devices import DeviceType, Geometry, Polarity


@dataclass(frozen=True)
class Ring:
    """An odd number of equal inverters in a loop, at one supply and temperature."""

    stages: int
    nmos: Geometry
    pmos: Geometry
    vdd: float
    temp: float = ROOM
    load: float = 0.0
    """Wire capacitance from each stage's output to ground."""
    fanout: float = 1.0
    """How many inverters each stage drives, the next stage among them."""

    def __post_init__(self) -> None:
        if self.stages < 3 or self.stages % 2 == 0:
            raise ValueError(f"a ring needs an odd number of stages, 3 or more, not {self.stages}")
        if not self.vdd > 0 or not self.temp > 0:
            raise ValueError("the supply and the absolute temperature must be positive")
        if not min(self.nmos.w, self.nmos.l, self.pmos.w, self.pmos.l) > 0:
            raise ValueError("widths and lengths must be positive")
        if not self.load >= 0 or not self.fanout >= 1:
            raise ValueError("the load cannot be negative, nor the fan-out below 1")

    @property
    def design(self) -> str:
        """What was drawn, without the conditions."""
        extras = [f"load {self.load * 1e15:.4g} fF"] * bool(self.load)
        extras += [f"fan-out {self.fanout:g}"] * (self.fanout != 1)
        return ", ".join([f"{self.stages} × N {self.nmos.label} P {self.pmos.label}", *extras])

    @property
    def label(self) -> str:
        return f"{self.design} at {self.vdd:g} V, {self.temp - ZERO_CELSIUS:.4g} °C"


@dataclass(frozen=True)
class MeasuredRing:
    """One row of a ring table."""

    ring: Ring
    delay: float | None
    """Of one stage: the period over twice the stages. None if the row gives none."""
    power: float | None = None
    name: str = ""
    fit: bool | None = None
    """Whether the table marks it for trimming; None if the table has no such column."""
    problem: str = ""
    """Why a measurement gave no delay."""
    types: tuple[DeviceType, DeviceType] = (DeviceType(Polarity.N), DeviceType(Polarity.P))
    """Of its NMOS and its PMOS."""

    @property
    def label(self) -> str:
        return ": ".join(filter(None, [self.title, self.ring.label]))

    @property
    def title(self) -> str:
        """Its name, and its device types where they have flavours."""
        return " ".join(filter(None, [self.name, *(kind.name for kind in self.types if kind.flavour)]))


def with_diffusion(geometry: Geometry, length: float) -> Geometry:
    """The device with sources and drains of this length, which neighbouring fingers share."""
    drains, sources = (geometry.nf + 1) // 2, geometry.nf // 2 + 1
    area, perimeter = geometry.finger * length, 2 * (geometry.finger + length)
    return replace(
        geometry, ad=drains * area, as_=sources * area, pd=drains * perimeter, ps=sources * perimeter
    )
