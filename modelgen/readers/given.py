"""What the user says of files that do not say it themselves."""

from dataclasses import dataclass

from modelgen.data.metadata import Metadata
from modelgen.errors import InputError
from modelgen.readers.patterns import NamePattern, parse_pattern

_LARGEST = {"w": 0.1, "l": 0.01}
"""A larger number was not meant in metres."""


@dataclass(frozen=True)
class Given:
    """The options ``--w``, ``--l``, ``--names`` and ``--discrete``."""

    w: float | None = None
    l: float | None = None
    names: str | None = None
    """A pattern on paths, such as ``R2-{w:um}-{l:nm}``."""
    discrete: bool = False
    """The devices have no known size, whatever their files say."""

    def __post_init__(self) -> None:
        for name, value in (("w", self.w), ("l", self.l)):
            if value is not None and self.discrete:
                raise InputError(
                    "a discrete part has no size; leave out one of the two", f"--discrete and --{name}"
                )
            if value is not None and not 1e-9 <= value <= _LARGEST[name]:
                raise InputError(f"{value:g} m is not a possible size; write it as 10u or 130n", f"--{name}")

    @property
    def defaults(self) -> Metadata:
        """What holds for files that say nothing of it."""
        return Metadata.of("--w", {"w": self.w}).over(Metadata.of("--l", {"l": self.l}))

    @property
    def patterns(self) -> tuple[NamePattern, ...]:
        try:
            return () if self.names is None else (parse_pattern(self.names),)
        except ValueError as error:
            raise InputError(str(error), "--names") from error
