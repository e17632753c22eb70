"""Paths as the public functions take them: a string or a Path, one or many."""

import os
from collections.abc import Iterable
from pathlib import Path

PathLike = str | os.PathLike[str]
Paths = PathLike | Iterable[PathLike]


def path_list(paths: Paths) -> list[Path]:
    return [Path(paths)] if isinstance(paths, str | os.PathLike) else [Path(path) for path in paths]


def optional_path(path: PathLike | None) -> Path | None:
    return None if path is None else Path(path)


def text_list(texts: str | Iterable[str]) -> list[str]:
    """One string is one item, and not a list of letters."""
    return [texts] if isinstance(texts, str) else list(texts)
