"""The names of a run's device types, and options that differ between them."""

from collections.abc import Collection, Iterable, Mapping
from typing import TypeAlias, TypeVar, overload

from modelgen.data.devices import DeviceType
from modelgen.errors import InputError

Value = TypeVar("Value")
PerType: TypeAlias = Value | Mapping[str, Value]
"""A dict's keys are types ("nfet_hv"), flavours ("hv"), polarities ("nmos"), or "" for all the others."""


def plain_types(types: Collection[DeviceType]) -> dict[DeviceType, DeviceType]:
    """Each type as a library names it: one that is alone in its polarity is plain nfet or pfet."""
    polarities = [kind.polarity for kind in types]
    return {k: DeviceType(k.polarity) if polarities.count(k.polarity) == 1 else k for k in sorted(types)}


def scopes(*kinds: DeviceType) -> list[str]:
    """The keys that stand for a device type, which may go by several names; the most specific first."""
    return list(
        filter(None, [*(k.name for k in kinds), *(k.flavour for k in kinds), kinds[0].polarity.value])
    )


@overload
def for_type(given: Mapping[str, Value], *kinds: DeviceType) -> Value | None: ...
@overload
def for_type(given: PerType[Value] | None, *kinds: DeviceType) -> Value | None: ...
def for_type(given: PerType[Value] | None, *kinds: DeviceType) -> Value | None:
    """The value for one device type, if there is one."""
    if not isinstance(given, Mapping):
        return given
    values = {key.lower(): value for key, value in given.items()}
    return next((values[key] for key in (*scopes(*kinds), "") if key in values), None)


def check_scopes(given: object, kinds: Iterable[DeviceType], where: object) -> None:
    """Refuse a key that stands for none of ``kinds``. A polarity may be named though it was not measured."""
    kinds = sorted(set(kinds))
    known = {"", "nmos", "pmos", *(key for kind in kinds for key in scopes(kind))}
    for key in given if isinstance(given, Mapping | set) else ():
        if key.lower() not in known:
            raise InputError(
                f"there is no device type {key!r}; there are {', '.join(k.name for k in kinds)}", str(where)
            )
