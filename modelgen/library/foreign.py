"""Finding the NMOS and the PMOS of any library, and making each a device that a bench can place."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from modelgen.data.devices import Geometry, Polarity
from modelgen.errors import InputError
from modelgen.library.deck import Deck, listing
from modelgen.library.definitions import CONDITIONS, Definition, Definitions, is_random, parse, stem
from modelgen.library.dut import Dut, Symbol
from modelgen.resources import spice_number

Span = tuple[float, float]
Bin = tuple[Span, Span]
"""The lengths and the widths of one card of a binned model."""

MAX_ELEMENTS = 10_000
"""In one device, with its subcircuits expanded."""

_SIZES = frozenset(["w", "l", "m", "ad", "as", "pd", "ps"])
_PINS = ("d|drain", "g|gate", "s|source|src", "b|bulk|body|sub")
_NAMED = {Polarity.N: re.compile("nfet|nmos|nch"), Polarity.P: re.compile("pfet|pmos|pch")}
_BSIM4_LEVELS = (14, 54)
_EDGE = 1e-9
"""ngspice takes a size this near to a bin's edge to be on it."""


@dataclass(frozen=True)
class ForeignSymbol(Symbol):
    """A symbol whose pins may be in any order, and whose sizes may be limited to bins."""

    pins: tuple[int, ...] = (0, 1, 2, 3)
    """For each of its pins, which of d g s b it is."""
    bins: tuple[Bin, ...] = ()
    by_finger: bool = False
    """A bin is chosen by the width of one finger and not the total."""
    split: bool = False
    """There is a copy of the subcircuit for each bin."""
    multiplies: bool = True
    """``m`` reaches every element. ngspice does not hand it down to inner subcircuits or to sources."""
    file: Path | None = None

    def instance(self, label: str, nodes: str, geometry: Geometry) -> str:
        names, chosen = nodes.split(), self.bin_of(geometry)
        symbol = replace(self, name=f"{self.name}__bin{chosen}") if self.split else self
        outer = [names[pin] for pin in self.pins]
        line = Symbol.instance(symbol, label, " ".join(outer), geometry)
        copies = re.search(r" m=(\S+)", line)
        if self.multiplies or not copies:
            return line
        # One copy is simulated, and a controlled source at each pin draws the current of the others.
        inner = [f"copy{label}_{k}" for k in range(len(outer))]
        lines = [Symbol.instance(symbol, label, " ".join(inner), geometry).replace(copies[0], "")]
        for pin, node in zip(inner, outer, strict=True):
            lines += [
                f"v{pin} {node} {pin} 0",
                f"f{pin} {node} 0 v{pin} {spice_number(float(copies[1]) - 1)}",
            ]
        return "\n".join(lines)

    def bin_of(self, geometry: Geometry) -> int | None:
        """Which bin holds a size; None without bins."""
        size = (geometry.l, geometry.finger if self.by_finger or "nf" not in self.parameters else geometry.w)
        for slack in (0, _EDGE):
            for k, spans in enumerate(self.bins):
                if all(low - slack <= x < high + slack for x, (low, high) in zip(size, spans, strict=True)):
                    return k
        if self.bins:
            raise InputError(f"no bin of {self.name} holds W/L {geometry.label} µm", self.file)
        return None


@dataclass(frozen=True, eq=False)
class Transistor:
    """One device of a library."""

    dut: Dut
    symbol: ForeignSymbol
    cards: Sequence[Definition]
    """The ``.model`` of its channel: one a bin, and none if it is built from controlled sources."""
    subcircuit: Definition | None
    notices: Sequence[str]


@dataclass(frozen=True, eq=False)
class Library:
    """One section of a library file."""

    deck: Deck
    section: str
    definitions: Definitions

    @classmethod
    def read(cls, path: Path, section: str | None = None) -> "Library":
        """By default the typical section, or the whole of a file that has none."""
        return cls._of(Deck(path), section)

    @classmethod
    def _of(cls, deck: Deck, section: str | None) -> "Library":
        chosen = deck.choose(section)
        return cls(deck, chosen, _without_repeats(parse(deck.statements(chosen))))

    @property
    def notices(self) -> list[str]:
        return [*self.deck.notices, *self.definitions.notices]

    @cached_property
    def corners(self) -> dict[str, "Library"]:
        """The ff, ss, fs and sf sections beside this one, if it is the typical one."""
        return {name: self.beside(section) for name, section in self.deck.corners(self.section).items()}

    def beside(self, section: str) -> "Library":
        """Another section of the same file."""
        return self._of(self.deck, section)

    def names(self, polarity: Polarity) -> list[str]:
        """The devices to choose from when none is named: nfet or pfet if it is there, and else all."""
        names = self.all_names(polarity)
        return [polarity.subcircuit] if polarity.subcircuit in names else names

    def all_names(self, polarity: Polarity) -> list[str]:
        """The devices of one polarity. A card or subcircuit that another device wraps is left out."""
        devices = [d for d in self.definitions.items if self._polarity(d) is polarity]
        inner = {name for d in devices for line in d.walk() for name in _called(line)}
        inner -= {(".subckt", polarity.subcircuit)}
        names = [stem(d.name) for d in devices if (d.kind, stem(d.name)) not in inner]
        return list(dict.fromkeys(names))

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
            raise InputError(
                f"has no {kind} {name or 'device'}{where}" + (known and f"; it has {known}"), path
            )
        roots = [d for d in found if d.kind == ".subckt"][:1] or found
        types = {card.fields[1] for root in roots for card in self._cards(root)}
        if types and polarity.value not in types:
            raise roots[0].source.error(f"{names[0]} is not an {kind}".replace("an P", "a P"))
        return self._transistor(polarity, names[0], roots)

    def _transistor(self, polarity: Polarity, name: str, roots: Sequence[Definition]) -> Transistor:
        subcircuit = roots[0] if roots[0].kind == ".subckt" else None
        cards = [c for root in roots for c in self._cards(root) if c.fields[1] == polarity.value]
        cards = [card for card in cards if stem(card.name) == stem(cards[0].name)]
        options, notices = dict(self.definitions.options), []
        symbol = ForeignSymbol(
            name, polarity, bool(subcircuit), options.get("scale", 1.0), file=self.deck.path
        )
        symbol = replace(symbol, by_finger=options.get("wnflag") == 1)
        needed = self.definitions.needed_by(roots)
        if subcircuit is None:
            fingers = {"nf"} if cards[0].number("level") in _BSIM4_LEVELS else set()
            symbol = replace(symbol, parameters=_SIZES | fingers, bins=card_bins(cards))
        else:
            symbol = _subcircuit_symbol(symbol, subcircuit, cards)
            if "scale" not in options and (subcircuit.number("l") or 0) > 1e-2:
                symbol = replace(symbol, unit=1e-6)
                options |= {"scale": 1e-6} if _passes_sizes(subcircuit) else {}
                notices.append(f"{name}: its sizes are taken to be in µm, from their defaults")
            if symbol.split:
                needed = [d for d in needed if d is not subcircuit] + list(_by_bin(subcircuit, cards))
        if any(map(is_random, needed)):
            notices.append(f"{name}: random variation is replaced by its mean")
        lines = [f".option {option}={spice_number(value)}" for option, value in options.items()]
        text = "\n".join([*lines, *(line for item in needed for line in item.lines()), ""])
        text, changed = re.subn(r"\blevel ?= ?53(\.0)?\b", "level=49", text)
        if changed:
            notices.append(f"{name}: ngspice has no level 53, so it is run as level 49, the same BSIM3")
        return Transistor(Dut(symbol, lambda _: text), symbol, cards, subcircuit, notices)

    def _polarity(self, item: Definition) -> Polarity | None:
        """None for what is no transistor, such as an inverter."""
        if item.kind == ".subckt" and not (
            3 <= len(item.fields) - 1 <= 6 and {"w", "l"} <= item.values.keys()
        ):
            return None
        types = {card.fields[1] for card in self._cards(item)}
        if not types and item.kind == ".subckt":
            types = {polarity.value for polarity, named in _NAMED.items() if named.search(item.name)}
        return Polarity(types.pop()) if len(types) == 1 else None

    def _cards(self, item: Definition) -> list[Definition]:
        """The MOS cards that a definition is, or that its transistors use."""
        cards, waiting, count = {}, [(item, item.body)], 0
        while waiting:
            current, visible = waiting.pop()
            count += len(current.body)
            if count > MAX_ELEMENTS:
                cause = f"contains itself, or more than the limit of {MAX_ELEMENTS} elements"
                raise item.source.error(f"the subcircuit {item.name} {cause}")
            if current.kind == ".model" and current.fields[1] in tuple(Polarity):
                cards[id(current)] = current
            for kind, name in (called for line in reversed(current.body) for called in _called(line)):
                local = [d for d in visible if d.kind == kind and stem(d.name) == name]
                found = local or [d for d in self.definitions.by_name.get(name, ()) if d.kind == kind]
                waiting += [(d, (*d.body, *visible) if d.body else ()) for d in reversed(found)]
        return list(cards.values())


def card_bins(cards: Sequence[Definition]) -> tuple[Bin, ...]:
    """The range of each card, if they are numbered bins with plain numbers for their ranges."""
    bins = []
    for card in cards:
        lmin, lmax, wmin, wmax = map(card.number, ("lmin", "lmax", "wmin", "wmax"))
        if lmin is None or lmax is None or wmin is None or wmax is None or stem(card.name) == card.name:
            return ()
        bins.append(((lmin, lmax), (wmin, wmax)))
    return tuple(bins)


def _called(line: Definition) -> Iterator[tuple[str, str]]:
    """The kind and name of what an ``m`` or ``x`` line is an instance of."""
    if line.kind in ("m", "x") and line.fields:
        yield (".subckt", line.fields[-1]) if line.kind == "x" else (".model", stem(line.fields[:5][-1]))


def _subcircuit_symbol(
    symbol: ForeignSymbol, subcircuit: Definition, cards: Sequence[Definition]
) -> ForeignSymbol:
    names = subcircuit.fields[1:]
    if len(names) < 3 or not {"w", "l"} <= subcircuit.values.keys():
        raise subcircuit.source.error(f"{subcircuit.name} needs the pins d g s b and the parameters w and l")
    # Pins beyond the fourth are wells and the substrate, and go with the body.
    pins = [next((k for k, pin in enumerate(_PINS) if re.fullmatch(pin, name)), 3) for name in names]
    if sorted(pins)[:4] != [0, 1, 2, 3][: len(pins)]:
        pins = [min(k, 3) for k in range(len(names))]
    bins = card_bins(cards) if _passes_sizes(subcircuit) else ()
    return replace(
        symbol,
        parameters=frozenset(["m", *((_SIZES | {"nf"}) & subcircuit.values.keys())]),
        pins=tuple(pins),
        multiplies="m" in subcircuit.values or all(line.kind[0] in ".mrcd" for line in subcircuit.body),
        bins=bins,
        split=len(bins) > 1 and all(any(card is line for line in subcircuit.body) for card in cards),
    )


def _passes_sizes(subcircuit: Definition) -> bool:
    """Whether the transistors inside get w and l unchanged."""
    inner = [line for line in subcircuit.body if line.kind == "m"] or [
        line for line in subcircuit.body if line.kind == "x"
    ]
    return bool(inner) and all(
        line.values.get(name, "").strip("{}' ") == name for line in inner for name in "wl"
    )


def _by_bin(subcircuit: Definition, cards: Sequence[Definition]) -> Iterator[Definition]:
    """ngspice copies a subcircuit's cards for every instance: gigabytes, with all bins on a whole bench."""
    others = {id(card) for card in cards}
    for k, card in enumerate(cards):
        body = tuple(line for line in subcircuit.body if line is card or id(line) not in others)
        yield replace(subcircuit.rewritten(r"^\.subckt [^\s(]+", rf"\g<0>__bin{k}"), body=body)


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
