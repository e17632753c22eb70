"""Threshold and saturation current of one reference device: the two figures that corners are stated in."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from modelgen.arrays import Floats
from modelgen.data.devices import Device, Geometry
from modelgen.library.dut import Dut
from modelgen.models.card import Card
from modelgen.spice.dc import DcBench, Sweeps
from modelgen.spice.pool import Pool

_LINEAR_VD = 0.05
_GATE_STEP = 2e-3
_WIDEST_REFERENCE = 10e-6


@dataclass(frozen=True)
class Reference:
    """The size, supply and temperature at which figures of merit are taken."""

    w: float
    l: float
    vdd: float
    temp: float

    @classmethod
    def of(
        cls, card: Card, w: float | None = None, l: float | None = None, vdd: float | None = None
    ) -> "Reference":
        """Unless given: the widest measured finger up to 10 µm, the shortest length, the measured supply."""
        process = card.process
        wide = max(min(process.wmax, _WIDEST_REFERENCE), process.wmin)
        return cls(w or wide, l or process.lmin, vdd or process.vdd, card.tnom)

    @property
    def geometry(self) -> Geometry:
        return Geometry(self.w, self.l)

    @property
    def label(self) -> str:
        return f"W/L = {self.geometry.label} um, Vdd = {self.vdd:.4g} V"


@dataclass(frozen=True)
class Merit:
    """Both are magnitudes, at zero body bias."""

    vth: float
    """The gate voltage at 0.1 µA a square (PMOS: 0.03 µA) and Vds = 50 mV; NaN if there is none."""
    idsat: float
    """The current at Vgs = Vds = Vdd."""


def merits(pool: Pool, duts: Sequence[Dut], reference: Reference) -> list[Merit]:
    """The figures of several libraries that define the same symbol."""
    symbol, vdd = duts[0].symbol, reference.vdd
    gate = np.arange(-vdd / 2, vdd, _GATE_STEP)
    transfer = np.column_stack([np.full_like(gate, _LINEAR_VD), gate, np.zeros_like(gate)])
    bench = DcBench(
        symbol, [Sweeps(reference.geometry, reference.temp, [transfer, np.array([[vdd, vdd, 0.0]])])]
    )
    level = Device(symbol.polarity, reference.geometry, reference.temp, ()).on_current / 10
    currents = (bench.currents(pool.require(bench.jobs(dut), symbol.name)) for dut in duts)
    return [Merit(_crossing(gate, current[:-1], level), float(current[-1])) for current in currents]


def _crossing(gate: Floats, current: Floats, level: float) -> float:
    rising = slice(int(np.argmin(current)), int(np.argmax(current)) + 1)  # Leakage falls with the gate.
    logs = np.log(np.maximum(current[rising], 1e-30))
    return (
        float(np.interp(math.log(level), logs, gate[rising], math.nan, math.nan)) if len(logs) else math.nan
    )
