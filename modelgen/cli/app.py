"""The ``modelgen`` command."""

import gc
import importlib
import pkgutil
import sys
from typing import Annotated

import typer

from modelgen import __version__
from modelgen.cli import commands
from modelgen.errors import ModelgenError


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"modelgen {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Measured MOSFET data in, verified SPICE libraries out."""


def build_app() -> typer.Typer:
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback()(_root)
    for module in pkgutil.iter_modules(commands.__path__):
        importlib.import_module(f"{commands.__name__}.{module.name}").register(app)
    return app


def main(arguments: list[str] | None = None) -> None:
    """Exit status: 0 done, 1 a verification failed, 2 bad input, 3 the simulator is missing or failed."""
    gc.set_threshold(50_000)  # The default of 700 collects hundreds of times while the imports load.
    try:
        build_app()(arguments, prog_name="modelgen")
    except ModelgenError as error:
        print("modelgen: error:", " ".join(str(error).splitlines()), file=sys.stderr)
        sys.exit(error.exit_status)
