"""The currents of the gate and the body as targets, by logarithmic error."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from modelgen.arrays import Floats, Indices
from modelgen.data.dataset import Dataset
from modelgen.library.dut import Dut, Symbol
from modelgen.library.writer import card_symbol
from modelgen.models.card import Card
from modelgen.models.recipe import Stage
from modelgen.screening.pin_currents import Pin, PinCurrent, pin_currents
from modelgen.spice.dc import DcBench, Sweeps
from modelgen.spice.job import Job, Output
from modelgen.targets.base import Figure, Fittable, Group, Target, rms
from modelgen.targets.selection import evenly_spaced, select

NAMES: dict[Pin, str] = {"g": "gate", "b": "body"}

_ORDINARY = 0.25
"""The error in the natural logarithm that counts as 1."""
_LOST = 0.1
"""A simulated current under this fraction of the floor, or of the wrong sign, counts as that much."""
_FLOOR_POINTS, _FLOOR_WEIGHT = 4, 0.1


@dataclass(frozen=True, eq=False)
class PinComparison:
    """One device's current, simulated at all its points."""

    measured: PinCurrent
    simulated: Floats

    @property
    def error(self) -> float:
        """RMS, in decades, over the points that are clear of the bench's noise and leakage."""
        own = self.measured
        measured, simulated = own.current[own.clear], self.simulated[own.clear]
        return rms(np.log10(np.maximum(simulated * np.sign(measured), _LOST * own.floor) / np.abs(measured)))


class PinTarget(Target[list[PinComparison]]):
    """One pin's current in some devices: at all their points, or at ``points`` clear ones each."""

    dc_only = True

    def __init__(self, currents: Sequence[PinCurrent], symbol: Symbol, points: int | None = None) -> None:
        self._currents = currents
        self._picks = [_thin(own, points) if points else np.arange(len(own.current)) for own in currents]
        pairs = list(zip(currents, self._picks, strict=True))
        sweeps = [Sweeps(own.device.geometry, own.device.temp, _by_curve(own, at)) for own, at in pairs]
        self._bench = DcBench(symbol, sweeps, currents[0].pin)
        # The gate current changes sign, and near there the error must be linear.
        self._soft = np.concatenate([np.maximum(own.floor / 2, _nearby(own) / 20)[at] for own, at in pairs])
        self._measured = np.arcsinh(np.concatenate([own.current[at] for own, at in pairs]) / self._soft)

    @property
    def groups(self) -> list[Group]:
        # A device that barely rises above the floor says less.
        weights = np.sqrt([own.clear.sum() for own in self._currents])
        return [
            Group(len(at), own.device.geometry, weight / weights.sum())
            for own, at, weight in zip(self._currents, self._picks, weights, strict=True)
        ]

    def jobs(self, dut: Dut) -> list[Job]:
        return self._bench.jobs(dut)

    def residuals(self, outputs: Sequence[Output]) -> Floats:
        errors: Floats = (np.arcsinh(self._bench.currents(outputs) / self._soft) - self._measured) / _ORDINARY
        return errors

    def compare(self, outputs: Sequence[Output]) -> list[PinComparison]:
        return list(map(PinComparison, self._currents, map(np.concatenate, self._bench.curves(outputs))))


class FloorTarget(Fittable):
    """Each device's floor as an upper limit, at the highest gate voltages at which it shows no current.

    Without it, tunnelling may grow to stand in for ionisation, and then flows with no drain voltage too.
    """

    dc_only = True

    def __init__(self, currents: Sequence[PinCurrent], symbol: Symbol) -> None:
        self._sizes = [own.device.geometry for own in currents]
        biases = [_by_curve(own, _most_stressed(own)) for own in currents]
        sweeps = [Sweeps(c.device.geometry, c.device.temp, b) for c, b in zip(currents, biases, strict=True)]
        self._bench = DcBench(symbol, sweeps, currents[0].pin)
        self._floors = np.repeat([own.floor for own in currents], _FLOOR_POINTS)

    @property
    def groups(self) -> list[Group]:
        return [Group(_FLOOR_POINTS, size, _FLOOR_WEIGHT / len(self._sizes)) for size in self._sizes]

    @property
    def observations(self) -> int:
        return len(self._sizes)

    def jobs(self, dut: Dut) -> list[Job]:
        return self._bench.jobs(dut)

    def residuals(self, outputs: Sequence[Output]) -> Floats:
        """Next to nothing under the floor, and the logarithmic error above it."""
        excess: Floats = np.log1p((self._bench.currents(outputs) / self._floors) ** 4) / 4 / _ORDINARY
        return excess


def build_floors(stage: Stage, data: Dataset, card: Card) -> list[FloorTarget]:
    found = pin_currents(select(data.devices, stage.devices, stage.temperatures, card.tnom), "b")
    found = [own for own in found if own.buried.sum() >= _FLOOR_POINTS]
    return [FloorTarget(found, card_symbol(card))] if found else []


def build(pin: Pin, stage: Stage, data: Dataset, card: Card) -> list[PinTarget]:
    found = pin_currents(select(data.devices, stage.devices, stage.temperatures, card.tnom), pin)
    return [PinTarget(found, card_symbol(card), stage.points)] if found else []


def mean_error(comparisons: Sequence[PinComparison]) -> float:
    return float(np.mean([comparison.error for comparison in comparisons])) if comparisons else math.nan


def is_modelled(comparisons: Sequence[PinComparison]) -> bool:
    """Whether the library has such a current at all."""
    return any(np.abs(c.simulated[c.measured.clear]).max() > _LOST * c.measured.floor for c in comparisons)


def pin_figure(name: str, comparisons: Sequence[PinComparison]) -> Figure:
    pin, worst = comparisons[0].measured.pin, max(comparisons, key=lambda comparison: comparison.error)
    detail = (
        f"RMS error above the noise, mean of {len(comparisons)} devices; "
        f"the worst is {worst.measured.device.label}, {worst.error:.2g} dec"
    )
    detail = detail if is_modelled(comparisons) else "it is measured, but the card has none"
    title = f"{NAMES[pin]} current"
    return Figure(f"I-V {name}", title, mean_error(comparisons), "dec", f"leakage.i{pin}", detail)


def _thin(own: PinCurrent, points: int) -> Indices:
    clear = np.flatnonzero(own.clear)
    return clear[evenly_spaced(len(clear), points)]


def _most_stressed(own: PinCurrent) -> Indices:
    """The readings under the floor with the most voltage from gate to body; of those, the lowest Vd."""
    vd, vg, vb = own.bias[own.buried].T
    return np.sort(np.flatnonzero(own.buried)[np.lexsort((vd, vb - vg))[:_FLOOR_POINTS]])


def _by_curve(own: PinCurrent, at: Indices) -> list[Floats]:
    ends = np.cumsum([len(curve.id) for curve in own.curves])
    return [bias for bias in np.split(own.bias[at], np.searchsorted(at, ends)) if len(bias)]


def _nearby(own: PinCurrent) -> Floats:
    """The size of the current two points to either side on its curve, whichever is smaller."""
    curves = own.by_curve(np.nan_to_num(np.abs(own.current)))
    return np.concatenate([np.minimum(p[:-4], p[4:]) for p in (np.pad(c, 2, "edge") for c in curves)])
