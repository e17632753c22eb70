"""A library against spot targets."""

import math
from dataclasses import dataclass

import numpy as np

from modelgen.arrays import Floats
from modelgen.data.devices import Device
from modelgen.data.spots import UNITS, Spot
from modelgen.data.units import engineering
from modelgen.errors import InputError
from modelgen.library.dut import Dut
from modelgen.spice.ac import AcSweeps, simulate_ac
from modelgen.spice.dc import Sweeps, simulate_dc
from modelgen.spice.pool import Pool
from modelgen.verify.checks import Check
from modelgen.verify.compare import gate_voltage_at
from modelgen.verify.qa.grid import LINEAR_VD, bias
from modelgen.verify.tolerances import Limits

_GATE_STEP = 0.005
_LOWEST_GATE = -0.5
_PEAK_GATES = 21
_FREQUENCIES = np.geomspace(1e4, 1e12, 17)
_READ_AT_GAIN = 10.0
"""fT is extrapolated from here, where |h21| falls at 20 dB a decade."""


@dataclass(frozen=True)
class SpotResult:
    """A target, what the library gives (NaN if it has no such figure), and the limits that applied."""

    spot: Spot
    value: float
    low: float | None
    high: float | None

    @property
    def check(self) -> Check:
        unit, low, high = UNITS[self.spot.quantity], self.low, self.high
        passed = None
        if low is not None or high is not None:
            passed = (-math.inf if low is None else low) <= self.value <= (math.inf if high is None else high)
        named = (("target", self.spot.target), ("min", low), ("max", high))
        detail = ", ".join(f"{name} {engineering(value, unit)}" for name, value in named if value is not None)
        nearest = min(
            (v for v in (low, high) if v is not None), key=lambda v: abs(v - self.value), default=None
        )
        return Check("targets", self.spot.label, passed, self.value, nearest, unit, detail)


def measure_spot(pool: Pool, dut: Dut, spot: Spot, vdd: float | None, limits: Limits) -> SpotResult:
    """``vdd`` is for a target that gives no supply; ``limits`` are for one that gives no min or max."""
    value = spot_value(pool, dut, spot, vdd)
    tolerance, target = limits[f"targets.{spot.quantity}"], spot.target
    if spot.low is not None or spot.high is not None or tolerance is None or target is None:
        return SpotResult(spot, value, spot.low, spot.high)
    if spot.quantity == "ioff":
        return SpotResult(spot, value, target / 10 ** min(tolerance, 99), target * 10 ** min(tolerance, 99))
    margin = tolerance / 1e3 if spot.quantity == "vth" else target * tolerance / 100
    return SpotResult(spot, value, target - margin, target + margin)


def spot_value(pool: Pool, dut: Dut, spot: Spot, vdd: float | None = None) -> float:
    """The simulated figure."""
    supply = spot.vdd or vdd

    def voltage(given: float | None, usual: float | None) -> float:
        if given is None and usual is None:
            raise InputError(
                f"the target {spot.label} needs a supply: give a vdd column or --vdd", "--targets"
            )
        return given if given is not None else usual or 0.0

    vd = voltage(spot.vd, LINEAR_VD if spot.quantity in ("vth", "idlin") else supply)
    if spot.quantity == "vth":
        return _threshold(pool, dut, spot, vd, np.arange(_LOWEST_GATE, max(supply or 0, 2.5), _GATE_STEP))
    if spot.quantity == "ft":
        peak = spot.vg is None
        gates = np.linspace(0.2, 1, _PEAK_GATES) * (supply or vd) if peak else np.array([spot.vg])
        return _cutoff(pool, dut, spot, bias(vd, gates, spot.vb))
    vg = voltage(spot.vg, 0.0 if spot.quantity == "ioff" else supply)
    return float(_current(pool, dut, spot, bias(vd, vg, spot.vb))[0])


def _current(pool: Pool, dut: Dut, spot: Spot, points: Floats) -> Floats:
    return simulate_dc(pool, dut, [Sweeps(spot.geometry, spot.temp, [points])])[0][0]


def _threshold(pool: Pool, dut: Dut, spot: Spot, vd: float, gates: Floats) -> float:
    current = _current(pool, dut, spot, bias(vd, gates, spot.vb))
    if spot.extrapolated:
        gm = np.gradient(current, gates)
        k = int(np.argmax(gm))
        return float(gates[k] - current[k] / gm[k] - vd / 2) if gm[k] > 0 else math.nan
    usual = Device(spot.polarity, spot.geometry, spot.temp, ()).on_current / 10
    return gate_voltage_at(gates, current, spot.current * spot.geometry.squares if spot.current else usual)


def _cutoff(pool: Pool, dut: Dut, spot: Spot, points: Floats) -> float:
    """The largest fT among the biases."""
    (y,) = simulate_ac(pool, dut, [AcSweeps(spot.geometry, spot.temp, points, _FREQUENCIES)])
    gains = np.abs(y[..., 1, 0]) / np.maximum(np.abs(y[..., 0, 0]), 1e-30)
    last = np.cumprod(gains >= _READ_AT_GAIN, axis=1).sum(axis=1) - 1
    found = [float(_FREQUENCIES[k] * gain[k]) for k, gain in zip(last, gains, strict=True) if k >= 0]
    return max(found, default=math.nan)
