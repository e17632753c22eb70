"""The DC bench: the current of one pin of many devices at any list of bias points.

ngspice spends as long on setting up and tearing down one instance and its vector as on 45 bias points. So
a device gets a few long lanes and not an instance a curve: the one swept source counts points, and
piecewise-linear sources turn the count into each lane's voltages. Lanes share equal waveforms.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from modelgen.arrays import Floats, Indices
from modelgen.data.devices import Geometry
from modelgen.library.dut import Dut, Symbol
from modelgen.library.symbols import ForeignSymbol
from modelgen.resources import render, spice_number
from modelgen.spice.job import Analysis, Job, Output
from modelgen.spice.pool import Pool

_POINTS_A_CIRCUIT = 6000
"""Small enough that one evaluation is shared between cores; it never depends on how many there are."""
_LANE_COST_IN_STEPS = 6
_SHARPEST_TURN = 0.501
"""The largest second difference of a voltage along a lane, in V."""


@dataclass(frozen=True, eq=False)
class Sweeps:
    """The curves wanted of one device: each has a row of vd, vg, vb a point, signed as in ``devices``."""

    geometry: Geometry
    temp: float
    curves: Sequence[Floats]


@dataclass(frozen=True, eq=False)
class _Circuit:
    temp: float
    text: str
    analysis: Analysis
    cells: Indices
    """Where in the flattened output each of its points is."""
    points: Indices
    """Which of the bench's points those are."""


class DcBench:
    """Circuits built once, to be run with any number of libraries that define ``symbol``.

    The ammeter is in the drain, or in ``pin``: "g" or "b".
    """

    def __init__(self, symbol: Symbol, sweeps: Sequence[Sweeps], pin: str = "d") -> None:
        self._symbol, self._pin = symbol, pin
        self._lengths = [[len(curve) for curve in s.curves] for s in sweeps]
        self._bias = np.concatenate([curve for s in sweeps for curve in s.curves], dtype=float)
        starts = np.cumsum([0, *map(sum, self._lengths)])
        self._circuits = []
        for temp in sorted({s.temp for s in sweeps}):
            routes = [
                (s.geometry, start + _route(s.curves))
                for s, start in zip(sweeps, starts, strict=False)
                if s.temp == temp and any(len(curve) for curve in s.curves)
            ]
            self._circuits += [self._circuit(temp, share) for share in _shares(routes)]

    def jobs(self, dut: Dut) -> list[Job]:
        libraries = {temp: dut.library(temp) for temp in {circuit.temp for circuit in self._circuits}}
        return [Job(libraries[c.temp], c.text, (c.analysis,), dut.alterable) for c in self._circuits]

    def currents(self, outputs: Sequence[Output]) -> Floats:
        """The current into the pin at every point, curve after curve."""
        current = np.empty(len(self._bias))
        for circuit, output in zip(self._circuits, outputs, strict=True):
            current[circuit.points] = output.tables[0].ravel()[circuit.cells]
        return self._symbol.polarity.sign * current

    def curves(self, outputs: Sequence[Output]) -> list[list[Floats]]:
        """The currents, by device and curve."""
        ends = np.cumsum([n for lengths in self._lengths for n in lengths])
        pieces = iter(np.split(self.currents(outputs), ends))
        return [[next(pieces) for _ in lengths] for lengths in self._lengths]

    def _circuit(self, temp: float, routes: Sequence[tuple[Geometry, Indices]]) -> _Circuit:
        longest = math.sqrt(_LANE_COST_IN_STEPS * sum(len(route) for _, route in routes))
        lanes = [
            (geometry, lane)
            for geometry, route in routes
            for lane in np.array_split(route, max(round(len(route) / longest), 1))
        ]
        paths = [_path((self._symbol.polarity.sign * self._bias[lane]).tobytes()) for _, lane in lanes]
        steps = max(2, *(len(path) for path, _ in paths))
        nodes: dict[str, str] = {}
        placed = []
        for k, ((geometry, _), (path, _)) in enumerate(zip(lanes, paths, strict=True)):
            waveforms = _waveforms(path.tobytes(), steps)
            driven = {
                pin: nodes.setdefault(knots, f"n{len(nodes)}")
                for pin, knots in zip("dgb", waveforms, strict=True)
            }
            pins = "{d} {g} 0 {b}".format_map(driven | {self._pin: f"d{k}"})
            placed.append((driven[self._pin], self._symbol.instance(str(k), pins, geometry)))
        # ngspice's BSIM 3.1, which runs the MOSIS cards, forgets m on a transistor that it bypasses.
        bypass = not isinstance(self._symbol, ForeignSymbol)
        return _Circuit(
            temp,
            render("netlists", "dc.cir.j2", temp=temp, waveforms=nodes, lanes=placed, bypass=bypass),
            # ngspice takes the last swept value for the time, and after a positive time every altermod
            # recomputes and checks the whole card. So the count runs up to zero.
            Analysis(f"dc vstep {1 - steps} 0 1", tuple(f"vd{k}#branch" for k in range(len(lanes))), steps),
            np.concatenate([k * steps + wanted for k, (_, wanted) in enumerate(paths)]),
            np.concatenate([lane for _, lane in lanes]),
        )


def simulate_dc(pool: Pool, dut: Dut, sweeps: Sequence[Sweeps]) -> list[list[Floats]]:
    """The drain currents of ``dut``, by device and curve."""
    bench = DcBench(dut.symbol, sweeps)
    return bench.curves(pool.require(bench.jobs(dut), dut.symbol.name))


def _route(curves: Sequence[Floats]) -> Indices:
    """The order of the points: every other curve backwards, so that the bias never jumps far."""
    ends = np.cumsum([len(curve) for curve in curves])
    pieces = np.split(np.arange(ends[-1]), ends[:-1])
    return np.concatenate([piece[::-1] if k % 2 else piece for k, piece in enumerate(pieces)])


@lru_cache(maxsize=256)
def _path(bias: bytes) -> tuple[Floats, Indices]:
    """Remembered, like ``_waveforms``, since many sizes and temperatures are swept alike."""
    return _eased(np.frombuffer(bias).reshape(-1, 3))


@lru_cache(maxsize=256)
def _waveforms(path: bytes, steps: int) -> list[str]:
    bias = np.frombuffer(path).reshape(-1, 3)
    return [_knots(voltage) for voltage in np.pad(bias, ((0, steps + 1 - len(bias)), (0, 0)), "edge").T]


def _eased(bias: Floats) -> tuple[Floats, Indices]:
    """The path with points added at its sharp turns, and where on it the given points are.

    ngspice extrapolates each step from the last two, and limits how far one Newton iteration may move a
    terminal voltage. If the device is off at both the guess and the limited voltage, it accepts that as
    converged, and the current is wrong. Nothing is limited when the guess is this close.
    """
    wanted = np.ones(len(bias), bool)
    while True:
        steps = np.diff(bias, axis=0, prepend=bias[:1])
        sharp = np.flatnonzero(np.abs(np.diff(steps, axis=0)).max(axis=1, initial=0) > _SHARPEST_TURN)
        if not len(sharp):
            return bias, np.flatnonzero(wanted)
        sizes = np.abs(steps).max(axis=1)
        halved = np.unique(np.where(sizes[sharp] > sizes[sharp + 1], sharp, sharp + 1))
        bias = np.insert(bias, halved, (bias[halved - 1] + bias[halved]) / 2, axis=0)
        wanted = np.insert(wanted, halved, False)


def _shares(routes: Sequence[tuple[Geometry, Indices]]) -> list[list[tuple[Geometry, Indices]]]:
    """Deal the devices into an even number of circuits of about equal size, or into one if they are few."""
    pieces = [
        (geometry, piece)
        for geometry, route in routes
        for piece in np.array_split(route, math.ceil(len(route) / _POINTS_A_CIRCUIT))
    ]
    total = sum(len(piece) for _, piece in pieces)
    count = 1 if total < _POINTS_A_CIRCUIT / 2 else 2 * math.ceil(total / _POINTS_A_CIRCUIT / 2)
    return [pieces[k::count] for k in range(min(count, len(pieces)))]


def _knots(voltage: Floats) -> str:
    """The arguments of ``pwl`` that give ``voltage`` at steps ..., −1, 0, 1."""
    bends = np.flatnonzero(np.r_[True, np.abs(np.diff(voltage, 2)) > 1e-11, True])
    return ",".join(f"{k + 2 - len(voltage)},{spice_number(voltage[k] + 0.0)}" for k in bends)
