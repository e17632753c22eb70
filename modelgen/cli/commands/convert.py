"""``modelgen convert``."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from modelgen.cli.commands.corners import temperatures
from modelgen.cli.commands.fit import print_fit
from modelgen.cli.library_options import Include, LibraryFile, Nmos, Osdi, Param, Pmos, Section, parameters
from modelgen.cli.options import BY_TYPE, Jobs, Out, Oxides, bin_counts, by_type, number, numbers_by_type
from modelgen.cli.printing import fit_progress


def convert(
    library: LibraryFile,
    out: Out,
    model: Annotated[str, typer.Option(help="The family to fit, such as bsim3.")] = "bsim4",
    vdd: Annotated[list[str] | None, typer.Option(help=f"Supply; by default a guess. {BY_TYPE}")] = None,
    tox: Oxides = None,
    lengths: Annotated[str | None, typer.Option(help="Shortest and longest, such as 0.13u,10u.")] = None,
    widths: Annotated[str | None, typer.Option(help="Narrowest and widest finger.")] = None,
    temps: Annotated[str | None, typer.Option(help="In °C; by default -40,125, with 27 between.")] = None,
    section: Section = None,
    include: Include = None,
    param: Param = None,
    osdi: Osdi = None,
    nmos: Nmos = None,
    pmos: Pmos = None,
    trim: Annotated[bool, typer.Option(help="Trim the capacitances to the original's ring delay.")] = True,
    effort: Annotated[
        Literal["quick", "normal", "thorough"], typer.Option(help="As for 'modelgen fit'.")
    ] = "normal",
    bins: Annotated[str, typer.Option(help="Such as 4x2; 1 for one unbinned card.")] = "auto",
    recipe: Annotated[Path | None, typer.Option(help="Stages in TOML, as for 'modelgen fit'.")] = None,
    jobs: Jobs = None,
    micrometres: Annotated[
        bool, typer.Option("--micrometres", help="Also write the library for .option scale=1u.")
    ] = False,
    gm_id: Annotated[bool, typer.Option("--gm-id", help="Also write a gm/Id lookup table.")] = False,
) -> None:
    """Simulate any library, fit a BSIM library to it, and report the difference."""
    from modelgen.flows.convert import convert

    with fit_progress() as progress:
        result = convert(
            library,
            out,
            model=model,
            vdd=numbers_by_type(vdd, "--vdd"),
            tox=numbers_by_type(tox, "--tox"),
            lengths=_span(lengths, "--lengths"),
            widths=_span(widths, "--widths"),
            temps=temperatures(temps),
            section=section,
            include=include or (),
            params=parameters(param),
            osdi=osdi or (),
            nmos=by_type(nmos, "--nmos"),
            pmos=by_type(pmos, "--pmos"),
            trim=trim,
            effort=effort,
            bins=bin_counts(bins),
            recipe=recipe,
            jobs=jobs,
            micrometres=micrometres,
            gm_id=gm_id,
            progress=progress,
        )
    print_fit(result)


def _span(text: str | None, option: str) -> tuple[float, float] | None:
    sizes = [] if text is None else [number(part, option) for part in text.split(",")]
    return (min(sizes), max(sizes)) if sizes else None


def register(app: typer.Typer) -> None:
    app.command()(convert)
