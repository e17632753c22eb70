"""``modelgen fit``: measurements in; a library, its figures and a report out."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

from modelgen.data.dataset import Dataset
from modelgen.data.devices import Polarity
from modelgen.data.hashing import file_hashes
from modelgen.data.load import load
from modelgen.data.ring_table import read_rings
from modelgen.data.rings import MeasuredRing
from modelgen.data.threeport import read_three_port
from modelgen.errors import InputError
from modelgen.fit.checkpoints import Checkpoints
from modelgen.fit.constraints import Constraints
from modelgen.fit.outcome import CardFit
from modelgen.fit.stages import Progress
from modelgen.fit.trim import Trim
from modelgen.flows.fit_cards import CardMaker, Start
from modelgen.flows.fit_outputs import NOMINAL, Layout, assess
from modelgen.flows.fit_plan import CardChoice, LawChoice, make_plan
from modelgen.flows.rf import fit_rf, measured_two_ports
from modelgen.flows.rings import trim_to_rings
from modelgen.flows.threeport_fit import check_three_port, fit_three_port
from modelgen.library.foreign import Library
from modelgen.output import make_folder, refuse_overwriting, write_json, write_text
from modelgen.report.fit import write_fit_report
from modelgen.report.page import Supplement
from modelgen.report.result import FitResult, result_json
from modelgen.spice.pool import Pool
from modelgen.verify.compare import error_floor

Ladders = list[list[CardFit]]
"""For each subcircuit, its nominal card and then those of other temperatures."""

_OUTPUTS = ("model.lib", "result.json", "report.html")


def fit(
    paths: Sequence[str | PathLike[str]],
    out: str | PathLike[str],
    *,
    model: str | None = None,
    tox: float | None = None,
    temp: float | None = None,
    jobs: int | None = None,
    recipe: Path | None = None,
    constraints: Constraints | None = None,
    vsat_law: LawChoice | None = None,
    cards: CardChoice = "auto",
    start: Path | None = None,
    start_section: str | None = None,
    nmos: str | None = None,
    pmos: str | None = None,
    three_port: Path | None = None,
    rings: Path | None = None,
    trim: Trim = "capacitances",
    keep: Sequence[str] = (),
    exclude: Sequence[str] = (),
    floor: float | None = None,
    remarks: Sequence[str] = (),
    progress: Progress | None = None,
) -> FitResult:
    """Fit a library to measurements, and write ``model.lib``, ``result.json`` and ``report.html`` in ``out``.

    The options are those of ``modelgen fit``, in SI units and kelvin. ``remarks`` go at the top of every
    output. If it is interrupted, the same call resumes from the last finished stage.
    """
    sources, out = [Path(path) for path in paths], Path(out)
    plan = make_plan(sources, model, tox, recipe, constraints, vsat_law, cards)
    ring_rows = read_rings(Path(rings), temp) if rings else []
    matrix = read_three_port(Path(three_port)) if three_port else None
    foreign = Start(Library.read(Path(start), start_section), nmos, pmos) if start else None
    with Pool(jobs) as pool:  # The workers start while the files are read.
        data = measured_two_ports(load(sources, temp, keep=keep, exclude=exclude))
        polarities = sorted({*data.polarities, *data.rf_polarities})
        _check_inputs(data, polarities, sources[0], rings)
        if matrix:
            check_three_port(matrix, plan.family, polarities)
        others = [*filter(None, [recipe, rings]), *(matrix.files if matrix else [])]
        others += foreign.library.deck.files if foreign else []
        data = replace(data, hashes={**data.hashes, **file_hashes(map(Path, others))})
        refuse_overwriting([out / name for name in _OUTPUTS], data.hashes)
        make_folder(out)

        checkpoints = Checkpoints(out / ".checkpoints", [sorted(data.hashes.values()), temp, pool.version])
        maker = CardMaker(plan, pool, checkpoints, progress, foreign)
        data = maker.simulable(data)
        ladders = [list(maker.fit(data.of(polarity))) for polarity in data.polarities]
        rf = fit_rf(pool, plan, data, [ladder[0] for ladder in ladders], progress, checkpoints)
        ladders += [[fit] for fit in rf.fits]
        if not ladders:
            raise InputError(rf.data.excluded[-1].reason, rf.data.excluded[-1].file)
        extras = []
        if matrix:
            nominal = [ladder[0] for ladder in ladders]
            nominal, found = fit_three_port(
                pool, nominal, matrix, data, constraints=plan.constraints, progress=progress
            )
            ladders = [[first, *rest[1:]] for first, rest in zip(nominal, [*ladders, []], strict=False)]
            extras.append(found)
        if rings:
            ladders, found = _trimmed(pool, ladders, ring_rows, trim, plan.constraints)
            extras.append(found)

        data = rf.data
        layout, floor = Layout(ladders, data), floor or error_floor(data.devices)
        fitted, supplements = assess(pool, layout, data, floor, from_rf=bool(matrix or rf.cores))
        supplements = [*rf.supplements(pool, layout.section_text(NOMINAL)), *extras, *supplements]
        notices = [*remarks, *data.notices, *maker.notices]
        result = FitResult(out, fitted, data, floor, notices, pool.version, supplements)
    summary = [line for supplement in supplements for line in supplement.summary]
    write_text(result.library, layout.text([*remarks, *summary]))
    write_json(out / "result.json", result_json(result))
    write_fit_report(result)
    checkpoints.discard()
    return result


def _check_inputs(data: Dataset, polarities: Sequence[Polarity], source: Path, rings: Path | None) -> None:
    if not polarities and data.excluded:
        raise InputError(f"nothing is left to fit: {data.excluded[0].reason}", data.excluded[0].file)
    if not polarities:
        raise InputError("holds no I-V or S-parameter measurements of a transistor", source)
    if rings and len(polarities) < 2:
        raise InputError("rings need measurements of both polarities", rings)


def _trimmed(
    pool: Pool, ladders: Ladders, rings: Sequence[MeasuredRing], trim: Trim, constraints: Constraints
) -> tuple[Ladders, Supplement]:
    """Rings are made of the plain devices, so RF subcircuits stay as they are."""
    plain = [fit for ladder in ladders for fit in ladder if not fit.card.family.definition.suffix]
    trimmed, supplement = trim_to_rings(pool, plain, rings, trim=trim, constraints=constraints)
    new = {id(old): fit for old, fit in zip(plain, trimmed, strict=True)}
    return [[new.get(id(fit), fit) for fit in ladder] for ladder in ladders], supplement
