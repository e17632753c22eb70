"""``modelgen examples``."""

from pathlib import Path

import typer

from modelgen.cli.options import Out


def examples(out: Out = Path()) -> None:
    """Write the simulated measurements that the manual's examples read."""
    from modelgen.flows.examples import examples

    print("wrote", " and ".join(map(str, examples(out))))


def register(app: typer.Typer) -> None:
    app.command()(examples)
