"""Files that the other files of their device contradict: a lifted probe, a mixed-up file, a trial run."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from modelgen.arrays import Floats, Indices
from modelgen.data.devices import Curve, Device

_LOST_CONTACT = 0.02
_CONFLICT = 3.0
"""Drift, hysteresis and self-heating stay well within this factor in strong inversion."""
_TRIAL = 0.05
_MILLIVOLTS = 1 << 20
"""More than any terminal's range."""


@dataclass(frozen=True, eq=False)
class _Points:
    """A file's readings, in order of body, gate and drain voltage."""

    keys: Indices
    """A number that stands for each bias to the millivolt."""
    least: Floats
    """The current where it is sure to be that of an open channel, and else 0."""
    most: Floats
    """The most that the current can be."""

    @classmethod
    def of(cls, curves: Sequence[Curve], on_current: float) -> "_Points":
        vd, vg, vb = np.rint(1e3 * np.concatenate([curve.bias for curve in curves]).T).astype(np.int64)
        keys = (vb * _MILLIVOLTS + vg) * _MILLIVOLTS + np.clip(vd, 0, _MILLIVOLTS - 1)
        least = np.concatenate([c.id * (c.valid & (c.id > on_current)) for c in curves])
        most = np.concatenate([np.where(c.unlimited, np.abs(c.id) + c.floor, np.inf) for c in curves])
        order = np.argsort(keys, kind="stable")
        return cls(keys[order], least[order], most[order])

    def over(self, other: "_Points") -> Floats:
        """Each on-current over the other file's at the same gate and body, and the same or a higher drain.

        No transistor carries much less at a higher drain voltage.
        """
        keys, least = self.keys[self.least > 0], self.least[self.least > 0]
        nearest = np.searchsorted(other.keys, keys).clip(max=len(other.keys) - 1)
        alike = (other.keys[nearest] >= keys) & (other.keys[nearest] // _MILLIVOLTS == keys // _MILLIVOLTS)
        return np.asarray(least[alike] / np.maximum(other.most[nearest][alike], 1e-30))


def wrong_files(device: Device) -> tuple[dict[Path, str], list[str]]:
    """The files of a screened device to leave out, with the reasons; and a notice if there is no telling."""
    files: dict[Path, list[Curve]] = defaultdict(list)
    for curve in device.curves:
        if not curve.in_fixture:
            files[curve.file].append(curve)
    if len(files) < 2:
        return {}, []
    points = {file: _Points.of(curves, device.on_current) for file, curves in files.items()}
    wrong, conflicts = {}, set()
    for strong, weak in itertools.permutations(points, 2):
        ratios = points[strong].over(points[weak])
        enough = len(ratios) >= (2 if points[weak].least.any() else 1)
        if enough and ratios.min() > 1 / _LOST_CONTACT:
            wrong[weak] = f"dead: no current flows at biases where {strong.name} shows the device on"
        elif len(ratios) and np.mean(ratios > _CONFLICT) >= 0.1:
            conflicts.add(tuple(sorted((strong, weak))))
    while pairs := sorted(pair for pair in conflicts if not wrong.keys() & set(pair)):
        counts = Counter(file for pair in pairs for file in pair)
        file, count = counts.most_common(1)[0]
        others = [other for pair in pairs if file in pair for other in pair if other != file]
        differs = f"differs by more than a factor of {_CONFLICT:g} from"
        if any(counts[other] == count for other in others):
            doubt = f"the current in {file.name} {differs} that in {others[0].name}; both are used"
            return wrong, [f"{device.label}: {doubt}"]
        wrong[file] = (
            f"not this device, or a bad contact: its current {differs} that in {others[0].name} "
            f"and {count - 1} more of the device's files"
        )
    return wrong, []


def trial_runs(devices: Sequence[Device]) -> dict[Device, str]:
    """Repeats that stop at one low gate voltage, where nothing tells the channel from a leak."""
    largest = {device: max(float(curve.id.max()) for curve in device.curves) for device in devices}
    best: dict[tuple[object, ...], float] = defaultdict(float)
    for device in devices:
        key = device.type, device.geometry, device.temp
        best[key] = max(best[key], largest[device])
    trials = {}
    for device in devices:
        gates = np.concatenate([curve.vg for curve in device.curves])
        if np.ptp(gates) == 0 and largest[device] < _TRIAL * best[device.type, device.geometry, device.temp]:
            trials[device] = (
                f"a trial run: it has only Vg = {gates[0]:.3g} V, where the channel is hardly open"
            )
    return trials
