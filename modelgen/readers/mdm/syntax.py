"""IC-CAP MDM files, as header and blocks. What the columns mean is decided elsewhere."""

import math
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from modelgen.arrays import Floats
from modelgen.data.units import parse_number
from modelgen.errors import InputError
from modelgen.readers import limits
from modelgen.readers.mdm.sweeps import count, only_value, synced
from modelgen.readers.text import read_text

_KEYWORD = re.compile(r"\n[ \t]*+((?i:BEGIN_DB|END_DB))[ \t]*(?:!.*)?$", re.M)
_SECTIONS = ("ICCAP_INPUTS", "ICCAP_OUTPUTS", "ICCAP_VALUES", "USER_INPUTS", "BEGIN_HEADER", "END_HEADER")
GROUND = "ground"
_NODES = {"gate": "G", "drain": "D", "source": "S", "gnd": "GROUND", "0": "GROUND"}
_NODES |= dict.fromkeys(("bulk", "body", "sub", "substrate", "well"), "B")
_MOST_INPUTS = _MOST_COMMENTS = 200


@dataclass(frozen=True, eq=False)
class Block:
    """One BEGIN_DB block. Names are lower case; the first column is the swept one."""

    fixed: dict[str, float]
    columns: dict[str, Floats]
    line: int
    size: int
    texts: dict[str, str] = field(default_factory=dict)
    """Variables that are no plain number."""
    faults: dict[str, tuple[str, int]] = field(default_factory=dict)
    """What is wrong with a column or a variable, and where. It matters only if that one is needed."""
    comments: tuple[str, ...] = ()
    """Those in the block, and those between it and the block or the header before it."""

    def values(self, name: str, path: Path) -> Floats:
        """A column, or a variable once for each row."""
        if name in self.faults:
            raise InputError(self.faults[name][0], path, self.faults[name][1])
        if name not in self.columns and name not in self.fixed:
            raise InputError(f"this block has no column or ICCAP_VAR {name}", path, self.line)
        return self.columns[name] if name in self.columns else np.full(self.size, self.fixed[name])

    def without(self, names: Collection[str]) -> "Block":
        return replace(
            self,
            fixed={name: value for name, value in self.fixed.items() if name not in names},
            columns={name: column for name, column in self.columns.items() if name not in names},
            texts={name: text for name, text in self.texts.items() if name not in names},
        )


@dataclass(frozen=True, eq=False)
class Mdm:
    """A whole file. ``inputs`` and ``outputs`` map a lower-case name to the other words of its line."""

    path: Path
    inputs: dict[str, list[str]]
    outputs: dict[str, list[str]]
    values: dict[str, str]
    """ICCAP_VALUES by upper-case name."""
    blocks: list[Block]
    """Each has the constant and synchronised inputs too, even if only the header gives them."""
    user_inputs: dict[str, list[str]] = field(default_factory=dict)
    part: str = ""
    """What tells these blocks from the file's others, if it holds several devices."""
    comments: list[str] = field(default_factory=list)
    """Those of the header; and of the file's end, if its blocks have none."""


def read_mdm(path: Path) -> Mdm:
    """Parse one file."""
    text = read_text(path)
    if text.count("\n") > limits.MAX_POINTS:
        raise InputError(f"has more than the limit of {limits.MAX_POINTS:,} rows", path)
    header, *parts = _KEYWORD.split(text)
    mdm = Mdm(path, {}, {}, {}, [])
    _read_header(mdm, header)
    own, *rest = re.split("(?i)END_HEADER", header, maxsplit=1)
    mdm.comments.extend(_comments(own))
    before = "".join(rest)
    line, inside = header.count("\n") + 1, False
    for keyword, body in zip(parts[::2], parts[1::2], strict=True):
        line += 1
        if inside == (keyword.upper() == "BEGIN_DB"):
            raise InputError("BEGIN_DB and END_DB do not pair up; the file is damaged", path, line)
        inside = not inside
        if inside and len(mdm.blocks) < len(parts) // 4:
            block = _completed(_block(path, body, line), mdm)
            mdm.blocks.append(replace(block, comments=(*_comments(before), *_comments(body))))
        elif not inside and (stray := next(_words(body, line), None)):
            raise InputError("text outside a block; the file is truncated or damaged", path, stray[0])
        line, before = line + body.count("\n"), body
    if not parts and not re.search("^ *(! *VERSION|BEGIN_HEADER)", header, re.M | re.I):
        raise InputError("is truncated, or is not an MDM file: it has no BEGIN_HEADER", path)
    if inside or not mdm.blocks:
        raise InputError("the file is truncated: its data do not end with END_DB", path, line)
    if not any(block.comments for block in mdm.blocks):
        mdm.comments.extend(_comments(before))
    return mdm


def check_complete(mdm: Mdm) -> None:
    """Refuse a file that was cut between two blocks, which only its header can tell."""
    first, inputs = mdm.blocks[0], mdm.inputs | mdm.user_inputs
    for name, words in mdm.user_inputs.items():
        if (count(words) or 1) > 1 and name not in (*first.fixed, *first.texts, *first.columns):
            raise InputError(
                f"{name} is stepped, but this block has no USER_VAR {name}", mdm.path, first.line
            )
    counts = [count(words) or 1 for name, words in inputs.items() if name in (*first.fixed, *first.texts)]
    if len(mdm.blocks) < math.prod(counts):
        cause = (
            f"the file is truncated: it has {len(mdm.blocks)} of the {math.prod(counts)} blocks in its header"
        )
        raise InputError(cause, mdm.path)


def _words(text: str, first: int) -> Iterator[tuple[int, list[str]]]:
    for number, line in enumerate(text.split("\n"), first):
        words = line.split()
        if words and not words[0].startswith("!"):
            yield number, words


def _comments(text: str) -> list[str]:
    return re.findall(r"^[ \t]*!(.{0,500})", text, re.M)[:_MOST_COMMENTS] if "!" in text else []


def _read_header(mdm: Mdm, text: str) -> None:
    section = ""
    for _, (name, *rest) in _words(text, 1):
        if name.upper() in _SECTIONS:
            section = name.upper()
        elif section == "USER_INPUTS":
            mdm.user_inputs[name.lower()] = rest
        elif section in ("ICCAP_INPUTS", "ICCAP_OUTPUTS"):
            if rest and rest[0].upper() in ("V", "I", "C"):
                rest[1:3] = [_NODES.get(node.lower(), node) for node in rest[1:3]]
            (mdm.inputs if section == "ICCAP_INPUTS" else mdm.outputs)[name.lower()] = rest
        elif section == "ICCAP_VALUES":
            mdm.values[name.upper()] = " ".join(rest).strip('" ')
    if len(mdm.inputs) + len(mdm.user_inputs) > _MOST_INPUTS:
        raise InputError(
            f"has more than the limit of {_MOST_INPUTS} inputs; is END_HEADER missing?", mdm.path
        )


def _block(path: Path, text: str, start: int) -> Block:
    heading = re.search(r"\n[ \t]*#(.*)", text)
    names = heading[1].partition("!")[0].lower().replace("#", " ").split() if heading else []
    if not heading or not names:
        raise InputError("this block has no line of column names after a #", path, start)
    first = start + text.count("\n", 0, heading.end())
    rows, faults = _rows(path, text[heading.end() :], names, first)
    block = Block({}, {}, start, len(rows), faults=faults)
    for name, column in zip(names, rows.T, strict=True):
        if block.columns.setdefault(name, column) is not column and np.any(block.columns[name] != column):
            faults.setdefault(name, (f"two columns are called {name}", first))
    for number, words in _words(text[: heading.start()], start):
        if words[0].upper() not in ("ICCAP_VAR", "USER_VAR") or len(words) < 3:
            raise InputError("expected ICCAP_VAR, a name and a value", path, number)
        _state(block, words[1].lower(), " ".join(words[2:]).strip('" '), number)
    return block


def _state(block: Block, name: str, text: str, line: int) -> None:
    if name in block.columns:
        return
    if math.isfinite(value := _number(text)):
        block.fixed[name] = value
        return
    block.texts[name] = text
    try:
        block.fixed[name] = parse_number(text)
    except ValueError:
        block.faults[name] = f"{text[:40]!r} is not a number", line


def _completed(block: Block, mdm: Mdm) -> Block:
    inputs = mdm.inputs | mdm.user_inputs
    waiting = [name for name in inputs if name not in (*block.fixed, *block.texts, *block.columns)]
    for name in waiting:
        if (text := only_value(inputs[name])) is not None:
            _state(block, name, text, block.line)
    # One synchronised input may follow another, in any order.
    while waiting := [name for name in waiting if name not in block.fixed and name not in block.columns]:
        before = len(block.fixed) + len(block.columns)
        for name in waiting:
            with suppress(ValueError), np.errstate(all="ignore"):
                values = synced(inputs[name], block.fixed | block.columns)
                if isinstance(values, np.ndarray) and np.isfinite(values).all():
                    block.columns[name] = values
                elif isinstance(values, float) and math.isfinite(values):
                    block.fixed[name] = values
        if len(block.fixed) + len(block.columns) == before:
            break
    return block


def _rows(path: Path, text: str, names: list[str], first: int) -> tuple[Floats, dict[str, tuple[str, int]]]:
    """The numbers, with NaN for what is none; and the first such cell of each column."""
    if not re.search(r"\n[ \t]*[^\s!]", text):
        raise InputError("this block has no data", path, first)
    with suppress(ValueError):
        table = np.loadtxt(text.split("\n"), comments="!", ndmin=2)
        if table.shape[1] == len(names) and np.isfinite(table).all():
            return table, {}
    # Slowly, to find the lines at fault.
    rows, faults = [], dict[str, tuple[str, int]]()
    for number, words in _words(re.sub("!.*", "", text), first):
        if len(words) != len(names):
            raise InputError(f"has {len(words)} values for {len(names)} columns", path, number)
        rows.append([_number(word) for word in words])
        for name, word, value in zip(names, words, rows[-1], strict=True):
            if math.isnan(value):
                faults.setdefault(name, (f"{word[:40]!r} is not a number", number))
    return np.array(rows), faults


def _number(word: str) -> float:
    try:
        value = float(word.replace(",", "."))
    except ValueError:
        return math.nan
    return value if math.isfinite(value) else math.nan
