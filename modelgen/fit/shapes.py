"""Curves of the wrong shape: dips in gm and gm/Id, and currents that stop rising.

In the cold, and under a thick oxide, the swing is far above kT/q. BSIM's current then steepens again while
it is still in moderate inversion, unless its parameters are chosen against that. And a binned card can go
wrong at any size, not only at the corners that ``monotonicity`` watches. So a card is swept after its fit,
and is fitted further with a penalty on the sweeps that are wrong.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np

from modelgen.arrays import Floats
from modelgen.data.devices import Geometry
from modelgen.library.writer import card_dut, card_symbol
from modelgen.metrics.conditions import CRYOGENIC, LINEAR_VD, bias, spread
from modelgen.models.card import Card
from modelgen.spice.dc import DcBench, Sweeps
from modelgen.spice.job import Output
from modelgen.spice.pool import Pool

LEAST_CURRENT = 1e-14
_RESOLVED = 1e-11
"""In A. The solver's tolerance hides the shape of a smaller current."""
_THICK_OXIDE = 1e-8
_GATE_STEPS = 90
_MARGIN = 1.12
_HARMLESS_DIP, _NOTABLE_DIP = 0.01, 0.035
"""As fractions of the peak. Model QA fails a card at 0.05."""
_DIP_GAIN = 4.0
_LEAST_RISE = 0.001
"""Of the current, on the last step of a sweep."""
_RISE_GAIN = 60.0
_DRAIN_STEPS = 12
_LEAST_GDS, _NOTABLE_GDS = 5e-4, 5e-5
"""gds/Id in 1/V: what the penalty asks of a drain sweep, and what makes a sweep need it."""
_GDS_GAIN = 150.0
_MOST_SWEEPS = 8


@dataclass(frozen=True, eq=False)
class Flaw:
    """Where a card was found wrong. The rest of its stage simulates that too, and penalises it."""

    sweeps: Sequence[Sweeps]
    """At one temperature, with one curve each."""
    violations: Callable[[Floats], Iterator[tuple[float, Floats]]]
    """From the logarithms of all their currents: each residual, with its derivatives by them."""


def has_wide_swing(card: Card) -> bool:
    return card.tnom < CRYOGENIC or card.process.tox > _THICK_OXIDE


def misshapen_sweeps(
    pool: Pool, card: Card, sizes: Sequence[Geometry], temps: Sequence[float] = ()
) -> list[Flaw]:
    """The worst sweeps in and around the range of ``sizes``; none if the card is sound."""
    process = card.process
    gates = np.linspace(0, _MARGIN * (process.vgmax - process.depletion), _GATE_STEPS) + process.depletion
    drains, bodies = _MARGIN * process.vdd * np.linspace(0.3, 1, _DRAIN_STEPS), (0, -process.vdd)
    biases = [bias(vd, gates, vb) for vd in (LINEAR_VD, drains[-1]) for vb in bodies]
    biases += [bias(drains, np.quantile(gates, share), vb) for share in (0.2, 0.4, 0.7) for vb in bodies]
    widths, lengths = around([s.finger for s in sizes], 3), around([s.l for s in sizes], 7)
    grid = [Geometry(w, l) for w, l in product(widths, lengths)]
    places = [Sweeps(size, temp, biases) for temp in temps or [card.tnom] for size in grid]
    found = []
    for place, currents in channel_currents(pool, card, places):
        for curve, current in zip(biases, currents, strict=True):
            levels = np.log(np.hypot(current, LEAST_CURRENT))
            if _is_misshapen(curve, levels):
                worst = max(value for value, _ in sweep_violations(curve, levels))
                sweep = Sweeps(place.geometry, place.temp, [curve])
                found.append((worst, Flaw([sweep], partial(sweep_violations, curve))))
    found.sort(key=lambda pair: -pair[0])
    return [flaw for _, flaw in found[:: math.ceil(len(found) / _MOST_SWEEPS) or 1]]


def channel_currents(pool: Pool, card: Card, places: Sequence[Sweeps]) -> list[tuple[Sweeps, list[Floats]]]:
    """Each place with its currents; none if ngspice fails on the card, which model QA will report."""
    bench, sizes = DcBench(card_symbol(card), places), list(dict.fromkeys(p.geometry for p in places))
    outcomes = pool.run(bench.jobs(card_dut(card, True, sizes).channel))
    outputs = [outcome for outcome in outcomes if isinstance(outcome, Output)]
    return list(zip(places, bench.curves(outputs), strict=True)) if len(outputs) == len(outcomes) else []


def sweep_violations(biases: Floats, levels: Floats) -> Iterator[tuple[float, Floats]]:
    """As ``shape_violations``, of a sweep of the gate or of the drain."""
    if not np.ptp(biases[:, 0]):
        yield from shape_violations(levels)
        return
    slopes = _resolved_slopes(biases[:, 0], levels)
    for slope, lack in zip(slopes, _LEAST_GDS - slopes @ levels, strict=True):
        if lack > 0:
            yield _GDS_GAIN * lack, -_GDS_GAIN * slope


def _is_misshapen(biases: Floats, levels: Floats) -> bool:
    if np.ptp(biases[:, 0]):
        return bool(np.any(_resolved_slopes(biases[:, 0], levels) @ levels < _NOTABLE_GDS))
    values = [value for value, _ in shape_violations(levels)]
    return bool(values) and (
        max(values) > _DIP_GAIN * (_NOTABLE_DIP - _HARMLESS_DIP) or levels[-1] < levels[-2]
    )


def _resolved_slopes(drains: Floats, levels: Floats) -> Floats:
    """The rows that turn log currents into gds/Id, for each step that the solver resolves."""
    slopes = np.diff(np.eye(len(levels)), axis=0) / np.diff(drains)[:, None]
    return np.asarray(slopes[levels[1:] > math.log(50 * _RESOLVED)])


def shape_violations(levels: Floats) -> Iterator[tuple[float, Floats]]:
    """Residuals of one gate sweep's log currents, each with its derivatives by them."""
    # Before the lowest point, the current is leakage that the gate induces.
    kept = np.flatnonzero((levels > math.log(_RESOLVED)) & (np.arange(len(levels)) >= np.argmin(levels)))
    if len(kept) < 4:
        return
    steps = np.diff(np.eye(len(levels))[kept], axis=0)
    current = np.exp(levels)
    for slopes, derivatives in ((steps @ levels, steps), (steps @ current, steps * current)):
        peaks = np.minimum(np.maximum.accumulate(slopes), np.maximum.accumulate(slopes[::-1])[::-1])
        k, top = int(np.argmax(peaks - slopes)), int(np.argmax(slopes))
        if slopes[top] > 0 and (depth := (peaks[k] - slopes[k]) / slopes[top]) > _HARMLESS_DIP:
            peak = int(np.flatnonzero(slopes == peaks[k])[0])
            change = (derivatives[peak] - derivatives[k] - depth * derivatives[top]) / slopes[top]
            yield _DIP_GAIN * (depth - _HARMLESS_DIP), _DIP_GAIN * change
    if (lack := _LEAST_RISE - steps[-1] @ levels) > 0:
        yield _RISE_GAIN * lack, -_RISE_GAIN * steps[-1]


def around(sizes: Sequence[float], count: int) -> list[float]:
    """From the least to twice the most."""
    return spread((min(sizes), 2 * max(sizes)), count if max(sizes) > 2 * min(sizes) else 2)
