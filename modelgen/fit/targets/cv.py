"""Gate C-V curves as a target. An error counts against the curve's maximum."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from modelgen.arrays import Floats, Indices
from modelgen.data.dataset import Dataset
from modelgen.data.parasitics import CvCurve, DiodeCurve
from modelgen.extract.gate import error_scale, is_capacitor, is_junction
from modelgen.fit.coverage import is_at
from modelgen.fit.recipe import Stage
from modelgen.fit.targets import Group, Target
from modelgen.library.writer import card_dut, card_symbol
from modelgen.models.card import Card
from modelgen.spice.cv import CvBench
from modelgen.spice.job import Job, Output
from modelgen.spice.structures import carrier, cv_sweep

_ORDINARY = 0.02
_CAPACITOR_WEIGHT = 0.3
"""A bare capacitor lacks the implants of a transistor, so it says less about one."""

Measured = TypeVar("Measured", CvCurve, DiodeCurve)


class CvTarget:
    """Some points of some C-V curves, with this ``importance`` in all."""

    def __init__(
        self, picks: Sequence[tuple[CvCurve, Indices]], data: Dataset, card: Card, importance: float = 1.0
    ) -> None:
        whole = [(cv_sweep(curve, carrier(data)), at) for curve, at in picks]
        sweeps = [replace(sweep, bias=sweep.bias[at]) for sweep, at in whole]
        weights = [_CAPACITOR_WEIGHT if is_capacitor(curve) else 1.0 for curve, _ in picks]
        self.groups = [
            Group(len(sweep.bias), sweep.geometry, importance * weight / sum(weights))
            for sweep, weight in zip(sweeps, weights, strict=True)
        ]
        self.observations = len(picks)
        self._bench = CvBench(card_symbol(card), sweeps)
        self._measured = np.concatenate([curve.capacitance[at] for curve, at in picks])
        self._scale = _ORDINARY * np.concatenate([error_scale(curve)[at] for curve, at in picks])

    def jobs(self, card: Card) -> list[Job]:
        return self._bench.jobs(card_dut(card))

    def residuals(self, outputs: Sequence[Output]) -> Floats:
        errors: Floats = (np.concatenate(self._bench.curves(outputs)) - self._measured) / self._scale
        return errors


def build(stage: Stage, data: Dataset, card: Card) -> list[Target]:
    return cv_targets([curve for curve in data.capacitances if not is_junction(curve)], stage, data, card)


def cv_targets(curves: Sequence[CvCurve], stage: Stage, data: Dataset, card: Card) -> list[Target]:
    """The target of those ``curves`` that are at the stage's temperatures, if there are any."""
    chosen = [curve for curve in at_temperatures(curves, stage, card) if curve.capacitance.max() > 0]
    picks = [(curve, spread(len(curve.capacitance), stage.points)) for curve in chosen]
    return [CvTarget(picks, data, card)] if picks else []


def at_temperatures(curves: Sequence[Measured], stage: Stage, card: Card) -> list[Measured]:
    nominal = stage.temperatures == "nominal"
    return [c for c in curves if stage.temperatures == "all" or is_at(c.temp, card.tnom) == nominal]


def spread(count: int, most: int) -> Indices:
    """At most ``most`` of ``count`` indices, evenly spaced from the first to the last."""
    return np.unique(np.linspace(0, count - 1, most).round().astype(np.intp))
