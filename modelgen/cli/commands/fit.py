"""``modelgen fit``."""

from typing import TYPE_CHECKING

import typer

from modelgen.cli.options import Data, Jobs, Model, Out, Temp, Tox, kelvin, optional_number
from modelgen.cli.printing import fit_progress, print_notices, print_table

if TYPE_CHECKING:
    from modelgen.report.result import FitResult


def fit(
    data: Data, out: Out, model: Model = None, tox: Tox = None, temp: Temp = None, jobs: Jobs = None
) -> None:
    """Fit a library to measurements."""
    from modelgen.flows.fit import fit

    with fit_progress() as progress:
        result = fit(
            data,
            out,
            model=model or "bsim3",
            tox=optional_number(tox, "--tox"),
            temp=kelvin(temp),
            jobs=jobs,
            progress=progress,
        )
    print_fit(result)


def print_fit(result: "FitResult") -> None:
    """The short table at the end of a fit."""
    from modelgen.verify.compare import FIGURES

    print_notices(result.notices)
    header = ["device", "section", "measured", *(f"{name} {unit}" for name, (unit, _) in FIGURES.items())]
    print_table(
        header, [[c.card.subcircuit, c.section, len(c.comparisons), *c.errors.values()] for c in result.cards]
    )
    for supplement in result.supplements:
        for line in supplement.summary:
            print(line)
    print(f"library: {result.library}\nreport:  {result.report}")


def register(app: typer.Typer) -> None:
    app.command()(fit)
