"""Copies of one measurement, whatever their layout, count once."""

import math
import re
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from modelgen.data.devices import Curve, Device
from modelgen.data.parasitics import CvCurve, DiodeCurve
from modelgen.readers.grouping import Measurement

_SAME_READING = 6e-4
"""A copy may have been written with only four digits."""
_FEWEST_LEVELS = 6
"""A curve with fewer different readings, such as one of zeros, may equal another by chance."""
_PLACE = re.compile(r"(?<![a-z])(?:die|chip|site|wafer|dut|dev|device|sample|part)[-_ ]?(\d+)", re.I)
COPY = "curves that are copies of those in another file were counted once"
_TWIN = "holds the same numbers as a file that is named for another device; both were used"

Parasitic = TypeVar("Parasitic", CvCurve, DiodeCurve)


def without_copies(measurements: Sequence[Measurement]) -> tuple[list[Measurement], list[tuple[Path, str]]]:
    """The measurements less the curves that an equal device already has; and a notice for each such file."""
    seen: dict[tuple[Hashable, int], list[Curve]] = defaultdict(list)
    originals: dict[Curve, list[Curve]] = {}
    notices = []
    for measurement in sorted(measurements, key=_preference):
        entries = [(_key(measurement.device, curve), curve) for curve in measurement.device.curves]
        for (key, level), curve in entries:
            equal = [c for near in (-1, 0, 1) for c in seen.get((key, level + near), ()) if _same(curve, c)]
            originals[curve] = [c for c in equal if _places(c.file) == _places(curve.file)]
            if equal and not originals[curve] and _is_telling(curve):
                notices.append((curve.file, _TWIN))
        for place, curve in entries:
            if not (originals[curve] and _is_telling(curve)):
                seen[place].append(curve)
    copies = set(_copies(originals))
    notices += [(c.file, COPY) for m in measurements for c in m.device.curves if c in copies]
    kept = ((m, tuple(c for c in m.device.curves if c not in copies)) for m in measurements)
    return [replace(m, device=replace(m.device, curves=curves)) for m, curves in kept if curves], notices


def distinct(curves: Sequence[Parasitic]) -> tuple[list[Parasitic], list[tuple[Path, str]]]:
    """C-V or junction curves without their copies in other files; and a notice for each such file."""
    first: dict[Hashable, Path] = {}
    kept: list[Parasitic] = []
    notices: list[tuple[Path, str]] = []
    for curve in curves:
        if first.setdefault(_content(curve), curve.file) == curve.file:
            kept.append(curve)
        else:
            notices.append((curve.file, COPY))
    return kept, notices


def _content(curve: CvCurve | DiodeCurve) -> Hashable:
    values = (value for name, value in vars(curve).items() if name != "file")
    rounded = (tuple(f"{x:.4g}" for x in v) if isinstance(v, np.ndarray) else v for v in values)
    return (*rounded, *_places(curve.file))


def _copies(originals: dict[Curve, list[Curve]]) -> Iterator[Curve]:
    """A curve that tells little is a copy only beside its original, or among other copies."""
    mirrored = {(c.file.parent, o.file.parent) for c, own in originals.items() if _is_telling(c) for o in own}
    for curve, own in originals.items():
        folder = curve.file.parent
        beside = (
            (folder, o.file.parent) in mirrored - {(folder, folder)}
            or (o.file.stem == curve.file.stem and o.file.parent in (folder, folder.parent))
            for o in own
        )
        if own and (_is_telling(curve) or any(beside)):
            yield curve


def _preference(measurement: Measurement) -> tuple[int, ...]:
    """The original has the most in it, and lies highest in the folders."""
    curve = measurement.device.curves[0]
    lacking = (curve.ig is None) + (curve.ib is None) + (curve.compliance is None)
    return lacking, len(measurement.file.absolute().parts), len(measurement.file.name)


def _key(device: Device, curve: Curve) -> tuple[Hashable, int]:
    """What a copy shares with its original, and the size of its currents to within one step."""
    g = device.geometry
    which = device.type, g.w, g.l, g.nf, g.m, round(device.temp), device.site
    level = math.log(float(np.abs(curve.id).sum()) + 1e-30) / (2 * _SAME_READING)
    return (which, curve.swept, len(curve.id), tuple(sorted(curve.extras.items()))), round(level)


def _same(curve: Curve, other: Curve) -> bool:
    return bool(
        np.all(np.abs(curve.id - other.id) <= _SAME_READING * np.abs(other.id))
        and np.all(np.abs(curve.bias - other.bias) <= _SAME_READING * np.abs(other.bias) + 1e-6)
    )


def _is_telling(curve: Curve) -> bool:
    return len(set(curve.id.tolist())) >= min(_FEWEST_LEVELS, len(curve.id))


def _places(file: Path) -> list[str]:
    return _PLACE.findall(file.absolute().as_posix())
