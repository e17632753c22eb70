"""Text tables and workbooks, as rows of cells. What the cells mean is decided elsewhere."""

import csv
import io
import re
import zipfile
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from modelgen.errors import InputError
from modelgen.readers import limits
from modelgen.readers.tables.matlab import is_matlab, matlab_tables
from modelgen.readers.text import read_bytes, read_text

WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_SAMPLE_LINES = 100
_QUOTED = re.compile(r'"[^"]*"')
_ONE_ITEM_LIST = re.compile(r"(?<!\w)(?<![^\W\d] )\[ ?([-+]?\d+(?:\.\d*(?:e[-+]?\d+)?|e[-+]?\d+))\]")
"""A reading as a Python script prints it if its instrument returns a list."""
_PADDED = re.compile(r"[ \t]*([,;|])[ ]*(?:\t(?=[^\t]*\1))?")
_SPACED_NUMBERS = re.compile(r"\s*(?:[-+]?[\d,]*\d(?:[eE][-+]?\d+)?(?: ?[^\W\d]+)?(?:\s+|$)){2,}")
# Between spaces, a unit stays with the number before it, and a bracket with the name before it.
_WORD = re.compile(
    r'"([^"]*)"|((?:[A-Z] )?[-+.\d]\S* (?:[fpnuµμmk]?[VAsFm]|[kMG]?Hz|°?C|K)(?!\S)'
    r"|[^\s(\[]+(?: ?[(\[][^)\]]*[)\]])*(?!\S)|\S+)"
)


@dataclass(frozen=True)
class Row:
    """The trimmed cells of a line that is not empty, without the empty ones at its end."""

    line: int
    cells: Sequence[str]

    @property
    def text(self) -> str:
        return " ".join(cell for cell in self.cells if cell)


@dataclass(frozen=True, eq=False)
class Sheet:
    """A text file, or one sheet of a workbook."""

    path: Path
    rows: Sequence[Row]
    name: str = ""
    """Of a workbook's sheet."""
    complete: bool = True
    """False for text whose last line has no line end, and so may have been cut."""
    in_memory: bool = False
    is_grid: bool = False
    """Its cells were never joined by a separator, so none can have slipped into the wrong column."""
    notices: tuple[str, ...] = ()
    """Of what was assumed or left out while its rows were put in order."""

    def error(self, cause: str, line: int | None = None) -> InputError:
        return InputError(f"sheet {self.name!r}: {cause}" if self.name else cause, self.path, line)


def read_sheets(path: Path) -> list[Sheet]:
    """Every sheet that is not empty. A workbook is known by its content, since names mislead."""
    content = read_bytes(path)
    if content.startswith(_WORKBOOK_MARKS):
        sheets = _workbook(path, content)
    elif is_matlab(path, content):
        tables = matlab_tables(path, content)
        sheets = [Sheet(path, _rows(path, enumerate(rows, 1)), name, is_grid=True) for name, rows in tables]
        if not sheets:
            raise InputError("the MATLAB file has no vectors or matrices of real numbers", path)
    else:
        _check_size(path, content)
        text = read_text(path)
        sheets = [Sheet(path, _rows(path, _split(path, text)), complete=text.endswith("\n"))]
    if not any(sheet.rows for sheet in sheets):
        raise InputError("the file is empty", path)
    return [sheet for sheet in sheets if sheet.rows]


def _rows(path: Path, lines: Iterable[tuple[int, Iterable[str]]]) -> list[Row]:
    rows = []
    for line, raw in lines:
        cells = [cell.strip() for cell in raw]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(Row(line, cells))
        if len(rows) > limits.MAX_POINTS:
            raise InputError(f"has more than the limit of {limits.MAX_POINTS:,} rows", path)
    return rows


def _check_size(path: Path, content: bytes) -> None:
    """Count before decoding and splitting, which take a hundred times the time and the memory."""
    end = b"\n" if b"\n" in content else b"\r"
    lines = content.count(end)
    if limits.MAX_POINTS < lines <= 2 * limits.MAX_POINTS:
        lines -= content.count(end + end) + content.count(b"\n\r\n")
    if lines > limits.MAX_POINTS:
        raise InputError(f"has more than the limit of {limits.MAX_POINTS:,} rows", path)
    if len(content) > limits.MAX_CELLS and _cells_about(content) > limits.MAX_CELLS:
        raise InputError(f"has more than the limit of {limits.MAX_CELLS:,} cells", path)
    step = limits.MAX_LINE
    if any(content.find(end, k, k + step) < 0 for k in range(0, len(content) - step, step)):
        raise InputError(f"has a line of more than the limit of {step:,} characters", path)


def _cells_about(content: bytes) -> int:
    """By the commonest separator, a run of spaces being one."""
    marks = max(content.count(mark) for mark in (b",", b";", b"\t", b"|"))
    is_space = np.frombuffer(content, np.uint8) == ord(" ")
    return max(marks, int(np.count_nonzero(is_space[1:] > is_space[:-1])))


def _split(path: Path, text: str) -> Iterable[tuple[int, Iterable[str]]]:
    lines = (_ONE_ITEM_LIST.sub(r"\1", text) if "]" in text else text).split("\n")
    separator = _separator(lines)
    for number, line in enumerate(lines, 1):
        if separator is None:
            yield number, (quoted or word for quoted, word in _WORD.findall(line))
        elif '"' not in line:
            yield number, line.split(separator)
        else:
            # Line by line, so that a stray quote in a title cannot swallow the data below it.
            try:
                yield number, next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            except csv.Error as error:
                raise InputError(f"not a valid table row: {error}", path, number) from error


def _separator(lines: Sequence[str]) -> str | None:
    """The separator that most lines with numbers use; None for spaces."""
    votes: Counter[str | None] = Counter()
    filled = [line for line in lines if line.strip()]
    for raw in filled[:: len(filled) // _SAMPLE_LINES + 1]:
        line = _PADDED.sub(r"\1", _QUOTED.sub("0", raw[:2000]).strip())
        found = next((mark for mark in ";|\t," if mark in line), None)
        if found == "," and _SPACED_NUMBERS.fullmatch(raw[:200]):
            found = None
        digits = sum(map(line.count, "0123456789"))
        is_remark = line.startswith(("#", "!", "//")) or (found is None and 3 * digits < len(line.split()))
        votes[found] += 0 if is_remark else 1 + 20 * digits // max(len(line), 1)
    return votes.most_common(1)[0][0]


def _workbook(path: Path, content: bytes) -> list[Sheet]:
    from python_calamine import CalamineWorkbook

    try:
        if content.startswith(b"PK"):
            _check_unpacked_size(path, content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = []
        for name in book.sheet_names:
            sheet = book.get_sheet_by_name(name)
            if sheet.height * sheet.width > limits.MAX_CELLS:
                raise InputError(
                    f"sheet {name!r} has more than the limit of {limits.MAX_CELLS:,} cells", path
                )
            cells = enumerate(sheet.to_python(), sheet.start[0] + 1 if sheet.start else 1)
            sheets.append(
                Sheet(path, _rows(path, ((n, map(_cell, row)) for n, row in cells)), name, is_grid=True)
            )
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in calamine's Rust code is not an Exception.
        raise InputError(f"the workbook is truncated or damaged: {error}", path) from error
    return sheets


def _check_unpacked_size(path: Path, content: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > limits.MAX_FILE_BYTES:
            raise InputError(f"unpacks to more than the limit of {limits.MAX_FILE_BYTES / 1e6:g} MB", path)


def _cell(value: object) -> str:
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)
