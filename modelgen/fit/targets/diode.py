"""The current of source and drain junctions as a target, by logarithmic error."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from modelgen.arrays import Floats
from modelgen.data.dataset import Dataset
from modelgen.data.parasitics import DiodeCurve
from modelgen.extract.junction import diode_points, diode_weight
from modelgen.fit.recipe import Stage
from modelgen.fit.targets import Group, Target
from modelgen.fit.targets.cv import at_temperatures, spread
from modelgen.library.writer import card_dut, card_symbol
from modelgen.models.card import Card
from modelgen.spice.dc import DcBench
from modelgen.spice.job import Job, Output
from modelgen.spice.structures import carrier, diode_sweep

_ORDINARY = 0.2
_SOFT = 1e-4
"""Below this fraction of the measured current the error turns from logarithmic to linear."""


class DiodeTarget:
    """The usable points of some diode curves, thinned to at most ``points`` each."""

    def __init__(self, curves: Sequence[DiodeCurve], data: Dataset, card: Card, points: int) -> None:
        weights = [diode_weight(curve) for curve in curves]
        thinned = [_thin(curve, points) for curve in curves]
        sweeps = [diode_sweep(curve, carrier(data)) for curve in thinned]
        self.groups = [
            Group(len(sweep.curves[0]), sweep.geometry, weight / sum(weights))
            for sweep, weight in zip(sweeps, weights, strict=True)
        ]
        self.observations = len(curves)
        self._bench = DcBench(card_symbol(card), sweeps)
        self._measured = np.concatenate([curve.current for curve in thinned])

    def jobs(self, card: Card) -> list[Job]:
        return self._bench.jobs(card_dut(card, dc_only=True))

    def residuals(self, outputs: Sequence[Output]) -> Floats:
        ratio = -self._bench.currents(outputs) / self._measured
        errors: Floats = (np.arcsinh(ratio / _SOFT) - np.arcsinh(1 / _SOFT)) / _ORDINARY
        return errors


def build(stage: Stage, data: Dataset, card: Card) -> list[Target]:
    curves = [curve for curve in at_temperatures(data.diodes, stage, card) if diode_points(curve).any()]
    return [DiodeTarget(curves, data, card, stage.points)] if curves else []


def _thin(curve: DiodeCurve, points: int) -> DiodeCurve:
    usable = np.flatnonzero(diode_points(curve))
    at = usable[spread(len(usable), points)]
    return replace(curve, voltage=curve.voltage[at], current=curve.current[at])
