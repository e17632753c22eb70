"""What a fit makes of I-V curves: which points it takes, and their residuals.

These are the errors of ``iv.FIGURES`` in a form that is smooth in the parameters and allows for noise.
"""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from itertools import permutations

import numpy as np

from modelgen.arrays import Floats, Indices, Mask
from modelgen.data.devices import Curve, Device
from modelgen.metrics.conditions import DISTINCT_BIAS, SAME_BIAS, is_zero
from modelgen.metrics.currents import RESOLVED_STEP, idsat_curve, least_gate_voltage
from modelgen.models.recipe import Stage
from modelgen.screening.noise import NOISE_MARGIN, relative_noise

Picks = list[tuple[Curve, Indices]]
"""Curves of one device, each with the points to use."""

ORDINARY = {
    "on": 0.05,
    "sub": 0.25,
    "gm": 0.04,
    "gds": 0.25,
    "idsat": 0.03,
    "gm_id": 0.04,
    "gain": 0.2,
    "drive": 0.03,
}
"""The error that counts as 1, as a fraction or a natural logarithm."""

_LEAST_VD = 0.02
"""Below this, the instrument's voltage offset is a large part of the current."""
_DEEP = 1e-3
"""Currents under this fraction of the on current count less: leakage that the model lacks lives there."""
_LEAST_POINTS_A_CURVE = 5
_MISMATCH_SIDE = 70
"""The side, in oxide thicknesses, of a square gate whose mismatch equals a good card's own error."""
_SMALL_GM_ID = 1.0
"""In 1/V. The error of a smaller gm/Id counts against this, and not against itself."""
_SATURATED = 0.4
"""The share of the supply from which a drain voltage counts as high."""
_SWITCHING = 0.6
"""The share of the supply from which a gate voltage drives most of a logic gate's transition."""
_FLAT = 0.6
"""An output curve is saturated where Vd·gds/Id is below this."""
_CLEAR_RISE = 15.0
"""In units of its noise. With less, the noise of the gain moves parameters that the currents fix better."""
_FINEST_STEP = 2e-4
"""The least relative rise of a current that the simulator's tolerance leaves clear."""
_DRIFT = 3e-3
"""How much a current may change from one sweep to the next."""
_SAME_GATE = 1e-4
"""In V. A larger difference between two curves would pass for gds."""
_NO_CURRENT = 1e-20


@dataclass(frozen=True, eq=False)
class Rows:
    """Residuals ``gain·(asinh(x/soft) − asinh(measured/soft))``, of x = I[upper] − keep·I[lower].

    In the rows that are ``relative``, x is ln(I[upper]/I[lower]) instead.

    With ``soft`` far below the measured value that is a logarithmic error which stays finite and smooth
    when the simulated value is zero or negative; with it far above, a linear error.
    """

    upper: Indices
    lower: Indices
    keep: Floats
    soft: Floats
    gain: Floats
    relative: Mask

    def of(self, current: Floats) -> Floats:
        """The first of the two terms, for simulated currents; the second, for measured ones."""
        upper, lower = current[self.upper], current[self.lower]
        x = upper - self.keep * lower
        ends = np.abs([upper[self.relative], lower[self.relative]]) + _NO_CURRENT
        x[self.relative] = np.log(ends[0] / ends[1])
        return self.gain * np.arcsinh(x / self.soft)


def device_weights(devices: Sequence[Device], tox: float = 0.0) -> Floats:
    """Each device's weight. With ``tox``, less for a small one, whose mismatch goes as tox/√(W·L).

    Repeats of a size average out mismatch: together they count for more than one, but not in full.
    """
    places = [(d.geometry.finger, d.geometry.l, d.temp) for d in devices]
    repeats = Counter(places)
    counts = np.array([repeats[place] for place in places])
    areas = np.array([d.geometry.m * d.geometry.w * d.geometry.l for d in devices])
    confidence = 1 / np.sqrt(1 + (_MISMATCH_SIDE * tox) ** 2 / areas)
    shares: Floats = confidence / np.sqrt(counts) / np.sum(confidence / counts)
    return shares * [device.weight for device in devices]


def _in_region(curve: Curve, stage: Stage, vdd: float, least_vg: float) -> Mask:
    """The points that the stage wants, by bias alone: devices measured alike then share their waveforms."""
    wanted = (curve.vd >= _LEAST_VD) & (curve.vg >= least_vg)
    if stage.region == "linear":
        wanted &= curve.vd <= 0.15 * vdd
    if stage.region == "saturation":
        wanted &= curve.vd >= _SATURATED * vdd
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
    picks, paired = [], stage.weights.get("gain", 0) > 0
    for k, (curve, at) in enumerate(wanted):
        step = max(min(round(stride), len(at) // _LEAST_POINTS_A_CURVE), 1)
        first = next((n for n, (c, _) in enumerate(wanted) if paired and _is_pair(c, curve, vdd)), k)
        chosen = at[min(first, k) % step :: step]
        if curve is strongest:
            chosen = np.union1d(chosen, at[np.argmax(curve.id[at] * curve.valid[at])])
        picks.append((curve, chosen))
    return picks


def _is_pair(low: Curve, high: Curve, vdd: float) -> bool:
    """Whether two transfer curves in saturation differ only in the drain voltage, and so give a gds."""
    return bool(
        low.swept == high.swept == "vg"
        and not (low.is_tied or high.is_tied)
        and _SATURATED * vdd <= low.vd[0] < high.vd[0] - DISTINCT_BIAS
        and abs(low.vb[0] - high.vb[0]) < SAME_BIAS
    )


def device_rows(device: Device, picks: Picks, start: int, region: str) -> Iterator[tuple[str, Rows]]:
    """The rows of each kind of error. ``start`` is the place of the device's first point on the bench."""
    parts: dict[str, list[Rows]] = {kind: [] for kind in ORDINARY}
    strongest = idsat_curve(device)
    placed = []
    for curve, at in picks:
        index = start + np.arange(len(at))
        start += len(at)
        placed.append((curve.points(at), index))
        for kind, rows in _curve_rows(device, curve, at, index, region, curve is strongest).items():
            parts[kind].append(rows)
    if region == "all":
        parts["gm_id"] += [_gm_id_rows(device, *own) for own in placed if own[0].swept == "vg"]
        parts["gain"] += [_output_rows(device, *own) for own in placed if own[0].swept == "vd"]
        vdd = max((float(curve.vd.max()) for curve, _ in placed), default=0.0)
        pairs = (pair for pair in permutations(placed, 2) if _is_pair(pair[0][0], pair[1][0], vdd))
        parts["drive"] += [_drive_rows(device, *own, vdd) for own in placed]
        parts["gain"] += [_between_rows(device, *low, *high) for low, high in pairs]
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
        no = np.zeros(mask.sum(), bool)
        return Rows(index[mask], index[mask], 0.0 * no, 1e-3 * current[mask], gain[mask], no)

    def slopes(mask: Mask, soft: Floats, gain: float) -> Rows:
        ones = np.ones(mask.sum())
        return Rows(index[1:][mask], index[:-1][mask], ones, soft[mask], gain * ones, ones < 0)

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


def _drive_rows(device: Device, curve: Curve, index: Indices, vdd: float) -> Rows:
    """The currents that switch a logic gate, and so set its delay."""
    kept = curve.valid & (curve.id >= device.on_current) & is_zero(curve.vb)
    kept &= (curve.vg >= _SWITCHING * vdd) & (curve.vd >= _SATURATED * vdd)
    current, no = curve.id[kept], np.zeros(kept.sum(), bool)
    gain = 1 / np.hypot(ORDINARY["drive"], _logarithms(device, curve)[1][kept])
    return Rows(index[kept], index[kept], 0.0 * no, 1e-3 * current, gain, no)


def _gm_id_rows(device: Device, curve: Curve, index: Indices) -> Rows:
    """gm/Id is the slope of ln Id."""
    logs, noise, usable = _logarithms(device, curve)
    rise, spacing = np.diff(logs), np.diff(curve.vg)
    kept = usable[1:] & usable[:-1] & (rise > 0) & (spacing > 0)
    soft, noise = _SMALL_GM_ID * spacing, np.hypot(noise[1:], noise[:-1])
    return _ratio_rows("gm_id", index[1:][kept], index[:-1][kept], rise[kept], soft[kept], noise[kept])


def _output_rows(device: Device, curve: Curve, index: Indices) -> Rows:
    """gds/Id in saturation, which with gm/Id gives the gain; each over the shortest span that resolves it."""
    logs, noise, usable = _logarithms(device, curve)
    spans, low = [], None
    for high in np.flatnonzero(usable & (curve.vd > 0)).tolist():
        if low is not None and curve.vd[high] > curve.vd[low]:
            rise, error = logs[high] - logs[low], math.hypot(noise[high], noise[low])
            if rise < max(_CLEAR_RISE * error, _FINEST_STEP):
                continue
            if rise < _FLAT * math.log(curve.vd[high] / curve.vd[low]):
                spans.append((high, low))
        low = high
    upper, lower = np.array(spans, int).reshape(-1, 2).T
    rise = logs[upper] - logs[lower]
    return _ratio_rows(
        "gain", index[upper], index[lower], rise, 0.2 * rise, np.hypot(noise[upper], noise[lower])
    )


def _between_rows(device: Device, low: Curve, low_index: Indices, high: Curve, high_index: Indices) -> Rows:
    """gds/Id from two transfer curves, which reach further into weak inversion than output curves do.

    A rise within the noise counts too: it says that the gain is high.
    """
    first, second = np.nonzero(np.abs(low.vg[:, None] - high.vg) < _SAME_GATE)
    below, low_noise, low_usable = _logarithms(device, low.points(first))
    above, high_noise, high_usable = _logarithms(device, high.points(second))
    rise, noise = above - below, np.hypot(np.hypot(low_noise, high_noise), _DRIFT)
    kept = low_usable & high_usable & (rise > -noise) & (low.id[first] < 10 * device.on_current)
    rise, noise, upper, lower = rise[kept], noise[kept], high_index[second[kept]], low_index[first[kept]]
    return _ratio_rows("gain", upper, lower, rise, np.hypot(0.2 * rise, noise), noise)


def _logarithms(device: Device, curve: Curve) -> tuple[Floats, Floats, Mask]:
    """ln Id, its noise, and the points at which a designer might bias the device."""
    current = np.maximum(curve.id, _NO_CURRENT)
    noise = device.noise if curve.noise is None else curve.noise
    return np.log(current), noise / current, curve.valid & (current >= _DEEP * device.on_current)


def _ratio_rows(kind: str, upper: Indices, lower: Indices, rise: Floats, soft: Floats, noise: Floats) -> Rows:
    gain = 1 / np.hypot(ORDINARY[kind], noise / np.hypot(rise, soft))
    return Rows(upper, lower, np.ones(len(upper)), soft, gain, np.ones(len(upper), bool))


def join_rows(parts: Sequence[Rows]) -> Rows:
    return Rows(*(np.concatenate([getattr(part, f.name) for part in parts]) for f in fields(Rows)))
