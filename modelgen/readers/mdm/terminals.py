"""Which of an MDM file's variables is which terminal's voltage or current.

A name such as ``vd`` outranks the node beside it, since the nodes are often left as a set-up's template had
them. The nodes decide where the names say nothing, and say what each voltage is taken from.
"""

import re
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from modelgen.arrays import Floats
from modelgen.data.metadata import Metadata
from modelgen.readers.mdm.syntax import GROUND, Mdm
from modelgen.readers.records import CURRENTS

Span = tuple[str, str]
"""The nodes that a voltage is between: a pin, ``GROUND`` or any other node."""
_PINS = ("g", "d", "s", "b")


def voltage_spans(mdm: Mdm, variables: Iterable[str], names: Mapping[str, str]) -> dict[str, Span]:
    """The span of each voltage, the applied ones first. ``names`` has the known names of the variables."""
    lines = {**mdm.outputs, **mdm.inputs}
    ordered = sorted(variables, key=lambda variable: (variable not in mdm.inputs, variable not in names))
    nodes = {v: _nodes(lines[v]) for v in ordered if _mode(lines.get(v, [])) == "v"}
    named = {
        v: (match[1], match[2] or GROUND)
        for v in ordered
        if (match := re.fullmatch("v([gdsb])([gdsb]?)", names.get(v, v))) and match[1] != match[2]
    }
    # What the names say that each node is. A voltage whose pin is its second node was applied in reverse.
    pins = {nodes[v][0]: pin for v, (pin, _) in named.items() if v in nodes and pin != nodes[v][1]}
    pins.pop(GROUND, None)

    def place(node: str) -> str:
        return pins.get(node, f"node {node}" if node in pins.values() else node)

    spans: dict[str, Span] = {}
    for variable in ordered:
        if variable not in nodes:
            spans |= {variable: named[variable]} if variable in named else {}
        elif variable in named and nodes[variable][1] == GROUND and nodes[variable][0] != named[variable][0]:
            spans[variable] = named[variable]
        else:
            spans[variable] = place(nodes[variable][0]), place(nodes[variable][1])
    return spans


def current_names(mdm: Mdm, variables: Iterable[str], names: Mapping[str, str]) -> dict[str, str]:
    """The variable that is each of ``CURRENTS``."""
    found: dict[str, str] = {}
    for variable in sorted(variables, key=lambda v: (v not in names, v not in mdm.outputs)):
        words = mdm.outputs.get(variable) or mdm.inputs.get(variable, [])
        name = names.get(variable, "")
        if not name and _mode(words) == "i" and variable not in ("is", *CURRENTS):
            plus, minus = _nodes(words)
            name = "i" + (minus if plus == GROUND else plus)
        if name in CURRENTS:
            found.setdefault(name, variable)
    return found


def connected(spans: Mapping[str, Span]) -> dict[str, Span]:
    """The voltages that fix a pin's potential. One between nodes that others fix already is a repeat."""
    groups: dict[str, set[str]] = {}
    kept = {}
    for variable, (plus, minus) in spans.items():
        if minus not in groups.setdefault(plus, {plus}):
            joined = groups[plus] | groups.get(minus, {minus})
            groups |= dict.fromkeys(joined, joined)
            kept[variable] = plus, minus
    # A node that is no pin matters only if a pin's voltage is taken from it.
    while idle := [
        v for v, (plus, _) in kept.items() if plus not in (*_PINS, GROUND) and _is_end(plus, kept)
    ]:
        del kept[idle[0]]
    return kept


def potentials(
    spans: Mapping[str, Span], values: Mapping[str, Floats], metadata: Metadata
) -> dict[str, Floats]:
    """``vg``, ``vd``, ``vs`` and ``vb`` to ground, for the pins that ``spans`` reach.

    A node that voltages are only taken from is at ground, unless the project gives its voltage.
    """
    size = len(next(iter(values.values())))
    known, waiting = {GROUND: np.zeros(size)}, dict(spans)
    while waiting:
        variable = next((v for v, span in waiting.items() if known.keys() & set(span)), None)
        if variable is None:
            references = {minus for _, minus in waiting.values()} - {plus for plus, _ in waiting.values()}
            root = min(references, key=lambda node: (node != "s", node != "b", node))
            known[root] = np.full(size, metadata.number(f"v{root}") or 0.0)
            continue
        plus, minus = waiting.pop(variable)
        if minus in known:
            known[plus] = known[minus] + values[variable]
        else:
            known[minus] = known[plus] - values[variable]
    return {f"v{pin}": known[pin] for pin in _PINS if pin in known}


def _is_end(node: str, spans: Mapping[str, Span]) -> bool:
    return sum(node in span for span in spans.values()) == 1


def _mode(words: Sequence[str]) -> str:
    return words[0].lower() if len(words) > 2 else ""


def _nodes(words: Sequence[str]) -> Span:
    return words[1].lower(), words[2].lower()
