"""The lookup table of gm/Id design: one device's small-signal figures over length and bias."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from modelgen.constants import ZERO_CELSIUS
from modelgen.data.devices import Geometry
from modelgen.errors import SimulatorError
from modelgen.library.dut import Dut
from modelgen.metrics.conditions import bias
from modelgen.models.parameters import Process
from modelgen.spice.cv import CvSweep, simulate_cv
from modelgen.spice.dc import Sweeps, simulate_dc
from modelgen.spice.pool import Pool
from modelgen.spice.reference import reference_width

COLUMNS = (
    *("device", "temp_C", "w", "l", "vgs", "vds", "vsb"),
    *("id", "gm", "gds", "gmb", "cgg", "cgd", "cdd", "gm_id", "id_w", "gm_gds", "ft"),
)
_LENGTHS = 8
_GATE_STEPS = 36
_DRAINS = (0.25, 0.5, 1.0)
_BODIES = (0.0, 0.25)
"""Both in supplies."""
_NUDGES = np.array([1e-2, 1e-3, 1e-3])
"""Half a central difference in vd, vg and vb. The current hardly follows vd, and rounding would show."""
_METERS = (("g", "dsb"), ("d", "g"), ("d", "gsb"))
"""Cgg, Cgd and Cdd."""


def lookup_rows(pool: Pool, dut: Dut, process: Process, temp: float) -> Iterator[list[object]]:
    """Rows under ``COLUMNS``, in SI units. A PMOS's voltages and currents are folded to be positive."""
    vdd, width = process.vdd, reference_width(process)
    lengths = np.geomspace(process.lmin, process.lmax, _LENGTHS)
    lengths[1:-1] = [float(f"{l:.2g}") for l in lengths[1:-1]]
    lengths = np.unique(np.clip(lengths, process.lmin, process.lmax))
    sizes = [Geometry(width, float(l), discrete=process.discrete) for l in lengths]
    gate = np.linspace(1.5 * process.depletion, process.vgmax, _GATE_STEPS + 1)
    curves = [bias(vd * vdd, gate, -vb * vdd) for vb, vd in product(_BODIES, _DRAINS)]
    nudges = [np.zeros(3), *np.diag(_NUDGES), *np.diag(-_NUDGES)]
    nudged = [curve + nudge for nudge in nudges for curve in curves]
    points = np.concatenate(curves)
    for size in sizes:
        currents = np.reshape(simulate_dc(pool, dut, [Sweeps(size, temp, nudged)]), (len(nudges), -1))
        current, (gds, gm, gmb) = currents[0], (currents[1:4] - currents[4:]) / (2 * _NUDGES[:, None])
        try:
            cgg, cgd, cdd = simulate_cv(pool, dut, [CvSweep(size, temp, *pins, points) for pins in _METERS])
        except SimulatorError:  # ngspice has no AC analysis of its level 6.
            cgg = cgd = cdd = np.full(len(points), np.nan)
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = [gm / current, current / width, gm / gds, gm / (2 * np.pi * cgg)]
        voltages = [points[:, 1], points[:, 0], 0.0 - points[:, 2]]
        table = np.column_stack([*voltages, current, gm, gds, gmb, cgg, cgd, cdd, *ratios])
        table = np.column_stack([np.tile([temp - ZERO_CELSIUS, width, size.l], (len(table), 1)), table])
        if process.discrete:  # Its size only stands in for an unknown one.
            table[:, [COLUMNS.index(name) - 1 for name in ("w", "l", "id_w")]] = np.nan
        yield from ([dut.symbol.name, *(float(f"{x:.6g}") for x in row)] for row in table)
