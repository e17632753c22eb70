"""The one place where users' text files are opened and decoded."""

from pathlib import Path

from modelgen.errors import InputError


def read_text(path: Path) -> str:
    """The text of a file, with ``\\n`` line ends."""
    try:
        text = path.read_text(encoding="utf-8-sig", errors="replace")
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", path) from error
    if not text.strip():
        raise InputError("the file is empty", path)
    return text
