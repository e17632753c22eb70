"""The monotonicity penalty, which keeps a card physical where there are no measurements.

A fit with many parameters can match every measured device and still give less current at a greater width,
or at a gate voltage just above the measured ones. So sizes between and beyond the measured ones are
simulated too. They cost nothing while their currents are in order.
"""

from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise, product
from typing import Literal

import numpy as np
from scipy import sparse

from modelgen.arrays import Floats
from modelgen.data.devices import Geometry
from modelgen.fit.shapes import LEAST_CURRENT, Flaw
from modelgen.library.dut import Dut, Symbol
from modelgen.library.writer import card_symbol
from modelgen.metrics.conditions import LINEAR_VD
from modelgen.models.card import Card
from modelgen.spice.dc import DcBench, Sweeps
from modelgen.spice.job import Job, Output
from modelgen.targets.base import Group

_GAIN = 10.0
"""A current that is 1 % out of order costs as much as 0.05 % more error on every device."""
_OVERDRIVE = 1.15
_LARGER = 2.0
_NEGLIGIBLE = 1e-10
"""In A for W/L = 1. Smaller currents are mostly leakage, and need not be in order."""

Along = Literal["size", "bias"]
_Bias = tuple[float, float, float]


class Monotonicity:
    """Simulated like a target, whose "residuals" are the logarithms of the currents to keep in order."""

    observations = 0
    dc_only = True

    def __init__(
        self,
        card: Card,
        temps: Sequence[float],
        flaws: Sequence[Flaw] = (),
        symbol: Symbol | None = None,
        along: Collection[Along] = ("size", "bias"),
    ) -> None:
        """``flaws`` are penalised too."""
        sweeps = [sweep for flaw in flaws for sweep in flaw.sweeps]
        chains = [(temp, chain) for temp in temps for kind in along for chain in _CHAINS[kind](card)]
        places: dict[tuple[Geometry, float], list[_Bias]] = {}
        for temp, chain in chains:
            for geometry, bias in chain:
                places.setdefault((geometry, temp), []).append(bias)
        places = {place: list(dict.fromkeys(biases)) for place, biases in places.items()}
        column = {
            key: k for k, key in enumerate((*p, bias) for p, biases in places.items() for bias in biases)
        }
        identity = sparse.eye_array(
            len(column), len(column) + sum(len(s.curves[0]) for s in sweeps), format="csr"
        )
        runs = [identity[[column[geometry, temp, bias] for geometry, bias in c]] for temp, c in chains]
        self._falls = _GAIN * sparse.vstack([run[:-1] - run[1:] for run in runs], format="csr")
        ends = len(column) + np.cumsum([0, *(sum(len(s.curves[0]) for s in flaw.sweeps) for flaw in flaws)])
        self._flaws = [(slice(*span), flaw) for span, flaw in zip(pairwise(ends), flaws, strict=True)]
        self._floor = np.full(ends[-1], LEAST_CURRENT)
        self._floor[: len(column)] = [_NEGLIGIBLE * geometry.squares for geometry, _, _ in column]
        simulated = [*(Sweeps(*place, [np.array(biases)]) for place, biases in places.items()), *sweeps]
        self._bench = DcBench(symbol or card_symbol(card), simulated)
        self.groups = [Group(len(sweep.curves[0]), sweep.geometry) for sweep in simulated]

    def jobs(self, dut: Dut) -> list[Job]:
        return self._bench.jobs(dut.channel)

    def residuals(self, outputs: Sequence[Output]) -> Floats:
        current: Floats = np.hypot(self._bench.currents(outputs), self._floor)
        return np.log(current)

    def violations(self, levels: Floats) -> tuple[Floats, Floats]:
        """By how much each broken inequality is broken, and the derivatives of that by ``levels``."""
        falls = self._falls @ levels
        broken = np.flatnonzero(falls > 1e-4)
        values, slopes = [*falls[broken]], [self._falls[broken].toarray()]
        for span, flaw in self._flaws:
            for value, slope in flaw.violations(levels[span]):
                values.append(value)
                slopes.append(np.pad(slope, (span.start, len(levels) - span.stop))[None])
        return np.array(values), np.vstack(slopes)


def _size_chains(card: Card) -> Iterator[list[tuple[Geometry, _Bias]]]:
    """Runs of sizes along which the current must rise."""
    process = card.process
    lengths, widths = _sizes(process.lmin, process.lmax), _sizes(process.wmin, process.wmax)
    for vd in (LINEAR_VD, process.vdd):
        for l in (lengths[0], lengths[-1]):
            yield [(Geometry(w, l), (vd, process.vgmax, 0.0)) for w in widths]
        for w in (widths[0], widths[-1]):
            yield [(Geometry(w, l), (vd, process.vgmax, 0.0)) for l in lengths[::-1]]


def _bias_chains(card: Card) -> Iterator[list[tuple[Geometry, _Bias]]]:
    """Runs of biases along which it must rise, at the corners of the range of sizes."""
    process = card.process
    vdd, off, top = process.vdd, process.depletion, process.vgmax
    lengths, widths = _sizes(process.lmin, process.lmax), _sizes(process.wmin, process.wmax)
    fractions = np.linspace(0.4, _OVERDRIVE, 7)
    drains, gates = (fractions * vdd).tolist(), (off + fractions * (top - off)).tolist()
    for w, l, vb in product((widths[0], widths[-1]), (lengths[0], lengths[-1]), (0.0, -vdd)):
        for vd in (LINEAR_VD, drains[-1]):
            yield [(Geometry(w, l), (vd, vg, vb)) for vg in gates]
        for vg in (gates[0], gates[-1]):
            yield [(Geometry(w, l), (vd, vg, vb)) for vd in drains]


def _sizes(least: float, most: float) -> list[float]:
    """Closest together at the small end, where size terms change fastest."""
    return [float(size) for size in least * (_LARGER * most / least) ** (np.linspace(0, 1, 7) ** 2)]


_CHAINS = {"size": _size_chains, "bias": _bias_chains}
