"""The devices of any library, ready to be changed by ``tune`` and ``corners``."""

from collections.abc import Collection, Container, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial

from modelgen.data.dataset import Dataset
from modelgen.data.devices import DeviceType, Geometry
from modelgen.fit.tuning import KNOBS, Adjustable
from modelgen.library.adjusting import Channel
from modelgen.library.definitions import Definition
from modelgen.library.dut import Dut
from modelgen.library.excerpt import Excerpt
from modelgen.library.foreign import Library, Transistor
from modelgen.library.matching import own_types
from modelgen.library.sections import following_temperature, section_temperature
from modelgen.models.adjustment import Adjustment
from modelgen.models.parameters import Process

_WIDTH_IN_LENGTHS = 2
"""A process's narrowest device is no wider than this, even if its library does not say so."""


def adjustable_process(process: Process, kind: DeviceType, data: Dataset) -> Process:
    """With the least length and width that anything suggests, since offsets must be small beside those."""
    own = data.of(kind)
    sizes = [item.geometry for items in (own.specs, own.devices) for item in items]
    sizes += [size for row in data.rings if kind in row.types for size in row.ring.sizes(kind.polarity)]
    lmin = min([process.lmin, *(size.l for size in sizes)])
    wmin = min([process.wmin, _WIDTH_IN_LENGTHS * lmin, *(size.finger for size in sizes)])
    return replace(process, lmin=lmin, wmin=wmin)


def free_knobs(channel: Channel, process: Process, held: Collection[str] = ()) -> list[str]:
    """Those that the device's model has."""
    return [
        name
        for name, knob in KNOBS.items()
        if name not in held
        and not (knob.size and process.discrete)
        and channel.follows(Adjustment(**{name: 2}))
    ]


def with_rf(plain: Mapping[DeviceType, Transistor], known: Container[str]) -> dict[DeviceType, list[str]]:
    """The name of each device, and that of its RF subcircuit if it is ``known``."""
    pairs = {kind: (device.symbol.name, f"{device.symbol.name}_rf") for kind, device in plain.items()}
    return {kind: [name for name in names if name in known] for kind, names in pairs.items()}


class LibraryDevices:
    """Some transistors of a library by device type. An RF subcircuit moves with its plain device.

    ``excerpts`` are the typical section under None, and under each temperature one that holds only there.
    """

    def __init__(
        self, sections: Mapping[float | None, Library], names: Mapping[DeviceType, Sequence[str]]
    ) -> None:
        """``names`` are each type's plain device, and then its RF one if it has one."""
        self._names, self._is_own = names, bool(own_types(sections[None]))
        wanted = {name: kind.polarity for kind, own in names.items() for name in own}
        self.excerpts: dict[float | None, Excerpt] = {}
        for temp, section in sections.items():
            found = [section.transistor(p, n) for n, p in wanted.items() if n in section.definitions.by_name]
            if found:
                self.excerpts[temp] = Excerpt.of(section, found)
        self._channels = {
            (temp, device.symbol.name): (device, excerpt.channel(device))
            for temp, excerpt in self.excerpts.items()
            for device in excerpt.devices
        }

    @classmethod
    def of(cls, library: Library, plain: Mapping[DeviceType, Transistor]) -> "LibraryDevices":
        """With the RF subcircuits, and the sections for one temperature."""
        siblings = [name for name in library.deck.sections if name.rpartition("_")[0] == library.section]
        sections: dict[float | None, Library] = {None: library}
        sections |= {temp: library.beside(name) for name in siblings if (temp := section_temperature(name))}
        return cls(sections, with_rf(plain, library.definitions.by_name))

    def adjustables(
        self, processes: Mapping[DeviceType, Process], held: Collection[str] = ()
    ) -> dict[DeviceType, Adjustable]:
        """Types that share a card get one and the same."""
        found: dict[DeviceType, Adjustable] = {}
        for kind, process in processes.items():
            name = self._names[kind][0]
            twins = (found[other] for other in found if self._cards(other) & self._cards(kind))
            knobs = free_knobs(self._channels[None, name][1], process, held)
            found[kind] = next(twins, Adjustable(name, process, knobs, self.dut))
        return found

    def dut(
        self, kind: DeviceType, rf: bool, adjustment: Adjustment, sizes: Collection[Geometry] | None = None
    ) -> Dut:
        """See ``Adjustable.dut``."""
        name = self._names[kind][-1 if rf else 0]
        changed = cache(partial(self._dut, name, adjustment, sizes))
        own = [temp for temp, other in self._channels if temp and other == name]

        def text(temp: float) -> str:
            return changed(next((at for at in own if abs(at - temp) < 1), None)).library(temp)

        return replace(changed(None), library=text)

    def unchanged(self, kind: DeviceType, rf: bool) -> Dut:
        """A ``Trial`` of the library as it is."""
        device = self._channels[None, self._names[kind][-1 if rf else 0]][0]
        return following_temperature(self.excerpts[None].library, device)

    def dut_in(self, excerpt: Excerpt, kind: DeviceType, rf: bool) -> Dut:
        """The device as a changed excerpt of the typical section has it."""
        return excerpt.transistor(self._channels[None, self._names[kind][-1 if rf else 0]][0]).dut

    def edits(self, adjustments: Mapping[DeviceType, Adjustment]) -> dict[int, Definition | None]:
        """For each of the ``excerpts``."""
        by_name = {name: own for kind, own in adjustments.items() for name in self._names[kind]}
        channels = ((c, by_name[name]) for (_, name), (_, c) in self._channels.items() if name in by_name)
        return {key: card for channel, own in channels for key, card in channel.edits(own).items()}

    def _dut(
        self, name: str, change: Adjustment, sizes: Collection[Geometry] | None, temp: float | None
    ) -> Dut:
        device, channel = self._channels[temp, name]
        # Another subcircuit may give its transistor other sizes than its own.
        edits = channel.edits(change, sizes if device.symbol.bins or self._is_own else None)
        edits = edits if any(edits.values()) else channel.edits(change)
        return self.excerpts[temp].edited(edits).transistor(device).dut

    def moving(self, device: Transistor, cards: Collection[Definition]) -> DeviceType | None:
        """The type that a device with these cards moves with, if any."""
        own, name = set(map(id, cards)), device.symbol.name
        return next((k for k, names in self._names.items() if name in names or own & self._cards(k)), None)

    def _cards(self, kind: DeviceType) -> set[int]:
        return {id(card) for name in self._names[kind] for card in self._channels[None, name][1].cards}
