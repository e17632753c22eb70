"""``modelgen verify``: any library against measurements, rings, spot targets and model QA."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from modelgen.data.dataset import Dataset
from modelgen.data.devices import Polarity
from modelgen.data.hashing import file_hashes
from modelgen.data.load import load
from modelgen.data.ring_table import read_rings
from modelgen.data.rings import MeasuredRing
from modelgen.data.spots import Spot, read_spots
from modelgen.data.threeport import ThreePort, read_three_port
from modelgen.data.two_ports import RfDataset
from modelgen.errors import InputError
from modelgen.flows.capacitances import capacitance_supplement
from modelgen.flows.qa import qa_supplement
from modelgen.flows.rf import measured_two_ports, verify_rf
from modelgen.flows.rings import verify_rings
from modelgen.flows.subjects import (
    Coverage,
    Scope,
    coverage,
    following_temperature,
    holds,
    reception_checks,
    subject,
)
from modelgen.flows.threeport_verify import verify_three_port
from modelgen.library.deck import listing
from modelgen.library.dut import Dut
from modelgen.library.foreign import Library, Transistor
from modelgen.output import refuse_overwriting
from modelgen.report.iv import comparison_sections
from modelgen.report.page import Supplement
from modelgen.report.verification import OUTPUTS, Verification, spot_section, write_verification
from modelgen.spice.pool import Pool
from modelgen.verify.agreement import iv_checks
from modelgen.verify.checks import Check
from modelgen.verify.compare import FIGURES, Comparison, compare, error_floor, mean_figures
from modelgen.verify.spots import measure_spot
from modelgen.verify.tolerances import Limits, limits_of, read_limits


@dataclass(frozen=True)
class _Evidence:
    """Everything that the library is held against."""

    data: RfDataset
    rings: Sequence[MeasuredRing]
    spots: Sequence[Spot]
    three_port: ThreePort | None

    @property
    def polarities(self) -> set[Polarity]:
        parts = {polarity: self.data.of(polarity) for polarity in Polarity}
        needed = {
            p for p, own in parts.items() if self.rings or own.devices or own.capacitances or own.diodes
        }
        needed |= {self.three_port.polarity} if self.three_port else set()
        return needed | {spot.polarity for spot in self.spots} | set(self.data.rf_polarities)


@dataclass(frozen=True)
class _Candidate:
    """One device of the library."""

    device: Transistor
    dut: Dut
    rf_dut: Dut
    coverage: Coverage


def verify(
    library: Path,
    paths: Sequence[Path],
    out: Path,
    *,
    section: str | None = None,
    nmos: str | None = None,
    pmos: str | None = None,
    rings: Path | None = None,
    targets: Path | None = None,
    three_port: Path | None = None,
    tolerances: Path | None = None,
    limits: Mapping[str, object] | None = None,
    scope: Scope | None = None,
    qa: bool = True,
    temp: float | None = None,
    keep: Sequence[str] = (),
    exclude: Sequence[str] = (),
    jobs: int | None = None,
) -> Verification:
    """Judge a library, and write ``report.html``, ``result.json`` and ``junit.xml`` in ``out``.

    ``paths`` are measurements, and may be empty. ``limits`` are by name, such as ``{"iv.on": 5}``, and
    replace those of the ``tolerances`` file. A failed check raises nothing: see ``Verification.passed``.
    """
    chosen = read_limits(tolerances, limits)
    source = Library.read(library / "model.lib" if (library / "model.lib").is_file() else library, section)
    evidence = _Evidence(
        _measurements(paths, temp, keep, exclude),
        read_rings(rings, temp) if rings else (),
        read_spots(targets, temp) if targets else (),
        read_three_port(three_port) if three_port else None,
    )
    if not (qa or evidence.polarities):
        raise InputError("without model QA and without measurements there is nothing to verify", "--no-qa")
    names = {Polarity.N: nmos, Polarity.P: pmos}
    devices, notices = _devices(source, names, evidence.polarities)
    candidates = {
        polarity: _candidate(source, device, evidence.data, scope or Scope(), named=bool(names[polarity]))
        for polarity, device in devices.items()
    }
    subjects = [subject(source, c.device, c.coverage.grid) for c in candidates.values() if qa]
    tables = [
        *filter(None, (rings, targets, tolerances)),
        *(evidence.three_port.files if evidence.three_port else ()),
    ]
    hashes = file_hashes([*source.deck.files, *tables])
    data = replace(evidence.data, hashes={**hashes, **evidence.data.hashes})
    _refuse_overwriting(out, data)

    with Pool(jobs) as pool:
        reception = [
            check
            for c in candidates.values()
            for check in reception_checks(pool, source, c.device, c.coverage.grid, chosen)
        ]
        parts = [
            Supplement("reception", {}, checks=reception),
            *_comparisons(pool, candidates, evidence, chosen),
        ]
        parts += [qa_supplement(pool, subjects, limits_of(chosen, "qa"))] if qa else []
        version = pool.version
    notices += [f"{c.group.split()[-1]}: {c.name}: {c.detail}" for c in reception if c.value]
    notices += [_guess_notice(c) for c in candidates.values() if qa and c.coverage.source.startswith("guess")]
    found = {polarity.value: device.symbol.name for polarity, device in devices.items()}
    notices = [*source.notices, *notices, *data.notices]
    result = Verification(out, source.deck.path, source.section, found, parts, data, chosen, notices, version)
    write_verification(result)
    return result


def _measurements(
    paths: Sequence[Path], temp: float | None, keep: Sequence[str], exclude: Sequence[str]
) -> RfDataset:
    if not paths:
        return RfDataset()
    data = measured_two_ports(load(paths, temp, keep=keep, exclude=exclude))
    # A job that compared nothing must not pass.
    if not (data.devices or data.capacitances or data.diodes or data.two_ports):
        reason = "".join(f"; {item.file.name}: {item.reason}" for item in data.excluded[:1])
        raise InputError(f"holds no usable measurements{reason}", paths[0])
    return data


def _devices(
    library: Library, names: Mapping[Polarity, str | None], needed: set[Polarity]
) -> tuple[dict[Polarity, Transistor], list[str]]:
    """A polarity that was neither named nor measured is examined too, if the library has just one."""
    wanted = needed | {polarity for polarity, name in names.items() if name}
    devices = {}
    notices: list[str] = []
    for polarity in Polarity:
        known = library.names(polarity)
        if polarity in wanted or len(known) == 1 or (known and not wanted):
            devices[polarity] = library.transistor(polarity, names[polarity])
            notices += devices[polarity].notices
        elif known:
            notices.append(
                f"no {polarity.name}MOS was examined; choose with --{polarity} from {listing(known)}"
            )
    if not devices:
        where = f" in section {library.section}" if library.section else ""
        cause = f"has no MOS .model and no transistor subcircuit with parameters w and l{where}"
        raise InputError(cause, library.deck.path)
    return devices, notices


def _candidate(library: Library, device: Transistor, data: Dataset, scope: Scope, named: bool) -> _Candidate:
    rf_name = f"{device.symbol.name}_rf"
    has_rf = not named and rf_name in library.definitions.by_name
    rf = library.transistor(device.symbol.polarity, rf_name) if has_rf else device
    duts = following_temperature(library, device), following_temperature(library, rf)
    return _Candidate(device, *duts, coverage(library, device, data, scope))


def _refuse_overwriting(out: Path, data: Dataset) -> None:
    refuse_overwriting((out / name for name in OUTPUTS), data.hashes)
    if (out / "model.lib").exists() and (out / "result.json").exists() and not (out / "junit.xml").exists():
        raise InputError(
            "holds a fit, whose result and report would be overwritten; choose another --out", out
        )


def _guess_notice(candidate: _Candidate) -> str:
    return (
        f"{candidate.device.symbol.name}: model QA covers {candidate.coverage.grid}, partly guessed from the "
        "card; --vdd, --lengths, --widths and --temps set the range"
    )


def _comparisons(
    pool: Pool, candidates: Mapping[Polarity, _Candidate], evidence: _Evidence, limits: Limits
) -> Iterator[Supplement]:
    data, duts = evidence.data, {polarity: candidate.dut for polarity, candidate in candidates.items()}
    if data.devices:
        yield _iv(pool, candidates, data, limits)
    if data.capacitances or data.diodes:
        yield capacitance_supplement(
            pool, duts, data, gate_limit=limits["cv.gate"], junction_limit=limits["cv.junction"]
        )
    if data.two_ports:
        yield _two_ports(pool, candidates, data, limits)
    if measured := evidence.three_port:
        dut = candidates[measured.polarity].rf_dut
        yield verify_three_port(
            pool, dut, measured, y_limit=limits["three_port.y"], charge_limit=limits["three_port.charge"]
        )
    if evidence.rings:
        yield verify_rings(
            pool, duts, evidence.rings, mean_limit=limits["rings.mean"], worst_limit=limits["rings.worst"]
        )
    if evidence.spots:
        yield _spots(pool, candidates, evidence.spots, limits)


def _iv(pool: Pool, candidates: Mapping[Polarity, _Candidate], data: Dataset, limits: Limits) -> Supplement:
    floor = error_floor(data.devices)
    everything: list[Comparison] = []
    checks: list[Check] = []
    figures: dict[str, object] = {"error_floor": floor}
    summary = []
    for polarity in data.polarities:
        candidate, measured = candidates[polarity], data.of(polarity).devices
        name = candidate.device.symbol.name
        inside = [device for device in measured if holds(candidate.device, device.geometry)]
        if outside := list(dict.fromkeys(d.geometry.label for d in measured if d not in inside)):
            detail = f"no bin holds {listing(outside)}"
            checks.append(
                Check(f"I-V {name}", "covers the measured sizes", False, len(outside), 0, "", detail)
            )
        if not inside:
            continue
        comparisons = compare(pool, candidate.dut, inside, floor)
        everything += comparisons
        checks += iv_checks(name, comparisons, limits)
        means = mean_figures(comparisons)
        figures[polarity.value] = {"errors": means, "devices": [_device_json(c) for c in comparisons]}
        errors = ", ".join(
            f"{n} {mean:.3g} {FIGURES[n][0]}" for n, mean in means.items() if math.isfinite(mean)
        )
        summary.append(f"{name} against {len(inside)} measured devices: {errors}")
    return Supplement("iv", figures, comparison_sections(everything), summary, checks)


def _two_ports(
    pool: Pool, candidates: Mapping[Polarity, _Candidate], data: RfDataset, limits: Limits
) -> Supplement:
    s_limit, ft_limit = (math.inf if limit is None else limit for limit in (limits["rf.s"], limits["rf.ft"]))
    duts = {polarity: candidate.rf_dut for polarity, candidate in candidates.items()}
    part = verify_rf(pool, duts, data, s_limit=s_limit, ft_limit=ft_limit)
    checks = [replace(c, passed=None, limit=None) if c.limit == math.inf else c for c in part.checks]
    return replace(part, checks=checks)


def _device_json(comparison: Comparison) -> dict[str, object]:
    device = comparison.device
    size = {name: getattr(device.geometry, name) for name in ("w", "l", "nf", "m")}
    return size | {
        "temp": device.temp,
        "site": device.site,
        "files": device.files,
        "errors": comparison.figures,
    }


def _spots(
    pool: Pool, candidates: Mapping[Polarity, _Candidate], spots: Sequence[Spot], limits: Limits
) -> Supplement:
    results = []
    for spot in spots:
        candidate = candidates[spot.polarity]
        dut = candidate.rf_dut if spot.quantity == "ft" else candidate.dut
        results.append(measure_spot(pool, dut, spot, candidate.coverage.vdd, limits))
    figures = {"rows": [asdict(result) for result in results]}
    return Supplement("targets", figures, [spot_section(results)], checks=[r.check for r in results])
