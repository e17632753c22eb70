"""Someone else's SPICE file as a flat list of statements, with its includes and one section resolved.

ngspice never opens the file. It gets text rebuilt from these statements, which hold no comments (``*#`` runs
a command) and nothing from a ``.control`` block.
"""

import itertools
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from modelgen.errors import InputError
from modelgen.readers.text import read_text

MAX_DEPTH = 20
"""Of files and sections within each other."""
MAX_INCLUDES = 10_000
MAX_CHARACTERS = 100_000_000
"""Of one section with all that it includes."""

_TYPICAL = re.compile(r"(?<![a-z])(tt|typical|typ|nominal|nom|tm)(?![a-z])")
_CORNERS = {
    "ff": ("ff", "fast", "wp"),
    "ss": ("ss", "slow", "ws"),
    "fs": ("fs", "fnsp", "wo"),
    "sf": ("sf", "snfp", "wz"),
}
"""Beside a typical mean, tm, some foundries have worst power, speed, one and zero."""
_STATISTICAL = re.compile(r"stat|mismatch|monte|(?<![a-z])(?:mc|mm)(?![a-z])")
_MOS_CARD = re.compile(r"\.model \S+ (?:[np]mos|psp|bsim)")
_COMMENT = re.compile(r"(?:^|\s)(?:\$|//)|;")
_ARGUMENT = re.compile(r""""([^"]*)"|'([^']*)'|['"]?(\S+)""")
"""FreePDK45 leaves the quote of its file names open."""
_INCLUDES = (".include", ".inc", ".incl")


@dataclass(frozen=True)
class Statement:
    """One line with its continuations, without comments. Only a file's name keeps its capitals."""

    text: str
    file: Path
    line: int
    """0 for what came from an option."""
    starts: tuple[tuple[int, int], ...] = field(default=(), compare=False, repr=False)
    """For each continuation: where it starts in the text, and its line."""

    @property
    def keyword(self) -> str:
        return self.text.split(" ", 1)[0].lower()

    @property
    def arguments(self) -> list[str]:
        return ["".join(groups) for groups in _ARGUMENT.findall(self.text)[1:]]

    def error(self, cause: str, at: int = 0) -> InputError:
        """``at`` is the place in the text that is meant."""
        line = max((line for start, line in self.starts if start <= at), default=self.line)
        return InputError(cause, self.file, line or None)


@dataclass(frozen=True)
class _File:
    """A file's statements by section; those outside any are under ""."""

    parts: dict[str, list[Statement]]
    controls: int


@dataclass
class Deck:
    """A library file and the files that it includes, each read once."""

    path: Path
    includes: Sequence[Path] = ()
    """Files that the user wants read before each section."""
    _files: dict[Path, _File] = field(default_factory=dict)

    @property
    def sections(self) -> list[str]:
        return [name for name in self._file(self.path).parts if name]

    @property
    def typical_sections(self) -> list[str]:
        """The shortest name first."""
        return sorted((name for name in self.sections if _TYPICAL.search(name)), key=len)

    @property
    def files(self) -> list[Path]:
        """Those read so far."""
        return list(self._files)

    @property
    def notices(self) -> list[str]:
        found = (path for path, file in self._files.items() if file.controls)
        return [f"{path.name}: its .control blocks and *# commands were not run" for path in found]

    def choose(self, section: str | None) -> str:
        """The section to read: the one asked for, or else the typical one, the only one, or none ("")."""
        sections = self.sections
        if section is not None:
            # The default of a CI script should not fail on a file that has no sections at all.
            return "" if not sections and section.lower() == "tt" else section.lower().replace(" ", "")
        typical = self.typical_sections
        if typical and (_are_one(typical) or _TYPICAL.fullmatch(typical[0])):
            return typical[0]
        outside = {statement.keyword for statement in self._file(self.path).parts[""]}
        if not sections or outside & {".model", ".subckt", ".lib", *_INCLUDES}:
            return ""
        if len(sections) == 1:
            return sections[0]
        # Kits keep their resistors and their statistics in typical sections of their own.
        typical = [name for name in typical if not is_statistical(name) and self._may_have_mosfets(name)]
        if typical and _are_one(typical):
            return typical[0]
        raise InputError(f"has several sections; choose with --section from {listing(sections)}", self.path)

    def _may_have_mosfets(self, section: str) -> bool:
        try:
            statements = self._expand(self.path, section, (), None)
            return any(_MOS_CARD.match(statement.text) for statement in statements)
        except InputError:
            return True

    def corners(self, section: str) -> dict[str, str]:
        """The sections that differ from a typical one in their corner alone: mos_ff beside mos_tt."""
        found = {}
        for corner, spellings in _CORNERS.items():
            for name in (_TYPICAL.sub(spelling, section) for spelling in spellings):
                if name != section and set(name.split(",")) <= set(self.sections):
                    found[corner] = name
        return found

    def typical_beside(self, section: str) -> tuple[str, str] | None:
        """For a corner's section: the typical one, and which corner this is."""
        *before, _ = section.split(",")
        for name in (",".join([*before, name]) for name in self.typical_sections):
            for corner, own in self.corners(name).items():
                if own == section:
                    return name, corner
        return None

    def mentions(self, name: str) -> bool:
        """Whether any section of the files read so far has this word."""
        word = re.compile(rf"(?<![\w.]){re.escape(name)}\b")
        texts = (s.text for file in self._files.values() for part in file.parts.values() for s in part)
        return any(name in text and word.search(text) for text in texts)

    def own_statements(self, section: str) -> list[Statement]:
        """Those that stand in a section itself, without what it includes."""
        return self._file(self.path).parts[section]

    def statements(self, section: str) -> list[Statement]:
        """The statements of a section, or of several with commas between."""
        found: list[Statement] = []
        characters = includes = 0
        first = [(path, self._section_of(path, section)) for path in self.includes]
        for path, name in (*first, *((self.path, name) for name in section.split(","))):
            for statement in self._expand(path, name, (), None):
                characters += len(statement.text)
                if statement.keyword in (".lib", *_INCLUDES):
                    includes += 1
                else:
                    found.append(statement)
                if characters > MAX_CHARACTERS or includes > MAX_INCLUDES:
                    limits = f"{MAX_INCLUDES} includes or {MAX_CHARACTERS / 1e6:g} MB"
                    raise InputError(f"is beyond the limit of {limits}", self.path)
        return found

    def _section_of(self, include: Path, section: str) -> str:
        """An included file may have sections too: that of the same name, or else its typical one."""
        own = Deck(include, (), self._files)
        try:
            return section if section in own.sections else own.choose(None)
        except InputError as error:
            if not own.sections:
                raise
            raise InputError(
                f"has no section {section!r}; it has {listing(own.sections)}", include
            ) from error

    def _expand(
        self, path: Path, section: str, within: tuple[tuple[Path, str], ...], caller: Statement | None
    ) -> Iterator[Statement]:
        parts, key = self._file(path).parts, (path.resolve(), section)
        if section not in parts:
            cause = f"no section {section!r}; it has {listing([name for name in parts if name]) or 'none'}"
            raise caller.error(f"{path.name} has {cause}") if caller else InputError(f"has {cause}", path)
        if caller and key in within:
            raise caller.error(f"{path.name} {section} includes itself".replace("  ", " "))
        if caller and len(within) >= MAX_DEPTH:
            raise caller.error(f"includes are nested deeper than the limit of {MAX_DEPTH}")
        for statement in parts[section]:
            yield statement
            if statement.keyword in (".lib", *_INCLUDES):
                name = "".join(statement.arguments[1:2]).lower() if statement.keyword == ".lib" else ""
                yield from self._expand(_included(statement), name, (*within, key), statement)

    def _file(self, path: Path) -> _File:
        path = Path(os.path.normpath(path)) if not path.exists() else path.resolve()
        if path not in self._files:
            self._files[path] = _read(path)
        return self._files[path]


def is_statistical(section: str) -> bool:
    """Whether the name says that the section is for Monte Carlo runs."""
    return bool(_STATISTICAL.search(section))


def _are_one(sections: Sequence[str]) -> bool:
    """Whether the other names extend the first."""
    return all(name.startswith(sections[0]) for name in sections)


def listing(names: Sequence[str], most: int = 20) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def _included(statement: Statement) -> Path:
    name = "".join(statement.arguments[:1])
    path = statement.file.parent / os.path.expandvars(name.replace("\\", "/"))
    if not os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises on a name that is too long)
        unset = [v for v in re.findall(r"\$\{?(\w+)", name) if v not in os.environ]
        hint = f"; {listing(unset)} is not set" if unset else ""
        raise statement.error(f"the included file {name!r} was not found{hint}")
    return path


def _read(path: Path) -> _File:
    text = read_text(path)
    statements = list(_statements(path, text))
    parts: dict[str, list[Statement]] = {"": []}
    opened: Statement | None = None
    current = parts[""]
    for k, statement in enumerate(statements):
        if statement.keyword == ".endl":
            opened, current = None, parts[""]
        elif statement.keyword != ".lib" or len(statement.arguments) != 1:
            current.append(statement)
        elif not opened and any(later.keyword == ".endl" for later in statements[k:]):
            opened, current = statement, []
            parts.setdefault(statement.arguments[0].lower(), current)
        elif "." in statement.arguments[0]:  # PSpice and LTspice include a whole file this way.
            current.append(statement)
        else:
            raise (opened or statement).error("this section has no .endl; the file may be truncated")
    if opened:
        raise opened.error("this section has no .endl; the file may be truncated")
    return _File(parts, len(re.findall(r"^[ \t]*(?:\.control|\*#[ \t]*[a-z])", text, re.I | re.M)))


def _statements(path: Path, text: str) -> Iterator[Statement]:
    pieces: list[str] = []
    lines: list[int] = []
    in_control, continued = False, False
    for number, raw in enumerate([*text.split("\n"), ".end"], 1):
        line = raw.strip()
        first = line[:8].lower()
        if in_control or first == ".control":
            in_control = not first.startswith(".endc")
            continue
        if first.startswith((".inc", ".lib")):
            line = re.split(r"\s\$\s|\s;", line)[0]
        else:
            commented = "$" in line or ";" in line or "//" in line
            line = (
                "" if first.startswith("*") else (_COMMENT.split(line, 1)[0] if commented else line).lower()
            )
        if not line:
            continue
        if not continued and not line.startswith("+"):
            if pieces:
                starts = itertools.accumulate(len(piece) + 1 for piece in pieces)
                yield Statement(" ".join(pieces), path, lines[0], tuple(zip(starts, lines[1:], strict=False)))
            pieces, lines = [], []
        continued = bool(pieces or line.startswith(".")) and line.endswith("\\")
        if piece := " ".join(line.removeprefix("+").rstrip("\\").split()):
            pieces.append(piece)
            lines.append(number)
    if in_control:
        raise InputError("a .control block has no .endc", path)
