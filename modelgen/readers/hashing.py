"""The fingerprints of input files that results record."""

import hashlib
from collections.abc import Iterable
from pathlib import Path

from modelgen.readers.text import read_bytes


def file_hashes(files: Iterable[Path]) -> dict[Path, str]:
    """The SHA-256 of each file."""
    return {file: hashlib.sha256(read_bytes(file)).hexdigest() for file in files}
