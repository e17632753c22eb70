"""The text of a tuned library."""

from collections.abc import Iterator, Mapping

from modelgen.data.devices import DeviceType
from modelgen.fit.tuning import Adjustable, described
from modelgen.flows.adjustable import LibraryDevices
from modelgen.library.corner_files import corner_library
from modelgen.library.deck import listing
from modelgen.library.excerpt import Excerpt
from modelgen.library.provenance import is_written_by_modelgen, read_header
from modelgen.library.writer import section_name
from modelgen.models.adjustment import Adjustment

_MOST_NAMES = 40
"""A section with more models and subcircuits is a design kit's, and is cut down to the chosen devices."""


def tuned_text(
    chosen: LibraryDevices, devices: Mapping[DeviceType, Adjustable], changes: Mapping[Adjustable, Adjustment]
) -> tuple[str, list[str]]:
    """With notices of what the original has and it has not."""
    library = chosen.excerpts[None].library
    whole = len(chosen.excerpts[None].section_names) <= _MOST_NAMES
    excerpts = {temp: own.widened() if whole else own for temp, own in chosen.excerpts.items()}
    edits = chosen.edits({kind: changes[device] for kind, device in devices.items()})
    sections = {
        "tt" if temp is None else section_name("tt", temp): [excerpt.edited(edits).text()]
        for temp, excerpt in excerpts.items()
    }
    header = list(excerpts[None].header)
    for device, adjustment in changes.items():
        moved = ", ".join(" ".join(change) for change in described(device.process, adjustment))
        header.append(f"Tuned {device.name}: {moved or 'nothing moved'}")
    if is_written_by_modelgen(library.deck.path):
        header += ["What follows describes the library before this tuning.", *read_header(library.deck.path)]
    return corner_library(sections, header), list(_left_out(excerpts))


def _left_out(excerpts: Mapping[float | None, Excerpt]) -> Iterator[str]:
    typical, library = excerpts[None], excerpts[None].library
    kept = set(map(id, typical.items))
    if lost := [name for name, item in typical.section_names.items() if id(item) not in kept]:
        yield f"the tuned library leaves out {listing(lost, 5)}"
    taken = {name for excerpt in excerpts.values() for name in excerpt.library.section.split(",")}
    if others := [name for name in library.deck.sections if name not in taken]:
        yield (
            f"not carried over: the section{'s' * (len(others) > 1)} {listing(others, 5)}; "
            "'modelgen corners' makes corners around the tuned library"
        )
