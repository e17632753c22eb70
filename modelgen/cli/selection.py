"""The options that say what the files lack, and that overrule the choice of devices."""

from typing import Annotated

import typer

Width = Annotated[
    str | None, typer.Option("--w", help="Width of devices whose files give none, such as 10u.")
]
Length = Annotated[
    str | None, typer.Option("--l", help="Length of devices whose files give none, such as 1u.")
]
Names = Annotated[
    str | None,
    typer.Option(help="A pattern that reads sizes and more from paths, such as 'R2-{w:um}-{l:nm}'."),
]
Discrete = Annotated[
    bool, typer.Option("--discrete", help="The devices are discrete parts, with no known size.")
]
Strict = Annotated[bool, typer.Option("--strict", help="Stop at a file that cannot be read.")]
Keep = Annotated[
    list[str] | None,
    typer.Option(
        help="Use these devices even if they look bad: a site, part of a file name or a glob; '*' is all."
    ),
]
Exclude = Annotated[
    list[str] | None, typer.Option(help="Leave these out: a site, part of a file name or a glob.")
]
