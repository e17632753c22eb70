"""What is sent to a simulator process, and what comes back."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray


@dataclass(frozen=True)
class Analysis:
    """One ngspice analysis, such as ``dc v1 0 1 0.1``, and the vectors to read from it."""

    command: str
    vectors: tuple[str, ...]
    points: int | None = None
    """The length that every vector must have, when it is known beforehand."""
    before: tuple[str, ...] = ()
    """Commands to run first, such as ``alter``. A circuit that they change is not reused."""


@dataclass(frozen=True)
class Job:
    """A circuit and its analyses. Neither text has a title line or ``.end``."""

    library: str
    circuit: str
    analyses: tuple[Analysis, ...]
    alterable: bool = False
    """The library is modelgen's own, so new ``.model`` numbers may be set without loading it again."""
    timeout: float = 60.0
    fresh: bool = False
    """Load the circuit even if the worker holds it."""
    changes: tuple[tuple[str, str, str], ...] = ()
    """Numbers to set after those of an ``alterable`` library: the card's name, the parameter, the value."""


@dataclass(frozen=True)
class Output:
    """One array an analysis, with one row a vector; complex for AC."""

    tables: tuple[NDArray[Any], ...]
    messages: tuple[str, ...] = ()
    """Everything that ngspice printed, each distinct line once."""


@dataclass(frozen=True)
class Failure:
    """A job that crashed, hung or was aborted. It carries no numbers."""

    reason: str
    messages: tuple[str, ...] = ()
    reused: bool = False
    """It ran on a circuit left by another job, whose card, half altered, may be what ngspice refused."""
    orderly: bool = False
    """A model's own check refused a parameter, which leaves the process sound."""
