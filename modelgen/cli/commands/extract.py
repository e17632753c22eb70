"""``modelgen extract``: one sub-command a published method."""

import importlib
import pkgutil
from typing import TYPE_CHECKING

import typer

from modelgen.cli import methods
from modelgen.cli.printing import console, print_notices, print_table

if TYPE_CHECKING:
    from modelgen.results.extraction import Extraction


def print_extraction(extraction: "Extraction") -> None:
    """Each finding's values and warnings, and where the outputs are."""
    from modelgen.results.extraction import VALUE_HEADER

    print_notices(extraction.notices)
    for finding in extraction.findings:
        if finding.rows:
            print_table(VALUE_HEADER, finding.rows, finding.title)
        for warning in finding.extracted.warnings:
            console(stderr=True).print(f"warning: {finding.title}: {warning}", soft_wrap=True)
    print(f"result: {extraction.result}\nreport: {extraction.report}")


def register(app: typer.Typer) -> None:
    extract = typer.Typer(no_args_is_help=True, help="Run a published closed-form extraction method.")
    for module in pkgutil.iter_modules(methods.__path__):
        importlib.import_module(f"{methods.__name__}.{module.name}").register(extract)
    app.add_typer(extract, name="extract")
