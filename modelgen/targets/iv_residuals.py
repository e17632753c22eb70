"""What a fit makes of I-V curves: which points it takes, and their residuals.

These are the errors of ``iv.FIGURES`` in a form that is smooth in the parameters and allows for noise.
"""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from modelgen.arrays import Floats, Indices, Mask
from modelgen.data.devices import Curve, Device
from modelgen.metrics.conditions import is_zero
from modelgen.metrics.currents import RESOLVED_STEP, idsat_curve, least_gate_voltage
from modelgen.models.recipe import Stage
from modelgen.screening.noise import NOISE_MARGIN, relative_noise

Picks = list[tuple[Curve, Indices]]
"""Curves of one device, each with the points to use."""

ORDINARY = {"on": 0.05, "sub": 0.25, "gm": 0.04, "gds": 0.25, "idsat": 0.03}
"""The error that counts as 1, as a fraction or a natural logarithm."""


_LEAST_VD = 0.02
"""Below this, the instrument's voltage offset is a large part of the current."""


_DEEP = 1e-3
"""Currents under this fraction of the on current count less: leakage that the model lacks lives there."""


_LEAST_POINTS_A_CURVE = 5


_MISMATCH_SIDE = 70
"""The side, in oxide thicknesses, of a square gate whose mismatch equals a good card's own error."""


@dataclass(frozen=True, eq=False)
class Rows:
    """Residuals ``gain·(asinh(x/soft) − asinh(measured/soft))``, of x = I[upper] − keep·I[lower].

    With ``soft`` far below the measured value that is a logarithmic error which stays finite and smooth
    when the simulated value is zero or negative; with it far above, a linear error.
    """

    upper: Indices
    lower: Indices
    keep: Floats
    soft: Floats
    gain: Floats

    def of(self, current: Floats) -> Floats:
        """The first of the two terms, for simulated currents; the second, for measured ones."""
        return self.gain * np.arcsinh((current[self.upper] - self.keep * current[self.lower]) / self.soft)


def device_weights(devices: Sequence[Device], tox: float) -> Floats:
    """Each device's weight: less for a small one, whose mismatch goes as tox/√(W·L).

    Repeats of a size average out mismatch: together they count for more than one, but not in full.
    """
    places = [(d.geometry.finger, d.geometry.l, d.temp) for d in devices]
    repeats = Counter(places)
    counts = np.array([repeats[place] for place in places])
    areas = np.array([d.geometry.m * d.geometry.w * d.geometry.l for d in devices])
    confidence = 1 / np.sqrt(1 + (_MISMATCH_SIDE * tox) ** 2 / areas)
    shares: Floats = confidence / np.sqrt(counts) / np.sum(confidence / counts)
    return shares


def _in_region(curve: Curve, stage: Stage, vdd: float, least_vg: float) -> Mask:
    """The points that the stage wants, by bias alone: devices measured alike then share their waveforms."""
    wanted = (curve.vd >= _LEAST_VD) & (curve.vg >= least_vg)
    if stage.region == "linear":
        wanted &= curve.vd <= 0.15 * vdd
    if stage.region == "saturation":
        wanted &= curve.vd >= 0.4 * vdd
    if stage.body == "zero":
        wanted &= is_zero(curve.vb)
    return wanted


def pick_points(device: Device, stage: Stage, vdd: float) -> Picks:
    """Evenly spaced points of each curve. Neighbours take different ones, to fill each other's gaps."""
    least_vg = least_gate_voltage(device)
    wanted = [(curve, np.flatnonzero(_in_region(curve, stage, vdd, least_vg))) for curve in device.curves]
    strongest = idsat_curve(device)
    wanted = [(curve, at) for curve, at in wanted if curve.valid[at].any()]
    stride = max(sum(len(at) for _, at in wanted) / stage.points, 1.0)
    picks = []
    for k, (curve, at) in enumerate(wanted):
        step = max(min(round(stride), len(at) // _LEAST_POINTS_A_CURVE), 1)
        chosen = at[k % step :: step]
        if curve is strongest:
            chosen = np.union1d(chosen, at[np.argmax(curve.id[at] * curve.valid[at])])
        picks.append((curve, chosen))
    return picks


def device_rows(device: Device, picks: Picks, start: int, region: str) -> Iterator[tuple[str, Rows]]:
    """The rows of each kind of error. ``start`` is the place of the device's first point on the bench."""
    parts: dict[str, list[Rows]] = {kind: [] for kind in ORDINARY}
    strongest = idsat_curve(device)
    for curve, at in picks:
        index = start + np.arange(len(at))
        start += len(at)
        for kind, rows in _curve_rows(device, curve, at, index, region, curve is strongest).items():
            parts[kind].append(rows)
    for kind, found in parts.items():
        if sum(len(rows.upper) for rows in found):
            yield kind, join_rows(found)


def _curve_rows(
    device: Device, curve: Curve, at: Indices, index: Indices, region: str, has_idsat: bool
) -> Mapping[str, Rows]:
    current, valid = np.maximum(curve.id[at], 1e-30), curve.valid[at]
    on = valid & (current >= device.on_current) & (region != "subthreshold")
    sub = valid & (current < device.on_current) & (region != "on")
    step = np.diff(current)
    floor_noise = device.noise if curve.noise is None else curve.floor / NOISE_MARGIN

    def levels(kind: str, mask: Mask, confidence: Floats) -> Rows:
        gain = confidence / np.hypot(ORDINARY[kind], floor_noise / current)
        return Rows(index[mask], index[mask], np.zeros(mask.sum()), 1e-3 * current[mask], gain[mask])

    def slopes(mask: Mask, soft: Floats, gain: float) -> Rows:
        return Rows(
            index[1:][mask], index[:-1][mask], np.ones(mask.sum()), soft[mask], np.full(mask.sum(), gain)
        )

    confidence = np.ones(len(at))
    rows = {
        "on": levels("on", on, confidence),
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
        noise = NOISE_MARGIN * math.sqrt(2) * np.hypot(floor_noise, relative_noise(curve) * current[1:])
        resolved = pairs & on[1:] & (step > np.maximum(RESOLVED_STEP * current[1:], noise))
        rows["gds"] = slopes(resolved, 0.1 * step, 1 / ORDINARY["gds"])
    if has_idsat and on.any() and region in ("all", "saturation", "on"):
        rows["idsat"] = levels("idsat", np.arange(len(at)) == np.argmax(current * on), confidence)
    return rows


def join_rows(parts: Sequence[Rows]) -> Rows:
    return Rows(
        np.concatenate([p.upper for p in parts]),
        np.concatenate([p.lower for p in parts]),
        np.concatenate([p.keep for p in parts]),
        np.concatenate([p.soft for p in parts]),
        np.concatenate([p.gain for p in parts]),
    )
