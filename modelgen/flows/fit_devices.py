"""The cards of a stored fit, ready to be moved to the limits of corners."""

from collections.abc import Collection, Mapping
from functools import cache

from modelgen.data.dataset import Dataset
from modelgen.data.devices import DeviceType, Geometry
from modelgen.data.per_type import plain_types
from modelgen.errors import InputError
from modelgen.fit.aims import Trial
from modelgen.fit.corners import Move
from modelgen.fit.tuning import Adjustable
from modelgen.flows.adjustable import adjustable_process, free_knobs
from modelgen.library.adjusting import Channel, adjusted_text, channel_in
from modelgen.library.dut import Dut
from modelgen.library.writer import card_symbol, device_text
from modelgen.metrics.conditions import is_at
from modelgen.models.adjustment import Adjustment
from modelgen.models.card import Card
from modelgen.models.corner import Shift, shifted
from modelgen.results.fit import StoredResult


def card_at(nominal: Card, temp: float, stored: StoredResult) -> Card:
    """The card that was fitted to the measured temperature nearest to ``temp``."""
    nearest = min(stored.temperatures_of(nominal.type), key=lambda t: abs(t - temp), default=temp)
    own = [c for cards in stored.sections.values() for c in cards if c.subcircuit == nominal.subcircuit]
    card = min(own, key=lambda card: abs(card.tnom - nearest))
    return card if is_at(card.tnom, nearest) and not is_at(nominal.tnom, nearest) else nominal


class FitDevices:
    """By device type: the plain card, and the RF one if there is one."""

    def __init__(self, stored: StoredResult) -> None:
        self._stored, self._cards = stored, {card.subcircuit: card for card in stored.sections["tt"]}
        self._text, self.channel = cache(self._shifted_text), cache(self._channel)

    def with_own_types(self, limits: Dataset) -> Dataset:
        """Where the tables and the fit both have one device type of a polarity, it is the same one."""
        types = {card.type for card in self._cards.values()}
        fitted = {plain: kind for kind, plain in plain_types(types).items()}
        limits = limits.retyped(
            {k: fitted.get(plain, k) for k, plain in plain_types(limits.all_types).items()}
        )
        for kind in (kind for kind in limits.all_types if kind not in types):
            cause = f"the limits are of {kind.name}, and the fit has only {', '.join(self._cards)}"
            raise InputError(cause, "--targets" if limits.of(kind).specs else "--rings")
        return limits

    def adjustable(self, kind: DeviceType, limits: Dataset) -> Adjustable:
        card, channel = self._card(kind, False), self.channel(kind)
        process = adjustable_process(card.process, kind, limits)

        def dut(kind: DeviceType, rf: bool, adjustment: Adjustment, sizes: Collection[Geometry]) -> Dut:
            return self._dut(self._card(kind, rf), self.move(kind, adjustment), sizes)

        knobs = free_knobs(channel, process) if channel.cards else ["threshold", "mobility"]
        return Adjustable(card.subcircuit, process, knobs, dut)

    def move(self, kind: DeviceType, adjustment: Adjustment) -> Move:
        """A family that is built from controlled sources has only a threshold and a drive to move."""
        if self.channel(kind).cards:
            return Move(beside=adjustment)
        return Move(adjustment.threshold, adjustment.mobility)

    def trial(self, moves: Mapping[str, Move]) -> Trial:
        """``moves`` are by subcircuit."""
        return lambda kind, rf: self._dut(card := self._card(kind, rf), moves[card.subcircuit])

    def _card(self, kind: DeviceType, rf: bool) -> Card:
        return [card for card in self._cards.values() if card.type == kind][-1 if rf else 0]

    def _channel(self, kind: DeviceType) -> Channel:
        return channel_in(device_text(self._card(kind, False)), kind.polarity)

    def _dut(self, card: Card, move: Move, sizes: Collection[Geometry] | None = None) -> Dut:
        @cache
        def text(temp: float) -> str:
            own = self._text(card.subcircuit, Shift(move.threshold, move.drive), temp)
            return adjusted_text(own, card.polarity, move.beside, sizes)

        return Dut(card_symbol(card), text)

    def _shifted_text(self, name: str, shift: Shift, temp: float) -> str:
        return device_text(shifted(card_at(self._cards[name], temp, self._stored), shift), temp)
