"""``modelgen tune``."""

from pathlib import Path
from typing import Annotated

import typer

from modelgen.cli.library_options import Include, LibraryFile, Nmos, Osdi, Param, Pmos, Section, parameters
from modelgen.cli.options import BY_TYPE, Jobs, Out, Temp, by_type, kelvin, numbers_by_type, optional_number
from modelgen.cli.printing import console, print_notices, print_table
from modelgen.cli.selection import Discrete, Exclude, Keep, Length, Names, Strict, Width


def tune(
    library: LibraryFile,
    out: Out,
    data: Annotated[list[Path] | None, typer.Argument(help="Measured I-V and C-V curves.")] = None,
    targets: Annotated[Path | None, typer.Option(help="A table of specs: Vth, currents, gm, fT.")] = None,
    rings: Annotated[Path | None, typer.Option(help="A table of measured ring oscillators.")] = None,
    hold: Annotated[list[str] | None, typer.Option(help="What must not move, such as oxide,length.")] = None,
    vdd: Annotated[
        list[str] | None, typer.Option(help=f"Supply, for specs that give none. {BY_TYPE}")
    ] = None,
    qa: Annotated[bool, typer.Option(help="Warn of a QA rule that only the tuned library fails.")] = True,
    section: Section = None,
    include: Include = None,
    param: Param = None,
    osdi: Osdi = None,
    nmos: Nmos = None,
    pmos: Pmos = None,
    temp: Temp = None,
    w: Width = None,
    l: Length = None,
    names: Names = None,
    discrete: Discrete = False,
    strict: Strict = False,
    keep: Keep = None,
    exclude: Exclude = None,
    jobs: Jobs = None,
) -> None:
    """Move any library to specs, rings or a few curves by the smallest physical change."""
    from modelgen.flows.tune import tune
    from modelgen.results.rings import explanation
    from modelgen.results.tuning import CHANGE_HEADER, CURVE_HEADER, OUTCOME_HEADER, outcome_row
    from modelgen.verify.checks import failures, tally

    result = tune(
        library,
        data or [],
        out,
        targets=targets,
        rings=rings,
        hold=[name for text in hold or () for name in text.split(",")],
        vdd=numbers_by_type(vdd, "--vdd"),
        qa=qa,
        section=section,
        nmos=by_type(nmos, "--nmos"),
        pmos=by_type(pmos, "--pmos"),
        include=include or (),
        params=parameters(param),
        osdi=osdi or (),
        temp=kelvin(temp),
        w=optional_number(w, "--w"),
        l=optional_number(l, "--l"),
        names=names,
        discrete=discrete,
        strict=strict,
        keep=keep or (),
        exclude=exclude or (),
        progress=console(stderr=True).print,
        jobs=jobs,
    )
    print_notices(result.notices)
    for header, rows in (
        (CHANGE_HEADER, result.change_rows),
        (OUTCOME_HEADER, [*map(outcome_row, result.outcomes)]),
        (CURVE_HEADER, result.curve_rows),
    ):
        if rows:
            print_table(header, rows)
    lines = [*map(str, result.given_up), *explanation(result.account)]
    lines += [f"FAIL {check}" for check in failures(result.checks)]
    print(*lines, tally(result.checks), f"library: {result.library}", f"report:  {result.report}", sep="\n")
    raise typer.Exit(0 if result.passed else 1)


def register(app: typer.Typer) -> None:
    app.command()(tune)
