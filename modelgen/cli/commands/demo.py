"""``modelgen demo``."""

from pathlib import Path

import typer

from modelgen.cli.commands.fit import print_fit
from modelgen.cli.options import Jobs, Out
from modelgen.cli.printing import fit_progress


def demo(out: Out = Path("out/demo"), jobs: Jobs = None) -> None:
    """Fit a small simulated NMOS and PMOS wafer that ships with modelgen."""
    from modelgen.flows.demo import demo, demo_wafer

    with fit_progress() as progress:
        result = demo(out, jobs=jobs, progress=progress)
    print_fit(result)
    print(f"data:    {demo_wafer()}")


def register(app: typer.Typer) -> None:
    app.command()(demo)
