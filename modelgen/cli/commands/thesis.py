"""``modelgen thesis``."""

from typing import Annotated

import typer

from modelgen.cli.options import Jobs, Out
from modelgen.cli.printing import print_table


def thesis(
    out: Out,
    scale_junctions: Annotated[bool, typer.Option(help="Scale the junction capacitance to 77 K.")] = False,
    compare: Annotated[
        bool, typer.Option(help="Simulate the thesis's rings, and print its figures and ours.")
    ] = False,
    jobs: Jobs = None,
) -> None:
    """Write the 300 K and 77 K cards of Hwang's thesis as a library."""
    from modelgen.flows.thesis import thesis_ratios, write_thesis_library
    from modelgen.spice.pool import Pool

    print(f"library: {write_thesis_library(out, scale_junctions)}")
    if compare:
        with Pool(jobs) as pool:
            ratios = thesis_ratios(pool)
        header = ["ratio", "thesis", *(f"ours at {vdd:g} V" for vdd in ratios[0].ours)]
        print_table(header, [[ratio.name, ratio.thesis, *ratio.ours.values()] for ratio in ratios])


def register(app: typer.Typer) -> None:
    app.command()(thesis)
