"""The current of source and drain junctions as a target, by logarithmic error."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from modelgen.arrays import Floats, Indices
from modelgen.data.dataset import Dataset
from modelgen.data.devices import Geometry
from modelgen.data.parasitics import DiodeCurve
from modelgen.extract.junction import diode_points, diode_weight, reverse_points
from modelgen.library.dut import Dut, Symbol
from modelgen.library.writer import card_symbol
from modelgen.models.card import Card
from modelgen.models.recipe import Stage
from modelgen.spice.dc import DcBench
from modelgen.spice.job import Job, Output
from modelgen.spice.structures import diode_sweep, host_channel
from modelgen.targets.base import Group, Target, rms
from modelgen.targets.selection import at_temperature, evenly_spaced

_ORDINARY = 0.2
_SOFT = 1e-4
"""Below this fraction of the measured current the error turns from logarithmic to linear."""


@dataclass(frozen=True, eq=False)
class DiodeComparison:
    """One diode curve. If ngspice could not simulate it, the values are NaN and ``problem`` says why."""

    curve: DiodeCurve
    simulated: Floats
    problem: str = ""

    def error(self, forward: bool) -> float:
        """RMS, in decades, over the ``diode_points`` of one direction; NaN if there are none."""
        points = diode_points(self.curve) & ((self.curve.voltage > 0) == forward)
        return rms(np.log10(np.maximum(self.simulated[points] / self.curve.current[points], 1e-20)))


class DiodeTarget(Target[list[DiodeComparison]]):
    """Diode curves, at all their points or at ``points`` usable ones each."""

    dc_only = True

    def __init__(
        self, curves: Sequence[DiodeCurve], symbol: Symbol, channel: Geometry, points: int | None = None
    ) -> None:
        self._whole, self._curves = curves, [_thin(curve, points) if points else curve for curve in curves]
        self._sweeps = [diode_sweep(curve, channel) for curve in self._curves]
        self._bench = DcBench(symbol, self._sweeps)
        self._measured = np.concatenate([curve.current for curve in self._curves])

    @property
    def groups(self) -> list[Group]:
        weights = [diode_weight(curve) for curve in self._whole]
        pairs = zip(self._sweeps, weights, strict=True)
        return [Group(len(sweep.curves[0]), sweep.geometry, weight / sum(weights)) for sweep, weight in pairs]

    def jobs(self, dut: Dut) -> list[Job]:
        return self._bench.jobs(dut)

    def residuals(self, outputs: Sequence[Output]) -> Floats:
        ratio = -self._bench.currents(outputs) / self._measured
        errors: Floats = (np.arcsinh(ratio / _SOFT) - np.arcsinh(1 / _SOFT)) / _ORDINARY
        return errors

    def compare(self, outputs: Sequence[Output]) -> list[DiodeComparison]:
        pairs = zip(self._curves, self._bench.curves(outputs), strict=True)
        return [DiodeComparison(curve, -drain_current) for curve, (drain_current,) in pairs]


def build(stage: Stage, data: Dataset, card: Card) -> list[DiodeTarget]:
    curves = [c for c in data.diodes if at_temperature(c.temp, stage, card.tnom) and diode_points(c).any()]
    return [DiodeTarget(curves, card_symbol(card), host_channel(data), stage.points)] if curves else []


def build_reverse(stage: Stage, data: Dataset, card: Card) -> list[DiodeTarget]:
    """Only the reverse part of each curve."""
    halves = [_points(c, at) for c in data.diodes if len(at := np.flatnonzero(reverse_points(c)))]
    curves = [
        _points(curve, evenly_spaced(len(curve.voltage), stage.points))
        for curve in halves
        if at_temperature(curve.temp, stage, card.tnom)
    ]
    return [DiodeTarget(curves, card_symbol(card), host_channel(data))] if curves else []


def _thin(curve: DiodeCurve, points: int) -> DiodeCurve:
    usable = np.flatnonzero(diode_points(curve))
    return _points(curve, usable[evenly_spaced(len(usable), points)])


def _points(curve: DiodeCurve, at: Indices) -> DiodeCurve:
    return replace(curve, voltage=curve.voltage[at], current=curve.current[at])
