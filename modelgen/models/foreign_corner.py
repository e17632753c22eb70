"""Which parameters of someone else's card move it to a process corner."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from modelgen.data.devices import Polarity
from modelgen.models.corner import Shift
from modelgen.models.foreign_bsim import GENERATIONS
from modelgen.models.parameters import SIZE_PREFIXES


@dataclass(frozen=True)
class Change:
    """A parameter becomes ``factor`` times itself, plus ``offset``."""

    factor: float = 1.0
    offset: float = 0.0
    default: float | None = None
    """Its value in the simulator on a card that lacks it. With None, such a card is left alone."""


@dataclass(frozen=True)
class _Knobs:
    """One model's parameters. The numbers are the simulator's defaults; see ``Change.default``."""

    threshold: str
    threshold_default: float | None
    signed: bool
    """Whether a PMOS's threshold parameter falls as the device gets slower."""
    with_drive: Mapping[str, float | None]
    against_drive: Mapping[str, float | None] = field(default_factory=dict)


_BERKELEY_LEVELS = (1, 2, 3, 6, 9)


def corner_changes(
    kind: str, level: float, given: Collection[str], polarity: Polarity, shift: Shift
) -> dict[str, Change] | None:
    """For a card of that type and level with the parameters ``given``; None if the model is not known."""
    knobs = _knobs(kind, level, given, polarity)
    if knobs is None or (knobs.threshold not in given and knobs.threshold_default is None):
        return None
    offset = shift.threshold * (polarity.sign if knobs.signed else 1)
    changes = {knobs.threshold: Change(offset=offset, default=knobs.threshold_default)}
    for defaults, factor in ((knobs.with_drive, shift.drive), (knobs.against_drive, 1 / shift.drive)):
        changes |= {name: Change(factor, default=default) for name, default in defaults.items()}
        # Only BSIM has such size terms; in other models these names mean something else.
        if level in GENERATIONS or "bsim" in kind:
            changes |= {prefix + name: Change(factor) for name in defaults for prefix in SIZE_PREFIXES}
    return changes


def _knobs(kind: str, level: float, given: Collection[str], polarity: Polarity) -> _Knobs | None:
    def spelt(*names: str) -> str | None:
        return next((name for name in names if name in given), None)

    if kind.startswith("psp"):
        return _Knobs("vfbo", None, False, dict.fromkeys(["uo", "thesato"]))
    if kind.startswith("bsimbulk"):
        return _Knobs(
            "vfb", None, False, dict.fromkeys(["u0", "vsat"]), dict.fromkeys(["rdsw", "rsw", "rdw"])
        )
    if kind not in tuple(Polarity):
        return None
    if level in GENERATIONS:
        drive = {"u0": 0.067 if polarity is Polarity.N else 0.025, "vsat": 8e4, "at": 3.3e4}
        series: dict[str, float | None] = dict.fromkeys(["rdsw", "prt", "rdswmin", "rswmin", "rdwmin"])
        series |= {"rdsw": 200, "rsw": 100, "rdw": 100} if GENERATIONS[int(level)] == 4 else {}
        # Without vth0, BSIM works the threshold out from the flat-band voltage.
        name = spelt("vth0", "vtho")
        return _Knobs(name, None, True, drive, series) if name else _Knobs("vfb", -1, False, drive, series)
    if level not in _BERKELEY_LEVELS:
        return None
    # The gain follows from the mobility if the card has none, but level 1 does that only if it has an oxide.
    gain, mobility = "kc" if level == 6 else "kp", spelt("u0", "uo") or "u0"
    derived = "tox" in given or level not in (1, 6)
    own = {gain: None if derived else 5e-5 if level == 6 else 2e-5, mobility: 600 if derived else None}
    threshold_default = None if "nsub" in given else 0.0
    resistances = dict.fromkeys(["rd", "rs", "rsh"])
    return _Knobs(spelt("vto", "vt0") or "vto", threshold_default, True, own | {"vmax": None}, resistances)
