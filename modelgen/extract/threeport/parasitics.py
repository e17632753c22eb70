"""Gate resistance, junction capacitance and substrate resistance from the three-port matrix."""

from dataclasses import dataclass

import numpy as np

from modelgen.arrays import Complexes, Floats, Mask
from modelgen.extract.threeport.matrix import B, D, G, S, with_body

_CHANNEL_SHARE = 1 / 12
"""The part of a uniform channel's resistance that the gate sees when both ends are grounded."""
_STRONG = 0.3
"""Strong inversion, as a fraction of the largest channel conductance."""
_BELOW_CORNER = 0.5
_FEWEST_FREQUENCIES = 3


@dataclass(frozen=True, eq=False)
class Junctions:
    """One value a bias. With the channel on, the capacitances include its share of the body charge."""

    cjd: Floats
    cjs: Floats
    rsubd: Floats
    rsubs: Floats
    """Each junction as a capacitance in series with a resistance of its own, (5.1) and (5.2)."""
    rsub: Floats
    """The one resistance between the body terminal and a node that everything shares: Re(1/ybb)."""


def series_rc(y: Complexes, freq: Floats) -> tuple[Floats, Floats]:
    """R and C of y = jωC / (1 + jωRC), by least squares over the last axis.

    A substrate is distributed, so one R and C describe it only well below their corner. A fit to the whole
    band finds the corner, and a second one stays below it.
    """
    omega = 2 * np.pi * freq
    r, c = _fit_rc(y, omega, np.ones(y.shape, bool))
    below = omega * np.abs(r * c)[..., None] < _BELOW_CORNER
    below[..., :_FEWEST_FREQUENCIES] = True
    return _fit_rc(y, omega, below)


def _fit_rc(y: Complexes, omega: Floats, used: Mask) -> tuple[Floats, Floats]:
    """Multiplied out, y = C·jω − RC·jω·y is linear in C and RC. Its last term is orthogonal to y."""
    y = y * used
    cc, ct, tt = used @ omega**2, -y.real @ omega**2, np.abs(y) ** 2 @ omega**2
    return -ct / tt, (y.imag @ omega) * tt / (cc * tt - ct**2)


def junctions(y: Complexes, freq: Floats) -> Junctions:
    """From the body's row of the matrix, which should be without the series resistances."""
    body = with_body(y)[..., B, :]
    with np.errstate(divide="ignore", invalid="ignore"):
        (rsubd, cjd), (rsubs, cjs) = series_rc(-body[..., D], freq), series_rc(-body[..., S], freq)
        return Junctions(cjd, cjs, rsubd, rsubs, series_rc(body[..., B], freq)[0])


def estimate_gate_resistance(bias: Floats, freq: Floats, y: Complexes) -> float | None:
    """Re(1/ygg) at Vds = 0 in strong inversion, extrapolated to no channel resistance.

    The channel then shields the substrate. The result includes Rs in parallel with Rd. It is None if the
    grid has no such bias.
    """
    conductance = np.where(np.abs(bias[:, 1]) < 1e-6, -y[:, 0, D, S].real, 0)
    conducts = conductance > np.abs(y[:, 0, G, G])
    strong = conducts & (conductance > _STRONG * conductance.max())
    if not strong.any():
        return None
    seen, channel = series_rc(y[strong, :, G, G], freq)[0], 1 / conductance[strong]
    share = _CHANNEL_SHARE
    if np.ptp(channel) > 0.1 * channel.min():
        share = float(np.clip(np.polyfit(channel, seen, 1)[0], 0, 3 * _CHANNEL_SHARE))
    return max(float(np.mean(seen - share * channel)), 0.0)


def zero_bias_row(bias: Floats, off: Mask) -> int | None:
    """The off-state bias whose junctions are nearest to zero bias, and then its gate too."""
    rows = np.flatnonzero(off)
    vgs, vds, vbs = np.abs(bias[rows]).T
    return int(rows[np.lexsort([vgs, vds + vbs])[0]]) if len(rows) else None
