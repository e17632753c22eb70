"""A device against all its C-V and diode curves."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from modelgen.data.dataset import Dataset
from modelgen.extract.gate import is_junction
from modelgen.library.dut import Dut
from modelgen.spice.job import Failure
from modelgen.spice.pool import Pool
from modelgen.spice.structures import host_channel
from modelgen.targets.base import Figure, run_each
from modelgen.targets.cv import CvComparison, CvTarget
from modelgen.targets.diode import DiodeComparison, DiodeTarget

_GROUP = "capacitances"


@dataclass(frozen=True)
class Parasitics:
    """One device type's comparisons."""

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
    """Simulate ``data``, which are of the type of ``dut``. A curve that fails spoils no other."""
    channel, symbol = host_channel(data), dut.symbol
    curves = [curve for curve in data.capacitances if np.any(curve.capacitance)]
    meters = [CvTarget([(curve, np.arange(len(curve.vg)))], symbol, channel) for curve in curves]
    capacitances = [
        CvComparison(curve, np.nan * curve.vg, math.nan, found.reason)
        if isinstance(found, Failure)
        else found[0]
        for curve, found in zip(curves, run_each(pool, dut, meters), strict=True)
    ]
    junctions = [DiodeTarget([curve], symbol, channel) for curve in data.diodes]
    diodes = [
        DiodeComparison(curve, np.nan * curve.voltage, found.reason)
        if isinstance(found, Failure)
        else found[0]
        for curve, found in zip(data.diodes, run_each(pool, dut, junctions), strict=True)
    ]
    gate = [comparison for comparison in capacitances if not is_junction(comparison.curve)]
    return Parasitics(
        gate, [comparison for comparison in capacitances if is_junction(comparison.curve)], diodes
    )


def parasitic_figures(title: str, found: Parasitics) -> Iterator[Figure]:
    figures = found.figures
    for kind, curves in (("gate", found.gate), ("junction", found.junction)):
        if curves:
            worst = max(curves, key=lambda c: math.inf if c.problem else c.error)
            detail = f"worst of {len(curves)} curves: {worst.curve.file.name} {worst.problem}".strip()
            yield Figure(_GROUP, f"{title} {kind} C-V", figures[kind], "%", f"cv.{kind}", detail)
    for way in ("forward", "reverse"):
        if math.isfinite(figures[way]):
            yield Figure(_GROUP, f"{title} {way} junction current", figures[way], "dec")
