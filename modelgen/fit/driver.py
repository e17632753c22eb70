"""The one fit driver: from the measurements of a device type to all its cards."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from modelgen.constants import ZERO_CELSIUS
from modelgen.data.dataset import Dataset
from modelgen.data.devices import Geometry
from modelgen.data.units import engineering
from modelgen.errors import InputError
from modelgen.fit.checkpoints import Checkpoints
from modelgen.fit.constraints import Constraints
from modelgen.fit.outcome import CardFit
from modelgen.fit.per_temperature import fit_each_temperature, is_too_wide
from modelgen.fit.rf import fit_subcircuit, plain_fit
from modelgen.fit.seeds import measured_process, oxide_source, starting_card
from modelgen.fit.seeds.charge import measured_tox
from modelgen.fit.seeds.foreign import start_from
from modelgen.fit.sizes.stage import FEWEST_SIZES
from modelgen.fit.stages import Fitter, Progress
from modelgen.fit.threeport import Refinement, refine
from modelgen.library.foreign import Library
from modelgen.library.writer import card_dut
from modelgen.metrics.conditions import bias, is_at
from modelgen.models.card import Card, VsatLaw
from modelgen.models.family import Family
from modelgen.models.recipe import Stage, stages_of
from modelgen.models.temperature import has_vsat_laws
from modelgen.spice.dc import DcBench, Sweeps
from modelgen.spice.inquiry import inquire, refusals
from modelgen.spice.job import Failure
from modelgen.spice.pool import Pool

CardChoice = Literal["auto", "one", "each"]


@dataclass(frozen=True)
class Plan:
    """What the fit of one device type is asked to do."""

    family: Family
    stages: Sequence[Stage]
    constraints: Constraints = field(default_factory=Constraints)
    """By bare names."""
    tox: float | None = None
    vdd: float | None = None
    vsat_law: VsatLaw | None = None
    cards: CardChoice = "auto"
    start: tuple[Library, str | None] | None = None
    """Someone's library to start from, and the name of its device if that must be said."""
    bins: tuple[int, int] | None = None
    usual_bins: tuple[int, int] | None = None
    """For where the user asks for no ``bins``. With neither, the data decide."""


@dataclass(frozen=True)
class TypeFit:
    """The cards of one device type."""

    plain: Sequence[CardFit]
    """The nominal card; then one for each other temperature, if it cannot span them."""
    rf: CardFit | None = None
    three_port: Refinement | None = None
    notices: Sequence[str] = ()


def fit_type(
    pool: Pool,
    plan: Plan,
    data: Dataset,
    progress: Progress | None = None,
    checkpoints: Checkpoints | None = None,
) -> TypeFit:
    """Fit the plain card to the DC and C-V curves, the RF subcircuit to the two-ports, and then both to the
    three-port. ``data`` are of one device type."""
    fitter = Fitter(
        pool, plan.constraints, progress, plan.vsat_law, checkpoints, plan.bins or plan.usual_bins
    )
    notices: list[str] = []
    plain = _fit_plain(fitter, plan, data, notices) if data.devices else []
    rf = None
    if data.two_ports:
        dc = plain[0].card if plain else None
        rf = fit_subcircuit(fitter, stages_of(plan.stages, "rf"), data, plan.family, dc, plan.tox, plan.vdd)
        sizes = list(dict.fromkeys(t.geometry for t in data.two_ports))
        plain = plain or [plain_fit(fitter, rf, plan.family, sizes)]
    if not data.three_ports:
        return TypeFit(plain, rf, None, notices)
    refined = refine(fitter, plan.stages, data, plain[0], rf)
    return TypeFit([refined.core or plain[0], *plain[1:]], refined.rf, refined, notices)


def refused_temperatures(pool: Pool, plan: Plan, data: Dataset) -> dict[float, str]:
    """The measured temperatures at which ngspice cannot evaluate the family, each with the reason."""
    card = Card.default(
        plan.family, data.devices[0].type, measured_process(data, plan.tox, plan.vdd), data.temperatures[-1]
    )
    if not plan.family.built_in:
        (report,) = inquire(pool, card_dut(card), [(data.devices[0].geometry, card.tnom)])
        if report.ignored:
            raise InputError(
                f"ngspice's model has no parameter {', '.join(report.ignored)}",
                f"the family {plan.family.name}",
            )
    reasons = {temp: _why_not(pool, replace(card, tnom=temp)) for temp in data.temperatures}
    return {
        t: f"ngspice cannot evaluate {plan.family.title} at {t:.4g} K: {why}"
        for t, why in reasons.items()
        if why
    }


def _why_not(pool: Pool, card: Card) -> str | None:
    """ngspice's reason, if it refuses the card's largest or smallest size, or cannot sweep them."""
    process, dut = card.process, card_dut(card)
    places = [
        (Geometry(w, l), card.tnom) for w, l in ((process.wmax, process.lmax), (process.wmin, process.lmin))
    ]
    sweep = bias(process.vdd, np.linspace(0, process.vdd, 5), 0)
    jobs = DcBench(dut.symbol, [Sweeps(*place, [sweep]) for place in places]).jobs(dut)
    refused = next(iter(refusals(pool, dut, places).values()), None)
    return refused or next((result.reason for result in pool.run(jobs) if isinstance(result, Failure)), None)


def _fit_plain(fitter: Fitter, plan: Plan, data: Dataset, notices: list[str]) -> list[CardFit]:
    start, stages = _starting_card(fitter.pool, plan, data, notices), stages_of(plan.stages, "core")
    title = start.type.title
    if plan.cards == "each" or (plan.cards == "auto" and is_too_wide(data.temperatures)):
        notices.append(
            f"{title} has one card a temperature, down to {data.temperatures[0] - ZERO_CELSIUS:.5g} °C"
        )
        fits = fit_each_temperature(fitter, stages, data, start)
    else:
        fits = [fitter.run(stages, data, start)]
    fit, counts = fits[0], fits[0].card.bins.counts if fits[0].card.bins else (1, 1)
    if plan.bins not in (None, counts):
        notices.append(
            f"{title} has {counts[0]} x {counts[1]} bins, and not those asked for: bins take "
            f"{FEWEST_SIZES} sizes or more, a gap between sizes for each edge, a stage with 'binned', and no "
            "size term fixed or bounded"
        )
    if plan.vsat_law and not fit.laws and len(fits) == 1:
        single = all(is_at(temp, start.tnom) for temp in data.temperatures)
        why = "there is one temperature" if single else "no stage fitted both vsat laws"
        notices.append(f"{title} vsat law is {plan.vsat_law} but is not fitted: {why}")
    return fits


def _starting_card(pool: Pool, plan: Plan, data: Dataset, notices: list[str]) -> Card:
    if not any(curve.valid.any() for device in data.devices for curve in device.curves):
        raise InputError("no drain current is above the noise", data.devices[0].files[0])
    constraints, oxide = plan.constraints.within(plan.family), plan.family.roles.oxide or ""
    tox = plan.tox or constraints.fix.get(oxide) or measured_tox(data)
    card = starting_card(plan.family, data, tox, plan.vdd)
    title = card.type.title
    if plan.start:
        card, told = start_from(pool, plan.start[0], card, plan.start[1])
        card = card.seeded({oxide: tox}) if tox else card
        notices += told
    elif not tox and not card.process.discrete:
        source = oxide_source(card.process)
        source = "largest gate voltage" if source == "supply" and not plan.vdd else source
        notices.append(
            f"{title} oxide thickness is taken as {engineering(card.process.tox, 'm')}, from the "
            f"{source}; currents are fitted all the same, "
            "but capacitances need --tox"
        )
    if constraints != Constraints() and (why := _why_not(pool, constraints.apply(card))):
        raise InputError(f"ngspice refuses the {title} card with the values given: {why}")
    return replace(card, vsat_law=plan.vsat_law) if plan.vsat_law and has_vsat_laws(card) else card
