"""From fitted cards to the library, and from its text to the figures that are reported."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from modelgen.data.dataset import Dataset
from modelgen.data.devices import Device, DeviceType
from modelgen.extract.mismatch import Pelgrom, pelgrom
from modelgen.extract.rf import velocity_study
from modelgen.fit.driver import TypeFit
from modelgen.fit.outcome import CardFit
from modelgen.flows.assessment import as_read, capacitance_part, floor_of, leakage_part, qa_part, rf_part
from modelgen.library.dut import Dut
from modelgen.library.header import describe_card, usage
from modelgen.library.monte_carlo import MISMATCH_SECTION, takes_mismatch
from modelgen.library.writer import card_dut, device_text, library_text, section_name, written_dut
from modelgen.metrics.conditions import SATURATED_VD
from modelgen.metrics.networks import bias_row, common_bias
from modelgen.models.card import Card
from modelgen.results.fit import FittedCard
from modelgen.results.laws import LawComparison, LawPart
from modelgen.results.parts import Part
from modelgen.results.rf import LawStudy, RefinementPart
from modelgen.results.scaling import ExpectedErrorPart, MismatchPart
from modelgen.spice.pool import Pool
from modelgen.targets.iv import compare
from modelgen.targets.selection import select
from modelgen.targets.sparams import compare_two_ports
from modelgen.targets.trends import between_sizes
from modelgen.verify.qa.grid import Grid
from modelgen.verify.qa.run import QaDevice

NOMINAL = "tt"


@dataclass(frozen=True, eq=False)
class _Entry:
    """A card in the section that it belongs to, with the devices that it was fitted to."""

    section: str
    fit: CardFit
    devices: Sequence[Device]
    dut: Dut
    """The section's text, exactly as it is written."""

    @property
    def temperatures(self) -> list[float]:
        return sorted({device.temp for device in self.devices}) or [self.fit.card.tnom]

    @property
    def as_measured(self) -> Card:
        """The card, with the range of sizes that it was fitted to. Other temperatures may have had more."""
        card, sizes = self.fit.card, [device.geometry for device in self.devices]
        if card.family.is_rf or not sizes:
            return card
        l, w = sizes[0].l, sizes[0].finger
        return replace(card, process=replace(card.process, lmin=l, lmax=l, wmin=w, wmax=w).including(sizes))


class FittedLibrary:
    """``tt`` has the nominal card of each subcircuit. Each temperature that has cards of its own gets a
    section, which holds the nearest card of every subcircuit."""

    def __init__(self, fits: Mapping[DeviceType, TypeFit], data: Dataset) -> None:
        self._fits, self._data = fits, data
        subcircuits = [*(fit.plain for fit in fits.values()), *([fit.rf] for fit in fits.values() if fit.rf)]
        temps = sorted({fit.card.tnom for cards in subcircuits if len(cards) > 1 for fit in cards})
        sections = {NOMINAL: [cards[0] for cards in subcircuits]}
        sections |= {section_name(NOMINAL, t): [_nearest(cards, t) for cards in subcircuits] for t in temps}
        self._texts = {name: [device_text(fit.card) for fit in own] for name, own in sections.items()}
        self._nominal = [fit.card for fit in sections[NOMINAL]]
        self._entries = []
        for cards in subcircuits:
            devices = data.of(cards[0].card.type).devices
            for fit in cards:
                name = NOMINAL if fit is cards[0] else section_name(NOMINAL, fit.card.tnom)
                own = [device for device in devices if _nearest(cards, device.temp) is fit]
                self._entries.append(
                    _Entry(name, fit, own, written_dut(fit.card, "\n".join(self._texts[name])))
                )

    def text(self, remarks: Sequence[str]) -> str:
        cards = [
            line for e in self._entries for line in describe_card(e.as_measured, e.section, e.temperatures)
        ]
        sections = dict(self._texts)
        if varying := self._varying:
            sections[MISMATCH_SECTION] = [
                device_text(c, mismatch=varying.get(c.subcircuit, (0, 0))) for c in self._nominal
            ]
        return library_text(sections, [*remarks, *usage(self._entries[0].fit.card), *cards])

    def cards(self, pool: Pool, floor: float | None) -> list[FittedCard]:
        """Each card against its I-V curves. An RF subcircuit is judged on its own measurements."""
        found = []
        for e in self._entries:
            least = floor or floor_of(self._data, e.fit.card.type)
            devices = () if e.fit.card.family.is_rf else e.devices
            devices = tuple(map(as_read, devices)) if floor else devices
            between = between_sizes(pool, e.dut, select(devices, "all", "nominal", e.fit.card.tnom))
            found.append(FittedCard(e.section, e.fit, compare(pool, e.dut, devices, least), least, between))
        return found

    def parts(
        self, pool: Pool, cards: Sequence[FittedCard], rf_only: Collection[DeviceType]
    ) -> Iterator[Part]:
        """The library against the other measurements, and its model QA."""
        data, nominal = self._data, [e for e in self._entries if e.section == NOMINAL]
        plain, rf = (
            {e.fit.card.type: e.dut for e in nominal if e.fit.card.family.is_rf is is_rf}
            for is_rf in (False, True)
        )
        yield from self._scaling_parts(cards)
        if data.two_ports:
            part = rf_part(pool, rf, data)
            fits = {fit.rf.card.subcircuit: fit.rf for fit in self._fits.values() if fit.rf}
            yield replace(
                part,
                devices=[replace(own, laws=_rf_laws(pool, fits[own.name], data)) for own in part.devices],
            )
        yield from (RefinementPart(fit.three_port) for fit in self._fits.values() if fit.three_port)
        if laws := [
            _dc_laws(pool, c) for c in cards if c.fit.laws and len({x.device.temp for x in c.comparisons}) > 1
        ]:
            yield LawPart(laws)
        yield leakage_part(pool, [(e.dut, e.devices) for e in self._entries if not e.fit.card.family.is_rf])
        # Where S-parameters gave the capacitances, they are not defaults.
        from_curves = [kind for kind, fit in self._fits.items() if not fit.three_port and kind not in rf_only]
        yield capacitance_part(pool, plain, data, fitted=from_curves)
        yield qa_part(pool, [self._qa_device(entry) for entry in self._entries])

    def _scaling_parts(self, cards: Sequence[FittedCard]) -> Iterator[Part]:
        sized = [c for c in cards if c.comparisons and not c.card.process.discrete]
        if sized:
            yield ExpectedErrorPart(
                {c.card.subcircuit + f" in {c.section}" * (len(self._texts) > 1): c for c in sized}
            )
        if sized and not all(device.from_library for device in self._data.devices):
            nominal = {c.card.subcircuit: c for c in sized if c.section == NOMINAL}
            by_type = {name: self._mismatch[fitted.card.type] for name, fitted in nominal.items()}
            yield MismatchPart(by_type, nominal, list(self._varying))

    @cached_property
    def _mismatch(self) -> dict[DeviceType, Pelgrom]:
        return {
            kind: pelgrom(
                tuple(select(self._data.of(kind).devices, "all", "nominal", fit.plain[0].card.tnom))
            )
            for kind, fit in self._fits.items()
        }

    @property
    def _varying(self) -> dict[str, tuple[float, float]]:
        """The coefficients of each subcircuit that can draw its mismatch."""
        known = {c.subcircuit: self._mismatch[c.type].known for c in self._nominal if takes_mismatch(c)}
        return {name: own for name, own in known.items() if any(own)}

    def _qa_device(self, entry: _Entry) -> QaDevice:
        grid, label = (
            Grid.around(entry.as_measured.process, entry.temperatures),
            entry.section * (len(self._texts) > 1),
        )
        return QaDevice(entry.dut, grid, label, measured=[(d.geometry, d.temp) for d in entry.devices])


def _nearest(cards: Sequence[CardFit], temp: float) -> CardFit:
    return min(cards, key=lambda fit: abs(fit.card.tnom - temp))


def _dc_laws(pool: Pool, fitted: FittedCard) -> LawComparison:
    devices = [comparison.device for comparison in fitted.comparisons]
    return LawComparison(
        fitted.fit,
        {law: compare(pool, card_dut(f.card), devices, fitted.floor) for law, f in fitted.fit.laws.items()},
    )


def _rf_laws(pool: Pool, fit: CardFit, data: Dataset) -> LawStudy | None:
    """Jung's figures, at the peak of gm."""
    own = data.of(fit.card.type)
    two_ports = [t for t in own.two_ports if t.vd.max() >= SATURATED_VD]
    bias = common_bias(two_ports) if len({t.temp for t in two_ports}) > 1 else None
    if bias is None or not fit.laws:
        return None
    at_peak = [t.biases(np.array([bias_row(t, bias)])) for t in two_ports]
    by_law = {str(law): compare_two_ports(pool, card_dut(f.card), at_peak) for law, f in fit.laws.items()}
    return LawStudy(bias, by_law, fit.card.vsat_law, velocity_study(two_ports, own.swapped, fit.card.tnom))
