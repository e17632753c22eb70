"""Gate-induced drain leakage as a target."""

from collections.abc import Sequence

import numpy as np

from modelgen.arrays import Floats
from modelgen.data.dataset import Dataset
from modelgen.data.devices import Device
from modelgen.data.noise import drain_leakage
from modelgen.fit.coverage import select
from modelgen.fit.recipe import Stage
from modelgen.fit.targets import Group, Target
from modelgen.library.writer import card_dut, card_symbol
from modelgen.models.card import Card
from modelgen.spice.dc import DcBench, Sweeps
from modelgen.spice.job import Job, Output

_ORDINARY = 0.5
"""The error in the natural logarithm of the leakage that counts as 1."""


class GidlTarget:
    """The points at which the drain current rises again as the gate turns further off."""

    def __init__(self, devices: Sequence[Device], card: Card) -> None:
        found = [(d, [(c, at) for c in d.curves if (at := drain_leakage(c, d.noise)).any()]) for d in devices]
        found = [(device, picks) for device, picks in found if picks]
        self.groups = [Group(sum(int(at.sum()) for _, at in p), d.geometry, 1 / len(found)) for d, p in found]
        self.observations = sum(len(picks) for _, picks in found)
        if found:
            sweeps = [Sweeps(d.geometry, d.temp, [c.bias[at] for c, at in picks]) for d, picks in found]
            self._bench = DcBench(card_symbol(card), sweeps)
            self._measured = np.concatenate([c.id[at] for _, picks in found for c, at in picks])

    def jobs(self, card: Card) -> list[Job]:
        return self._bench.jobs(card_dut(card, dc_only=True))

    def residuals(self, outputs: Sequence[Output]) -> Floats:
        return np.log(np.hypot(self._bench.currents(outputs) / self._measured, 1e-6)) / _ORDINARY


def build(stage: Stage, data: Dataset, card: Card) -> list[Target]:
    target = GidlTarget(select(data.devices, stage.devices, stage.temperatures, card.tnom), card)
    return [target] if target.groups else []
