"""Measurements that lack the label of their device type, and unlabelled ones that look like two types."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from modelgen.data.dataset import Dataset
from modelgen.data.devices import Device, DeviceType, Polarity
from modelgen.metrics.conditions import SAME_TEMPERATURE
from modelgen.metrics.currents import vth_curve
from modelgen.metrics.threshold import constant_current_vth, threshold_current

_SUPPLY_RATIO = 1.45
"""Neighbouring supplies of a process, such as 1.2 and 1.8 V, differ by at least this factor."""
_FULL_SWEEP = 0.75
"""In V."""
_VTH_GAP = 0.07
"""In V. Threshold flavours lie further apart than this; die-to-die spread leaves no such gap."""
_MISMATCH = 25e-9
"""Five times a poor Pelgrom coefficient, in V·m. Over √(W·L), it is the most that mismatch explains."""
_ONE_SIZE = 10.0
"""Devices whose currents differ by this factor are not of one size, whatever size they were given."""
_ADVICE = (
    'if they are two device types, label them: device = "nfet_hv" in a project, or hv or lvt in their names'
)


def with_labels_shared(data: Dataset, polarities: Iterable[Polarity] = Polarity) -> Dataset:
    """Give unlabelled C-V curves, S-parameters, rings and specs to the one type of their polarity."""
    shared = {}
    for polarity in polarities:
        measured = {device.type for device in data.devices if device.polarity is polarity}
        if len(measured) == 1:
            shared[DeviceType(polarity)] = measured.pop()
    return data.retyped(shared)


def mixed_type_notices(devices: Sequence[Device]) -> Iterator[str]:
    """A warning for each type whose devices look like two."""
    for kind in sorted({device.type for device in devices}):
        own = [device for device in devices if device.type == kind]
        if signs := [*_two_supplies(own), *_two_thresholds(own)]:
            yield f"the {kind.title} files look like two device types: {' and '.join(signs)}; {_ADVICE}"


def _two_supplies(devices: Sequence[Device]) -> Iterator[str]:
    """Among files whose gate sweeps turn the channel on; one that stays near the threshold says nothing."""
    tops: dict[Path, float] = {}
    for curve in (curve for device in devices for curve in device.curves if np.ptp(curve.vg) > _FULL_SWEEP):
        tops[curve.file] = max(tops.get(curve.file, _FULL_SWEEP), float(curve.vg.max()))
    for low, high in pairwise(sorted(tops, key=tops.__getitem__)):
        if tops[high] >= _SUPPLY_RATIO * tops[low] > _SUPPLY_RATIO * _FULL_SWEEP:
            yield f"the gate goes to {tops[low]:.3g} V in {low.name} but to {tops[high]:.3g} V in {high.name}"
            return


def _two_thresholds(devices: Sequence[Device]) -> Iterator[str]:
    """The widest gap among the thresholds of devices of one size, measured alike."""
    repeats: dict[tuple[float, ...], list[tuple[float, str, float]]] = defaultdict(list)
    for device in devices:
        if curve := vth_curve(device):
            size = device.geometry
            level = threshold_current(device.polarity, size)
            vth = constant_current_vth(curve.vg, curve.id, level) if level > curve.floor else math.nan
            alike = (
                size.m * size.w * size.l,
                size.l,
                round(device.temp / SAME_TEMPERATURE),
                round(curve.vd[0], 1),
            )
            repeats[alike] += [(vth, curve.file.name, float(curve.id.max()))] if np.isfinite(vth) else []
    sizes = {
        alike: sorted(found)
        for alike, found in repeats.items()
        if len(found) > 1 and max(top for *_, top in found) < _ONE_SIZE * min(top for *_, top in found)
    }
    gaps = [
        (high - low, first, second, alike, min(below, len(found) - below))
        for alike, found in sizes.items()
        for below, ((low, first, _), (high, second, _)) in enumerate(pairwise(found), 1)
        if high - low > math.hypot(_VTH_GAP, _MISMATCH / math.sqrt(alike[0]))
    ]
    # One device apart from its repeats, at one size among many, is an odd device and not a type.
    if gaps and (any(fewer > 1 for *_, fewer in gaps) or 2 * len({gap[3] for gap in gaps}) >= len(sizes)):
        gap, first, second, *_ = max(gaps)
        yield f"the threshold is {1e3 * gap:.0f} mV higher in {second} than in {first}, at one size"
