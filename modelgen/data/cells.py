"""The circuit of one stage of a ring: transistors, resistors and capacitors between named nodes."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

from modelgen.data.devices import Geometry, Polarity

INPUT, OUTPUT, SUPPLY, GROUND = "in", "out", "supply", "0"
"""The nodes that every cell shares with its ring. Any other is its own."""

GATES = re.compile(r"inverter|(nand|nor)([2-4])")
_FLAVOURED = re.compile(r"[np]fet_([a-z]\w*)")


@dataclass(frozen=True)
class Fet:
    polarity: Polarity
    nodes: tuple[str, ...]
    """Drain, gate, source and body."""
    size: Geometry


@dataclass(frozen=True)
class Passive:
    kind: Literal["r", "c"]
    nodes: tuple[str, ...]
    value: float


@dataclass(frozen=True)
class Cell:
    """An inverting stage."""

    name: str
    fets: tuple[Fet, ...]
    passives: tuple[Passive, ...] = ()
    devices: tuple[str, str] = ("", "")
    """What its file calls its NMOS and its PMOS."""
    files: tuple[Path, ...] = field(default=(), compare=False)

    @property
    def flavours(self) -> tuple[str, str]:
        """Of those two, where they have such names as nfet_hv."""
        n, p = (found[1] if (found := _FLAVOURED.fullmatch(name)) else "" for name in self.devices)
        return n, p

    def first(self, polarity: Polarity) -> Geometry:
        """The size of the transistor of that polarity that the input drives, or else of any."""
        own = (fet for fet in self.fets if fet.polarity is polarity)
        return min(own, key=lambda fet: fet.nodes[1] != INPUT).size

    def widened(self, factor: float) -> "Cell":
        """With wider fingers on every transistor."""
        return replace(self, fets=tuple(replace(fet, size=_widened(fet.size, factor)) for fet in self.fets))

    def in_parallel(self, copies: float) -> "Cell":
        fets = (replace(fet, size=replace(fet.size, m=fet.size.m * copies)) for fet in self.fets)
        passives = (
            replace(p, value=p.value * copies if p.kind == "c" else p.value / copies) for p in self.passives
        )
        return replace(self, fets=tuple(fets), passives=tuple(passives))


def gate_cell(gate: str, nmos: Geometry, pmos: Geometry) -> Cell:
    """One of ``GATES``. The input nearest the output switches, and the others are tied to let it through."""
    found = GATES.fullmatch(gate)
    if not found:
        raise ValueError(f"the gate {gate!r} is not inverter, nand or nor, with at most 4 inputs as in nand3")
    inputs, idle = int(found[2] or 1), GROUND if found[1] == "nor" else SUPPLY
    fets = []
    for polarity, size, rail in ((Polarity.N, nmos, GROUND), (Polarity.P, pmos, SUPPLY)):
        stack = [OUTPUT, *(f"i{k}" for k in range(1, inputs)), rail]
        for k in range(inputs):
            drain, source = (OUTPUT, rail) if rail == idle else stack[k : k + 2]
            fets.append(Fet(polarity, (drain, idle if k else INPUT, source, rail), size))
    return Cell(gate, tuple(fets))


def diffusions(geometry: Geometry) -> tuple[int, int]:
    """How many drains and sources there are, since neighbouring fingers share them."""
    return (geometry.nf + 1) // 2, geometry.nf // 2 + 1


def _widened(g: Geometry, factor: float) -> Geometry:
    if factor == 1:
        return g
    (drains, sources), added = diffusions(g), 2 * g.finger * (factor - 1)
    return replace(
        g,
        w=g.w * factor,
        ad=g.ad and g.ad * factor,
        as_=g.as_ and g.as_ * factor,
        pd=g.pd and max(g.pd + drains * added, g.pd * min(factor, 1)),
        ps=g.ps and max(g.ps + sources * added, g.ps * min(factor, 1)),
    )
