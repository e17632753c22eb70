"""Which of a library's transistors stands for a device type."""

from dataclasses import replace

from modelgen.data.devices import DeviceType, Polarity
from modelgen.errors import InputError
from modelgen.library.deck import listing
from modelgen.library.foreign import Library, Transistor
from modelgen.library.provenance import is_written_by_modelgen
from modelgen.readers.type_labels import flavour_in, parse_type


def find_transistor(
    library: Library, kind: DeviceType, name: str | None = None, alone: bool = True
) -> Transistor:
    """The device called ``name``, or else the one whose name has the type's flavour.

    Failing that, a type that is ``alone`` in its polarity gets the library's one device.
    """
    if name or not kind.flavour:
        return library.transistor(kind.polarity, name)
    names = library.all_names(kind.polarity)
    labelled = [n for n in names if n == kind.name] or [
        n for n in names if kind.flavour in (flavour_in([n]), parse_type(n)[1]) and not n.endswith("_rf")
    ]
    if len(labelled) == 1:
        return library.transistor(kind.polarity, labelled[0])
    if names and not alone:
        cause = (
            f"has no device for the measurements of {kind.name}; choose with --{kind.polarity} "
            f"{kind.name}=NAME"
        )
        raise InputError(f"{cause} from {listing(names)}", library.deck.path)
    found = library.transistor(kind.polarity)
    if len(names) == 1 and not flavour_in(names):
        return found
    notice = (
        f"no device is named after {kind.name}, so {found.symbol.name} was taken; --{kind.polarity} "
        "chooses another"
    )
    is_plain = set(names) <= {kind.polarity.subcircuit, f"{kind.polarity.subcircuit}_rf"}
    return found if is_plain else replace(found, notices=[*found.notices, notice])


def own_types(library: Library) -> list[DeviceType]:
    """The device types of a library that modelgen wrote; none for any other."""
    if not is_written_by_modelgen(library.deck.path):
        return []
    names = (
        name for polarity in Polarity for name in library.all_names(polarity) if not name.endswith("_rf")
    )
    labels = {name: parse_type(name) for name in names}
    types = (DeviceType(polarity, flavour) for polarity, flavour in labels.values() if polarity)
    return sorted(kind for kind in types if kind.name in labels)
