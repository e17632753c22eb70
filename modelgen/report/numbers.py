"""Millions of numbers as text, by table look-up. Formatting them one by one takes ten times as long."""

from collections.abc import Iterable, Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

from modelgen.arrays import Floats, Mask

Characters = NDArray[np.uint8]
"""Text of equal length, padded with spaces, along the last axis."""

_CELL = np.dtype([("head", "u4"), ("middle", "u4"), ("tail", "u2"), ("exponent", "u4")])
WIDTH = _CELL.itemsize
_MOST = 99


def scientific(values: Floats) -> Characters:
    """Each number of the last axis as ``,-1.234567e-05``. One that is not finite is ``nan``."""
    heads, middles, tails, exponents, scales = _tables()
    finite = np.isfinite(values)
    size = np.abs(np.where(finite, values, 0.0))
    # The nudge carries 9.9999996 over to the next power of ten.
    power = np.floor(np.log10(np.where(size > 0, size, 1.0)) + 2.2e-8).clip(-_MOST, _MOST).astype(np.intp)
    digits = np.minimum(size * scales[power + _MOST] + 0.5, 9_999_999).astype(np.intp)
    upper = digits // 100
    first = upper // 10_000
    cells = np.empty(values.shape, _CELL)
    cells["head"] = heads[first + 10 * (values < 0)]
    cells["middle"] = middles[upper - first * 10_000]
    cells["tail"] = tails[digits - upper * 100]
    cells["exponent"] = exponents[power + _MOST]
    if not finite.all():
        cells[~finite] = np.frombuffer(b",nan".ljust(WIDTH), _CELL)
    return cells.view(np.uint8)


def flags(values: Mask) -> Characters:
    """Each truth value of the last axis as ``,0`` or ``,1``."""
    text: Characters = np.frombuffer(b",0,1", "u2")[np.ascontiguousarray(values, np.intp)].view(np.uint8)
    return text


def padded(texts: Iterable[str]) -> Characters:
    """One row a text."""
    rows = list(texts)
    width = max(map(len, rows))
    return np.frombuffer("".join(row.ljust(width) for row in rows).encode(), np.uint8).reshape(-1, width)


def lines(parts: Sequence[Characters]) -> Characters:
    """The parts side by side and a line end; all but their last axes broadcast."""
    parts = [*parts, padded("\n")[0]]
    shape = np.broadcast_shapes(*(part.shape[:-1] for part in parts))
    return np.concatenate([np.broadcast_to(part, (*shape, part.shape[-1])) for part in parts], axis=-1)


@cache
def _tables() -> tuple[
    NDArray[np.uint32], NDArray[np.uint32], NDArray[np.uint16], NDArray[np.uint32], Floats
]:
    powers = range(-_MOST, _MOST + 1)
    return (
        np.frombuffer("".join(f",{sign}{d}." for sign in " -" for d in range(10)).encode(), np.uint32),
        np.frombuffer("".join(f"{n:04}" for n in range(10_000)).encode(), np.uint32),
        np.frombuffer("".join(f"{n:02}" for n in range(100)).encode(), np.uint16),
        np.frombuffer("".join(f"e{n:+03}" for n in powers).encode(), np.uint32),
        10.0 ** (6 - np.array(powers)),
    )
