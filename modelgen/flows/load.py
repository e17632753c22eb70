"""Files and folders in, a screened Dataset of their DC and C-V curves out."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from modelgen.data.dataset import Dataset, Excluded
from modelgen.data.devices import Device
from modelgen.data.metadata import PATTERN, NoSizeError
from modelgen.errors import InputError
from modelgen.paths import Paths, path_list, text_list
from modelgen.readers import limits
from modelgen.readers.copies import distinct, without_copies
from modelgen.readers.files import Reading, read_source
from modelgen.readers.given import Given
from modelgen.readers.grouping import Measurement, devices_of
from modelgen.readers.hashing import file_hashes
from modelgen.readers.records import NoMeasurementError
from modelgen.readers.sizeless import (
    TAKEN_AS_DISCRETE,
    UNIT_ADVICE,
    is_one_part_a_type,
    lacks_unit,
    size_advice,
)
from modelgen.readers.sources import Source, as_discrete, find_sources, is_beside_output, project_files
from modelgen.readers.unsigned import with_signs
from modelgen.screening.discrete import with_effective_sizes
from modelgen.screening.gate_areas import impossible_size, with_true_lengths
from modelgen.screening.selection import BY_REQUEST, Overrides, matches, select

_FILES_NAMED = 3


@dataclass
class _Outcome:
    """What became of each file."""

    readings: dict[Path, Reading] = field(default_factory=dict)
    skipped: list[InputError] = field(default_factory=list)
    """Files that are no measurements."""
    failed: dict[Path, InputError] = field(default_factory=dict)
    """Measurements that could not be read."""
    notices: list[str] = field(default_factory=list)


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
    A file that cannot be read is left out, unless it was named on its own or ``strict`` is set.
    ``given`` is None for a command that has no options for sizes, and cannot use a discrete part.
    Curves measured through added resistors, or in reverse, are left out unless ``keep_fixtures`` is set.
    """
    paths, keep, exclude = path_list(paths), text_list(keep), text_list(exclude)
    if not paths:
        raise InputError("no measurement files were given")
    sources = find_sources(paths, given)
    unwanted = {s.path: reason for s in sources if (reason := _unwanted(s, keep, exclude))}
    outcome = _read_all([source for source in sources if source.path not in unwanted], temp, given, strict)
    readings = outcome.readings
    for reading in () if keep_fixtures else readings.values():
        _drop_fixtures(reading)
    measurements, copies = without_copies([m for reading in readings.values() for m in reading.measurements])
    measurements, signs = with_signs(measurements)
    gates, gate_copies = distinct([c for r in readings.values() for c in r.capacitances])
    diodes, diode_copies = distinct([diode for r in readings.values() for diode in r.diodes])
    for file, notice in (*copies, *signs, *gate_copies, *diode_copies):
        readings[file].notices.append(notice)
    _check_patterns(keep, exclude, sources, {m.device.site for m in measurements})
    overrides = Overrides(keep, exclude, {source.path for source in sources if source.keep})
    devices, faulty, findings = select(with_effective_sizes(measurements), overrides)
    excluded = [*(Excluded(file, reason) for file, reason in unwanted.items()), *faulty]
    if not readings or (measurements and not devices):
        raise _nothing_left(paths, excluded, outcome)
    excluded += [Excluded(file, _reason(error), unreadable=True) for file, error in outcome.failed.items()]
    for curve in (curve for curve in gates if curve.geometry.discrete):
        readings[curve.file].notices.append("the capacitance of a discrete part is not used")
    capacitances, corrections = with_true_lengths([curve for curve in gates if not curve.geometry.discrete])
    impossible = {curve.file: reason for curve in capacitances if (reason := impossible_size(curve))}
    for file, reason in impossible.items():
        if strict:
            raise InputError(reason, file)
        excluded.append(Excluded(file, f"impossible capacitance: {reason}", unreadable=True))
    networks = {file: reading.network for file, reading in readings.items() if reading.network is not None}
    return Dataset(
        devices=tuple(devices),
        capacitances=tuple(curve for curve in capacitances if curve.file not in impossible),
        diodes=tuple(diodes),
        network_files=tuple(networks),
        network_metadata=networks,
        excluded=tuple(excluded),
        left_out=_left_out(measurements, devices) if faulty else (),
        notices=(*outcome.notices, *_file_notices(readings, outcome.skipped), *corrections, *findings),
        hashes=file_hashes([*project_files(paths), *readings]),
    )


def _left_out(measurements: Sequence[Measurement], kept: Sequence[Device]) -> tuple[Device, ...]:
    used = {(device.label, file) for device in kept for file in device.files}
    rests = (
        (d, tuple(c for c in d.curves if (d.label, c.file) not in used)) for d in devices_of(measurements)
    )
    return tuple(replace(device, curves=curves) for device, curves in rests if curves)


def _unwanted(source: Source, keep: Sequence[str], exclude: Sequence[str]) -> str:
    if any(matches(pattern, source.path) for pattern in exclude):
        return BY_REQUEST
    return "" if any(pattern != "*" and matches(pattern, source.path) for pattern in keep) else source.exclude


def _read_all(sources: Sequence[Source], temp: float | None, given: Given | None, strict: bool) -> _Outcome:
    outcome = _read(sources, temp, strict)
    sizeless = {file: error for file, error in outcome.failed.items() if isinstance(error, NoSizeError)}
    _check_names(sources, outcome, given)
    is_sized = any(r.measurements or r.capacitances or r.network for r in outcome.readings.values())
    if given == Given() and sizeless and not is_sized and all(e.says_nothing for e in sizeless.values()):
        parts = _read(list(map(as_discrete, sources)), temp, strict)
        measurements = without_copies([m for r in parts.readings.values() for m in r.measurements])[0]
        if not any(source.patterns for source in sources) and is_one_part_a_type(measurements):
            parts.notices.append(TAKEN_AS_DISCRETE)
            return parts
    advice = size_advice(list(sizeless), given is not None) if sizeless else ""
    for source in (source for source in sources if source.path in sizeless):
        cause = sizeless[source.path].cause
        remedy = f"{UNIT_ADVICE}, or {advice}" if lacks_unit(cause) else advice
        outcome.failed[source.path] = InputError(f"{cause}; {remedy}", source.path)
        if strict or source.demanded:
            raise outcome.failed[source.path]
    return outcome


def _read(sources: Sequence[Source], temp: float | None, strict: bool) -> _Outcome:
    outcome, points = _Outcome(), 0
    for source in sources:
        try:
            outcome.readings[source.path] = reading = read_source(source, temp)
        except InputError as error:
            is_other = isinstance(error, NoMeasurementError)
            if not isinstance(error, NoSizeError) and (source.demanded or (strict and not is_other)):
                raise
            if not is_other:
                outcome.failed[source.path] = error
            elif not is_beside_output(source.path) or source.is_sized:
                outcome.skipped.append(error)
            continue
        except MemoryError as error:
            raise InputError(
                "needs more memory than there is; split it, or thin its sweeps", source.path
            ) from error
        points += sum(len(curve.id) for m in reading.measurements for curve in m.device.curves)
        if points > limits.MAX_POINTS:
            raise InputError(f"takes the run past the limit of {limits.MAX_POINTS:,} points", source.path)
    return outcome


def _check_names(sources: Sequence[Source], outcome: _Outcome, given: Given | None) -> None:
    """A pattern that fits nothing is a mistake; a measurement that it does not fit deserves a look."""
    tried = [s for s in sources if s.patterns and (s.path in outcome.readings or s.path in outcome.failed)]
    missed = [source for source in tried if not _is_matched(source, outcome.readings.get(source.path))]
    if missed and len(missed) == len(tried):
        cause = f"{missed[0].patterns[0].text!r} matches no measurement's path, such as {missed[0].path}"
        raise InputError(cause, "--names" if given and given.names else "names in the project")
    for source in (source for source in missed if source.path in outcome.readings):
        outcome.readings[source.path].notices.append("the pattern of names does not match its path")


def _is_matched(source: Source, reading: Reading | None) -> bool:
    origins = (m.device.origin.values() for m in reading.measurements) if reading else ()
    return source.matched is not None or any(PATTERN in found for found in origins)


def _reason(error: InputError) -> str:
    return f"unreadable: {'' if error.line is None else f'line {error.line}: '}{error.cause}"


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


def _nothing_left(paths: Sequence[Path], excluded: Sequence[Excluded], outcome: _Outcome) -> InputError:
    if outcome.failed and not outcome.readings:
        return _commonest(list(outcome.failed.values()), "could not be read")
    if excluded:
        remedy = "" if excluded[0].reason.startswith("left out") else "; --keep overrules this"
        return InputError(f"no device is left to use: {excluded[0].reason}{remedy}", excluded[0].file)
    if near := [error for error in outcome.skipped if error.line] or outcome.skipped:
        error = _commonest(near, "hold no measurement")
        return error if error.line else InputError(f"holds no measurement files; {error}", paths[0])
    return InputError("holds no measurement files", paths[0])


def _commonest(errors: Sequence[InputError], verb: str) -> InputError:
    """The error whose remedy helps the most files."""
    cause = Counter(error.cause for error in errors).most_common(1)[0][0]
    first = next(error for error in errors if error.cause == cause)
    count = f" (all {len(errors)} files {verb})" if len(errors) > 1 else ""
    return InputError(cause + count, first.file, first.line)


def _file_notices(readings: Mapping[Path, Reading], skipped: Sequence[InputError]) -> list[str]:
    """Each notice once, with the first few of the files that it holds for."""
    files: dict[str, list[Path]] = defaultdict(list)
    for error in skipped:
        files[f"skipped: {error.cause}"].append(Path(str(error.file)))
    for file, reading in readings.items():
        for notice in dict.fromkeys(reading.notices):
            files[notice].append(file)
    counts = Counter(file.name for file in readings)
    return [
        f"{_some([f.name if counts[f.name] < 2 else f'{f.parent.name}/{f.name}' for f in own])}: {notice}"
        for notice, own in files.items()
    ]


def _some(names: Sequence[str]) -> str:
    shown = names[: 1 if len(names[0]) > 40 else _FILES_NAMED]
    return ", ".join(shown) + (f" and {len(names) - len(shown)} more" if len(names) > len(shown) else "")
