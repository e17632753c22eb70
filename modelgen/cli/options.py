"""Arguments that several commands share, and their conversion to SI and kelvin."""

import re
from collections.abc import Sequence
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
    str | None,
    typer.Option(
        help=(
            "Model family: bsim3 (the default), bsim4, level1, level3, mos6, level6, level6-domains, "
            "or your own FILE.toml."
        )
    ),
]
BY_TYPE = "By device type: VALUE,nfet_hv=VALUE."
Oxides = Annotated[
    list[str] | None, typer.Option("--tox", help=f"Gate oxide thickness, such as 4.15n. {BY_TYPE}")
]


def number(text: str, option: str) -> float:
    """A number with an optional SPICE suffix."""
    try:
        return parse_number(text)
    except ValueError as error:
        raise InputError(str(error), option) from error


def optional_number(text: str | None, option: str) -> float | None:
    return None if text is None else number(text, option)


def by_type(texts: Sequence[str] | None, option: str) -> dict[str, str] | None:
    """``4n,nfet_hv=7n``, in one option or several, by device type. A value without a type is under ""."""
    values: dict[str, str] = {}
    for text in texts or ():
        items = [item.rpartition("=") for item in text.split(",")]
        own = {name.strip().lower(): value.strip() for name, _, value in items}
        if len(own) < len(items):
            raise InputError(
                f"{text!r} gives two values for one device; name the types, as in nfet_hv=VALUE", option
            )
        values |= own
    return values or None


def numbers_by_type(
    texts: Sequence[str] | None, option: str, scale: float = 1.0
) -> float | dict[str, float] | None:
    values = {name: scale * number(text, option) for name, text in (by_type(texts, option) or {}).items()}
    return values[""] if list(values) == [""] else values or None


def kelvin(celsius: float | None, option: str = "--temp") -> float | None:
    if celsius is not None and not -ZERO_CELSIUS < celsius < 1000:
        raise InputError(f"{celsius:g} °C is not a possible temperature", option)
    return None if celsius is None else celsius + ZERO_CELSIUS


def bin_counts(text: str) -> tuple[int, int] | None:
    found = re.fullmatch(r"(\d{1,3})x(\d{1,3})", "1x1" if text == "1" else text.lower())
    if not found and text != "auto":
        raise InputError(f"{text!r} is not auto, 1, or two counts such as 4x2", "--bins")
    return (int(found[1]), int(found[2])) if found else None
