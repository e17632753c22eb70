"""Threshold and saturation current of one reference device: the two figures that corners are stated in."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from modelgen.data.devices import Geometry
from modelgen.errors import InputError
from modelgen.library.dut import Dut
from modelgen.metrics.conditions import LINEAR_VD, bias
from modelgen.metrics.threshold import constant_current_vth, threshold_current
from modelgen.models.card import Card
from modelgen.models.parameters import Process
from modelgen.spice.dc import DcBench, Sweeps
from modelgen.spice.pool import Pool

_GATE_STEP = 2e-3
_WIDEST_REFERENCE = 10e-6


@dataclass(frozen=True)
class Reference:
    """The size, supply and temperature at which figures of merit are taken."""

    w: float
    l: float
    vdd: float
    temp: float
    depletion: float = 0.0
    gate_limit: float = 0.0
    discrete: bool = False
    """These three are as in ``Process``."""

    @classmethod
    def of(
        cls, card: Card, w: float | None = None, l: float | None = None, vdd: float | None = None
    ) -> "Reference":
        """Unless given: the widest measured finger up to 10 µm, the shortest length, the measured supply."""
        process = card.process
        if process.discrete and (w or l):
            raise InputError(f"{card.subcircuit} is a discrete part, and has no size", "--w" if w else "--l")
        size = w or reference_width(process), l or process.lmin
        return cls(
            *size, vdd or process.vdd, card.tnom, process.depletion, process.gate_limit, process.discrete
        )

    @property
    def vgmax(self) -> float:
        return self.gate_limit if self.depletion else self.vdd

    @property
    def geometry(self) -> Geometry:
        return Geometry(self.w, self.l, discrete=self.discrete)

    @property
    def label(self) -> str:
        return ("" if self.discrete else f"W/L = {self.geometry.label} um, ") + f"Vdd = {self.vdd:.4g} V"


def reference_width(process: Process) -> float:
    return max(min(process.wmax, _WIDEST_REFERENCE), process.wmin)


@dataclass(frozen=True)
class Merit:
    """Both are magnitudes, at zero body bias."""

    vth: float
    """At the usual constant current and Vds = 50 mV; NaN if there is none."""
    idsat: float
    """The current at Vgs = Vds = Vdd; a depletion device's Vgs is the highest that was measured."""


def merits(pool: Pool, duts: Sequence[Dut], reference: Reference) -> list[Merit]:
    """The figures of several libraries that define the same symbol."""
    symbol, vdd = duts[0].symbol, reference.vdd
    gate = np.arange(reference.depletion - vdd / 2, reference.vgmax, _GATE_STEP)
    transfer, on = bias(LINEAR_VD, gate, 0), bias(vdd, reference.vgmax, 0)
    bench = DcBench(symbol, [Sweeps(reference.geometry, reference.temp, [transfer, on])])
    level = threshold_current(symbol.polarity, reference.geometry)
    currents = (bench.currents(pool.require(bench.jobs(dut), symbol.name)) for dut in duts)
    return [
        Merit(constant_current_vth(gate, current[:-1], level), float(current[-1])) for current in currents
    ]
