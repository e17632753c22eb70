"""Warnings about a finished fit, each with its likely cause: bounds that were reached, and large errors."""

import math
from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np

from modelgen.arrays import Floats
from modelgen.constants import EPS_OX
from modelgen.data.devices import Device, Geometry, Polarity
from modelgen.data.units import engineering
from modelgen.fit.coverage import coverage
from modelgen.fit.outcome import CardFit
from modelgen.metrics.conditions import CRYOGENIC
from modelgen.metrics.currents import LEAST_VD
from modelgen.models.card import Card
from modelgen.targets.base import rms
from modelgen.targets.iv import Comparison, mean_figures

POOR = 10.0
"""The mean ``on`` error, in %, above which a fit is poor. One device is poor at twice that."""

_POOR_DECADES = 0.5
_NEAR = 0.02
"""A value within this fraction of its scale from a bound has reached it."""
_MOBILITY_UNITS = {"m^2/(V s)": 1e4, "cm^2/(V s)": 1.0}
_USUAL_MOBILITY = {Polarity.N: 400.0, Polarity.P: 120.0}
"""In cm²/Vs at 300 K. It rises about as 1/T^1.5 down to 77 K."""
_UNLIKELY = 8.0
"""No silicon MOSFET's low-field mobility is further than this factor from the usual one."""
_SMALL_SIDE = 100
"""In oxide thicknesses. A smaller square gate's threshold scatters by 10 mV or more."""
_DEVICES_NAMED = 3


def fit_warnings(fit: CardFit, comparisons: Sequence[Comparison], name: str) -> list[str]:
    """What the user should know before trusting a card. ``name`` is what to call it."""
    sizes = list(dict.fromkeys(comparison.device.geometry for comparison in comparisons))
    if not sizes:
        return []
    found = [*_mobility(fit, sizes), *_bounds(fit, sizes), *_large_errors(fit.card, comparisons)]
    if "subthreshold" in {need for name in fit.card.parameters for need in fit.card.parameters[name].needs}:
        found += _poor_subthreshold(fit.card, comparisons)
    return [f"warning: {name}: {text}" for text in found]


def _was_fitted(fit: CardFit, name: str) -> bool:
    return name in fit.estimates and fit.estimates[name].status not in ("fixed", "not fitted")


def _reached(card: Card, name: str, size: Geometry) -> Literal["low", "high"] | None:
    """The bound that a parameter has at one size. The sides are an NMOS's."""
    parameter, value = card.parameters[name], card.at_size(name, size.l, size.finger)
    near = _NEAR * (parameter.scale or abs(value))
    low, high = value <= parameter.bounds[0] + near, value >= parameter.bounds[1] - near
    if card.family.parameters[name].signed and card.polarity is Polarity.P:
        low, high = high, low
    return "low" if low else "high" if high else None


def _bounds(fit: CardFit, sizes: Sequence[Geometry]) -> Iterator[str]:
    """Only at measured sizes: a size term may well reach a bound beyond them."""
    card = fit.card
    for name, parameter in card.parameters.items():
        for size in sizes if parameter.at_bound and _was_fitted(fit, name) else ():
            side = _reached(card, name, size)
            if side and side in parameter.at_bound:
                value = f"{card.at_size(name, size.l, size.finger):.3g} {parameter.unit}".strip()
                where = f" at W/L {size.label}" * (parameter.sized and len(sizes) > 1)
                yield f"{name} ended at its bound, {value}{where}; {parameter.at_bound[side]}"
                break


def _mobility(fit: CardFit, sizes: Sequence[Geometry]) -> Iterator[str]:
    """The mobility takes up any error in W/L, in the oxide and in the current's unit."""
    card, name = fit.card, fit.card.family.roles.mobility or ""
    if not _was_fitted(fit, name):
        return
    size = max(sizes, key=lambda size: size.finger * size.l**2)
    unit, at_bound = card.parameters[name].unit, _reached(card, name, size)
    if unit in _MOBILITY_UNITS:
        mobility = _MOBILITY_UNITS[unit] * card.at_size(name, size.l, size.finger)
    else:  # A gain, which holds the oxide capacitance.
        mobility = 1e4 * card.at_size(name, size.l, size.finger) * card.process.tox / EPS_OX
    factor = mobility / _USUAL_MOBILITY[card.polarity]
    cold = (300 / min(max(card.tnom, 77), 300)) ** 1.5
    # In a short channel alone, series resistance and velocity saturation pass for a low mobility.
    unlikely = factor > _UNLIKELY * cold or (factor < 1 / _UNLIKELY and size.l >= 1e-6)
    if at_bound and card.process.discrete:
        yield f"{name} ended at its bound; the part may be unlike the others of its type, or no MOSFET"
    elif at_bound or (unlikely and not card.process.discrete):
        yield (
            f"the mobility is {'at its bound of ' * bool(at_bound)}{mobility:.4g} cm²/Vs, so W/L is probably "
            f"{'larger' if factor > 1 else 'smaller'} than stated, by a factor of "
            f"{float(f'{max(factor, 1 / factor):.1g}'):g} or so; or the oxide is not "
            f"{engineering(card.process.tox, 'm')}, or the current is in another unit. Check the size, or "
            "give --tox, or --discrete if the size is not known"
        )


def _large_errors(card: Card, comparisons: Sequence[Comparison]) -> Iterator[str]:
    judged = sorted(
        (c for c in comparisons if math.isfinite(c.figures["on"])), key=lambda c: -c.figures["on"]
    )
    if not judged:
        yield (
            "no measured current reaches strong inversion, so the card's on current is a guess; the gate "
            "voltage may be too low, or W/L overstated"
        )
        return
    mean = mean_figures(judged)["on"]
    poor = [c for c in judged if c.figures["on"] > 2 * POOR and not _may_be_mismatch(card, c, len(judged))]
    if mean > POOR or poor:
        named = (poor or judged)[:_DEVICES_NAMED]
        start = (
            f"the fit is poor, with a mean on error of {mean:.3g} %"
            if mean > POOR
            else f"{len(poor)} of {len(judged)} devices fit poorly"
        )
        yield "; ".join([start, *(_cause(card, comparison, len(judged)) for comparison in named)])


def _poor_subthreshold(card: Card, comparisons: Sequence[Comparison]) -> Iterator[str]:
    if card.tnom < CRYOGENIC and not coverage([c.device for c in comparisons], card.tnom)["subthreshold"]:
        yield (
            "no subthreshold current is above the noise, so this cold card's swing and off current are "
            "guesses"
        )
    elif (error := mean_figures(comparisons)["sub"]) > _POOR_DECADES:
        yield (
            f"the subthreshold current is {error:.2g} decades off; leakage or a meter's offset may hide it, "
            "or the thresholds scatter, as they do in the cold"
        )


def _may_be_mismatch(card: Card, comparison: Comparison, devices: int) -> bool:
    size = comparison.device.geometry
    is_small = size.m * size.w * size.l < (_SMALL_SIDE * card.process.tox) ** 2
    return devices > 1 and is_small and comparison.figures["on"] < 4 * POOR


def _cause(card: Card, comparison: Comparison, devices: int) -> str:
    """The simplest change of the simulated currents that removes half of a device's error."""
    start = f"{comparison.device.label} is {comparison.figures['on']:.3g} % off"
    if _may_be_mismatch(card, comparison, devices):
        return f"{start}, and small enough for mismatch to explain that"
    curves = _log_errors(comparison)
    errors = np.concatenate([np.empty(0), *curves.values()])
    if not len(errors):
        return start
    jitter = np.concatenate([np.diff(e, 2) for e in curves.values()])
    if max(rms(jitter) / math.sqrt(6), _meter_error(comparison.device)) > 0.5 * rms(errors):
        return f"{start}, mostly by noise or the meter's steps"
    shift = comparison.vth[0] - comparison.vth[1]
    if devices > 1 and rms(errors - errors.mean()) < rms(errors) / 2:
        return f"{start} and carries {math.exp(errors.mean()):.2g} times the card's current (check its size)"
    if devices > 1 and abs(shift) > 0.02 * card.process.vdd:
        return f"{start}, with a threshold {1e3 * shift:+.0f} mV from the card's (mismatch, or another type?)"
    if len(curves) > 1 and rms(np.concatenate([e - e.mean() for e in curves.values()])) < rms(errors) / 2:
        worst = max(curves, key=lambda k: abs(curves[k].mean()))
        file = comparison.device.curves[worst].file.name
        return f"{start}: its curves disagree, most in {file} (drift, a contact, or a wrong bias?)"
    return f"{start}: {card.family.title} does not follow the shape of its curves (leakage, heating, a kink?)"


def _meter_error(device: Device) -> float:
    """The RMS noise of the readings in strong inversion, as a fraction of them."""
    shares = [
        (c.noise / np.maximum(c.id, 1e-30))[c.valid & (c.id >= device.on_current)]
        for c in device.curves
        if c.noise is not None
    ]
    return rms(np.concatenate([np.zeros(1), *shares]))


def _log_errors(comparison: Comparison) -> dict[int, Floats]:
    """ln(measured/simulated) in strong inversion, by the curve's index."""
    device, found = comparison.device, {}
    for k, (curve, model) in enumerate(zip(device.curves, comparison.simulated, strict=True)):
        on = curve.valid & (curve.vd >= LEAST_VD) & (curve.id >= device.on_current)
        if on.any():
            found[k] = np.log(curve.id[on] / np.maximum(model[on], 1e-3 * curve.id[on]))
    return found
