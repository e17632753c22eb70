"""IC-CAP MDM files, as header and blocks. What the columns mean is decided elsewhere."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from modelgen.arrays import Floats
from modelgen.data.text import read_text
from modelgen.errors import InputError


@dataclass(frozen=True, eq=False)
class Block:
    """One BEGIN_DB block. Names are lower case; the first column is the swept one."""

    fixed: dict[str, float]
    columns: dict[str, Floats]
    line: int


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
    mdm = Mdm(path, {}, {}, {}, [])
    section, start = "", 0
    fixed: dict[str, float] = {}
    names: list[str] = []
    rows: list[list[float]] = []
    for number, line in enumerate(read_text(path).split("\n"), 1):
        words = line.split()
        if not words or words[0].startswith("!"):
            continue
        try:
            if words[0] in ("ICCAP_INPUTS", "ICCAP_OUTPUTS", "ICCAP_VALUES", "END_HEADER"):
                section = words[0]
            elif words[0] == "BEGIN_DB":
                section, start, fixed, names, rows = "DB", number, {}, [], []
            elif words[0] == "END_DB":
                mdm.blocks.append(Block(fixed, dict(zip(names, np.array(rows).T, strict=True)), start))
                section = ""
            elif section == "ICCAP_INPUTS":
                mdm.inputs[words[0].lower()] = words[1:]
            elif section == "ICCAP_OUTPUTS":
                mdm.outputs[words[0].lower()] = words[1:]
            elif section == "ICCAP_VALUES":
                mdm.values[words[0].upper()] = " ".join(words[1:]).strip('" ')
            elif section == "DB" and words[0] == "ICCAP_VAR":
                fixed[words[1].lower()] = float(words[2])
            elif section == "DB" and words[0].startswith("#"):
                names = line.lower().replace("#", " ").split()
            elif section == "DB":
                rows.append([float(word) for word in words])
        except (ValueError, IndexError) as error:
            raise InputError(f"not a valid MDM line: {error}", path, number) from error
    if section == "DB" or not mdm.blocks:
        raise InputError("the file is truncated: its data do not end with END_DB", path)
    return mdm
