"""``modelgen extract hwang``, ``gate-dependent`` and ``lim``."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from modelgen.cli.commands.extract import print_extraction
from modelgen.cli.options import Data, Out, Oxides, Temp, kelvin, number, numbers_by_type, optional_number
from modelgen.cli.selection import Exclude, Keep

if TYPE_CHECKING:
    from modelgen.flows.direct import Inputs


class Threshold(StrEnum):
    CONSTANT_CURRENT = "constant-current"
    MAX_GM = "max-gm"


Definition = Annotated[Threshold, typer.Option(help="How the threshold is defined.")]
Current = Annotated[str, typer.Option(help="The constant current, in A a square.")]


def hwang(
    data: Data,
    out: Out,
    tox: Oxides = None,
    temp: Temp = None,
    threshold: Definition = Threshold.CONSTANT_CURRENT,
    current: Current = "10n",
    keep: Keep = None,
    exclude: Exclude = None,
) -> None:
    """Hwang's recipe: Rsd, ΔL, ΔW, threshold, body effect, mobility and swing."""
    from modelgen.flows.direct import extract_hwang

    inputs = _inputs(data, tox, temp, keep, exclude)
    print_extraction(extract_hwang(inputs, out, threshold.value, number(current, "--current")))


def gate_dependent(
    data: Data,
    out: Out,
    tox: Oxides = None,
    temp: Temp = None,
    delta_l: Annotated[
        str | None, typer.Option(help="ΔL at high gate drive, if known; without it ΔL is taken as constant.")
    ] = None,
    threshold: Definition = Threshold.CONSTANT_CURRENT,
    current: Current = "10n",
    keep: Keep = None,
    exclude: Exclude = None,
) -> None:
    """Rsd and ΔL against gate bias, for when Hwang's recipe gives a negative one."""
    from modelgen.flows.direct import extract_gate_dependent

    inputs, known = _inputs(data, tox, temp, keep, exclude), optional_number(delta_l, "--delta-l")
    print_extraction(
        extract_gate_dependent(inputs, out, known, threshold.value, number(current, "--current"))
    )


def lim(
    data: Data,
    out: Out,
    tox: Oxides = None,
    temp: Temp = None,
    delta_l: Annotated[str, typer.Option(help="Drawn less effective length, such as 0.21u.")] = "0",
    nsub: Annotated[
        float | None, typer.Option(help="Channel doping in cm⁻³; 0 for no body effect. Fitted if not given.")
    ] = None,
    keep: Keep = None,
    exclude: Exclude = None,
) -> None:
    """Lim's additional resistance method: Rs and Rd apart, and the mobility, from one device."""
    from modelgen.flows.direct import extract_lim

    inputs = _inputs(data, tox, temp, keep, exclude)
    print_extraction(extract_lim(inputs, out, number(delta_l, "--delta-l"), nsub and nsub * 1e6))


def _inputs(data: list[Path], tox: Oxides, temp: float | None, keep: Keep, exclude: Exclude) -> "Inputs":
    from modelgen.flows.direct import Inputs

    return Inputs(data, numbers_by_type(tox, "--tox"), kelvin(temp), keep or (), exclude or ())


def register(app: typer.Typer) -> None:
    for command in (hwang, gate_dependent, lim):
        app.command()(command)
