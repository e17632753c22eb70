"""A library against measured I-V curves: the simulated currents, and six error figures.

Each figure is taken for one device at one temperature, then averaged over the devices. A point counts when
Vds ≥ 40 mV, the gate is not below the source, the current is above a floor and not at compliance.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from modelgen.arrays import Floats
from modelgen.data.devices import Curve, Device
from modelgen.data.noise import NOISE_MARGIN
from modelgen.library.dut import Dut
from modelgen.spice.dc import Sweeps, simulate_dc
from modelgen.spice.pool import Pool

FIGURES = {
    "on": ("%", "RMS relative error of the current in strong inversion"),
    "sub": ("dec", "RMS error of the current below that, in decades"),
    "gm": ("%", "RMS error of gm, against each curve's peak"),
    "gds": ("dec", "RMS error of gds in strong inversion, in decades"),
    "vth": ("mV", "error of the constant-current threshold at low drain bias"),
    "idsat": ("%", "error of the largest current at zero body bias"),
}
"""Unit and meaning by name."""

_LEAST_FLOOR = 1e-9
_LEAST_VD = 0.04


@dataclass(frozen=True, eq=False)
class Comparison:
    """One device, simulated at its measured biases. What the data cannot give is NaN."""

    device: Device
    simulated: Sequence[Floats]
    """One array a curve of the device."""
    figures: Mapping[str, float]
    vth: tuple[float, float]
    """Measured and simulated: the gate voltage at a tenth of the device's ``on_current``."""
    idsat: tuple[float, float]


def error_floor(devices: Sequence[Device]) -> float:
    """The smallest current that counts in the figures: the power of ten above the noise, or 1 nA."""
    noise = NOISE_MARGIN * float(np.median([device.noise for device in devices] or [0.0]))
    return float(10.0 ** math.ceil(math.log10(noise))) if noise > _LEAST_FLOOR else _LEAST_FLOOR


def compare(pool: Pool, dut: Dut, devices: Sequence[Device], floor: float) -> list[Comparison]:
    """Simulate ``devices``, which are of the polarity of ``dut``, and take their figures."""
    sweeps = [Sweeps(d.geometry, d.temp, [curve.bias for curve in d.curves]) for d in devices]
    return [_compare(d, s, floor) for d, s in zip(devices, simulate_dc(pool, dut, sweeps), strict=True)]


def mean_figures(comparisons: Iterable[Comparison]) -> dict[str, float]:
    """Each figure's mean over the devices that have it."""
    rows = [comparison.figures for comparison in comparisons]
    known = {name: [row[name] for row in rows if math.isfinite(row[name])] for name in FIGURES}
    return {name: float(np.mean(values)) if values else math.nan for name, values in known.items()}


def gate_voltage_at(vg: Floats, current: Floats, level: float) -> float:
    """Where a transfer curve last rises through ``level``, by log interpolation; NaN if it does not."""
    below = np.flatnonzero(current < level)
    if not len(below) or below[-1] + 1 == len(vg):
        return math.nan
    k = below[-1]
    low, high = math.log(max(current[k], 1e-20)), math.log(current[k + 1])
    return float(vg[k] + (vg[k + 1] - vg[k]) * (math.log(level) - low) / (high - low))


def _compare(device: Device, simulated: Sequence[Floats], floor: float) -> Comparison:
    pairs = list(zip(device.curves, simulated, strict=True))
    errors = [_point_errors(curve, model, device.on_current, floor) for curve, model in pairs]
    figures = {}
    for name in ("on", "sub", "gm", "gds"):
        values = np.concatenate([np.empty(0), *(e[name] for e in errors if name in e)])
        figures[name] = float(np.sqrt(np.mean(values**2))) if len(values) else math.nan

    unbiased = [(curve, model) for curve, model in pairs if abs(curve.vb[0]) < 1e-6 and curve.unlimited.any()]
    vth = idsat = (math.nan, math.nan)
    transfers = [
        (c, m)
        for c, m in unbiased
        if c.swept == "vg" and c.vd[0] >= _LEAST_VD and c.id.max() >= device.on_current
    ]
    if transfers:
        curve, model = min(transfers, key=lambda pair: pair[0].vd[0])
        level = device.on_current / 10
        vth = (gate_voltage_at(curve.vg, curve.id, level), gate_voltage_at(curve.vg, model, level))
    if unbiased:
        curve, model = max(unbiased, key=lambda pair: np.max(pair[0].id * pair[0].unlimited))
        top = np.argmax(curve.id * curve.unlimited)
        idsat = (float(curve.id[top]), float(model[top]))
    figures["vth"] = 1e3 * abs(vth[1] - vth[0])
    figures["idsat"] = 100 * abs(idsat[1] / idsat[0] - 1) if idsat[0] > 0 else math.nan
    return Comparison(device, simulated, figures, vth, idsat)


def _point_errors(curve: Curve, model: Floats, on_current: float, floor: float) -> dict[str, Floats]:
    measured = curve.id
    counted = curve.unlimited & (curve.vd >= _LEAST_VD) & (curve.vg >= 0) & (measured >= floor)
    on = counted & (measured >= on_current)
    sub = counted & ~on
    errors = {
        "on": 100 * (model[on] / measured[on] - 1),
        "sub": np.log10(np.maximum(model[sub], 1e-20) / measured[sub]),
    }
    spacing = np.diff(curve.sweep)
    apart = spacing > 0
    slope, model_slope = (
        np.diff(current) / np.where(apart, spacing, np.inf) for current in (measured, model)
    )
    if curve.swept == "vg" and on.any() and slope.max(initial=0) > 0:
        errors["gm"] = 100 * (model_slope - slope)[counted[1:] & apart] / slope.max()
    if curve.swept == "vd":
        resolved = on[1:] & apart & (np.diff(measured) > 1e-3 * measured[1:])
        errors["gds"] = np.log10(np.maximum(model_slope[resolved] / slope[resolved], 1e-3))
    return errors
