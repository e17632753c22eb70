"""From a record's points to curves: finding the sweeps, and making each one ascend."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from modelgen.arrays import Floats, Indices
from modelgen.data.devices import Curve, Terminal
from modelgen.readers.read_back import flicker, follows, held_level, skipped_points
from modelgen.readers.records import NoMeasurementError, Record

_TERMINALS: tuple[Terminal, ...] = ("vg", "vd", "vb")
_STEADY, _JITTER = 1e-4, 2e-3
"""A held voltage that was read back wanders by something between these."""
_FEWEST_POINTS = 3
_SHORT_SWEEP = 6
_AGREEMENT = 0.05
_SKIPPED = "rows of zeros, which stand for skipped points, were dropped"

_Sweep = tuple[int, Indices]
"""The swept terminal's place in ``_TERMINALS``, and the points."""


def curves_of(record: Record, magnitudes: bool = False) -> tuple[list[Curve], list[str]]:
    """The curves of a record whose signs are folded, and what the user should know of them."""
    record = _without_skipped(record)
    bias: Floats = np.round(np.column_stack([record.values[name] for name in _TERMINALS]), 9) + np.float64(0)
    sweeps = _marked(bias, record.blocks) or _tied(bias, record.blocks) or _found(bias)
    if len(bias) < _FEWEST_POINTS and record.maybe_cut:
        raise record.error("the file is truncated: it ends in its first sweep", len(bias) - 1)
    if not sweeps:
        cause = "holds no sweep: three or more points with one voltage varied and the others held"
        raise NoMeasurementError(cause, record.file)
    notices = [
        *(notice for notice in record.notices if notice == _SKIPPED),
        *_check_end(record, bias, sweeps),
    ]
    if sum(len(points) for _, points in sweeps) < len(bias):
        notices.append("points that belong to no sweep were left out")
    curves, columns = [], {**record.values, **dict(zip(_TERMINALS, bias.T, strict=True))}
    for swept, points in sweeps:
        if magnitudes and swept == 0:
            _restore_signs(bias[:, 0], record.values["id"], points)
        curves.append(_curve(record, columns, _TERMINALS[swept], points, notices))
    return curves, list(dict.fromkeys(notices))


def _without_skipped(record: Record) -> Record:
    skipped = skipped_points(record.values)
    if record.blocks or not skipped.any():
        return record
    values = {name: column[~skipped] for name, column in record.values.items()}
    is_cut = record.maybe_cut and not skipped[-1]
    return replace(
        record,
        values=values,
        lines=record.lines[~skipped],
        maybe_cut=is_cut,
        notices=[*record.notices, _SKIPPED],
    )


def _marked(bias: Floats, blocks: Sequence[int]) -> list[_Sweep]:
    """The file's own blocks, if each is a proper sweep."""
    if not blocks or min(blocks) < _FEWEST_POINTS:
        return []
    starts = np.cumsum([0, *blocks[:-1]])
    spans = np.maximum.reduceat(bias, starts) - np.minimum.reduceat(bias, starts)
    ranked = np.sort(spans, axis=1)
    if np.any(ranked[:, 1] > 2 * _JITTER) or np.any(ranked[:, 2] <= 2 * _JITTER):
        return []
    return [
        (int(k), np.arange(a, a + n)) for k, a, n in zip(spans.argmax(axis=1), starts, blocks, strict=True)
    ]


def _tied(bias: Floats, blocks: Sequence[int]) -> list[_Sweep]:
    """The file's blocks, or else all of it, if the voltages that move do so together, as in Vd = Vg."""
    sweeps, is_tied = [], False
    for points in np.split(np.arange(len(bias)), np.cumsum(blocks, dtype=int)[:-1]):
        moving = [
            k for k in range(3) if len(points) >= _FEWEST_POINTS and np.ptp(bias[points, k]) > 2 * _JITTER
        ]
        if not moving or not all(follows(bias[points, moving[0]], bias[points, k]) for k in moving[1:]):
            return []
        sweeps.append((moving[0], points))
        is_tied |= len(moving) > 1
    return sweeps if is_tied and all(_distinct(bias, sweep) >= _FEWEST_POINTS for sweep in sweeps) else []


def _found(bias: Floats) -> list[_Sweep]:
    """Sweeps in the order of the rows; or, if the rows were sorted some other way, by their held voltages."""
    wander = np.sort(np.abs(np.diff(bias, axis=0)), axis=1)[:, 1]
    wander = wander[wander <= 2 * _JITTER]
    jitter = float(np.clip(5 * np.percentile(wander, 70) if len(wander) else 0, _STEADY, _JITTER))
    flickers = np.maximum(jitter, 1.01 * flicker(bias))
    levels = np.column_stack([_levels(column, own) for column, own in zip(bias.T, flickers, strict=True)])
    runs = _runs(bias, float(flickers.max()))
    in_runs = sum(len(points) for _, points in runs)
    if in_runs < 0.9 * len(bias) or in_runs < _SHORT_SWEEP * len(runs):
        everything = np.arange(len(bias))
        options = [
            runs,
            *(_joined([(k, everything[n : n + 1]) for n in everything], levels) for k in range(3)),
        ]
        proper = [[s for s in option if _distinct(bias, s) >= _FEWEST_POINTS] for option in options]
        runs = max(proper, key=lambda option: sum(len(points) - 2 for _, points in option))
    return [sweep for sweep in _joined(runs, levels) if _distinct(bias, sweep) >= _FEWEST_POINTS]


def _distinct(bias: Floats, sweep: _Sweep) -> int:
    voltage = bias[sweep[1], sweep[0]]
    return len(np.unique(voltage)) if np.ptp(voltage) > 2 * _JITTER else 1


def _levels(voltage: Floats, jitter: float) -> Floats:
    """The voltage with the readings of one setting made equal."""
    distinct, inverse = np.unique(voltage, return_inverse=True)
    starts = np.flatnonzero(np.r_[True, np.diff(distinct) > jitter])
    counts = np.diff(np.r_[starts, len(distinct)])
    narrow = distinct[starts + counts - 1] - distinct[starts] <= 3 * jitter
    return np.where(np.repeat(narrow, counts), np.repeat(distinct[starts], counts), distinct)[inverse]


def _runs(bias: Floats, jitter: float) -> list[_Sweep]:
    """Stretches of rows in which one voltage moves. A row between two stretches goes to the longer."""
    steps = np.abs(np.diff(bias, axis=0))
    if not len(steps):
        return []
    ranked = np.sort(steps, axis=1)
    moved = np.where(ranked[:, 1] <= np.minimum(2 * jitter, ranked[:, 2] / 2), steps.argmax(axis=1), -1)
    # A repeated point, as at the turn of a double sweep, continues the stretch.
    still = (ranked[:, 2] == 0) | ((moved < 0) & (ranked[:, 2] <= jitter))
    moved = moved[np.maximum.accumulate(np.where(still, 0, np.arange(len(moved))))]
    starts = np.flatnonzero(np.r_[True, np.diff(moved) != 0])
    ends = np.r_[starts[1:], len(moved)]
    free, runs = np.ones(len(bias), bool), []
    for k in np.argsort(starts - ends, kind="stable"):
        points = starts[k] + np.flatnonzero(free[starts[k] : ends[k] + 1])
        if moved[starts[k]] >= 0 and len(points) >= _FEWEST_POINTS:
            free[points] = False
            runs.append((int(moved[starts[k]]), points))
    return sorted(runs, key=lambda run: int(run[1][0]))


def _joined(sweeps: Sequence[_Sweep], levels: Floats) -> list[_Sweep]:
    """The sweeps, with those of one terminal at the same held voltages made one."""
    groups: dict[tuple[float, ...], list[Indices]] = defaultdict(list)
    for swept, points in sweeps:
        held = levels[points[len(points) // 2]]
        groups[(swept, held[swept - 1], held[swept - 2])].append(points)
    return [(int(key[0]), np.concatenate(parts)) for key, parts in groups.items()]


def _check_end(record: Record, bias: Floats, sweeps: Sequence[_Sweep]) -> list[str]:
    """A table has no end mark, so a cut shows only as a short last sweep or a huge last number."""
    if record.blocks:
        return []
    last, size = len(bias) - 1, np.abs(record.values["id"])
    swept, points = sweeps[-1]
    before = [bias[p, k] for k, p in sweeps[:-1] if k == swept]
    is_short = points[-1] != last or (
        bool(before)
        and all(len(v) == len(before[0]) > len(points) for v in before)
        and np.allclose(before[-1][: len(points)], bias[points, swept], atol=_JITTER)
    )
    jumps = size[last] > 8 * size[:last].max() and size[last] > 0.1
    if record.maybe_cut and (is_short or jumps):
        raise record.error("the file is truncated: it ends in the middle of a sweep", last)
    flagged = any("flagged" in notice or "skipped" in notice for notice in record.notices)
    notice = "the last sweep is shorter than the others; the file may be truncated"
    return [notice] if is_short and not flagged else []


def _turns(voltage: Floats) -> Indices:
    """The points after which a sweep reverses."""
    steps = np.diff(voltage)
    moving = np.flatnonzero(np.abs(steps) > 1e-6)
    return moving[1 + np.flatnonzero(np.diff(np.sign(steps[moving])))]


def _restore_signs(vg: Floats, current: Floats, points: Indices) -> None:
    """In magnitudes, a sweep from +0.5 to -1.2 V seems to turn at zero. Its shorter leg is the off side."""
    voltage = vg[points]
    turns = _turns(voltage)
    if len(turns) != 1 or not 0 <= voltage[turns[0]] == voltage.min() <= np.abs(np.diff(voltage)).max():
        return
    first_is_off = abs(current[points[0]]) < abs(current[points[-1]])
    low, high = sorted(np.abs(current[points[[0, -1]]]))
    if low < 0.1 * high:
        turn = int(turns[0])
        # Where zero is skipped, the smallest magnitude comes twice, once for each side.
        off = points[:turn] if first_is_off else points[turn + (voltage[turn] != voltage[turn - 1]) :]
        vg[off] = 0.0 - vg[off]


def _curve(
    record: Record, columns: dict[str, Floats], swept: Terminal, points: Indices, notices: list[str]
) -> Curve:
    order = points if columns[swept][points[0]] < columns[swept][points[-1]] else points[::-1]
    values = {name: column[order] for name, column in columns.items()}
    if not (values[swept][1:] > values[swept][:-1]).all():
        values = _averaged(record, columns, swept, points, notices)
    for name in _TERMINALS:
        if name != swept and np.ptp(values[name]) > 0 and not follows(values[swept], values[name]):
            level, drifts = held_level(values[name])
            values[name] = np.full(len(values[name]), level)
            notices += [f"{name} drifts by more than 2 % within a sweep; its median was used"] * drifts
    vg, vd, vb, current = (values[name] for name in (*_TERMINALS, "id"))
    return Curve(
        swept,
        vg,
        vd,
        vb,
        current,
        record.file,
        values.get("ig"),
        values.get("ib"),
        compliance=record.metadata.number("compliance"),
        extras=record.metadata.conditions,
    )


def _averaged(
    record: Record, columns: dict[str, Floats], swept: Terminal, points: Indices, notices: list[str]
) -> dict[str, Floats]:
    """A double or repeated sweep as one, with the mean of the readings at each voltage."""
    voltage = columns[swept][points]
    turns = _turns(voltage)
    steps = np.sort(np.abs(np.diff(voltage)))
    # The smallest step may be the repeated point at the turn.
    jitter = min(_JITTER, steps[1] / 3)
    _, inverse, counts = np.unique(_levels(voltage, jitter), return_inverse=True, return_counts=True)
    if len(turns) == 1 and turns[0] + 1 >= _FEWEST_POINTS and np.mean(counts > 1) < 0.25:
        legs = points[: turns[0] + 1], points[turns[0] :]
        if min(np.ptp(columns[swept][leg]) for leg in legs) > 0.5 * np.ptp(voltage):
            notices.append("the two halves of a double sweep have different voltages; the first was used")
            return _averaged(record, columns, swept, legs[0], notices)
    means = {name: np.bincount(inverse, column[points]) / counts for name, column in columns.items()}
    means[swept] = np.round(means[swept], 9)
    current = columns["id"][points]
    scatter = 2 * np.abs(current - means["id"][inverse])
    if scatter.max() > _AGREEMENT * np.abs(record.values["id"]).max():
        if len(turns) != 1 and not _is_noise(current):
            twins = points[inverse == inverse[np.argmax(scatter)]]
            cause = f"repeats the bias of line {record.lines[twins[0]]} with another current"
            raise record.error(
                f"{cause}; is a column missing for a voltage or the device? Give it as columns = "
                f'{{ vb = "its heading" }} or {{ site = ... }} in a project',
                int(twins[-1]),
            )
        notices.append("the two halves of a double sweep differ by more than 5 %; their mean was used")
    elif len(turns) != 1 and np.mean(counts > 1) > 0.5:
        notices.append("repeated sweeps were averaged")
    return means


def _is_noise(current: Floats) -> bool:
    return bool(np.std(np.diff(current)) > np.std(current) and np.abs(current).max() < 1e-6)
