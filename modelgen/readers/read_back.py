"""What benches do to a table of points: voltages that flicker as they are read back, and skipped points."""

from collections.abc import Mapping

import numpy as np

from modelgen.arrays import Floats, Indices, Mask

_LEAST_FLICKER, _RELATIVE_FLICKER = 4e-3, 0.01


def flicker(bias: Floats) -> Floats:
    """For each voltage, its largest change while another sweeps on.

    A held voltage is stepped only where the sweep restarts or turns, so any small change elsewhere is the
    meter's.
    """
    steps = np.diff(bias, axis=0)
    if len(steps) < 3:
        return np.zeros(bias.shape[1])
    swept, within = within_sweeps(steps)
    stride = steps[np.arange(len(steps)), swept]
    most = np.maximum(_LEAST_FLICKER, _RELATIVE_FLICKER * np.abs(bias).max(axis=0))
    changes = np.abs(steps[within])
    is_small = (changes <= most) & (changes <= 0.25 * np.abs(stride[within, None]))
    largest: Floats = np.where(is_small, changes, 0).max(axis=0, initial=0)
    return largest


def within_sweeps(steps: Floats) -> tuple[Indices, Mask]:
    """For each step of the voltages, the one that moves most; and whether it does so before and after too."""
    swept = np.abs(steps).argmax(axis=1)
    stride = steps[np.arange(len(steps)), swept]
    goes_on = (swept[1:] == swept[:-1]) & (stride[1:] * stride[:-1] > 0)
    return swept, np.r_[False, goes_on] & np.r_[goes_on, False]


def follows(swept: Floats, other: Floats) -> bool:
    """Whether a voltage is synchronised with the swept one, and not just drifting."""
    return bool(np.ptp(other) > 0.05 * np.ptp(swept) > 0 and abs(np.corrcoef(swept, other)[0, 1]) > 0.9999)


def held_level(readings: Floats) -> tuple[float, bool]:
    """The setting behind the readings of a held voltage, and whether they drift too far to be just that.

    Among 3.199 and 3.2 it is the rounder, whichever is commoner.
    """
    median, low, high = float(np.median(readings)), readings.min() - 1e-9, readings.max() + 1e-9
    near = max(1.5e-3, 2e-3 * abs(median))
    rounded = (round(median, digits) + 0.0 for digits in range(4))
    level = next((v for v in rounded if low <= v <= high and abs(v - median) <= near), median)
    return level, bool(np.abs(readings - level).max() > max(5e-3, 0.02 * abs(level)))


def skipped_points(values: Mapping[str, Floats]) -> Mask:
    """Rows with no drain voltage and no current that only fill up a sweep, or an array made too long."""
    vg, vd, vb = (values[name] for name in ("vg", "vd", "vb"))
    zero = (vd == 0) & (values["id"] == 0)
    skipped = np.zeros(len(zero), bool)
    # Two rows of nothing but zeros in a row are no sweep. The last may start one at Vg = 0.
    blank = zero & (vg == 0)
    starts = np.r_[~blank[1:] & (vg[1:] == 0), False]
    skipped |= (
        blank & (np.r_[False, blank[:-1]] | np.r_[blank[1:], False]) & ~starts & (vb == np.r_[vb[1:], vb[-1]])
    )
    edges = np.flatnonzero(np.diff(np.r_[False, zero, False]))
    for start, end in zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True):
        if start < 2:
            continue
        last, run = start - 1, slice(start, end)
        same = np.isclose(vg[run], vg[last], atol=2e-3) & np.isclose(vb[run], vb[last], atol=2e-3)
        count = int(np.argmin(np.r_[same, False]))
        was_output = abs(vg[last - 1] - vg[last]) <= 2e-3 and abs(vd[last]) > abs(vd[last - 1])
        if count and was_output and (count > 1 or (last > 1 and abs(vd[last - 1]) > abs(vd[last - 2]))):
            # The last of them may start the same sweep again.
            restarts = (
                end == start + count < len(vd)
                and abs(vg[end] - vg[last]) <= 2e-3
                and abs(vd[end]) < abs(vd[last])
            )
            skipped[start : start + count - restarts] = True
        elif vd[last - 1] == vd[last] and (step := vg[last] - vg[last - 1]):
            onward = np.isclose(
                vg[run], vg[last] + step * np.arange(1, end - start + 1), atol=0.1 * abs(step)
            )
            skipped[start : start + int(np.argmin(np.r_[onward, False]))] = True
    return skipped
