"""The three configurations, their assembly into one matrix, and the exact removal of the probe."""

from collections.abc import Mapping, Sequence

import numpy as np

from modelgen.arrays import Complexes, Floats

G, D, S, B = range(4)
TERMINALS = "gdsb"
PORTS: Mapping[str, tuple[int, int, int]] = {"gd": (G, D, S), "gs": (G, S, D), "sd": (S, D, G)}
"""The terminals at port 1, at port 2 and under the bias probe, (2.4) to (2.6)."""
TWICE_MEASURED = ((("gd", 0), ("gs", 0)), (("gd", 1), ("sd", 1)), (("gs", 1), ("sd", 0)))
"""The two configurations and ports that give ygg, ydd and yss."""

TwoPorts = Mapping[str, Complexes]
"""Y of each configuration in ``PORTS``."""
Impedances = Sequence[Complexes] | Sequence[float]
"""One impedance a port: a number, or one for each frequency."""


def in_series(y: Complexes, impedances: Impedances) -> Complexes:
    """(I + Y·Z)⁻¹·Y: the network with an impedance in series with each port.

    Each is a rank-one update, which needs no inverse of Y; a device that is off hardly has one.
    """
    for port, z in enumerate(np.asarray(impedances)):
        if np.any(z):
            row = y[..., port, :] * (z / (1 + z * y[..., port, port]))[..., None]
            y = y - y[..., :, port, None] * row[..., None, :]
    return y


def without_series(y: Complexes, impedances: Impedances) -> Complexes:
    """(I − Y·Z)⁻¹·Y: the inverse of ``in_series``."""
    return in_series(y, list(-np.array(impedances)))


def scattering(y: Complexes, z0: float) -> Complexes:
    """S = I − 2·z0·(I + z0·Y)⁻¹·Y."""
    ports = y.shape[-1]
    s: Complexes = np.eye(ports) - 2 * z0 * in_series(y, [z0] * ports)
    return s


def admittance(s: Complexes, z0: float) -> Complexes:
    """The inverse of ``scattering``."""
    ports = s.shape[-1]
    return without_series((np.eye(ports) - s) / (2 * z0), [z0] * ports)


def assemble(two_ports: TwoPorts) -> Complexes:
    """The 3×3 matrix (2.3). A diagonal element is the mean of its two measurements."""
    y = np.empty((*two_ports["gd"].shape[:-2], 3, 3), complex)
    for name, (one, two, _) in PORTS.items():
        y[..., one, two], y[..., two, one] = two_ports[name][..., 0, 1], two_ports[name][..., 1, 0]
    for terminal in (G, D, S):
        first, second = diagonal_pair(two_ports, terminal)
        y[..., terminal, terminal] = (first + second) / 2
    return y


def with_body(y: Complexes) -> Complexes:
    """The 4×4 matrix (2.1), whose rows and columns each add up to zero."""
    full = np.empty((*y.shape[:-2], 4, 4), complex)
    full[..., :B, :B] = y
    full[..., :B, B] = -(y[..., G] + y[..., D] + y[..., S])
    full[..., B, :] = -(full[..., G, :] + full[..., D, :] + full[..., S, :])
    return full


def exact(measured: TwoPorts, terminations: Sequence[Complexes]) -> Complexes:
    """The device's 3×3 matrix. ``terminations`` is what ends the gate, drain and source when unmeasured.

    A port that ends in z is that port with z in series, shorted. So once the two measured ports have their
    own terminations in series too, all three configurations are parts of one three-port.
    """
    padded = {name: in_series(measured[name], [terminations[k] for k in PORTS[name][:2]]) for name in PORTS}
    return without_series(assemble(padded), terminations)


def shorted(measured: TwoPorts, y: Complexes, terminations: Sequence[Complexes]) -> TwoPorts:
    """Each measurement as it would be with a perfect short, given the device's matrix ``y``.

    Only the probe's term comes from ``y``, so the twice-measured elements can still disagree.
    """
    corrected = {}
    for name, (one, two, third) in PORTS.items():
        z, ports = terminations[third], [one, two]
        row = y[..., third, ports] * (z / (1 + z * y[..., third, third]))[..., None]
        corrected[name] = measured[name] + y[..., ports, third][..., None] * row[..., None, :]
    return corrected


def diagonal_pair(two_ports: TwoPorts, terminal: int) -> tuple[Complexes, Complexes]:
    """The two measurements of one diagonal element (§2.2.1)."""
    first, second = (two_ports[name][..., port, port] for name, port in TWICE_MEASURED[terminal])
    return first, second


def diagonal_mismatch(two_ports: TwoPorts, y: Complexes) -> Floats:
    """How far apart the two measurements of ygg, ydd and yss are, as fractions of those elements of ``y``."""
    gaps = [np.abs(np.subtract(*diagonal_pair(two_ports, k))) / np.abs(y[..., k, k]) for k in (G, D, S)]
    return np.stack(gaps, axis=-1)


def matrix_error(y: Complexes, reference: Complexes) -> Floats:
    """‖y − reference‖ / ‖reference‖ in the Frobenius norm."""
    error: Floats = np.linalg.norm(y - reference, axis=(-2, -1)) / np.linalg.norm(reference, axis=(-2, -1))
    return error
