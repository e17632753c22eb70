"""Some devices of someone else's library, to be changed and written back with their names, pins and units."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

from modelgen.constants import ZERO_CELSIUS
from modelgen.errors import InputError
from modelgen.library.adjusting import Channel, Edits, wrapped
from modelgen.library.definitions import Definition, Definitions, stem
from modelgen.library.expressions import UNKNOWN, Parameters
from modelgen.library.foreign import Library, Transistor
from modelgen.library.transistor import card_polarity, cards_of, make_transistor

_EXPRESSION = re.compile(r"\{[^{}]*\}|'[^']*'")
_TEMPERATURE = re.compile(r"(?<![\w.])temper\b(?! ?=[^=])")


@dataclass(frozen=True, eq=False)
class Excerpt:
    """``devices`` and all that they refer to. The devices stay the originals, and only name what is meant."""

    library: Library
    devices: Sequence[Transistor]
    items: Sequence[Definition]
    others: frozenset[str] = frozenset()
    """The names of further models and subcircuits to write."""

    @classmethod
    def of(cls, library: Library, devices: Sequence[Transistor]) -> "Excerpt":
        for device in devices:
            if device.options != devices[0].options:
                names = f"{devices[0].symbol.name} and {device.symbol.name}"
                raise InputError(f"{names} have sizes in different units; take them apart", library.deck.path)
        needed = {id(item) for device in devices for item in device.needed}
        return cls(library, devices, [item for item in library.definitions.items if id(item) in needed])

    def widened(self) -> "Excerpt":
        """With the section's other models and subcircuits too, but for those that modelgen does not run."""
        definitions, names = self.library.definitions, set()
        for name in self.section_names:
            with suppress(InputError):
                self._written(definitions.needed_by(definitions.by_name[name]))
                names.add(name)
        roots = [*self.items, *(item for name in names for item in definitions.by_name[name])]
        return replace(self, items=definitions.needed_by(roots), others=frozenset(names))

    @property
    def section_names(self) -> dict[str, Definition]:
        """Every model and subcircuit of the library's section, here or not, with one of its statements."""
        items = self.library.definitions.items
        return {
            stem(d.name) if d.kind == ".model" else d.name: d
            for d in items
            if d.kind in (".model", ".subckt")
        }

    @property
    def header(self) -> Iterator[str]:
        """Where it is from, and how to place its devices."""
        library = self.library
        section = f", whose section {library.section} is tt here" if library.section else ""
        yield f"Taken from {library.deck.path.name}{section}. That library's licence applies."
        yield from (f"Parameter given: {name}={value}" for name, value in library.params.items())
        yield from (f"Needs the compiled model {file.name}" for file in library.osdi)
        for device in self.devices:
            symbol, subcircuit = device.symbol, device.subcircuit
            kind = f"subcircuit, pins {' '.join(subcircuit.fields[1:])}" if subcircuit else "model"
            yield f"{symbol.name}: {kind}" + f"; sizes in units of {symbol.unit:g} m" * (symbol.unit != 1)

    def cards(self, device: Transistor) -> list[Definition]:
        """Every card of the device's channel: all bins, in all subcircuits and under all conditions."""
        found = (card for root in self._roots(device) for card in cards_of(root, self._definitions))
        return [card for card in found if card_polarity(card) is device.symbol.polarity]

    def channel(self, device: Transistor) -> Channel:
        return Channel(self.cards(device), device.symbol.polarity, device.scope)

    def edited(self, edits: Edits) -> "Excerpt":
        """With other cards in place of some. Every device that uses one of those changes."""
        return replace(self, items=_with_edits(self.items, edits))

    def transistor(self, device: Transistor) -> Transistor:
        """The device as it is here, for the benches."""
        path, osdi = self.library.deck.path, bool(self.library.osdi)
        return make_transistor(self._roots(device), device.symbol.polarity, self._definitions, path, osdi)

    def text(self, temp: float | None = None) -> str:
        """Self-contained, for any temperature or frozen at ``temp`` in kelvin.

        The library's own parameters are worked out and dropped wherever a card does not need an instance's.
        """
        if temp is None or not _TEMPERATURE.search(self._text):
            return self._text
        celsius = f"({temp - ZERO_CELSIUS:.9g})"
        frozen = [
            _mapped(i, lambda d: d.with_text(_TEMPERATURE.sub(celsius, d.source.text))) for i in self.items
        ]
        return replace(self, items=frozen)._text

    def text_as_given(self) -> str:
        """With every expression left for the simulator to work out."""
        return self._written(self.items)

    @cached_property
    def _definitions(self) -> Definitions:
        return Definitions(list(self.items), self.library.definitions.options)

    @cached_property
    def _text(self) -> str:
        outer = self._definitions.parameters
        # An instance can set any parameter of a subcircuit, and ngspice lets those within it see that.
        own = (name for item in self.items for d in item.walk() if d.kind == ".subckt" for name in d.values)
        inner = Parameters(dict.fromkeys(own, UNKNOWN), outer)
        folded = [_in_numbers(item, inner if item.body else outer) for item in self.items]
        excerpt = replace(self, items=folded)
        roots = [root for device in self.devices for root in excerpt._roots(device)]
        roots += [item for name in self.others for item in excerpt._definitions.by_name[name]]
        lines = self._written(excerpt._definitions.needed_by(roots)).splitlines()
        return "".join(f"{piece}\n" for line in lines for piece in wrapped(line))

    def _roots(self, device: Transistor) -> list[Definition]:
        kind, name = ".subckt" if device.subcircuit else ".model", device.symbol.name
        return [d for d in self.items if d.kind == kind and name in (d.name, stem(d.name))]

    def _written(self, items: Sequence[Definition]) -> str:
        compiled = frozenset().union(*(device.compiled for device in self.devices))
        return replace(self.devices[0], needed=items, compiled=compiled).text()


def _mapped(item: Definition, change: Callable[[Definition], Definition]) -> Definition:
    return (
        replace(change(item), body=tuple(_mapped(d, change) for d in item.body))
        if item.body
        else change(item)
    )


def _with_edits(items: Sequence[Definition], edits: Edits) -> list[Definition]:
    found = (
        replace(item, body=tuple(_with_edits(item.body, edits))) if item.body else edits.get(id(item), item)
        for item in items
    )
    return [item for item in found if item]


def _in_numbers(item: Definition, scope: Parameters) -> Definition:
    def number(found: re.Match[str]) -> str:
        value = scope.value(found[0])
        return found[0] if math.isnan(value) else f"{value:.12g}"

    return _mapped(
        item, lambda d: d.with_text(_EXPRESSION.sub(number, d.source.text)) if d.kind == ".model" else d
    )
