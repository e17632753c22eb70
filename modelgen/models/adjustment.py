"""Physical changes of a device, and the parameters of anyone's card that make them."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import asdict, dataclass, field

from modelgen.data.devices import Polarity
from modelgen.models.corner import Shift
from modelgen.models.foreign_bsim import GENERATIONS
from modelgen.models.parameters import SIZE_PREFIXES


@dataclass(frozen=True)
class Adjustment:
    """How a device differs from its card. Offsets are added to magnitudes, and the rest are factors."""

    threshold: float = 0.0
    short_threshold: float = 0.0
    narrow_threshold: float = 0.0
    """In V·m: these two are divided by the effective length and width, and added to the threshold."""
    length: float = 0.0
    width: float = 0.0
    """The device behaves like one that is drawn larger by this much."""
    mobility: float = 1.0
    velocity: float = 1.0
    resistance: float = 1.0
    oxide: float = 1.0
    electrical_oxide: float = 1.0
    """The oxide that the gate's field sees, on a card that states the physical one apart from it."""
    junction: float = 1.0
    overlap: float = 1.0
    """The overlap and fringe capacitances."""

    @classmethod
    def of(cls, shift: Shift) -> "Adjustment":
        return cls(shift.threshold, mobility=shift.drive, velocity=shift.drive, resistance=1 / shift.drive)

    @property
    def moved(self) -> dict[str, float]:
        """The fields that change something."""
        return {name: value for name, value in asdict(self).items() if value != float(name in FACTORS)}

    def then(self, other: "Adjustment") -> "Adjustment":
        """Both changes."""
        own = asdict(self)
        return Adjustment(**{n: own[n] * v if n in FACTORS else own[n] + v for n, v in asdict(other).items()})


FACTORS = frozenset(name for name, neutral in asdict(Adjustment()).items() if neutral)


@dataclass(frozen=True)
class Change:
    """A parameter becomes ``factor`` times itself, plus ``offset``."""

    factor: float = 1.0
    offset: float = 0.0
    default: float | None = None
    """Its value in the simulator on a card that lacks it. With None, such a card is left alone."""
    dropped: bool = False
    """It is taken off the card instead."""


_Defaults = Mapping[str, float | None]
"""Parameters, each with its ``Change.default``."""


@dataclass(frozen=True)
class _Names:
    """One model's parameters."""

    threshold: str
    threshold_default: float | None
    signed: bool
    """Whether a PMOS's threshold parameter falls as the device gets slower."""
    scaled: Mapping[str, _Defaults]
    """By the factor of ``Adjustment`` that multiplies them."""
    sizes: Mapping[str, tuple[float, _Defaults]] = field(default_factory=dict)
    """For "length" and "width": the share of the offset that each of these gets."""
    gain: str = ""
    """One that stands for the mobility over the oxide thickness."""


Number = Callable[[str], float]
"""The value of a card's parameter; NaN if it has none, or it is not known."""

_BERKELEY_LEVELS = (1, 2, 3, 6, 9)
_SMOOTH_THRESHOLD, _SMOOTH_MOBILITY = 3e-3, 0.015
"""The largest steps at the edge of two bins that are meant to meet: in V, and as a fraction."""


def card_changes(
    kind: str, given: Collection[str], number: Number, polarity: Polarity, adjustment: Adjustment
) -> dict[str, Change] | None:
    """For a card of that type with the parameters ``given``; None if the model is not known.

    What the model has no parameter for is left out.
    """
    level = number("level") if "level" in given else 1
    names, moved = _names(kind, level, given, polarity), adjustment.moved
    if names is None or (names.threshold not in given and names.threshold_default is None):
        return None
    # Only BSIM has such size terms; in other models these names mean something else.
    prefixes = SIZE_PREFIXES if level in GENERATIONS or "bsim" in kind else ()
    sign, changes = polarity.sign if names.signed else 1, {}
    if "threshold" in moved:
        changes[names.threshold] = Change(offset=sign * adjustment.threshold, default=names.threshold_default)
    for prefix, key in (("l", "short_threshold"), ("w", "narrow_threshold")):
        if key in moved and level in GENERATIONS:
            name = _threshold_term(prefix, names.threshold, given)
            changes[name] = Change(offset=sign * moved[key] / _bin_unit(number), default=0)
    for key, defaults in names.scaled.items():
        if key in moved:
            changes |= {name: Change(moved[key], default=default) for name, default in defaults.items()}
            changes |= {prefix + name: Change(moved[key]) for name in defaults for prefix in prefixes}
    for key, (share, defaults) in names.sizes.items():
        if key in moved:
            changes |= {name: Change(offset=share * moved[key], default=d) for name, d in defaults.items()}
    if moved.keys() & {"oxide", "electrical_oxide"} and {"toxe", "toxp"} <= {*given}:
        changes["toxe"] = Change(adjustment.oxide * adjustment.electrical_oxide)
        # BSIM4 ignores dtox beside these two, and warns unless it is their difference to the last bit.
        changes["dtox"] = Change(dropped=True)
    if "oxide" in moved and names.gain:
        changes[names.gain] = Change(adjustment.mobility / adjustment.oxide)
    return changes


def bins_meet(one: Number, other: Number, l: float, w: float) -> bool:
    """Whether two BSIM cards give the same threshold and mobility at a drawn size."""
    threshold = _at_size(one, "vth0", l, w) - _at_size(other, "vth0", l, w)
    mobilities = _at_size(one, "u0", l, w), _at_size(other, "u0", l, w)
    return abs(threshold) < _SMOOTH_THRESHOLD and math.isclose(*mobilities, rel_tol=_SMOOTH_MOBILITY)


def _at_size(number: Number, name: str, l: float, w: float) -> float:
    def known(name: str) -> float:
        return 0.0 if math.isnan(value := number(name)) else value

    effective = l + known("xl") - 2 * known("lint"), w + known("xw") - 2 * known("wint")
    per_l, per_w = (_bin_unit(number) / max(size, 1e-12) for size in effective)
    terms = zip(SIZE_PREFIXES, (per_l, per_w, per_l * per_w), strict=True)
    return known(name) + sum(known(prefix + name) * factor for prefix, factor in terms)


def _bin_unit(number: Number) -> float:
    """The unit of length in a card's size terms."""
    return 1e-6 if math.isnan(unit := number("binunit")) or unit == 1 else 1.0


def _threshold_term(prefix: str, threshold: str, given: Collection[str]) -> str:
    spellings = [prefix + name for name in (("vfb",) if threshold == "vfb" else ("vth0", "vtho"))]
    return next((name for name in spellings if name in given), spellings[0])


def _stated(names: str) -> dict[str, float | None]:
    """Parameters that change only on a card that states them."""
    return dict.fromkeys(names.split())


def _names(kind: str, level: float, given: Collection[str], polarity: Polarity) -> _Names | None:
    if kind.startswith("psp"):
        return _Names("vfbo", None, False, {"mobility": _stated("uo"), "velocity": _stated("thesato")})
    if kind.startswith("bsimbulk"):
        scaled = {"mobility": "u0", "velocity": "vsat", "resistance": "rdsw rsw rdw"}
        return _Names("vfb", None, False, {key: _stated(names) for key, names in scaled.items()})
    if kind not in tuple(Polarity):
        return None
    if level in GENERATIONS:
        return _bsim(GENERATIONS[int(level)], given, polarity)
    return _berkeley(level, given) if level in _BERKELEY_LEVELS else None


def _bsim(generation: int, given: Collection[str], polarity: Polarity) -> _Names:
    scaled: dict[str, _Defaults] = {
        "mobility": {"u0": 0.067 if polarity is Polarity.N else 0.025},
        "velocity": {"vsat": 8e4, "at": 3.3e4},
        "resistance": _stated("rdsw prt rdswmin rswmin rdwmin"),
        "overlap": _stated("cgdo cgso cgdl cgsl cf"),
    }
    sizes: dict[str, tuple[float, _Defaults]]
    if generation == 4:
        scaled["resistance"] = {**scaled["resistance"], "rdsw": 200, "rsw": 100, "rdw": 100}
        scaled["oxide"] = {"toxe": None if "toxp" in given else 3e-9, **_stated("toxp dtox eot")}
        scaled["junction"] = {"cjs": 5e-4, "cjsws": 5e-10, **_stated("cjd cjswd cjswgs cjswgd")}
        sizes = {"length": (1, {"xl": 0}), "width": (1, {"xw": 0})}
    else:
        scaled |= {"oxide": {"tox": 15e-9}, "junction": {"cj": 5e-4, "cjsw": 5e-10, "cjswg": None}}
        # BSIM3 has xl and xw in only some versions and simulators.
        sizes = {"length": (-0.5, {"lint": 0, "dlc": None}), "width": (-0.5, {"wint": 0, "dwc": None})}
    # Without vth0, BSIM works the threshold out from the flat-band voltage.
    name = next((name for name in ("vth0", "vtho") if name in given), None)
    return _Names(name, None, True, scaled, sizes) if name else _Names("vfb", -1, False, scaled, sizes)


def _berkeley(level: float, given: Collection[str]) -> _Names:
    # The gain follows from the mobility if the card has none, but level 1 does that only if it has an oxide.
    gain, mobility = "kc" if level == 6 else "kp", "uo" if "uo" in given else "u0"
    derived = "tox" in given or level not in (1, 6)
    gain_default = None if derived else 5e-5 if level == 6 else 2e-5
    scaled: dict[str, _Defaults] = {
        "mobility": {gain: gain_default, mobility: 600 if derived else None},
        "velocity": _stated("vmax"),
        "resistance": _stated("rd rs rsh"),
        "oxide": _stated("tox"),
        "junction": _stated("cj cjsw cbd cbs"),
        "overlap": _stated("cgdo cgso"),
    }
    sizes: dict[str, tuple[float, _Defaults]] = {"length": (-0.5, {"ld": 0})}
    sizes |= {"width": (-0.5, {"wd": 0})} if level in (3, 9) else {}
    threshold, default = "vt0" if "vt0" in given else "vto", None if "nsub" in given else 0.0
    return _Names(threshold, default, True, scaled, sizes, gain if "tox" in given else "")
