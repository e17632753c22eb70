"""One device of someone else's library: its cards, and the text that ngspice needs of it."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path

from modelgen.data.devices import Polarity
from modelgen.library.bench_text import for_benches, instance_scope, with_defaults
from modelgen.library.definitions import MODEL_TYPES, Definition, Definitions, is_random, stem
from modelgen.library.dut import Dut
from modelgen.library.expressions import Parameters
from modelgen.library.symbols import (
    SIZES,
    ForeignSymbol,
    card_bins,
    has_fixed_width,
    passes_sizes,
    subcircuit_symbol,
    with_drawn_bins,
)
from modelgen.resources import spice_number

MAX_ELEMENTS = 10_000
"""In one device, with its subcircuits expanded."""

_BSIM4_LEVELS = (14, 54)
_COMPILED_MOS = re.compile(r"psp|bsim|ekv|hisim|utsoi|mos(?!var)|fet")
"""The usual names of Verilog-A modules that are MOSFETs."""
_LEVEL_53 = re.compile(r"\blevel ?= ?53(\.0)?\b")


@dataclass(frozen=True, eq=False)
class Transistor:
    """One device of a library."""

    dut: Dut
    """Its text is cut down for the benches, which leave most instance parameters at their defaults."""
    symbol: ForeignSymbol
    cards: Sequence[Definition]
    """The ``.model`` of its channel: one a bin, and none if it is built from controlled sources."""
    subcircuit: Definition | None
    notices: Sequence[str]
    needed: Sequence[Definition]
    """It and all that it refers to, as the library has them."""
    options: Mapping[str, float]
    compiled: frozenset[str]
    """The types of its Verilog-A models."""
    scope: Parameters
    """What the expressions of its cards see."""

    def text(self, sigmas: float | None = 0) -> str:
        """The whole device, for any netlist. See ``Definition.lines`` for ``sigmas``."""
        return _text(self.needed, self.options, self.compiled, sigmas)

    def number(self, *names: str) -> float | None:
        """The first of these values that a card has, with its expression worked out."""
        values = (self.scope.value(card.values.get(name, "")) for card in self.cards for name in names)
        return next((value for value in values if not math.isnan(value)), None)

    @cached_property
    def is_random(self) -> bool:
        return any(map(is_random, self.needed))

    def drawn(self, sigmas: float | None) -> Dut:
        """The device with its random functions as in ``text``."""
        text = cache(lambda: self.text(sigmas))
        return Dut(replace(self.symbol, split=False), lambda _: text())


def make_transistor(
    roots: Sequence[Definition], polarity: Polarity, definitions: Definitions, file: Path, osdi: bool
) -> Transistor:
    """``roots`` are a subcircuit, a card, or the cards of some bins. ``osdi`` allows Verilog-A models."""
    name, subcircuit = stem(roots[0].name), roots[0] if roots[0].kind == ".subckt" else None
    options, scope, notices = dict(definitions.options), definitions.parameters, []
    symbol = ForeignSymbol(name, polarity, bool(subcircuit), options.get("scale", 1.0), file=file)
    needed, used = definitions.needed_by(roots), roots
    if subcircuit:
        name, symbol = subcircuit.name, subcircuit_symbol(replace(symbol, name=subcircuit.name), subcircuit)
        scope = instance_scope(subcircuit, {*symbol.parameters, symbol.fingers}, scope)
        used = [with_defaults(subcircuit, scope)]
    cards = [c for root in used for c in cards_of(root, definitions) if card_polarity(c) is polarity]
    cards = [card for card in cards if stem(card.name) == stem(cards[0].name)]
    compiled = _compiled_types(needed, osdi)
    if subcircuit is None and compiled:
        symbol = replace(symbol, parameters=frozenset(["w", "l", "m", "nf"]), letter="n", multiplies=False)
    elif subcircuit is None:
        fingers = {"nf"} if scope.value(cards[0].values.get("level", "")) in _BSIM4_LEVELS else set()
        symbol = replace(symbol, parameters=SIZES | fingers, bins=card_bins(cards, scope))
    else:
        by_finger = "nf" in symbol.parameters and passes_sizes(subcircuit, f"w/{symbol.fingers}")
        passes = by_finger or passes_sizes(subcircuit)
        if "scale" not in options and "l" in symbol.parameters and (subcircuit.number("l") or 0) > 1e-2:
            symbol = replace(symbol, unit=1e-6)
            options |= {"scale": 1e-6} if passes else {}
            notices.append(f"{name}: its sizes are taken to be in µm, from their defaults")
        bins = card_bins(cards, scope)
        if passes:
            symbol = replace(symbol, bins=bins, by_finger=by_finger)
        elif "w" in symbol.parameters:
            symbol = with_drawn_bins(symbol, used[0], bins, definitions.parameters, options.get("scale", 1.0))
        split = len(symbol.bins) > 1 and all(any(card is line for line in subcircuit.body) for card in cards)
        symbol = replace(symbol, split=split)
        if "w" in symbol.parameters and has_fixed_width(subcircuit):
            notices.append(f"{name}: its transistor has one fixed width, whatever w is")
        used = list(for_benches(used[0], cards if split else (), scope))
    own = {id(item) for item in (*roots, *used)}
    beside = [item for item in definitions.needed_by(used) if id(item) not in own]
    card_names = frozenset(stem(item.name) for item in needed if item.kind == ".model")
    symbol = replace(symbol, by_finger=symbol.by_finger or options.get("wnflag") == 1, card_names=card_names)
    text = _text(needed if subcircuit is None else [*beside, *used], options, compiled, 0)
    if any(map(is_random, needed)):
        notices.append(f"{name}: random variation is replaced by its mean")
    if any(card.number("level") == 53 for card in cards):
        notices.append(f"{name}: ngspice has no level 53, so it is run as level 49, the same BSIM3")
    dut = Dut(symbol, lambda _: text)
    return Transistor(dut, symbol, cards, subcircuit, notices, needed, options, compiled, scope)


def card_polarity(card: Definition) -> Polarity | None:
    """None for a card that is no MOSFET's. Verilog-A models have a parameter for it, 1 or -1."""
    kind = card.fields[1]
    if kind in tuple(Polarity):
        return Polarity(kind)
    if kind == "vdmos" or kind in MODEL_TYPES or not _COMPILED_MOS.search(kind):
        return None
    stated = card.values.get("type", card.values.get("devtype", "1"))
    return Polarity.N if Parameters({}).value(stated) > 0 else Polarity.P


def cards_of(item: Definition, definitions: Definitions) -> list[Definition]:
    """The MOS cards that a definition is, or that its transistors use."""
    cards, waiting, count = {}, [(item, item.body)], 0
    while waiting:
        current, visible = waiting.pop()
        count += len(current.body)
        if count > MAX_ELEMENTS or (current.body and sum(d is current.body[0] for d in visible) > 1):
            cause = f"contains itself, or more than the limit of {MAX_ELEMENTS} elements"
            raise item.source.error(f"the subcircuit {item.name} {cause}")
        if current.kind == ".model" and card_polarity(current):
            cards[id(current)] = current
        for kind, name in (call for line in reversed(current.body) for call in called(line)):
            local = [d for d in visible if d.kind == kind and stem(d.name) == name]
            found = local or [d for d in definitions.by_name.get(name, ()) if d.kind == kind]
            waiting += [(d, (*d.body, *visible) if d.body else ()) for d in reversed(found)]
    return list(cards.values())


def called(line: Definition) -> Iterator[tuple[str, str]]:
    """The kind and name of what an ``m``, ``n`` or ``x`` line is an instance of."""
    if line.kind in ("m", "n", "x") and line.fields:
        name = line.fields[:5][-1] if line.kind == "m" else line.fields[-1]
        yield (".subckt", name) if line.kind == "x" else (".model", stem(name))


def _compiled_types(needed: Sequence[Definition], osdi: bool) -> frozenset[str]:
    lines = [line for item in needed for line in item.walk()]
    names = {name for line in lines if line.kind == "n" for _, name in called(line)}
    cards = [
        line
        for line in lines
        if line.kind == ".model"
        and line.fields[1] not in MODEL_TYPES
        and (stem(line.name) in names or card_polarity(line))
    ]
    if cards and not osdi:
        raise cards[0].source.error(
            f"{cards[0].name} is a Verilog-A model, {cards[0].fields[1]}; compile its source with OpenVAF "
            "and give the result with --osdi FILE. For one of ngspice's own models, the type is nmos or pmos"
        )
    return frozenset(card.fields[1] for card in cards)


def _text(
    items: Sequence[Definition], options: Mapping[str, float], compiled: frozenset[str], sigmas: float | None
) -> str:
    lines = [f".option {option}={spice_number(value)}" for option, value in options.items()]
    lines += [line for item in items for line in item.lines(compiled, sigmas)]
    return _LEVEL_53.sub("level=49", "\n".join([*lines, ""]))
