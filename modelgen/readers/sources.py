"""From the DATA arguments to the files to read, each with what its names and the project say of it."""

import glob
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from pathlib import Path

from modelgen.data.metadata import FILE_NAME, FOLDER_NAME, PATTERN, PROJECT, Metadata
from modelgen.errors import InputError
from modelgen.readers import limits
from modelgen.readers.given import Given
from modelgen.readers.names import distant_temperature, name_metadata, name_of, site_in
from modelgen.readers.patterns import NamePattern, parse_pattern
from modelgen.readers.project import Entry, FitSettings, TypeSettings, read_project
from modelgen.readers.type_labels import flavour_in

PROJECT_NAMES = ("modelgen.toml", "project.toml")
"""A project of one of these names is used when its folder is given."""
_OUTPUTS = ("model.lib", "result.json", "report.html")
_LITTER = ("thumbs.db", "desktop.ini", "__macosx", "__pycache__")
_NEAR_FOLDERS = 2


@dataclass(frozen=True)
class Source:
    """A file to read."""

    path: Path
    demanded: bool = False
    """The user named this very file, so it is an error if it holds no measurement."""
    named: Metadata = field(default_factory=Metadata)
    """What the names of the file and its folders say."""
    stated: Metadata = field(default_factory=Metadata)
    """What the project says."""
    patterns: tuple[NamePattern, ...] = ()
    """Of ``--names`` or the project. Where several give a value, the first counts."""
    defaults: Metadata = field(default_factory=Metadata)
    """What the options say of files that do not say it themselves."""
    elsewhere: Mapping[str, Metadata] = field(default_factory=dict)
    """By sheet: what the file states away from its data, in a sheet of settings or a loose comment."""
    sheet: str = ""
    """The part of the file that is being read. Patterns see its name after the file's."""
    columns: Mapping[str, str | int] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    keep: bool = False
    exclude: str = ""
    """The user's reason for leaving the file out."""

    @property
    def is_sized(self) -> bool:
        """Whether the file's own name gives a size, as only a measurement's does."""
        origin = (self.matched or Metadata()).over(self.named).origin
        return {origin.get("w"), origin.get("l")} <= {FILE_NAME, PATTERN}

    @cached_property
    def matched(self) -> Metadata | None:
        """What a pattern reads from the path; None if none matches."""
        path = Path(os.path.abspath(self.path)).as_posix()  # noqa: PTH100 (a link keeps its own name)
        found: list[Metadata] = []
        for pattern in self.patterns:
            try:
                found += filter(None, [pattern.read(f"{path}/{self.sheet}" if self.sheet else path)])
            except ValueError as error:
                raise InputError(f"{error} in the pattern {pattern.text!r}", self.path) from error
        return reduce(Metadata.over, found) if found else None

    @cached_property
    def said(self) -> Metadata:
        """What the user says of this very file: the project's values, then the pattern's."""
        return self.stated.over(self.matched or Metadata())

    def metadata(self, own: Metadata | None = None) -> Metadata:
        """What the user says, then the file's ``own`` metadata, its names, the rest of it, the options."""
        rest = self.elsewhere.get(self.sheet, Metadata())
        return self.said.over(own or Metadata()).over(self.named).over(rest).over(self.defaults)


def find_sources(paths: Iterable[Path], given: Given | None = None) -> list[Source]:
    """Every file of the DATA arguments once, in order of path, whatever the order of the arguments."""
    paths = list(paths)
    projects = project_files(paths)
    found: dict[Path, Source] = {}
    for path in paths:
        if path not in projects:
            _add(found, path, path if path.is_dir() else path.parent, demanded=True)
    for project in projects:
        _add_project(found, project)
    own = {project.resolve() for project in projects}
    sources = [source for key, source in sorted(found.items()) if key not in own]
    if given is None:
        return sources
    patterns, defaults = given.patterns, given.defaults
    sources = [replace(s, patterns=(*patterns, *s.patterns), defaults=defaults) for s in sources]
    return list(map(as_discrete, sources)) if given.discrete else sources


def as_discrete(source: Source) -> Source:
    """The same file, as the measurement of a part that has no known size."""
    return replace(source, stated=Metadata.of("--discrete", {"discrete": True}).over(source.stated))


def _add_project(found: dict[Path, Source], path: Path) -> None:
    project, folder = read_project(path), Path(os.path.abspath(path.parent))  # noqa: PTH100
    own = {key for key in found if key.is_relative_to(folder)}
    for entry in project.data:
        for pattern in entry.files:
            matches = _matches(path, pattern)
            literal = matches == [path.parent / pattern]
            for key in [key for match in matches for key in _add(found, match, path.parent, literal)]:
                found[key] = _with_entry(found[key], entry)
                own.add(key)
    patterns = tuple(map(parse_pattern, project.names))
    general = Metadata.of(PROJECT, {"discrete": project.discrete})
    for key in own:
        source = found[key]
        found[key] = replace(
            source, patterns=(*source.patterns, *patterns), stated=source.stated.over(general)
        )


def project_files(paths: Sequence[Path]) -> list[Path]:
    """The projects that are named, or that lie at the top of a named folder."""
    inside = [path / name for path in paths if path.is_dir() for name in PROJECT_NAMES]
    named = [path for path in paths if path.suffix.lower() == ".toml" and not path.is_dir()]
    unique = {path.resolve(): path for path in named}
    return [*(path for path in inside if path.is_file() and path.resolve() not in unique), *named]


def fit_settings(paths: Sequence[Path]) -> tuple[FitSettings, Path | None]:
    """The ``[fit]`` table among the DATA arguments and its file; without one, empty settings and None."""
    tables = [(fit, path) for path in project_files(paths) if (fit := read_project(path).fit) is not None]
    if len(tables) > 1:
        raise InputError(f"has a [fit] table, and so has {tables[0][1]}; keep one", tables[1][1])
    if not tables:
        return FitSettings(), None
    fit, path = tables[0]
    model = str(path.parent / fit.model) if fit.model and fit.model.lower().endswith(".toml") else fit.model
    return fit.model_copy(update={"recipe": fit.recipe and path.parent / fit.recipe, "model": model}), path


def type_settings(paths: Sequence[Path]) -> dict[str, tuple[TypeSettings, Path]]:
    """The ``[device.NAME]`` tables among the DATA arguments, each with its file."""
    found: dict[str, tuple[TypeSettings, Path]] = {}
    for path in project_files(paths):
        for name, settings in read_project(path).device.items():
            if found.setdefault(name, (settings, path))[0] != settings:
                raise InputError(f"[device.{name}] differs from that of {found[name][1]}; keep one", path)
    return found


def is_beside_output(path: Path) -> bool:
    """Whether a file lies in a folder that modelgen has written to."""
    return any((folder / "result.json").is_file() for folder in path.parents[:2])


def _matches(project: Path, pattern: str) -> list[Path]:
    pattern = pattern.replace("\\", "/")
    try:
        # Instruments put brackets in names, so a pattern is first tried as it stands.
        if (project.parent / pattern).exists():
            return [project.parent / pattern]
        names = glob.glob(pattern, root_dir=project.parent, recursive=True)  # noqa: PTH207 (may be absolute)
    except (OSError, ValueError) as error:
        raise InputError(f"files = {pattern!r} is not a valid path", project) from error
    if not names:
        raise InputError(f"files = {pattern!r} matches no file", project)
    return [project.parent / name for name in sorted(names) if not _is_ignored(Path(name).name)]


def _add(found: dict[Path, Source], path: Path, root: Path, demanded: bool) -> list[Path]:
    """Add a file, or those of a folder, and return their keys."""
    if not path.exists():
        raise InputError("no such file or folder", path)
    keys = []
    for file in _walk(path) if path.is_dir() else [path]:
        key = Path(os.path.abspath(file))  # noqa: PTH100 (a link's own name may carry the size)
        source = found.get(key) or Source(file, named=_named(key, root))
        found[key] = replace(source, demanded=True) if demanded and file == path else source
        keys.append(key)
        if len(found) > limits.MAX_FILES:
            raise InputError(f"holds more than the limit of {limits.MAX_FILES:,} files", path)
    return keys


def _walk(folder: Path) -> Iterator[Path]:
    def refuse(error: OSError) -> None:
        raise InputError(f"cannot be read: {error.strerror}", error.filename)

    seen = {folder.resolve()}
    for parent, folders, files in os.walk(folder, onerror=refuse, followlinks=True):
        above = Path(parent).resolve()
        targets = {Path(parent, name).resolve(): name for name in sorted(folders) if not _is_ignored(name)}
        folders[:] = [
            n for target, n in targets.items() if target not in seen and target not in above.parents
        ]
        seen |= set(targets)
        yield from (Path(parent, name) for name in files if not _is_ignored(name))


def _is_ignored(name: str) -> bool:
    return name.startswith((".", "~$")) or name.lower() in (*_OUTPUTS, *_LITTER)


def _named(file: Path, root: Path) -> Metadata:
    """The nearest name wins. Of the folders above the one that was given, only the closest counts."""
    name = name_of(file)
    metadata = name_metadata(name, FILE_NAME).over(Metadata.of(FILE_NAME, {"site": site_in(name) or None}))
    top, names = Path(os.path.abspath(root)), [name]  # noqa: PTH100
    for depth, folder in enumerate(file.parents):
        if depth >= _NEAR_FOLDERS and not folder.is_relative_to(top) and folder != top.parent:
            # A part of a cool-down's folder, given alone, was still measured cold.
            if len(top.parts) - len(folder.parts) <= _NEAR_FOLDERS:
                metadata = metadata.over(distant_temperature(folder.name))
            continue
        metadata = metadata.over(name_metadata(folder.name, FOLDER_NAME))
        names.append(folder.name)
    # One name may give the oxide and another the threshold, as in hv/nmos_lvt.csv.
    flavour = flavour_in(names) or None
    return Metadata.of(metadata.origin.get("flavour", FILE_NAME), {"flavour": flavour}).over(metadata)


def _with_entry(source: Source, entry: Entry) -> Source:
    """Later entries overrule earlier ones, key by key."""
    reason = (
        entry.exclude
        if isinstance(entry.exclude, str)
        else "left out by the project"
        if entry.exclude
        else ""
    )
    return replace(
        source,
        stated=entry.metadata.over(source.stated),
        patterns=(*map(parse_pattern, entry.names), *source.patterns),
        columns={**source.columns, **{str(name): cell for name, cell in entry.columns.items()}},
        units={**source.units, **{str(name): unit for name, unit in entry.units.items()}},
        keep=source.keep if entry.keep is None else entry.keep,
        exclude=source.exclude if entry.exclude is None and not entry.keep else reason,
    )
