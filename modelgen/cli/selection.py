"""The options with which the user overrules the choice of devices."""

from typing import Annotated

import typer

Keep = Annotated[
    list[str] | None,
    typer.Option(
        help="Use these devices even if they look bad: a site, part of a file name or a glob; '*' is all."
    ),
]
Exclude = Annotated[
    list[str] | None, typer.Option(help="Leave these out: a site, part of a file name or a glob.")
]
