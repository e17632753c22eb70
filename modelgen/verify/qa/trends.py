"""Rules on how Vth and the on-currents follow size and temperature."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from modelgen.arrays import Floats
from modelgen.constants import ZERO_CELSIUS
from modelgen.data.devices import Geometry
from modelgen.library.dut import Dut
from modelgen.library.symbols import ForeignSymbol
from modelgen.metrics import shapes
from modelgen.metrics.conditions import spread
from modelgen.spice.pool import Pool
from modelgen.spice.witness import Witness
from modelgen.verify.qa.figures import FIGURES, Places, key_figures, probe, terms
from modelgen.verify.qa.grid import Grid, place
from modelgen.verify.qa.rules import BINS, Evidence, Finding, tolerated

_SIZES = 29
_TEMPERATURES = 9
_SUSPECTS_A_LINE = 3
_FINE_POINTS = 13
"""Over three intervals, so that each zoom is four times finer."""
_ZOOMS = 3
_SHARES = {"length": 1.0, "width": 1.0, "temperature": 0.1}
"""Of the usual current at which Vth is read. At the usual one, a falling mobility passes for a rising Vth."""


@dataclass(frozen=True, eq=False)
class _Line:
    """One figure along one axis."""

    axis: str
    figure: str
    places: Places
    values: Floats

    @property
    def rule(self) -> str:
        return f"{self.axis}_{'vth' if self.figure == 'Vth' else 'current'}"

    def around(self, k: int) -> Places:
        """Finer places over the samples that gave ``step`` its value at ``k``."""
        ends = (self.places[n] for n in (max(k - 1, 0), min(k + 2, len(self.places) - 1)))
        first, last = ((size.w, size.l, temp) for size, temp in ends)
        rows = np.linspace(first, last, _FINE_POINTS).tolist()
        return [(replace(self.places[0][0], w=w, l=l), temp) for w, l, temp in rows]


def trend_findings(
    pool: Pool, dut: Dut, grid: Grid, limits: Mapping[str, float | None] | None = None
) -> Iterator[Finding]:
    """Current falls with L and rises with W, Vth falls with temperature, and nothing steps or ripples."""
    paths = [(axis, run) for axis, path in _paths(dut, grid) for run in _held_runs(dut, path)]
    lines = [
        _Line(axis, figure, [path[k] for k in known], values[known])
        for (axis, path), rows in zip(paths, _simulated(pool, dut, grid, paths), strict=True)
        for figure, values in zip(FIGURES, rows.T, strict=True)
        if len(known := np.flatnonzero(np.isfinite(values)).tolist()) > 3
    ]
    for line, finest in zip(lines, _steps(pool, dut, grid, lines, limits), strict=True):
        yield max(_faults(dut, grid, line, finest), key=lambda finding: finding.value)


def _paths(dut: Dut, grid: Grid) -> Iterator[tuple[str, Places]]:
    for temp in () if grid.discrete else grid.temperatures(2):
        for w in spread(grid.widths, 3):
            yield "length", [(Geometry(w, l), temp) for l in spread(grid.lengths, _SIZES)]
        for l in spread(grid.lengths, 3):
            yield "width", [(Geometry(w, l), temp) for w in spread(grid.widths, _SIZES)]
    for size in grid.held(dut.symbol, grid.sizes(3, 2)):
        yield "temperature", [(size, temp) for temp in grid.temperatures(_TEMPERATURES)]


def _held_runs(dut: Dut, path: Places) -> list[Places]:
    """The stretches between gaps in the bins."""
    runs = (list(run) for held, run in itertools.groupby(path, lambda at: dut.symbol.holds(at[0])) if held)
    return [run for run in runs if len(run) > 3]


def _simulated(pool: Pool, dut: Dut, grid: Grid, paths: Sequence[tuple[str, Places]]) -> list[Floats]:
    """The key figures along each path, which comes with its axis."""
    rows = {}
    for share in set(_SHARES.values()):
        distinct = list(dict.fromkeys(at for axis, path in paths if _SHARES[axis] == share for at in path))
        rows[share] = dict(zip(distinct, key_figures(pool, dut, grid, distinct, share), strict=True))
    return [np.array([rows[_SHARES[axis]][at] for at in path]) for axis, path in paths]


def _steps(
    pool: Pool, dut: Dut, grid: Grid, lines: Sequence[_Line], limits: Mapping[str, float | None] | None
) -> list[list[tuple[_Line, int]]]:
    """Each line's largest steps, as they are in the finest sweep. A steep bend flattens; a step does not."""
    found = [
        [(line, k) for k in shapes.highest(shapes.step(line.values), _SUSPECTS_A_LINE)] for line in lines
    ]
    for _ in range(_ZOOMS):
        suspects = [
            (own, n, line, line.around(k))
            for own in found
            for n, (line, k) in enumerate(own)
            if shapes.step(line.values)[k] > tolerated(line.rule, limits)
        ]
        paths = [(line.axis, [at for at in path if dut.symbol.holds(at[0])]) for *_, line, path in suspects]
        for (own, n, line, path), rows in zip(suspects, _simulated(pool, dut, grid, paths), strict=True):
            values = rows[:, FIGURES.index(line.figure)]
            # Across a gap in the bins there is nothing to compare; that has a rule of its own.
            whole = len(values) == len(path) and np.isfinite(values).all()
            fine = replace(line, places=path, values=values if whole else np.zeros(len(path)))
            own[n] = fine, int(np.argmax(shapes.step(fine.values)))
    return found


def _faults(dut: Dut, grid: Grid, line: _Line, steps: Sequence[tuple[_Line, int]]) -> Iterator[Finding]:
    def finding(fault: str, on: _Line, value: float, samples: Sequence[int], formula: str) -> Finding:
        probes = [probe(dut, grid, line.figure, *on.places[n], share=_SHARES[line.axis]) for n in samples]
        witness = Witness(probes, formula.format(*terms(line.figure, len(probes))))
        at = on.places[samples[0]]
        where = f"{line.figure} {fault} at {place(*at)}"
        return Finding(line.rule, float(value), where, evidence, witness, at=at)

    evidence, values, symbol = _evidence(line), line.values, dut.symbol
    fine, k = max(steps, key=lambda step: shapes.step(step[0].values)[step[1]])
    height, k = shapes.step(fine.values)[k], min(max(k, 1), len(fine.values) - 3)
    found = finding("steps", fine, height, (k, k - 1, k + 1, k + 2), "abs(3*{0}-{1}-3*{2}+{3})/2")
    ends = (fine.places[n][0] for n in (k - 1, k + 2))
    at_edge = (
        isinstance(symbol, ForeignSymbol) and len({symbol.bin_of(s) for s in ends if symbol.holds(s)}) > 1
    )
    yield replace(found, cause=BINS) if at_edge else found

    sign = shapes.shallower_side(values)
    depth = shapes.dip(sign * values)
    k, other = int(np.argmax(depth)), int(np.argmax(shapes.dip(-sign * values)))
    turns = (k, *shapes.peaks_beside(sign * values, k), other, *shapes.peaks_beside(-sign * values, other))
    yield finding("ripples", line, depth[k], [*turns[:2], *sorted({*turns} - {*turns[:2]})], "abs({0}-{1})")

    is_vth = line.figure == "Vth"
    if is_vth == (line.axis == "temperature"):
        sign, fault = (1, "falls") if line.axis == "width" else (-1, "rises")
        fall = shapes.fall(sign * values)
        k = int(np.argmax(fall))
        yield finding(fault, line, fall[k], (k, int(np.argmax(sign * values[: k + 1]))), "abs({0}-{1})")


def _evidence(line: _Line) -> Evidence:
    label, x = {
        "length": ("L (µm)", [1e6 * size.l for size, _ in line.places]),
        "width": ("W (µm)", [1e6 * size.w for size, _ in line.places]),
        "temperature": ("Temperature (°C)", [temp - ZERO_CELSIUS for _, temp in line.places]),
    }[line.axis]
    by_size, is_vth = line.axis != "temperature", line.figure == "Vth"
    shown = ("Vth (V)", line.values / 1e3) if is_vth else (f"{line.figure} (A)", np.exp(line.values / 100))
    return Evidence(label, shown[0], np.array(x), shown[1], by_size, by_size and not is_vth)
