"""The one frame of every JSON result: its version, its inputs, what was left out, and the tools."""

import json
import platform
from collections.abc import Iterable, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

from modelgen import __version__
from modelgen.data.dataset import Excluded
from modelgen.errors import InputError
from modelgen.readers.text import read_text

SCHEMA_VERSION = 1


def envelope(
    kind: str,
    content: Mapping[str, object],
    *,
    hashes: Mapping[Path, str],
    excluded: Iterable[Excluded] = (),
    notices: Iterable[str] = (),
    ngspice: str | None = None,
) -> dict[str, object]:
    """``kind`` is the command, and ``content`` is in SI and kelvin."""
    return {
        "schema_version": SCHEMA_VERSION,
        "kind": kind,
        **content,
        "inputs": [{"file": file, "sha256": digest} for file, digest in hashes.items()],
        "excluded": [item.to_json() for item in excluded],
        "notices": list(notices),
        "versions": tool_versions(ngspice),
    }


def read_envelope(path: Path) -> dict[str, Any]:
    """A stored result. Raises ValueError, KeyError or TypeError if the file is something else."""
    content: dict[str, Any] = json.loads(read_text(path))
    if content["schema_version"] > SCHEMA_VERSION:
        raise InputError("was written by a newer modelgen; upgrade to read it", path)
    return content


def tool_versions(ngspice: str | None) -> dict[str, str]:
    packages = {name: version(name) for name in ("PySpice", "numpy", "scipy", "lmfit")}
    simulator = {"ngspice": ngspice} if ngspice else {}
    return {"modelgen": __version__, **simulator, "python": platform.python_version(), **packages}
