"""``modelgen init``."""

import shlex
from pathlib import Path
from typing import Annotated

import typer


def init(data: Annotated[Path, typer.Argument(help="A folder of measurements, or one file.")]) -> None:
    """Draft DATA/modelgen.toml: the files by layout, guesses at their columns and names, and blanks."""
    from modelgen.flows.init import init

    project = init(data)
    print(project.read_text(encoding="utf-8"))
    target = project.parent if data.is_dir() else project
    print(f"Wrote {project}. Check it, then run: modelgen inspect {shlex.quote(str(target))}")


def register(app: typer.Typer) -> None:
    app.command()(init)
