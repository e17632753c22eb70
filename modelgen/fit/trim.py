"""Trimming capacitances, or the wire load, to measured ring delays.

A ring takes both polarities and gives one number, which cannot tell an NMOS from a PMOS. So the variables
are a few factors that both cards share, on parameters that no direct current depends on.
"""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np
from scipy.optimize import least_squares

from modelgen.arrays import Floats
from modelgen.data.devices import Polarity
from modelgen.data.rings import MeasuredRing, Ring
from modelgen.errors import InputError
from modelgen.fit.coverage import is_at
from modelgen.library.dut import Dut
from modelgen.library.writer import card_symbol, device_text
from modelgen.models.card import Card
from modelgen.spice.pool import Pool
from modelgen.spice.ring import Oscillation, simulate_rings

Trim = Literal["capacitances", "wire", "none"]


@dataclass(frozen=True)
class Factor:
    """One variable of the trim. It starts at 1."""

    parameters: tuple[str, ...]
    """What it acts on, under the names of every family."""
    bounds: tuple[float, float]
    doubt: float
    """The change that costs as much as an ordinary error, which settles what the rings leave open."""

    def at_bound(self, value: float) -> bool:
        return any(math.isclose(value, bound, rel_tol=1e-3) for bound in self.bounds)


FACTORS = {
    "gate edge": Factor(("cgdo", "cgso", "cgdl", "cgsl", "cf", "cjdo", "cjso"), (0.5, 2.0), 0.25),
    "junction": Factor(("cj", "cjsw", "cjs", "cjsws"), (0.5, 2.0), 0.25),
    "channel": Factor(("voffcv",), (0.85, 1.15), 0.05),
}
"""The oxide's thickness would change the currents, so the channel's charge is scaled by moving its onset."""

_OVERDRIVE = 0.7
"""Of a fully open gate, as a fraction of the supply."""
_ORDINARY = 0.01
"""The error of a delay that counts as 1."""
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

    def ring(self, ring: Ring) -> Ring:
        return replace(ring, load=max(ring.load + self.load, 0.0))


def ring_duts(cards: Sequence[Card]) -> dict[Polarity, Dut]:
    """Where a polarity has a card for each temperature, a ring gets the nearest."""

    def text(polarity: Polarity, temp: float) -> str:
        own = (card for card in cards if card.polarity is polarity)
        return device_text(min(own, key=lambda card: abs(card.tnom - temp)))

    return {card.polarity: Dut(card_symbol(card), partial(text, card.polarity)) for card in cards}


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
    held: Mapping[Polarity, Collection[str]],
) -> Trimmed:
    """Scale the capacitances in ``FACTORS``, except for the ``held`` parameters."""
    free = {name for card in cards for name in card.values.keys() - held[card.polarity]}
    usable = {kind: factor for kind, factor in FACTORS.items() if free & set(factor.parameters)}
    if not usable:
        raise InputError("no capacitance is left free to trim; trim the wire load, or nothing", "--rings")

    def trimmed(x: Floats) -> Trimmed:
        factors = dict(zip(usable, map(float, x), strict=True))
        return Trimmed([_scaled(card, factors, held[card.polarity]) for card in cards], 0.0, factors, 0)

    return _solve(pool, rows, trimmed, list(usable.values()))


def trim_wire(pool: Pool, cards: Sequence[Card], rows: Sequence[MeasuredRing]) -> Trimmed:
    """Find one capacitance to add to the load of every stage of every ring."""
    untrimmed = _simulate(pool, Trimmed(cards, 0.0, {}, 0), rows)
    # The unit is the charge that the lightest stage switches, from P = C·Vdd²/(2·delay).
    unit = min(2 * o.power * o.delay / row.ring.vdd**2 for o, row in zip(untrimmed, rows, strict=True))
    least = -min(row.ring.load for row in rows) / unit

    def trimmed(x: Floats) -> Trimmed:
        return Trimmed(cards, float(x[0] - 1) * unit, {}, 0)

    return _solve(pool, rows, trimmed, [Factor((), (1 + least - 1e-6, math.inf), math.inf)])


def _scaled(card: Card, factors: Mapping[str, float], held: Collection[str]) -> Card:
    def scaled(name: str, factor: float) -> float:
        if name == "voffcv":
            return card.values[name] - (factor - 1) * _OVERDRIVE * card.process.vdd
        return card.values[name] * factor

    free = card.values.keys() - held
    return card.updated(
        {n: scaled(n, f) for kind, f in factors.items() for n in FACTORS[kind].parameters if n in free}
    )


def _simulate(pool: Pool, trimmed: Trimmed, rows: Sequence[MeasuredRing]) -> list[Oscillation]:
    duts = ring_duts(trimmed.cards)
    return simulate_rings(pool, duts[Polarity.N], duts[Polarity.P], [trimmed.ring(row.ring) for row in rows])


def _solve(
    pool: Pool,
    rows: Sequence[MeasuredRing],
    trimmed: Callable[[Floats], Trimmed],
    variables: Sequence[Factor],
) -> Trimmed:
    low, high = np.array([variable.bounds for variable in variables]).T
    doubt = np.array([variable.doubt for variable in variables])
    measured = np.array([row.delay for row in rows], float)
    seen: dict[bytes, Floats] = {}

    def residuals(x: Floats) -> Floats:
        if x.tobytes() not in seen:
            delays = np.array([result.delay for result in _simulate(pool, trimmed(x), rows)])
            errors = np.nan_to_num(np.log(delays / measured), nan=10.0)
            seen[x.tobytes()] = np.r_[errors / _ORDINARY, (x - 1) / doubt]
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
