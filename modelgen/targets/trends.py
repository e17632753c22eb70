"""Vth and Idsat of a library between the measured sizes, at the biases of the measurements."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from modelgen.data.devices import Device, Geometry
from modelgen.library.dut import Dut
from modelgen.metrics.conditions import bias
from modelgen.metrics.currents import idsat_curve, vth_curve
from modelgen.metrics.threshold import constant_current_vth, threshold_current
from modelgen.spice.dc import DcBench, Sweeps
from modelgen.spice.job import Output
from modelgen.spice.pool import Pool
from modelgen.targets.iv import Comparison

_SIZES_A_ROW = 20
_MOST_ROWS = 6


def between_sizes(pool: Pool, dut: Dut, devices: Sequence[Device]) -> list[Comparison]:
    """Along the fullest rows and columns of the size matrix of ``devices``, which share a temperature.

    Nothing was measured there, so each comparison has only the simulated half of ``vth`` and ``idsat``.
    """
    places, sweeps = [], []
    for like, size in _sizes(devices):
        transfer, strongest = vth_curve(like), idsat_curve(like)
        if transfer and strongest:
            top = strongest.bias[[np.argmax(strongest.id * strongest.valid)]]
            places.append(replace(like, geometry=size, curves=()))
            sweeps.append(Sweeps(size, like.temp, [bias(transfer.vd[0], transfer.vg, 0), top]))
    if not sweeps:
        return []
    bench = DcBench(dut.symbol, sweeps)
    results = pool.run(bench.jobs(dut))
    outputs = [result for result in results if isinstance(result, Output)]
    if len(outputs) < len(results):
        return []  # Model QA will say so.
    found = []
    for device, own, (current, idsat) in zip(places, sweeps, bench.curves(outputs), strict=True):
        vth = constant_current_vth(
            own.curves[0][:, 1], current, threshold_current(device.polarity, device.geometry)
        )
        found.append(Comparison(device, (), {}, (math.nan, vth), (math.nan, float(idsat[0]))))
    return found


def _sizes(devices: Sequence[Device]) -> Iterator[tuple[Device, Geometry]]:
    """Each with a measured device of its row."""
    sizes = {(d.geometry.finger, d.geometry.l): d for d in devices}
    for along in (0, 1):
        rows: dict[float, list[tuple[float, float]]] = {}
        for size in sorted(sizes):
            rows.setdefault(size[1 - along], []).append(size)
        for row in sorted((row for row in rows.values() if len(row) > 1), key=len, reverse=True)[:_MOST_ROWS]:
            for value in np.geomspace(row[0][along], row[-1][along], _SIZES_A_ROW)[1:-1].tolist():
                yield sizes[row[0]], Geometry(row[0][0], value) if along else Geometry(value, row[0][1])
