"""The options of every command that reads someone else's library."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from modelgen.cli.options import BY_TYPE
from modelgen.errors import InputError

_PANEL = "Loading the library"

LibraryFile = Annotated[Path, typer.Argument(help="A SPICE library or model file, or a fit's folder.")]
Section = Annotated[
    str | None,
    typer.Option(help="Its .lib section, or several with commas; by default tt.", rich_help_panel=_PANEL),
]
Include = Annotated[
    list[Path] | None,
    typer.Option("--include", help="A file to read first, such as a kit's switches.", rich_help_panel=_PANEL),
]
Param = Annotated[
    list[str] | None,
    typer.Option("--param", help="NAME=VALUE; it wins over the library's .param.", rich_help_panel=_PANEL),
]
Osdi = Annotated[
    list[Path] | None,
    typer.Option("--osdi", help="A compiled Verilog-A model. It runs as code.", rich_help_panel=_PANEL),
]
Nmos = Annotated[
    list[str] | None,
    typer.Option("--nmos", help=f"The NMOS's name, if there are several. {BY_TYPE}", rich_help_panel=_PANEL),
]
Pmos = Annotated[
    list[str] | None,
    typer.Option("--pmos", help=f"The PMOS's name, if there are several. {BY_TYPE}", rich_help_panel=_PANEL),
]


def parameters(texts: Sequence[str] | None) -> dict[str, str]:
    """``--param``'s values by name."""
    pairs = [text.partition("=") for text in texts or ()]
    for name, _, value in pairs:
        if not value.strip():
            raise InputError(f"{name!r} has no value; write NAME=VALUE", "--param")
    return {name.strip(): value.strip() for name, _, value in pairs}
