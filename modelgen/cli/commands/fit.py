"""``modelgen fit``."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from modelgen.cli.options import (
    BY_TYPE,
    Data,
    Jobs,
    Model,
    Out,
    Oxides,
    Temp,
    bin_counts,
    by_type,
    kelvin,
    number,
    numbers_by_type,
    optional_number,
)
from modelgen.cli.printing import fit_progress, print_notices, print_table
from modelgen.cli.selection import Discrete, Exclude, Keep, Length, Names, Strict, Width
from modelgen.errors import InputError

if TYPE_CHECKING:
    from modelgen.flows.fit_result import FitResult


def fit(
    data: Data,
    out: Out,
    model: Model = None,
    tox: Oxides = None,
    vdd: Annotated[
        list[str] | None, typer.Option(help=f"Supply; by default the largest gate voltage. {BY_TYPE}")
    ] = None,
    temp: Temp = None,
    jobs: Jobs = None,
    recipe: Annotated[
        Path | None, typer.Option(help="Stages in TOML; 'modelgen recipe' prints the default.")
    ] = None,
    fix: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=VALUE", help="Hold a parameter; 'nmos.NAME' or 'nfet_hv.NAME' for some devices."
        ),
    ] = None,
    bound: Annotated[
        list[str] | None, typer.Option(metavar="NAME=LOW:HIGH", help="Bound a parameter at every size.")
    ] = None,
    seed: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="Start a parameter from a value.")
    ] = None,
    vsat_law: Annotated[
        Literal["auto", "linear", "exponential"] | None, typer.Option(help="Which vsat(T) law to keep.")
    ] = None,
    cards: Annotated[
        Literal["auto", "one", "each"], typer.Option(help="One card for all temperatures, or one for each.")
    ] = "auto",
    effort: Annotated[
        Literal["quick", "normal", "thorough"], typer.Option(help="How much time to spend for accuracy.")
    ] = "normal",
    bins: Annotated[
        str, typer.Option(help="Bins along length and width, such as 4x2; 1 for one unbinned card.")
    ] = "auto",
    start: Annotated[Path | None, typer.Option(help="A library whose BSIM cards to start from.")] = None,
    section: Annotated[str | None, typer.Option(help="The section of --start.")] = None,
    nmos: Annotated[list[str] | None, typer.Option(help="The NMOS of --start, if it has several.")] = None,
    pmos: Annotated[list[str] | None, typer.Option(help="The PMOS of --start, if it has several.")] = None,
    extracted: Annotated[
        Path | None,
        typer.Option(help="Hold the resistances and ΔL of 'extract hwang', 'gate-dependent' or 'lim'."),
    ] = None,
    three_port: Annotated[Path | None, typer.Option(help="A folder that 'modelgen threeport' wrote.")] = None,
    rings: Annotated[Path | None, typer.Option(help="A table of measured ring oscillators.")] = None,
    targets: Annotated[Path | None, typer.Option(help="A table of specs, such as Vth, Idsat and fT.")] = None,
    trim: Annotated[
        Literal["all", "capacitances", "wire", "none"], typer.Option(help="What the rings may move.")
    ] = "all",
    w: Width = None,
    l: Length = None,
    names: Names = None,
    discrete: Discrete = False,
    strict: Strict = False,
    keep: Keep = None,
    exclude: Exclude = None,
    floor: Annotated[
        str | None, typer.Option(help="The smallest current in the error figures, such as 100n.")
    ] = None,
    micrometres: Annotated[
        bool, typer.Option("--micrometres", help="Also write the library for .option scale=1u.")
    ] = False,
    gm_id: Annotated[bool, typer.Option("--gm-id", help="Also write a gm/Id lookup table.")] = False,
) -> None:
    """Fit a library to measurements."""
    from modelgen.fit.constraints import Constraints
    from modelgen.flows.fit import fit

    constraints = Constraints(
        {name: values[0] for name, values in _assignments(fix, "--fix", "VALUE")},
        {name: (values[0], values[1]) for name, values in _assignments(bound, "--bound", "LOW:HIGH")},
        {name: values[0] for name, values in _assignments(seed, "--seed", "VALUE")},
    )
    with fit_progress() as progress:
        result = fit(
            data,
            out,
            model=model,
            tox=numbers_by_type(tox, "--tox"),
            vdd=numbers_by_type(vdd, "--vdd"),
            temp=kelvin(temp),
            jobs=jobs,
            recipe=recipe,
            constraints=constraints,
            vsat_law=vsat_law,
            cards=cards,
            effort=effort,
            bins=bin_counts(bins),
            start=start,
            start_section=section,
            nmos=by_type(nmos, "--nmos"),
            pmos=by_type(pmos, "--pmos"),
            extracted=extracted,
            three_port=three_port,
            rings=rings,
            targets=targets,
            trim=trim,
            w=optional_number(w, "--w"),
            l=optional_number(l, "--l"),
            names=names,
            discrete=discrete,
            strict=strict,
            keep=keep or (),
            exclude=exclude or (),
            floor=optional_number(floor, "--floor"),
            micrometres=micrometres,
            gm_id=gm_id,
            progress=progress,
        )
    print_fit(result)


def print_fit(result: "FitResult") -> None:
    """The short table at the end of a fit."""
    from modelgen.targets.iv import FIGURES

    print_notices(result.notices)
    header = ["device", "section", "measured", *(f"{name} {unit}" for name, (unit, _) in FIGURES.items())]
    cards = [card for card in result.cards if card.comparisons]
    rows = [[c.card.subcircuit, c.section, len(c.comparisons), *c.errors.values()] for c in cards]
    print_table(header, rows)
    for part in result.parts:
        for line in part.summary:
            print(line)
    for item in (item for item in result.data.excluded if item.unreadable):
        print(f"left out: {item.file}: {item.reason}")
    if result.data.excluded:
        print(f"{len(result.data.excluded)} files were left out; the report says why")
    print(f"library: {result.library}\nreport:  {result.report}")


def _assignments(texts: list[str] | None, option: str, form: str) -> Iterator[tuple[str, list[float]]]:
    for text in texts or []:
        name, _, values = text.partition("=")
        if not values or values.count(":") != form.count(":"):
            raise InputError(f"{text!r} is not of the form NAME={form}", option)
        yield name.strip(), [number(value, option) for value in values.split(":")]


def register(app: typer.Typer) -> None:
    app.command()(fit)
