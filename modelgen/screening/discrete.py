"""Discrete parts: a size to stand in for the one that nobody knows.

Thresholds, regions and bounds all go by the current a square. So a part gets a length of 1 µm, and the
width at which its current would be that of an ordinary transistor.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from modelgen.data.devices import DISCRETE, Curve, DeviceType, Geometry
from modelgen.readers.grouping import Measurement

STAND_IN_OXIDE = 50e-9
_GAIN = 3e-5
"""µ·Cox of an ordinary NMOS with that oxide, in A/V²."""


def with_effective_sizes(measurements: Sequence[Measurement]) -> list[Measurement]:
    """All discrete parts of one device type get the same size."""
    gains: dict[DeviceType, list[float]] = defaultdict(list)
    for device in (m.device for m in measurements if m.device.geometry.discrete):
        gains[device.type] += [gain for curve in device.curves if (gain := _gain(curve)) > 0]

    def sized(kind: DeviceType, geometry: Geometry) -> Geometry:
        if not geometry.discrete or not gains[kind]:
            return geometry
        squares = float(np.median(gains[kind])) / (_GAIN * kind.polarity.on_current / 1e-6)
        return replace(DISCRETE, w=float(f"{max(squares, 1) * DISCRETE.l:.1e}"))

    return [
        replace(m, device=replace(m.device, geometry=sized(m.device.type, m.device.geometry)))
        for m in measurements
    ]


def _gain(curve: Curve) -> float:
    """The square law's β, roughly: from the steepest slope in Vg, or from the slope at Vd = 0 and the top."""
    if len(curve.id) < 4 or not curve.id.max() > 0 or curve.swept == "vb":
        return 0.0
    with np.errstate(all="ignore"):
        if curve.swept == "vd":
            slope = np.nanmax(np.diff(curve.id) / np.diff(curve.vd))
            return float(np.nan_to_num(slope**2 / (2 * curve.id.max()), posinf=0))
        root = np.sqrt(np.maximum(curve.id, 0))
        saturated = 2 * np.nanmax(np.diff(root) / np.diff(curve.vg)) ** 2
        return float(np.nan_to_num(saturated, posinf=0))
