"""Hwang's recipe, Table 2.2 of "Extraction of SPICE Parameters for CMOS at 300 K and 77 K".

It assumes a uniformly doped channel whose mobility is the same at every length, and a series resistance and
effective size that do not depend on gate bias. Thresholds are magnitudes, as in the thesis.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from modelgen.constants import EPS_OX, EPS_SI, Q
from modelgen.data.devices import Device
from modelgen.extract.hwang_steps import Mobility, body_line, drain_line, length_line, mobility
from modelgen.extract.lines import Line
from modelgen.extract.result import Extracted, Value
from modelgen.extract.silicon import doping, thermal_voltage
from modelgen.extract.size import Fan, conductance_fan, length_series, resistance_fan, width_series
from modelgen.extract.transfer import (
    THRESHOLD_CURRENT,
    Definition,
    ThresholdRule,
    Transfer,
    lowest_drain_bias,
    subthreshold_line,
    transfers,
)
from modelgen.metrics.conditions import is_zero

QUANTITIES = {
    "rsd": ("Ω", "source plus drain resistance of one finger of the length series"),
    "rsd_w": ("Ω·m", "the same times its effective width"),
    "delta_l": ("m", "drawn less effective length"),
    "ld": ("m", "LD = ΔL/2"),
    "xj": ("m", "XJ = LD/0.75"),
    "delta_w": ("m", "drawn less effective width"),
    "wd": ("m", "WD = ΔW/2"),
    "vth_current": ("V", "threshold of the large device at the constant current"),
    "vth_gm": ("V", "threshold of the large device from its peak gm"),
    "vto": ("V", "long-channel threshold"),
    "roll_off": ("V·m", "LD·VSH, the fall of the threshold with 1/Leff"),
    "vsh": ("V", "threshold roll-off"),
    "fds": ("", "threshold against drain bias"),
    "gamma": ("V^0.5", "body effect"),
    "phi": ("V", "surface potential in inversion"),
    "nsub": ("m^-3", "substrate doping"),
    "u0": ("m²/(V·s)", "mobility at no gate field"),
    "f1": ("1/V", "mobility against gate bias"),
    "swing": ("V/dec", "subthreshold swing of the large device"),
    "nfs": ("1/(V·m²)", "fast surface states that give that swing"),
}
"""Unit and meaning by name, in the order of the recipe."""

_NEEDS = {
    "rsd": "Rsd and ΔL need gate sweeps at low drain bias of two or more lengths of one width",
    "delta_w": "ΔW needs gate sweeps at low drain bias of two or more widths of one length",
    "roll_off": "VSH needs thresholds at two or more lengths of one width",
    "fds": "FDS needs the constant-current threshold of a short device at two or more drain biases",
    "gamma": "GAMMA, PHI and NSUB need thresholds at two or more body biases",
    "u0": "U0 and F1 need a gate sweep at low drain bias with five points in strong inversion",
    "swing": "The swing needs a decade and a half of subthreshold current above the noise",
}
_DEFINED_BY_THE_RULE = ("vth_current", "vth_gm", "vto")
_PEAK_GM = ThresholdRule("max-gm")
_SMEARED = 0.1
"""An intersection is smeared when it spreads over this fraction of the smallest size."""
_NEXT = "try 'modelgen extract gate-dependent', or 'modelgen extract lim' on a single device"


@dataclass(frozen=True, eq=False)
class Hwang(Extracted):
    """The values of ``QUANTITIES`` that the data give, and what the thesis's Figures 2.1 to 2.8 plot."""

    rule: ThresholdRule
    large: Transfer | None = None
    short: Transfer | None = None
    resistance: Fan | None = None
    conductance: Fan | None = None
    by_length: Line | None = None
    by_drain: Line | None = None
    by_body: Line | None = None
    mobility: Mobility | None = None
    subthreshold: Line | None = None


@dataclass(frozen=True, eq=False)
class _Inventory:
    """The curves that each step uses (§2.2.1)."""

    lengths: Sequence[Transfer]
    widths: Sequence[Transfer]
    large: Transfer
    body: Sequence[Transfer]
    drain: Sequence[Transfer]
    tox: float
    temp: float
    body_rule: ThresholdRule = _PEAK_GM
    """The swing steepens with body bias, which moves a constant-current threshold and would add to GAMMA."""


def hwang(
    devices: Sequence[Device],
    tox: float,
    definition: Definition = "constant-current",
    current: float = THRESHOLD_CURRENT,
) -> Hwang:
    """Run every step that the devices, of one polarity and temperature, allow.

    An uncertainty holds the noise, the scatter between devices, what ΔL and ΔW pass on, and the change
    when the other definition of the threshold is used.
    """
    rule, inventory = ThresholdRule(definition, current), _inventory(devices, tox)
    if inventory is None:
        return Hwang({}, ("There is no gate sweep at low drain bias and zero body bias.",), rule)
    other = replace(rule, definition="max-gm" if definition == "constant-current" else "constant-current")
    notes = []
    if any(math.isnan(rule(c).value) for c in (inventory.large, *inventory.lengths, *inventory.widths)):
        notes.append(
            f"Some curves do not give the {definition} threshold, so the {other.definition} one is used."
        )
        rule, other = other, rule
    result = _recipe(inventory, rule)
    variants = [
        _recipe(replace(inventory, body_rule=replace(rule, definition="constant-current")), other).values
    ]
    for name in ("delta_l", "delta_w"):
        if name in result.values:
            sigma = _widened(name, result[name], variants[:1])
            moved = replace(result.rule, **{name: getattr(result.rule, name) + sigma})
            variants.append(_electrical(inventory, replace(result, rule=moved)).values)
    values = {
        name: Value(result[name].value, _widened(name, result[name], variants), unit, meaning)
        for name, (unit, meaning) in QUANTITIES.items()
        if name in result.values and math.isfinite(result[name].value)
    }
    if result.rule.delta_l <= 0:
        values.pop("xj", None)
    result = replace(result, values=values)
    return replace(
        result, warnings=(*notes, *_size_warnings(result), *_other_warnings(result, inventory.temp))
    )


def _inventory(devices: Sequence[Device], tox: float) -> _Inventory | None:
    curves = transfers(devices)
    unbiased = [curve for curve in curves if is_zero(curve.vb)]
    linear = [curve for curve in unbiased if curve.linear]
    if not linear:
        return None
    large = max(linear, key=lambda c: (c.geometry.finger * c.geometry.l**2, -c.vd))
    lengths = length_series(curves)
    short = lengths[0] if lengths else min(linear, key=lambda c: (c.geometry.l, -c.geometry.finger))
    body = lowest_drain_bias([curve for curve in curves if curve.geometry == large.geometry])
    drain = [curve for curve in unbiased if curve.geometry == short.geometry]
    return _Inventory(lengths, width_series(curves), large, body, drain, tox, devices[0].temp)


def _recipe(inventory: _Inventory, rule: ThresholdRule) -> Hwang:
    """The constant current scales with the effective size, which is not known until the first pass ends."""
    for _ in range(3):
        result = _sizes(inventory, rule)
        rule = result.rule
    return _electrical(inventory, result)


def _sizes(inventory: _Inventory, rule: ThresholdRule) -> Hwang:
    resistance, conductance = resistance_fan(inventory.lengths, rule), conductance_fan(inventory.widths, rule)
    values: dict[str, Value] = {}
    if conductance:
        (delta_w, _), (sigma, _) = conductance.meeting()
        values |= {"delta_w": Value(delta_w, sigma), "wd": Value(delta_w / 2, sigma / 2)}
        rule = replace(rule, delta_w=delta_w)
    if resistance:
        (delta_l, rsd), (sigma, rsd_sigma) = resistance.meeting()
        width = rule.width(inventory.lengths[0])
        values |= {"rsd": Value(rsd, rsd_sigma), "rsd_w": Value(rsd * width, rsd_sigma * width)}
        values |= {"delta_l": Value(delta_l, sigma), "ld": Value(delta_l / 2, sigma / 2)}
        values["xj"] = Value(delta_l / 1.5, sigma / 1.5)
        rule = replace(rule, delta_l=max(delta_l, 0.0))
    return Hwang(values, (), rule, inventory.large, inventory.drain[0], resistance, conductance)


def _electrical(inventory: _Inventory, sizes: Hwang) -> Hwang:
    """The steps after the effective size, which ``sizes.rule`` carries."""
    rule, large, tox = sizes.rule, inventory.large, inventory.tox
    by_drain, by_length = (
        drain_line(inventory.drain, rule, inventory.temp),
        length_line(inventory.lengths, rule),
    )
    values = dict(sizes.values) | _threshold_values(inventory, rule, by_drain, by_length)
    by_body, phi = body_line(inventory.body, inventory.body_rule, tox, inventory.temp) or (None, math.nan)
    if by_body:
        values |= _body_values(by_body, phi, tox, inventory.temp)
    gamma, root = (by_body.slope, math.sqrt(phi)) if by_body and math.isfinite(phi) else (0.0, 1.0)
    peak = values["vth_gm"]  # Its Vds/2 leaves out the body effect along the channel.
    values["vth_gm"] = Value(peak.value, math.hypot(peak.sigma, gamma / (2 * root) * large.vd / 2))

    vth, width = rule(large).value, rule.width(large)
    rsd = max(values["rsd_w"].value, 0.0) / width if "rsd_w" in values else 0.0
    fitted = mobility(large, vth, vth - gamma * root, rsd, EPS_OX / tox * width / rule.length(large))
    if fitted:
        values |= {"u0": fitted.u0, "f1": fitted.f1}
    subthreshold = subthreshold_line(large, peak.value)
    if subthreshold:
        swing = Value(1 / subthreshold.slope, subthreshold.slope_sigma / subthreshold.slope**2)
        ideal, states = math.log(10) * thermal_voltage(inventory.temp), EPS_OX / tox / Q
        excess = swing.value / ideal - 1 - gamma / (2 * root)
        values |= {"swing": swing, "nfs": Value(states * excess, states * swing.sigma / ideal)}
    sizes = replace(sizes, by_length=by_length, by_drain=by_drain, by_body=by_body)
    return replace(sizes, values=values, mobility=fitted, subthreshold=subthreshold)


def _threshold_values(
    inventory: _Inventory, rule: ThresholdRule, by_drain: Line | None, by_length: Line | None
) -> dict[str, Value]:
    values = {
        "vth_current": replace(rule, definition="constant-current")(inventory.large),
        "vth_gm": replace(rule, definition="max-gm")(inventory.large),
        "vto": rule(inventory.large),
    }
    lowering = 0.0
    if by_drain:
        length = rule.length(inventory.drain[0])
        lowering, per_slope = -by_drain.slope * length, length * EPS_OX / inventory.tox / EPS_SI
        values["fds"] = Value(-by_drain.slope * per_slope, by_drain.slope_sigma * per_slope)
    if by_length:
        # (2.4): even the low drain bias of these curves adds to the slope.
        roll_off = -by_length.slope - lowering * inventory.lengths[0].vd
        values["vto"] = Value(by_length.intercept, by_length.sigma_at(0.0))
        values["roll_off"] = Value(roll_off, by_length.slope_sigma)
        if rule.delta_l > 0:
            values["vsh"] = Value(2 * roll_off / rule.delta_l, 2 * by_length.slope_sigma / rule.delta_l)
    return values


def _body_values(line: Line, phi: float, tox: float, temp: float) -> dict[str, Value]:
    gamma = Value(line.slope, line.slope_sigma)
    if math.isnan(phi):
        return {"gamma": gamma}
    nsub, relative = doping(gamma.value, tox), 2 * gamma.sigma / gamma.value
    phi_sigma = 2 * thermal_voltage(temp) * relative
    return {"gamma": gamma, "phi": Value(phi, phi_sigma), "nsub": Value(nsub, nsub * relative)}


def _widened(name: str, value: Value, variants: Sequence[Mapping[str, Value]]) -> float:
    """``variants`` starts with the other definition, which is no error in what the definition defines."""
    shifts = [v[name].value - value.value for v in variants[name in _DEFINED_BY_THE_RULE :] if name in v]
    return math.hypot(value.sigma, *filter(math.isfinite, shifts))


def _size_warnings(result: Hwang) -> Iterator[str]:
    values = result.values
    for name, symbol in (("delta_l", "ΔL"), ("rsd", "Rsd")):
        if name in values and values[name].value < 0:
            rest = (
                " The later steps use the drawn length, and VSH is not defined." if name == "delta_l" else ""
            )
            yield f"{symbol} is negative, which is unphysical; {_NEXT}.{rest}"
    if "delta_w" in values and values["delta_w"].value < 0 and values["delta_w"].determined:
        yield "ΔW is negative: the edges conduct more than the middle, as they do with trench isolation."
    for fan, what, advice in (
        (result.resistance, "R against L", _NEXT),
        (result.conductance, "G against W", ""),
    ):
        if fan and fan.smear() > _SMEARED * fan.sizes.min():
            yield (
                f"The lines of {what} cross over a range of {fan.smear() * 1e9:.3g} nm and not at one point, "
                f"so the effective size depends on gate bias{advice and '; ' + advice}."
            )
        if fan and len(set(fan.sizes)) < 3:
            yield f"{what} has only two sizes, so its uncertainty leaves out the mismatch between devices."


def _other_warnings(result: Hwang, temp: float) -> Iterator[str]:
    values = result.values
    yield from (f"{need}." for name, need in _NEEDS.items() if name not in values)
    line = result.by_length
    if line and line.slope > 2 * line.slope_sigma:
        yield (
            "The threshold rises as the length falls, as it does with a halo implant. Doping and mobility "
            "then differ between lengths, which biases ΔL and Rsd, and (2.3) has the wrong sign and shape."
        )
    for name in ("fds", "gamma", "f1", "nfs"):
        if name in values and values[name].value < 0 and values[name].determined:
            yield f"{name.upper()} is negative, which the model does not allow."
    if "swing" in values and values["swing"].value < 0.98 * math.log(10) * thermal_voltage(temp):
        yield f"The swing is below the thermal limit at {temp:.4g} K; check the temperature."
    loose = [
        name for name in ("rsd", "delta_l", "delta_w", "vsh", "fds", "gamma", "u0", "f1") if name in values
    ]
    if loose := [name for name in loose if not values[name].determined]:
        yield f"Not determined (within 2σ of zero): {', '.join(loose)}."
