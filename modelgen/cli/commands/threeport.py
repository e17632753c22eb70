"""``modelgen threeport``."""

import math
from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from modelgen.cli.options import Out, Temp, kelvin, number
from modelgen.cli.printing import print_notices, print_table
from modelgen.errors import InputError

_RAW, _DEVICE = "Raw data", "The device"
_Text = str | None


class Method(StrEnum):
    EXACT = "exact"
    THESIS = "thesis"


def _option(text: str, panel: str, *names: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(*names, help=text, rich_help_panel=panel)
    return option


def threeport(
    gd: Annotated[Path, typer.Option(help="Gate at port 1, drain at port 2, the probe on the source.")],
    gs: Annotated[Path, typer.Option(help="Gate at port 1, source at port 2, the probe on the drain.")],
    sd: Annotated[Path, typer.Option(help="Source at port 1, drain at port 2, the probe on the gate.")],
    probe: Annotated[Path, typer.Option(help="The bias probe's one-port measurement.")],
    out: Out,
    probe_delay: Annotated[
        str, typer.Option(help="One-way delay of the thru before the probe, as 1p.")
    ] = "0",
    method: Annotated[Method, typer.Option(help="How to remove the probe.")] = Method.EXACT,
    sdr: Annotated[Path | None, typer.Option(help="The SD-R device, for the thesis's method.")] = None,
    phase_error: Annotated[
        float, typer.Option(help="Degrees; decides which coefficients are uncertain.")
    ] = 1.0,
    opens: Annotated[list[str] | None, _option("FILE, or gd=FILE and so on.", _RAW, "--open")] = None,
    shorts: Annotated[list[str] | None, _option("FILE, or gd=FILE and so on.", _RAW, "--short")] = None,
    leads: Annotated[
        list[str] | None, _option("A lead's thru: FILE, or g=FILE and so on.", _RAW, "--lead")
    ] = None,
    lead_open: Annotated[Path | None, _option("The pads of the leads' thrus.", _RAW)] = None,
    rg: Annotated[_Text, _option("Gate resistance in Ω; by default estimated.", _DEVICE)] = None,
    rd: Annotated[_Text, _option("Drain resistance in Ω.", _DEVICE)] = None,
    rs: Annotated[_Text, _option("Source resistance in Ω.", _DEVICE)] = None,
    rgsh: Annotated[_Text, _option("Gate sheet resistance in Ω/square, which gives Rg.", _DEVICE)] = None,
    rdsw: Annotated[_Text, _option("BSIM's rdsw in Ω·µm, which gives Rd and Rs.", _DEVICE)] = None,
    w: Annotated[_Text, _option("Total width, such as 100u, if the files give none.", _DEVICE, "--w")] = None,
    l: Annotated[_Text, _option("Length, such as 0.35u.", _DEVICE, "--l")] = None,
    nf: Annotated[int, typer.Option(min=1, help="Fingers, with --w and --l.", rich_help_panel=_DEVICE)] = 1,
    temp: Temp = None,
    device: Annotated[
        _Text, _option("Its type, such as nfet_hv, if a polarity has several.", _DEVICE)
    ] = None,
) -> None:
    """The full admittance matrix and the terminal charges, from three two-port measurements."""
    from modelgen.data.devices import Geometry
    from modelgen.extract.threeport.analysis import Settings
    from modelgen.flows.threeport import Files, threeport

    width, length = _amount(w, "--w"), _amount(l, "--l")
    if (w or l) and not (width and length and max(width, length) < 0.1):
        raise InputError("give both in metres, such as --w 100u --l 0.35u", "--w and --l")
    if not 0 <= phase_error < 90:
        raise InputError("must be from 0 to 90 degrees", "--phase-error")
    configurations, rdsw_um = ("gd", "gs", "sd"), _amount(rdsw, "--rdsw")
    dummies = _keyed(opens, configurations), _keyed(shorts, configurations), _keyed(leads, ("g", "d", "s"))
    settings = Settings(
        "thesis" if method is Method.THESIS else "exact",
        _amount(rg, "--rg"),
        _amount(rd, "--rd"),
        _amount(rs, "--rs"),
        _amount(rgsh, "--rgsh"),
        None if rdsw_um is None else rdsw_um * 1e-6,
        math.radians(phase_error),
    )
    result = threeport(
        Files(gd, gs, sd, probe, sdr, *dummies, lead_open),
        out,
        probe_delay=number(probe_delay, "--probe-delay"),
        settings=settings,
        geometry=Geometry(width, length, nf) if width and length else None,
        temp=kelvin(temp),
        device=device,
    )
    print_notices(result.notices)
    print(result.diagonal.caption)
    print_table(result.diagonal.header, result.diagonal.rows)
    print(*result.summary, f"matrix: {out / 'y.csv'}", f"report: {result.report}", sep="\n")


def _amount(text: str | None, option: str) -> float | None:
    if text is not None and number(text, option) < 0:
        raise InputError("cannot be negative", option)
    return None if text is None else number(text, option)


def _keyed(given: Sequence[str] | None, keys: Sequence[str]) -> dict[str, Path]:
    """``KEY=FILE`` is for one key, and a plain file for all the others."""
    shared: dict[str, Path] = {}
    own: dict[str, Path] = {}
    for text in given or ():
        key, _, file = text.partition("=")
        if file and key.lower() in keys:
            own[key.lower()] = Path(file)
        elif shared:
            raise InputError(f"say what each file is for, as {keys[0]}=FILE", text)
        else:
            shared = dict.fromkeys(keys, Path(text))
    return shared | own


def register(app: typer.Typer) -> None:
    app.command()(threeport)
