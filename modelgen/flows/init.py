"""``modelgen init``: a project drafted from a folder's files."""

import glob
import json
import os
import re
import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path

from modelgen.errors import InputError
from modelgen.output import check_writable, write_text
from modelgen.paths import PathLike
from modelgen.readers.patterns import guess_pattern, is_convincing
from modelgen.readers.records import NoMeasurementError
from modelgen.readers.sources import PROJECT_NAMES, find_sources, is_beside_output
from modelgen.readers.survey import Layout, Survey, survey

_INTRODUCTION = """\
# Drafted by modelgen init. Check each line marked "guess", and fill in the lines that start with "#" where
# they apply: their values are only examples. "modelgen inspect" of this folder then shows what is read.
format = 1
"""
_FIT = """
# [fit]
# model = "bsim4"
# tox = "4n"
"""
_MOST_LISTED = 20


def init(data: PathLike) -> Path:
    """Draft a project for a folder of measurements.

    The files are grouped by layout. Each group gets the columns and the pattern of names that can be guessed,
    and commented blanks for what cannot be known. An existing project is never replaced.

    Parameters
    ----------
    data
        A folder, or one file. The project is written into the folder, or beside the file.

    Returns
    -------
    Path
        The new ``modelgen.toml``.

    Examples
    --------
    >>> from pathlib import Path
    >>> Path("bench").mkdir()
    >>> _ = Path("bench/w10_l1.txt").write_text("0.6 2.1e-5\\n0.9 6.2e-5\\n1.2 9.8e-5\\n")
    >>> 'names = "w{w:um}_l{l:um}"' in api.init("bench").read_text()
    True
    """
    path = Path(data)
    folder = path if path.is_dir() else path.parent
    for name in PROJECT_NAMES:
        if (folder / name).exists():
            raise InputError("is there already; edit it, or remove it to get a new draft", folder / name)
    sources = [
        source for source in find_sources([path]) if source.demanded or not is_beside_output(source.path)
    ]
    check_writable(folder)
    found = survey(sources)
    if not found.layouts:
        why = [error for error in found.refused if not isinstance(error, NoMeasurementError)] or found.refused
        raise InputError("holds no measurement files" + (f"; {why[0]}" if why else ""), path)
    return write_text(folder / PROJECT_NAMES[0], "\n".join(_draft(found, folder)))


def _draft(found: Survey, folder: Path) -> Iterator[str]:
    yield _INTRODUCTION
    for layout, files in found.layouts.items():
        yield from _comment(f"{len(files)} file{'s' * (len(files) > 1)}, {layout.title}")
        yield "[[data]]"
        yield _files(files, folder)
        yield from _lines(layout, files)
        yield ""
    if found.refused:
        yield "# Not read:"
    for error in found.refused[:_MOST_LISTED]:
        yield from _comment(f"- {os.path.relpath(str(error.file), folder)}: {error.cause}")
    if len(found.refused) > _MOST_LISTED:
        yield f"# - and {len(found.refused) - _MOST_LISTED} more"
    yield _FIT.lstrip("\n") if not found.refused else _FIT


def _lines(layout: Layout, files: Sequence[Path]) -> Iterator[str]:
    patterns = [line.removeprefix("names = ") for line in layout.guessed if line.startswith("names")]
    pattern = guess_pattern(files) if layout.lacks_size else None
    is_sure = pattern is not None and is_convincing(pattern, files)
    patterns += [_quoted(pattern)] if pattern and is_sure else []
    yield from (f"{line}  # guess" for line in layout.guessed if not line.startswith("names"))
    if patterns:
        names = patterns[0] if len(patterns) == 1 else f"[{', '.join(patterns)}]"
        yield f"names = {names}  # guess: check the order and the units"
    yield from (f"# {line}  # needed" for line in layout.blanks)
    if layout.lacks_size and not is_sure:
        yield (
            "# A size is needed: w and l, or a pattern that reads them from the names; or the part is "
            "discrete."
        )
        yield from ('# w = "10u"', '# l = "1u"')
        yield from ([] if patterns else [f"# names = {_quoted(pattern or 'R2-{w:um}-{l:nm}')}"])
        yield "# discrete = true"
    if layout.lacks_temperature:
        yield "# temp = 27"


def _files(files: Sequence[Path], folder: Path) -> str:
    """The simplest glob that gives just these files; or else a list of them."""
    names = sorted(file.relative_to(folder).as_posix() for file in files)
    own = [name.rpartition("/")[2] for name in names]
    start, end = _common_start(own), _common_start([name[::-1] for name in own])[::-1]
    suffix = Path(own[0]).suffix if end.endswith(Path(own[0]).suffix) else ""
    parents = {name.rpartition("/")[0] for name in names}
    last = {parent.rpartition("/")[2] for parent in parents}
    places = [f"{glob.escape(min(parents))}/".lstrip("/")] if len(parents) == 1 else []
    places += [
        "**/",
        "*/" * names[0].count("/"),
        *([f"**/{glob.escape(min(last))}/"] if len(last) == 1 else []),
    ]
    starts = ["", *(start[: word.end()] for word in re.finditer(r"[^\W_]+", start)), start][:12]
    for name in (*(f"{glob.escape(s)}*{glob.escape(suffix)}" for s in starts), f"*{glob.escape(end)}"):
        for pattern in (place + name for place in places):
            matches = glob.glob(pattern, root_dir=folder, recursive=True)  # noqa: PTH207 (as the project does)
            if sorted(Path(match).as_posix() for match in matches) == names:
                return f"files = {_quoted(pattern)}"
    if len(names) == 1:
        return f"files = {_quoted(names[0])}"
    return "files = [\n" + "".join(f"    {_quoted(name)},\n" for name in names) + "]"


def _common_start(names: Sequence[str]) -> str:
    first, last = min(names), max(names)
    return next((first[:k] for k, (a, b) in enumerate(zip(first, last, strict=False)) if a != b), first)


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _comment(text: str) -> list[str]:
    printable = "".join(character if character.isprintable() else " " for character in text)
    return textwrap.wrap(printable, 110, initial_indent="# ", subsequent_indent="#   ")
