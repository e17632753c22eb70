"""What model QA must know of the parameters on anyone's card: BSIM3, BSIM4, BSIM-BULK, PSP, levels 1 to 3."""

import re
from collections.abc import Collection
from functools import lru_cache

OXIDES = ("toxe", "tox", "toxo", "potox")
THRESHOLDS = ("vth0", "vtho", "vto", "vt0")
GATE_RESISTANCE = ("rgatemod", "rshg")
"""A card has a gate resistance if none of these is zero."""

_IS_ON = r" ?= ?(?!0(?:\.0*)?(?![\w.]))(?:\{[^{}]*\}|'[^']*'|[-+\w.]+)"
_TUNNELLING = re.compile(rf"\b(igcmod|igbmod|swigate){_IS_ON}")
_IONISATION = re.compile(rf"\b([lwp]?alpha[01]|swimpact){_IS_ON}")
_SHARED_DIFFUSION = re.compile(rf"\b(geomod){_IS_ON}")
_OF_OTHER_SIMULATORS = (
    "acm alpha aex bex bulk calcacm capop cbd cbs cjgate cta ctp del delvto dev dtemp fc gap1 gap2 gdsnoi "
    "hdif hspver is jssw ld ldif lmlt lref meto minr n nds nlev php pta ptp rd rdc rs rsc sfvtflag tcv tlev "
    "tlevc tref trd trs vfbflag vnds wd wdel wmlt wref xl xlref xw xwref"
)

NEWEST = {"BSIM3": "level=8 version=3.3.0", "BSIM4": "level=14 version=4.8.1"}
"""An older version ignores the parameters that came after it."""


@lru_cache(maxsize=16)
def without_tunnelling(library: str) -> str:
    """The same cards with no gate current, so that the drain current is the channel's."""
    return _TUNNELLING.sub(r"\1=0", library)


@lru_cache(maxsize=16)
def without_ionisation(library: str) -> str:
    """The same cards with no substrate current from impact ionisation."""
    return _IONISATION.sub(r"\1=0", library)


@lru_cache(maxsize=16)
def with_like_diffusions(library: str) -> str:
    """The same cards, with neither source nor drain shared with a neighbour by default."""
    return _SHARED_DIFFUSION.sub(r"\1=0", library)


def intended(name: str, known: Collection[str], elsewhere: Collection[str] = ()) -> list[str]:
    """Those of ``known`` that ``name`` is one slip of the finger from.

    None if it is real in another simulator or ``elsewhere``, or is a size term that ngspice lacks.
    """
    real = {*known, *elsewhere, *_OF_OTHER_SIMULATORS.split()}
    if name in real or (name[0] in "lwp" and name[1:] in real):
        return []
    return sorted(other for other in known if _one_edit(name, other))


def _one_edit(one: str, other: str) -> bool:
    """A letter added, left out or changed, or two neighbours swapped."""
    k = next(
        (k for k, (a, b) in enumerate(zip(one, other, strict=False)) if a != b), min(len(one), len(other))
    )
    a, b = one[k:], other[k:]
    return a[1:] in (b, b[1:]) or a == b[1:] or (a[:2] == b[1::-1] and a[2:] == b[2:])
