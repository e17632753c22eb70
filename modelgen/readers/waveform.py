"""The edges and the period of a waveform, measured or simulated."""

from pathlib import Path

import numpy as np

from modelgen.arrays import Floats
from modelgen.readers.tables.table import Column, read_numbers

_HYSTERESIS = 0.2
"""Of the swing, on each side of the middle."""
_LEAST_SWING_OVER_NOISE = 10.0
_IRREGULAR = 0.1
_COLUMNS = (
    Column("time", "s", aliases=("t", "x", "second", "seconds")),
    Column("voltage", "V", aliases=("v", "y", "volt", "volts", "vout", "ampl", "amplitude", "ch1")),
)


class NoOscillation(Exception):
    """A waveform has no steady period."""


def crossings(time: Floats, voltage: Floats, low: float, high: float) -> Floats:
    """When the waveform passes midway between two levels, rising and falling in turn.

    Only a passage that gets well clear of the middle on both sides counts, so noise and ringing add none.
    """
    x = (voltage - (low + high) / 2) / (high - low)
    clear = np.flatnonzero(np.abs(x) > _HYSTERESIS)
    flips = np.flatnonzero(np.diff(np.sign(x[clear])))
    passes = np.flatnonzero(np.diff(x > 0))
    moments = time[passes] + (time[passes + 1] - time[passes]) * x[passes] / (x[passes] - x[passes + 1])
    first, last = np.searchsorted(passes, clear[flips]), np.searchsorted(passes, clear[flips + 1]) - 1
    middle: Floats = (moments[first] + moments[last]) / 2
    return middle


def steady_period(time: Floats, voltage: Floats) -> float:
    """The period of a noisy recording, by regression on all its edges. Raises NoOscillation."""
    low, high = np.quantile(voltage, [0.02, 0.98])
    noise = np.median(np.abs(np.diff(voltage, 2))) / (0.675 * np.sqrt(6)) if len(voltage) > 2 else np.inf
    if high - low <= _LEAST_SWING_OVER_NOISE * noise:
        raise NoOscillation("the capture shows only noise or a constant level: the ring is dead")
    edges = crossings(time, voltage, low, high)
    if len(edges) < 3:
        raise NoOscillation("the capture holds less than one period: the ring is dead, or the capture short")
    periods = edges[2:] - edges[:-2]
    if np.abs(periods / np.median(periods) - 1).max() > _IRREGULAR:
        raise NoOscillation("the capture has no steady period: the ring is dead, or changes its mode")
    # Rising and falling edges get an offset each, since the duty cycle need not be a half.
    count = np.arange(len(edges))
    design = np.column_stack([count / 2, count % 2, 1 - count % 2])
    return float(np.linalg.lstsq(design, edges - edges[0])[0][0])


def capture_period(path: Path) -> float:
    """The period in an oscilloscope's export: columns of time and voltage, under any preamble."""
    table = read_numbers(path, _COLUMNS)
    time, voltage = table.numbers("time"), table.numbers("voltage")
    backwards = np.flatnonzero(np.diff(time) < 0)
    if len(backwards):
        raise table.error("time runs backwards here", int(backwards[0]) + 1)
    return steady_period(time, voltage)
