"""``modelgen convert``: any library in; a fit to its simulated curves, and the difference, out."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

import numpy as np

from modelgen.constants import ROOM, ZERO_CELSIUS
from modelgen.data.dataset import Dataset
from modelgen.data.devices import DISCRETE, DeviceType, Geometry, Polarity
from modelgen.data.per_type import PerType, check_scopes, for_type, plain_types
from modelgen.data.rings import MeasuredRing
from modelgen.errors import InputError
from modelgen.fit.stages import Progress
from modelgen.flows.assessment import result_keys
from modelgen.flows.chosen import choose, library_file
from modelgen.flows.fit import fit
from modelgen.flows.fit_result import OUTPUTS, FitResult
from modelgen.library.dut import Dut
from modelgen.library.foreign import Library, Span, Transistor
from modelgen.library.matching import own_types
from modelgen.library.sections import following_temperature
from modelgen.library.writer import section_text, written_dut
from modelgen.metrics.conditions import is_at
from modelgen.models.family_files import load_family
from modelgen.models.parameters import Process
from modelgen.models.recipe import Effort
from modelgen.output import check_writable, refuse_overwriting
from modelgen.paths import PathLike, optional_path, path_list
from modelgen.readers.hashing import file_hashes
from modelgen.readers.type_labels import parse_type
from modelgen.results.conversion import BetweenPart
from modelgen.results.parts import IvAgreement
from modelgen.spice.characterise import (
    Characteriser,
    fitted_places,
    inverter_rings,
    nominal_of,
    places_between,
)
from modelgen.spice.inquiry import Place, refusals
from modelgen.spice.pool import Pool
from modelgen.targets.iv import compare
from modelgen.targets.parasitics import compare_parasitics
from modelgen.verify.guesses import guessed_process
from modelgen.verify.scope import fitted_range

_INDUSTRIAL = (ZERO_CELSIUS - 40, ZERO_CELSIUS + 125)
_LARGE = 10e-6
"""Bins reach much further, where little changes and fitted sizes would be wasted."""


@dataclass(frozen=True, eq=False)
class _Simulated:
    """One device of the original."""

    dut: Dut
    process: Process
    fitted: Dataset
    between: Dataset
    notices: Sequence[str]


def convert(
    library: PathLike,
    out: PathLike | None = None,
    *,
    model: PathLike = "bsim4",
    vdd: PerType[float] | None = None,
    tox: PerType[float] | None = None,
    lengths: Span | None = None,
    widths: Span | None = None,
    temps: Sequence[float] | None = None,
    section: str | None = None,
    include: Sequence[PathLike] = (),
    params: Mapping[str, float | str] | None = None,
    osdi: Sequence[PathLike] = (),
    nmos: PerType[str] | None = None,
    pmos: PerType[str] | None = None,
    trim: bool = True,
    effort: Effort = "normal",
    bins: tuple[int, int] | None = None,
    recipe: PathLike | None = None,
    jobs: int | None = None,
    micrometres: bool = False,
    gm_id: bool = False,
    progress: Progress | None = None,
) -> FitResult:
    """Simulate any library over sizes, biases and temperatures, and fit another model to those curves.

    Parameters
    ----------
    library
        A SPICE library or model file, or a fit's folder.
    out
        The folder for what ``fit`` writes. Without one, nothing is written.
    model
        The family to fit, as in ``fit``.
    vdd
        The supply in V, or a dict of supplies by device type. By default it is guessed from the oxide.
    tox
        The oxide thickness for the new cards, in m. By default it comes from the simulated gate capacitance.
    lengths, widths
        The smallest and the largest, in m. By default they are guessed from the bins or the oxide.
    temps
        In kelvin; by default −40 and 125 °C. 27 °C is added if it lies between them. A library that ``fit``
        wrote gives its own supply, sizes and temperatures as the defaults.
    section, include, params, osdi
        The section; files to read first; values that win over its ``.param`` lines; compiled Verilog-A.
    nmos, pmos
        The devices' names; or dicts of them by the type to write, such as ``{"nfet_hv": "nch_33"}``.
        If any is named, only those are converted.
    trim
        Adjust the capacitances to the delay of the original's inverter rings. Otherwise it is only compared.
    effort, bins, recipe, jobs, micrometres, gm_id, progress
        As in ``fit``.

    Returns
    -------
    FitResult
        Its ``errors`` are the differences from the original. The last of its ``parts`` has those at other
        sizes, if the ranges leave any.

    Examples
    --------
    >>> size = (10e-6, 10e-6)
    >>> result = api.convert("out/demo", model="level1", nmos="nfet", lengths=size, widths=size, temps=[300])
    >>> list(result.errors)
    ['nfet']
    """
    out = optional_path(out)
    load_family(model, "--model")
    if out:
        check_writable(out)
    source = Library.read(
        library_file(library), section, include=path_list(include), params=params, osdi=path_list(osdi)
    )
    devices = _devices(source, {Polarity.N: nmos, Polarity.P: pmos})
    temps = _temperatures(_fitted_temperatures(source, devices.values()) if temps is None else temps)
    check_scopes(vdd, devices, "--vdd")
    check_scopes(tox, devices, "--tox")
    hashes = file_hashes([*source.deck.files, *source.osdi])
    refuse_overwriting([out / name for name in OUTPUTS] if out else [], hashes)
    names, found, remarks = plain_types(devices), {}, [_remark(source)]
    with Pool(jobs, source.osdi) as pool:
        for kind, device in devices.items():
            process, guesses = _process(source, device, for_type(vdd, kind), lengths, widths)
            found[names[kind]] = _simulate(pool, source, device, names[kind], process, temps)
            remarks.append(f"{names[kind].name} is converted from {device.symbol.name}{guesses}")
        rings = list(_rings(pool, found, temps))
    notices = [*source.notices, *(notice for own in found.values() for notice in own.notices)]
    result = fit(
        replace(_joined([own.fitted for own in found.values()], notices, hashes), rings=tuple(rings)),
        out,
        model=model,
        vdd={kind.name: own.process.vdd for kind, own in found.items()},
        tox={names[kind].name: oxide for kind in devices if (oxide := for_type(tox, kind)) is not None},
        trim="capacitances" if trim else "none",
        effort=effort,
        bins=bins,
        recipe=recipe,
        jobs=jobs,
        remarks=remarks,
        progress=progress,
    )
    if between := {kind: own.between for kind, own in found.items() if own.between.devices}:
        result.supplements = [*result.supplements, _difference(result, between, jobs)]
    if out:
        result.save(out, micrometres=micrometres, gm_id=gm_id)
    return result


def _remark(library: Library) -> str:
    section = f", section {library.section}" if library.section else ""
    return (
        f"These data are simulated from {library.deck.path.name}{section}. 'Measured' stands for that "
        "library here, and every error is a difference from it."
    )


def _fitted_temperatures(library: Library, devices: Iterable[Transistor]) -> Sequence[float]:
    """The range that the header of a fitted library gives; for any other, the industrial one."""
    stated = [temp for device in devices if (own := fitted_range(library, device)) for temp in own[1]]
    return (min(stated), max(stated)) if stated else _INDUSTRIAL


def _temperatures(given: Sequence[float]) -> list[float]:
    """One to a chuck setting, since a fit takes nearer ones for the same."""
    wanted = sorted(np.atleast_1d(given).astype(float).tolist())
    if not wanted or not wanted[0] > 0:
        raise InputError("give temperatures above absolute zero", "--temps")
    temps: list[float] = []
    for temp in [*wanted, *[ROOM] * (wanted[0] < ROOM < wanted[-1])]:
        temps += [] if any(is_at(temp, other) for other in temps) else [temp]
    return sorted(temps)


def _devices(library: Library, named: Mapping[Polarity, PerType[str] | None]) -> dict[DeviceType, Transistor]:
    """By the type that each is written as."""
    if not any(named.values()):
        own = {kind: library.transistor(kind.polarity, kind.name) for kind in own_types(library)}
        return own or {DeviceType(device.symbol.polarity): device for device in choose(library, {}, 1)}
    devices = {}
    for polarity, given in named.items():
        for label, name in (given if isinstance(given, Mapping) else {"": given} if given else {}).items():
            stated, flavour = parse_type(label) if label else (None, "")
            kind = DeviceType(polarity, flavour)
            if stated not in (None, polarity) or kind in devices:
                raise InputError(
                    f"{label!r} is no name for a further {kind.polarity.name}MOS", f"--{polarity}"
                )
            devices[kind] = library.transistor(polarity, name)
    return devices


def _process(
    library: Library, device: Transistor, vdd: float | None, lengths: Span | None, widths: Span | None
) -> tuple[Process, str]:
    """The ranges to cover, and words on those that are guesses."""
    for option, span in (("--lengths", lengths), ("--widths", widths)):
        if span is not None and not (len(span) and 1e-9 <= min(span) <= max(span) <= 1e-2):
            raise InputError("sizes are in metres, such as 0.13u,10u", option)
    if vdd is not None and not 0.1 <= vdd <= 1000:
        raise InputError(f"{vdd:g} V is not a possible supply; give its magnitude", "--vdd")
    guess = guessed_process(library, device)
    if fitted := fitted_range(library, device):
        own = fitted[0]
        vdd, guess = vdd or own.vdd, replace(guess, depletion=own.depletion or guess.depletion)
        if not own.discrete and "w" in device.symbol.parameters:
            lengths, widths = lengths or (own.lmin, own.lmax), widths or (own.wmin, own.wmax)
    given = {"--vdd": vdd, "--lengths": lengths, "--widths": widths}
    if "w" not in device.symbol.parameters:
        if lengths or widths:
            raise InputError(f"{device.symbol.name} has no parameters w and l", "--lengths and --widths")
        lengths, widths, given = (DISCRETE.l,) * 2, (DISCRETE.w,) * 2, {"--vdd": vdd}
        guess = replace(guess, discrete=True)
    lengths = lengths or (guess.lmin, min(guess.lmax, max(_LARGE, 4 * guess.lmin)))
    widths = widths or (guess.wmin, min(guess.wmax, max(_LARGE, 4 * guess.wmin)))
    process = replace(
        guess, vdd=vdd or guess.vdd, lmin=min(lengths), lmax=max(lengths), wmin=min(widths), wmax=max(widths)
    )
    guessed = ", ".join(option for option, value in given.items() if value is None)
    return process, f"; its range is a guess, which these set: {guessed}" if guessed else ""


def _simulate(
    pool: Pool, library: Library, device: Transistor, kind: DeviceType, p: Process, temps: Sequence[float]
) -> _Simulated:
    dut, symbol, nominal = following_temperature(library, device), device.symbol, nominal_of(temps)
    fitted, between = fitted_places(p, temps), places_between(p, temps)
    left_out = {place: "no bin holds it" for place in (*fitted, *between) if not symbol.holds(place[0])}
    left_out |= refusals(pool, dut, (place for place in (*fitted, *between) if place not in left_out))
    # Without its corners, the range would not be the one that was asked for.
    for w, l in product((p.wmin, p.wmax), (p.lmin, p.lmax)):
        if reason := left_out.get((size := Geometry(w, l, discrete=p.discrete), nominal)):
            cause = f"{symbol.name} cannot be simulated at W/L {size.label} µm: {reason}"
            raise InputError(f"{cause}; --lengths and --widths set the range", library.deck.path)
    fitted, between = ([place for place in own if place not in left_out] for own in (fitted, between))
    bench = Characteriser(pool, dut, kind, p, (Geometry(p.wmax, p.lmax, discrete=p.discrete), nominal))
    others = bench.with_gates(between) if between else Dataset()
    return _Simulated(
        dut, p, bench.everything(fitted), others, [*device.notices, *_gaps(symbol.name, left_out)]
    )


def _rings(
    pool: Pool, found: Mapping[DeviceType, _Simulated], temps: Sequence[float]
) -> Iterator[MeasuredRing]:
    """Of each NMOS that has a PMOS of its flavour."""
    for nmos in (kind for kind in found if kind.polarity is Polarity.N):
        types = [nmos, replace(nmos, polarity=Polarity.P)]
        pair = [found[kind] for kind in types if kind in found and not found[kind].process.discrete]
        if len(pair) == len(types):
            yield from inverter_rings(pool, [d.dut for d in pair], [d.process for d in pair], types, temps)


def _gaps(name: str, left_out: Mapping[Place, str]) -> Iterator[str]:
    for reason in dict.fromkeys(left_out.values()):
        places = (place for place, own in left_out.items() if own == reason)
        where = ", ".join(f"{size.label} µm at {temp - ZERO_CELSIUS:.4g} °C" for size, temp in places)
        yield f"{name} was not simulated at {where}: {reason}"


def _joined(parts: Sequence[Dataset], notices: Sequence[str], hashes: Mapping[Path, str]) -> Dataset:
    devices = tuple(device for part in parts for device in part.devices)
    # An interrupted fit resumes by its inputs' hashes, and the options change the curves but not the files.
    digest = hashlib.sha256(b"".join(c.id.tobytes() for device in devices for c in device.curves))
    capacitances = tuple(curve for part in parts for curve in part.capacitances)
    digest.update(b"".join(curve.capacitance.tobytes() for curve in capacitances))
    return Dataset(
        devices,
        capacitances,
        tuple(curve for part in parts for curve in part.diodes),
        notices=tuple(dict.fromkeys(notices)),
        hashes={**hashes, Path("simulated curves"): digest.hexdigest()},
    )


def _difference(result: FitResult, between: Mapping[DeviceType, Dataset], jobs: int | None) -> BetweenPart:
    """The written library at the sizes that were held back, each with the card of its temperature."""
    by_type, gate, keys = {}, {}, result_keys(between)
    with Pool(jobs) as pool:
        for kind, data in between.items():
            cards = [fitted for fitted in result.cards if fitted.card.type == kind]
            duts = {f.card.tnom: written_dut(f.card, section_text(result.text, f.section)) for f in cards}
            comparisons = []
            for temp in data.temperatures:
                dut = duts[min(duts, key=lambda tnom: abs(tnom - temp))]
                comparisons += compare(pool, dut, [d for d in data.devices if d.temp == temp], cards[0].floor)
            by_type[keys[kind]] = IvAgreement(kind.name, comparisons, cards[0].floor)
            gate[kind.name] = compare_parasitics(pool, duts[cards[0].card.tnom], data).figures["gate"]
    return BetweenPart(by_type, gate)
