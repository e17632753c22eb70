"""Finding the points that do not measure the channel current: noise, leakage, offsets and compliance.

Each curve has a noise of its own, since each may have been read in another range.
"""

from dataclasses import dataclass, replace

import numpy as np

from modelgen.arrays import Floats, Mask
from modelgen.data.devices import Curve, Device
from modelgen.screening.leaks import drain_offset, without_leaks
from modelgen.screening.meter import (
    at_limit,
    dropouts,
    median,
    resolution,
    roughness,
    scatter,
    spikes,
    step_noise,
)

NOISE_MARGIN = 5.0
"""A usable current is at least this many times the RMS noise."""
_STEP_MARGIN = 2.5
"""And this many of the meter's steps."""
_LEAKAGE_MARGIN = 3.0
_LEAST_LEAKAGE_POINTS = 3
_LEAST_OFF_POINTS = 4
_OTHER_RANGE = 3.0
"""A curve's noise is its own if it is this factor from the device's. Less is the chance of a few readings."""
_NEAR_FLOOR = 30.0
_JITTER = 1e-3
"""The most by which a drain voltage wanders, in V."""
_NO_BIAS = 5e-4
"""In V. Mobility is sometimes measured at only a millivolt."""


@dataclass(frozen=True)
class _Quiet:
    """What a curve shows where its channel is off."""

    knee: int
    step: float
    noise: float | None
    """None if the channel is never off, or off at too few points, or if smooth leakage hides the noise."""
    bound: float = np.inf
    """What the noise is under, in that last case."""


def screen(device: Device, least_offset: float = 0.0) -> Device:
    """The device with leaks taken off its curves, and their noise and unusable points marked.

    ``least_offset`` is an error of the drain voltage that other devices show the bench to have.
    """
    raw = [c if c.raw is None else replace(c, id=c.raw, raw=None) for c in device.curves]
    raw = [replace(curve, limited=limited) for curve, limited in zip(raw, at_limit(raw), strict=True)]
    cleared = without_leaks(replace(device, curves=tuple(raw)))
    quiet = [_quiet(curve) for curve, _ in cleared]
    known = [own.noise for own in quiet if own.noise is not None]
    bound = min((own.bound for own in quiet if own.bound < np.inf), default=0.0)
    noise = median(np.array(known)) if known else bound or _undriven_noise(raw)
    offset = drain_offset(raw) or least_offset
    curves = tuple(
        _marked(curve, own, _own_noise(curve, own, noise), doubt, offset)
        for (curve, doubt), own in zip(cleared, quiet, strict=True)
    )
    return replace(device, curves=curves, noise=noise)


def relative_noise(curve: Curve) -> float:
    """RMS noise as a fraction of the current, from the upper half of the curve, where it is smoothest."""
    return _relative_noise(curve.id[curve.valid & (curve.id > 0)])


def drain_leakage(curve: Curve, noise: float) -> Mask:
    """The points of gate-induced drain leakage: a current that rises steadily as the gate turns further off.

    Tunnelling from the gate looks the same, so where the gate current is known it must be the smaller part.
    """
    found = np.zeros(len(curve.id), bool)
    knee = _knee(curve)
    if curve.swept == "vg" and _LEAST_LEAKAGE_POINTS < knee < len(found):
        off = curve.id[: knee + 1]
        least = max(2 * NOISE_MARGIN * noise, 2 * curve.floor, 2 * off[-1])
        rising = (off[:-1] > 1.05 * off[1:]) & (off[:-1] > least)
        found[:knee] = np.logical_and.accumulate(rising) & (
            curve.vd[:knee] > np.maximum(curve.vb[:knee], 0.2)
        )
        if curve.ig is not None:
            found &= np.abs(curve.ig) < 0.5 * curve.id
    return found if found.sum() >= _LEAST_LEAKAGE_POINTS else np.zeros_like(found)


def _relative_noise(current: Floats) -> float:
    return roughness(np.log(current[len(current) // 2 :]))


def _knee(curve: Curve) -> int:
    """How many points, from the start of the curve, show no channel current."""
    current = curve.id
    if curve.swept != "vg":
        forward = current[curve.vd > 0.02]
        return len(current) if len(forward) and np.mean(forward <= 0) > 0.15 else 0
    # The channel current rises at every step; the last step below it that does not is the floor's.
    stalls = (current[1:] <= current[:-1]) | (current[:-1] <= 0)
    if not stalls.any():
        return 0
    size = np.abs(current)
    low = (current[:-1] < 0.02 * current.max()) | (current.min() < -0.2 * current.max())
    # Far above the floor, a step that does not rise is a change of range or a lost reading.
    pairs = np.maximum(size[:-1], np.r_[size[0], size[:-2]])
    stretches = np.convolve(size, np.ones(_LEAST_OFF_POINTS) / _LEAST_OFF_POINTS, "valid")
    floor = max(stretches.min(), size[size > 0].min(initial=size.max()), -current.min() / 5)
    found = np.flatnonzero(stalls & low & (pairs <= _NEAR_FLOOR * floor))
    return int(found[-1]) + 1 if len(found) else 0


def _quiet(curve: Curve) -> _Quiet:
    # With no drain bias an open channel turns the jitter of the voltage into current, and under a reverse
    # one it may conduct from the other end. Neither is the meter's noise.
    driven = curve.vd > _NO_BIAS
    if not driven.any():
        return _Quiet(len(curve.id), 0.0, None)
    knee, step = _knee(curve), resolution(curve.as_read[curve.unlimited])
    off = curve.id[:knee][driven[:knee]]
    # Gate-induced leakage bends too sharply for differences to remove it.
    falling = int(np.logical_and.accumulate(off[:-1] > 1.5 * np.abs(off[1:])).sum())
    off = off[min(falling, max(len(off) - _LEAST_OFF_POINTS, 0)) :]
    if len(off) < _LEAST_OFF_POINTS:
        return _Quiet(knee, step, None)
    if not step and _is_smooth(off):
        return _Quiet(knee, step, None, scatter(off))
    return _Quiet(knee, step, max(scatter(off), step_noise(step)))


def _is_smooth(readings: Floats) -> bool:
    """Noise bends the other way at most points; leakage that is far above the noise seldom does."""
    bends = np.diff(readings, 2)
    return bool(bends.all() and np.mean(np.diff(np.sign(bends)) != 0) < 0.25)


def _undriven_noise(curves: list[Curve]) -> float:
    """The scatter at the start of a sweep with no drain bias, if it is more than jitter could explain."""
    transfers = [curve for curve in curves if curve.swept == "vg" and len(curve.id) >= 4 * _LEAST_OFF_POINTS]
    driven = min((c for c in transfers if c.vd[0] > _NO_BIAS), key=lambda c: c.vd[0], default=None)
    undriven = next((c for c in transfers if abs(c.vd[0]) <= _NO_BIAS), None)
    if driven is None or undriven is None:
        return 0.0
    start = slice(_LEAST_OFF_POINTS + 2)
    noise = scatter(undriven.id[start])
    channel = np.abs(np.interp(undriven.vg[start], driven.vg, driven.id)).max()
    # Below threshold the current saturates within a thermal voltage or two.
    return noise if noise > _JITTER * channel / min(driven.vd[0], 0.05) else 0.0


def _own_noise(curve: Curve, own: _Quiet, usual: float) -> float:
    noise = usual
    if own.noise is None:
        # The noise is no larger with the channel off than it is with the channel on.
        noise = min(usual, _OTHER_RANGE * roughness(curve.as_read[curve.unlimited]) or usual)
    elif not usual / _OTHER_RANGE <= own.noise <= usual * _OTHER_RANGE:
        noise = own.noise
    return max(noise, step_noise(own.step))


def _marked(curve: Curve, own: _Quiet, noise: float, doubt: Floats | float, offset: float) -> Curve:
    floor = max(NOISE_MARGIN * noise, _STEP_MARGIN * own.step)
    least = np.maximum(floor, NOISE_MARGIN * doubt)
    # An output curve has points to spare, so it gives up more of them to an offset of the drain voltage.
    least_vd = max(NOISE_MARGIN * offset * (2 if curve.swept == "vd" else 1), _NO_BIAS)
    leakage = _LEAKAGE_MARGIN * _leakage(curve, own.knee)
    clear = 4 * max(np.max(least), leakage)
    doubtful = (curve.id <= least) | (curve.vd < least_vd) | dropouts(curve, clear) | spikes(curve, clear)
    buried = doubtful | (curve.id <= leakage)
    buried[: own.knee] = True
    current = curve.id[~buried & curve.unlimited]
    # What the floor's noise does not explain of the roughness higher up grows with the current.
    upper = median(current[len(current) // 2 :]) if len(current) else np.inf
    relative = np.sqrt(max(_relative_noise(current) ** 2 - (noise / upper) ** 2, 0.0))
    noises = np.hypot(noise, relative * curve.id)
    return replace(curve, buried=buried, doubtful=doubtful, floor=floor, noise=noises)


def _leakage(curve: Curve, knee: int) -> float:
    """The current that flows without a channel: just before the knee, or at no drain voltage."""
    if knee:
        return float(np.sqrt(np.mean(curve.id[max(knee - _LEAST_OFF_POINTS, 0) : knee] ** 2)))
    return float(curve.id[np.abs(curve.vd) < _NO_BIAS].max(initial=0.0))
