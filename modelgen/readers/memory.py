"""Columns and arrays in memory as a sheet, so that they are read by the same rules as a file."""

from collections.abc import Mapping
from typing import Any, get_args

import numpy as np

from modelgen.errors import InputError
from modelgen.readers.project import ColumnName
from modelgen.readers.tables.sheets import Row

_ARGUMENTS = (
    *(name for name in get_args(ColumnName) if name not in ("v", "i", "c")),
    "vgs",
    "vds",
    "vbs",
    "compliance",
)
_UNITS = {"temp": " (K)", "w": " (m)", "l": " (m)"}
"""Of arguments whose bare numbers would mean something else, or be refused, in a file."""


def rows_of(columns: Any, arrays: Mapping[str, Any]) -> list[Row]:
    """A header, then one row a point, numbered from 0. ``arrays`` are in SI and kelvin, and are broadcast."""
    if (
        columns is not None
        and not hasattr(columns, "keys")
        and not getattr(columns, "dtype", np.dtype(float)).names
    ):
        raise InputError("the table must be a DataFrame, a dict of columns or a structured array")
    headings = [] if columns is None else columns.keys() if hasattr(columns, "keys") else columns.dtype.names
    given = {str(heading): columns[heading] for heading in headings}
    if unknown := arrays.keys() - _ARGUMENTS:
        raise InputError(
            f"{min(unknown)!r} is not a column of a measurement; choose from {', '.join(_ARGUMENTS)}"
        )
    given |= {name + _UNITS.get(name, ""): values for name, values in arrays.items() if values is not None}
    try:
        cells = np.broadcast_arrays(*(np.asarray(values) for values in given.values()))
    except ValueError as error:
        shapes = ", ".join(f"{name} {np.shape(np.asarray(values, object))}" for name, values in given.items())
        raise InputError(f"the columns do not have matching shapes: {shapes}") from error
    if not cells or not cells[0].size:
        raise InputError("the table holds no points")
    texts = zip(*([_cell(value) for value in column.ravel().tolist()] for column in cells), strict=True)
    return [Row(-1, list(given)), *(Row(k, row) for k, row in enumerate(texts))]


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return str(int(value))
    return "" if value is None or str(value) in ("nan", "<NA>") else str(value).strip()
