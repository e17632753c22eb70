"""How to place a device of someone else's library: its pins, its parameters and its bins."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from modelgen.data.devices import Geometry
from modelgen.errors import InputError
from modelgen.library.definitions import Definition, stem
from modelgen.library.dut import Symbol
from modelgen.library.expressions import UNKNOWN, Parameters
from modelgen.resources import spice_number

Span = tuple[float, float]
Bin = tuple[Span, Span]
"""The lengths and the widths of one card of a binned model."""

SIZES = frozenset(["w", "l", "m", "ad", "as", "pd", "ps"])

_PINS = ("d|drain", "g|gate", "s|source|src", "b|bulk|body|sub|substrate")
_FINGERS = ("nf", "ng", "nfing", "fingers")
_DIFFUSION = 0.5e-6
"""The length of a drain whose size nobody gave."""
_PROBE = 1e-6
_EDGE = 1e-9
"""ngspice takes a size this near to a bin's edge to be on it."""


@dataclass(frozen=True)
class ForeignSymbol(Symbol):
    """A symbol whose pins may be in any order, and whose sizes may be limited to bins."""

    pins: tuple[int, ...] = (0, 1, 2, 3)
    """For each of its pins, which of d g s b it is."""
    bins: tuple[Bin, ...] = ()
    by_finger: bool = False
    """A bin is chosen by the width of one finger and not the total."""
    split: bool = False
    """There is a copy of the subcircuit for each bin."""
    multiplies: bool = True
    """``m`` reaches every element. ngspice passes over subcircuits and sources, and overrides their own m."""
    file: Path | None = None
    needs_junctions: bool = False
    """It has diodes of its own, which are singular with the default areas of zero."""
    card_names: frozenset[str] = frozenset()
    """ngspice takes a node of one of these names for the card."""

    def instance(self, label: str, nodes: str, geometry: Geometry) -> str:
        names, chosen = nodes.split(), self.bin_of(geometry)
        symbol = replace(self, name=f"{self.name}__bin{chosen}") if self.split else self
        if clash := next((name for name in names if name in self.card_names), None):
            alias = f"tie{label}_{clash}"
            renamed = " ".join(alias if name == clash else name for name in names)
            return f"v{alias} {clash} {alias} 0\n{self.instance(label, renamed, geometry)}"
        if self.needs_junctions and geometry.ad is None:
            area, perimeter = geometry.w * _DIFFUSION, 2 * (geometry.w + _DIFFUSION)
            geometry = replace(geometry, ad=area, as_=area, pd=perimeter, ps=perimeter)
        outer = [names[pin] for pin in self.pins]
        line = Symbol.instance(symbol, label, " ".join(outer), geometry)
        copies = re.search(r" m=(\S+)", line)
        if self.multiplies or not copies:
            return line
        # One copy is simulated, and a controlled source at each pin draws the current of the others.
        inner = [f"copy{label}_{k}" for k in range(len(outer))]
        lines = [Symbol.instance(symbol, label, " ".join(inner), geometry).replace(copies[0], "")]
        for pin, node in zip(inner, outer, strict=True):
            lines += [
                f"v{pin} {node} {pin} 0",
                f"f{pin} {node} 0 v{pin} {spice_number(float(copies[1]) - 1)}",
            ]
        return "\n".join(lines)

    def holds(self, geometry: Geometry) -> bool:
        try:
            self.bin_of(geometry)
        except InputError:
            return False
        return True

    def bin_of(self, geometry: Geometry) -> int | None:
        """Which bin holds a size; None without bins."""
        l, w = geometry.l, geometry.finger if self.by_finger or "nf" not in self.parameters else geometry.w
        for slack in (0, _EDGE):
            for k, ((lmin, lmax), (wmin, wmax)) in enumerate(self.bins):
                if lmin - slack <= l < lmax + slack and wmin - slack <= w < wmax + slack:
                    return k
        if self.bins:
            raise InputError(f"no bin of {self.name} holds W/L {geometry.label} µm", self.file)
        return None


def card_bins(cards: Sequence[Definition], scope: Parameters | None = None) -> tuple[Bin, ...]:
    """The range of each card, if they are numbered bins whose ranges are known."""
    bins, scope = [], scope or Parameters({})
    for card in cards:
        lmin, lmax, wmin, wmax = (
            scope.value(card.values.get(n, "")) for n in ("lmin", "lmax", "wmin", "wmax")
        )
        if math.isnan(lmin + lmax + wmin + wmax) or stem(card.name) == card.name:
            return ()
        bins.append(((lmin, lmax), (wmin, wmax)))
    return tuple(bins)


def is_sized(subcircuit: Definition) -> bool:
    return {"w", "l"} <= subcircuit.values.keys()


def named_pins(subcircuit: Definition) -> list[int] | None:
    """Which of d g s b each pin is, if their names say. Wells and the substrate go with the body."""
    names = subcircuit.fields[1:]
    pins = [next((k for k, pin in enumerate(_PINS) if re.fullmatch(pin, name)), 3) for name in names]
    return pins if sorted(pins)[:4] == [0, 1, 2, 3][: len(pins)] else None


def subcircuit_symbol(symbol: ForeignSymbol, subcircuit: Definition) -> ForeignSymbol:
    """``symbol`` with the subcircuit's pins and parameters."""
    count, own = len(subcircuit.fields) - 1, subcircuit.values.keys()
    if count < 3:
        raise subcircuit.source.error(f"{subcircuit.name} needs the pins d g s b")
    fingers = next((name for name in _FINGERS if name in own and is_sized(subcircuit)), None)
    return replace(
        symbol,
        parameters=frozenset(["m", *(SIZES & own if is_sized(subcircuit) else ()), *["nf"] * bool(fingers)]),
        fingers=fingers or "nf",
        needs_junctions=subcircuit.number("ad") == 0
        and any(line.kind == "d" and line.uses & {"ad", "as"} for line in subcircuit.body),
        pins=tuple(named_pins(subcircuit) or (min(k, 3) for k in range(count))),
        multiplies="m" in own
        or all(
            line.kind[0] == "." or (line.kind in "mrcd" and "m" not in line.values)
            for line in subcircuit.body
        ),
    )


def passes_sizes(subcircuit: Definition, width: str = "w") -> bool:
    """Whether the transistors inside get l unchanged, and this expression for their width."""
    return _inner_sizes(subcircuit) == {("l", width)}


def with_drawn_bins(
    symbol: ForeignSymbol, subcircuit: Definition, bins: Sequence[Bin], outer: Parameters, scale: float
) -> ForeignSymbol:
    """With its cards' ``bins`` in its own sizes, which it may shrink, offset or convert on their way in.

    ``scale`` is the metres in a unit of an inner transistor's size. If that size is not a straight line in
    the subcircuit's own, the symbol gets no bins.
    """
    sizes = _inner_sizes(subcircuit)
    if len(sizes) != 1 or not bins:
        return symbol
    (expressions,) = sizes

    def inner(axis: int, size: float, fingers: int = 1) -> float:
        given = {"lw"[axis]: repr(size / symbol.unit), "lw"[1 - axis]: UNKNOWN, symbol.fingers: str(fingers)}
        return scale * Parameters(subcircuit.values | given, outer).value(expressions[axis])

    spans = []
    for axis in (0, 1):
        one, two, many = (inner(axis, count * _PROBE) for count in (1, 2, 50))
        if not (two > one and math.isclose(many - one, 49 * (two - one), rel_tol=1e-6)):
            return symbol
        gain, offset = (two - one) / _PROBE, 2 * one - two
        # Rounding leaves the edges as the cards have them where nothing is changed.
        drawn = [[max(round((edge - offset) / gain, 15), 0.0) for edge in own[axis]] for own in bins]
        spans.append([(low, high) for low, high in drawn])
    by_finger = math.isclose(inner(1, 2 * _PROBE, 2), inner(1, _PROBE))
    return replace(symbol, bins=tuple(zip(*spans, strict=True)), by_finger=by_finger)


def _inner_sizes(subcircuit: Definition) -> set[tuple[str, ...]]:
    """The expressions that the transistors inside have for l and w."""
    inner = [line for line in subcircuit.body if line.kind in ("m", "n")] or [
        line for line in subcircuit.body if line.kind == "x"
    ]
    return {tuple(re.sub(r"[{}' ]", "", line.values.get(name, "")) for name in "lw") for line in inner}


def has_fixed_width(subcircuit: Definition) -> bool:
    """Whether the transistors inside have a number for their width, as those of an RF layout may."""
    inner = [line for line in subcircuit.body if line.kind in ("m", "n")]
    return bool(inner) and all(line.number("w") for line in inner)
