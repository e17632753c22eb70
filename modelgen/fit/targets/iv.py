"""Drain current as a target: strong inversion, subthreshold, gm, gds and Idsat."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from modelgen.arrays import Floats, Indices, Mask
from modelgen.data.dataset import Dataset
from modelgen.data.devices import Curve, Device
from modelgen.data.noise import NOISE_MARGIN, relative_noise
from modelgen.fit.coverage import select
from modelgen.fit.recipe import Stage
from modelgen.fit.targets import Group, Target
from modelgen.library.writer import card_dut, card_symbol
from modelgen.models.card import Card
from modelgen.spice.dc import DcBench, Sweeps
from modelgen.spice.job import Job, Output

ORDINARY = {"on": 0.05, "sub": 0.25, "gm": 0.04, "gds": 0.25, "idsat": 0.03}
"""The error that counts as 1, as a fraction or a natural logarithm."""
WEIGHTS = {"on": 1.0, "sub": 0.7, "gm": 0.25, "gds": 0.2, "idsat": 0.25}

_LEAST_VD = 0.02
"""Below this, the instrument's voltage offset is a large part of the current."""
_DEEP = 1e-3
"""Currents under this fraction of the on current count less: leakage that the model lacks lives there."""
_RESOLVED = 1e-3
"""The least relative step in current that gives a slope."""
_LEAST_POINTS_A_CURVE = 5
_MISMATCH_SIDE = 70
"""The side, in oxide thicknesses, of a square gate whose mismatch equals a good card's own error."""


@dataclass(frozen=True, eq=False)
class _Rows:
    """Residuals ``gain·(asinh(x/soft) − asinh(measured/soft))``, of x = I[upper] − keep·I[lower].

    With ``soft`` far below the measured value that is a logarithmic error which stays finite and smooth
    when the simulated value is zero or negative; with it far above, a linear error.
    """

    upper: Indices
    lower: Indices
    keep: Floats
    soft: Floats
    gain: Floats


class IvTarget:
    """The usable points of some devices, thinned to about ``stage.points`` each."""

    def __init__(self, devices: Sequence[Device], card: Card, stage: Stage) -> None:
        weights = WEIGHTS | stage.weights
        self.groups: list[Group] = []
        self.observations = 0
        sweeps, measured, rows = [], [], []
        start = 0
        for device, share in zip(devices, _shares(devices, card.process.tox), strict=True):
            picks = _thin(device, stage, card.process.vdd)
            sweeps.append(Sweeps(device.geometry, device.temp, [curve.bias[at] for curve, at in picks]))
            for kind, part in _device_rows(device, picks, start, stage.region):
                if weights[kind] > 0:
                    self.groups.append(Group(len(part.upper), device.geometry, weights[kind] * share))
                    rows.append(part)
            measured += [curve.id[at] for curve, at in picks]
            start += sum(len(at) for _, at in picks)
            self.observations += len(picks)
        if self.groups:
            self._bench = DcBench(card_symbol(card), sweeps)
            self._rows = _join(rows)
            self._measured = self._transform(np.concatenate(measured))

    def jobs(self, card: Card) -> list[Job]:
        return self._bench.jobs(card_dut(card, dc_only=True))

    def residuals(self, outputs: Sequence[Output]) -> Floats:
        return self._transform(self._bench.currents(outputs)) - self._measured

    def _transform(self, current: Floats) -> Floats:
        rows = self._rows
        return rows.gain * np.arcsinh((current[rows.upper] - rows.keep * current[rows.lower]) / rows.soft)


def build(stage: Stage, data: Dataset, card: Card) -> list[Target]:
    target = IvTarget(select(data.devices, stage.devices, stage.temperatures, card.tnom), card, stage)
    return [target] if target.groups else []


def _shares(devices: Sequence[Device], tox: float) -> Floats:
    """Each device's weight: less for a small one, whose mismatch goes as tox/√(W·L).

    Repeats of a size average out mismatch: together they count for more than one, but not in full.
    """
    places = [(d.geometry.finger, d.geometry.l, d.temp) for d in devices]
    repeats = Counter(places)
    counts = np.array([repeats[place] for place in places])
    areas = np.array([d.geometry.m * d.geometry.w * d.geometry.l for d in devices])
    trust = 1 / np.sqrt(1 + (_MISMATCH_SIDE * tox) ** 2 / areas)
    shares: Floats = trust / np.sqrt(counts) / np.sum(trust / counts)
    return shares


def _in_region(curve: Curve, stage: Stage, vdd: float, least_vg: float) -> Mask:
    """The points that the stage wants, by bias alone: devices measured alike then share their waveforms."""
    wanted = (curve.vd >= _LEAST_VD) & (curve.vg >= least_vg)
    if stage.region == "linear":
        wanted &= curve.vd <= 0.15 * vdd
    if stage.region == "saturation":
        wanted &= curve.vd >= 0.4 * vdd
    if stage.body == "zero":
        wanted &= np.abs(curve.vb) < 0.01
    return wanted


def _thin(device: Device, stage: Stage, vdd: float) -> list[tuple[Curve, Indices]]:
    """Evenly spaced points of each curve. Neighbours take different ones, to fill each other's gaps."""
    # A negative gate voltage gives only leakage, unless the device is one that is not yet off at zero.
    still_on = any(np.any(c.valid & (c.vg < -0.01) & (c.id > 0.1 * device.on_current)) for c in device.curves)
    least_vg = -np.inf if still_on else -0.01
    wanted = [(curve, np.flatnonzero(_in_region(curve, stage, vdd, least_vg))) for curve in device.curves]
    idsat_curve = _idsat_curve(device)
    wanted = [(curve, at) for curve, at in wanted if curve.valid[at].any()]
    stride = max(sum(len(at) for _, at in wanted) / stage.points, 1.0)
    picks = []
    for k, (curve, at) in enumerate(wanted):
        step = max(min(round(stride), len(at) // _LEAST_POINTS_A_CURVE), 1)
        chosen = at[k % step :: step]
        if curve is idsat_curve:
            chosen = np.union1d(chosen, at[np.argmax(curve.id[at] * curve.valid[at])])
        picks.append((curve, chosen))
    return picks


def _idsat_curve(device: Device) -> Curve | None:
    unbiased = [c for c in device.curves if np.all(np.abs(c.vb) < 0.01) and c.valid.any()]
    return max(unbiased, key=lambda c: c.id[c.valid].max(), default=None)


def _device_rows(
    device: Device, picks: Sequence[tuple[Curve, Indices]], start: int, region: str
) -> Iterator[tuple[str, _Rows]]:
    parts: dict[str, list[_Rows]] = {kind: [] for kind in ORDINARY}
    idsat_curve = _idsat_curve(device)
    for curve, at in picks:
        index = start + np.arange(len(at))
        start += len(at)
        for kind, rows in _curve_rows(device, curve, at, index, region, curve is idsat_curve).items():
            parts[kind].append(rows)
    for kind, found in parts.items():
        if sum(len(rows.upper) for rows in found):
            yield kind, _join(found)


def _curve_rows(
    device: Device, curve: Curve, at: Indices, index: Indices, region: str, has_idsat: bool
) -> Mapping[str, _Rows]:
    current, valid = np.maximum(curve.id[at], 1e-30), curve.valid[at]
    on = valid & (current >= device.on_current) & (region != "subthreshold")
    sub = valid & (current < device.on_current) & (region != "on")
    step = np.diff(current)

    def levels(kind: str, mask: Mask, trust: Floats) -> _Rows:
        gain = trust / np.hypot(ORDINARY[kind], device.noise / current)
        return _Rows(index[mask], index[mask], np.zeros(mask.sum()), 1e-3 * current[mask], gain[mask])

    def slopes(mask: Mask, soft: Floats, gain: float) -> _Rows:
        return _Rows(
            index[1:][mask], index[:-1][mask], np.ones(mask.sum()), soft[mask], np.full(mask.sum(), gain)
        )

    trust = np.ones(len(at))
    rows = {
        "on": levels("on", on, trust),
        "sub": levels("sub", sub, np.minimum(current / device.on_current / _DEEP, 1) ** 0.2),
    }
    pairs = valid[1:] & valid[:-1]
    if curve.swept == "vg" and on.any() and pairs.any() and step[pairs].max() > 0:
        linear = 100.0  # asinh(x/100) is x/100 to 2e-5 for x up to 1.
        spacing = np.diff(curve.vg[at])
        pairs &= spacing > 0
        rows["gm"] = slopes(
            pairs, linear * spacing * np.max(step[pairs] / spacing[pairs]), linear / ORDINARY["gm"]
        )
    if curve.swept == "vd":
        # Steps near the noise would count only when it made them larger, which would bias gds upwards.
        noise = NOISE_MARGIN * math.sqrt(2) * np.hypot(device.noise, relative_noise(curve) * current[1:])
        resolved = pairs & on[1:] & (step > np.maximum(_RESOLVED * current[1:], noise))
        rows["gds"] = slopes(resolved, 0.1 * step, 1 / ORDINARY["gds"])
    if has_idsat and on.any() and region in ("all", "saturation", "on"):
        rows["idsat"] = levels("idsat", np.arange(len(at)) == np.argmax(current * on), trust)
    return rows


def _join(parts: Sequence[_Rows]) -> _Rows:
    return _Rows(
        np.concatenate([p.upper for p in parts]),
        np.concatenate([p.lower for p in parts]),
        np.concatenate([p.keep for p in parts]),
        np.concatenate([p.soft for p in parts]),
        np.concatenate([p.gain for p in parts]),
    )
