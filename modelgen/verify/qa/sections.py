"""Rules on a library's sections: its corners, and whether the typical one is repeatable."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from modelgen.constants import ZERO_CELSIUS
from modelgen.library.dut import Dut
from modelgen.spice.pool import Pool
from modelgen.spice.witness import Witness
from modelgen.verify.qa.figures import CURRENTS, on_currents, probe
from modelgen.verify.qa.grid import Grid, place
from modelgen.verify.qa.rules import Finding

_CLEAR_CHANGE = 0.2
"""A current that changes by less than this share may be near its zero temperature coefficient."""
_IDLIN_CROSSING = 0.02
"""Corners are drawn for Idsat. In Idlin their threshold and mobility can cancel, to about this share."""
_LEAST_CURRENT = 1e-20
_DRAWS = 6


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
    typical, ends = changes.pop("tt"), (temps[0], temps[-1])
    for (name, change), k in itertools.product(changes.items(), np.flatnonzero(abs(typical) > _CLEAR_CHANGE)):
        own, usual = (f"{100 * math.expm1(x[k]):+.0f} %" for x in (change, typical))
        where = (
            f"{CURRENTS[k]} of {name} changes by {own} where tt changes by {usual}, at "
            f"{place(sizes[-1], ends[0])} to {ends[1] - ZERO_CELSIUS:.0f} °C"
        )
        probes = [probe(corners[c], grid, CURRENTS[k], sizes[-1], t, c) for c in (name, "tt") for t in ends]
        witness = Witness(probes, "100*(1-ln(y1/y0)/ln(y3/y2))")
        yield Finding("corner_temperature", float(100 * (1 - change[k] / typical[k])), where, witness=witness)


def random_findings(pool: Pool, drawn: Callable[[float | None], Dut], grid: Grid) -> Iterator[Finding]:
    """Each random function is set one sigma from its mean. A switch may multiply them all by zero."""
    mean = drawn(0)
    places = [(size, grid.middle_temp) for size in grid.held(mean.symbol, grid.sizes(1, 1))[:1]]
    (before,), (after,) = (on_currents(pool, dut, grid, places) for dut in (mean, drawn(1)))
    change = 100 * np.abs(after - before) / np.maximum(np.abs(before), _LEAST_CURRENT)
    k = int(np.argmax(change))
    probes = [probe(drawn(None), grid, CURRENTS[k], *places[0])] * _DRAWS
    spread = "+".join(f"abs(y{n}/y0-1)" for n in range(1, _DRAWS))
    witness = Witness(probes, f"100*({spread})/{_DRAWS - 1}", redraw=True)
    yield Finding("repeatable", float(change[k]), f"{CURRENTS[k]} at {place(*places[0])}", witness=witness)
