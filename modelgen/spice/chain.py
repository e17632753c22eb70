"""An open chain of a ring's stages, whose delay changes as the ring's does, at a tenth of the cost.

A rising edge goes down one chain while a falling edge goes down another. The first stages give the edge its
natural shape, the next are timed, and the last is their load. An enable gate is left out.
"""

import math

from modelgen.data.rings import Ring
from modelgen.readers.waveform import crossings
from modelgen.resources import render, spice_number
from modelgen.spice.cells import Placer
from modelgen.spice.job import Analysis, Failure, Job, Output

_SHAPING = 2
_STEPS_A_DELAY = 10
_RAMP = 2.0
"""Of the input, in stage delays."""
_MARGIN = 2.2
"""How many times slower than expected the chain may be."""


def chain_job(placer: Placer, ring: Ring, delay: float) -> Job:
    """``delay`` is about that of a stage. It fixes the time steps, which keeps the result smooth."""
    pattern, timed = ring.pattern, _SHAPING + len(ring.pattern)
    cells = [pattern[k % len(pattern)] for k in range(timed + 2)]
    instances = [
        line
        for edge in ("up", "down")
        for k in range(timed + 1)
        for line in placer.stage(ring, cells[k], cells[k + 1], f"{edge}{k}", f"{edge}{k + 1}")
    ]
    vectors = [f"{edge}{k}" for edge in ("up", "down") for k in (_SHAPING, timed)]
    circuit = render(
        "netlists", "chain.cir.j2", ring=ring, instances=instances, vectors=vectors, ramp=_RAMP * delay
    )
    step, stop = spice_number(delay / _STEPS_A_DELAY), spice_number((_RAMP + _MARGIN * timed) * delay)
    analysis = Analysis(f"tran {step} {stop} 0 {step}", ("time", *vectors))
    return Job(
        placer.library(ring.temp), circuit, (analysis,), placer.nmos.alterable and placer.pmos.alterable
    )


def chain_delay(ring: Ring, output: Output | Failure) -> float:
    """The mean delay of a stage; NaN if an edge did not arrive."""
    if isinstance(output, Failure):
        return math.nan
    time, *nodes = output.tables[0]
    edges = [crossings(time, node, 0.0, ring.vdd) for node in nodes]
    if not all(map(len, edges)):
        return math.nan
    total = float(edges[1][0] - edges[0][0] + edges[3][0] - edges[2][0])
    return total / (2 * len(ring.pattern)) if total > 0 else math.nan
