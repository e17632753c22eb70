"""``modelgen verify``: any library against measurements, rings, specs and model QA."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from modelgen.data.dataset import Dataset
from modelgen.data.devices import DeviceType, Polarity
from modelgen.data.per_type import PerType
from modelgen.errors import InputError
from modelgen.flows import assessment
from modelgen.flows.fit_result import FitResult, on_disk
from modelgen.flows.read import Data, read, split_data
from modelgen.flows.verify_all import Survey, corner_sets, survey
from modelgen.flows.verify_devices import Candidate, find_candidates, refuse_other_sizing, simulable
from modelgen.library.foreign import Library
from modelgen.library.matching import own_types
from modelgen.output import check_writable, refuse_overwriting, write_json, write_text
from modelgen.paths import PathLike, optional_path, path_list
from modelgen.readers.hashing import file_hashes
from modelgen.readers.text import read_bytes
from modelgen.report.junit import junit_xml
from modelgen.report.notebook import fragment
from modelgen.report.page import write_page
from modelgen.report.verification import verification_sections, verification_summary
from modelgen.results.parts import Part
from modelgen.results.verification import NETLISTS, VerificationRecord
from modelgen.screening.device_types import with_labels_shared
from modelgen.spice.pool import Pool
from modelgen.verify.checks import tally
from modelgen.verify.judging import as_asked, gaps
from modelgen.verify.limits import DEFAULTS, Limits, stated_limits
from modelgen.verify.loading import loading_checks
from modelgen.verify.qa.run import NETLIST_TITLE, QaDevice
from modelgen.verify.scope import Scope, qa_device
from modelgen.verify.unreadable import unreadable_checks

_OUTPUTS = ("report.html", "result.json", "junit.xml")


class Verification(VerificationRecord):
    """A verdict on a library. It displays itself in Jupyter.

    Attributes
    ----------
    passed
        Whether something was checked, and no check failed.
    checks
        Each with its ``group``, ``name``, ``passed``, ``value``, ``limit``, ``detail`` and ``evaluated``.
    notices
        What deserves a look.

    Examples
    --------
    >>> verdict = api.verify("out/demo", "wafer/nmos_w10u_l1u_27C_idvg.mdm", qa=False)
    >>> [check.name for check in verdict.checks if not check.evaluated]
    ['gds, mean']
    >>> verdict.save("out/verdict").name
    'report.html'
    """

    def save(self, out: PathLike) -> Path:
        """Write the report, ``result.json``, ``junit.xml`` and ``netlists``; return the report's path."""
        _refuse_overwriting(Path(out), self.data)
        page, figures, junit = (Path(out, name) for name in _OUTPUTS)
        write_json(figures, self.to_json())
        write_text(junit, junit_xml(self.library.name, self.checks))
        _write_netlists(Path(out), self.netlists)
        self.out = Path(out)
        return write_page(page, f"Verification of {self.library.name}", verification_sections(self))

    def __repr__(self) -> str:
        return f"<Verification of {self.library.name}: {tally(self.checks)}>"

    def _repr_html_(self) -> str:
        return fragment(f"Verification of {self.library.name}", verification_summary(self))


def verify(
    library: PathLike | FitResult,
    paths: Data = (),
    out: PathLike | None = None,
    *,
    section: str | None = None,
    nmos: PerType[str] | None = None,
    pmos: PerType[str] | None = None,
    include: Sequence[PathLike] = (),
    params: Mapping[str, float | str] | None = None,
    osdi: Sequence[PathLike] = (),
    everything: bool = False,
    rings: PathLike | None = None,
    targets: PathLike | None = None,
    three_port: PathLike | None = None,
    tolerances: PathLike | None = None,
    limits: Mapping[str, object] | None = None,
    scope: Scope | None = None,
    qa: bool = True,
    temp: float | None = None,
    w: float | None = None,
    l: float | None = None,
    names: str | None = None,
    discrete: bool = False,
    strict: bool = False,
    keep: Sequence[str] = (),
    exclude: Sequence[str] = (),
    floor: float | None = None,
    progress: Callable[[str], None] | None = None,
    jobs: int | None = None,
) -> Verification:
    """Judge any library against measurements and model QA. A failed check raises nothing.

    Parameters
    ----------
    library
        A SPICE library or model file, a fit's folder, or a fit's result.
    paths
        Measurements: files, folders, project files and Datasets; none, one or many.
    out
        The folder for ``report.html``, ``result.json``, ``junit.xml`` and ``netlists``. Without one, nothing
        is written.
    section
        The library's section, or several with commas; by default the typical one.
    nmos, pmos
        The device's name in the library, if it has several; or a dict of names by device type.
    include, params
        Files to read before the section, such as a kit's switches; and values that win over its ``.param``.
    osdi
        Compiled Verilog-A models. They run as code, and need an ngspice that has OSDI.
    everything
        Run model QA in every corner, on every MOSFET or on those that ``nmos`` and ``pmos`` name.
    rings, targets, three_port, temp, w, l, names, discrete, strict, keep, exclude
        As in ``read``.
    tolerances, limits
        A TOML file of limits, and limits by name that win over it, such as ``{"iv.on": 5, "qa.symmetry":
        "off"}``.
    scope
        The range that model QA covers.
    qa
        Whether to run model QA.
    floor
        In A: every reading above it counts in the error figures, as read. By default the noise decides.
    progress
        Called with a few words before each step of model QA.
    jobs
        How many simulator processes to run; by default one a core.

    Returns
    -------
    Verification

    Examples
    --------
    >>> api.verify("out/demo", "wafer/nmos_w10u_l1u_27C_idvg.mdm", limits={"iv.on": 8}, qa=False).passed
    True
    """
    stated = stated_limits(optional_path(tolerances), limits)
    if floor is not None and not floor > 0:
        raise InputError("must be a positive current, such as 100n", "--floor")
    if everything and not qa:
        raise InputError("is about model QA, which --no-qa leaves out", "--all")
    if out is not None:
        check_writable(Path(out))
    scope, say = scope or Scope(), progress or (lambda _: None)
    with on_disk(library) as path:
        file = path / "model.lib" if (path / "model.lib").is_file() else path
        source = Library.read(file, section, include=path_list(include), params=params, osdi=path_list(osdi))
        data = _measurements(
            paths,
            temp=temp,
            w=w,
            l=l,
            names=names,
            discrete=discrete,
            strict=strict,
            keep=keep,
            exclude=exclude,
            rings=rings,
            targets=targets,
            three_port=three_port,
        )
        if not (qa or data.all_types):
            raise InputError(
                "without model QA and without measurements there is nothing to verify", "--no-qa"
            )
        # If the library has a plain nfet beside others, unlabelled specs and rings are of that one.
        written = own_types(source)
        shared = [
            p for p in Polarity if DeviceType(p) not in written or sum(k.polarity is p for k in written) < 2
        ]
        data = with_labels_shared(data, shared)
        candidates, notices = find_candidates(
            source, {Polarity.N: nmos, Polarity.P: pmos}, data, scope, everything
        )
        refuse_other_sizing(candidates, data, discrete)
        examined = [qa_device(source, c.device, c.range.grid) for c in _distinct(candidates) if qa]
        # Reading the corners brings their files in.
        sets = corner_sets(source, candidates, bool(nmos or pmos), bool(section)) if everything else []
        files = [*source.deck.files, *source.osdi, *path_list(filter(None, [tolerances]))]
        data = replace(data, hashes={**file_hashes(files), **data.hashes})
        if out is not None:
            _refuse_overwriting(Path(out), data)
        chosen = {**DEFAULTS, **stated}
        with Pool(jobs, source.osdi) as pool:
            if everything:
                found = survey(pool, sets, candidates, scope, chosen)
            else:
                found = _loaded(pool, source, _distinct(candidates), examined, chosen)
            usable, refused = simulable(pool, candidates, data)
            parts = [Part(checks=[*found.checks, *refused, *unreadable_checks(data)])]
            parts += _comparisons(pool, candidates, usable, chosen, floor)
            parts += [assessment.qa_part(pool, _announced(found.devices, say), chosen)] if qa else []
            version = pool.version
    parts = [replace(part, checks=as_asked(part.checks, stated)) for part in parts]
    demanded = [name.lower() for name in limits or ()]
    parts.append(Part(checks=gaps([check for part in parts for check in part.checks], stated, demanded)))
    notices = found.with_notices(notices, qa)
    devices = {
        str(key): candidates[kind].device.symbol.name
        for kind, key in assessment.result_keys(candidates).items()
    }
    devices |= {name: name for name in found.ranges if name not in devices.values()}
    file = Path("model.lib") if isinstance(library, FitResult) else source.deck.path
    result = Verification(
        None,
        file,
        source.section,
        devices,
        parts,
        data,
        chosen,
        list(dict.fromkeys([*source.notices, *notices, *data.notices])),
        version,
        [one.section for own in sets for one in own.sections],
    )
    if out is not None:
        result.save(out)
    return result


def _measurements(paths: Data, **options: Any) -> Dataset:
    files, parts = split_data(paths)
    data = read([*files, *parts], **options)
    # A job that compared nothing must not pass.
    if files and not (data.devices or data.capacitances or data.diodes or data.two_ports):
        reason = "".join(f"; {item.file.name}: {item.reason}" for item in data.excluded[:1])
        raise InputError(f"holds no usable measurements{reason}", files[0])
    if parts and not data.all_types:
        raise InputError("the Dataset holds no measurements")
    return data


def _distinct(candidates: Mapping[DeviceType, Candidate]) -> list[Candidate]:
    """Two types may be compared with one device, which is examined once."""
    return list({candidate.device.symbol.name: candidate for candidate in candidates.values()}.values())


def _comparisons(
    pool: Pool, candidates: Mapping[DeviceType, Candidate], data: Dataset, limits: Limits, floor: float | None
) -> Iterator[Part]:
    duts = {kind: candidate.dut for kind, candidate in candidates.items()}
    rf_duts = {kind: candidate.rf_dut for kind, candidate in candidates.items()}
    if data.devices:
        yield assessment.iv_part(pool, duts, data, limits, floor)
        yield assessment.leakage_part(pool, [(dut, data.of(k).devices) for k, dut in duts.items()], limits)
    if data.capacitances or data.diodes:
        yield assessment.capacitance_part(pool, duts, data, limits)
    if data.two_ports:
        yield assessment.rf_part(pool, rf_duts, data, limits)
    for measured in data.three_ports:
        yield assessment.three_port_part(pool, rf_duts[measured.type], measured, limits)
    if data.rings:
        yield assessment.ring_part(pool, duts, data.rings, limits)
    if data.specs:
        supplies = {kind: candidate.range.vdd for kind, candidate in candidates.items()}
        yield assessment.spec_part(pool, duts, rf_duts, supplies, data, limits)


def _refuse_overwriting(out: Path, data: Dataset) -> None:
    refuse_overwriting((out / name for name in _OUTPUTS), data.hashes)
    if (out / "model.lib").exists() and (out / "result.json").exists() and not (out / "junit.xml").exists():
        raise InputError(
            "holds a fit, whose result and report would be overwritten; choose another --out", out
        )


def _loaded(
    pool: Pool, library: Library, candidates: Sequence[Candidate], examined: list[QaDevice], limits: Limits
) -> Survey:
    checks = [k for c in candidates for k in loading_checks(pool, library, c.device, c.range.grid, limits)]
    return Survey(examined, checks, [], {c.device.symbol.name: c.range for c in candidates})


def _announced(devices: Sequence[QaDevice], say: Callable[[str], None]) -> Iterator[QaDevice]:
    for k, device in enumerate(devices, 1):
        say(f"model QA of {device.name}, {k} of {len(devices)}")
        yield device


def _write_netlists(out: Path, netlists: Mapping[str, str]) -> None:
    """Those of an earlier run go, since they would show faults that the library may no longer have."""
    for old in (out / NETLISTS).glob("*.cir"):
        if read_bytes(old).startswith(f"* {NETLIST_TITLE}".encode()):
            old.unlink()
    for name, text in netlists.items():
        write_text(out / name, text)
