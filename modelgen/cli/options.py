"""Arguments that several commands share, and their conversion to SI and kelvin."""

from pathlib import Path
from typing import Annotated

import typer

from modelgen.constants import ZERO_CELSIUS
from modelgen.data.units import parse_number
from modelgen.errors import InputError

Data = Annotated[list[Path], typer.Argument(help="Measurement files, folders or a project TOML.")]
Out = Annotated[Path, typer.Option("--out", "-o", help="Folder for the results.")]
Jobs = Annotated[int | None, typer.Option("--jobs", "-j", help="Simulator processes; by default one a core.")]
Temp = Annotated[float | None, typer.Option(help="Temperature in °C of files that give none.")]
Tox = Annotated[str | None, typer.Option(help="Gate oxide thickness, such as 4.15n.")]
Model = Annotated[
    str | None, typer.Option(help="Model family: bsim3 (the default), bsim4, level6 or level6-domains.")
]


def number(text: str, option: str) -> float:
    """A number with an optional SPICE suffix."""
    try:
        return parse_number(text)
    except ValueError as error:
        raise InputError(str(error), option) from error


def optional_number(text: str | None, option: str) -> float | None:
    return None if text is None else number(text, option)


def kelvin(celsius: float | None, option: str = "--temp") -> float | None:
    if celsius is not None and not -ZERO_CELSIUS < celsius < 1000:
        raise InputError(f"{celsius:g} °C is not a possible temperature", option)
    return None if celsius is None else celsius + ZERO_CELSIUS
