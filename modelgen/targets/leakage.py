"""The drain current of a channel that is off, as a target: gate-induced leakage, and the junction's."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from modelgen.arrays import Floats
from modelgen.data.dataset import Dataset
from modelgen.data.devices import Device
from modelgen.extract.junction import reverse_points
from modelgen.library.dut import Dut, Symbol
from modelgen.library.writer import card_symbol
from modelgen.models.card import Card
from modelgen.models.recipe import Stage
from modelgen.screening.junction_leakage import junction_leaks
from modelgen.screening.noise import drain_leakage
from modelgen.spice.dc import DcBench, Sweeps
from modelgen.spice.job import Job, Output
from modelgen.targets.base import Figure, Group, Target, rms
from modelgen.targets.selection import select

_ORDINARY = 0.5
"""The error in the natural logarithm of the leakage that counts as 1."""


class LeakageTarget(Target[Figure]):
    """Some points of each device, by logarithmic error; see ``leaking`` and ``drain_junctions``."""

    dc_only = True

    def __init__(self, devices: Sequence[Device], symbol: Symbol) -> None:
        self._devices, self._name = devices, symbol.name
        self._bench = DcBench(
            symbol, [Sweeps(d.geometry, d.temp, [c.bias for c in d.curves]) for d in devices]
        )
        self._measured = np.concatenate([curve.id for device in devices for curve in device.curves])

    @property
    def groups(self) -> list[Group]:
        return [
            Group(sum(len(c.id) for c in d.curves), d.geometry, 1 / len(self._devices)) for d in self._devices
        ]

    @property
    def observations(self) -> int:
        return sum(len(device.curves) for device in self._devices)

    def jobs(self, dut: Dut) -> list[Job]:
        return self._bench.jobs(dut)

    def residuals(self, outputs: Sequence[Output]) -> Floats:
        return np.log(np.hypot(self._bench.currents(outputs) / self._measured, 1e-6)) / _ORDINARY

    def compare(self, outputs: Sequence[Output]) -> Figure:
        decades = rms(self.residuals(outputs)) * _ORDINARY / math.log(10)
        detail = f"RMS error over {len(self._devices)} devices that show it"
        return Figure(f"I-V {self._name}", "gate-induced drain leakage", decades, "dec", detail=detail)


def leaking(devices: Iterable[Device]) -> list[Device]:
    """The devices that show such leakage, with those points alone."""
    found = []
    for device in devices:
        picks = ((curve, np.flatnonzero(drain_leakage(curve, device.noise))) for curve in device.curves)
        if curves := tuple(curve.points(at) for curve, at in picks if len(at)):
            found.append(replace(device, curves=curves))
    return found


def drain_junctions(data: Dataset) -> list[Device]:
    """The points that show the junction's reverse current, unless diodes were measured for that."""
    return [] if any(reverse_points(diode).any() for diode in data.diodes) else junction_leaks(data.devices)


def build_junctions(stage: Stage, data: Dataset, card: Card) -> list[LeakageTarget]:
    devices = select(drain_junctions(data), stage.devices, stage.temperatures, card.tnom)
    return [LeakageTarget(devices, card_symbol(card))] if devices else []


def build(stage: Stage, data: Dataset, card: Card) -> list[LeakageTarget]:
    devices = leaking(select(data.devices, stage.devices, stage.temperatures, card.tnom))
    return [LeakageTarget(devices, card_symbol(card))] if devices else []
