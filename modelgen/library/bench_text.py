"""A kit's subcircuit, cut down to what a bench uses of it.

ngspice copies and evaluates a subcircuit's cards for every instance: minutes and gigabytes, with all of a
kit's bins on a whole bench. So each bin gets a subcircuit of its own, and a card that is the same for every
instance moves out of it.
"""

import math
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache

from modelgen.library.definitions import CONDITIONS, Definition, stem
from modelgen.library.expressions import UNKNOWN, Parameters

_EXPRESSION = re.compile(r"\{[^{}]*\}|'[^']*'")
_OF_A_BIN = re.compile(r"\.(?:subckt|model) (\S+?__bin\d+)")


def instance_scope(subcircuit: Definition, varied: Collection[str], outer: Parameters) -> Parameters:
    """The subcircuit's defaults, but for the ``varied`` parameters and any that an ``.if`` may set."""
    lines = [line for line in subcircuit.body if line.kind in (".param", *CONDITIONS)]
    first = next((k for k, line in enumerate(lines) if line.kind != ".param"), len(lines))
    conditional = [name for line in lines[first:] if line.kind == ".param" for name in line.values]
    return Parameters(subcircuit.values | dict.fromkeys([*varied, *conditional], UNKNOWN), outer)


def with_defaults(subcircuit: Definition, scope: Parameters) -> Definition:
    """Without the branches that its defaults rule out, and without the cards that nothing then uses."""
    body = list(_decided(list(subcircuit.body), scope))
    used = {name for line in body if line.kind != ".model" for name in line.uses}
    kept = (line for line in body if line.kind != ".model" or stem(line.name) in used)
    return replace(subcircuit, body=tuple(kept))


def for_benches(
    subcircuit: Definition, bins: Sequence[Definition], scope: Parameters
) -> Iterator[Definition]:
    """What stands in for ``subcircuit``. With ``bins``, there is one called NAME__binK for each of them."""
    if not bins:
        yield from _cards_outside(subcircuit, scope)
    others = {id(card) for card in bins}
    for k, card in enumerate(bins):
        body = tuple(line for line in subcircuit.body if line is card or id(line) not in others)
        yield from _cards_outside(replace(subcircuit.renamed(f"{subcircuit.name}__bin{k}"), body=body), scope)


def for_circuit(library: str, circuit: str) -> str:
    """``library`` without the bins that ``circuit`` does not use."""
    if "__bin" not in circuit:
        return library
    used = set(re.findall(r"\S+__bin\d+", circuit))
    return "\n".join(text for owner, text in _by_bin(library) if not owner or owner in used)


@lru_cache(maxsize=8)
def _by_bin(library: str) -> list[tuple[str, str]]:
    """Each line with the bin that it belongs to, or ""."""
    found, owner, depth = [], "", 0
    for line in library.split("\n"):
        if not depth:
            owner = named[1] if (named := _OF_A_BIN.match(line)) else ""
        depth += line.startswith(".subckt") - line.startswith(".ends")
        found.append((owner, line))
    return found


def _decided(lines: list[Definition], scope: Parameters) -> Iterator[Definition]:
    while lines:
        line = lines.pop(0)
        branches = _branches(line, lines) if line.kind == ".if" else []
        values = [1 if head.kind == ".else" else scope.value(head.rest) for head, _ in branches[:-1]]
        if not branches:
            yield line
        elif any(map(math.isnan, values)):
            yield from (kept for head, body in branches for kept in (head, *_decided(body, scope)))
        else:
            chosen = (body for value, (_, body) in zip(values, branches, strict=False) if value)
            yield from _decided(next(chosen, []), scope)


def _branches(first: Definition, lines: list[Definition]) -> list[tuple[Definition, list[Definition]]]:
    """Takes the rest of an ``.if`` from ``lines``. The last branch is its ``.endif``."""
    branches: list[tuple[Definition, list[Definition]]] = [(first, [])]
    depth = 0
    while branches[-1][0].kind != ".endif":
        if not lines:
            raise first.source.error("this .if has no .endif")
        line = lines.pop(0)
        if not depth and line.kind in CONDITIONS[1:]:
            branches.append((line, []))
        else:
            depth += (line.kind == ".if") - (line.kind == ".endif")
            branches[-1][1].append(line)
    return branches


def _cards_outside(subcircuit: Definition, scope: Parameters) -> Iterator[Definition]:
    stems = [stem(line.name) for line in subcircuit.body if line.kind == ".model"]
    body: list[Definition] = []
    moved: dict[str, str] = {}
    depth = 0
    for line in subcircuit.body:
        depth += (line.kind == ".if") - (line.kind == ".endif")
        movable = line.kind == ".model" and not depth and stems.count(stem(line.name)) == 1
        card = _in_numbers(line, scope) if movable and not any(d.body for d in subcircuit.body) else None
        if card is None or card.uses & subcircuit.values.keys() - {*card.fields}:
            body.append(line)
        else:
            moved[stem(line.name)] = f"{subcircuit.name}__card{len(moved)}"
            yield card.renamed(moved[stem(line.name)])
    for old, new in moved.items():
        # The card's name comes after two nodes at least, one of which may be called the same.
        call = rf"^([a-z]\S* \S+ \S+(?: \S+)*) {re.escape(old)}(?:\.\d+)?(?= (?!=)|$)"
        body = [line.rewritten(call, rf"\g<1> {new}") for line in body]
    yield replace(subcircuit, body=tuple(body))


def _in_numbers(card: Definition, scope: Parameters) -> Definition:
    """With each expression that has a known value replaced by it."""

    def number(found: re.Match[str]) -> str:
        value = scope.value(found[0])
        return found[0] if math.isnan(value) else f"{value:.15g}"

    return card.with_text(_EXPRESSION.sub(number, card.source.text))
