"""The sizes, biases and temperatures that model QA visits."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from modelgen.arrays import Floats
from modelgen.constants import ZERO_CELSIUS
from modelgen.data.devices import Geometry
from modelgen.library.foreign import Span
from modelgen.models.parameters import Process

SUPPLY_MARGIN = 1.1
SIZE_MARGIN = 2.0
TEMPERATURE_MARGIN = 0.05
"""Of the absolute temperature, at each end."""


@dataclass(frozen=True)
class Grid:
    """The ranges to cover, margins included. Widths are of one finger."""

    vmax: float
    lengths: Span
    widths: Span
    temps: Span

    @classmethod
    def around(cls, process: Process, temps: Sequence[float]) -> "Grid":
        """Wider than the data on every side but the smallest size, which is the process's own limit."""
        return cls(
            SUPPLY_MARGIN * process.vdd,
            (process.lmin, SIZE_MARGIN * process.lmax),
            (process.wmin, SIZE_MARGIN * process.wmax),
            ((1 - TEMPERATURE_MARGIN) * min(temps), (1 + TEMPERATURE_MARGIN) * max(temps)),
        )

    @property
    def vdd(self) -> float:
        return self.vmax / SUPPLY_MARGIN

    def sizes(self, lengths: int, widths: int) -> list[Geometry]:
        return [Geometry(w, l) for w in spread(self.widths, widths) for l in spread(self.lengths, lengths)]

    def temperatures(self, count: int) -> list[float]:
        return sorted({float(t) for t in np.linspace(*self.temps, count)})

    def places(self, lengths: int, widths: int, temps: int) -> list[tuple[Geometry, float]]:
        return [(size, temp) for temp in self.temperatures(temps) for size in self.sizes(lengths, widths)]

    def __str__(self) -> str:
        (l0, l1), (w0, w1) = (1e6 * np.array(span) for span in (self.lengths, self.widths))
        cold, hot = (temp - ZERO_CELSIUS for temp in self.temps)
        sizes = f"L {l0:.3g} to {l1:.3g} µm, W {w0:.3g} to {w1:.3g} µm"
        return f"{sizes}, {cold:.0f} to {hot:.0f} °C, up to {self.vmax:.3g} V"


def spread(span: Span, count: int) -> list[float]:
    """Sizes across ``span``, closest together at the small end, where a model changes fastest."""
    steps = np.linspace(0, 1, count) ** 1.5
    return sorted({float(size) for size in span[0] * (span[1] / span[0]) ** steps})


def place(geometry: Geometry, temp: float, point: Floats | None = None) -> str:
    """Where something was found. Voltages are magnitudes from the source, as in ``devices``."""
    text = f"W/L {geometry.label} µm, {temp - ZERO_CELSIUS:.0f} °C"
    if point is None:
        return text
    vd, vg, vb = np.round(point, 3) + 0.0
    return f"{text}, Vg {vg:g} V, Vd {vd:g} V, Vb {vb:g} V"
