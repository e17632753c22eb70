"""From fitted cards to the library, and from the written library to the figures that are reported."""

from collections.abc import Sequence
from dataclasses import dataclass

from modelgen.data.dataset import Dataset
from modelgen.data.devices import Device
from modelgen.fit.outcome import CardFit
from modelgen.flows.capacitances import capacitance_supplement
from modelgen.flows.qa import card_subject, qa_supplement
from modelgen.library.dut import Dut
from modelgen.library.header import USAGE, describe_card
from modelgen.library.writer import card_dut, card_symbol, device_text, library_text, section_name
from modelgen.report.laws import LawComparison, laws_supplement
from modelgen.report.page import Supplement
from modelgen.report.result import FittedCard
from modelgen.spice.pool import Pool
from modelgen.verify.compare import compare

NOMINAL = "tt"


@dataclass(frozen=True, eq=False)
class Placed:
    """A card in a section, with the devices that it was fitted to."""

    section: str
    fit: CardFit
    devices: Sequence[Device]
    dut: Dut
    """The section's text, exactly as it is written."""

    @property
    def temperatures(self) -> list[float]:
        return sorted({device.temp for device in self.devices}) or [self.fit.card.tnom]


class Layout:
    """``tt`` has the first card of each subcircuit. Cards that span one temperature get a section each."""

    def __init__(self, ladders: Sequence[Sequence[CardFit]], data: Dataset) -> None:
        def nearest(ladder: Sequence[CardFit], temp: float) -> CardFit:
            return min(ladder, key=lambda fit: abs(fit.card.tnom - temp))

        temps = sorted({fit.card.tnom for ladder in ladders if len(ladder) > 1 for fit in ladder})
        self.sections = {NOMINAL: [ladder[0] for ladder in ladders]}
        self.sections |= {section_name(NOMINAL, t): [nearest(ladder, t) for ladder in ladders] for t in temps}
        self._texts = {name: [device_text(fit.card) for fit in fits] for name, fits in self.sections.items()}
        self.placed = []
        for ladder in ladders:
            devices = data.of(ladder[0].card.polarity).devices
            for fit in ladder:
                name = NOMINAL if fit is ladder[0] else section_name(NOMINAL, fit.card.tnom)
                own = [device for device in devices if nearest(ladder, device.temp) is fit]
                self.placed.append(Placed(name, fit, own, self._dut(name, fit)))

    def text(self, remarks: Sequence[str]) -> str:
        cards = (describe_card(p.fit.card, p.section, p.temperatures) for p in self.placed)
        return library_text(self._texts, [*remarks, *USAGE, *(line for lines in cards for line in lines)])

    def section_text(self, section: str) -> str:
        return "\n".join(self._texts[section])

    def _dut(self, section: str, fit: CardFit) -> Dut:
        text = self.section_text(section)
        return Dut(card_symbol(fit.card), lambda _: text)


def assess(
    pool: Pool, layout: Layout, data: Dataset, floor: float, from_rf: bool = False
) -> tuple[list[FittedCard], list[Supplement]]:
    """Simulate the library's own text against the measurements, and run model QA on it.

    ``from_rf`` says that S-parameters gave capacitances, so that they are not defaults.
    """
    placed = layout.placed
    # An RF subcircuit is judged on its own measurements, by the RF and three-port supplements.
    plain = [p for p in placed if not p.fit.card.family.definition.suffix]
    cards = [
        FittedCard(
            p.section, p.fit, compare(pool, p.dut, p.devices, floor) if p in plain and p.devices else []
        )
        for p in placed
    ]
    laws = [
        LawComparison(
            p.fit, {law: compare(pool, card_dut(f.card), p.devices, floor) for law, f in p.fit.laws.items()}
        )
        for p in plain
        if p.fit.laws and len(p.temperatures) > 1
    ]
    nominal = {p.fit.card.polarity: p.dut for p in plain if p.section == NOMINAL}
    several = len(layout.sections) > 1
    subjects = [card_subject(p.fit.card, p.temperatures, p.dut, p.section * several) for p in placed]
    supplements = [
        *([laws_supplement(laws)] if laws else []),
        capacitance_supplement(pool, nominal, data, fitted=not from_rf),
        qa_supplement(pool, subjects),
    ]
    return cards, supplements
