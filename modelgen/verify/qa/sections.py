"""Rules on a library's sections: its corners, and whether the typical one is repeatable."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from modelgen.arrays import Floats
from modelgen.constants import ZERO_CELSIUS
from modelgen.data.devices import Geometry
from modelgen.library.dut import Dut
from modelgen.spice.cv import CvSweep, simulate_cv
from modelgen.spice.dc import Sweeps, simulate_dc
from modelgen.spice.pool import Pool
from modelgen.spice.witness import Probe, Witness
from modelgen.verify.qa.figures import CURRENTS, on_currents, probe
from modelgen.verify.qa.grid import Grid, place
from modelgen.verify.qa.rules import Finding

_CLEAR_CHANGE = 0.2
"""A current that changes by less than this share may be near its zero temperature coefficient."""
_IDLIN_CROSSING = 0.02
"""Corners are drawn for Idsat. In Idlin their threshold and mobility can cancel, to about this share."""
_LEAST_CURRENT = 1e-20
_DRAWS = 6
_SAMPLED = (*CURRENTS, "Ioff", "Cgg", "Cdd")
_LEAST_SHOWN = np.array([1e-12, 1e-12, 1e-12, 1e-18, 1e-18])
"""Of each of those, in A or F. A change is taken against no less, since it would be the solver's rounding."""
_PLAIN_CHANGE = 0.1
"""In per cent."""


def corner_findings(pool: Pool, corners: Mapping[str, Dut], grid: Grid) -> Iterator[Finding]:
    """ss, tt and ff carry more current in that order, tt lies between fs and sf, and all follow temperature.

    Foundries differ on which letter of fs and sf is the NMOS, so either order of those two will do.
    """
    if not corners:
        return
    held = grid.held(corners["tt"].symbol, grid.sizes(3, 2))
    sizes = [size for size in held if all(dut.symbol.holds(size) for dut in corners.values())]
    temps = grid.temperatures(3)
    places = [(size, temp) for temp in temps for size in sizes]
    if not places:
        return
    logs = {
        name: np.log(np.maximum(on_currents(pool, dut, grid, places), _LEAST_CURRENT))
        for name, dut in corners.items()
    }
    orders = [[name for name in ("ss", "tt", "ff") if name in corners]]
    if {"fs", "tt", "sf"} <= corners.keys():
        slow, fast = sorted(("fs", "sf"), key=lambda name: logs[name].mean())
        orders.append([slow, "tt", fast])
    for pair in (pair for order in orders for pair in itertools.pairwise(order)):
        for at, excess in zip(places, logs[pair[0]] - logs[pair[1]], strict=True):
            k = int(np.argmax(excess)) if excess[0] > _IDLIN_CROSSING else 1
            where = f"{CURRENTS[k]} of {pair[0]} against {pair[1]} at {place(*at)}"
            probes = [probe(corners[name], grid, CURRENTS[k], *at, name) for name in pair]
            yield Finding(
                "corner_order", 100 * math.expm1(excess[k]), where, witness=Witness(probes, "100*(y0/y1-1)")
            )

    # The largest device follows the mobility, and so changes most plainly.
    changes = {name: own[-1] - own[len(sizes) - 1] for name, own in logs.items()}
    typical, usual_name, ends = changes.pop("tt"), "tt", (temps[0], temps[-1])
    if abs(typical).max() < _CLEAR_CHANGE / 2 and all(
        own[0] < -2 * _CLEAR_CHANGE for own in changes.values()
    ):
        # It is the typical section that has lost its terms.
        usual_name = next(iter(changes))
        typical, changes = changes[usual_name], {"tt": typical}
    for (name, change), k in itertools.product(changes.items(), np.flatnonzero(abs(typical) > _CLEAR_CHANGE)):
        own, usual = (f"{100 * math.expm1(x[k]):+.0f} %" for x in (change, typical))
        where = (
            f"{CURRENTS[k]} of {name} changes by {own} where {usual_name} changes by {usual}, at "
            f"{place(sizes[-1], ends[0])} to {ends[1] - ZERO_CELSIUS:.0f} °C"
        )
        probes = [
            probe(corners[c], grid, CURRENTS[k], sizes[-1], t, c) for c in (name, usual_name) for t in ends
        ]
        witness = Witness(probes, "100*(1-ln(y1/y0)/ln(y3/y2))")
        yield Finding("corner_temperature", float(100 * (1 - change[k] / typical[k])), where, witness=witness)


def random_findings(pool: Pool, drawn: Callable[[float | None], Dut], grid: Grid) -> Iterator[Finding]:
    """Each random function is set about one sigma from its mean. A switch may multiply them all by zero."""
    mean, moved, live, temp = drawn(0), drawn(1), drawn(None), grid.middle_temp
    held = grid.held(mean.symbol, grid.sizes(2, 2))
    for size in dict.fromkeys([*held[:1], *held[-1:]]):
        size = grid.with_junctions(size)
        (before, probes), (after, _) = (_sampled(pool, dut, grid, size) for dut in (mean, moved))
        change = 100 * np.abs(after - before) / np.maximum(np.abs(before), _LEAST_SHOWN)
        # The leakage changes the most, but the on-currents say more.
        is_plain = change[: len(CURRENTS)].max() > _PLAIN_CHANGE
        k = int(np.argmax(change[: len(CURRENTS)] if is_plain else change))
        spread = "+".join(f"abs(y{n}/y0-1)" for n in range(1, _DRAWS))
        draws = [replace(probes[k], dut=live)] * _DRAWS
        witness = Witness(draws, f"100*({spread})/{_DRAWS - 1}", redraw=True)
        yield Finding(
            "repeatable", float(change[k]), f"{_SAMPLED[k]} at {place(size, temp)}", witness=witness
        )
        if is_plain:
            return


def _sampled(pool: Pool, dut: Dut, grid: Grid, size: Geometry) -> tuple[Floats, list[Probe]]:
    """The ``_SAMPLED`` figures, and how a netlist takes each."""
    temp, off = grid.middle_temp, (grid.vdd, grid.gates[0], 0.0)
    probes = [*(probe(dut, grid, name, size, temp) for name in CURRENTS), Probe(dut, size, temp, off)]
    ((currents,),) = simulate_dc(pool, dut, [Sweeps(size, temp, [np.array([p.bias for p in probes])])])
    meters = [Probe(dut, size, temp, off, "capacitance", *pins) for pins in (("g", "dsb"), ("d", "gsb"))]
    sweeps = [CvSweep(size, temp, meter.high, meter.low, np.array([off])) for meter in meters]
    return np.concatenate([currents, *simulate_cv(pool, dut, sweeps)]), [*probes, *meters]
