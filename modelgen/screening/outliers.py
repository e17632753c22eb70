"""Devices that disagree with their neighbours: mislabelled, leaky, or just different."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from modelgen.arrays import Floats
from modelgen.constants import ZERO_CELSIUS
from modelgen.data.devices import Curve, Device, DeviceType
from modelgen.data.metadata import PROJECT
from modelgen.metrics.conditions import ZERO_BIAS, is_zero

_OFF_TREND = np.log(1.7)
"""Mismatch and layout stay well within this factor; the smallest slip in a label is a factor of two."""
_SIGMAS = 4.0
_PER_DISTANCE = 0.12
"""More room for a device, for each factor e between its size and the nearest sound one."""
_GROSS = np.log(6.0)
_ENOUGH = 5
_MAJORITY = 0.6
_DISAGREE = 1.1
_LEAKY = 0.02


@dataclass(frozen=True, eq=False)
class _Drive:
    """A device's currents at the bias that its group has in common."""

    device: Device
    vg: float
    on: float
    gain: float
    """The rise of the current over the top quarter of the gate voltage, which the threshold hardly moves."""
    off: float
    """At zero gate voltage; NaN if that was not measured."""


def odd_ones(devices: Sequence[Device]) -> tuple[dict[Device, str], dict[Device, str]]:
    """The devices to leave out and those that are only suspect, each with the reason."""
    faults: dict[Device, str] = {}
    suspects: dict[Device, str] = {}
    cleared: dict[tuple[object, ...], int] = {}
    for drives in sorted(_groups(devices), key=len, reverse=True):
        faults |= _leaky(drives)
        sound = [d for d in drives if d.device not in faults and not d.device.geometry.discrete]
        odd = _off_trend(sound)
        for drive, ratio, certain in odd:
            # A label that a larger group bore out at another temperature is right at this one too.
            if cleared.get(_label(drive.device), 0) > len(sound) and abs(np.log(ratio)) < _GROSS:
                continue
            reason = f"it carries {ratio:.2g} times the current that the other devices imply for its size"
            cause = "mislabelled" if ratio > 1 else "mislabelled, or limited by series resistance"
            (faults if certain else suspects)[drive.device] = f"{cause}: {reason}" if certain else reason
        for drive in set(sound) - {drive for drive, _, _ in odd}:
            cleared.setdefault(_label(drive.device), len(sound))
    # A wrong label is wrong at the temperatures that have too few devices to show it, too.
    for device, other in itertools.product(list(suspects), list(faults)):
        if _label(device) == _label(other):
            faults[device] = faults[other]
            suspects.pop(device, None)
    return faults, suspects


def disagreements(devices: Sequence[Device]) -> list[str]:
    """A notice for each device type and temperature at which repeats of a size differ by more than 10 %."""
    notices = []
    for drives in _groups(devices):
        repeats: dict[str, list[float]] = defaultdict(list)
        for drive in drives:
            repeats[drive.device.geometry.label].append(drive.on)
        spreads = [
            f"{size} by a factor of {max(on) / min(on):.3g} over {len(on)} devices"
            for size, on in repeats.items()
            if max(on) > _DISAGREE * min(on)
        ]
        if spreads:
            first = drives[0].device
            where = f"{first.type.title} at {first.temp - ZERO_CELSIUS:.4g} °C"
            notices.append(
                f"devices of one size disagree in on-current ({where}: {', '.join(spreads)}); "
                "they are used together, and one card cannot match them all"
            )
    return notices


def _label(device: Device) -> tuple[object, ...]:
    return device.type, device.geometry, device.site


def _groups(devices: Sequence[Device]) -> list[list[_Drive]]:
    groups: dict[tuple[DeviceType, int], list[Device]] = defaultdict(list)
    for device in devices:
        groups[device.type, round(device.temp / 3)].append(device)
    return [drives for group in groups.values() if len(group) > 1 and (drives := _drives(group))]


def _plain_curves(device: Device) -> list[Curve]:
    return [c for c in device.curves if is_zero(c.vb).all() and not c.in_fixture and not c.is_tied]


def _drives(devices: Sequence[Device]) -> list[_Drive]:
    """At the bias with the most current among those at which the most devices end a sweep."""
    ends = Counter(
        end
        for device in devices
        for end in {(round(c.vg[-1], 2), round(c.vd[-1], 2)) for c in _plain_curves(device) if c.valid[-1]}
    )
    if not ends:
        return []
    highest = max(vg for (vg, _), count in ends.items() if 2 * count > max(ends.values()))
    vg, vd = max((end for end in ends if end[0] >= 0.9 * highest or highest <= 0), key=lambda e: (ends[e], e))
    return [drive for device in devices if (drive := _drive(device, vg, vd))]


def _drive(device: Device, vg: float, vd: float) -> _Drive | None:
    gates: list[float] = []
    currents: list[float] = []
    for curve in _plain_curves(device):
        ok = curve.unlimited
        if curve.swept == "vg" and is_zero(curve.vd[0] - vd):
            gates += curve.vg[ok].tolist()
            currents += curve.id[ok].tolist()
        elif curve.swept == "vd" and ok.any() and curve.vd[0] - ZERO_BIAS < vd < curve.vd[ok][-1] + ZERO_BIAS:
            gates.append(curve.vg[0])
            currents.append(np.interp(vd, curve.vd[ok], curve.id[ok]))
    if not gates or not min(gates) - ZERO_BIAS < vg < max(gates) + ZERO_BIAS:
        return None
    order = np.argsort(gates, kind="stable")
    on, lower, off = np.interp([vg, 0.75 * vg, 0.0], np.array(gates)[order], np.array(currents)[order])
    gain = on - lower if min(gates) <= 0.75 * vg and on > lower else np.nan
    return _Drive(device, vg, on, gain, off if min(gates) < ZERO_BIAS else np.nan) if on > 0 else None


def _leaky(drives: Sequence[_Drive]) -> dict[Device, str]:
    """Devices that do not turn off, where their neighbours do."""
    shares = {drive: abs(drive.off) / drive.on for drive in drives if np.isfinite(drive.off)}
    if len(shares) < 3:
        return {}
    usual = np.median(list(shares.values()))
    return {
        drive.device: f"shorted: {100 * share:.0f} % of its on-current flows with the gate off"
        for drive, share in shares.items()
        if share > max(_LEAKY, 100 * usual)
        and drive.off > max(drive.device.on_current, 10 * drive.device.noise)
    }


def _off_trend(drives: Sequence[_Drive]) -> list[tuple[_Drive, float, bool]]:
    """Each device far from the trend over size, its current over the trend's, and whether that is certain."""
    if len(drives) < 3:
        return []
    sizes = np.array([(d.device.geometry.finger, d.device.geometry.l) for d in drives])
    squares = np.array([d.device.geometry.squares for d in drives])
    level = np.log([d.on for d in drives] / squares)
    on = _residuals(sizes, level, drives[0].vg)
    gain = _residuals(sizes, np.log([d.gain for d in drives] / squares), drives[0].vg)
    limit = max(_OFF_TREND, _SIGMAS * 1.4826 * float(np.median(np.abs(on))))
    sound = np.abs(on) < _OFF_TREND / 2
    if sound.mean() < 0.5:
        return []
    found = []
    for k in np.flatnonzero(np.abs(on) > limit).tolist():
        distance = np.abs(np.log(sizes[sound] / sizes[k])).sum(axis=1)
        room = limit + _PER_DISTANCE * distance.min()
        # A threshold that differs moves the current but not the gain; a wrong size moves both.
        if abs(on[k]) > room and not gain[k] * np.sign(on[k]) < room / 2:
            guessed = drives[k].device.origin.get("l") == PROJECT
            few_suffice = not guessed and (
                (abs(on[k]) > _GROSS and len(drives) > 3) or np.sum(distance < 0.01) >= 2
            )
            agreed = np.mean(np.abs(on) < limit) >= _MAJORITY
            # The trend may be what is wrong, if every sound device of this length carries as much a square.
            peers = level[sound & np.isclose(sizes[:, 1], sizes[k, 1], rtol=0.01, atol=0)]
            vouched = len(peers) and np.abs(peers - level[k]).max() < _OFF_TREND / 2
            certain = agreed and not vouched and (len(drives) >= _ENOUGH or few_suffice)
            found.append((drives[k], float(np.exp(on[k])), bool(certain)))
    return found


def _residuals(sizes: Floats, level: Floats, vg: float) -> Floats:
    """The log of the current a square, less the trend that the most devices follow.

    The trend is a / (1 + L0/L)^p × exp(c·√(Wmin/W)): velocity saturation and series resistance take current
    from short channels (p = 1), a falling threshold adds some (p < 0), and the edges count in narrow ones.
    The search is over physical values only, so that no lone device can bend the trend to itself.
    """
    known = np.isfinite(level)
    if not known.any():
        return level
    width, length = sizes.T
    # The length at which the velocity saturates grows with the voltage.
    knees = np.geomspace(0.02e-6, 3e-6 * max(abs(vg) / 3, 1), 14)
    shapes = [(0.0, 0.0), *((1.0, knee) for knee in knees), *((-0.3, knee) for knee in knees[:9])]
    by_length = np.array([-power * np.log1p(knee / length) for power, knee in shapes])
    edges = np.linspace(-0.6, 0.6, 13)[:, None] * np.sqrt(
        np.minimum(max(width.min(), 0.15e-6), 1e-6) / width
    ).clip(max=1)
    trends = (by_length[:, None] + edges[None]).reshape(-1, len(level))
    residuals = level - trends
    residuals -= np.median(residuals[:, known], axis=1, keepdims=True)
    # Beyond the limit a device costs the same however far off it is; of equal fits, the flattest wins.
    cost = np.minimum(np.abs(residuals[:, known]), _OFF_TREND).sum(axis=1) + 0.05 * np.ptp(trends, axis=1)
    best: Floats = residuals[np.argmin(cost)]
    return best
