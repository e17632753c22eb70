"""Terminal charges, by integrating the capacitances over the bias grid (§4.5.2)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import permutations

import numpy as np
from scipy.integrate import cumulative_simpson

from modelgen.arrays import Complexes, Floats, Indices
from modelgen.extract.threeport.matrix import TERMINALS, B, D, G, S

_LEAST_FILLED = 0.25
"""Biases that fill less of their grid than this are scattered points, with no paths between them."""


@dataclass(frozen=True, eq=False)
class Charges:
    """By bias, frequency and terminal, counted from ``origin``. NaN where no path reaches a bias."""

    q: Floats
    """Along the thesis's path, or along another where that one crosses a hole in the grid."""
    spread: Floats
    """The largest minus the smallest result over all the orders in which the voltages can be raised."""
    origin: Floats
    """Vgs, Vds and Vbs of the grid point nearest to zero bias."""
    path: str
    """The swept terminals, in the order that ``q`` raises them."""

    @property
    def largest(self) -> Floats:
        """The largest gate charge at each frequency."""
        largest: Floats = np.nanmax(np.abs(self.q[..., G]), axis=0)
        return largest

    @property
    def path_difference(self) -> Floats:
        """The largest ``spread`` by frequency and terminal, as a fraction of the largest gate charge."""
        difference: Floats = np.nanmax(self.spread, axis=0) / self.largest[:, None]
        return difference


@dataclass(frozen=True, eq=False)
class _Axis:
    terminal: int
    volts: Floats
    index: Indices
    """Where on the axis each bias is."""

    @property
    def origin(self) -> int:
        return int(np.argmin(np.abs(self.volts)))


def terminal_charges(bias: Floats, freq: Floats, y: Complexes) -> Charges | None:
    """(4.83) to (4.85), with Qb = −(Qg + Qd + Qs). None if the biases do not form a grid.

    ``bias`` has a row of Vgs, Vds and Vbs, with their true signs, for each row of ``y``.
    """
    axes = _swept_axes(bias)
    shape = tuple(len(axis.volts) for axis in axes)
    if not axes or len(bias) < _LEAST_FILLED * math.prod(shape):
        return None
    where = tuple(axis.index for axis in axes)
    steps = []
    for k, axis in enumerate(axes):
        column = -y.imag.sum(axis=-1) if axis.terminal == B else y.imag[..., axis.terminal]
        capacitance = np.full((*shape, len(freq), 4), np.nan)
        capacitance[where] = _with_balance(column / (2 * np.pi * freq[:, None]))
        steps.append(_integral(capacitance, k, axis))
    paths = (_along(order, steps, axes) for order in permutations(range(len(axes))))
    q = low = high = next(paths)
    for other in paths:
        q, low, high = np.where(np.isnan(q), other, q), np.fmin(low, other), np.fmax(high, other)
    q = q[where]
    if not np.any(np.nan_to_num(q[..., G])):
        return None
    start = np.flatnonzero(np.all([axis.index == axis.origin for axis in axes], axis=0))[0]
    return Charges(q, (high - low)[where], bias[start], "".join(TERMINALS[axis.terminal] for axis in axes))


def _swept_axes(bias: Floats) -> list[_Axis]:
    """In the thesis's order: body, gate, drain. A grid may have been swept from the source or the body."""
    vgs, vds, vbs = bias.T
    frames: list[Mapping[int, Floats]] = [{B: vbs, G: vgs, D: vds}, {S: -vbs, G: vgs - vbs, D: vds - vbs}]
    grids = [
        [_Axis(terminal, *np.unique(v.round(6), return_inverse=True)) for terminal, v in frame.items()]
        for frame in frames
    ]
    fullest = min(grids, key=lambda axes: math.prod(len(axis.volts) for axis in axes))
    return [axis for axis in fullest if len(axis.volts) > 1]


def _with_balance(three: Floats) -> Floats:
    return np.concatenate([three, -three.sum(axis=-1, keepdims=True)], axis=-1)


def _integral(capacitance: Floats, k: int, axis: _Axis) -> Floats:
    """From the origin along axis ``k``, by Simpson's rule as a matrix of weights."""
    weights = cumulative_simpson(np.eye(len(axis.volts)), x=axis.volts, axis=0, initial=0)
    weights = weights - weights[axis.origin]
    lines = capacitance.reshape(math.prod(capacitance.shape[:k]), len(axis.volts), -1)
    holes = np.isnan(lines)
    if holes.any():
        uses = np.abs(weights) > 1e-12
        integral = np.where(uses @ holes, np.nan, weights @ np.where(holes, 0, lines))
        integral[:, axis.origin][holes[:, axis.origin]] = np.nan
    else:
        integral = weights @ lines
    result: Floats = integral.reshape(capacitance.shape)
    return result


def _along(order: Sequence[int], steps: Sequence[Floats], axes: Sequence[_Axis]) -> Floats:
    """Raise one voltage after another; those not yet raised stay at the origin."""
    held = [slice(axis.origin, axis.origin + 1) for axis in axes]
    total: Floats = np.zeros(1)
    for k in order:
        held[k] = slice(None)
        total = total + steps[k][tuple(held)]
    return total
