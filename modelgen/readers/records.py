"""Drain currents as a file has them, before signs, sweeps and devices are worked out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from modelgen.arrays import Floats, Indices
from modelgen.data.metadata import Metadata
from modelgen.errors import InputError

CURRENTS = ("id", "ig", "ib")
IN_A_PROJECT = "under [[data]] in a project (modelgen init drafts one)"
EXAMPLE_BIAS = {"vg": "1.8 V", "vd": "50 mV"}


class NoMeasurementError(InputError):
    """The file is sound, but is not a measurement that modelgen uses. In a folder it is skipped."""


class NoVoltageError(InputError):
    """A table has a drain current, but nothing gives its gate or its drain voltage."""


@dataclass(frozen=True, eq=False)
class Record:
    """The points of one device at one temperature in one file."""

    file: Path
    metadata: Metadata
    """All that is known, from the project, the file and its names."""
    values: Mapping[str, Floats]
    """``vg``, ``vd`` and ``vb`` from the source, and ``id``; ``ig`` and ``ib`` if measured."""
    lines: Indices
    """The line of each point."""
    source_known: bool = False
    """Whether the source's voltage was stated and not just taken to be zero."""
    blocks: Sequence[int] = ()
    """The number of points in each sweep, if the format marks sweeps."""
    part: str = ""
    """The sheet or record of the file, if it has several."""
    maybe_cut: bool = False
    """The last point is on a last line that has no line end."""
    notices: Sequence[str] = ()
    loose_drain: bool = False
    """The drain's voltage is called Vsd, but the gate's not Vsg. Many laboratories mean Vds by that."""

    def error(self, cause: str, point: int | None = None) -> InputError:
        line = None if point is None else int(self.lines[point])
        return InputError(f"{self.part}: {cause}" if self.part else cause, self.file, line)


def missing_voltage(name: str) -> str:
    """The cause to give when a file has no gate or no drain voltage."""
    terminal = "gate" if name == "vg" else "drain"
    bias = EXAMPLE_BIAS[name]
    return (
        f"gives no {terminal} voltage; if it was held, put {name.title()}={bias.replace(' ', '')} "
        "in the file's name "
        f'or give {name} = "{bias}" {IN_A_PROJECT}; if a column has it, give columns = '
        f'{{ {name} = "its heading" }} there'
    )
