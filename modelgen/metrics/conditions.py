"""When two biases or two temperatures count as the same, and the standard biases and sizes."""

from collections.abc import Sequence

import numpy as np

from modelgen.arrays import Floats, Mask
from modelgen.constants import ROOM
from modelgen.data.devices import Device

ZERO_BIAS = 0.01
"""A terminal within this many volts of the source is tied to it. Instruments read back a few mV of offset."""
SAME_BIAS = 2e-3
"""Two voltages this close are the same setting."""
DISTINCT_BIAS = 0.04
"""Two voltages must be this far apart to show how a current depends on them."""
LINEAR_VD = 0.05
"""The drain voltage of Vth and Idlin, where a measurement does not set it."""
SATURATED_VD = 0.3
"""fT and the carrier velocity count from this drain voltage up."""
SAME_TEMPERATURE = 3.0
CRYOGENIC = 200.0
"""Below this temperature, in kelvin, laws that are linear in T no longer follow a transistor."""


def is_zero(voltage: float | Floats) -> Mask:
    """Point by point, whether a voltage is zero within what an instrument can set."""
    return np.asarray(np.abs(voltage) < ZERO_BIAS)


def is_at(temp: float, nominal: float) -> bool:
    """Whether two chuck temperatures are the same setting."""
    return abs(temp - nominal) <= SAME_TEMPERATURE


def nominal_temperature(devices: Sequence[Device]) -> float:
    """The temperature with the most devices; of several, the nearest to 27 °C."""
    temps = [device.temp for device in devices]
    return max(sorted(set(temps)), key=lambda t: (sum(is_at(u, t) for u in temps), -abs(t - ROOM)))


def bias(vd: float | Floats, vg: float | Floats, vb: float | Floats) -> Floats:
    """A curve for a bench: one row of vd, vg, vb a point."""
    return np.column_stack(np.broadcast_arrays(vd, vg, vb)).astype(float)


def spread(span: tuple[float, float], count: int) -> list[float]:
    """Sizes across ``span``, closest together at the small end, where a model changes fastest."""
    steps = np.linspace(0, 1, count) ** 1.5
    return sorted({float(size) for size in span[0] * (span[1] / span[0]) ** steps})
