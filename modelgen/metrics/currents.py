"""Which of a device's curves give its Vth and Idsat, and which points count."""

import numpy as np

from modelgen.data.devices import Curve, Device
from modelgen.metrics.conditions import ZERO_BIAS, is_zero

LEAST_VD = 0.04
"""Points at a lower drain voltage count in no figure: the instrument's offset is too much of it."""
RESOLVED_STEP = 1e-3
"""The least relative step in current between two points that gives a gds."""


def unbiased_curves(device: Device) -> list[Curve]:
    """The curves at zero body bias that measure some channel current."""
    return [curve for curve in device.curves if is_zero(curve.vb).all() and curve.valid.any()]


def vth_curve(device: Device) -> Curve | None:
    """The transfer curve at zero body bias and the lowest drain voltage that reaches strong inversion."""
    transfers = [
        c for c in unbiased_curves(device) if c.swept == "vg" and c.vd[0] >= LEAST_VD and not c.is_tied
    ]
    return min((c for c in transfers if c.id.max() >= device.on_current), key=lambda c: c.vd[0], default=None)


def idsat_curve(device: Device) -> Curve | None:
    """The curve with the largest current at zero body bias. That current is Idsat."""
    return max(unbiased_curves(device), key=lambda curve: curve.id[curve.valid].max(), default=None)


def least_gate_voltage(device: Device) -> float:
    """Where fits and figures begin. Below zero there is only leakage, unless the device is still on there."""
    still_on = any(
        np.any(c.valid & (c.vg < -ZERO_BIAS) & (c.id > 0.1 * device.on_current)) for c in device.curves
    )
    return -np.inf if still_on else -ZERO_BIAS
