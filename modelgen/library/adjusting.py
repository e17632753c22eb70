"""Physical changes, made in the text of a device's cards. So they hold for any library, binned or not."""

import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from itertools import permutations
from pathlib import Path

from modelgen.data.devices import Geometry, Polarity
from modelgen.library.deck import Statement
from modelgen.library.definitions import Definition, stem
from modelgen.library.dut import Dut
from modelgen.library.expressions import Parameters
from modelgen.library.symbols import Bin, card_bins
from modelgen.library.transistor import card_polarity
from modelgen.models.adjustment import Adjustment, Change, Number, bins_meet, card_changes

Edits = Mapping[int, Definition | None]
"""By the ``id`` of a card: what takes its place, or None to leave it out."""

_LIMITS = (("lmin", "lmax"), ("wmin", "wmax"))
_NEAR_AN_EDGE = 1.5e-9
"""Within 1 nm of an edge, ngspice takes whichever bin comes first."""
_MODEL = re.compile(r"^\.model (\S+) .*(?:\n\+.*)*", re.MULTILINE)
_BEFORE_ASSIGNMENT = re.compile(r" (?=[a-z_]\w* ?=[^=])")
_VALUES_A_LINE = 4


@dataclass(frozen=True, eq=False)
class Channel:
    """Every card of one device's channel. ``scope`` is what their expressions see.

    Size terms are in 1/Leff and 1/Weff, but bins are chosen by drawn size. Two bins that meet at an edge
    would part there under an offset of length or width, so such an edge moves with the offset.
    """

    cards: Sequence[Definition]
    polarity: Polarity
    scope: Parameters

    def edits(self, adjustment: Adjustment, sizes: Collection[Geometry] | None = None) -> Edits:
        """With ``sizes``, the bins that hold none of them are left out, which is much faster on a kit."""
        edits: dict[int, Definition | None] = {}
        for card in self.cards:
            limits = self._moved_limits(card, adjustment)
            if sizes is None or not limits or any(_holds(limits, size) for size in sizes):
                edits[id(card)] = _edited(card, self._changes(card, adjustment, limits))
            else:
                edits[id(card)] = None
        return edits

    def follows(self, adjustment: Adjustment) -> bool:
        """Whether its cards have a parameter for some of this change."""
        changes = ((card, self._changes(card, adjustment, None)) for card in self.cards)
        return any(n in card.values or c.default is not None for card, own in changes for n, c in own.items())

    def _changes(self, card: Definition, adjustment: Adjustment, limits: Bin | None) -> dict[str, Change]:
        kind = card.fields[1]
        changes = card_changes(kind, card.values, self._number(card), self.polarity, adjustment)
        if changes is None:
            model = f"level {card.values.get('level', '1')}" if kind == self.polarity else kind
            raise card.source.error(
                f"{card.name} ({model}) cannot be changed: it states no threshold parameter that modelgen "
                "knows. 'modelgen convert' gives a BSIM library, which has one"
            )
        if limits:
            for names, old, new in zip(_LIMITS, self._bins[id(card)], limits, strict=True):
                changes |= {
                    n: Change(offset=b - a) for n, a, b in zip(names, old, new, strict=True) if a != b
                }
        return changes

    def _moved_limits(self, card: Definition, adjustment: Adjustment) -> Bin | None:
        if id(card) not in self._bins:
            return None

        def moved(axis: int, offset: float) -> tuple[float, float]:
            low, high = (
                edge - offset if offset and (id(card), axis, end) in self._smooth else edge
                for end, edge in enumerate(self._bins[id(card)][axis])
            )
            return low, high

        return moved(0, adjustment.length), moved(1, adjustment.width)

    def _number(self, card: Definition) -> Number:
        return lambda name: self.scope.value(card.values.get(name, ""))

    @cached_property
    def _bins(self) -> dict[int, Bin]:
        return {id(card): own for card in self.cards for own in card_bins([card], self.scope)}

    @cached_property
    def _smooth(self) -> set[tuple[int, int, int]]:
        """The card, axis and end of each edge that moves.

        One with a step of its own stays, or the least offset would throw a size on it across the step. All
        along one line, the edges go together, so that the bins still cover every size.
        """
        lines: dict[tuple[str, int, str], list[tuple[Definition, Definition, bool]]] = {}
        for below, above in permutations([card for card in self.cards if id(card) in self._bins], 2):
            for axis, size in _common_edge(self._bins[id(below)], self._bins[id(above)]):
                if stem(below.name) == stem(above.name):
                    meet = bins_meet(self._number(below), self._number(above), *size)
                    lines.setdefault((stem(below.name), axis, f"{size[axis]:.5e}"), []).append(
                        (below, above, meet)
                    )
        return {
            (id(card), axis, end)
            for (_, axis, _), pairs in lines.items()
            if 2 * sum(meet for *_, meet in pairs) >= len(pairs)
            for below, above, _ in pairs
            for end, card in enumerate((above, below))
        }


def adjusted_text(
    text: str, polarity: Polarity, adjustment: Adjustment, sizes: Collection[Geometry] | None = None
) -> str:
    """A device as modelgen writes it for a library or a bench, with every card of that polarity changed.

    See ``Channel.edits`` for ``sizes``.
    """
    if not adjustment.moved and sizes is None:
        return text
    channel, cards = _cards_in(text, polarity)
    edits = channel.edits(adjustment, sizes)

    def changed(found: re.Match[str]) -> str:
        old = cards[found[0]]
        new = edits.get(id(old), old)
        return found[0] if new is old else "\n".join(wrapped(new.source.text)) if new else ""

    return _MODEL.sub(changed, text)


def adjusted_dut(dut: Dut, adjustment: Adjustment) -> Dut:
    """The device on a bench, changed."""
    if not adjustment.moved:
        return dut
    adjust = partial(adjusted_text, polarity=dut.symbol.polarity, adjustment=adjustment)
    return replace(dut, library=lambda temp: adjust(dut.library(temp)), alterable=False)


def channel_in(text: str, polarity: Polarity) -> Channel:
    """That of a device as modelgen writes it."""
    return _cards_in(text, polarity)[0]


def wrapped(line: str) -> Iterator[str]:
    """A statement in lines of a readable length."""
    if not line.startswith(".model"):
        yield line
        return
    head, *values = _BEFORE_ASSIGNMENT.split(line.replace(" = ", "="))
    yield " ".join([head, *values[:_VALUES_A_LINE]])
    for k in range(_VALUES_A_LINE, len(values), _VALUES_A_LINE):
        yield " ".join(["+", *values[k : k + _VALUES_A_LINE]])


@lru_cache(maxsize=8)
def _cards_in(text: str, polarity: Polarity) -> tuple[Channel, dict[str, Definition]]:
    """The channel, and every card by its text."""
    cards = {
        found[0]: Definition(".model", found[1], Statement(found[0].replace("\n+", ""), Path("model.lib"), 0))
        for found in _MODEL.finditer(text)
    }
    own = [card for card in cards.values() if card_polarity(card) is polarity]
    return Channel(own, polarity, Parameters({})), cards


def _common_edge(below: Bin, above: Bin) -> Iterator[tuple[int, tuple[float, float]]]:
    """If one bin ends where the other starts: along which axis, and the L and W of a point of that edge."""
    for axis in (0, 1):
        if math.isclose(edge := below[axis][1], above[axis][0], rel_tol=1e-6):
            (a, b), (c, d) = below[1 - axis], above[1 - axis]
            if (high := min(b, d)) > (low := max(a, c)) * (1 + 1e-6):
                middle = min((low + high) / 2, 1.5 * low) or high
                yield axis, (middle, edge) if axis else (edge, middle)


def _holds(limits: Bin, size: Geometry) -> bool:
    """By the total width or by a finger's, since libraries differ in that."""
    (lmin, lmax), (wmin, wmax) = ((low - _NEAR_AN_EDGE, high + _NEAR_AN_EDGE) for low, high in limits)
    return lmin < size.l < lmax and any(wmin < w < wmax for w in (size.w, size.finger))


def _edited(card: Definition, changes: Mapping[str, Change]) -> Definition:
    if not changes:
        return card
    if len(card.fields) > 2:
        raise card.source.error(f"cannot change a card on which {card.fields[2]} has no '='")
    values = dict(card.values)
    for name, change in changes.items():
        if change.dropped:
            values.pop(name, None)
        if name not in values and change.default is None:
            continue
        old = values.get(name, str(change.default)).strip("{}' ")
        if math.isnan(number := math.nan if "(" in old else Parameters({}).value(old)):
            values[name] = f"{{({old})*({change.factor:.12g})+({change.offset:.12g})}}"
        else:
            values[name] = f"{number * change.factor + change.offset:.12g}"
    return card.with_text(" ".join([".model", *card.fields, *(f"{n}={v}" for n, v in values.items())]))
