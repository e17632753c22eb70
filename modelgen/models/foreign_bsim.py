"""The values of someone else's BSIM card, restated so that they mean the same on one of modelgen's."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from modelgen.data.devices import Polarity
from modelgen.models.card import Card
from modelgen.models.mobility import SURFACE_POTENTIAL, depletion_voltage
from modelgen.models.parameters import SIZE_PREFIXES

GENERATIONS = {8: 3, 49: 3, 53: 3, 14: 4, 54: 4}
"""Of BSIM, by level."""
RENAMED = {"tox": "toxe", "nch": "ndep", "nlx": "lpe0"} | {
    name: f"{name}s"
    for name in ("ckappa", "cj", "pb", "mj", "cjsw", "pbsw", "mjsw", "js", "jsw", "nj", "xti")
}
"""BSIM4's names for parameters of BSIM3."""
DERIVED = ("vth0", "k1", "k2", "cgdo")
"""BSIM works these out for each size when a card lacks them, so they have no default to read."""
REDEFINED = ("eta0", "etab", "dsub", "dvt0", "dvt1", "dvt2", "pdiblc1", "drout", "prwg")
"""BSIM4 kept these names but changed their equations: a small dsub is harmless only in BSIM3."""
SETTINGS = ("tnom", "mobmod", "binunit", "toxm", "xl", "xw")
"""What changes the meaning of the other values."""

_Form = tuple[int, int]
"""A mobility law, by BSIM generation and mobmod."""

_PREFIXES = ("", *SIZE_PREFIXES)
_BODY_AS_FACTOR = ((3, 3), (4, 1))
_MOBILITY = ("ua", "ub", "uc", "ua1", "ub1", "uc1")
_LINEAR_IN_TEMPERATURE = {"vth0": "kt1", "k2": "kt2", "ua": "ua1", "ub": "ub1", "uc": "uc1", "rdsw": "prt"}

_Values = dict[str, float]


@dataclass(frozen=True)
class Source:
    """A foreign card as ngspice holds it, with its defaults; ``tnom`` is in kelvin."""

    generation: int
    values: Mapping[str, float]
    size: tuple[float, float] | None = None
    """For one bin: the L and W at which to read it, since its size terms hold nowhere else."""


def generation_of(card: Card) -> int | None:
    return GENERATIONS.get(int(card.family.definition.options.get("level", 0)))


def source_name(name: str, generation: int) -> str:
    """What a parameter of either generation is called in this one."""
    return (RENAMED if generation == 4 else {new: old for old, new in RENAMED.items()}).get(name, name)


def translate(source: Source, card: Card) -> tuple[_Values, list[str]]:
    """Values for ``card``, by the source's names, and a note on each change of meaning."""
    values, notes = dict(source.values), []
    sized = [source_name(n, source.generation) for n, parameter in card.parameters.items() if parameter.sized]
    for name, size in (("lint", "xl"), ("dlc", "xl"), ("wint", "xw"), ("dwc", "xw")):
        if name in values:
            values[name] -= values.get(size, 0.0) / 2
    if values["binunit"] != 1:
        for prefix, factor in zip(SIZE_PREFIXES, (1e6, 1e6, 1e12), strict=True):
            values |= {
                prefix + name: factor * values[prefix + name] for name in sized if prefix + name in values
            }
    if source.size:
        per_l, per_w = (
            1e-6 / (x - 2 * values[n]) for x, n in zip(source.size, ("lint", "wint"), strict=True)
        )
        for name in (name for name in sized if name in values):
            terms = zip(SIZE_PREFIXES, (per_l, per_w, per_l * per_w), strict=True)
            values[name] += sum(values.pop(prefix + name, 0.0) * factor for prefix, factor in terms)
    if values["u0"] > 1:
        _scale(values, "u0", 1e-4)  # BSIM takes a mobility above 1 to be in cm²/Vs.
    tox = values[source_name("tox", source.generation)]
    if (ratio := tox / (values.get("toxm") or tox)) != 1:
        # Vth = vth0 − k1·√φ + k1·(tox/toxm)·√(φ − Vb) − k2·(tox/toxm)·Vb, and modelgen's toxm is its tox.
        _add(values, "vth0", "k1", card.polarity.sign * (ratio - 1) * math.sqrt(SURFACE_POTENTIAL))
        _scale(values, "k1", ratio)
        _scale(values, "k2", ratio)
    if not math.isclose(values["tnom"], card.tnom, abs_tol=0.01):
        notes.append(f"moved from tnom = {values['tnom']:.5g} K to {card.tnom:.5g} K by its temperature laws")
        _move_tnom(values, card.tnom / values["tnom"], card.polarity)
    own = (generation_of(card) or 0, int(card.family.definition.options.get("mobmod", 0)))
    theirs = (source.generation, round(values["mobmod"]))
    if theirs != own:
        known = {**card.values, **values}
        origins = {form: volts / tox for form, volts in _field_origins(known, card.polarity).items()}
        notes += _restate_mobility(
            values, theirs, own, origins, (card.process.vdd - abs(known["vth0"])) / tox
        )
    return {name: value for name, value in values.items() if name not in SETTINGS}, notes


def _scale(values: _Values, name: str, factor: float) -> None:
    values |= {p + name: factor * values[p + name] for p in _PREFIXES if p + name in values}


def _add(values: _Values, name: str, other: str, factor: float) -> None:
    """Add ``factor`` times ``other``, size terms and all."""
    for prefix in (p for p in _PREFIXES if p + other in values and name in values):
        values[prefix + name] = values.get(prefix + name, 0.0) + factor * values[prefix + other]


def _move_tnom(values: _Values, ratio: float, polarity: Polarity) -> None:
    """BSIM's laws are x + x1·(T/Tnom − 1), and u0·(T/Tnom)^ute."""
    for name, slope in (_LINEAR_IN_TEMPERATURE | {"vsat": "at"}).items():
        sign = {"vth0": polarity.sign, "k2": -1, "vsat": -1}.get(name, 1)
        _add(values, name, slope, sign * (ratio - 1))
        _scale(values, slope, ratio)
    _scale(values, "u0", ratio ** values.get("ute", 0.0))


def _field_origins(values: _Values, polarity: Polarity) -> dict[_Form, float]:
    """What each mobility law adds to Vgst to make its field: 2·Vth, nothing, or the depletion charge."""
    depletion = depletion_voltage(polarity, values["k1"])
    with_threshold = dict.fromkeys([(3, 1), (3, 3), (4, 0), (4, 1)], 2 * abs(values["vth0"]))
    return with_threshold | {(3, 2): 0.0, (4, 4): depletion}


def _restate_mobility(
    values: _Values, theirs: _Form, own: _Form, origins: dict[_Form, float], overdrive: float
) -> list[str]:
    """``origins`` and the largest ``overdrive`` are over tox.

    With y = x + s, 1 + ua·y + ub·y² is d·(1 + x·(ua + 2·ub·s)/d + x²·ub/d), where d = 1 + ua·s + ub·s².
    """
    known = theirs in origins and own in origins
    shift = origins[theirs] - origins[own] if known else 0.0
    divisor = 1 + values["ua"] * shift + values["ub"] * shift**2
    if not known or divisor < 0.2:
        for name in (prefix + name for name in _MOBILITY for prefix in _PREFIXES):
            values.pop(name, None)
        return [f"its mobmod = {theirs[1]} cannot be restated, so ua, ub and uc start from the data"]
    field = overdrive + origins[theirs]
    if theirs in _BODY_AS_FACTOR:
        for name in ("uc", "uc1"):
            _scale(values, name, values["ua"] + values["ub"] * field)
    if shift:
        # uc·Vb multiplies the field too; keep its effect the same at the full supply.
        for name in ("uc", "uc1"):
            _scale(values, name, field / max(field - shift, abs(field) / 4))
    _add(values, "ua", "ub", 2 * shift)
    _add(values, "ua1", "ub1", 2 * shift)
    for name in ("u0", *_MOBILITY):
        _scale(values, name, 1 / divisor)
    return [f"u0, ua, ub and uc are restated from mobmod = {theirs[1]} to {own[1]}"] if shift else []
