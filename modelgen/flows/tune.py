"""``modelgen tune``: any library, moved to specs, rings and curves by the smallest physical change."""

import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from modelgen.data.dataset import Dataset
from modelgen.data.devices import DeviceType, Polarity
from modelgen.data.per_type import PerType
from modelgen.errors import InputError
from modelgen.fit.aims import Aim, Trial, curve_aims, ring_aim, spec_aim
from modelgen.fit.tuning import KNOBS, Adjustable, GivenUp, change_notices, solve
from modelgen.flows import assessment
from modelgen.flows.adjustable import LibraryDevices, adjustable_process
from modelgen.flows.chosen import library_file
from modelgen.flows.fit_result import FitResult, on_disk
from modelgen.flows.read import Data, read, split_data
from modelgen.flows.tuned_text import tuned_text
from modelgen.flows.verify_devices import Candidate, find_candidates, refuse_other_sizing, simulable
from modelgen.library.deck import listing
from modelgen.library.foreign import Library
from modelgen.library.matching import own_types
from modelgen.library.netlists import include_text
from modelgen.output import check_writable, refuse_overwriting, write_json, write_text
from modelgen.paths import PathLike, path_list, text_list
from modelgen.readers.hashing import file_hashes
from modelgen.report.notebook import fragment
from modelgen.report.page import write_page
from modelgen.report.tuning import tuning_sections, tuning_summary
from modelgen.results.parts import Part, QaPart
from modelgen.results.tuning import TuningRecord, holds_tuning
from modelgen.screening.device_types import with_labels_shared
from modelgen.spice.pool import Pool
from modelgen.targets.ring import RingComparison
from modelgen.targets.ring_account import explain
from modelgen.verify.checks import failures, tally
from modelgen.verify.guesses import guessed_process
from modelgen.verify.outcomes import is_aimed, ring_outcomes, rings_with, spec_outcomes
from modelgen.verify.scope import Scope, qa_device

_OUTPUTS = ("model.lib", "model.inc", "result.json", "report.html")
_NOTHING = "there is nothing to tune to: give --targets, --rings with delays, or measured curves"


class Tuning(TuningRecord):
    """A tuned library. It displays itself in Jupyter.

    Attributes
    ----------
    passed
        Whether every target is met.
    changes
        By device, what moved: thresholds in V, the length and the width in m, and the rest as factors.
    outcomes
        For each spec and ring: its ``label``, ``target``, value ``before`` and ``after``, and ``met``.
    given_up
        The targets that were left out: each has a ``label``, and those ``against`` it.
    library, report, text
        The written files, and the library's text.

    Examples
    --------
    >>> tuned = api.tune("out/demo", "wafer/nmos_w10u_l1u_27C_idvg.mdm", qa=False)
    >>> list(tuned.changes), tuned.save("out/tuned").name
    (['nfet'], 'model.lib')
    """

    def save(self, out: PathLike) -> Path:
        """Write ``model.lib``, ``model.inc``, ``result.json`` and the report; return the library's path."""
        _refuse_overwriting(Path(out), self.data)
        library, include, figures, page = (Path(out, name) for name in _OUTPUTS)
        write_text(library, self.text)
        write_text(include, include_text(self.text, "tt", include.name))
        write_json(figures, self.to_json())
        write_page(page, f"Tuning of {self.source.name}", tuning_sections(self))
        self.out = Path(out)
        return library

    def __repr__(self) -> str:
        return f"<Tuning of {self.source.name}: {tally(self.checks)}>"

    def _repr_html_(self) -> str:
        return fragment(f"Tuning of {self.source.name}", tuning_summary(self))


def tune(
    library: PathLike | FitResult,
    paths: Data = (),
    out: PathLike | None = None,
    *,
    targets: PathLike | None = None,
    rings: PathLike | None = None,
    hold: Sequence[str] = (),
    vdd: PerType[float] | None = None,
    qa: bool = True,
    section: str | None = None,
    nmos: PerType[str] | None = None,
    pmos: PerType[str] | None = None,
    include: Sequence[PathLike] = (),
    params: Mapping[str, float | str] | None = None,
    osdi: Sequence[PathLike] = (),
    temp: float | None = None,
    w: float | None = None,
    l: float | None = None,
    names: str | None = None,
    discrete: bool = False,
    strict: bool = False,
    keep: Sequence[str] = (),
    exclude: Sequence[str] = (),
    progress: Callable[[str], None] | None = None,
    jobs: int | None = None,
) -> Tuning:
    """Move a library to specs, rings and measured curves. A target that is missed raises nothing.

    Parameters
    ----------
    library
        A SPICE library or model file, a fit's folder, or a fit's result.
    paths
        Measured I-V and C-V curves: files, folders, project files and Datasets; none, one or many.
    out
        The folder for ``model.lib``, ``model.inc``, ``result.json`` and the report. Without one, nothing is
        written.
    targets, rings, temp, w, l, names, discrete, strict, keep, exclude
        As in ``read``.
    hold
        What must not move, of "threshold", "short_threshold", "narrow_threshold", "mobility", "length",
        "width", "oxide" (with "electrical_oxide"), "resistance", "junction" and "overlap".
    vdd
        The supply, for specs that give none and for model QA; or a dict of supplies by device type.
    qa
        Whether to run model QA, and to warn of a rule that only the tuned library fails.
    section, nmos, pmos, include, params, osdi
        As in ``verify``.
    progress
        Called with a few words before each step.
    jobs
        How many simulator processes to run; by default one a core.

    Returns
    -------
    Tuning

    Examples
    --------
    >>> api.tune("out/demo", "wafer/nmos_w10u_l1u_27C_idvg.mdm", hold=["oxide"], qa=False).passed
    True
    """
    held, say = _held(hold), progress or (lambda _: None)
    if out is not None:
        check_writable(Path(out))
    with on_disk(library) as path, tempfile.TemporaryDirectory() as scratch:
        file = library_file(path)
        source = Library.read(file, section, include=path_list(include), params=params, osdi=path_list(osdi))
        given = {"temp": temp, "w": w, "l": l, "names": names, "discrete": discrete, "strict": strict}
        data = _wanted(source, paths, rings=rings, targets=targets, keep=keep, exclude=exclude, **given)
        candidates, notices = find_candidates(
            source, {Polarity.N: nmos, Polarity.P: pmos}, data, Scope(vdd), only_asked=True
        )
        refuse_other_sizing(candidates, data, discrete)
        if not data.all_types:
            raise InputError(_NOTHING)
        chosen = LibraryDevices.of(source, {kind: candidate.device for kind, candidate in candidates.items()})
        candidates = {kind: candidates[kind] for kind in data.all_types}
        data = replace(data, hashes={**file_hashes([*source.deck.files, *source.osdi]), **data.hashes})
        if out is not None:
            _refuse_overwriting(Path(out), data)
        devices = _adjustables(source, chosen, candidates, data, held)
        supplies = {kind: candidate.range.vdd for kind, candidate in candidates.items()}
        with Pool(jobs, source.osdi) as pool:
            for check in simulable(pool, candidates, data)[1]:
                raise InputError(f"cannot be simulated at the targets' sizes: {check}", file)
            oscillators = rings_with(pool, data.rings, chosen.unchanged)
            aims = _aims(data, oscillators, devices, supplies)
            say(f"tuning {listing([device.name for device in dict.fromkeys(devices.values())])}")
            changes, given_up = solve(pool, devices, aims)
            text, left_out = tuned_text(chosen, devices, changes)
            # Every figure is taken from the text as it is written.
            tuned = Library.read(write_text(Path(scratch, "model.lib"), text), osdi=source.osdi)
            written = {k: tuned.transistor(k.polarity, c.device.symbol.name) for k, c in candidates.items()}
            before, after = chosen.unchanged, LibraryDevices.of(tuned, written).unchanged
            outcomes = spec_outcomes(pool, data.specs, supplies, before, after)
            tuned_rings = rings_with(pool, data.rings, after)
            outcomes += ring_outcomes(oscillators, tuned_rings)
            account = explain(pool, {kind: after(kind, False) for kind in data.all_types}, tuned_rings)
            curves = list(zip(_curves(pool, data, before), _curves(pool, data, after), strict=True))
            quality, broken = _quality(pool, tuned, candidates, say) if qa else (None, [])
            version = pool.version
    notices = [*source.notices, *notices, *data.notices, *left_out]
    troubled = [(c.measured, c.problem) for c in oscillators if c.problem]
    given_up += [GivenUp(f"ring {row.label}", [], why) for row, why in troubled if is_aimed(row)]
    notices += [f"the ring {row.label} was not used: {why}" for row, why in troubled if not is_aimed(row)]
    notices += [*change_notices(changes), *broken]
    file = Path("model.lib") if isinstance(library, FitResult) else file
    result = Tuning(
        None,
        file,
        text,
        changes,
        outcomes,
        given_up,
        curves,
        quality,
        data,
        [*dict.fromkeys(notices)],
        version,
        account,
    )
    if out is not None:
        result.save(out)
    return result


def _held(names: Sequence[str]) -> set[str]:
    held = {name.strip().lower().replace("-", "_") for name in text_list(names)}
    for name in held - KNOBS.keys():
        raise InputError(f"{name!r} is not one of {listing(list(KNOBS))}", "--hold")
    return held | {"electrical_oxide"} if "oxide" in held else held


def _wanted(library: Library, paths: Data, **options: Any) -> Dataset:
    files, parts = split_data(paths)
    data = read([*files, *parts], **options)
    if files and not (data.devices or data.capacitances):
        reason = "".join(f"; {item.file.name}: {item.reason}" for item in data.excluded[:1])
        raise InputError(f"holds no usable I-V or C-V curves{reason}", files[0])
    data = replace(
        data, diodes=(), two_ports=(), swapped=(), three_ports=(), notices=(*data.notices, *_ignored(data))
    )
    # If the library has a plain nfet beside others, unlabelled specs and rings are of that one.
    own = own_types(library)
    return with_labels_shared(
        data, [p for p in Polarity if DeviceType(p) not in own or sum(k.polarity is p for k in own) < 2]
    )


def _ignored(data: Dataset) -> Iterator[str]:
    if data.two_ports or data.three_ports:
        yield "S-parameters are no targets of tune, and were not used; fT can be given as a spec"
    if data.diodes:
        yield "junction currents are no targets of tune, and were not used"


def _adjustables(
    library: Library,
    chosen: LibraryDevices,
    candidates: Mapping[DeviceType, Candidate],
    data: Dataset,
    held: set[str],
) -> dict[DeviceType, Adjustable]:
    processes = {}
    for kind, candidate in candidates.items():
        guess, grid = guessed_process(library, candidate.device), candidate.range.grid
        process = replace(guess, vdd=grid.vdd, lmin=min(guess.lmin, grid.lengths[0]))
        processes[kind] = adjustable_process(process, kind, data)
    return chosen.adjustables(processes, held)


def _aims(
    data: Dataset,
    rings: Sequence[RingComparison],
    devices: Mapping[DeviceType, Adjustable],
    supplies: Mapping[DeviceType, float | None],
) -> list[Aim]:
    aims = [spec_aim(spec, supplies[spec.type]) for spec in data.specs]
    aims += [ring_aim(ring.measured) for ring in rings if is_aimed(ring.measured) and not ring.problem]
    aims += [
        aim for kind, device in devices.items() for aim in curve_aims(kind, data.of(kind), device.process)
    ]
    if not aims and not any(is_aimed(ring.measured) for ring in rings):
        raise InputError(_NOTHING)
    return aims


def _curves(pool: Pool, data: Dataset, trial: Trial) -> Iterator[Part]:
    duts = {kind: trial(kind, False) for kind in data.all_types}
    if data.devices:
        yield assessment.iv_part(pool, duts, data)
    if data.capacitances:
        yield assessment.capacitance_part(pool, duts, data)


def _quality(
    pool: Pool, tuned: Library, candidates: Mapping[DeviceType, Candidate], say: Callable[[str], None]
) -> tuple[QaPart, list[str]]:
    """Model QA of the tuned devices, and a warning for each failure that the original does not have."""
    parts, warnings = [], []
    for name, candidate in {c.device.symbol.name: c for c in candidates.values()}.items():
        say(f"model QA of {name}")
        old = candidate.device
        device = qa_device(tuned, tuned.transistor(old.symbol.polarity, name), candidate.range.grid)
        part = assessment.qa_part(pool, [device])
        parts.append(part)
        if failed := failures(part.checks):
            original = replace(device, dut=old.dut, bins=old.symbol.bins, drawn=old.drawn)
            known = {check.rule for check in failures(assessment.qa_part(pool, [original]).checks)}
            warnings += [f"warning: only the tuned library fails {c}" for c in failed if c.rule not in known]
    examined = [pair for part in parts for pair in part.examined]
    return QaPart(examined, checks=[check for part in parts for check in part.checks]), warnings


def _refuse_overwriting(out: Path, data: Dataset) -> None:
    refuse_overwriting((out / name for name in _OUTPUTS), data.hashes)
    if any((out / name).exists() for name in ("result.json", "corners.json")) and not holds_tuning(out):
        raise InputError(
            "holds the result of another command, which would be lost; choose another --out", out
        )
