"""Files and folders in, a screened Dataset of their DC and C-V curves out."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

from modelgen.data.dataset import Dataset, Excluded
from modelgen.errors import InputError
from modelgen.paths import Paths, path_list, text_list
from modelgen.readers import limits
from modelgen.readers.files import Reading, read_source
from modelgen.readers.given import Given
from modelgen.readers.hashing import file_hashes
from modelgen.readers.records import NoMeasurementError
from modelgen.readers.sources import Source, find_sources, is_beside_output, project_files
from modelgen.screening.discrete import with_effective_sizes
from modelgen.screening.gate_areas import with_true_lengths
from modelgen.screening.selection import BY_REQUEST, Overrides, matches, select

_FILES_NAMED = 3


def load(
    paths: Paths,
    temp: float | None = None,
    *,
    given: Given | None = None,
    strict: bool = False,
    keep: Sequence[str] = (),
    exclude: Sequence[str] = (),
    keep_fixtures: bool = False,
) -> Dataset:
    """Read measurement files, folders and project TOMLs, and leave out bad devices.

    ``temp``, in kelvin, is for files that give none. ``keep`` and ``exclude`` overrule the choice of devices:
    each is a site, a part of a file's name, a path or a glob, and ``keep=["*"]`` keeps every device.
    Curves measured through added resistors, or in reverse, are left out unless ``keep_fixtures`` is set.
    """
    paths, keep, exclude = path_list(paths), text_list(keep), text_list(exclude)
    if not paths:
        raise InputError("no measurement files were given")
    sources = find_sources(paths)
    unwanted = {s.path: reason for s in sources if (reason := _unwanted(s, keep, exclude))}
    readings, skipped = _read([source for source in sources if source.path not in unwanted], temp)
    for reading in () if keep_fixtures else readings.values():
        _drop_fixtures(reading)
    measurements = [m for reading in readings.values() for m in reading.measurements]
    _check_patterns(keep, exclude, sources, {m.device.site for m in measurements})
    overrides = Overrides(keep, exclude, {source.path for source in sources if source.keep})
    devices, faulty, findings = select(with_effective_sizes(measurements), overrides)
    excluded = [*(Excluded(file, reason) for file, reason in unwanted.items()), *faulty]
    if not readings or (measurements and not devices):
        raise _nothing_left(paths, excluded, skipped)
    capacitances, corrections = with_true_lengths([c for r in readings.values() for c in r.capacitances])
    networks = {file: reading.network for file, reading in readings.items() if reading.network is not None}
    return Dataset(
        devices=tuple(devices),
        capacitances=tuple(capacitances),
        diodes=tuple(diode for reading in readings.values() for diode in reading.diodes),
        network_files=tuple(networks),
        network_metadata=networks,
        excluded=tuple(excluded),
        notices=(*_file_notices(readings, skipped), *corrections, *findings),
        hashes=file_hashes([*project_files(paths), *readings]),
    )


def _unwanted(source: Source, keep: Sequence[str], exclude: Sequence[str]) -> str:
    if any(matches(pattern, source.path) for pattern in exclude):
        return BY_REQUEST
    return "" if any(pattern != "*" and matches(pattern, source.path) for pattern in keep) else source.exclude


def _read(sources: Sequence[Source], temp: float | None) -> tuple[dict[Path, Reading], list[InputError]]:
    readings, skipped, points = {}, [], 0
    for source in sources:
        try:
            readings[source.path] = reading = read_source(source, temp)
        except NoMeasurementError as error:
            if source.demanded:
                raise
            if not is_beside_output(source.path) or source.is_sized:
                skipped.append(error)
            continue
        points += sum(len(curve.id) for m in reading.measurements for curve in m.device.curves)
        if points > limits.MAX_POINTS:
            raise InputError(f"takes the run past the limit of {limits.MAX_POINTS:,} points", source.path)
    return readings, list(skipped)


def _drop_fixtures(reading: Reading) -> None:
    plain = [m for m in reading.measurements if not m.device.curves[0].in_fixture]
    if len(plain) < len(reading.measurements):
        reading.measurements = plain
        reading.notices.append("curves with added resistors or reversed terminals serve only 'extract lim'")


def _check_patterns(
    keep: Sequence[str], exclude: Sequence[str], sources: Sequence[Source], sites: set[str]
) -> None:
    for option, patterns in (("--keep", keep), ("--exclude", exclude)):
        for pattern in patterns:
            in_files = any(matches(pattern, source.path) for source in sources)
            if not in_files and not any(matches(pattern, Path("/"), site) for site in sites):
                raise InputError(f"{pattern!r} matches no file and no site", option)


def _nothing_left(
    paths: Sequence[Path], excluded: Sequence[Excluded], skipped: Sequence[InputError]
) -> InputError:
    if excluded:
        remedy = "" if excluded[0].reason.startswith("left out") else "; --keep overrules this"
        return InputError(f"no device is left to use: {excluded[0].reason}{remedy}", excluded[0].file)
    nearest = next((error for error in skipped if error.line), None)
    return nearest or InputError("holds no measurement files", paths[0])


def _file_notices(readings: Mapping[Path, Reading], skipped: Sequence[InputError]) -> list[str]:
    """Each notice once, with the first few of the files that it holds for."""
    files: dict[str, list[str]] = defaultdict(list)
    for error in skipped:
        files[f"skipped: {error.cause}"].append(Path(str(error.file)).name)
    for file, reading in readings.items():
        for notice in dict.fromkeys(reading.notices):
            files[notice].append(file.name)
    return [f"{_some(names)}: {notice}" for notice, names in files.items()]


def _some(names: Sequence[str]) -> str:
    shown = names[: 1 if len(names[0]) > 40 else _FILES_NAMED]
    return ", ".join(shown) + (f" and {len(names) - len(shown)} more" if len(names) > len(shown) else "")
