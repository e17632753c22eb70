"""``modelgen fit``: measurements in; a library, its figures and a report out."""

from collections.abc import Sequence
from pathlib import Path

from modelgen.data.load import load
from modelgen.errors import InputError
from modelgen.fit.constraints import Constraints
from modelgen.fit.recipe import load_recipe
from modelgen.fit.seeds import starting_card
from modelgen.fit.stages import Fitter, Progress
from modelgen.library.dut import Dut
from modelgen.library.writer import card_symbol, device_text, library_text, section_text
from modelgen.models.family import get_family
from modelgen.output import write_json, write_text
from modelgen.report.fit import write_fit_report
from modelgen.report.result import FitResult, FittedCard, result_json
from modelgen.spice.pool import Pool
from modelgen.verify.compare import compare, error_floor


def fit(
    paths: Sequence[Path],
    out: Path,
    *,
    model: str = "bsim3",
    tox: float | None = None,
    temp: float | None = None,
    jobs: int | None = None,
    recipe: Path | None = None,
    constraints: Constraints | None = None,
    progress: Progress | None = None,
) -> FitResult:
    """Fit one card a polarity, and write ``model.lib``, ``result.json`` and ``report.html`` in ``out``."""
    family, constraints = get_family(model), constraints or Constraints()
    constraints.check(family)
    stages = load_recipe(family, recipe).stage
    data = load(paths, temp)
    if not data.devices:
        raise InputError("holds no I-V measurements", paths[0])
    with Pool(jobs) as pool:
        fits = []
        for polarity in data.polarities:
            own = data.of(polarity)
            fitter = Fitter(own, starting_card(family, own, tox), pool, constraints.of(polarity), progress)
            fits.append(fitter.run(stages))
        library = write_text(out / "model.lib", library_text({"tt": [device_text(f.card) for f in fits]}))
        text, floor = section_text(library.read_text(), "tt"), error_floor(data.devices)
        cards = [
            FittedCard(
                "tt",
                f,
                compare(
                    pool, Dut(card_symbol(f.card), lambda _: text), data.of(f.card.polarity).devices, floor
                ),
            )
            for f in fits
        ]
        result = FitResult(out, cards, data, floor, data.notices, pool.version)
    write_json(out / "result.json", result_json(result))
    write_fit_report(result)
    return result
