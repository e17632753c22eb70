"""A library against measured C-V and diode curves."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from modelgen.arrays import Floats
from modelgen.data.dataset import Dataset
from modelgen.data.parasitics import CvCurve, DiodeCurve
from modelgen.extract.gate import error_scale, is_junction
from modelgen.extract.junction import diode_points
from modelgen.library.dut import Dut
from modelgen.spice.cv import CvBench
from modelgen.spice.dc import DcBench
from modelgen.spice.job import Failure, Job, Output
from modelgen.spice.pool import Pool
from modelgen.spice.structures import carrier, cv_sweep, diode_sweep


@dataclass(frozen=True, eq=False)
class CvComparison:
    """One C-V curve. If ngspice could not simulate it, the values are NaN and ``problem`` says why."""

    curve: CvCurve
    simulated: Floats
    problem: str = ""

    @property
    def error(self) -> float:
        """RMS, in %: of each value for a junction, and of the curve's maximum for a gate."""
        return 100 * _rms((self.simulated - self.curve.capacitance) / error_scale(self.curve))


@dataclass(frozen=True, eq=False)
class DiodeComparison:
    """One diode curve, like ``CvComparison``."""

    curve: DiodeCurve
    simulated: Floats
    problem: str = ""

    def error(self, forward: bool) -> float:
        """RMS, in decades, over the ``diode_points`` of one direction; NaN if there are none."""
        points = diode_points(self.curve) & ((self.curve.voltage > 0) == forward)
        return _rms(np.log10(np.maximum(self.simulated[points] / self.curve.current[points], 1e-20)))


@dataclass(frozen=True)
class Parasitics:
    """One polarity's comparisons."""

    gate: Sequence[CvComparison]
    junction: Sequence[CvComparison]
    diodes: Sequence[DiodeComparison]

    @property
    def figures(self) -> dict[str, float]:
        """The worst curve's error in % for capacitances, and the curves' mean in decades for currents."""
        figures = {
            name: float(np.max([c.error for c in curves])) if curves else math.nan
            for name, curves in (("gate", self.gate), ("junction", self.junction))
        }
        for name in ("forward", "reverse"):
            errors = [e for diode in self.diodes if math.isfinite(e := diode.error(name == "forward"))]
            figures[name] = float(np.mean(errors)) if errors else math.nan
        return figures


def compare_parasitics(pool: Pool, dut: Dut, data: Dataset) -> Parasitics:
    """Simulate ``data``, which are of the polarity of ``dut``. A curve that fails spoils no other."""
    channel = carrier(data)
    curves = [curve for curve in data.capacitances if np.any(curve.capacitance)]
    meters = [CvBench(dut.symbol, [cv_sweep(curve, channel)]) for curve in curves]
    sources = [DcBench(dut.symbol, [diode_sweep(curve, channel)]) for curve in data.diodes]
    capacitances = [
        CvComparison(curve, np.full(len(curve.vg), np.nan), outputs.reason)
        if isinstance(outputs, Failure)
        else CvComparison(curve, bench.curves(outputs)[0])
        for curve, bench, outputs in zip(
            curves, meters, _run(pool, [b.jobs(dut) for b in meters]), strict=True
        )
    ]
    diodes = [
        DiodeComparison(curve, np.full(len(curve.voltage), np.nan), outputs.reason)
        if isinstance(outputs, Failure)
        else DiodeComparison(curve, -bench.currents(outputs))
        for curve, bench, outputs in zip(
            data.diodes, sources, _run(pool, [b.jobs(dut) for b in sources]), strict=True
        )
    ]
    gate = [comparison for comparison in capacitances if not is_junction(comparison.curve)]
    return Parasitics(
        gate, [comparison for comparison in capacitances if is_junction(comparison.curve)], diodes
    )


def _run(pool: Pool, batches: Sequence[Sequence[Job]]) -> list[list[Output] | Failure]:
    """Each batch's outputs, or its first failure."""
    flat = iter(pool.run([job for batch in batches for job in batch]))
    results = [[next(flat) for _ in batch] for batch in batches]
    return [
        next((r for r in own if isinstance(r, Failure)), None) or [r for r in own if isinstance(r, Output)]
        for own in results
    ]


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2))) if len(values) else math.nan
