"""``modelgen deembed``."""

import math
from pathlib import Path
from typing import Annotated

import typer

from modelgen.cli.printing import print_notices


def deembed(
    file: Annotated[Path, typer.Argument(help="The measured two-port: Touchstone or MDM.")],
    open: Annotated[Path, typer.Option(help="The open dummy.")],
    out: Annotated[Path, typer.Option("--out", "-o", help="The file to write: .mdm, or .s2p for one bias.")],
    short: Annotated[Path | None, typer.Option(help="The short dummy.")] = None,
    input_lead: Annotated[
        Path | None, typer.Option(help="Port 1's lead as a thru, in place of a short.")
    ] = None,
    output_lead: Annotated[
        Path | None, typer.Option(help="Port 2's lead as a thru, from the device out.")
    ] = None,
    lead_open: Annotated[
        Path | None, typer.Option(help="The pads of those thrus; by default --open.")
    ] = None,
    swap_ports: Annotated[bool, typer.Option("--swap-ports", help="Exchange the result's ports.")] = False,
) -> None:
    """Remove pads and leads from measured S-parameters."""
    from modelgen.data.networks import describe_band
    from modelgen.data.units import engineering
    from modelgen.flows.deembed import deembed

    result = deembed(
        file,
        out,
        open=open,
        short=short,
        input_lead=input_lead,
        output_lead=output_lead,
        lead_open=lead_open,
        swap_ports=swap_ports,
    )
    print_notices(result.notices)
    count = len(result.networks)
    print(f"{result.method}: {count} bias{'es' * (count > 1)}, {describe_band(result.networks.freq)}")
    if math.isfinite(result.ft):
        print(f"{'peak ' * (count > 1)}fT: {engineering(result.ft, 'Hz')}")
    print(f"written: {result.out}")


def register(app: typer.Typer) -> None:
    app.command()(deembed)
