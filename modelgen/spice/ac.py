"""The AC bench: the admittance matrix of many devices at many biases and frequencies.

Each bias gets one instance a port, driven at that port, so one analysis gives every column. All four pins
are held by voltage sources, so the pins that are not ports are at AC ground.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from modelgen.arrays import Complexes, Floats
from modelgen.data.devices import Geometry
from modelgen.library.dut import Dut, Symbol
from modelgen.resources import render, spice_number
from modelgen.spice.job import Analysis, Job, Output
from modelgen.spice.pool import Pool

_INSTANCES_A_CIRCUIT = 48
"""Ordering the matrix and finding a vector both grow faster than the circuit does."""


@dataclass(frozen=True, eq=False)
class AcSweeps:
    """What is wanted of one device: rows of vd, vg, vb signed as in ``devices``, and rising frequencies."""

    geometry: Geometry
    temp: float
    bias: Floats
    freq: Floats


@dataclass(frozen=True, eq=False)
class _Circuit:
    temp: float
    text: str
    analyses: tuple[Analysis, ...]
    members: Sequence[tuple[int, int]]
    """Which sweep, and which of its biases."""


class AcBench:
    """Circuits built once, to be run with any number of libraries that define ``symbol``.

    ``ports`` names pins in order, such as "gd" or "gds". Evenly spaced frequencies cost least: they share
    one operating point.
    """

    def __init__(self, symbol: Symbol, sweeps: Sequence[AcSweeps], ports: str = "gd") -> None:
        self._symbol, self._sweeps, self._ports = symbol, sweeps, ports
        alike: dict[tuple[float, bytes], list[tuple[int, int]]] = defaultdict(list)
        for k, sweep in enumerate(sweeps):
            alike[sweep.temp, sweep.freq.tobytes()] += [(k, row) for row in range(len(sweep.bias))]
        self._circuits = []
        for members in alike.values():
            count = math.ceil(len(members) * len(ports) / _INSTANCES_A_CIRCUIT)
            self._circuits += [self._circuit(members[k::count]) for k in range(count)]

    def jobs(self, dut: Dut) -> list[Job]:
        libraries = {temp: dut.library(temp) for temp in {circuit.temp for circuit in self._circuits}}
        return [Job(libraries[c.temp], c.text, c.analyses, dut.alterable) for c in self._circuits]

    def admittances(self, outputs: Sequence[Output]) -> list[Complexes]:
        """One array a sweep, by bias, frequency, port and port: Y[i, j] is dI(i)/dV(j)."""
        size = len(self._ports)
        found = [np.empty((len(s.bias), len(s.freq), size, size), np.complex128) for s in self._sweeps]
        for circuit, output in zip(self._circuits, outputs, strict=True):
            currents = np.hstack(output.tables).reshape(len(circuit.members), size, size, -1)
            for (k, row), y in zip(circuit.members, -currents.transpose(0, 3, 2, 1), strict=True):
                found[k][row] = y
        return found

    def _circuit(self, members: Sequence[tuple[int, int]]) -> _Circuit:
        sources: dict[str, tuple[float, int]] = {}
        instances: list[str] = []
        vectors: list[str] = []
        for k, row in members:
            sweep = self._sweeps[k]
            vd, vg, vb = self._symbol.polarity.sign * sweep.bias[row] + 0.0
            for driven in self._ports:
                label, nodes = str(len(instances)), []
                for pin, voltage in zip("dgsb", (vd, vg, 0.0, vb), strict=True):
                    nodes.append(pin + label if pin in self._ports or voltage else "0")
                    if nodes[-1] != "0":
                        sources[nodes[-1]] = (voltage, int(pin == driven))
                instances.append(self._symbol.instance(label, " ".join(nodes), sweep.geometry))
                vectors += [f"v{pin}{label}#branch" for pin in self._ports]
        first = self._sweeps[members[0][0]]
        text = render(
            "netlists", "ac.cir.j2", temp=first.temp, sources=sources, instances=instances, saved=vectors
        )
        analyses = tuple(Analysis(command, tuple(vectors), count) for command, count in _commands(first.freq))
        return _Circuit(first.temp, text, analyses, members)


def simulate_ac(pool: Pool, dut: Dut, sweeps: Sequence[AcSweeps], ports: str = "gd") -> list[Complexes]:
    """The admittances of ``dut``: one array a sweep, by bias, frequency, port and port."""
    bench = AcBench(dut.symbol, sweeps, ports)
    return bench.admittances(pool.require(bench.jobs(dut), dut.symbol.name))


def _commands(freq: Floats) -> list[tuple[str, int]]:
    """One linear sweep for each evenly spaced run. ngspice gives a sweep of two points only one."""
    commands, start = [], 0
    while start < len(freq):
        steps = np.diff(freq[start:])
        uneven = np.flatnonzero(np.abs(steps - steps[:1]) > 1e-6 * steps[:1])
        count = int(uneven[0]) + 1 if len(uneven) else len(steps) + 1
        count = count if count > 2 else 1
        commands.append(
            (f"ac lin {count} {spice_number(freq[start])} {spice_number(freq[start + count - 1])}", count)
        )
        start += count
    return commands
