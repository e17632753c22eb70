"""MATLAB files as sheets: vectors become columns, and single values become statements."""

import io
import math
import re
import struct
import warnings
import zlib
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from modelgen.errors import InputError
from modelgen.readers import limits

Cells = list[list[str]]
_SAVE_AGAIN = "load it in MATLAB or Octave and write it again with save(name, '-v7')"
_HEADER = 128
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = frozenset((1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18))
_LEADING_PARTS = {1: 3, 2: 5, 3: 6, 16: 3, 17: 4}
"""By class, of those that hold other arrays: cell, struct, object, function and opaque."""
_SPARSE, _OPAQUE, _COMPLEX = 5, 17, 0x800
_SETTINGS = re.compile(r"set_?up|settings?|param(?:eter)?s?|config|cfg|meta(?:data)?|info|bias(?:es)?", re.I)
_DEEPEST, _MOST_ARRAYS = 20, 200_000


def is_matlab(path: Path, content: bytes) -> bool:
    """Version 4 has no mark, and so is known by its name."""
    others = (b"# Created by Octave", b"\x89HDF", b"Octave-1")
    is_named = path.suffix.lower() == ".mat" and (b"\0" in content[:4] or content.startswith(others))
    return is_named or (content.startswith(b"MATLAB ") and b"MAT-file" in content[:40])


def matlab_tables(path: Path, content: bytes) -> list[tuple[str, Cells]]:
    """The name and the rows of each table that the variables make."""
    if content.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise InputError(f"is a MATLAB 7.3 (HDF5) file, which is not read; {_SAVE_AGAIN}", path)
    if content.startswith((b"# Created by Octave", b"Octave-1")):
        raise InputError(f"is in Octave's own format, which is not read; {_SAVE_AGAIN}", path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            checked = _checked(path, content) if content.startswith(b"MATLAB") else content
            from scipy.io import loadmat  # Slow to import, and a refusal does not need it.

            variables = loadmat(io.BytesIO(checked))
    except InputError:
        raise
    except Exception as error:  # scipy has no one error for a bad file.
        raise InputError(f"the MATLAB file is truncated or damaged: {error}", path) from error
    own = {name: value for name, value in variables.items() if not name.startswith("__")}
    tables = list(_Scopes(path).tables("", own, {}))
    if not tables and any(type(value).__name__ == "MatlabOpaque" for value in own.values()):
        raise InputError("holds a MATLAB table or object, which is not read; export it with writetable", path)
    return tables


def _checked(path: Path, content: bytes) -> bytes:
    """The file unpacked. scipy trusts its sizes and types, and crashes the process if they are wrong."""
    order = {b"IM": "<", b"MI": ">"}[content[_HEADER - 2 : _HEADER]]
    parts, room = [content[:_HEADER]], limits.MAX_FILE_BYTES
    for kind, body in _elements(memoryview(content)[_HEADER:], order):
        if kind == _COMPRESSED:
            _, size = struct.unpack(f"{order}II", zlib.decompressobj().decompress(body, 8))
            if size > room:
                raise InputError(
                    f"unpacks to more than the limit of {limits.MAX_FILE_BYTES / 1e6:g} MB", path
                )
            unpacked = zlib.decompressobj().decompress(body, size + 16)
            ((kind, body),) = _elements(memoryview(unpacked), order)
        room = max(room - len(body), 0)
        parts += [struct.pack(f"{order}II", kind, len(body)), bytes(body)]
    whole = b"".join(parts)
    pending = [(kind, body, 0) for kind, body in _elements(memoryview(whole)[_HEADER:], order)]
    for count, (kind, body, depth) in enumerate(pending):
        if count > _MOST_ARRAYS or len(pending) > _MOST_ARRAYS:
            raise InputError(f"has more than the limit of {_MOST_ARRAYS:,} arrays", path)
        if kind != _MATRIX or depth > _DEEPEST:
            raise ValueError("a variable is no array")
        pending += [(k, inner, depth + 1) for k, inner in _inner_arrays(path, body, order)]
    return whole


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """The type and the content of each tagged element."""
    at = count = 0
    while at < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:  # Up to four bytes share the tag's eight.
            kind, size, start, step = kind & 0xFFFF, kind >> 16, at + 4, 8
        else:
            start, step = at + 8, 8 + size + (0 if kind == _COMPRESSED else -size % 8)
        if start + size > min(len(data), at + step) or (count := count + 1) > _MOST_ARRAYS + 9:
            raise ValueError("a variable ends early, or has too many parts")
        yield kind, data[start : start + size]
        at += step


def _inner_arrays(path: Path, body: memoryview, order: str) -> list[tuple[int, memoryview]]:
    """The arrays within an array, once its own parts are found sound."""
    parts = list(_elements(body, order))
    if not parts:
        return []
    flags, _ = struct.unpack(f"{order}II", parts[0][1])
    kind = flags & 0xFF
    leading = _LEADING_PARTS.get(kind, (6 if kind == _SPARSE else 4) + bool(flags & _COMPLEX))
    shape = () if kind == _OPAQUE else np.frombuffer(parts[1][1], f"{order}i4").tolist()
    is_sound = len(parts) >= leading and all(part in _PLAIN_TYPES for part, _ in parts[:leading])
    is_sound &= kind in _LEADING_PARTS or len(parts) == leading
    is_sound &= kind == _OPAQUE or (len(shape) >= 2 and min(shape) >= 0)
    if not is_sound or (kind != _SPARSE and math.prod(shape) > len(body)):
        raise ValueError("a variable's parts do not agree")
    if kind != _SPARSE and max(shape, default=0) > limits.MAX_POINTS:
        raise InputError(f"has more than the limit of {limits.MAX_POINTS:,} rows", path)
    return parts[leading:]


def _as_matrix(value: Any) -> Any:
    """A cell array of equally long vectors, as a matrix with a column a cell. Anything else, as it is."""
    items = list(value.ravel(order="F")) if value.dtype.kind == "O" else []
    vectors = [
        v for v in items if type(v) is np.ndarray and v.dtype.kind in "iuf" and v.size == max(v.shape) > 1
    ]
    if len(items) < 2 or len(vectors) < len(items) or len({v.size for v in vectors}) > 1:
        return value
    matrix = np.column_stack([v.ravel() for v in vectors])
    return value if len(matrix) == len(items) else matrix


def _text_lists(arrays: Mapping[str, Any]) -> Iterator[list[str]]:
    """The cell arrays of texts, such as the ``colheaders`` that ``importdata`` makes."""
    for value in (value for value in arrays.values() if value.dtype.kind == "O"):
        if all(type(v) is np.ndarray and v.dtype.kind == "U" and v.size == 1 for v in value.flat):
            yield [str(v.item()) for v in value.flat]


class _Scopes:
    """The file's variables, and the fields of each struct, are scopes. Inner ones see the outer's values."""

    def __init__(self, path: Path) -> None:
        self.path, self.cells = path, 0

    def tables(
        self, name: str, own: Mapping[str, Any], outer: Mapping[str, Any]
    ) -> Iterator[tuple[str, Cells]]:
        arrays = {key: value for key, value in own.items() if type(value) is np.ndarray and value.size}
        arrays = {key: _as_matrix(value) for key, value in arrays.items()}
        plain = {key: value for key, value in arrays.items() if value.dtype.kind in "iufU"}
        structs = {key: value for key, value in arrays.items() if value.dtype.names}
        # A struct of settings holds single values, which say something of all the data beside it.
        for name_of_struct, value in ((key, value) for key, value in structs.items() if value.size == 1):
            fields = {key: value.flat[0][key] for key in value.dtype.names or ()}
            if _SETTINGS.fullmatch(name_of_struct) or all(
                getattr(f, "size", 2) <= 1 for f in fields.values()
            ):
                fields = {k: v for k, v in fields.items() if type(v) is np.ndarray}
                plain = {k: v for k, v in fields.items() if v.size and v.dtype.kind in "iufU"} | plain
        seen = {**outer, **plain}
        # In a saved workspace, a lone "m" is a loop's counter.
        counters = {"m"} if not {"w", "l"} <= seen.keys() else set()
        titles = [
            [f"{'loop_' * (key in counters)}{key} = {value.item()}"]
            for key, value in seen.items()
            if value.size == 1
        ]
        series = {key: value for key, value in seen.items() if value.size > 1 and value.dtype.kind != "U"}
        for part, rows in self._tables(series, set(plain)):
            header = [texts for texts in _text_lists(arrays) if part and len(texts) == len(rows[0])]
            yield " ".join(filter(None, [name, part])), [*titles, *header[:1], *rows]
        vectors = {key: value for key, value in seen.items() if value.size == max(value.shape)}
        for key, value in arrays.items():
            items = value.ravel(order="F") if value.dtype.names or value.dtype.kind == "O" else ()
            for k, item in enumerate(items, 1):
                label = ".".join(filter(None, [name, key])) + (f"({k})" if value.size > 1 else "")
                inner = {f: item[f] for f in value.dtype.names} if value.dtype.names else {key: item}
                yield from self.tables(label, inner, vectors)

    def _tables(self, series: Mapping[str, Any], own: set[str]) -> Iterator[tuple[str, Cells]]:
        shapes: dict[tuple[int, ...], list[str]] = defaultdict(list)
        for key, value in series.items():
            shapes[value.squeeze().shape].append(key)
        axes: set[str] = set()
        for shape, keys in sorted(shapes.items(), key=lambda item: -len(item[0])):
            if own.isdisjoint(keys) or axes.issuperset(keys):
                continue
            columns = {key: series[key].squeeze() for key in keys}
            along = {} if len(shape) == 1 else self._along(shape, keys[0], series)
            axes |= set(along)
            if len(shape) == 2 and len(keys) == 1 and not along:
                matrix = columns[keys[0]]
                yield keys[0], self._cells(matrix if shape[0] >= shape[1] else matrix.T)
                continue
            # The longest axis is the sweep.
            whole = [
                np.moveaxis(np.broadcast_to(c, shape), np.argmax(shape), -1)
                for c in (along | columns).values()
            ]
            self._count(len(whole) * math.prod(shape), math.prod(shape))
            rows = self._cells(np.column_stack([column.ravel() for column in whole]))
            yield "", [[*along, *columns], *rows]

    def _along(self, shape: tuple[int, ...], matrix: str, series: Mapping[str, Any]) -> dict[str, Any]:
        """The vectors that run along the axes of a matrix, shaped to be broadcast against it."""
        vectors = {k: v for k, v in series.items() if v.size == max(v.shape) and v.size in shape}
        is_oriented = len(shape) == 2 and len({value.shape for value in vectors.values()}) == 2
        along = {}
        for key, value in vectors.items():
            if shape.count(value.size) > 1 and not is_oriented:
                cause = f"{matrix} is square, so {key} may run along either axis"
                raise InputError(f"{cause}; save the voltages as matrices, as ndgrid makes them", self.path)
            axis = shape.index(value.size) if shape.count(value.size) == 1 else int(value.shape[0] == 1)
            along[key] = value.reshape([-1 if k == axis else 1 for k in range(len(shape))])
        return along

    def _count(self, cells: int, rows: int) -> None:
        if rows > limits.MAX_POINTS or self.cells + cells > limits.MAX_CELLS:
            cause = f"has more than the limit of {limits.MAX_POINTS:,} rows or {limits.MAX_CELLS:,} cells"
            raise InputError(cause, self.path)

    def _cells(self, matrix: Any) -> Cells:
        self._count(matrix.size, len(matrix))
        self.cells += matrix.size
        return [[f"{value:.15g}" for value in row] for row in matrix.tolist()]
