"""A whole ring oscillator as a user would write it: no options, and its nodes started at alternate rails."""

import numpy as np

from modelgen.spice.job import Analysis, Job


def plain_ring_delay(pool, library, celsius, vdd, sizes, stop, stages=41):
    """The stage delay over the last period of a transient that is ``stop`` seconds long."""
    lines = [f".temp {celsius}", f"vdd vdd 0 {vdd}", ".save n0"]
    for k in range(stages):
        lines.append(f".ic v(n{k})={vdd * (k % 2)}")
        pins = f"n{(k + 1) % stages} n{k}"
        lines += [f"xn{k} {pins} 0 0 nfet {sizes}", f"xp{k} {pins} vdd vdd pfet {sizes}"]
    analysis = Analysis(f"tran {stop / 200} {stop}", ("time", "n0"))
    time, voltage = pool.require([Job(library, "\n".join(lines), (analysis,), timeout=1200)])[0].tables[0]
    k = np.flatnonzero((voltage[:-1] < vdd / 2) & (voltage[1:] >= vdd / 2))
    rises = time[k] + (time[k + 1] - time[k]) * (vdd / 2 - voltage[k]) / (voltage[k + 1] - voltage[k])
    return (rises[-1] - rises[-2]) / (2 * stages)
