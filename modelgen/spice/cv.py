"""The C-V bench: a capacitance meter on many devices and biases at once.

Every point is an instance of its own in one small-signal analysis. The meter drives the high pins and reads
the current in quadrature at the low ones; the other pins are at AC ground.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from modelgen.arrays import Floats, Indices
from modelgen.data.devices import Geometry
from modelgen.library.dut import Dut, Symbol
from modelgen.resources import render
from modelgen.spice.job import Analysis, Job, Output
from modelgen.spice.pool import Pool

_FREQUENCY = 1e5
_POINTS_A_CIRCUIT = 100


@dataclass(frozen=True, eq=False)
class CvSweep:
    """One curve: rows of vd, vg, vb signed as in ``devices``, and the pins of each side, such as "ds"."""

    geometry: Geometry
    temp: float
    high: str
    low: str
    bias: Floats


@dataclass(frozen=True)
class _Source:
    node: str
    voltage: float
    drive: int


@dataclass(frozen=True, eq=False)
class _Circuit:
    temp: float
    text: str
    analysis: Analysis
    points: Indices
    """The point of the bench that each meter adds to."""


class CvBench:
    """Circuits built once, to be run with any number of libraries that define ``symbol``."""

    def __init__(self, symbol: Symbol, sweeps: Sequence[CvSweep]) -> None:
        self._symbol = symbol
        self._ends = np.cumsum([len(sweep.bias) for sweep in sweeps])
        self._points = [(sweep, row) for sweep in sweeps for row in sweep.bias]
        self._circuits = []
        for temp in sorted({sweep.temp for sweep in sweeps}):
            own = np.flatnonzero([sweep.temp == temp for sweep, _ in self._points])
            shares = np.array_split(own, math.ceil(len(own) / _POINTS_A_CIRCUIT))
            self._circuits += [self._circuit(temp, share) for share in shares]

    def jobs(self, dut: Dut) -> list[Job]:
        texts = {temp: dut.library(temp) for temp in {circuit.temp for circuit in self._circuits}}
        return [Job(texts[c.temp], c.text, (c.analysis,), dut.alterable) for c in self._circuits]

    def curves(self, outputs: Sequence[Output]) -> list[Floats]:
        """The capacitances, one array a sweep."""
        capacitance = np.zeros(len(self._points))
        for circuit, output in zip(self._circuits, outputs, strict=True):
            np.add.at(capacitance, circuit.points, output.tables[0][:, 0].imag / (2 * np.pi * _FREQUENCY))
        return np.split(capacitance, self._ends[:-1])

    def _circuit(self, temp: float, points: Indices) -> _Circuit:
        # Pins at the same voltage share a source, except that each point has its own meters.
        sources: dict[tuple[float, int, int | None], _Source] = {}
        instances: list[str] = []
        for point in points:
            sweep, (vd, vg, vb) = self._points[point]
            nodes = []
            for pin, voltage in zip("dgsb", (vd, vg, 0.0, vb), strict=True):
                voltage, drive = self._symbol.polarity.sign * voltage + 0.0, int(pin in sweep.high)
                key = (voltage, drive, point if pin in sweep.low else None)
                nodes.append(sources.setdefault(key, _Source(f"n{len(sources)}", voltage, drive)).node)
            instances.append(self._symbol.instance(str(len(instances)), " ".join(nodes), sweep.geometry))
        meters = {f"v{source.node}#branch": key[2] for key, source in sources.items() if key[2] is not None}
        return _Circuit(
            temp,
            render(
                "netlists",
                "cv.cir.j2",
                temp=temp,
                sources=sources.values(),
                instances=instances,
                meters=meters,
            ),
            Analysis(f"ac lin 1 {_FREQUENCY:g} {_FREQUENCY:g}", tuple(meters), 1),
            np.array(list(meters.values())),
        )


def simulate_cv(pool: Pool, dut: Dut, sweeps: Sequence[CvSweep]) -> list[Floats]:
    """The capacitances of ``dut``, one array a sweep."""
    bench = CvBench(dut.symbol, sweeps)
    return bench.curves(pool.require(bench.jobs(dut), dut.symbol.name))
