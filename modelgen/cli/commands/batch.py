"""``modelgen batch``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from modelgen.cli.options import Jobs, Model, Out, Oxides, Temp, kelvin, numbers_by_type
from modelgen.cli.printing import console, fit_progress, print_notices, print_table

if TYPE_CHECKING:
    from modelgen.verify.dies import Die


def batch(
    dies: Annotated[list[Path], typer.Argument(help="A folder with a subfolder a die, or the dies.")],
    out: Out,
    typical: Annotated[
        Path | None, typer.Option(help="A fit to start from; by default the most ordinary die is fitted.")
    ] = None,
    model: Model = None,
    tox: Oxides = None,
    temp: Temp = None,
    recipe: Annotated[
        Path | None, typer.Option(help="Stages for each die, in place of the short one.")
    ] = None,
    jobs: Jobs = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Fit the dies on this Dask scheduler's workers.")
    ] = None,
) -> None:
    """Fit the dies of a wafer, and report their spread."""
    from modelgen.flows.batch import batch
    from modelgen.results.wafer import SPREAD_HEADER

    with fit_progress() as progress:

        def on_die(die: "Die", done: int, total: int) -> None:
            console(stderr=True).print(f"{done}/{total} {die.name}: {die.status}", soft_wrap=True)

        result = batch(
            dies,
            out,
            typical=typical,
            model=model,
            tox=numbers_by_type(tox, "--tox"),
            temp=kelvin(temp),
            recipe=recipe,
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
            on_die=on_die,
        )
    print_notices(result.notices)
    for kind in result.types:
        print(f"{kind.name} at {result.references[kind.key].label}")
    print_table(SPREAD_HEADER, result.spread_rows(parameters=False))
    fitted = sum(bool(die.cards) for die in result.dies)
    print(f"{fitted} of {len(result.dies)} dies fitted, {result.reused} of them by an earlier run")
    print(f"table:  {result.out / 'dies.csv'}\nreport: {result.report}")


def register(app: typer.Typer) -> None:
    app.command()(batch)
