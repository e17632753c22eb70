"""Rules on how Vth and the on-currents follow size, temperature, corner and bin."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from modelgen.arrays import Floats
from modelgen.constants import ZERO_CELSIUS
from modelgen.data.devices import Geometry
from modelgen.library.dut import Dut
from modelgen.library.foreign import Bin
from modelgen.metrics.conditions import LINEAR_VD, bias
from modelgen.metrics.threshold import constant_current_vth, threshold_current
from modelgen.spice.dc import Sweeps, simulate_dc
from modelgen.spice.pool import Pool
from modelgen.verify.qa import shapes
from modelgen.verify.qa.grid import Grid, place, spread
from modelgen.verify.qa.rules import Evidence, Finding

Places = Sequence[tuple[Geometry, float]]

_FIGURES = ("Vth", "Idlin", "Idsat")
_SIZES = 29
_TEMPERATURES = 9
_BESIDE_EDGE = np.array([-4e-9, -2e-9, 2e-9, 4e-9])
"""ngspice takes a size within 1 nm of a bin's edge to be on it."""


def key_figures(pool: Pool, dut: Dut, grid: Grid, places: Places) -> Floats:
    """One row a place: Vth in mV (NaN if it is never reached), then 100·ln of Idlin and of Idsat.

    A difference of those logarithms is a change in per cent.
    """
    gates = np.arange(-0.3, min(grid.vdd, 2.0), 0.025)
    curves = [bias(LINEAR_VD, gates, 0), bias(np.array([LINEAR_VD, grid.vdd]), grid.vdd, 0)]
    simulated = simulate_dc(pool, dut, [Sweeps(size, temp, curves) for size, temp in places])
    rows = []
    for (size, _), (transfer, on) in zip(places, simulated, strict=True):
        level = threshold_current(dut.symbol.polarity, size)
        rows.append(
            [1e3 * constant_current_vth(gates, transfer, level), *100 * np.log(np.maximum(on, 1e-20))]
        )
    return np.array(rows)


def trend_findings(pool: Pool, dut: Dut, grid: Grid) -> Iterator[Finding]:
    """Current falls with L and rises with W, Vth falls with temperature, and nothing steps or ripples."""
    lines: list[tuple[str, Places]] = []
    for temp in grid.temperatures(2):
        for w in spread(grid.widths, 3):
            lines.append(("length", [(Geometry(w, l), temp) for l in spread(grid.lengths, _SIZES)]))
        for l in spread(grid.lengths, 3):
            lines.append(("width", [(Geometry(w, l), temp) for w in spread(grid.widths, _SIZES)]))
    lines += [("temperature", [(s, t) for t in grid.temperatures(_TEMPERATURES)]) for s in grid.sizes(3, 2)]
    figures = key_figures(pool, dut, grid, [at for _, line in lines for at in line])
    ends = np.cumsum([len(line) for _, line in lines])
    for (axis, line), rows in zip(lines, np.split(figures, ends[:-1]), strict=True):
        for name, values in zip(_FIGURES, rows.T, strict=True):
            known = np.flatnonzero(np.isfinite(values)).tolist()
            if len(known) > 3:
                yield _trend(axis, name, [line[k] for k in known], values[known])


def _trend(axis: str, name: str, line: Places, values: Floats) -> Finding:
    faults = {"steps": shapes.step(values), "ripples": shapes.ripple(values)}
    if (axis, name == "Vth") in (("length", False), ("temperature", True)):
        faults["rises"] = shapes.fall(-values)
    elif axis == "width" and name != "Vth":
        faults["falls"] = shapes.fall(values)
    fault = max(faults, key=lambda kind: faults[kind].max())
    k = int(np.argmax(faults[fault]))
    label, x = {
        "length": ("L (µm)", [1e6 * size.l for size, _ in line]),
        "width": ("W (µm)", [1e6 * size.w for size, _ in line]),
        "temperature": ("Temperature (°C)", [temp - ZERO_CELSIUS for _, temp in line]),
    }[axis]
    by_size, is_vth = axis != "temperature", name == "Vth"
    shown = ("Vth (V)", values / 1e3) if is_vth else (f"{name} (A)", np.exp(values / 100))
    evidence = Evidence(label, shown[0], np.array(x), shown[1], by_size, by_size and not is_vth)
    where = f"{name} {fault} at {place(*line[k])}"
    return Finding(f"{axis}_{'vth' if is_vth else 'current'}", float(faults[fault][k]), where, evidence)


def corner_findings(pool: Pool, corners: Mapping[str, Dut], grid: Grid) -> Iterator[Finding]:
    """ss, tt and ff carry more current in that order, and tt lies between fs and sf.

    Foundries differ on which letter of fs and sf is the NMOS, so either order of those two will do.
    """
    places = grid.places(3, 2, 3)
    currents = {name: key_figures(pool, dut, grid, places)[:, 1:] for name, dut in corners.items()}
    orders = [[name for name in ("ss", "tt", "ff") if name in corners]]
    if {"fs", "tt", "sf"} <= corners.keys():
        slow, fast = sorted(("fs", "sf"), key=lambda name: currents[name].mean())
        orders.append([slow, "tt", fast])
    for slow, fast in (pair for order in orders for pair in itertools.pairwise(order)):
        for at, excess in zip(places, currents[slow] - currents[fast], strict=True):
            k = int(np.argmax(excess))
            where = f"{_FIGURES[1 + k]} of {slow} against {fast} at {place(*at)}"
            yield Finding("corner_order", 100 * math.expm1(excess[k] / 100), where)


def bin_findings(pool: Pool, dut: Dut, grid: Grid, bins: Sequence[Bin]) -> Iterator[Finding]:
    """The figures of two neighbouring bins, each extrapolated to the edge that they share."""
    edges = [
        (axis, size, temp)
        for axis, size in _shared_edges(bins)
        if grid.lengths[0] <= size.l <= grid.lengths[1] and grid.widths[0] <= size.w <= grid.widths[1]
        for temp in grid.temperatures(2)
    ]
    places = [
        (replace(size, **{axis: getattr(size, axis) + offset}), temp)
        for axis, size, temp in edges
        for offset in _BESIDE_EDGE
    ]
    if not places:
        return
    figures = key_figures(pool, dut, grid, places).reshape(len(edges), len(_BESIDE_EDGE), -1)
    for (axis, size, temp), (far_low, low, high, far_high) in zip(edges, figures, strict=True):
        for name, step in zip(_FIGURES, np.abs(2 * high - far_high - 2 * low + far_low), strict=True):
            if math.isfinite(step):
                where = f"{name} across {axis.upper()} at {place(size, temp)}"
                yield Finding("bin_vth" if name == "Vth" else "bin_current", float(step), where)


def _shared_edges(bins: Sequence[Bin]) -> Iterator[tuple[str, Geometry]]:
    """The middle of each edge between two bins, and the dimension that crosses it."""
    for one, other in itertools.permutations(bins, 2):
        for across, axis in enumerate("lw"):
            edge = one[across][1]
            low = max(one[1 - across][0], other[1 - across][0])
            high = min(one[1 - across][1], other[1 - across][1])
            if math.isclose(edge, other[across][0], rel_tol=1e-6) and high > low * (1 + 1e-6):
                middle = min((low + high) / 2, 1.5 * low or math.inf)
                yield axis, Geometry(middle, edge) if axis == "l" else Geometry(edge, middle)
