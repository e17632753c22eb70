"""Finding the NMOS and the PMOS of any library, and making each a device that a bench can place."""

import difflib
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from modelgen.data.devices import Polarity
from modelgen.errors import InputError
from modelgen.library.deck import Deck, Statement, listing
from modelgen.library.definitions import CONDITIONS, Definition, Definitions, parse, stem
from modelgen.library.symbols import Bin, Span, card_bins, is_sized, named_pins
from modelgen.library.transistor import Transistor, called, card_polarity, cards_of, make_transistor
from modelgen.paths import PathLike
from modelgen.readers.text import read_bytes

__all__ = ["Bin", "Library", "Span", "Transistor", "card_bins"]

_NAMED = {Polarity.N: re.compile("nfet|nmos|nch"), Polarity.P: re.compile("pfet|pmos|pch")}


@dataclass(frozen=True, eq=False)
class Library:
    """One section of a library file."""

    deck: Deck
    section: str
    definitions: Definitions
    params: Mapping[str, str] = field(default_factory=dict)
    osdi: tuple[Path, ...] = ()
    """Compiled Verilog-A models. Its devices run on a ``Pool`` that is given these."""
    _transistors: dict[tuple[Polarity, str], Transistor] = field(default_factory=dict, repr=False)

    @classmethod
    def read(
        cls,
        path: Path,
        section: str | None = None,
        *,
        include: Sequence[PathLike] = (),
        params: Mapping[str, float | str] | None = None,
        osdi: Sequence[PathLike] = (),
    ) -> "Library":
        """By default the typical section, or the whole of a file that has none.

        ``include`` are read before it, and ``params`` win over its own ``.param`` lines.
        """
        stated = {name.strip().lower(): str(value).strip().lower() for name, value in (params or {}).items()}
        for file in osdi:
            read_bytes(Path(file))
        deck = Deck(path, tuple(map(Path, include)))
        library = cls._of(deck, section, stated, tuple(Path(file).resolve() for file in osdi))
        library._refuse_unused()
        return library

    @classmethod
    def _of(
        cls, deck: Deck, section: str | None, params: Mapping[str, str], osdi: tuple[Path, ...]
    ) -> "Library":
        chosen = deck.choose(section)
        found = _with_parameters(_without_repeats(parse(deck.statements(chosen))), params)
        return cls(deck, chosen, found, params, osdi)

    def _refuse_unused(self) -> None:
        """A misspelt switch would otherwise change nothing, in silence."""
        for name in self.params:
            if not self.deck.mentions(name):
                known = [d.name for d in self.definitions.items if d.kind == ".param" and d.name != name]
                hint = "".join(f"; did you mean {n}?" for n in difflib.get_close_matches(name, known, 1))
                raise InputError(
                    f"nothing in {self.deck.path.name} uses the parameter {name}{hint}", "--param"
                )

    @property
    def notices(self) -> list[str]:
        return [*self.deck.notices, *self.definitions.notices]

    @cached_property
    def corners(self) -> dict[str, "Library"]:
        """The ff, ss, fs and sf sections beside this one, if it is the typical one."""
        return {name: self.beside(section) for name, section in self.deck.corners(self.section).items()}

    def beside(self, section: str) -> "Library":
        """Another section of the same file."""
        return self._of(self.deck, section, self.params, self.osdi)

    def names(self, polarity: Polarity) -> list[str]:
        """The devices to choose from when none is named: nfet or pfet if it is there, and else all."""
        names = self.all_names(polarity)
        return [polarity.subcircuit] if polarity.subcircuit in names else names

    def all_names(self, polarity: Polarity) -> list[str]:
        """The devices of one polarity. What another wraps is left out, but for x in x_esd or such."""
        devices = [d for d, own in self._devices if own is polarity]
        if any(d.kind == ".subckt" and is_sized(d) for d in devices):
            fixed = (d for d in devices if d.kind == ".subckt" and not is_sized(d))
            cells = {id(d) for d in fixed if not d.name.startswith(polarity.subcircuit)}
            devices = [d for d in devices if id(d) not in cells]
        inner = {
            (kind, name)
            for d in devices
            for line in d.walk()
            for kind, name in called(line)
            if not d.name.startswith(f"{name}_")
        }
        inner -= {(".subckt", polarity.subcircuit)}
        names = [stem(d.name) for d in devices if (d.kind, stem(d.name)) not in inner]
        return list(dict.fromkeys(names))

    @cached_property
    def _devices(self) -> list[tuple[Definition, Polarity | None]]:
        return [(d, self._polarity(d)) for d in self.definitions.items if d.kind in (".model", ".subckt")]

    def transistor(self, polarity: Polarity, name: str | None = None) -> Transistor:
        """The device of that name, or else the only one of its polarity."""
        path, kind = self.deck.path, f"{polarity.name}MOS"
        names = [name.lower()] if name else self.names(polarity)
        if len(names) > 1:
            raise InputError(
                f"has several {kind}; choose with --{polarity.value} from {listing(names)}", path
            )
        found = [
            d for n in names for d in self.definitions.by_name.get(n, ()) if d.kind in (".subckt", ".model")
        ]
        if not found:
            known = listing(self.all_names(polarity))
            where = f" in section {self.section}" if self.section else ""
            hint = known and f"; it has {known}"
            if others := [s for s in self.deck.typical_sections if s not in self.section.split(",")]:
                hint += f"; --section chooses another, such as {listing(others, 8)}"
            raise InputError(f"has no {kind} {name or 'device'}{where}{hint}", path)
        roots = [d for d in found if d.kind == ".subckt"][:1] or found
        types = {card_polarity(card) for root in roots for card in cards_of(root, self.definitions)}
        if types and polarity not in types:
            raise roots[0].source.error(f"{names[0]} is not an {kind}".replace("an P", "a P"))
        if roots[0].kind == ".model" and not types:
            raise roots[0].source.error(f"{names[0]} is a model of type {roots[0].fields[1]}, not a MOSFET's")
        if (polarity, names[0]) not in self._transistors:
            made = make_transistor(roots, polarity, self.definitions, path, bool(self.osdi))
            notices = [*made.notices, *self._idle_parameters(made)]
            self._transistors[polarity, names[0]] = replace(made, notices=notices)
        return self._transistors[polarity, names[0]]

    def _idle_parameters(self, device: Transistor) -> Iterator[str]:
        """Those of the user's that a card or the subcircuit sets for itself, and that so change nothing."""
        for name in self.params:
            on_card = any(name in card.values for card in device.cards)
            is_used = any(name in item.uses for item in device.needed)
            if (on_card and not is_used) or (device.subcircuit and name in device.subcircuit.values):
                yield f"{device.symbol.name}: it sets {name} itself, so --param does not change it"

    def _polarity(self, item: Definition) -> Polarity | None:
        """None for what is no transistor, such as an inverter."""
        pins, is_subcircuit = len(item.fields) - 1, item.kind == ".subckt"
        if is_subcircuit and not (3 <= pins <= 6 and (is_sized(item) or pins == 3 or named_pins(item))):
            return None
        channels = [line.fields for line in item.body if line.kind == "m"]
        if channels and all(nodes[:1] == nodes[2:3] for nodes in channels):  # A MOS capacitor.
            return None
        types = {card_polarity(card) for card in cards_of(item, self.definitions)}
        if not types and is_subcircuit and is_sized(item):
            types = {polarity for polarity, named in _NAMED.items() if named.search(item.name)}
        return types.pop() if len(types) == 1 else None


def _with_parameters(found: Definitions, params: Mapping[str, str]) -> Definitions:
    """With the user's values in place of the library's own."""
    if not params:
        return found
    given = []
    for name, value in params.items():
        if not re.fullmatch(r"[a-z_]\w*", name, re.ASCII) or not re.fullmatch(r"[^=\n]+", value):
            raise InputError(f"{name}={value} is not of the form NAME=VALUE", "--param")
        expression = value.strip("{}'")
        given.append(
            Definition(".param", name, Statement(f".param {name}={{{expression}}}", Path("--param"), 0))
        )
    kept = [item for item in found.items if item.kind != ".param" or item.name not in params]
    return Definitions([*given, *kept], found.options, found.notices)


def _without_repeats(found: Definitions) -> Definitions:
    """Of cards with one name, that of the highest level: a MOSIS report prints level 3 before its BSIM3."""
    if any(item.kind in CONDITIONS for item in found.items):
        return found
    chosen: dict[tuple[str, str], Definition] = {}
    repeated = set()
    for item in (item for item in found.items if item.kind in (".model", ".subckt")):
        first = chosen.setdefault((item.kind, item.name), item)
        if first.source.text != item.source.text:
            repeated.add((item.kind, item.name))
            chosen[item.kind, item.name] = max(first, item, key=lambda d: d.number("level") or -math.inf)
    notices = [
        f"{d.name} is defined more than once; that of {d.source.file.name}, line {d.source.line} is used"
        for d in (chosen[key] for key in sorted(repeated))
    ]
    items = [item for item in found.items if chosen.get((item.kind, item.name), item) is item]
    return Definitions(items, found.options, [*found.notices, *notices])
