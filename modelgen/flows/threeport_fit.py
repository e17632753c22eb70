"""``modelgen fit --three-port``: fitted cards in; those cards refined, and an RF subcircuit, out."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from modelgen.data.dataset import Dataset
from modelgen.data.devices import Polarity
from modelgen.data.threeport import ThreePort
from modelgen.errors import InputError
from modelgen.fit.constraints import Constraints
from modelgen.fit.outcome import CardFit
from modelgen.fit.stages import Progress
from modelgen.fit.targets.threeport import has_subcircuit
from modelgen.fit.threeport import Refiner, subcircuit_family
from modelgen.flows.threeport_verify import KEY, agreement, figures
from modelgen.library.writer import card_dut
from modelgen.models.card import Card
from modelgen.models.family import Family
from modelgen.report.page import Block, Section, Supplement, Table, Text
from modelgen.report.threeport_comparison import comparison_sections, error_plot
from modelgen.spice.pool import Pool
from modelgen.verify.threeport import ThreePortComparison, compare_three_port


def check_three_port(measured: ThreePort, family: Family, polarities: Sequence[Polarity]) -> None:
    """Refuse what ``fit_three_port`` could not use, so that a run can stop before its long work."""
    subcircuit_family(family)
    if measured.polarity not in polarities:
        cause = f"holds {measured.polarity.name}MOS data, and the other data have none"
        raise InputError(cause, measured.folder)
    _ = measured.size  # Raises if there is none.


def fit_three_port(
    pool: Pool,
    fits: Sequence[CardFit],
    measured: ThreePort,
    data: Dataset,
    *,
    constraints: Constraints | None = None,
    progress: Progress | None = None,
) -> tuple[list[CardFit], Supplement]:
    """Refine the cards of ``measured``'s polarity. They come back in order; a new RF subcircuit comes last.

    The plain card's capacitances are refined unless C-V curves gave them. The RF subcircuit is made from it
    if ``fits`` has none, and starts from the measured resistances and junctions. If ``data`` is an
    ``RfDataset``, its two-ports stay among the subcircuit's targets.
    """
    polarity = measured.polarity
    own = {has_subcircuit(fit.card): fit for fit in reversed(fits) if fit.card.polarity is polarity}
    if not own:
        raise InputError(f"holds {polarity.name}MOS data, and no such device was fitted", measured.folder)
    refiner = Refiner(pool, measured, data, (constraints or Constraints()).of(polarity), progress)
    steps: dict[str, ThreePortComparison] = {}

    def record(fit: CardFit, when: str) -> float:
        found = steps[f"{fit.card.subcircuit} {when}"] = compare_three_port(
            pool, card_dut(fit.card), measured
        )
        return float(found.y_error.mean())

    old_core, old_rf = own.get(False), own.get(True)
    before = [record(fit, "before") for fit in (old_core, old_rf) if fit][-1]
    core = old_core
    if core and not data.of(polarity).capacitances:
        core = refiner.refine(replace(core, card=core.card.seeded(refiner.seeds(core.card))))
        record(core, "refined")
    plain = core or own[True]
    start = old_rf or CardFit(refiner.subcircuit(plain.card), plain.estimates)
    seeds = refiner.seeds(start.card)
    seeded = replace(start, card=start.card.seeded(seeds))
    # A subcircuit that two-ports have shaped may already be closer than the seeds would bring it.
    used = record(seeded, "seeded") < before or old_rf is None
    rf = refiner.refine(seeded if used else start)
    record(rf, "refined")
    result = [plain if fit is old_core else rf if fit is old_rf else fit for fit in fits]
    supplement = _supplement(steps, {name: seeded.card.values[name] for name in seeds if used}, rf.card)
    return result if old_rf else [*result, rf], supplement


def _supplement(
    steps: Mapping[str, ThreePortComparison], seeds: Mapping[str, float], card: Card
) -> Supplement:
    summary = [f"Three-port, {name}: {agreement(found)}." for name, found in steps.items()]
    rows = [[name, value, card.values[name], card.parameters[name].unit] for name, value in seeds.items()]
    blocks: list[Block] = [*(Text(line) for line in summary), error_plot(steps)]
    if rows:
        blocks.append(Table(["parameter", "seed", "fitted", "unit"], rows, "Taken straight from the matrix"))
    blocks += comparison_sections(list(steps.values())[-1])
    content = {"steps": {name: figures(found) for name, found in steps.items()}, "seeds": seeds}
    return Supplement(KEY, content, [Section("Three-port admittances", blocks)], summary)
