"""``modelgen fit --start``: someone else's BSIM card as the starting point of a fit."""

import math
from dataclasses import replace
from pathlib import Path

from modelgen.data.devices import Geometry
from modelgen.errors import InputError
from modelgen.library.deck import listing
from modelgen.library.definitions import Definition
from modelgen.library.dut import Dut, Symbol
from modelgen.library.foreign import Library, Transistor
from modelgen.library.matching import find_transistor
from modelgen.models.card import Card
from modelgen.models.family_files import get_family
from modelgen.models.foreign_bsim import (
    DERIVED,
    GENERATIONS,
    REDEFINED,
    SETTINGS,
    Source,
    generation_of,
    source_name,
    translate,
)
from modelgen.models.parameters import SIZE_PREFIXES
from modelgen.resources import spice_number
from modelgen.spice.inquiry import inquire
from modelgen.spice.pool import Pool

_NEWEST = {3: "level=8 version=3.3.0", 4: "level=14 version=4.8.1"}
"""Older versions in ngspice lack xl, xw and others; their defaults are the same."""
_BOOKKEEPING = {"level", "version", "lmin", "lmax", "wmin", "wmax", "paramchk", *SETTINGS}


def start_from(
    pool: Pool, library: Library | Path, card: Card, name: str | None = None
) -> tuple[Card, list[str]]:
    """``card`` with the values of the library's matching device, and notices of what changed.

    What the foreign card leaves out takes BSIM's default, as it does there. What BSIM has no default for
    keeps the value that ``card`` came with.
    """
    library = Library.read(library) if isinstance(library, Path) else library
    device = find_transistor(library, card.type, name)
    size = _reading_size(device, card)
    model = device.cards[device.symbol.bin_of(size) or 0] if device.cards else None
    generation = GENERATIONS.get(int(model.number("level") or 0)) if model else None
    if model is None or generation is None:
        raise InputError(f"{device.symbol.name} is no BSIM3 or BSIM4 card to start from", library.deck.path)
    if generation_of(card) is None:
        raise InputError(f"a {card.family.title} fit cannot start from a BSIM card", "--start")
    names = _shared_names(model, generation, card)
    held = _held_values(pool, library, device, model, [*names, *SETTINGS], size, card.tnom)
    source = Source(generation, held, (size.l, size.w) if len(device.cards) > 1 else None)
    values, notes = translate(source, card)
    wanted = {names[n]: value for n, value in values.items() if n in names}
    cleared = {term: 0.0 for term in card.family.size_terms if term in card.values}
    terms = {n: value for n, value in wanted.items() if n not in card.parameters and value}
    started = card.updated(cleared | terms).seeded(wanted)
    if source.size:
        notes.append(f"its bin {model.name} is used, as it is at W/L {size.label} µm")
    if generation != generation_of(card):
        notes.append(f"it is a BSIM{generation} card, so its equations differ in detail")
    if moved := [
        n for n in card.parameters if n in wanted and not math.isclose(wanted[n], started.values[n])
    ]:
        notes.append(f"moved within modelgen's bounds: {listing(moved, 40)}")
    if dropped := [n for n in model.values if n not in {*names, *_BOOKKEEPING} and model.number(n) != 0]:
        notes.append(f"dropped, since modelgen's card has no such parameter: {listing(dropped, 40)}")
    lead = f"{card.subcircuit} starts from {device.symbol.name} of {library.deck.path.name}"
    return started, [*device.notices, "; ".join([lead, *notes])]


def _reading_size(device: Transistor, card: Card) -> Geometry:
    """The largest measured size that the bins hold: the fit's first stage is of the large device."""
    lengths, widths = ([spans[k][1] for spans in device.symbol.bins] or [math.inf] for k in (0, 1))
    return Geometry(min(card.process.wmax, max(widths)), min(card.process.lmax, max(lengths)))


def _shared_names(model: Definition, generation: int, card: Card) -> dict[str, str]:
    """The parameters to read, by the foreign card's name, each with its name on ``card``."""
    names, native = {}, get_family(f"bsim{generation}").parameters
    # What the foreign card has switched off keeps the seed that the data gave it.
    dormant = card.family.dormant({name: model.number(name) != 0 for name in model.values})
    for name, parameter in card.parameters.items():
        theirs = source_name(name, generation)
        if name in dormant or (name in REDEFINED and generation != generation_of(card)):
            continue
        if parameter.card and theirs in native and (theirs in model.values or name not in DERIVED):
            names[theirs] = name
        if parameter.sized and theirs in names:
            names |= {p + theirs: p + name for p in SIZE_PREFIXES if p + theirs in model.values}
    return names


def _held_values(
    pool: Pool,
    library: Library,
    device: Transistor,
    model: Definition,
    names: list[str],
    size: Geometry,
    temp: float,
) -> dict[str, float]:
    """Ask ngspice, which evaluates the expressions and knows the defaults."""
    generation = GENERATIONS[int(model.number("level") or 0)]
    unit = device.symbol.unit
    local = (
        {**device.subcircuit.values, "w": spice_number(size.w / unit), "l": spice_number(size.l / unit)}
        if device.subcircuit
        else {}
    )
    own = " ".join(f"{n}={value}" for n, value in model.values.items() if n not in ("level", "version"))
    lines = [f".param {n}={value}" for n, value in local.items()]
    lines.append(f".model start {model.fields[1]} {_NEWEST[generation]} {own}")
    kinds = [".param"] * len(local) + [".model"]
    added = [
        Definition(kind, "start", replace(model.source, text=line))
        for kind, line in zip(kinds, lines, strict=True)
    ]
    outer = [d for d in library.definitions.needed_by(added) if d.kind != ".subckt" and d.name not in local]
    text = "\n".join(line for item in (*outer, *added) for line in item.lines())
    if "tnom" in library.definitions.options:
        text += f"\n.option tnom={spice_number(library.definitions.options['tnom'])}"
    dut = Dut(Symbol("start", device.symbol.polarity, is_subcircuit=False), lambda _: text)
    (answer,) = inquire(pool, dut, [(size, temp)], [f"@start[{name}]" for name in names])
    if answer.refusal:
        raise model.source.error(f"ngspice cannot use this card: {answer.refusal}")
    return dict(zip(names, answer.values, strict=True))
