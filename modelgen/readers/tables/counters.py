"""A column headed just ``m``, which may count rows, sweeps or repeats instead of devices in parallel."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np

from modelgen.arrays import Floats
from modelgen.readers.tables.headings import Column, plain_name
from modelgen.readers.tables.table import Table

_NAMING = ("w", "l", "nf", "site", "die", "polarity", "flavour")
_FEWEST_POINTS = 3

_Readings = dict[tuple[float, ...], float]
"""The size of the reading at each bias."""


def without_counter(table: Table, numbers: Mapping[str, Floats], measured: str) -> tuple[Table, list[str]]:
    """The table without its ``m`` if the ``measured`` column shows that it is no multiplier; and notices."""
    heading = table.headings.get("m")
    if heading is None or plain_name(heading.text) != "m":
        return table, []
    counts = table.numbers("m")
    levels = np.unique(counts[~np.isnan(counts)])
    if not len(levels) or levels.tolist() == [1]:
        return table, []
    pairs = [] if np.isnan(counts).any() else _pairs(table, counts, numbers, measured)
    scaling = [_scales(*pair) for pair in pairs]
    is_count = len(levels) > 1 and bool(np.all(np.diff(levels) == 1))
    if levels[0] > 0 and (True in scaling or (False not in scaling and not (is_count and pairs))):
        is_clear = True in scaling or (
            not is_count and not table.headings.keys().isdisjoint(("w", "l", "nf"))
        )
        notice = (
            f"the column {heading.text!r} was taken for the number of devices in parallel; if it counts "
            "something else, head it Run"
        )
        return table, [] if is_clear else [notice]
    headings = {name: other for name, other in table.headings.items() if name != "m"}
    is_repeat = bool(pairs) and "site" not in table and all(_repeats(a, b) for _, a, b in pairs)
    if is_repeat:
        headings["site"] = replace(heading, column=Column("site", required=False))
    notice = (
        f"the column {heading.text!r} was taken to count {'repeats' if is_repeat else 'rows or sweeps'}; "
        "if it is the number of devices in parallel, head it Mult"
    )
    return replace(table, headings=headings), [notice]


def _pairs(
    table: Table, counts: Floats, numbers: Mapping[str, Floats], measured: str
) -> list[tuple[float, _Readings, _Readings]]:
    """For each two successive values of ``m`` in one device: their ratio, and the readings of both."""
    biases = np.round(np.column_stack([v for name, v in numbers.items() if name[0] == "v"]), 2).tolist()
    blocks = np.searchsorted(sorted(note.line for note in table.notes), [row.line for row in table.rows])
    temps = np.nan_to_num(np.round(table.numbers("temp") / 5)).tolist()
    names = zip(blocks.tolist(), temps, *(table.text(name) for name in _NAMING), strict=True)
    devices: dict[object, dict[float, _Readings]] = defaultdict(lambda: defaultdict(dict))
    for name, count, bias, reading in zip(
        names, counts.tolist(), biases, numbers[measured].tolist(), strict=True
    ):
        if abs(reading) > 0:
            devices[name][count][tuple(bias)] = abs(reading)
    return [
        (high / (low or np.nan), own[low], own[high])
        for own in devices.values()
        for low, high in pairwise(sorted(own))
    ]


def _scales(ratio: float, low: _Readings, high: _Readings) -> bool | None:
    """Whether the largest reading at a shared bias grows as ``m`` does; None if they share no sweep."""
    shared = low.keys() & high.keys()
    if len(shared) < _FEWEST_POINTS or not ratio > 0:
        return None
    bias = max(shared, key=low.__getitem__)
    return bool(0.5 < np.log(high[bias] / low[bias]) / np.log(ratio) < 1.5)


def _repeats(first: _Readings, second: _Readings) -> bool:
    return len(first.keys() & second.keys()) >= max(_FEWEST_POINTS, len(first) / 2)
