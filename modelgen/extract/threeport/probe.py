"""What ends the unmeasured terminal: the bias probe, behind that terminal's pad and lead (§3.3, §3.4.1)."""

import numpy as np

from modelgen.arrays import Complexes, Floats


def probe_impedance(s11: Complexes, freq: Floats, delay: float, z0: float = 50.0) -> Complexes:
    """The probe, from its reflection as measured through a lossless thru of ``delay`` seconds."""
    reflection = s11 * np.exp(2j * np.pi * freq * 2 * delay)  # (3.1)
    return z0 * (1 + reflection) / (1 - reflection)  # (3.2)


def pad_admittance(y_open: Complexes, port: int) -> Complexes:
    """One pad's admittance to ground, from the open dummy (3.9)."""
    return y_open[..., port, port] + y_open[..., port, 1 - port]


def behind_pad(z_probe: Complexes, y_pad: Complexes) -> Complexes:
    """The probe with the pad in parallel (3.10)."""
    return z_probe / (1 + z_probe * y_pad)


def behind_lead(z_pad: Complexes, y_lead: Complexes) -> Complexes:
    """What the device sees through a lead whose port 1 is at the pad and port 2 at the device.

    This is (3.11) to (3.14) in admittances, where the reference impedance drops out.
    """
    y = y_lead
    return 1 / (y[..., 1, 1] - y[..., 1, 0] * y[..., 0, 1] * z_pad / (1 + z_pad * y[..., 0, 0]))
