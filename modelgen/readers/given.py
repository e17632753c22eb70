"""What the user says of files that do not say it themselves."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Given:
    """The options ``--w``, ``--l``, ``--names`` and ``--discrete``."""

    w: float | None = None
    l: float | None = None
    names: str | None = None
    """A pattern on paths, such as ``R2-{w:um}-{l:nm}``."""
    discrete: bool = False
    """The devices have no known size, whatever their files say."""
