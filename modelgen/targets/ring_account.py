"""Why rings disagree with a library: what their delay is made of, and which one change would explain it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from modelgen.arrays import Floats
from modelgen.constants import ROOM
from modelgen.data.devices import DeviceType, Polarity
from modelgen.errors import InputError
from modelgen.library.adjusting import adjusted_text
from modelgen.library.dut import Dut
from modelgen.models.adjustment import Adjustment
from modelgen.spice.pool import Pool
from modelgen.targets.ring import RingComparison, chain_delays, uncertainty
from modelgen.targets.selection import evenly_spaced

Duts = Mapping[DeviceType, Dut]

CURRENTS = ("NMOS current", "PMOS current", "wire resistance")
CAPACITANCES = ("junctions", "overlap and fringe", "wire load", "channel and the rest")
"""The shares in each of these add up to 1: a delay is a capacitance over a conductance."""

_STEP = 1.1
_VOLTS, _KELVIN = 0.02, 10.0
"""Large steps, since a model with sudden capacitances makes the delay a little rough."""
_MOST_RINGS = 12


@dataclass(frozen=True)
class Cause:
    """One change, of the size that best brings the simulated delays to the measured ones."""

    name: str
    amount: float
    unit: str
    """SI; or "x" for a factor, or "^" for an exponent of the temperature over 300 K."""
    left: float
    """The RMS error that it would leave, in %, to first order."""


@dataclass(frozen=True)
class Account:
    rings: Sequence[RingComparison]
    shares: Mapping[str, Floats]
    """By ring: the relative change of its delay for one of each capacitance or resistance. Empty if the
    library's cards are of a kind that cannot be changed."""
    error: float
    """RMS, in %."""
    causes: Sequence[Cause]
    """The plausible ones, best first."""


def explain(pool: Pool, duts: Duts, comparisons: Sequence[RingComparison]) -> Account | None:
    """None unless a ring disagrees. Of a long table, the worst ring and an even sample are used."""
    usable = [c for c in comparisons if math.isfinite(c.error) and not c.problem]
    if not any(c.disagrees for c in usable):
        return None
    worst = max(usable, key=lambda c: abs(c.error))
    sample = {*evenly_spaced(len(usable), _MOST_RINGS).tolist(), usable.index(worst)}
    rings = [usable[k] for k in sorted(sample)]
    slopes = _slopes(pool, duts, rings)
    shares = _shares(slopes, rings)
    needed = -np.log1p(np.array([c.error for c in rings]) / 100)
    weights = np.array([uncertainty(c.measured) for c in rings]) ** -2
    causes = sorted(_causes(slopes, shares, rings, needed, weights), key=lambda cause: cause.left)
    return Account(rings, shares, _rms(np.expm1(-needed), weights), causes)


def _slopes(pool: Pool, duts: Duts, rings: Sequence[RingComparison]) -> dict[str, Floats]:
    """Of each delay's logarithm: by the logarithm of a factor, or by an offset. What fails is left out."""
    base, step = chain_delays(pool, [(duts, c) for c in rings]), math.log(_STEP)
    slopes, temp = {}, rings[0].measured.ring.temp

    def add(name: str, trials: Sequence[tuple[Duts, RingComparison]], steps: Sequence[float]) -> None:
        ratios = chain_delays(pool, trials) / base
        slopes[name] = (ratios - 1 if name in CAPACITANCES else np.log(ratios)) / steps

    def of_devices(name: str, size: float, change: Adjustment, *polarities: Polarity) -> None:
        changed = {
            k: replace(d, library=cache(partial(_text, d, change, polarities))) for k, d in duts.items()
        }
        try:
            if any(changed[k].library(temp) != duts[k].library(temp) for k in rings[0].measured.types):
                add(name, [(changed, c) for c in rings], [size] * len(rings))
        except InputError:  # The cards have no parameters that are known, so only the circuit can be changed.
            return

    def of_circuit(name: str, field: str, steps: Sequence[float]) -> None:
        trials = []
        for c, own in zip(rings, steps, strict=True):
            ring = replace(c.measured.ring, **{field: getattr(c.measured.ring, field) + own})
            trials.append((duts, replace(c, measured=replace(c.measured, ring=ring))))
        add(name, trials, steps)

    for p in Polarity:
        drive = Adjustment(mobility=_STEP, velocity=_STEP, resistance=1 / _STEP)
        of_devices(f"{p.name}MOS current", step, drive, p)
        of_devices(f"{p.name}MOS threshold", _VOLTS, Adjustment(threshold=_VOLTS), p)
    of_devices("junctions", _STEP - 1, Adjustment(junction=_STEP), *Polarity)
    of_devices("overlap and fringe", _STEP - 1, Adjustment(overlap=_STEP), *Polarity)
    longer = step * min(c.measured.ring.nmos.l for c in rings) / 2
    of_devices("channel length", longer, Adjustment(length=longer), *Polarity)
    of_circuit("wire load", "load", [step * c.switched_capacitance for c in rings])
    of_circuit("supply", "vdd", [_VOLTS] * len(rings))
    of_circuit("temperature", "temp", [_KELVIN] * len(rings))
    if any(c.measured.ring.resistance for c in rings):
        of_circuit("wire resistance", "resistance", [step * c.measured.ring.resistance or 1.0 for c in rings])
    return {name: own for name, own in slopes.items() if np.isfinite(own).all() and own.any()}


def _text(dut: Dut, change: Adjustment, polarities: Sequence[Polarity], temp: float) -> str:
    """One device's text may hold the cards of both."""
    text = dut.library(temp)
    for polarity in polarities:
        text = adjusted_text(text, polarity, change)
    return text


def _shares(slopes: Mapping[str, Floats], rings: Sequence[RingComparison]) -> dict[str, Floats]:
    if not {*CURRENTS[:2]} <= slopes.keys():
        return {}
    shares = {name: -slopes[name] for name in CURRENTS[:2]}
    shares |= {name: slopes[name] for name in CAPACITANCES[:2] if name in slopes}
    for name, field in (("wire resistance", "resistance"), ("wire load", "load")):
        if name in slopes and any(values := [getattr(c.measured.ring, field) for c in rings]):
            shares[name] = slopes[name] * values
    rest = np.ones(len(rings)) - sum(shares.get(name, 0.0) for name in CAPACITANCES)
    return shares | {CAPACITANCES[-1]: rest}


def _causes(
    slopes: Mapping[str, Floats],
    shares: Mapping[str, Floats],
    rings: Sequence[RingComparison],
    needed: Floats,
    weights: Floats,
) -> Iterator[Cause]:
    known = {**slopes, **{name: shares[name] for name in CAPACITANCES[-1:] if shares}}
    for what in ("current", "threshold"):
        if all(f"{p.name}MOS {what}" in slopes for p in Polarity):
            known[f"both {what}s"] = slopes[f"NMOS {what}"] + slopes[f"PMOS {what}"]
    temps = np.array([c.measured.ring.temp for c in rings])
    if "both currents" in known and np.ptp(temps) > _KELVIN:
        known["current against temperature"] = known["both currents"] * np.log(temps / ROOM)
    vdd, length = min(c.measured.ring.vdd for c in rings), min(c.measured.ring.nmos.l for c in rings)
    offsets = {
        "wire load": ("F", -min(c.measured.ring.load for c in rings), math.inf),
        "supply": ("V", -0.2 * vdd, 0.2 * vdd),
        "temperature": ("K", -60.0, 60.0),
        "current against temperature": ("^", -1.0, 1.0),
        "channel length": ("m", -0.3 * length, 0.3 * length),
    } | {name: ("V", -0.2, 0.2) for name in known if "threshold" in name}
    for name, slope in known.items():
        if name == "wire resistance":
            continue
        # Delay is linear in a capacitance, and nearer to exponential in the others.
        is_linear = name in CAPACITANCES
        wanted = np.expm1(needed) if is_linear else needed
        amount = float(weights * slope @ wanted / (weights * slope @ slope))
        miss = amount * slope - wanted
        left = miss / np.exp(needed) if is_linear else np.expm1(miss)
        unit, low, high = offsets.get(name, ("x", 0.25, 4.0))
        if unit == "x":
            amount = 1 + amount if is_linear else math.exp(min(amount, 9))
        if low <= amount <= high:
            yield Cause(name, amount, unit, _rms(left, weights))


def _rms(errors: Floats, weights: Floats) -> float:
    return 100 * math.sqrt(np.average(errors**2, weights=weights))
