"""Rules on fingers and copies, on the gate resistance, and on fT."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from modelgen.arrays import Floats
from modelgen.data.devices import Geometry
from modelgen.library.dut import Dut
from modelgen.library.symbols import ForeignSymbol
from modelgen.metrics import shapes
from modelgen.metrics.conditions import bias
from modelgen.spice.ac import AcSweeps, simulate_ac
from modelgen.spice.pool import Pool
from modelgen.spice.witness import FREQUENCY, Probe, Witness
from modelgen.verify.qa.figures import CURRENTS, on_currents, probe
from modelgen.verify.qa.grid import Grid, place
from modelgen.verify.qa.rules import Evidence, Finding

_FINGERS = 4
_COPIES = 3
_WIDTH = 8e-6
"""Wide enough for a gate resistance to show, and for no narrow-width effect in a quarter of it."""
_GATE_POINTS = 24


def finger_findings(pool: Pool, dut: Dut, grid: Grid) -> Iterator[Finding]:
    """Four fingers carry four times the current of one, and ``m`` copies ``m`` times."""
    symbol, temp = dut.symbol, grid.middle_temp
    pairs = [
        ("multiplier", size, replace(size, m=_COPIES)) for size in grid.held(symbol, grid.sizes(2, 2))[:2]
    ]
    if "nf" in symbol.parameters and not grid.discrete:
        for length in dict.fromkeys(grid.lengths):
            ones = (Geometry(w, length) for w in (*_finger_widths(grid), _WIDTH, grid.widths[1]))
            both = ((one, replace(one, w=_FINGERS * one.w, nf=_FINGERS)) for one in ones)
            # Where the bins are too narrow for that, one wide finger is cut into four.
            wide = Geometry(max(grid.widths[1], _WIDTH), length)
            tried = (*both, (wide, replace(wide, nf=_FINGERS)))
            pairs += [("fingers", *pair) for pair in tried if _in_one_bin(dut, *pair)][:1]
    for rule, one, many in pairs:
        # A circuit each, since one instance with m makes ngspice rewrite the subcircuit for all.
        single, whole = on_currents(pool, dut, grid, [(one, temp), (many, temp)])
        count = round(many.m * many.w / one.w)
        if single.min() <= 0:
            continue
        factors = whole / (count * single)
        k = int(np.argmax(np.abs(factors - 1)))
        compared = f"{count} single ones" if count > 1 else "one finger of that width"
        where = f"{CURRENTS[k]} is {factors[k]:.3g} times that of {compared} at {place(many, temp)}"
        witness = Witness(
            [probe(dut, grid, CURRENTS[k], s, temp) for s in (one, many)], f"100*abs(y1/({count}*y0)-1)"
        )
        yield Finding(rule, 100 * abs(float(factors[k]) - 1), where, witness=witness)


def gate_resistance_findings(pool: Pool, dut: Dut, grid: Grid) -> Iterator[Finding]:
    """One width, cut into fingers, has less gate resistance. The channel shields the substrate's."""
    temp, point = grid.middle_temp, bias(0, grid.gate_on, 0)
    ones = (
        Geometry(w, grid.lengths[0]) for w in (*(_FINGERS * w for w in _finger_widths(grid)), grid.widths[1])
    )
    pairs = [(one, replace(one, nf=_FINGERS)) for one in ones]
    pairs = [pair for pair in pairs if all(map(dut.symbol.holds, pair))]
    for sizes in sorted(pairs, key=lambda pair: not _in_one_bin(dut, *pair))[:1]:
        sweeps = [AcSweeps(size, temp, point, np.array([FREQUENCY])) for size in sizes]
        admittances = [complex(y.item()) for y in simulate_ac(pool, dut, sweeps, "g")]
        whole, cut = ((1 / y).real if y else 0.0 for y in admittances)
        if whole > 0:
            where = f"Re(1/Y11) goes from {whole:.3g} to {cut:.3g} Ω at {place(sizes[1], temp)}"
            witness = Witness([Probe(dut, size, temp, point[0].tolist(), "rg") for size in sizes], "y1/y0")
            yield Finding("gate_resistance", cut / whole, where, witness=witness)


def ft_findings(pool: Pool, dut: Dut, grid: Grid) -> Iterator[Finding]:
    """In saturation, fT = gm/(2π·Cgg) rises with Vg to one peak."""
    temp, points = grid.middle_temp, bias(grid.vdd, np.linspace(*grid.gates, _GATE_POINTS), 0)
    sizes = grid.held(dut.symbol, grid.sizes(3, 2))
    sweeps = [AcSweeps(size, temp, points, np.array([FREQUENCY])) for size in sizes[-3:][:2]]
    for sweep, y in zip(sweeps, simulate_ac(pool, dut, sweeps), strict=True):
        gm, gate = y[:, 0, 1, 0].real, y[:, 0, 0, 0].imag
        if gate.min() <= 0 or gm.max() <= 0:  # A card may have no capacitances at all.
            continue
        ft = FREQUENCY * gm / gate
        depth = 100 * shapes.dip(np.maximum(ft, 0)) / ft.max()
        k = int(np.argmax(depth))
        evidence = Evidence("Vg (V)", "fT (Hz)", points[:, 1], ft)
        witness = partial(_ft_witness, dut, sweep, ft, k)
        yield Finding("ft_dip", float(depth[k]), place(sweep.geometry, temp, points[k]), evidence, witness)


def _ft_witness(dut: Dut, sweep: AcSweeps, ft: Floats, k: int) -> Witness:
    samples = (k, *shapes.peaks_beside(ft, k))
    probes = [Probe(dut, sweep.geometry, sweep.temp, sweep.bias[n], "ft") for n in samples]
    return Witness(probes, "100*(y1-y0)/y2" if ft[k] > 0 else "100*y1/y2")


def _finger_widths(grid: Grid) -> list[float]:
    return [float(np.clip(w, *grid.widths)) for w in (_WIDTH / _FINGERS, math.sqrt(math.prod(grid.widths)))]


def _in_one_bin(dut: Dut, one: Geometry, other: Geometry) -> bool:
    """ngspice chooses a bin by the total width, which is no fault of the library's."""
    symbol = dut.symbol
    if not isinstance(symbol, ForeignSymbol):
        return True
    return symbol.holds(one) and symbol.holds(other) and symbol.bin_of(one) == symbol.bin_of(other)
