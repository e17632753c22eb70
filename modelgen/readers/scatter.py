"""Held voltages that were read back with much scatter, as a curve tracer's are: 10 mV at a few volts."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from modelgen.arrays import Floats
from modelgen.data.units import engineering
from modelgen.readers.read_back import within_sweeps
from modelgen.readers.records import Record

_TERMINALS = ("vg", "vd", "vb")
_LEAST_SCATTER, _MOST_SCATTER = 1.5e-3, 0.05
"""Rms, in V. Less is left to ``read_back``, and more is a setting that moves."""
_SHARE_OF_SWEEP = 0.025
_STRIDES = (1, 4, 16)
"""Where a sweep's steps are smaller than the scatter, it shows in every fourth or sixteenth row."""
_FEWEST_STEPS, _FEWEST_POINTS = 8, 4
_SIGMAS = 5.0


def steadied(record: Record) -> Record:
    """The record with one level for each sweep's held voltages, if their readings scatter widely."""
    bias = np.column_stack([record.values[name] for name in _TERMINALS])
    if len(bias) <= _FEWEST_STEPS or not np.abs(bias).max() < 1e6:
        return record
    scatter = _scatter(bias)
    if scatter.max() >= _LEAST_SCATTER:
        _level_sweeps(bias, np.maximum(_SIGMAS * scatter, _LEAST_SCATTER))
    else:
        scatter = np.array([_level_clusters(column) for column in bias.T])
    if scatter.max() < _LEAST_SCATTER:
        return record
    notices = [
        f"the readings of {name} scatter by about {engineering(float(f'{rms:.1g}'), 'V')} where it is held; "
        "each sweep got one level"
        for name, rms in zip(_TERMINALS, scatter, strict=True)
        if rms >= _LEAST_SCATTER
    ]
    values = {**record.values, **dict(zip(_TERMINALS, bias.T, strict=True))}
    return replace(record, values=values, notices=[*record.notices, *notices])


def _level_sweeps(bias: Floats, reach: Floats) -> None:
    """Give the held voltages of each sweep one level, in place."""
    for rows in list(_stretches(bias, reach)):
        spans = np.ptp(bias[rows], axis=0) / reach
        if len(bias[rows]) >= _FEWEST_POINTS and spans.max() > 2:
            for k in np.argsort(spans)[:2]:
                bias[rows, k] = _setting(bias[rows, k])


def _level_clusters(voltage: Floats) -> float:
    """For rows in any order: level a voltage that scatters about a few settings, in place; and its rms."""
    order = np.argsort(voltage)
    clusters = np.split(order, np.flatnonzero(np.diff(voltage[order]) > _MOST_SCATTER) + 1)
    if not 1 < len(clusters) <= len(voltage) / _FEWEST_STEPS:
        return 0.0
    readings = [voltage[np.sort(rows)] for rows in clusters]
    for own in readings:
        steps = np.diff(own)
        is_random = (
            len(np.unique(own)) > len(own) / 2
            and np.mean(steps[1:] * steps[:-1] < 0 if len(own) > 2 else 0) > 0.3
        )
        if not is_random or np.ptp(own) > 2 * _MOST_SCATTER:
            return 0.0
    rms = float(np.sqrt(np.mean([own.var() for own in readings])))
    for rows in clusters if rms >= _LEAST_SCATTER else ():
        voltage[rows] = _setting(voltage[rows])
    return rms


def _scatter(bias: Floats) -> Floats:
    """For each voltage, the rms scatter of its readings while another sweeps on."""
    most = min(_MOST_SCATTER, _SHARE_OF_SWEEP * np.ptp(bias, axis=0).max())
    for stride in _STRIDES:
        steps = np.diff(bias[::stride], axis=0)
        if len(steps) < _FEWEST_STEPS:
            break
        swept, within = within_sweeps(steps)
        if within.mean() < 0.4:
            continue
        scatter = np.zeros(len(_TERMINALS))
        for k in range(len(_TERMINALS)):
            changes = steps[within & (swept != k), k]
            # Scatter goes up and down in turn. A voltage that follows the sweep keeps its direction.
            if len(changes) >= _FEWEST_STEPS and changes[1:] @ changes[:-1] < 0:
                scatter[k] = np.sqrt(np.mean(changes**2) / 2)
        return np.where(scatter <= most, scatter, 0.0)
    return np.zeros(len(_TERMINALS))


def _stretches(bias: Floats, reach: Floats) -> Iterator[slice]:
    """Runs of rows in which at most one voltage strays beyond its ``reach``, and no sweep starts again."""
    rows, limits = bias.tolist(), reach.tolist()
    start, sums, moved = 0, list(rows[0]), set[int]()
    for n, row in enumerate(rows[1:], 1):
        now = {k for k in range(3) if abs(row[k] - sums[k] / (n - start)) > limits[k]}
        # Levels may be closer together than the scatter; then only the jump back shows the next sweep.
        restarts = n - start >= _FEWEST_POINTS and any(
            abs(row[k] - rows[n - 1][k]) > 2 * limits[k] + 2 * abs(row[k] - rows[start][k])
            and abs(row[k] - rows[n - 1][k]) > 2 * abs(rows[n - 1][k] - rows[n - 2][k])
            for k in moved
        )
        if restarts or len(moved | now) > 1:
            yield slice(start, n)
            start, sums, moved = n, list(row), set()
        else:
            sums, moved = [a + b for a, b in zip(sums, row, strict=True)], moved | now
    yield slice(start, len(rows))


def _setting(readings: Floats) -> float:
    """The roundest voltage within three standard errors of the readings' mean."""
    mean, error = float(readings.mean()), 3 * readings.std(ddof=1) / np.sqrt(len(readings))
    rounded = (round(mean, digits) + 0.0 for digits in range(10))
    return next((level for level in rounded if abs(level - mean) <= error + 1e-12), mean)
