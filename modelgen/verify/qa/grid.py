"""The sizes, biases and temperatures that model QA visits."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from modelgen.arrays import Floats
from modelgen.constants import ROOM, ZERO_CELSIUS
from modelgen.data.devices import Geometry
from modelgen.data.rings import with_diffusion
from modelgen.library.dut import Symbol
from modelgen.library.symbols import ForeignSymbol, Span
from modelgen.metrics.conditions import spread
from modelgen.models.parameters import Process

SUPPLY_MARGIN = 1.1
SIZE_MARGIN = 2.0
TEMPERATURE_MARGIN = 0.05
"""Of the absolute temperature, at each end."""
BELOW_THRESHOLD = 0.6
"""Volts that turn a device off."""
_DIFFUSION = 2.5
"""The length of a drain, in shortest channel lengths."""


@dataclass(frozen=True)
class Grid:
    """The ranges to cover, margins included. Widths are of one finger."""

    vmax: float
    lengths: Span
    widths: Span
    temps: Span
    gate_range: Span | None = None
    """For a device that is on at zero gate voltage; any other is swept from 0 to ``vmax``."""
    discrete: bool = False
    """The device has one size, which the smallest length and width stand in for."""

    @classmethod
    def around(cls, process: Process, temps: Sequence[float]) -> "Grid":
        """Wider than the data on every side but the smallest size, which is the process's own limit."""
        off, on = process.depletion, process.vgmax
        return cls(
            SUPPLY_MARGIN * process.vdd,
            (process.lmin, SIZE_MARGIN * process.lmax),
            (process.wmin, SIZE_MARGIN * process.wmax),
            ((1 - TEMPERATURE_MARGIN) * min(temps), (1 + TEMPERATURE_MARGIN) * max(temps)),
            (off - BELOW_THRESHOLD, on + (SUPPLY_MARGIN - 1) * (on - off + BELOW_THRESHOLD)) if off else None,
            process.discrete,
        )

    @property
    def vdd(self) -> float:
        return self.vmax / SUPPLY_MARGIN

    @property
    def gates(self) -> Span:
        return self.gate_range or (0.0, self.vmax)

    @property
    def gate_on(self) -> float:
        """The gate voltage of Idlin and Idsat."""
        return self.gate(1 / SUPPLY_MARGIN)

    @property
    def bodies(self) -> tuple[float, ...]:
        """A discrete part's body is tied to its source."""
        return (0.0,) if self.discrete else (0.0, -self.vdd)

    @property
    def middle_temp(self) -> float:
        """Room temperature, or the nearest to it."""
        return min(max(ROOM, self.temps[0]), self.temps[1])

    def gate(self, share: float) -> float:
        low, high = self.gates
        return low + share * (high - low)

    def held(self, symbol: Symbol, sizes: Sequence[Geometry]) -> list[Geometry]:
        """Those that the device has a card for; if there are none, as many of its bins."""
        return [size for size in sizes if symbol.holds(size)] or self.in_other_bins(symbol, [])[: len(sizes)]

    def in_other_bins(self, symbol: Symbol, visited: Sequence[Geometry]) -> list[Geometry]:
        """A size for each bin within the range that holds none of ``visited``."""
        if not isinstance(symbol, ForeignSymbol):
            return []
        seen, sizes = {symbol.bin_of(size) for size in visited}, []
        for k, spans in enumerate(symbol.bins):
            l, w = (_inside(*pair) for pair in zip(spans, (self.lengths, self.widths), strict=True))
            if k not in seen and l and w:
                sizes.append(Geometry(w, l))
        return sorted(sizes, key=lambda size: (size.w, size.l))

    def sizes(self, lengths: int, widths: int) -> list[Geometry]:
        if self.discrete:
            return [Geometry(self.widths[0], self.lengths[0], discrete=True)]
        return [Geometry(w, l) for w in spread(self.widths, widths) for l in spread(self.lengths, lengths)]

    def with_junctions(self, size: Geometry) -> Geometry:
        """With a source and a drain of the usual length."""
        return with_diffusion(size, _DIFFUSION * self.lengths[0])

    def temperatures(self, count: int) -> list[float]:
        return sorted({float(t) for t in np.linspace(*self.temps, count)})

    def places(self, symbol: Symbol, lengths: int, widths: int, temps: int) -> list[tuple[Geometry, float]]:
        sizes = self.held(symbol, self.sizes(lengths, widths))
        return [(size, temp) for temp in self.temperatures(temps) for size in sizes]

    def everywhere(self, symbol: Symbol, temps: int) -> list[tuple[Geometry, float]]:
        """Sizes across the range at each temperature, and every other bin at one of them in turn."""
        places = self.places(symbol, 6, 3, temps)
        others = self.in_other_bins(symbol, [size for size, _ in places])
        return [*places, *zip(others, itertools.cycle(self.temperatures(temps)))]

    def __str__(self) -> str:
        (l0, l1), (w0, w1) = (1e6 * np.array(span) for span in (self.lengths, self.widths))
        cold, hot = (temp - ZERO_CELSIUS for temp in self.temps)
        sizes = f"L {l0:.3g} to {l1:.3g} µm, W {w0:.3g} to {w1:.3g} µm"
        gates = ", Vg {:.3g} to {:.3g} V".format(*self.gate_range) if self.gate_range else ""
        sizes = "its one size" if self.discrete else sizes
        return f"{sizes}, {cold:.0f} to {hot:.0f} °C, up to {self.vmax:.3g} V{gates}"


def _inside(span: Span, within: Span) -> float | None:
    """A size that both hold, near the small end."""
    low, high = max(span[0], within[0]), min(span[1], within[1])
    return min((low + high) / 2, 1.5 * low) if low <= high and low < span[1] else None


def place(geometry: Geometry, temp: float, point: Floats | None = None) -> str:
    """Where something was found. Voltages are magnitudes from the source, as in ``devices``."""
    text = f"W/L {geometry.label} µm, {temp - ZERO_CELSIUS:.0f} °C"
    if point is None:
        return text
    vd, vg, vb = (round(volts, 3) + 0.0 for volts in point.tolist())
    return f"{text}, Vg {vg:g} V, Vd {vd:g} V, Vb {vb:g} V"
