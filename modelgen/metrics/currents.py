"""Which of a device's curves give its Vth and Idsat, and the slopes gm and gds."""

import numpy as np

from modelgen.arrays import Floats
from modelgen.data.devices import Curve, Device
from modelgen.metrics.conditions import is_zero

LEAST_VD = 0.04
"""Points at a lower drain voltage count in no figure: the instrument's offset is too much of it."""
RESOLVED_STEP = 1e-3
"""The least relative step in current between two points that gives a gds."""


def unbiased_curves(device: Device) -> list[Curve]:
    """The curves at zero body bias that measure some channel current."""
    return [curve for curve in device.curves if is_zero(curve.vb).all() and curve.valid.any()]


def vth_curve(device: Device) -> Curve | None:
    """The transfer curve at zero body bias and the lowest drain voltage that reaches strong inversion."""
    transfers = [c for c in unbiased_curves(device) if c.swept == "vg" and c.vd[0] >= LEAST_VD]
    return min((c for c in transfers if c.id.max() >= device.on_current), key=lambda c: c.vd[0], default=None)


def idsat_curve(device: Device) -> Curve | None:
    """The curve with the largest current at zero body bias. That current is Idsat."""
    return max(unbiased_curves(device), key=lambda curve: curve.id[curve.valid].max(), default=None)


def slopes(sweep: Floats, current: Floats) -> Floats:
    """gm or gds between each point and the next; zero where the voltage does not rise."""
    spacing = np.diff(sweep)
    return np.asarray(np.diff(current) / np.where(spacing > 0, spacing, np.inf))
