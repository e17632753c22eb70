"""``modelgen verify``."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from modelgen.cli.library_options import Include, LibraryFile, Nmos, Osdi, Param, Pmos, Section, parameters
from modelgen.cli.options import BY_TYPE, Jobs, Out, Temp, by_type, kelvin, number, optional_number
from modelgen.cli.printing import console, print_notices, print_table
from modelgen.cli.selection import Discrete, Exclude, Keep, Length, Names, Strict, Width
from modelgen.errors import InputError

if TYPE_CHECKING:
    from modelgen.flows.verify import Verification

_RANGE = "Range of model QA"
_Text = str | None


def verify(
    library: LibraryFile,
    out: Out,
    data: Annotated[
        list[Path] | None, typer.Argument(help="Measurement files, folders or a project.")
    ] = None,
    section: Section = None,
    include: Include = None,
    param: Param = None,
    osdi: Osdi = None,
    nmos: Nmos = None,
    pmos: Pmos = None,
    everything: Annotated[
        bool, typer.Option("--all", help="Examine every MOSFET, or the named ones, in every corner.")
    ] = False,
    rings: Annotated[Path | None, typer.Option(help="A table of measured ring oscillators.")] = None,
    targets: Annotated[Path | None, typer.Option(help="A table of specs: Vth, Idsat, Ioff, fT.")] = None,
    three_port: Annotated[Path | None, typer.Option(help="A folder written by 'modelgen threeport'.")] = None,
    tolerances: Annotated[Path | None, typer.Option(help="A TOML file of limits.")] = None,
    limit: Annotated[list[str] | None, typer.Option(help="One limit, as iv.on=5 or qa.symmetry=off.")] = None,
    qa: Annotated[bool, typer.Option(help="Run model QA.")] = True,
    vdd: Annotated[
        list[str] | None, typer.Option(help=f"Supply in V. {BY_TYPE}", rich_help_panel=_RANGE)
    ] = None,
    lengths: Annotated[_Text, typer.Option(help="Such as 0.13u,10u.", rich_help_panel=_RANGE)] = None,
    widths: Annotated[_Text, typer.Option(help="Of one finger.", rich_help_panel=_RANGE)] = None,
    temps: Annotated[_Text, typer.Option(help="In °C, such as -40,125.", rich_help_panel=_RANGE)] = None,
    temp: Temp = None,
    w: Width = None,
    l: Length = None,
    names: Names = None,
    discrete: Discrete = False,
    strict: Strict = False,
    keep: Keep = None,
    exclude: Exclude = None,
    floor: Annotated[
        _Text, typer.Option(help="The smallest current in the error figures, such as 100n.")
    ] = None,
    jobs: Jobs = None,
) -> None:
    """Check any library against measurements and model QA. Exit status 1 if a check fails."""
    from modelgen.flows.verify import verify
    from modelgen.verify.scope import Scope

    supplies = {name: number(text, "--vdd") for name, text in (by_type(vdd, "--vdd") or {}).items()}
    for supply in supplies.values():
        if not 0.1 <= supply <= 1000:
            raise InputError(f"{supply:g} V is not a possible supply", "--vdd")
    scope = Scope(
        supplies or None,
        _span(lengths, "--lengths", _size),
        _span(widths, "--widths", _size),
        _span(temps, "--temps", lambda text, option: kelvin(number(text, option), option) or 0.0),
    )
    result = verify(
        library,
        data or [],
        out,
        section=section,
        nmos=by_type(nmos, "--nmos"),
        pmos=by_type(pmos, "--pmos"),
        include=include or (),
        params=parameters(param),
        osdi=osdi or (),
        everything=everything,
        rings=rings,
        targets=targets,
        three_port=three_port,
        tolerances=tolerances,
        limits={name.strip(): value for name, _, value in (text.partition("=") for text in limit or [])},
        scope=scope,
        qa=qa,
        temp=kelvin(temp),
        w=optional_number(w, "--w"),
        l=optional_number(l, "--l"),
        names=names,
        discrete=discrete,
        strict=strict,
        keep=keep or (),
        exclude=exclude or (),
        floor=optional_number(floor, "--floor"),
        progress=console(stderr=True).print if everything else None,
        jobs=jobs,
    )
    _print(result)
    raise typer.Exit(0 if result.passed else 1)


def _span(text: str | None, option: str, read: Callable[[str, str], float]) -> tuple[float, float] | None:
    values = [read(part, option) for part in text.split(",")] if text else []
    return (min(values), max(values)) if values else None


def _size(text: str, option: str) -> float:
    size = number(text, option)
    if not 1e-9 <= size <= 1e-2:
        raise InputError(f"{text} m is not a possible size; write micrometres as 0.13u", option)
    return size


def _print(result: "Verification") -> None:
    from modelgen.results.verification import GROUP_HEADER, netlist_name
    from modelgen.verify.checks import tally, unevaluated

    print_notices(result.notices)
    if not result.sections:
        print_table(GROUP_HEADER, result.group_rows)
    lines = [line for part in result.parts if part.key != "qa" for line in part.summary]
    lines += [f"NOT EVALUATED {check}" for check in unevaluated(result.checks)]
    lines += [f"FAIL {check}" for check in result.other_failures]
    for cause in result.causes:
        lines.append(f"{cause.title}:")
        for device, verdict in cause.distinct:
            lines.append(f"  FAIL {verdict.check}")
            lines += [
                f"       ngspice -b {result.report.parent / n}" for n in [netlist_name(device, verdict)] if n
            ]
    for line in lines:
        console().print(line, soft_wrap=True)
    if result.sections:
        print_table(*result.overview)
    for line in (tally(result.checks), f"report: {result.report}"):
        console().print(line, soft_wrap=True)


def register(app: typer.Typer) -> None:
    app.command()(verify)
