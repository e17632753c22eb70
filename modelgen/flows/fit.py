"""``modelgen fit``: measurements in; a library, its figures and a report out."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from modelgen.data.load import load
from modelgen.data.ring_table import read_rings
from modelgen.errors import InputError
from modelgen.fit.checkpoints import Checkpoints
from modelgen.fit.constraints import Constraints
from modelgen.fit.stages import Progress
from modelgen.fit.trim import Trim
from modelgen.flows.fit_cards import CardMaker
from modelgen.flows.fit_outputs import Library, assess
from modelgen.flows.fit_plan import CardChoice, LawChoice, make_plan
from modelgen.flows.rings import trim_to_rings
from modelgen.output import make_folder, refuse_overwriting, write_json, write_text
from modelgen.report.fit import write_fit_report
from modelgen.report.result import FitResult, result_json
from modelgen.spice.pool import Pool
from modelgen.verify.compare import error_floor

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
    ring_rows = read_rings(rings, temp) if rings else []
    with Pool(jobs) as pool:  # The workers start while the files are read.
        data = load(sources, temp, keep=keep, exclude=exclude)
        if not data.devices:
            raise InputError("holds no I-V measurements", sources[0])
        if rings and len(data.polarities) < 2:
            raise InputError("rings need measurements of both polarities", rings)
        refuse_overwriting([out / name for name in _OUTPUTS], [*data.hashes, *filter(None, [recipe, rings])])
        make_folder(out)
        checkpoints = Checkpoints(out / ".checkpoints", [sorted(data.hashes.values()), temp, pool.version])
        maker = CardMaker(plan, pool, checkpoints, progress)
        data = maker.simulable(data)
        ladders = [list(maker.fit(data.of(polarity))) for polarity in data.polarities]
        extras = []
        if rings:
            nominal = [ladder[0] for ladder in ladders]
            trimmed, found = trim_to_rings(pool, nominal, ring_rows, trim=trim, constraints=plan.constraints)
            ladders = [[first, *ladder[1:]] for first, ladder in zip(trimmed, ladders, strict=True)]
            extras.append(found)
        library, floor = Library(ladders, data), floor or error_floor(data.devices)
        fitted, supplements = assess(pool, library, data, floor)
        notices = [*remarks, *data.notices, *maker.notices]
        result = FitResult(out, fitted, data, floor, notices, pool.version, [*extras, *supplements])
    summary = [line for supplement in result.supplements for line in supplement.summary]
    write_text(result.library, library.text([*remarks, *summary]))
    write_json(out / "result.json", result_json(result))
    write_fit_report(result)
    checkpoints.discard()
    return result
