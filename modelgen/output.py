"""Writing output files so that a reader sees the old file or the new one, never a part."""

import csv
import io
import json
import math
import os
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from modelgen.errors import InputError


def write_text(path: Path, text: str) -> Path:
    """Write ``text`` atomically, as UTF-8."""
    return write_chunks(path, [text.encode(errors="replace")])


def write_chunks(path: Path, chunks: Iterable[bytes], sync: bool = True) -> Path:
    """Write a file atomically, making its folder if need be. With ``sync`` it also survives a power cut."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("wb") as stream:
                stream.writelines(chunks)
                if sync:
                    stream.flush()
                    os.fsync(stream.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", path) from error
    return path


def make_folder(path: Path) -> None:
    """Make an output folder before the long work, so that a bad one is found at once."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot be used as the output folder: {error.strerror}", path) from error
    check_writable(path)


def check_writable(folder: Path) -> None:
    """Refuse an output folder in which no file can be made. Nothing is left behind."""
    try:
        existing = next(path for path in (folder.absolute(), *folder.absolute().parents) if path.exists())
        tempfile.TemporaryFile(dir=existing).close()
    except OSError as error:
        raise InputError(f"cannot be used as the output folder: {error.strerror}", folder) from error


def write_json(path: Path, content: object) -> Path:
    """Write strict JSON: a number that is not finite becomes null."""
    return write_text(path, json.dumps(plain(content), indent=1, allow_nan=False) + "\n")


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> Path:
    """Write a table in which no text cell can be taken for a formula by a spreadsheet."""
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    for row in (header, *rows):
        writer.writerow([f"'{cell}" if _looks_like_formula(cell) else cell for cell in row])
    return write_text(path, buffer.getvalue())


def refuse_overwriting(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Stop before an output would replace one of the inputs."""
    read = {path.resolve() for path in inputs}
    for path in outputs:
        if path.resolve() in read:
            raise InputError("is an input and would be overwritten; choose another --out", path)


def plain(value: object) -> object:
    """``value`` as the types that JSON has."""
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value


def _looks_like_formula(cell: object) -> bool:
    return isinstance(cell, str | Path) and str(cell).lstrip()[:1] in ("=", "+", "-", "@")
