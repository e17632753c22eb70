"""``modelgen verify --all``: every MOSFET of a library, in each of its corners."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

from modelgen.data.dataset import Dataset
from modelgen.data.devices import DeviceType, Polarity
from modelgen.errors import InputError
from modelgen.flows.verify_devices import Candidate, no_device_error
from modelgen.library.deck import listing
from modelgen.library.foreign import Library
from modelgen.library.matching import own_types
from modelgen.spice.pool import Pool
from modelgen.verify.checks import Check
from modelgen.verify.limits import Limits
from modelgen.verify.loading import loading_checks
from modelgen.verify.qa.run import QaDevice
from modelgen.verify.scope import QaRange, Scope, qa_device, qa_range


@dataclass
class Survey:
    """What there is to examine, and what was found on loading it."""

    devices: list[QaDevice] = field(default_factory=list)
    checks: list[Check] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    ranges: dict[str, QaRange] = field(default_factory=dict)


def survey(
    pool: Pool,
    library: Library,
    candidates: Mapping[DeviceType, Candidate],
    only_candidates: bool,
    scope: Scope,
    limits: Limits,
) -> Survey:
    """A device that cannot be loaded is a failed check, unless none can be."""
    found, errors = Survey(), []
    found.ranges = {c.device.symbol.name: c.range for c in candidates.values()}
    named = [(c.device.symbol.polarity, c.device.symbol.name) for c in candidates.values()]
    sections = [library, *library.corners.values()]
    kinds = {kind.name: kind for kind in own_types(library)}
    for polarity, name in dict.fromkeys(named if only_candidates else [*named, *_every_device(sections)]):
        kind = kinds.get(name.removesuffix("_rf"), DeviceType(polarity))
        for section in sections:
            group = f"library {name} {section.section}".strip()
            try:
                device = section.transistor(polarity, name)
                chosen = qa_range(section, device, kind, Dataset(), scope)
                grid = found.ranges.setdefault(name, chosen).grid
                checks = loading_checks(pool, section, device, grid, limits)
                examined = qa_device(section, device, grid, library)
            except InputError as error:
                errors.append(error)
                found.checks.append(Check(group, "can be simulated", False, detail=str(error)))
                continue
            # A fault of one corner belongs in that corner's column.
            skipped = "corner_temperature" if section is library else "corner_order"
            found.devices.append(
                replace(
                    examined,
                    label=f"{name} {section.section}".strip(),
                    skipped=[skipped] * (len(sections) > 1),
                )
            )
            found.checks += [replace(check, group=group) for check in checks]
            found.notices += device.notices
    if not found.devices:
        raise errors[0] if errors else no_device_error(library)
    used = {name for section in sections for name in section.section.split(",")}
    if others := [name for name in library.deck.sections if name not in used]:
        found.notices.append(f"these sections were not examined by themselves: {listing(others, 8)}")
    return found


def _every_device(sections: list[Library]) -> Iterator[tuple[Polarity, str]]:
    for section in sections:
        yield from ((polarity, name) for polarity in Polarity for name in section.all_names(polarity))
