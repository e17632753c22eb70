"""I-V curves as a target, with six error figures.

Each figure is taken for one device at one temperature, then averaged over the devices. A point counts when
Vds ≥ 40 mV, the gate is not below the source (unless the device is still on there), and the current is above
a floor, clear of its own curve's noise and not at compliance.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from modelgen.arrays import Floats
from modelgen.data.dataset import Dataset
from modelgen.data.devices import Curve, Device
from modelgen.library.dut import Dut, Symbol
from modelgen.library.writer import card_symbol
from modelgen.metrics.currents import LEAST_VD, RESOLVED_STEP, idsat_curve, least_gate_voltage, vth_curve
from modelgen.metrics.slopes import Windows, slope_windows
from modelgen.metrics.threshold import constant_current_vth, threshold_current
from modelgen.models.card import Card
from modelgen.models.recipe import Stage
from modelgen.screening.noise import NOISE_MARGIN
from modelgen.spice.dc import DcBench, Sweeps
from modelgen.spice.job import Job, Output
from modelgen.spice.pool import Pool
from modelgen.targets.base import Figure, Group, Target, rms
from modelgen.targets.iv_residuals import Picks, Rows, device_rows, device_weights, join_rows, pick_points
from modelgen.targets.selection import select

FIGURES = {
    "on": ("%", "RMS relative error of the current in strong inversion"),
    "sub": ("dec", "RMS error of the current below that, in decades"),
    "gm": ("%", "RMS error of gm, against each curve's peak"),
    "gds": ("dec", "RMS error of gds in strong inversion, in decades"),
    "vth": ("mV", "error of the constant-current threshold at low drain bias"),
    "idsat": ("%", "error of the largest current at zero body bias"),
}
"""Unit and meaning by name."""
WEIGHTS = {
    "on": 1.0,
    "sub": 0.7,
    "gm": 0.25,
    "gds": 0.2,
    "idsat": 0.25,
    "gm_id": 0.0,
    "gain": 0.0,
    "drive": 0.0,
}

_NEEDS = {
    "on": "a current in strong inversion",
    "sub": "a subthreshold current above the noise",
    "gm": "an Id-Vg curve that reaches strong inversion",
    "gds": "an Id-Vd curve in strong inversion",
    "vth": "an Id-Vg curve through threshold, at zero body bias and Vds of 40 mV or more",
    "idsat": "a curve at zero body bias",
}
_LEAST_FLOOR = 1e-9
_WHOLE = Stage(name="every point")


@dataclass(frozen=True, eq=False)
class Comparison:
    """One device, simulated at its measured biases. What the data cannot give is NaN."""

    device: Device
    simulated: Sequence[Floats]
    """One array a curve of the device."""
    figures: Mapping[str, float]
    vth: tuple[float, float]
    """Measured and simulated: at the usual constant current."""
    idsat: tuple[float, float]


class IvTarget(Target[list[Comparison]]):
    """Devices at all their points; or, for a fit, at the ``picks`` of each, with one of ``shares`` each."""

    dc_only = True

    def __init__(
        self,
        devices: Sequence[Device],
        symbol: Symbol,
        floor: float = _LEAST_FLOOR,
        *,
        stage: Stage = _WHOLE,
        picks: Sequence[Picks] | None = None,
        shares: Floats | None = None,
    ) -> None:
        self._devices, self._symbol, self._floor, self._stage = devices, symbol, floor, stage
        self._picks = picks or [[(c, np.arange(len(c.id))) for c in device.curves] for device in devices]
        self._shares = np.ones(len(devices)) / len(devices) if shares is None else shares
        self._used = (
            devices
            if picks is None
            else [
                replace(device, curves=tuple(curve.points(at) for curve, at in own))
                for device, own in zip(devices, picks, strict=True)
            ]
        )

    @property
    def groups(self) -> list[Group]:
        return [group for group, _, _ in self._grouped_rows]

    @property
    def kinds(self) -> list[str]:
        """Which of ``WEIGHTS`` each group is."""
        return [kind for _, _, kind in self._grouped_rows]

    @property
    def observations(self) -> int:
        return sum(len(device.curves) for device in self._used)

    def jobs(self, dut: Dut) -> list[Job]:
        return self._bench.jobs(dut)

    def residuals(self, outputs: Sequence[Output], gains: Floats | None = None) -> Floats:
        """``gains`` multiply the simulated currents, one a device."""
        (rows, measured), currents = self._rows, self._bench.currents(outputs)
        if gains is not None:
            currents *= np.repeat(gains, self._points)
        return rows.of(currents) - measured

    def compare(self, outputs: Sequence[Output]) -> list[Comparison]:
        pairs = zip(self._used, self._bench.curves(outputs), strict=True)
        return [_compare(device, simulated, self._floor) for device, simulated in pairs]

    @cached_property
    def _points(self) -> list[int]:
        return [sum(len(at) for _, at in picks) for picks in self._picks]

    @cached_property
    def _bench(self) -> DcBench:
        return DcBench(
            self._symbol, [Sweeps(d.geometry, d.temp, [c.bias for c in d.curves]) for d in self._used]
        )

    @cached_property
    def _grouped_rows(self) -> list[tuple[Group, Rows, str]]:
        weights, start, found = WEIGHTS | self._stage.weights, 0, []
        for device, picks, share in zip(self._devices, self._picks, self._shares, strict=True):
            for kind, rows in device_rows(device, picks, start, self._stage.region):
                if weights[kind] > 0:
                    found.append((Group(len(rows.upper), device.geometry, weights[kind] * share), rows, kind))
            start += sum(len(at) for _, at in picks)
        return found

    @cached_property
    def _rows(self) -> tuple[Rows, Floats]:
        rows = join_rows([rows for _, rows, _ in self._grouped_rows])
        return rows, rows.of(np.concatenate([curve.id for device in self._used for curve in device.curves]))


def build(stage: Stage, data: Dataset, card: Card) -> list[IvTarget]:
    devices = select(data.devices, stage.devices, stage.temperatures, card.tnom)
    if not devices:
        return []
    picks = [pick_points(device, stage, card.process.vdd) for device in devices]
    target = IvTarget(
        devices, card_symbol(card), stage=stage, picks=picks, shares=device_weights(devices, card.process.tox)
    )
    return [target] if target.groups else []


def compare(pool: Pool, dut: Dut, devices: Sequence[Device], floor: float) -> list[Comparison]:
    """Simulate every point of ``devices``. Currents under ``floor`` count in no figure."""
    return IvTarget(devices, dut.symbol, floor).run(pool, dut) if devices else []


def error_floor(devices: Sequence[Device]) -> float:
    """The smallest current in the figures: the power of ten above the quieter devices' noise, or 1 nA.

    A noisier curve has a higher floor of its own.
    """
    noises = sorted(device.noise for device in devices) or [0.0]
    noise = NOISE_MARGIN * noises[len(noises) // 4]
    return float(10.0 ** math.ceil(math.log10(noise))) if noise > _LEAST_FLOOR else _LEAST_FLOOR


def mean_figures(comparisons: Iterable[Comparison]) -> dict[str, float]:
    """Each figure's mean over the devices that have it."""
    rows = [comparison.figures for comparison in comparisons]
    known = {name: [row[name] for row in rows if math.isfinite(row[name])] for name in FIGURES}
    return {name: float(np.mean(values)) if values else math.nan for name, values in known.items()}


def iv_figures(name: str, comparisons: Sequence[Comparison]) -> Iterator[Figure]:
    """Each figure's mean over the devices, and its worst device."""
    group, means = f"I-V {name}", mean_figures(comparisons)
    for figure, (unit, meaning) in FIGURES.items():
        known = [c for c in comparisons if math.isfinite(c.figures[figure])]
        worst = max(known, key=lambda c: c.figures[figure], default=None)
        label, largest = (worst.device.label, worst.figures[figure]) if worst else ("", math.nan)
        missing = "" if known else f"no device has {_NEEDS[figure]}"
        detail = f"{meaning}, over {len(known)} of {len(comparisons)} devices; the worst is {label}"
        yield Figure(group, f"{figure}, mean", means[figure], unit, f"iv.{figure}", detail, missing)
        yield Figure(group, f"{figure}, worst", largest, unit, f"iv_worst.{figure}", label, missing)


def _compare(device: Device, simulated: Sequence[Floats], floor: float) -> Comparison:
    models = dict(zip(device.curves, simulated, strict=True))
    least_vg = least_gate_voltage(device)
    errors = [
        _point_errors(curve, model, windows, device.on_current, floor, least_vg)
        for curve, model, windows in zip(device.curves, simulated, slope_windows(device), strict=True)
    ]
    figures = {
        name: rms(np.concatenate([np.empty(0), *(e[name] for e in errors if name in e)]))
        for name in ("on", "sub", "gm", "gds")
    }
    vth = idsat = (math.nan, math.nan)
    figures["vth"] = math.nan
    if curve := vth_curve(device):
        usual, model = threshold_current(device.polarity, device.geometry), models[curve]
        # Where the meter cannot see the usual current, the error is taken at the least that it can.
        level = max(usual, curve.floor)
        found = constant_current_vth(curve.vg, curve.id, level), constant_current_vth(curve.vg, model, level)
        # A simulated threshold beyond the sweep is at least as far off as the sweep's end.
        reached = found[1] if math.isfinite(found[1]) else float(curve.vg[-1 if model[-1] < level else 0])
        figures["vth"] = 1e3 * abs(reached - found[0])
        vth = found if level == usual else vth
    if curve := idsat_curve(device):
        top = np.argmax(curve.id * curve.valid)
        idsat = (float(curve.id[top]), float(models[curve][top]))
    figures["idsat"] = 100 * abs(idsat[1] / idsat[0] - 1) if idsat[0] > 0 else math.nan
    return Comparison(device, simulated, figures, vth, idsat)


def _point_errors(
    curve: Curve, model: Floats, windows: Windows, on_current: float, floor: float, least_vg: float
) -> dict[str, Floats]:
    measured = curve.id
    counted = curve.trusted & (curve.vd >= LEAST_VD) & (curve.vg > least_vg) & (measured >= floor)
    on = counted & (measured >= on_current)
    sub = counted & ~on
    errors = {
        "on": 100 * (model[on] / measured[on] - 1),
        "sub": np.log10(np.maximum(model[sub], 1e-20) / measured[sub]),
    }
    apart = np.diff(curve.sweep) > 0
    slope, model_slope = windows.slopes(curve.sweep, measured), windows.slopes(curve.sweep, model)
    # A step from a lost reading back to the curve is no slope of the device.
    apart &= (curve.trusted[:-1] | ~np.logical_or.accumulate(on)[:-1]) & curve.unlimited[:-1]
    if windows.smoothed:
        apart &= curve.valid[1:] & curve.valid[:-1]
    if curve.swept == "vg" and on.any() and (peak := slope[apart].max(initial=0)) > 0:
        errors["gm"] = 100 * (model_slope - slope)[counted[1:] & apart] / peak
    if curve.swept == "vd":
        clear = windows.resolved & (slope > 0)
        if not windows.smoothed:
            clear &= np.diff(measured) > RESOLVED_STEP * measured[1:]
        resolved = on[1:] & apart & clear
        errors["gds"] = np.log10(np.maximum(model_slope[resolved] / slope[resolved], 1e-3))
    return errors
