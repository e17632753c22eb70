"""Current that ignores the gate: a leak beside the channel, or the offset of a meter.

Where it is more than a junction leaks, or hides the threshold, it is measured with the channel off and taken
off the curves. Smaller leakage may be the transistor's own, and is only masked; see ``noise``.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from modelgen.arrays import Floats
from modelgen.data.devices import Curve, Device
from modelgen.metrics.conditions import DISTINCT_BIAS, SAME_BIAS
from modelgen.metrics.threshold import threshold_current
from modelgen.screening.meter import median, resolution, roughness, step_noise

_LEAST_LEAK = 1e-8
"""In A."""
_JUNCTION_LEAK = 0.05
"""In A for each metre of width. A sound junction of a fast process may leak this much when it is hot."""
_LEVEL = 0.03
"""A leak is level if it stays within this share of itself."""
_LEAST_POINTS = 4
_DRIFT = 0.01
"""The share of a leak by which it may change from one sweep to the next."""
_BETWEEN = 0.1
"""The same for a leak that is known only at other drain voltages."""
_MOST_OFFSET = 0.03
"""In V."""


@dataclass(frozen=True)
class _Shelf:
    """The level start of a transfer curve, before the channel opens."""

    level: float
    noise: float
    end: float
    """The gate voltage up to which it is level."""


def without_leaks(device: Device) -> list[tuple[Curve, Floats | float]]:
    """Each curve with its ``stray`` current taken off, and the RMS doubt that this leaves in its readings."""
    size = device.geometry
    least = max(min(threshold_current(device.polarity, size), _JUNCTION_LEAK * size.m * size.w), _LEAST_LEAK)
    by_body: dict[tuple[float, bool], list[Curve]] = defaultdict(list)
    for curve in device.curves:
        if curve.swept != "vb" and not curve.in_fixture and not curve.is_tied:
            by_body[round(float(curve.vb[0]), 2), curve.vd[-1] > SAME_BIAS].append(curve)
    found: dict[Curve, tuple[Curve, Floats | float]] = {}
    for curves in (curves for (_, driven), curves in by_body.items() if driven):
        for curve, (stray, doubt) in _strays(curves, least).items():
            found[curve] = replace(curve, id=curve.id - stray, raw=curve.id) if stray.any() else curve, doubt
    return [found.get(curve, (curve, 0.0)) for curve in device.curves]


def drain_offset(curves: Sequence[Curve]) -> float:
    """How far from its setting the drain voltage was: where the strong output curves all cross zero.

    Gate tunnelling also gives a current at Vd = 0, but moves each curve's crossing by another amount.
    """
    outputs = [c for c in curves if c.swept == "vd" and c.vd[0] < SAME_BIAS < c.vd[-1] and not c.in_fixture]
    strongest = max((curve.id[-1] for curve in outputs), default=0.0)
    offsets, readings = [], []
    for curve in (curve for curve in outputs if curve.id[-1] > 0.1 * strongest > 0):
        zero = int(np.argmin(np.abs(curve.vd)))
        further = int(np.searchsorted(curve.vd, curve.vd[zero] + DISTINCT_BIAS).clip(max=len(curve.vd) - 1))
        if (rise := curve.id[further] - curve.id[zero]) > 0:
            offsets.append(curve.id[zero] / rise * (curve.vd[further] - curve.vd[zero]) - curve.vd[zero])
            readings.append(curve.id[zero])
    usual = median(np.array(offsets)) if len(offsets) > 1 else 0.0
    agreed = all(abs(offset - usual) < 0.6 * abs(usual) for offset in offsets)
    if not agreed or not 0 < abs(usual) < _MOST_OFFSET:
        return 0.0
    # Where the readings at zero are more alike than the crossings, it is the ammeter that has the offset.
    ammeter = np.ptp(readings) * abs(usual) < 0.3 * np.ptp(offsets) * np.abs(readings).max()
    return 0.0 if ammeter else abs(usual)


def _strays(curves: Sequence[Curve], least: float) -> dict[Curve, tuple[Floats, Floats]]:
    """Of curves at one body bias."""
    transfers = [curve for curve in curves if curve.swept == "vg"]
    outputs = sorted((curve for curve in curves if curve.swept == "vd"), key=lambda curve: curve.vg[0])
    shelves: dict[Curve, _Shelf] = {}
    if any(np.mean(np.abs(curve.id) > least / 2) > 0.9 for curve in transfers):
        shelves = {curve: shelf for curve in transfers if (shelf := _shelf(curve))}
    if not any(abs(shelf.level) > max(least, 3 * shelf.noise) for shelf in shelves.values()):
        shelves = {}
    strays = {c: np.full(len(c.id), s.level) for c, s in shelves.items() if abs(s.level) > s.noise}
    found = {curve: (stray, _DRIFT * np.abs(stray)) for curve, stray in strays.items()}
    for curve in (curve for curve in transfers if shelves and curve not in shelves):
        # Its leak is not known, but is no more than its least reading, nor than the other curves' leaks.
        most = min(np.abs(curve.id).min(), max(abs(shelf.level) for shelf in shelves.values()))
        found[curve] = np.zeros(len(curve.id)), np.full(len(curve.id), 2 * most)
    if off := _off_curve(outputs, shelves, least):
        leaks = abs(median(off.id[-3:])) > max(least, 2 * resolution(off.id))
        return found | {curve: _along(off, curve.vd) for curve in outputs if leaks}
    return found | _shared_offset(shelves, outputs) | _from_shelves(shelves, outputs)


def _shelf(curve: Curve) -> _Shelf | None:
    vg, current = curve.vg[curve.unlimited], curve.id[curve.unlimited]
    if len(current) < 2 * _LEAST_POINTS:
        return None
    step = resolution(current)
    noise = max(roughness(current[: max(len(current) // 4, 2 * _LEAST_POINTS)]), step_noise(step))
    # Gate-induced leakage may come before the shelf.
    width = max(len(current) // 10, _LEAST_POINTS)
    lowest = int(np.argmin(np.convolve(current, np.ones(width), "valid")))
    level = median(current[lowest : lowest + width])
    on_shelf = np.flatnonzero(np.abs(current - level) <= max(3 * noise, 1.2 * step, _LEVEL * abs(level)))
    if len(on_shelf) < width:
        return None
    first, last = int(on_shelf[0]), int(on_shelf[-1])
    rise = median(current[-3:]) - level
    if len(on_shelf) < 0.8 * (last - first) or last + 3 > len(vg) or rise <= 3 * noise:
        return None
    # Its last third may already hold some channel current.
    early = on_shelf[: max(2 * len(on_shelf) // 3, _LEAST_POINTS)]
    tilt = np.polyfit(vg[early], current[early], 1)[0]
    if abs(tilt) > 0.15 * rise / (vg[-1] - vg[last]):
        return None
    return _Shelf(float(current[early].mean()), noise, float(vg[last]))


def _off_curve(outputs: Sequence[Curve], shelves: Mapping[Curve, _Shelf], least: float) -> Curve | None:
    """The output curve at the lowest gate voltage, if it is shown to hold nothing but a large leak."""
    if not outputs or not outputs[0].unlimited.all():
        return None
    off = outputs[0]
    if shelves:
        highest = max(shelves, key=lambda curve: curve.vd[0])
        return off if off.vg[0] <= shelves[highest].end else None
    # Without transfer curves, it takes a second gate voltage that gives the same current.
    tail = slice(-max(len(off.id) // 10, 3), None)
    leak, others = (
        median(off.id[tail]),
        [curve for curve in outputs if curve.vg[0] > off.vg[0] + DISTINCT_BIAS],
    )
    if not others or abs(leak) < max(least, 5 * roughness(off.id), 2 * resolution(off.id)):
        return None
    second, last = (median(np.interp(off.vd[tail], c.vd, c.id)) for c in (others[0], others[-1]))
    return off if abs(second - leak) < _LEVEL * min(abs(leak), last - leak) else None


def _along(off: Curve, vd: Floats) -> tuple[Floats, Floats]:
    """The off curve's current, with its noise smoothed away, at other drain voltages."""
    driven = off.vd > -SAME_BIAS
    voltage, current = off.vd[driven], off.id[driven]
    noise = max(roughness(current), step_noise(resolution(current)))
    edges = np.linspace(0, len(voltage), min(len(voltage), 25) + 1).astype(int)
    knots = np.array([(voltage[a:b].mean(), current[a:b].mean()) for a, b in pairwise(edges)])
    if len(knots) < 2 or np.diff(knots[:, 0]).min() <= 0:
        return np.zeros(len(vd)), np.zeros(len(vd))
    stray, beyond = _extended(knots, float(voltage[-1]), vd)
    return stray, np.hypot(np.hypot(_DRIFT * stray, noise / 2), beyond)


def _shared_offset(
    shelves: Mapping[Curve, _Shelf], outputs: Sequence[Curve]
) -> dict[Curve, tuple[Floats, Floats]]:
    """The meter's offset, on output curves that all read at Vd = 0 what the transfer curves read when off."""
    levels = [shelf.level for shelf in shelves.values()]
    zeros = [curve.id[np.abs(curve.vd) < SAME_BIAS] for curve in outputs]
    if not levels or len(outputs) < 2 or not all(map(len, zeros)):
        return {}
    level = median(np.array(levels))
    if np.abs(np.concatenate([levels, *zeros]) - level).max() >= _LEVEL * abs(level):
        return {}
    return {c: (np.full(len(c.id), level), np.full(len(c.id), _DRIFT * abs(level))) for c in outputs}


def _from_shelves(
    shelves: Mapping[Curve, _Shelf], outputs: Sequence[Curve]
) -> dict[Curve, tuple[Floats, Floats]]:
    """A leak grows with the drain voltage. An offset does not, and says nothing of another sweep's range."""
    known = sorted({round(float(curve.vd[0]), 3): shelf.level for curve, shelf in shelves.items()}.items())
    if len(known) < 2 or known[-1][1] < 1.5 * abs(known[0][1]):
        return {}
    knots = np.array([(0.0, 0.0), *known])
    found = {}
    for curve in outputs:
        stray, beyond = _extended(knots, known[-1][0], curve.vd)
        doubt = np.hypot(_BETWEEN * stray, beyond)
        # Between its known values, a leak may be anything from the lower one to the higher.
        lower = np.array([0.0, *(level for _, level in known)])[
            np.searchsorted([v for v, _ in known], curve.vd + SAME_BIAS)
        ]
        found[curve] = stray, np.hypot(doubt, (stray - lower) / 2)
    return found


def _extended(knots: Floats, highest: float, vd: Floats) -> tuple[Floats, Floats]:
    """A leak, taken as ohmic beyond the voltages at which it is known; and the part that is a guess."""
    from scipy.interpolate import PchipInterpolator  # It takes a second to load, and few devices leak.

    known = PchipInterpolator(*knots.T)(np.clip(vd, 0, highest))
    beyond = known * np.maximum(vd / highest - 1, 0)
    return known + beyond, np.abs(beyond)
