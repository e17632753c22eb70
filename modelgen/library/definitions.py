"""The cards, subcircuits and parameters of a library, and the allow-list between them and ngspice."""

import itertools
import re
import zlib
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from modelgen.data.units import parse_number
from modelgen.library.deck import Statement, listing
from modelgen.library.expressions import UNKNOWN, Parameters

ELEMENTS = "bcdefghijklmqrvx"
"""Left out: XSPICE devices (a), which open files, and lines and digital parts. Verilog-A (n) needs --osdi."""
MODEL_TYPES = ("nmos", "pmos", "d", "r", "res", "c", "l", "npn", "pnp", "njf", "pjf")
CONDITIONS = (".if", ".elseif", ".else", ".endif")

_OPTIONS = ("scale", "tnom", "wnflag", "defad", "defas")
_HARMLESS = (".end", ".title", ".prot", ".protect", ".unprot", ".unprotect")
_SYNONYMS = {".macro": ".subckt", ".eom": ".ends", ".params": ".param", ".parameter": ".param"}
_SYNONYMS |= {".options": ".option", ".opt": ".option"}
_KEYWORD = re.compile(r"\.[a-z]+(?=[\s(]|$)")
_FORBIDDEN = re.compile(r"[^\w .,=+\-*/^()\[\]{}'<>!&|?:%]|\bfile ?=", re.ASCII)
_NAME = re.compile(r"(?<![\w.])([a-z_]\w*(?:\([\w ,]*\))?) ?=(?!=)")
_WORD = re.compile(r"(?<![\w.])[a-z_]\w*+(?! ?=[^=])")
_MODEL = re.compile(r"\.model (\S+) ([a-z]\w*)\b ?(?!=)(.*)")
_STRAY = re.compile(r"(?:[a-z]\w* ?= ?[-+.\d]\S* ?)+\)?")
_RANDOM = re.compile(r"\b(a?gauss|a?unif|limit) ?\(")
_UNEVEN = 0.1
"""Each draw is moved by a share of its own, up to this far from one sigma, so that no two cancel."""


@dataclass(frozen=True)
class Definition:
    """One statement; or a subcircuit's first line, with the rest as its ``body``."""

    kind: str
    """The keyword with its dot, or an element's letter."""
    name: str
    source: Statement
    body: tuple["Definition", ...] = ()

    @cached_property
    def values(self) -> dict[str, str]:
        """Its ``name=value`` pairs; a subcircuit's include those of its own ``.param`` lines."""
        inner = {k: v for line in self.body if line.kind == ".param" for k, v in line.values.items()}
        return inner | dict(assignments(self.source.text))

    @cached_property
    def fields(self) -> list[str]:
        """What stands between its first word and its ``name=value`` pairs."""
        head = _NAME.split(self.source.text, maxsplit=1)[0].replace("params:", " ")
        return re.findall(r"[^\s(),]+", head)[1:]

    @property
    def rest(self) -> str:
        """Its text after the keyword."""
        return self.source.text[len(self.kind) :]

    @cached_property
    def uses(self) -> frozenset[str]:
        """Every name that it may refer to."""
        own = {*_WORD.findall(self.source.text), *self.fields, *map(stem, self.fields)}
        return frozenset(own.union(*(line.uses for line in self.body)))

    def number(self, name: str) -> float | None:
        """A value, if it is there and is a plain number."""
        try:
            return parse_number(self.values.get(name, "").strip("{}' "))
        except ValueError:
            return None

    def walk(self) -> Iterator["Definition"]:
        yield self
        for line in self.body:
            yield from line.walk()

    def lines(self, compiled: Collection[str] = (), sigmas: float | None = 0) -> Iterator[str]:
        """The text for ngspice. Anything that is not on the allow-list is refused.

        ``compiled`` are the types of Verilog-A models to allow. Random functions are fixed ``sigmas`` from
        their mean; with None they stay.
        """
        text, error = self.source.text, self.source.error
        if not self.kind.startswith(".") and self.kind not in ELEMENTS + "n" * bool(compiled):
            raise error(f"the element {text.split()[0]!r} is not of a kind that modelgen simulates")
        if self.kind == ".model" and self.fields[1] not in (*MODEL_TYPES, *compiled):
            raise error(f"models of type {self.fields[1]!r} are not simulated, only {listing(MODEL_TYPES)}")
        if found := _FORBIDDEN.search(text):
            raise error(f"{found[0]!r} is not allowed in a statement", found.start())
        if text.count("(") != text.count(")") or text.count("{") != text.count("}") or text.count("'") % 2:
            raise error("a bracket or quote of this statement is not closed; the file may be truncated")
        if text.endswith("="):
            raise error("the last parameter of this statement has no value; the file may be truncated")
        yield text if sigmas is None else nominal(text, sigmas)
        if self.kind == ".subckt":
            yield from (line for inner in self.body for line in inner.lines(compiled, sigmas))
            yield ".ends"

    def rewritten(self, pattern: str, replacement: str) -> "Definition":
        return self.with_text(re.sub(pattern, replacement, self.source.text, count=1))

    def with_text(self, text: str) -> "Definition":
        return self if text == self.source.text else replace(self, source=replace(self.source, text=text))

    def renamed(self, name: str) -> "Definition":
        """A card or subcircuit under another name."""
        return replace(self.with_text(f"{self.kind} {name}{self.rest[1 + len(self.name) :]}"), name=name)


@dataclass
class Definitions:
    """One section of a library."""

    items: list[Definition] = field(default_factory=list)
    options: dict[str, float] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)

    @cached_property
    def by_name(self) -> Mapping[str, Sequence[Definition]]:
        """Bins are under the name that they share."""
        named: dict[str, list[Definition]] = {}
        for item in self.items:
            named.setdefault(stem(item.name) if item.kind == ".model" else item.name, []).append(item)
        return named

    @cached_property
    def parameters(self) -> Parameters:
        """The top-level ``.param``s. One that has two different definitions is unknown."""
        stated: dict[str, str] = {}
        conditional = False
        for item in self.items:
            conditional |= item.kind == ".if"
            if item.kind == ".param":
                value = UNKNOWN if conditional else item.source.text.partition("=")[2]
                stated[item.name] = value if stated.get(item.name, value) == value else UNKNOWN
        return Parameters(stated)

    def needed_by(self, roots: Sequence[Definition]) -> list[Definition]:
        """``roots`` and all that they refer to, in the file's order. A kit's other devices only cost time."""
        waiting = [*roots, *self.by_name.get("", ())]
        kept, seen = {id(item) for item in waiting}, {""}
        while waiting:
            names = waiting.pop().uses - seen
            seen |= names
            fresh = [item for name in names for item in self.by_name.get(name, ()) if id(item) not in kept]
            kept.update(map(id, fresh))
            waiting += fresh
        return [item for item in self.items if id(item) in kept]


def stem(name: str) -> str:
    """A bin's name without its number."""
    return re.sub(r"\.\d+$", "", name)


def assignments(text: str) -> Iterator[tuple[str, str]]:
    pieces = _NAME.split(text)
    for name, value in zip(pieces[1::2], pieces[2::2], strict=True):
        value = value.strip(" ,")
        yield name, value[:-1].strip() if value.count(")") > value.count("(") else value


def nominal(text: str, sigmas: float = 0) -> str:
    """Each random function fixed at or near its mean, since ngspice would draw anew for every instance."""
    for call in reversed(_draws(text)):
        (value, *spread), end = _arguments(text, call.end())
        if sigmas and spread:
            share = 1 + _UNEVEN * (zlib.crc32(text.encode()) / 2**31 - 1)
            relative = f"*{value}" if call[1] in ("gauss", "unif") else ""
            value = f"({value}+({sigmas * share:.6g})*{'/'.join(spread)}{relative})"
        if sigmas and text[: call.start()].rstrip().endswith("=") and not text[end : end + 1].strip():
            value = f"{{{value}}}"
        text = f"{text[: call.start()]}{value}{text[end:]}"
    return text


def is_random(item: Definition) -> bool:
    return any(_draws(line.source.text) for line in item.walk())


def _draws(text: str) -> list[re.Match[str]]:
    """The calls of random functions. With three arguments, ``limit`` is PSpice's clamp and no draw."""
    calls = _RANDOM.finditer(text) if "gauss" in text or "unif" in text or "limit" in text else ()
    counts = ((call, len(_arguments(text, call.end())[0])) for call in calls)
    return [call for call, count in counts if count == 2 or (count and call[1] != "limit")]


def _arguments(text: str, start: int) -> tuple[list[str], int]:
    """Those of the call that is open at ``start``, each in brackets, and its end; none if it has no end."""
    depth, starts = 1, [start]
    for k in range(start, len(text)):
        depth += {"(": 1, ")": -1}.get(text[k], 0)
        if depth == 0 or (depth == 1 and text[k] == ","):
            starts.append(k + 1)
        if depth == 0:
            return [f"({text[a : b - 1]})" for a, b in itertools.pairwise(starts)], k + 1
    return [], len(text)


def parse(statements: Sequence[Statement]) -> Definitions:
    """Sort statements into definitions. Outside a subcircuit, a line with no dot is a report's prose."""
    found = Definitions()
    opened: list[tuple[Statement, list[Definition]]] = []
    skipped: dict[str, None] = {}
    previous = ""
    for statement in statements:
        keyword = _KEYWORD.match(statement.text)
        kind = _SYNONYMS.get(keyword[0], keyword[0]) if keyword else statement.text[:1]
        if keyword and keyword[0] != kind:
            statement = replace(statement, text=kind + statement.text[keyword.end() :])
        scope = opened[-1][1] if opened else found.items
        if previous == ".model" and _STRAY.fullmatch(statement.text):
            raise statement.error("this line continues a .model but does not start with +")
        if kind == ".subckt":
            opened.append((statement, []))
        elif kind == ".ends" and opened:
            head, body = opened.pop()
            subcircuit = Definition(".subckt", _first_name(head), head, tuple(body))
            (opened[-1][1] if opened else found.items).append(subcircuit)
        elif kind == ".option":
            _read_options(Definition(kind, "", statement), found)
        elif kind in (".model", ".param", ".func", ".global", *CONDITIONS):
            scope += _define(kind, statement, bool(opened))
        elif keyword and kind not in _HARMLESS:
            skipped[kind] = None
        elif not keyword and opened:
            scope.append(Definition(kind if kind != "." else "?", "", statement))
        previous = kind
    if opened:
        raise opened[-1][0].error("this subcircuit has no .ends; the file may be truncated")
    if skipped:
        found.notices.append(f"statements that are no part of a model were skipped: {listing(list(skipped))}")
    return found


def _first_name(statement: Statement) -> str:
    name = re.match(r"\S+ ([^\s(]+)", statement.text)
    if not name:
        raise statement.error(f"{statement.keyword} has no name")
    return name[1]


def _define(kind: str, statement: Statement, nested: bool) -> list[Definition]:
    if kind == ".model" and not _MODEL.fullmatch(statement.text):
        raise statement.error(".model needs a name and a type")
    if kind in (".model", ".func"):
        return [Definition(kind, _first_name(statement), statement)]
    if kind != ".param" or nested:
        return [Definition(kind, "", statement)]
    return [
        Definition(
            kind, name.partition("(")[0], Statement(f".param {name}={value}", statement.file, statement.line)
        )
        for name, value in assignments(statement.text)
    ]


def _read_options(line: Definition, found: Definitions) -> None:
    """Only options that change what a card means are kept, and only as numbers."""
    for name, text in re.findall(r"(\w+) ?= ?(\S+)", line.source.text):
        if name not in (*_OPTIONS, "scalm"):
            continue
        try:
            value = parse_number(text.strip("{}',"))
        except ValueError as error:
            raise line.source.error(f".option {name}: {error}") from error
        if name == "scale" and value <= 0:
            raise line.source.error(".option scale must be positive")
        if name != "scalm":
            found.options[name] = value
        elif value != 1:
            found.notices.append("ngspice ignores .option scalm: lengths on the cards are taken as metres")
