"""``modelgen corners``."""

from pathlib import Path
from typing import Annotated

import typer

from modelgen.cli.library_options import Include, Osdi, Param, Section, parameters
from modelgen.cli.options import BY_TYPE, Out, kelvin, number, numbers_by_type
from modelgen.cli.printing import print_notices, print_table
from modelgen.constants import ZERO_CELSIUS
from modelgen.errors import InputError

_BOTH = f"Two values are NMOS,PMOS. {BY_TYPE}"
_PHYSICAL = "Physical corners"
_Text = str | None


def corners(
    source: Annotated[
        Path, typer.Argument(help="The output folder of a fit or a batch, or any SPICE library.")
    ],
    out: Out,
    temps: Annotated[
        str | None, typer.Option(help="°C to freeze at, such as -40,27,125 or 77K; by default as measured.")
    ] = None,
    vth: Annotated[str | None, typer.Option(help=f"Threshold shift in V; by default 40m. {_BOTH}")] = None,
    idsat: Annotated[str | None, typer.Option(help=f"Idsat shift in %; by default 10. {_BOTH}")] = None,
    delta_tox: Annotated[
        _Text, typer.Option(help="A fast device's oxide is this many % thinner.", rich_help_panel=_PHYSICAL)
    ] = None,
    delta_l: Annotated[
        _Text, typer.Option(help="Its channel is this much shorter, such as 8n.", rich_help_panel=_PHYSICAL)
    ] = None,
    delta_w: Annotated[
        _Text, typer.Option(help="Its channel is this much wider.", rich_help_panel=_PHYSICAL)
    ] = None,
    delta_c: Annotated[
        _Text,
        typer.Option(
            help="It has this many % less junction and overlap capacitance.", rich_help_panel=_PHYSICAL
        ),
    ] = None,
    targets: Annotated[
        Path | None, typer.Option(help="Solve to the min and max of these specs.", rich_help_panel=_PHYSICAL)
    ] = None,
    rings: Annotated[
        Path | None,
        typer.Option(help="Solve to the limits of these rings' delays.", rich_help_panel=_PHYSICAL),
    ] = None,
    wafer: Annotated[Path | None, typer.Option(help="Take ±3σ from this 'modelgen batch' folder.")] = None,
    w: Annotated[str | None, typer.Option(help="Width at which the shifts hold, such as 10u.")] = None,
    l: Annotated[str | None, typer.Option(help="Length at which they hold; by default the shortest.")] = None,
    vdd: Annotated[
        str | None, typer.Option(help=f"Supply for Idsat; by default the fit's. {BY_TYPE}")
    ] = None,
    dialect: Annotated[
        list[str] | None, typer.Option(help="Also write for hspice, spectre or xyce; several with commas.")
    ] = None,
    section: Section = None,
    include: Include = None,
    param: Param = None,
    osdi: Osdi = None,
    nmos: Annotated[
        list[str] | None, typer.Option(help="A library's NMOS to keep; several with commas.")
    ] = None,
    pmos: Annotated[
        list[str] | None, typer.Option(help="Its PMOS to keep; by default all devices are.")
    ] = None,
) -> None:
    """Write process corners of a fit or of any library, and freeze them at chosen temperatures."""
    from modelgen.flows.corners import corners
    from modelgen.results.corners import LIMIT_HEADER, MERIT_HEADER
    from modelgen.results.tuning import outcome_row
    from modelgen.verify.checks import failures, tally

    result = corners(
        source,
        out,
        temps=temperatures(temps),
        vth=_stated(vth, "--vth"),
        idsat=_percent(idsat, "--idsat"),
        delta_tox=_percent(delta_tox, "--delta-tox"),
        delta_l=_stated(delta_l, "--delta-l"),
        delta_w=_stated(delta_w, "--delta-w"),
        delta_c=_percent(delta_c, "--delta-c"),
        targets=targets,
        rings=rings,
        wafer=wafer,
        w=_stated(w, "--w"),
        l=_stated(l, "--l"),
        vdd=_stated(vdd, "--vdd"),
        dialects=_names(dialect),
        section=section,
        include=include or (),
        params=parameters(param),
        osdi=osdi or (),
        nmos=_names(nmos),
        pmos=_names(pmos),
    )
    print_notices(result.notices)
    print(*result.origin, sep="\n")
    print_table(MERIT_HEADER, result.merit_rows)
    for corner, outcomes in result.limits.items():
        if outcomes:
            print_table(LIMIT_HEADER, map(outcome_row, outcomes), f"Limits of {corner}")
    print(*(f"FAIL {check}" for check in failures(result.checks)), tally(result.checks), sep="\n")
    print(f"sections: {' '.join(result.sections)}\nlibrary:  {result.library}\nreport:   {result.report}")
    raise typer.Exit(0 if result.passed else 1)


def _names(texts: list[str] | None) -> list[str]:
    return [name.strip() for names in texts or () for name in names.split(",")]


def temperatures(text: str | None) -> list[float] | None:
    """``--temps`` in kelvin."""
    return None if text is None else [_temperature(item) for item in text.split(",")]


def _temperature(text: str) -> float:
    """Kelvin from ``125``, ``125C`` or ``77K``."""
    digits = text.strip().upper()
    try:
        celsius = float(digits[:-1]) - ZERO_CELSIUS if digits.endswith("K") else float(digits.rstrip("°C"))
    except ValueError as error:
        raise InputError(f"{text!r} is not a temperature; write such as -40,27,125", "--temps") from error
    return kelvin(celsius, "--temps") or 0.0


def _stated(text: str | None, option: str, scale: float = 1.0) -> float | dict[str, float] | None:
    if text is None or "=" in text or "," not in text:
        return numbers_by_type(None if text is None else [text], option, scale)
    values = [scale * number(item, option) for item in text.split(",")]
    if len(values) > 2:
        raise InputError("give one value, or two as NMOS,PMOS", option)
    return {"nmos": values[0], "pmos": values[1]}


def _percent(text: str | None, option: str) -> float | dict[str, float] | None:
    return _stated(text and text.replace("%", ""), option, 0.01)


def register(app: typer.Typer) -> None:
    app.command()(corners)
