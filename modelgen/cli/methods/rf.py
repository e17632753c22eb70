"""``modelgen extract small-signal``, ``velocity`` and ``mobility``."""

from pathlib import Path
from typing import Annotated

import typer

from modelgen.cli.commands.extract import print_extraction
from modelgen.cli.options import Data, Out, Temp, Tox, kelvin, optional_number
from modelgen.errors import InputError

Open = Annotated[Path | None, typer.Option(help="The open dummy, if its name does not say so.")]
Short = Annotated[Path | None, typer.Option(help="The short dummy, if its name does not say so.")]
Swapped = Annotated[Path | None, typer.Option(help="The structure with source and gate exchanged, for Rs.")]
Vg = Annotated[float | None, typer.Option(help="Gate voltage to extract at; by default that of peak gm.")]
Vd = Annotated[float | None, typer.Option(help="Drain voltage, with --vg; by default the highest.")]


def small_signal(
    data: Data,
    out: Out,
    open: Open = None,
    short: Short = None,
    swapped: Swapped = None,
    vg: Vg = None,
    vd: Vd = None,
    temp: Temp = None,
) -> None:
    """The equivalent circuit, fT and fmax from S-parameters (Jung, Ko and Lee)."""
    from modelgen.flows.rf_extraction import extract_small_signal

    roles = _roles(open=open, short=short, swapped=swapped)
    print_extraction(extract_small_signal(data, out, roles=roles, bias=_bias(vg, vd), temp=kelvin(temp)))


def velocity(
    data: Data,
    out: Out,
    open: Open = None,
    short: Short = None,
    swapped: Swapped = None,
    vg: Vg = None,
    vd: Vd = None,
    temp: Temp = None,
) -> None:
    """Carrier velocity against temperature from S-parameters of several lengths (Jung, Ko and Lee)."""
    from modelgen.flows.rf_extraction import extract_velocity

    roles = _roles(open=open, short=short, swapped=swapped)
    print_extraction(extract_velocity(data, out, roles=roles, bias=_bias(vg, vd), temp=kelvin(temp)))


def mobility(
    data: Data, out: Out, open: Open = None, short: Short = None, tox: Tox = None, temp: Temp = None
) -> None:
    """Effective mobility, U0, UA and UB from S-parameters at low drain bias (Lee and Yu)."""
    from modelgen.flows.rf_extraction import extract_mobility

    roles, oxide = _roles(open=open, short=short), optional_number(tox, "--tox")
    print_extraction(extract_mobility(data, out, roles=roles, tox=oxide, temp=kelvin(temp)))


def _roles(**files: Path | None) -> dict[str, Path]:
    return {role: file for role, file in files.items() if file}


def _bias(vg: float | None, vd: float | None) -> tuple[float, float] | None:
    if (vg is None) != (vd is None):
        raise InputError("give both --vg and --vd, or neither")
    return None if vg is None or vd is None else (vg, vd)


def register(app: typer.Typer) -> None:
    for command in (small_signal, velocity, mobility):
        app.command()(command)
