"""A device's three-port admittances, and reading them back from a ``threeport`` result folder."""

import contextlib
import itertools
import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from modelgen.arrays import Complexes, Floats, Indices
from modelgen.data.devices import Geometry, Polarity
from modelgen.data.table import Column, read_table
from modelgen.data.text import read_text
from modelgen.errors import InputError

RESULT_KIND = "threeport"
VOLTAGES = ("Vgs", "Vds", "Vbs")
VGS, VDS = 0, 1


@dataclass(frozen=True, eq=False)
class ThreePort:
    """Y by bias, frequency, row and column. The ports are gate, drain and source, against the body."""

    polarity: Polarity
    geometry: Geometry | None
    temp: float
    bias: Floats
    """Rows of Vgs, Vds and Vbs with their true signs."""
    freq: Floats
    y: Complexes
    resistances: tuple[float, float, float]
    """In series with the gate, drain and source. ``y`` includes them; the charges are those inside them."""
    folder: Path

    @property
    def size(self) -> Geometry:
        """The geometry, for whatever cannot do without it."""
        if self.geometry is None:
            cause = "does not say how large the device is; run 'modelgen threeport' again with --w and --l"
            raise InputError(cause, self.folder)
        return self.geometry

    @property
    def bench_bias(self) -> Floats:
        """Rows of vd, vg and vb, signed as in ``devices``."""
        return self.polarity.sign * self.bias[:, [1, 0, 2]]

    @property
    def top(self) -> int:
        """The bias with the most gate and then drain voltage, among those with the least body bias."""
        vd, vg, vb = self.bench_bias.T
        return int(np.lexsort([vd, vg, -np.abs(vb)])[-1])

    def sweep(self, column: int, through: int) -> Indices:
        """The biases that differ from row ``through`` only in one column of ``bias``, in rising order."""
        others = np.delete(self.bias, column, axis=1)
        rows = np.flatnonzero(np.all(others == others[through], axis=1))
        return rows[np.argsort(self.polarity.sign * self.bias[rows, column])]

    def describe(self, row: int, without: int | None = None) -> str:
        """One bias in words, perhaps without the column that is swept."""
        stated = zip(VOLTAGES, self.bias[row], strict=True)
        return ", ".join(f"{n} = {v:g} V" for k, (n, v) in enumerate(stated) if k != without and (v or k < 2))

    @property
    def files(self) -> tuple[Path, Path]:
        return self.folder / "result.json", self.folder / "y.csv"


def y_columns(terminals: str) -> list[str]:
    return [f"{part}_y{i}{j}" for i in terminals for j in terminals for part in ("re", "im")]


def read_y(path: Path) -> tuple[Floats, Floats, Complexes]:
    """The biases, frequencies and matrices of a ``y.csv``."""
    header, table = _as_written(path) or _as_saved_again(path)
    at = header.index("freq")
    freq = np.unique(table[:, at])
    if table.shape[1] != len(header) or len(table) % len(freq) or not np.isfinite(table).all():
        raise InputError("is damaged: rows or values are missing", path)
    grid = table.reshape(-1, len(freq), len(header))
    if np.any(grid[..., at] != freq) or np.any(grid[..., :at] != grid[:, :1, :at]):
        raise InputError("is damaged: each bias must have all the frequencies, in rising order", path)
    y = np.ascontiguousarray(grid[..., at + 1 :]).view(complex).reshape(len(grid), len(freq), 3, 3)
    return np.pad(grid[:, 0, :at], [(0, 0), (0, 3 - at)]), freq, y


def _as_written(path: Path) -> tuple[list[str], Floats] | None:
    """The quick way, which a full grid's five million numbers need."""
    with contextlib.suppress(OSError, ValueError), path.open(encoding="utf-8") as stream:
        header, first = stream.readline().strip().split(","), stream.readline()
        if first.strip() and header in (
            ["vg", "vd", *body, "freq", *y_columns("gds")] for body in ([], ["vb"])
        ):
            return header, np.loadtxt(itertools.chain([first], stream), delimiter=",", ndmin=2)
    return None


def _as_saved_again(path: Path) -> tuple[list[str], Floats]:
    """Whatever a spreadsheet made of it."""
    columns = [Column("vg", "V"), Column("vd", "V"), Column("vb", "V", required=False), Column("freq", "Hz")]
    columns += [Column(name, "S") for name in y_columns("gds")]
    table = read_table(path, columns)
    header = [column.name for column in columns if column.name in table]
    return header, np.column_stack([table.numbers(name) for name in header])


def read_three_port(folder: Path) -> ThreePort:
    """What ``modelgen threeport`` wrote in ``folder``."""
    path = folder / "result.json"
    if not path.is_file():
        raise InputError("is not a result folder of 'modelgen threeport': it has no result.json", folder)
    try:
        stored = json.loads(read_text(path))
        if stored["kind"] != RESULT_KIND:
            raise ValueError(stored["kind"])
        device = stored["device"]
        geometry = Geometry(**device["geometry"]) if device["geometry"] else None
        polarity, temp = Polarity(device["polarity"]), float(device["temp"])
        rg, rd, rs = (float(stored["resistances"][name]) for name in ("rg", "rd", "rs"))
    except (ValueError, KeyError, TypeError) as error:
        raise InputError("is not a result of 'modelgen threeport'", path) from error
    return ThreePort(polarity, geometry, temp, *read_y(folder / "y.csv"), (rg, rd, rs), folder)
