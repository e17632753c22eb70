"""IC-CAP MDM files, as header and blocks. What the columns mean is decided elsewhere."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from modelgen.arrays import Floats
from modelgen.errors import InputError
from modelgen.readers import limits
from modelgen.readers.text import read_text

_KEYWORD = re.compile(r"\n[ \t]*+((?i:BEGIN_DB|END_DB))[ \t]*(?:!.*)?$", re.M)
_SECTIONS = ("ICCAP_INPUTS", "ICCAP_OUTPUTS", "ICCAP_VALUES", "USER_INPUTS", "BEGIN_HEADER", "END_HEADER")
_COUNT_AT = {"LIN": 4, "LIST": 2}
"""How many words after the kind of a sweep its number of points is."""


@dataclass(frozen=True, eq=False)
class Block:
    """One BEGIN_DB block. Names are lower case; the first column is the swept one."""

    fixed: dict[str, float]
    columns: dict[str, Floats]
    line: int

    @property
    def size(self) -> int:
        return len(next(iter(self.columns.values())))


@dataclass(frozen=True, eq=False)
class Mdm:
    """A whole file. ``inputs`` and ``outputs`` map a lower-case name to the other words of its line."""

    path: Path
    inputs: dict[str, list[str]]
    outputs: dict[str, list[str]]
    values: dict[str, str]
    """ICCAP_VALUES by upper-case name."""
    blocks: list[Block]


def read_mdm(path: Path) -> Mdm:
    """Parse one file."""
    text = read_text(path)
    if text.count("\n") > limits.MAX_POINTS:
        raise InputError(f"has more than the limit of {limits.MAX_POINTS:,} rows", path)
    header, *parts = _KEYWORD.split(text)
    mdm = Mdm(path, {}, {}, {}, [])
    _read_header(mdm, header)
    line, inside = header.count("\n") + 1, False
    for keyword, body in zip(parts[::2], parts[1::2], strict=True):
        line += 1
        if inside == (keyword.upper() == "BEGIN_DB"):
            raise InputError("BEGIN_DB and END_DB do not pair up; the file is damaged", path, line)
        inside = not inside
        if inside and len(mdm.blocks) < len(parts) // 4:
            mdm.blocks.append(_block(path, body, line))
        elif not inside and (stray := next(_words(body, line), None)):
            raise InputError("text outside a block; the file is truncated or damaged", path, stray[0])
        line += body.count("\n")
    if not parts and not re.search("^ *(! *VERSION|BEGIN_HEADER)", header, re.M | re.I):
        raise InputError("is truncated, or is not an MDM file: it has no BEGIN_HEADER", path)
    if inside or not mdm.blocks:
        raise InputError("the file is truncated: its data do not end with END_DB", path, line)
    return mdm


def check_complete(mdm: Mdm) -> None:
    """Refuse a file that was cut between two blocks, which only its header can tell."""
    counts = [_count(words) for name, words in mdm.inputs.items() if name in mdm.blocks[0].fixed]
    if len(mdm.blocks) < math.prod(counts):
        cause = (
            f"the file is truncated: it has {len(mdm.blocks)} of the {math.prod(counts)} blocks in its header"
        )
        raise InputError(cause, mdm.path)


def _count(words: list[str]) -> int:
    """The number of steps of an input, or 1 if its kind of sweep does not say."""
    for k, word in enumerate(words):
        at = k + _COUNT_AT.get(word.upper(), len(words))
        if at < len(words) and re.fullmatch("[0-9]{1,9}", words[at]):
            return int(words[at])
    return 1


def _words(text: str, first: int) -> Iterator[tuple[int, list[str]]]:
    for number, line in enumerate(text.split("\n"), first):
        words = line.split()
        if words and not words[0].startswith("!"):
            yield number, words


def _read_header(mdm: Mdm, text: str) -> None:
    section = ""
    for _, (name, *rest) in _words(text, 1):
        if name.upper() in _SECTIONS:
            section = name.upper()
        elif section == "ICCAP_INPUTS":
            mdm.inputs[name.lower()] = rest
        elif section == "ICCAP_OUTPUTS":
            mdm.outputs[name.lower()] = rest
        elif section == "ICCAP_VALUES":
            mdm.values[name.upper()] = " ".join(rest).strip('" ')


def _block(path: Path, text: str, start: int) -> Block:
    heading = re.search(r"\n[ \t]*#(.*)", text)
    names = heading[1].lower().replace("#", " ").split() if heading else []
    if not heading or not names or len(set(names)) < len(names):
        raise InputError("this block has no line of distinct column names after a #", path, start)
    fixed = {}
    for number, words in _words(text[: heading.start()], start):
        if words[0].upper() not in ("ICCAP_VAR", "USER_VAR") or len(words) != 3:
            raise InputError("expected ICCAP_VAR, a name and a value", path, number)
        fixed[words[1].lower()] = _number(path, words[2], number)
    rows = _rows(path, text[heading.end() :], len(names), start + text.count("\n", 0, heading.end()))
    return Block(fixed, dict(zip(names, rows.T, strict=True)), start)


def _rows(path: Path, text: str, width: int, first: int) -> Floats:
    if not re.search(r"\n[ \t]*[^\s!]", text):
        raise InputError("this block has no data", path, first)
    try:
        table = np.loadtxt(text.split("\n"), comments="!", ndmin=2)
        if table.shape[1] == width and np.isfinite(table).all():
            return table
    except ValueError:
        pass
    # Slowly, to find the line at fault.
    rows = []
    for number, words in _words(text, first):
        if len(words) != width:
            raise InputError(f"has {len(words)} values for {width} columns", path, number)
        rows.append([_number(path, word, number) for word in words])
    return np.array(rows)


def _number(path: Path, word: str, line: int) -> float:
    try:
        value = float(word.replace(",", "."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{word[:40]!r} is not a number", path, line)
    return value
