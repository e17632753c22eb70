"""The user's own stage of a ring, from a SPICE subcircuit.

The file is read as a library is, and then flattened to numbers. So none of its text reaches ngspice, and its
transistors can be those of any library.
"""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from modelgen.data.cells import GROUND, INPUT, OUTPUT, SUPPLY, Cell, Fet, Passive
from modelgen.data.devices import Geometry, Polarity
from modelgen.errors import InputError
from modelgen.library.deck import MAX_DEPTH, Deck, listing
from modelgen.library.definitions import Definition, Definitions, parse
from modelgen.library.expressions import Parameters
from modelgen.library.transistor import called
from modelgen.readers.type_labels import parse_type

MAX_ELEMENTS = 500

_RAILS = {
    SUPPLY: re.compile(r"(?:vdd|vcc|vpwr|vpb|vnw|pwr)\w*!?"),
    GROUND: re.compile(r"0|(?:vss|gnd|vgnd|vnb|vpw(?!r)|vsub)\w*!?"),
}
_PINS = {INPUT: re.compile("in|input|vin|a|i"), OUTPUT: re.compile("out|output|vout|y|z|zn|o")} | _RAILS
_IN_ORDER = (INPUT, OUTPUT, SUPPLY, GROUND)
_ENABLE = re.compile("en|enable")
_SIZES = {"w": 1, "l": 1, "ad": 2, "as": 2, "pd": 1, "ps": 1}
"""Each with its power of length."""
_FINGERS = ("nf", "ng")
_LARGEST_LENGTH = 1e-2
"""A longer gate is in µm, as some kits have it."""
_VALUE = re.compile(r"\S+ \S+ \S+ (?:[rc] ?= ?)?(\{[^{}]*\}|'[^']*'|[^\s=]+)")


def read_cell(path: Path, name: str = "", given: Mapping[str, float] | None = None) -> Cell:
    """The subcircuit ``name``, or else the one that no other uses. ``given`` sets those parameters it has."""
    deck = Deck(path)
    definitions = parse(deck.statements(deck.choose(None)))
    top = _chosen(definitions, name.lower(), path)
    values = {key: repr(value) for key, value in (given or {}).items() if key in top.values}
    flattener = _Flattener(definitions)
    scope = Parameters(top.values | values, definitions.parameters)
    elements = list(flattener.elements(top, _pins(top), scope, (), 1.0))
    fets = tuple(element for element in elements if isinstance(element, Fet))
    if {fet.polarity for fet in fets} != set(Polarity):
        raise top.source.error(f"{top.name} needs both an NMOS and a PMOS")
    if not {*_IN_ORDER} <= {node for element in elements for node in element.nodes}:
        raise top.source.error(f"{top.name} does not use all of its input, output, supply and ground")
    names = flattener.devices[Polarity.N], flattener.devices[Polarity.P]
    passives = tuple(element for element in elements if isinstance(element, Passive))
    return Cell(top.name, fets, passives, names, tuple(deck.files))


def _chosen(definitions: Definitions, name: str, path: Path) -> Definition:
    all_of = {item.name: item for item in definitions.items if item.kind == ".subckt"}
    inner = {used for item in all_of.values() for line in item.walk() for _, used in called(line)}
    outer = [name] if name else [n for n in all_of if n not in inner and not _polarity(all_of[n], n)]
    if len(outer) == 1 and outer[0] in all_of:
        return all_of[outer[0]]
    wanted = f"no subcircuit {name}" if name else "no single stage; name one as FILE:NAME"
    raise InputError(f"has {wanted}; it has {listing(list(all_of)) or 'no subcircuit'}", path)


def _pins(top: Definition) -> dict[str, str]:
    """The ring's node for each pin: by their names, or else in the order in, out, supply, ground."""
    names = top.fields[1:]
    roles = {pin: role for pin in names for role, pattern in _PINS.items() if pattern.fullmatch(pin)}
    if len(names) == len(_IN_ORDER) and all(
        roles.get(n, r) == r for n, r in zip(names, _IN_ORDER, strict=True)
    ):
        return dict(zip(names, _IN_ORDER, strict=True))
    roles |= {pin: SUPPLY for pin in names if _ENABLE.fullmatch(pin)}
    signals = [role for role in roles.values() if role in (INPUT, OUTPUT)]
    if len(roles) < len(names) or sorted(signals) != [INPUT, OUTPUT]:
        raise top.source.error(
            f"cannot tell what the pins {listing(names)} are; call them in, out, vdd and vss, and tie any "
            "other inside the subcircuit"
        )
    return roles


def _polarity(definition: Definition | None, name: str) -> Polarity | None:
    """That of a transistor's name. A cell such as nfet_stack that the file defines is no transistor."""
    if definition and definition.kind == ".model":
        return Polarity(definition.fields[1]) if definition.fields[1] in tuple(Polarity) else None
    if definition and not any(line.kind in ("m", "n", ".model") for line in definition.body):
        return None
    is_device = definition is None or (len(definition.fields) == 5 and {"w", "l"} <= {*definition.values})
    return parse_type(name)[0] if is_device else None


@dataclass
class _Flattener:
    definitions: Definitions
    devices: dict[Polarity, str] = field(default_factory=dict)
    _own_nodes: dict[tuple[object, ...], str] = field(default_factory=dict)
    _count: int = 0

    def elements(
        self,
        cell: Definition,
        pins: Mapping[str, str],
        scope: Parameters,
        place: tuple[int, ...],
        copies: float,
    ) -> Iterator[Fet | Passive]:
        """Those of one instance of ``cell``. ``place`` tells it from the others."""

        def nodes(names: Sequence[str]) -> tuple[str, ...]:
            return tuple(pins.get(name) or self._node(name, place) for name in names)

        for k, line in enumerate(cell.body):
            if line.kind in (".param", ".model", ".subckt"):
                continue
            self._count += 1
            if self._count > MAX_ELEMENTS or len(place) > MAX_DEPTH:
                raise line.source.error(f"the stage contains itself, or more than {MAX_ELEMENTS} elements")
            if line.kind in ("r", "c"):
                yield _passive(line, nodes(line.fields[:2]), scope, copies)
                continue
            if line.kind not in ("m", "x") or not line.fields:
                word = line.source.text.split()[0]
                raise line.source.error(f"{word!r}: a stage holds only transistors, R, C and subcircuits")
            *outer, name = line.fields
            visible = (*cell.body, *self.definitions.by_name.get(name, ()))
            inner = next((d for d in visible if d.kind in (".model", ".subckt") and d.name == name), None)
            many = copies * (_number(line, "m", scope) if "m" in line.values else 1.0)
            if polarity := _polarity(inner, name):
                yield self._fet(line, polarity, nodes(outer), scope, many)
            elif inner and inner.kind == ".subckt" and len(outer) == len(inner.fields) - 1:
                # A cell that hands its m on to its elements would otherwise be multiplied twice.
                values = {key: repr(_number(line, key, scope)) for key in line.values if key != "m"}
                ports = dict(zip(inner.fields[1:], nodes(outer), strict=True))
                own = Parameters(inner.values | values, scope)
                yield from self.elements(inner, ports, own, (*place, k), many)
            else:
                raise line.source.error(
                    f"{name} is neither a subcircuit of this file with {len(outer)} pins, nor a transistor "
                    "with nfet, nmos, pfet or pmos in its name"
                )

    def _node(self, name: str, place: tuple[int, ...]) -> str:
        """A rail's name is global where it is no pin."""
        rail = next((rail for rail, pattern in _RAILS.items() if pattern.fullmatch(name)), None)
        declared = any(d.kind == ".global" and name in d.fields for d in self.definitions.items)
        if rail and (declared or name.rstrip("!") in ("0", "gnd", "vss", "vdd", "vcc")):
            return rail
        return self._own_nodes.setdefault((name, *place), f"i{len(self._own_nodes)}")

    def _fet(
        self, line: Definition, polarity: Polarity, nodes: tuple[str, ...], scope: Parameters, copies: float
    ) -> Fet:
        name, error = line.fields[-1], line.source.error
        if self.devices.setdefault(polarity, name) != name:
            raise error(f"a ring has one kind of {polarity.name}MOS, not {self.devices[polarity]} and {name}")
        if len(nodes) != 4 or not {"w", "l"} <= line.values.keys():
            raise error("a transistor needs the pins d g s b, and w and l")
        values = _instance_values(line, scope)
        # In some kits mult multiplies the device, and in others it only scales the mismatch.
        if values.pop("mult", 1) not in (1, values.get("m")):
            raise error("mult means different things in different kits; give the number of copies as m")
        if other := [k for k, v in values.items() if v and k not in (*_SIZES, *_FINGERS, "m")]:
            raise error(f"{listing(other)} would be ignored; a ring takes w, l, nf, m, ad, as, pd and ps")
        unit = self.definitions.options.get("scale", 1e-6 if values["l"] > _LARGEST_LENGTH else 1.0)
        sizes = {key: values[key] * unit**power for key, power in _SIZES.items() if key in values}
        fingers = next((values[key] for key in _FINGERS if key in values), 1.0)
        if min(sizes["w"], sizes["l"], copies, fingers) <= 0 or fingers % 1 or min(sizes.values()) < 0:
            raise error("sizes must be positive, and nf a whole number")
        ad, as_, pd, ps = (sizes.get(key) for key in ("ad", "as", "pd", "ps"))
        return Fet(polarity, nodes, Geometry(sizes["w"], sizes["l"], int(fingers), copies, ad, as_, pd, ps))


def _instance_values(line: Definition, scope: Parameters) -> dict[str, float]:
    """Schematic editors write areas in terms of the w and nf of the same line."""
    unknown = (key for key in ("w", "l", *_FINGERS) if key in line.values and math.isnan(scope.value(key)))
    own = Parameters({key: repr(_number(line, key, scope)) for key in unknown}, scope)
    return {key: _number(line, key, own) for key in line.values}


def _number(line: Definition, name: str, scope: Parameters) -> float:
    if math.isnan(value := scope.value(line.values[name])):
        raise line.source.error(f"{name}={line.values[name]} has no known value")
    return value


def _passive(line: Definition, nodes: tuple[str, ...], scope: Parameters, copies: float) -> Passive:
    found = _VALUE.fullmatch(line.source.text)
    if not found or not (value := scope.value(found[1])) >= 0 or (line.kind == "r" and not value):
        raise line.source.error("a resistor or capacitor needs two nodes and one positive value, and no more")
    return Passive("c", nodes, value * copies) if line.kind == "c" else Passive("r", nodes, value / copies)
