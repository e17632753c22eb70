"""Gate and junction C-V curves as a target."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from modelgen.arrays import Floats, Indices
from modelgen.data.dataset import Dataset
from modelgen.data.devices import Geometry
from modelgen.data.parasitics import CvCurve
from modelgen.extract.gate import (
    error_scale,
    facing,
    has_drain_bias,
    is_capacitor,
    is_junction,
    saturated,
)
from modelgen.extract.junction import tells_gate_edge
from modelgen.library.dut import Dut, Symbol
from modelgen.library.writer import card_symbol
from modelgen.models.card import Card
from modelgen.models.recipe import Stage
from modelgen.spice.cv import CvBench
from modelgen.spice.job import Job, Output
from modelgen.spice.structures import cv_sweep, host_channel
from modelgen.targets.base import Group, Target, rms
from modelgen.targets.selection import at_temperature, evenly_spaced

DEPLETION_WEIGHTS = {"depletion": 0.2}
GATE_WEIGHTS = {"saturation": 0.0}

_ORDINARY = 0.02
_CAPACITOR_WEIGHT = 0.3
"""A bare capacitor lacks the implants of a transistor, so it says less about one."""
_LONG = 200
"""In oxide thicknesses. Much of a shorter gate's capacitance is its edges, and in a DC stage it would bend
the threshold at a length where no current holds it."""
_DEPLETION_POINTS, _SATURATION_POINTS = 7, 10


@dataclass(frozen=True, eq=False)
class CvComparison:
    """One C-V curve. If ngspice could not simulate it, the values are NaN and ``problem`` says why."""

    curve: CvCurve
    simulated: Floats
    error: float
    """RMS, in %: of each value for a junction, and of the curve's maximum for a gate."""
    problem: str = ""


class CvTarget(Target[list[CvComparison]]):
    """Some points of some C-V curves, with this ``importance`` in all. See also ``host_channel``."""

    def __init__(
        self,
        picks: Sequence[tuple[CvCurve, Indices]],
        symbol: Symbol,
        channel: Geometry,
        importance: float = 1.0,
    ) -> None:
        self._curves = [curve.points(at) for curve, at in picks]
        sweeps = [cv_sweep(curve, channel) for curve in self._curves]
        weights = [_CAPACITOR_WEIGHT if is_capacitor(curve) else 1.0 for curve in self._curves]
        self._groups = [
            Group(len(sweep.bias), sweep.geometry, importance * weight / sum(weights))
            for sweep, weight in zip(sweeps, weights, strict=True)
        ]
        self._bench = CvBench(symbol, sweeps)
        self._measured = np.concatenate([curve.capacitance for curve in self._curves])
        self._scale = _ORDINARY * np.concatenate([error_scale(curve)[at] for curve, at in picks])

    @property
    def groups(self) -> list[Group]:
        return self._groups

    def jobs(self, dut: Dut) -> list[Job]:
        return self._bench.jobs(dut)

    def residuals(self, outputs: Sequence[Output]) -> Floats:
        errors: Floats = (np.concatenate(self._bench.curves(outputs)) - self._measured) / self._scale
        return errors

    def compare(self, outputs: Sequence[Output]) -> list[CvComparison]:
        errors = np.split(
            100 * _ORDINARY * self.residuals(outputs), np.cumsum([g.count for g in self.groups])
        )
        return list(map(CvComparison, self._curves, self._bench.curves(outputs), map(rms, errors)))


def build_gates(stage: Stage, data: Dataset, card: Card) -> list[CvTarget]:
    measured = _build([curve for curve in data.capacitances if not is_junction(curve)], stage, data, card)
    return [*measured, *_saturation_by_theory(stage, data, card)]


def build_junctions(stage: Stage, data: Dataset, card: Card) -> list[CvTarget]:
    return _build([curve for curve in data.capacitances if is_junction(curve)], stage, data, card)


def build_widths(stage: Stage, data: Dataset, card: Card) -> list[CvTarget]:
    """The transistors' gate curves, if they have fingers of clearly different widths."""
    curves = [curve for curve in data.capacitances if not is_junction(curve) and not is_capacitor(curve)]
    widths = [curve.geometry.finger for curve in curves]
    return _build(curves, stage, data, card) if widths and max(widths) >= 2 * min(widths) else []


def build_biased(stage: Stage, data: Dataset, card: Card) -> list[CvTarget]:
    """All the gate curves, if some have a drain bias."""
    return build_gates(stage, data, card) if any(map(has_drain_bias, data.capacitances)) else []


def build_gate_edges(stage: Stage, data: Dataset, card: Card) -> list[CvTarget]:
    """All the junction curves, if they tell the gate's edge from the others."""
    curves = [curve for curve in data.capacitances if is_junction(curve)]
    return _build(curves, stage, data, card) if tells_gate_edge(curves) else []


def build_depletion(stage: Stage, data: Dataset, card: Card) -> list[CvTarget]:
    """For the DC stages: the few points that DC parameters set, and no capacitance parameter can mend.

    The body effect sets the depletion charge and the flat-band voltage too, and the bulk charge effect sets
    the gate's charge in saturation. Currents alone leave those open. Without the currents of a long device,
    the card has no terms that could tell that gate from the short ones, and these would suffer.
    """
    process = card.process
    if process.lmax < _LONG * process.tox:
        return []
    curves = [c for c in data.capacitances if at_temperature(c.temp, stage, card.tnom)]
    long = [c for c in curves if c.geometry.l >= _LONG * process.tox and facing(c)]
    long.sort(key=lambda c: (not is_capacitor(c), c.geometry.l), reverse=True)
    groups = [
        [(c, _depleted(c)) for c in long if "b" in facing(c)],
        [(c, _saturated(c, process.vdd)) for c in long if facing(c) in ("dsb", "b")],
    ]
    firsts = (
        next(((c, at) for c, at in group if len(at) and c.capacitance.max() > 0), None) for group in groups
    )
    picks = [(curve, at[evenly_spaced(len(at), _DEPLETION_POINTS)]) for curve, at in filter(None, firsts)]
    importance = (DEPLETION_WEIGHTS | stage.weights)["depletion"]
    return [
        CvTarget([pick], card_symbol(card), host_channel(data), importance / len(picks)) for pick in picks
    ]


def _depleted(curve: CvCurve) -> Indices:
    below = curve.vg <= min(curve.vg[np.argmin(curve.capacitance)], 0)
    return np.flatnonzero(below & (curve.vg.min() < 0))


def _saturated(curve: CvCurve, vdd: float) -> Indices:
    """Far enough above any usual threshold that the onset of the charge does not matter."""
    return np.flatnonzero((curve.vg >= 0.6 * vdd) & (curve.vd >= 0.8 * curve.vg))


def _saturation_by_theory(stage: Stage, data: Dataset, card: Card) -> list[CvTarget]:
    """The longest gate in saturation, unless a drain bias was measured.

    BSIM keeps two thirds of the channel's charge in saturation even in moderate inversion, where little more
    than half is left. A card fitted only without drain bias has too much Cgg where amplifiers work.
    """
    importance = (GATE_WEIGHTS | stage.weights)["saturation"]
    if not importance or any(map(has_drain_bias, data.capacitances)):
        return []
    long = [c for c in data.capacitances if c.geometry.l >= _LONG * card.process.tox]
    found = (saturated(c, card.process.vdd / 2) for c in long if at_temperature(c.temp, stage, card.tnom))
    curve = max(filter(None, found), key=lambda c: (c.geometry.l, len(facing(c))), default=None)
    if curve is None:
        return []
    picks = [(curve, evenly_spaced(len(curve.vg), _SATURATION_POINTS))]
    return [CvTarget(picks, card_symbol(card), host_channel(data), importance)]


def _build(curves: Sequence[CvCurve], stage: Stage, data: Dataset, card: Card) -> list[CvTarget]:
    chosen = [c for c in curves if at_temperature(c.temp, stage, card.tnom) and c.capacitance.max() > 0]
    picks = [(curve, evenly_spaced(len(curve.capacitance), stage.points)) for curve in chosen]
    return [CvTarget(picks, card_symbol(card), host_channel(data))] if picks else []
