"""Three-port admittances, read back from a ``threeport`` result folder."""

import contextlib
import itertools
import json
from pathlib import Path

import numpy as np

from modelgen.arrays import Complexes, Floats
from modelgen.data.devices import Geometry, Polarity
from modelgen.data.three_ports import ThreePort
from modelgen.errors import InputError
from modelgen.paths import PathLike
from modelgen.readers.tables.table import Column, read_table
from modelgen.readers.text import read_text

RESULT_KIND = "threeport"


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


def read_three_port(folder: PathLike) -> ThreePort:
    """What ``modelgen threeport`` wrote in ``folder``."""
    folder = Path(folder)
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
        flavour = str(device.get("flavour", ""))
        rg, rd, rs = (float(stored["resistances"][name]) for name in ("rg", "rd", "rs"))
    except (ValueError, KeyError, TypeError) as error:
        raise InputError("is not a result of 'modelgen threeport'", path) from error
    return ThreePort(polarity, geometry, temp, *read_y(folder / "y.csv"), (rg, rd, rs), folder, flavour)
