"""What a device is for, when nobody says: from its name, its library's parameters, its bins and its oxide."""

import contextlib
import itertools
import math
import re
from functools import lru_cache

from modelgen.constants import ROOM
from modelgen.data.devices import DISCRETE, Geometry, Polarity
from modelgen.errors import InputError
from modelgen.library.foreign import Library, Span, Transistor
from modelgen.models.foreign_cards import GATE_RESISTANCE, OXIDES, THRESHOLDS
from modelgen.models.parameters import Process
from modelgen.readers.text import read_text
from modelgen.spice.inquiry import held_parameters
from modelgen.spice.pool import Pool

_USUAL_OXIDE = 4e-9
_SAME_OXIDE = 1.25
_NODES = (
    (1.5e-9, 1.0, 45e-9),
    (1.96e-9, 1.1, 65e-9),
    (2.15e-9, 1.1, 90e-9),
    (3.3e-9, 1.2, 130e-9),
    (4.8e-9, 1.8, 180e-9),
    (6.3e-9, 2.5, 250e-9),
    (10.5e-9, 3.3, 350e-9),
    (60e-9, 5.0, None),
    (math.inf, 15.0, None),
)
"""Up to each oxide thickness, the usual supply and shortest channel of a bulk process."""
_LENGTH_IN_OXIDES = 50
_DISCRETE_SUPPLY = 10.0
_LARGE = 10e-6
_LARGEST = 100e-6
_ENDLESS = 1e-2
"""A last bin that reaches this far says nothing of the range."""
_FIELDS = (0.1e9, 0.9e9)
"""In V/m: a number in a name is a supply only if the oxide suits it."""
_NODE_IN_OXIDES = (15, 60)
_SUPPLY_NAMES = ("vdd", "vdd_nom", "vddnom", "vsupply", "supply", "vcc")
_VOLTS_IN_NAME = re.compile(r"(?<!\d)(\d{1,2})[vp](\d)(?!\d)|(?<![\da-z])(\d{1,2})v(?![\da-z])")
_VOLTS_IN_COMMENT = re.compile(r"^\*.*\bvdd ?= ?(\d+(?:\.\d+)?) ?v\b", re.IGNORECASE | re.MULTILINE)
_NODE = re.compile(r"(?<![\d.])(\d{2,3}) ?nm|\bptm (\d{2,3})\b", re.IGNORECASE)
_RANGE_IN_COMMENT = re.compile(
    r"\b(?P<axis>[lw]) *[=:] *\(?(?P<low>\d+\.?\d*) *(?:[uµ]m?)? *(?:-|to) *"
    r"(?P<high>\d+\.?\d*)\)? *[uµ]m?\b *(?P<polarity>[np]mos)?"
)
_TITLE_LENGTH = 500
_ASYMMETRIC = re.compile(
    r"ldmos|demos|(?<![a-z])(?:ld|de)[np](?:mos|fet)?(?![a-z])|_sab|d(?:1[2-9]|[2-9]\d)v"
)
_NEARLY_ON = 0.1
"""A threshold below this many volts leaves the device on at zero gate voltage."""


def guessed_process(library: Library, device: Transistor) -> Process:
    """The likely oxide, supply and range of sizes of a device."""
    stated, discrete = _oxide(library, device), "w" not in device.symbol.parameters
    tox = stated if stated and stated > 0 else _USUAL_OXIDE
    thicker = max(tox, _twin_oxide(library, device))
    supply, length = next(
        (vdd, l or _LENGTH_IN_OXIDES * tox) for thickest, vdd, l in _NODES if thicker <= thickest
    )
    supply = _stated_supply(library, device, stated) or (
        _DISCRETE_SUPPLY if discrete and not stated else supply
    )
    threshold = device.symbol.polarity.sign * (device.number(*THRESHOLDS) or math.nan)
    depletion = min(threshold, -_NEARLY_ON) if threshold < _NEARLY_ON else 0.0
    if discrete:
        return Process(tox, supply, DISCRETE.l, DISCRETE.l, DISCRETE.w, DISCRETE.w, depletion, supply, True)
    length = _stated_node(library, device, tox) or length
    lmin, lmax = _span(device, 0, length)
    wmin, wmax = _span(device, 1, 3 * length)
    return Process(tox, supply, lmin, lmax, wmin, wmax, depletion, supply)


def is_asymmetric(device: Transistor) -> bool:
    """Whether its name says that its drain is extended or ballasted, or its body is tied to its source."""
    return bool(_ASYMMETRIC.search(device.symbol.name)) or len(device.symbol.pins) == 3


def has_gate_resistance(device: Transistor) -> bool:
    if device.subcircuit:
        gate = device.subcircuit.fields[1 + device.symbol.pins.index(1)]
        resistors = (line.fields[:2] for line in device.subcircuit.body if line.kind == "r")
        if any(gate in nodes and not {*nodes} <= {"0", *device.subcircuit.fields} for nodes in resistors):
            return "nf" in device.symbol.parameters
    return "nf" in device.symbol.parameters and all(device.number(name) for name in GATE_RESISTANCE)


@lru_cache(maxsize=8)
def _oxide(library: Library, device: Transistor) -> float | None:
    """The card's. ngspice works it out if it comes through a function, a condition or an inner subcircuit."""
    stated, cards = device.number(*OXIDES), device.cards
    is_conditional = len({card.name for card in cards}) < len(cards)
    if (stated and not is_conditional) or not any(name in card.values for card in cards for name in OXIDES):
        return stated
    spans = device.symbol.bins[0] if device.symbol.bins else [_span(device, k, _LARGE) for k in (0, 1)]
    l, w = ((low + min(high, _LARGEST)) / 2 for low, high in spans)
    with Pool(1, library.osdi) as pool:
        _, held = held_parameters(pool, device.dut, (Geometry(w, l), ROOM))
    return next((max(held[name]) for name in OXIDES if held.get(name)), stated)


def _twin_oxide(library: Library, device: Transistor) -> float:
    """That of the device whose name has p for n, or n for p. The two share a supply."""
    name, other = device.symbol.name, next(p for p in Polarity if p is not device.symbol.polarity)
    swapped = (
        name[:k] + other[0] + name[k + 1 :] for k, c in enumerate(name) if c == device.symbol.polarity[0]
    )
    for twin in (twin for twin in swapped if twin in library.definitions.by_name):
        with contextlib.suppress(InputError):
            own, theirs = (
                _oxide(library, found) or 0.0 for found in (device, library.transistor(other, twin))
            )
            return theirs if theirs < _SAME_OXIDE * own else 0.0
    return 0.0


def _stated_supply(library: Library, device: Transistor, tox: float | None) -> float | None:
    """From a name such as nfet_01v8, nmos_3p3 or nch_5v, a ``.param vdd``, or a comment above the card."""
    named = [float(f"{m[1]}.{m[2]}" if m[1] else m[3]) for m in _VOLTS_IN_NAME.finditer(device.symbol.name)]
    supplies = [*named, *(abs(library.definitions.parameters[name]) for name in _SUPPLY_NAMES)]
    supplies += map(float, _VOLTS_IN_COMMENT.findall("\n".join(_lines_above(device)))[-1:])
    low, high = (field * tox for field in _FIELDS) if tox else (0.3, 100.0)
    return next((supply for supply in supplies if low <= supply <= high), None)


def _lines_above(device: Transistor) -> list[str]:
    """Those of its first card's file, up to the card."""
    sources = (card.source for card in device.cards[:1])
    return [line for source in sources for line in read_text(source.file).split("\n")[: source.line - 1]]


def _stated_range(device: Transistor, axis: int) -> Span | None:
    """From the comment just above the card, such as "Valid range: L = (0.45 - 10)um nmos"."""
    lines = reversed(_lines_above(device))
    comment = "\n".join(itertools.takewhile(lambda line: line.strip()[:1] in ("*", ""), lines)).lower()
    for found in _RANGE_IN_COMMENT.finditer(comment) if re.search("valid|range", comment) else ():
        low, high = 1e-6 * float(found["low"]), 1e-6 * float(found["high"])
        if found["axis"] == "lw"[axis] and found["polarity"] in (None, device.symbol.polarity) and low < high:
            return low, high
    return None


def _stated_node(library: Library, device: Transistor, tox: float) -> float | None:
    """From a file called 65nm_bulk.pm, or a first comment that says "65nm": the library's, or the card's."""
    words = []
    for path in dict.fromkeys([library.deck.path, *(card.source.file for card in device.cards[:1])]):
        title = read_text(path)[:_TITLE_LENGTH].split("\n")
        words += [path.name, *(line for line in title if line.startswith("*"))]
    nodes = (1e-9 * int("".join(size)) for size in _NODE.findall(" ".join(words)))
    return next((node for node in nodes if _NODE_IN_OXIDES[0] <= node / tox <= _NODE_IN_OXIDES[1]), None)


def _span(device: Transistor, axis: int, smallest: float) -> Span:
    """Of the lengths (0) or the widths (1): that of the bins, or what a lone card or its comment states."""
    spans = [bounds[axis] for bounds in device.symbol.bins]
    low, high = (device.number("lw"[axis] + end) for end in ("min", "max"))
    if spans:
        low, high = min(low for low, _ in spans), max(high for _, high in spans)
    elif not (low or high):
        low, high = _stated_range(device, axis) or (None, None)
    low = low if low and smallest / 10 < low < _LARGEST else smallest
    if spans and high:
        high = high if high < _ENDLESS else max(_LARGE, *(2 * start for start, _ in spans))
        # ngspice's last bin may not include its upper edge.
        return low, max(min(0.999 * high, _LARGEST), low)
    return low, max(min(high or math.inf, max(_LARGE, 4 * low)), low)
