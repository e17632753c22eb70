"""``modelgen verify --all``: every MOSFET of a library, in each of its corners."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from modelgen.data.dataset import Dataset
from modelgen.data.devices import DeviceType, Polarity
from modelgen.errors import InputError
from modelgen.flows.verify_devices import Candidate, no_device_error
from modelgen.library.deck import is_statistical, listing
from modelgen.library.foreign import Library
from modelgen.library.matching import own_types
from modelgen.library.sections import section_temperature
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

    def with_notices(self, earlier: Sequence[str], qa: bool) -> list[str]:
        """``earlier`` and its own. What holds for several devices is said once, after all their names."""
        notices = [*earlier, *self.notices]
        notices += [
            f"{c.group.split()[1]}: {c.name}: {c.detail}" for c in self.checks if c.value and c.passed is None
        ]
        notices += [
            f"{name}: model QA covers {covered.grid}, partly guessed from the card; "
            "--vdd, --lengths, --widths and --temps set the range"
            for name, covered in self.ranges.items()
            if qa and covered.source.startswith("guess")
        ]
        names: dict[str, list[str]] = {}
        for notice in dict.fromkeys(notices):
            name, _, text = notice.partition(": ")
            if name in self.ranges:
                names.setdefault(text, []).append(name)
            else:
                names[notice] = []
        return [f"{', '.join(own)}: {text}" if own else text for text, own in names.items()]


@dataclass(frozen=True)
class CornerSet:
    """A typical section, then its corners; and the devices to examine in them."""

    sections: Sequence[Library]
    devices: Sequence[tuple[Polarity, str]]


def corner_sets(
    library: Library, candidates: Mapping[DeviceType, Candidate], only_candidates: bool, only_section: bool
) -> list[CornerSet]:
    """Foundries often keep each kind of device in sections of its own, such as tt_3v, ff_3v and ss_3v."""
    named = [(c.device.symbol.polarity, c.device.symbol.name) for c in candidates.values()]
    sections = [library, *library.corners.values()]
    seen = dict.fromkeys(named if only_candidates else [*named, *_every_device(sections)])
    sets = [CornerSet(sections, list(seen))]
    for name in () if only_candidates or only_section else library.deck.typical_sections:
        if name == library.section or is_statistical(name) or section_temperature(name):
            continue
        # A section that cannot be read is among those that the notice lists.
        with contextlib.suppress(InputError):
            typical = library.beside(name)
            if new := [device for device in _every_device([typical]) if device not in seen]:
                sets.append(CornerSet([typical, *typical.corners.values()], new))
                seen |= dict.fromkeys(new)
    return sets


def survey(
    pool: Pool,
    sets: Sequence[CornerSet],
    candidates: Mapping[DeviceType, Candidate],
    scope: Scope,
    limits: Limits,
) -> Survey:
    """A device that cannot be loaded is a failed check, unless none can be."""
    library, found, errors = sets[0].sections[0], Survey(), []
    found.ranges = {c.device.symbol.name: c.range for c in candidates.values()}
    kinds = {kind.name: kind for kind in own_types(library)}
    for sections, (polarity, name) in ((own.sections, device) for own in sets for device in own.devices):
        kind = kinds.get(name.removesuffix("_rf"), DeviceType(polarity))
        for section in sections:
            group = f"library {name} {section.section}".strip()
            try:
                device = section.transistor(polarity, name)
                chosen = qa_range(section, device, kind, Dataset(), scope)
                grid = found.ranges.setdefault(name, chosen).grid
                checks = loading_checks(pool, section, device, grid, limits)
                examined = qa_device(section, device, grid, sections[0])
            except InputError as error:
                errors.append(error)
                found.checks.append(Check(group, "can be simulated", False, detail=str(error)))
                continue
            # A fault of one corner belongs in that corner's column.
            skipped = "corner_temperature" if section is sections[0] else "corner_order"
            found.devices.append(
                replace(
                    examined,
                    label=f"{name} {section.section}".strip(),
                    skipped=[*examined.skipped, *[skipped] * (len(sections) > 1)],
                )
            )
            found.checks += [replace(check, group=group) for check in checks]
            found.notices += device.notices
    if not found.devices:
        raise errors[0] if errors else no_device_error(library)
    used = {name for own in sets for section in own.sections for name in section.section.split(",")}
    if others := [name for name in library.deck.sections if name not in used]:
        found.notices.append(f"these sections were not examined by themselves: {listing(others, 8)}")
    return found


def _every_device(sections: Sequence[Library]) -> Iterator[tuple[Polarity, str]]:
    for section in sections:
        yield from ((polarity, name) for polarity in Polarity for name in section.all_names(polarity))
