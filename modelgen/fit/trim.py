"""Which rings a fit uses, what ``--trim`` lets them move, and the devices that they are made of."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Literal

from modelgen.data.devices import DeviceType
from modelgen.data.rings import MeasuredRing
from modelgen.library.dut import Dut
from modelgen.library.writer import card_dut
from modelgen.metrics.conditions import is_at
from modelgen.models.card import Card
from modelgen.models.family import Family
from modelgen.models.joint_recipe import charge_parameters
from modelgen.models.recipe import Stage
from modelgen.targets.ring import WEIGHTS

Trim = Literal["all", "capacitances", "wire", "none"]

_INSISTENCE = 10.0
"""A factor on the rings' weight when the user asks for the capacitances to follow them."""
_WIRE_STAGE = Stage(name="wire load", targets=["ring"], wire=True, iterations=10)


def trimmed_stages(stages: Sequence[Stage], trim: Trim, family: Family) -> Iterator[Stage]:
    """The joint stages of a recipe, with those of rings freeing no more than ``trim`` allows."""
    charges, seen = charge_parameters(family), []
    for stage in (stage for stage in stages if stage.is_joint):
        if trim == "all" or "ring" not in stage.targets:
            yield stage
        elif trim == "capacitances":
            kept = {
                key: [n for n in getattr(stage, key) if n in charges] for key in ("free", "sized", "cold")
            }
            if kept not in seen:
                weights = {"ring": _INSISTENCE * WEIGHTS["ring"]} | stage.weights
                prior = math.sqrt(_INSISTENCE) * stage.regularisation
                yield stage.changed(**kept, wire=False, weights=weights, regularisation=prior)
            seen.append(kept)
    if trim == "wire":
        yield _WIRE_STAGE


def rows_to_fit(rows: Sequence[MeasuredRing], tnom: float) -> list[MeasuredRing]:
    """Those that the table marks, or else those nearest ``tnom`` at the middle one of their supplies."""
    measured = [row for row in rows if row.delay or row.low or row.high]
    if not measured or any(row.fit is not None for row in rows):
        return [row for row in measured if row.fit]
    temp = min((row.ring.temp for row in measured), key=lambda t: abs(t - tnom))
    nominal = [row for row in measured if is_at(row.ring.temp, temp)]
    supplies = sorted({row.ring.vdd for row in nominal})
    return [row for row in nominal if row.ring.vdd == supplies[len(supplies) // 2]]


def linked_types(rows: Sequence[MeasuredRing], others: Sequence[DeviceType] = ()) -> list[list[DeviceType]]:
    """The device types in groups that rings join. Each of ``others`` that is in no ring is alone."""
    groups = [{kind} for kind in others]
    for row in rows:
        linked = [group for group in groups if group & {*row.types}]
        groups = [*(group for group in groups if group not in linked), {*row.types}.union(*linked)]
    return sorted(map(sorted, groups))


def with_wire(row: MeasuredRing, load: float) -> MeasuredRing:
    return replace(row, ring=replace(row.ring, load=max(row.ring.load + load, 0.0))) if load else row


def ring_duts(
    cards: Sequence[Card], rows: Sequence[MeasuredRing], all_bins: bool = False
) -> dict[DeviceType, Dut]:
    """The plain devices for these rings. Of cards for several temperatures, a ring gets the nearest.

    Without ``all_bins``, a binned card is written for the rings' sizes alone, which is several times faster.
    """

    def text(duts: Sequence[tuple[float, Dut]], temp: float) -> str:
        return min(duts, key=lambda item: abs(item[0] - temp))[1].library(temp)

    found = {}
    for kind in {kind for row in rows for kind in row.types}:
        plain = (card for card in cards if card.type == kind and not card.family.is_rf)
        sizes = [size for row in rows if kind in row.types for size in row.ring.sizes(kind.polarity)]
        duts = [(card.tnom, card_dut(card, sizes=() if all_bins else sizes)) for card in plain]
        found[kind] = replace(duts[0][1], library=partial(text, duts))
    return found
