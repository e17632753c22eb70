"""A threshold that goes up, down and up again over length or width.

Bins can follow each device of a small or scattered set, and then ripple between them. As in ``shapes``, the
card is swept after its fit, and fitted further with a penalty where it ripples.
"""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from modelgen.arrays import Floats
from modelgen.data.devices import Geometry
from modelgen.fit.shapes import LEAST_CURRENT, Flaw, around, channel_currents
from modelgen.metrics.conditions import LINEAR_VD, bias
from modelgen.metrics.shapes import dip, peaks_beside, shallower_side
from modelgen.metrics.threshold import constant_current_vth, threshold_current
from modelgen.models.bins import Axis, Bins
from modelgen.models.card import Card
from modelgen.spice.dc import Sweeps
from modelgen.spice.pool import Pool

_HARMLESS, _NOTABLE = 0.004, 0.007
"""In V. Model QA fails a card at 0.01."""
_GAIN = 80.0
_SIZES, _LINES, _GATE_STEPS = 15, 3, 60
_MOST_LINES = 3


def rippling_lines(pool: Pool, card: Card, sizes: Sequence[Geometry], temps: Sequence[float]) -> list[Flaw]:
    """The worst runs of sizes; none if the card is sound or has no bins."""
    if not card.bins:
        return []
    found = [pair for temp in temps for pair in _ripples(pool, card, card.bins, sizes, temp)]
    return [flaw for _, flaw in sorted(found, key=lambda pair: -pair[0])[:_MOST_LINES]]


def _ripples(
    pool: Pool, card: Card, bins: Bins, sizes: Sequence[Geometry], temp: float
) -> Iterator[tuple[float, Flaw]]:
    """Each with its depth."""
    widths, lengths = [size.finger for size in sizes], [size.l for size in sizes]
    lines = [[Geometry(w, l) for l in _along(lengths, bins.lengths)] for w in _across(widths)]
    lines += [[Geometry(w, l) for w in _along(widths, bins.widths)] for l in _across(lengths)]
    known = dict(_thresholds(pool, card, list(dict.fromkeys(size for line in lines for size in line)), temp))
    for line in ([size for size in line if size in known] for line in lines):
        vth, levels, slopes = np.reshape([known[size] for size in line], (-1, 3)).T
        if len(line) > 3 and (depth := dip(shallower_side(vth) * vth).max()) > _NOTABLE:
            points = (np.array([[LINEAR_VD, vg, 0.0]]) for vg in vth)
            sweeps = [Sweeps(size, temp, [point]) for size, point in zip(line, points, strict=True)]
            yield depth, Flaw(sweeps, partial(_violations, vth, levels, slopes))


def _along(sizes: Sequence[float], axis: Axis) -> list[float]:
    """A ripple's peaks are often on the edges of the bins."""
    return sorted({*around(sizes, _SIZES), *axis.nodes[1:]})


def _across(sizes: Sequence[float]) -> list[float]:
    return sorted({*around(sizes, _LINES)[:-1], max(sizes)})


def _thresholds(
    pool: Pool, card: Card, sizes: Sequence[Geometry], temp: float
) -> Iterator[tuple[Geometry, tuple[float, float, float]]]:
    """Of each size that has one: the threshold, and ln Id and gm/Id there."""
    process = card.process
    gates = process.depletion + np.linspace(-0.2, 0.9, _GATE_STEPS) * (process.vgmax - process.depletion)
    places = [Sweeps(size, temp, [bias(LINEAR_VD, gates, 0)]) for size in sizes]
    for place, (current,) in channel_currents(pool, card, places):
        level = threshold_current(card.polarity, place.geometry)
        vth = constant_current_vth(gates, current, level, cubic=True)
        slope = np.interp(vth, gates, np.gradient(np.log(np.hypot(current, LEAST_CURRENT)), gates))
        if slope > 0:
            yield place.geometry, (vth, np.log(level), slope)


def _violations(
    gates: Floats, wanted: Floats, slopes: Floats, levels: Floats
) -> Iterator[tuple[float, Floats]]:
    """Each size is simulated at its former threshold, and gm/Id turns its current into the present one."""
    vth = gates + (wanted - levels) / slopes
    sign = shallower_side(vth)
    depths = dip(sign * vth)
    for k in np.flatnonzero(depths > _HARMLESS).tolist():
        by_vth = np.zeros(len(vth))
        by_vth[[peaks_beside(sign * vth, k)[0], k]] = sign, -sign
        yield _GAIN * (depths[k] - _HARMLESS), -_GAIN * by_vth / slopes
