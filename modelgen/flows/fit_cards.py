"""The cards of one polarity: where they start, and whether one card spans the temperatures."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from modelgen.constants import ZERO_CELSIUS
from modelgen.data.dataset import Dataset, Excluded
from modelgen.data.devices import Polarity
from modelgen.data.two_ports import RfDataset
from modelgen.data.units import engineering
from modelgen.errors import InputError
from modelgen.fit.checkpoints import Checkpoints
from modelgen.fit.constraints import Constraints
from modelgen.fit.coverage import is_at
from modelgen.fit.ladder import fit_each_temperature, is_too_wide, why_not_at
from modelgen.fit.outcome import CardFit
from modelgen.fit.seeds import measured_process, starting_card
from modelgen.fit.seeds.charge import measured_tox
from modelgen.fit.stages import Fitter, Progress
from modelgen.flows.fit_plan import Plan
from modelgen.flows.start import start_from
from modelgen.library.foreign import Library
from modelgen.models.card import Card
from modelgen.spice.pool import Pool


@dataclass(frozen=True)
class Start:
    """Someone's library to start from, and its devices' names where it has several."""

    library: Library
    nmos: str | None = None
    pmos: str | None = None


@dataclass(frozen=True)
class CardMaker:
    """What the polarities of a run share. It collects ``notices`` as it goes."""

    plan: Plan
    pool: Pool
    checkpoints: Checkpoints
    progress: Progress | None
    start: Start | None = None
    notices: list[str] = field(default_factory=list)

    def simulable(self, data: RfDataset) -> RfDataset:
        """The data without the temperatures at which ngspice cannot evaluate the family."""
        refused: list[Excluded] = []
        for polarity in data.polarities:
            own = data.of(polarity)
            card = Card.default(self.plan.family, polarity, measured_process(own, self.plan.tox), 0.0)
            for temp in own.temperatures:
                if why := why_not_at(self.pool, card, temp):
                    title = self.plan.family.definition.title
                    reason = f"ngspice cannot evaluate {title} at {temp:.4g} K: {why}"
                    self.notices.append(f"{polarity.name}MOS at {temp:.4g} K is left out: {reason}")
                    gone = [d for d in own.devices if d.temp == temp]
                    refused += [Excluded(file, reason) for device in gone for file in device.files]
                    data = replace(data, devices=tuple(d for d in data.devices if d not in gone))
        if refused and not data.devices:
            raise InputError(refused[0].reason, refused[0].file)
        return replace(data, excluded=(*data.excluded, *refused))

    def fit(self, data: Dataset) -> Sequence[CardFit]:
        """One polarity's nominal card, followed by one for each other temperature if it cannot span them."""
        plan, polarity = self.plan, data.devices[0].polarity
        if not any(curve.valid.any() for device in data.devices for curve in device.curves):
            raise InputError("no drain current is above the noise", data.devices[0].files[0])
        constraints = plan.constraints.of(polarity).within(plan.family)
        tox = plan.tox or constraints.fix.get("tox") or constraints.fix.get("toxe") or measured_tox(data)
        start = starting_card(plan.family, data, tox)
        if self.start:
            start = self._foreign(start, self.start, tox)
        elif not tox:
            self.notices.append(
                f"{polarity.name}MOS oxide thickness is taken as {engineering(start.process.tox, 'm')}, from "
                "the largest gate voltage; currents are fitted all the same, but capacitances need --tox"
            )
        if constraints != Constraints() and (
            why := why_not_at(self.pool, constraints.apply(start), start.tnom)
        ):
            raise InputError(f"ngspice refuses the {polarity.name}MOS card with the values given: {why}")
        if plan.vsat_law and "bt" in start.values:
            start = replace(start, vsat_law=plan.vsat_law)
        fitter = Fitter(data, start, self.pool, constraints, self.progress, plan.vsat_law, self.checkpoints)
        if plan.cards == "each" or (plan.cards == "auto" and is_too_wide(data.temperatures)):
            coldest = data.temperatures[0] - ZERO_CELSIUS
            self.notices.append(f"{polarity.name}MOS has one card a temperature, down to {coldest:.5g} °C")
            return fit_each_temperature(fitter, plan.stages)
        fit = fitter.run(plan.stages)
        if plan.vsat_law and not fit.laws:
            single = all(is_at(temp, start.tnom) for temp in data.temperatures)
            why = "there is one temperature" if single else "no stage fitted both vsat laws"
            self.notices.append(f"{polarity.name}MOS vsat law is {plan.vsat_law} but is not fitted: {why}")
        return [fit]

    def _foreign(self, card: Card, start: Start, tox: float | None) -> Card:
        name = start.nmos if card.polarity is Polarity.N else start.pmos
        card, notices = start_from(self.pool, start.library, card, name)
        self.notices.extend(notices)
        return card.seeded({"tox": tox, "toxe": tox}) if tox else card
