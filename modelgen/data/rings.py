"""Ring oscillators, and what was measured of them."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

from modelgen.constants import ROOM, ZERO_CELSIUS
from modelgen.data.cells import Cell, diffusions, gate_cell
from modelgen.data.devices import DeviceType, Geometry, Polarity


@dataclass(frozen=True)
class Ring:
    """An odd number of inverting stages in a loop, at one supply and temperature."""

    stages: int
    nmos: Geometry
    pmos: Geometry
    vdd: float
    temp: float = ROOM
    load: float = 0.0
    """Wire capacitance from each stage's output to ground."""
    fanout: float = 1.0
    """How many copies of the next stage each stage drives, that stage among them."""
    resistance: float = 0.0
    """Of the wire from each stage to the next, with half of ``load`` at each end."""
    gates: tuple[str | Cell, ...] = ("inverter",)
    """The stages in turn, repeated round the ring: names of ``cells.GATES``, or the user's own cells."""
    scales: tuple[float, ...] = (1.0,)
    """Factors on the stages' widths, repeated in the same way."""
    enable: str = ""
    """The gate that takes the place of the first stage, if one does."""

    def __post_init__(self) -> None:
        if self.stages < 3 or self.stages % 2 == 0:
            raise ValueError(f"a ring needs an odd number of stages, 3 or more, not {self.stages}")
        if not self.vdd > 0 or not self.temp > 0:
            raise ValueError("the supply and the absolute temperature must be positive")
        if not min(self.nmos.w, self.nmos.l, self.pmos.w, self.pmos.l) > 0:
            raise ValueError("widths and lengths must be positive")
        if not self.load >= 0 or not self.fanout >= 1:
            raise ValueError("the load cannot be negative, nor the fan-out below 1")
        if not self.resistance >= 0 or not min(self.scales, default=0) > 0:
            raise ValueError(
                "the wire's resistance cannot be negative, and the stages' sizes must be positive"
            )
        if not 0 < len(self.gates) <= self.stages >= len(self.scales):
            raise ValueError(f"more gates or sizes are listed than the ring's {self.stages} stages")
        self.cells(1)

    @cached_property
    def pattern(self) -> tuple[Cell, ...]:
        """The stages that repeat."""
        cells = [g if isinstance(g, Cell) else gate_cell(g, self.nmos, self.pmos) for g in self.gates]
        count = min(math.lcm(len(cells), len(self.scales)), self.stages)
        return tuple(cells[k % len(cells)].widened(self.scales[k % len(self.scales)]) for k in range(count))

    @property
    def is_uniform(self) -> bool:
        return len(self.pattern) == 1 and not self.enable

    def cells(self, count: int) -> list[Cell]:
        """The first ``count`` stages."""
        cells = [self.pattern[k % len(self.pattern)] for k in range(count)]
        if self.enable:
            cells[0] = gate_cell(self.enable, self.nmos, self.pmos).widened(self.scales[0])
        return cells

    def sizes(self, polarity: Polarity) -> list[Geometry]:
        """Every size of that polarity that the ring's benches place."""
        fets = (fet for cell in (*self.pattern, *self.cells(1)) for fet in cell.fets)
        own = self.nmos if polarity is Polarity.N else self.pmos
        return list(dict.fromkeys([own, *(fet.size for fet in fets if fet.polarity is polarity)]))

    @property
    def gate_names(self) -> list[str]:
        return [gate.name if isinstance(gate, Cell) else gate for gate in self.gates]

    @property
    def design(self) -> str:
        """What was drawn, without the conditions."""
        extras = [f"load {self.load * 1e15:.4g} fF"] * bool(self.load)
        extras += [f"fan-out {self.fanout:g}"] * (self.fanout != 1)
        extras += [f"wire {self.resistance:.4g} Ω"] * bool(self.resistance)
        extras += ["sizes " + ":".join(f"{scale:g}" for scale in self.scales)] * (self.scales != (1,))
        extras += [f"{self.enable} enable"] * bool(self.enable)
        gates = "" if self.gates == ("inverter",) else "-".join(self.gate_names) + " "
        return ", ".join([f"{self.stages} × {gates}N {self.nmos.label} P {self.pmos.label}", *extras])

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
    low: float | None = None
    high: float | None = None
    """The limits of the delay."""
    uncertainty: float | None = None
    """How well the delay is known, as a fraction, if the table says."""
    states_load: bool = True
    """Whether the table has a column for the wire load."""

    @property
    def label(self) -> str:
        return ": ".join(filter(None, [self.title, self.ring.label]))

    @property
    def title(self) -> str:
        """Its name, and its device types where they have flavours."""
        return " ".join(filter(None, [self.name, *(kind.name for kind in self.types if kind.flavour)]))


def with_diffusion(geometry: Geometry, length: float) -> Geometry:
    """The device with sources and drains of this length, which neighbouring fingers share."""
    drains, sources = diffusions(geometry)
    area, perimeter = geometry.finger * length, 2 * (geometry.finger + length)
    return replace(
        geometry, ad=drains * area, as_=sources * area, pd=drains * perimeter, ps=sources * perimeter
    )
