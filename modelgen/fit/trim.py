"""Trimming capacitances, or the wire load, to measured ring delays.

A ring takes both polarities and gives one number, which cannot tell an NMOS from a PMOS. So the variables
are a few factors that both cards share, on parameters that no direct current depends on.
"""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from typing import Literal

import numpy as np
from scipy.optimize import least_squares

from modelgen.arrays import Floats
from modelgen.data.devices import DeviceType
from modelgen.data.rings import MeasuredRing
from modelgen.errors import InputError
from modelgen.fit.optimiser import Estimate
from modelgen.fit.outcome import CardFit, StageRecord
from modelgen.library.dut import Dut
from modelgen.library.writer import card_symbol, device_text
from modelgen.metrics.conditions import is_at
from modelgen.models.card import Card
from modelgen.spice.pool import Pool
from modelgen.targets.ring import RingComparison, compare_rings, ring_residuals

Trim = Literal["capacitances", "wire", "none"]


@dataclass(frozen=True)
class Factor:
    """One variable of the trim. It starts at 1."""

    bounds: tuple[float, float]
    uncertainty: float
    """How well it is known beforehand. That settles what the rings leave open."""

    def at_bound(self, value: float) -> bool:
        return any(math.isclose(value, bound, rel_tol=1e-3) for bound in self.bounds)


FACTORS = {
    "gate edge": Factor((0.5, 2.0), 0.25),
    "junction": Factor((0.5, 2.0), 0.25),
    "channel": Factor((0.85, 1.15), 0.05),
}
"""The oxide's thickness would change the currents, so the channel's charge is scaled by moving its onset."""

_OVERDRIVE = 0.7
"""Of a fully open gate, as a fraction of the supply."""
_STEP = 0.03
"""Well above the bench's own scatter from its time steps."""
_MOST_EVALUATIONS = 12


@dataclass(frozen=True)
class Trimmed:
    """The cards, the load to add to every stage, and the factors that gave them."""

    cards: Sequence[Card]
    load: float
    factors: Mapping[str, float]
    evaluations: int

    def compare(self, pool: Pool, rows: Sequence[MeasuredRing]) -> list[RingComparison]:
        loaded = [replace(r, ring=replace(r.ring, load=max(r.ring.load + self.load, 0.0))) for r in rows]
        return compare_rings(pool, ring_duts(self.cards), loaded)


@dataclass(frozen=True)
class RingTrim:
    """The rings of one pair of device types, before and after the trim."""

    before: Sequence[RingComparison]
    after: Sequence[RingComparison]
    fitted: Sequence[bool]
    """Which rows the trim used."""
    trimmed: Trimmed | None = None


def trim_to_rings(
    pool: Pool,
    fits: Sequence[CardFit],
    rings: Sequence[MeasuredRing],
    trim: Trim = "capacitances",
    held: Mapping[DeviceType, Collection[str]] | None = None,
) -> tuple[list[CardFit], RingTrim]:
    """Trim the cards to the ``rows_to_fit``, and predict the other rows. No current changes.

    The first card is at the nominal temperature. All cards get the same factors, except for ``held`` names.
    """
    cards = [fit.card for fit in fits]
    before = compare_rings(pool, ring_duts(cards), rings)
    wanted = rows_to_fit(rings, cards[0].tnom) if trim != "none" else []
    chosen = [c.measured in wanted and not c.problem for c in before]
    rows = list(compress(rings, chosen))
    if not rows:
        return list(fits), RingTrim(before, before, chosen)
    held = held or dict.fromkeys((card.type for card in cards), ())
    trimmed = trim_wire(pool, cards, rows) if trim == "wire" else trim_capacitances(pool, cards, rows, held)
    records = [
        _recorded(fit, card, trimmed.evaluations) for fit, card in zip(fits, trimmed.cards, strict=True)
    ]
    return records, RingTrim(before, trimmed.compare(pool, rings), chosen, trimmed)


def _recorded(fit: CardFit, card: Card, evaluations: int) -> CardFit:
    moved = tuple(name for name, value in card.values.items() if value != fit.card.values[name])
    estimates = {**fit.estimates, **dict.fromkeys(moved, Estimate("fitted"))}
    stage = StageRecord("rings", moved, evaluations=evaluations)
    return replace(fit, card=card, estimates=estimates, stages=(*fit.stages, stage))


def ring_duts(cards: Sequence[Card]) -> dict[DeviceType, Dut]:
    """Where a device type has a card for each temperature, a ring gets the nearest."""

    def text(kind: DeviceType, temp: float) -> str:
        return device_text(
            min((card for card in cards if card.type == kind), key=lambda card: abs(card.tnom - temp))
        )

    return {card.type: Dut(card_symbol(card), partial(text, card.type)) for card in cards}


def rows_to_fit(rows: Sequence[MeasuredRing], tnom: float) -> list[MeasuredRing]:
    """Those that the table marks, or else those nearest ``tnom`` at the middle one of their supplies."""
    measured = [row for row in rows if row.delay]
    if not measured or any(row.fit is not None for row in rows):
        return [row for row in measured if row.fit]
    temp = min((row.ring.temp for row in measured), key=lambda t: abs(t - tnom))
    nominal = [row for row in measured if is_at(row.ring.temp, temp)]
    supplies = sorted({row.ring.vdd for row in nominal})
    return [row for row in nominal if row.ring.vdd == supplies[len(supplies) // 2]]


def trim_capacitances(
    pool: Pool,
    cards: Sequence[Card],
    rows: Sequence[MeasuredRing],
    held: Mapping[DeviceType, Collection[str]],
) -> Trimmed:
    """Scale the capacitances in ``FACTORS``, except for the ``held`` parameters."""
    usable = [kind for kind in FACTORS if any(_acted_on(card, kind, held[card.type]) for card in cards)]
    if not usable:
        raise InputError("no capacitance is left free to trim; trim the wire load, or nothing", "--rings")

    def trimmed(x: Floats) -> Trimmed:
        factors = dict(zip(usable, map(float, x), strict=True))
        return Trimmed([_scaled(card, factors, held[card.type]) for card in cards], 0.0, factors, 0)

    return _solve(pool, rows, trimmed, [FACTORS[kind] for kind in usable])


def trim_wire(pool: Pool, cards: Sequence[Card], rows: Sequence[MeasuredRing]) -> Trimmed:
    """Find one capacitance to add to the load of every stage of every ring."""
    untrimmed = [c.simulated for c in compare_rings(pool, ring_duts(cards), rows)]
    # The unit is the charge that the lightest stage switches, from P = C·Vdd²/(2·delay).
    unit = min(2 * o.power * o.delay / row.ring.vdd**2 for o, row in zip(untrimmed, rows, strict=True))
    least = -min(row.ring.load for row in rows) / unit

    def trimmed(x: Floats) -> Trimmed:
        return Trimmed(cards, float(x[0] - 1) * unit, {}, 0)

    return _solve(pool, rows, trimmed, [Factor((1 + least - 1e-6, math.inf), math.inf)])


def _acted_on(card: Card, kind: str, held: Collection[str]) -> list[str]:
    roles = card.family.roles
    names = {"gate edge": roles.gate_edge, "junction": roles.junction, "channel": [roles.charge_onset or ""]}[
        kind
    ]
    return [name for name in names if name in card.values and name not in held]


def _scaled(card: Card, factors: Mapping[str, float], held: Collection[str]) -> Card:
    values = {}
    for kind, factor in factors.items():
        for name in _acted_on(card, kind, held):
            shift = (factor - 1) * _OVERDRIVE * card.process.vdd
            values[name] = card.values[name] - shift if kind == "channel" else card.values[name] * factor
    return card.updated(values)


def _solve(
    pool: Pool,
    rows: Sequence[MeasuredRing],
    trimmed: Callable[[Floats], Trimmed],
    variables: Sequence[Factor],
) -> Trimmed:
    low, high = np.array([variable.bounds for variable in variables]).T
    uncertainty = np.array([variable.uncertainty for variable in variables])
    seen: dict[bytes, Floats] = {}

    def residuals(x: Floats) -> Floats:
        if x.tobytes() not in seen:
            seen[x.tobytes()] = np.r_[ring_residuals(trimmed(x).compare(pool, rows)), (x - 1) / uncertainty]
        return seen[x.tobytes()]

    def jacobian(x: Floats) -> Floats:
        return np.column_stack(
            [(residuals(x + step) - residuals(x)) / _STEP for step in _STEP * np.eye(len(x))]
        )

    start = np.maximum(1.0, low + _STEP)
    best = least_squares(
        residuals, start, jacobian, (low, high), "dogbox", xtol=3e-3, ftol=1e-3, max_nfev=_MOST_EVALUATIONS
    )
    return replace(trimmed(best.x), evaluations=len(seen))
