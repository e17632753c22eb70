"""``modelgen corners``: a fit or any library in; process corners, frozen at chosen temperatures, out."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np

from modelgen.constants import ZERO_CELSIUS
from modelgen.data.devices import DeviceType, Polarity
from modelgen.data.per_type import PerType, check_scopes, for_type
from modelgen.errors import InputError
from modelgen.fit.corners import LEAST_DIES, SIGMAS, Response, Scatter, Spread
from modelgen.flows.chosen import choose, library_file
from modelgen.flows.fit_result import FitResult, on_disk
from modelgen.flows.foreign_corners import foreign_corners
from modelgen.library import monte_carlo
from modelgen.library.corner_files import (
    corner_files,
    corner_library,
    frozen_sections,
    refuse_replacing,
    replace_files,
)
from modelgen.library.dialects import Dialect, get_dialect
from modelgen.library.foreign import Library
from modelgen.library.provenance import edit_notices, is_written_by_modelgen, read_header
from modelgen.library.writer import card_dut, device_text, section_name
from modelgen.metrics.conditions import is_at
from modelgen.models.card import Card
from modelgen.models.corner import CORNERS, Shift, unphysical_at
from modelgen.output import check_writable, refuse_overwriting, write_json
from modelgen.paths import PathLike, optional_path, path_list, text_list
from modelgen.readers.hashing import file_hashes
from modelgen.report.corners import corner_sections
from modelgen.report.page import write_page
from modelgen.results.corners import CornersResult
from modelgen.results.fit import StoredResult, read_result
from modelgen.results.wafer import read_dies
from modelgen.spice.pool import Pool
from modelgen.spice.reference import Reference, merits
from modelgen.verify.corners import CornerDevice, check_device, refusal

Stated = PerType[float] | tuple[float, float] | None
"""One figure for all; a dict by device type; or NMOS's and PMOS's."""

_USUAL_TEMPERATURES = [ZERO_CELSIUS + celsius for celsius in (-40, 27, 125)]
_MOST_DEVICES = 4
"""Of one polarity, that are all taken from a library if none is named."""


def corners(
    source: PathLike | FitResult,
    out: PathLike,
    *,
    temps: Sequence[float] | float | None = None,
    vth: Stated = None,
    idsat: Stated = None,
    wafer: PathLike | None = None,
    w: Stated = None,
    l: Stated = None,
    vdd: Stated = None,
    dialects: Sequence[str] = (),
    section: str | None = None,
    include: Sequence[PathLike] = (),
    params: Mapping[str, float | str] | None = None,
    osdi: Sequence[PathLike] = (),
    nmos: Sequence[str] = (),
    pmos: Sequence[str] = (),
) -> CornersResult:
    """Write the corners tt, ff, ss, fs and sf of every device type, and each of them frozen at ``temps``.

    Parameters
    ----------
    source
        A fit's result, the folder of a fit or a batch, or any SPICE library. A library keeps its own
        corners, unless ``vth`` or ``idsat`` is stated.
    out
        The folder for ``model.lib``, the frozen files, ``corners.json`` and the report.
    temps
        In kelvin; by default the measured ones, or for a library −40, 27 and 125 °C.
    vth, idsat
        How far a fast device is from a typical one: in V, and as a fraction. What is not stated is 3σ of the
        batch's dies, or else 40 mV and 0.1. Each is one number, a dict by device type, or NMOS's and PMOS's.
    wafer
        The folder of a batch to take 3σ from, if ``source`` is not one.
    w, l, vdd
        The size and supply at which the shifts hold, given in the same way. By default they are each type's
        widest finger up to 10 µm, shortest length and own supply.
    dialects
        Also write for "hspice", "spectre" or "xyce".
    section, include, params, osdi
        A library's typical section; files to read first; values that win over its ``.param`` lines; compiled
        Verilog-A models.
    nmos, pmos
        The names of the library's devices to keep. If none is named, all are kept.

    Returns
    -------
    CornersResult
        With the ``library``, its ``sections``, and whether its checks ``passed``.

    Examples
    --------
    >>> api.corners("out/demo", "out/corners", temps=[398.15], vth=0.03).sections[-1]
    'sf_125C'
    """
    out, wafer = Path(out), optional_path(wafer)
    check_writable(out)
    others = {name.lower(): get_dialect(name) for name in text_list(dialects) if name.lower() != "ngspice"}
    wanted = [] if temps is None else np.atleast_1d(temps).astype(float).tolist()
    spreads, references = {"vth": vth, "idsat": idsat}, {"w": w, "l": l, "vdd": vdd}
    named = {Polarity.N: text_list(nmos), Polarity.P: text_list(pmos)}
    as_library = any([section, include, params, osdi, *named.values()])
    if isinstance(source, FitResult):
        if as_library:
            raise InputError("the options that load a library need its file; save the fit first")
        return _of_fit(source, out, wanted, spreads, references, wafer, others)
    if not as_library and (fit := _fit_at(Path(source))):
        return _of_fit(fit, out, wanted, spreads, references, wafer, others)
    if wafer or others:
        cause = "needs a fit, and not only a library; 'modelgen convert' makes one from any library"
        raise InputError(cause, "--wafer" if wafer else "--dialect")
    library = Library.read(
        library_file(source), section, include=path_list(include), params=params, osdi=path_list(osdi)
    )
    return _of_library(library, named, out, _distinct(wanted or _USUAL_TEMPERATURES), spreads, references)


def _fit_at(source: Path) -> Path | None:
    """The fit that ``source`` is, or whose library it is as the fit wrote it."""
    if source.is_dir():
        return source if (source / "result.json").exists() or not (source / "model.lib").exists() else None
    if source.suffix.lower() == ".json":
        return source
    if source.name != "model.lib" or not is_written_by_modelgen(source):
        return None
    try:
        typical = read_result(source.parent).sections.get("tt")
    except InputError:
        return None
    return source.parent if typical and not edit_notices(source, typical) else None


def _of_library(
    library: Library,
    named: Mapping[Polarity, Sequence[str]],
    out: Path,
    temps: Sequence[float],
    spreads: Mapping[str, Stated],
    references: Mapping[str, Stated],
) -> CornersResult:
    refuse_replacing(out, library.deck.files)
    chosen = choose(library, named, _MOST_DEVICES)
    types = [DeviceType(device.symbol.polarity, device.symbol.name) for device in chosen]
    stated, at = (list(_by_type(types, **options).values()) for options in (spreads, references))
    with Pool(1, library.osdi) as pool:
        result, files = foreign_corners(pool, library, chosen, out, temps, stated, at)
        refuse_replacing(out, library.deck.files)  # Its other corners have brought more files.
        return _written(result, files, file_hashes([*library.deck.files, *library.osdi]), pool.version)


def _written(
    result: CornersResult, files: Mapping[Path, str], hashes: Mapping[Path, str], ngspice: str
) -> CornersResult:
    replace_files(result.out, files)
    write_json(result.out / "corners.json", result.to_json(hashes, ngspice))
    write_page(result.report, "Corner report", corner_sections(result))
    return result


def _of_fit(
    source: Path | FitResult,
    out: Path,
    wanted: Sequence[float],
    spreads: Mapping[str, Stated],
    references: Mapping[str, Stated],
    wafer: Path | None,
    dialects: Mapping[str, Dialect],
) -> CornersResult:
    with on_disk(source) as path:
        stored, folder = read_result(path), path.parent if path.is_file() else path
        if not (typical := stored.sections.get("tt")):
            raise InputError("has no typical cards (section tt)", path)
        refuse_overwriting([out / "model.lib"], [f / "model.lib" for f in (folder, wafer) if f])
        dies = read_dies(wafer or path, required=wafer is not None)
        notices, inherited = edit_notices(folder / "model.lib", typical), read_header(folder / "model.lib")
        hashes = file_hashes(f if f.is_file() else f / "result.json" for f in (path, wafer) if f)
    types = [card.type for card in typical]
    stated, at = _by_type(types, **spreads), _by_type(types, **references)
    temps = _distinct(wanted or stored.temperatures or [typical[0].tnom])

    with Pool(1) as pool:
        responses = [Response(pool, card, Reference.of(card, **at[card.type])) for card in typical]
        by_temp = [{temp: _card_at(r.card, temp, stored) for temp in temps} for r in responses]
        flagged = map(partial(_temperature_notices, stored), responses, by_temp)
        notices += dict.fromkeys(chain.from_iterable(flagged))
        scatter = _scatter(pool, responses, dies, wafer or path) if dies else None
        devices = [
            _device(response, cards, stated[response.card.type], scatter)
            for response, cards in zip(responses, by_temp, strict=True)
        ]
        sections = {corner: [device_text(d.at(corner)) for d in devices] for corner in CORNERS}
        if scatter:
            loadings = scatter.loadings()
            varied = [(r.card, r.inverse @ loadings[r.card.type]) for r in responses]
            sections[monte_carlo.SECTION] = monte_carlo.monte_carlo_texts(varied)
            notices += _centre_notices(responses, scatter)
        frozen = frozen_sections(temps, lambda c, temp: [device_text(d.at(c, temp), temp) for d in devices])
        origin = [_origin(device, stated[device.card.type], scatter) for device in devices]
        header = [*inherited, *origin, *notices]
        library = corner_library(sections | frozen, header)
        figures = [check_device(pool, device, library) for device in devices]
        ngspice = pool.version

    files = corner_files(out, library, frozen, header, dialects)
    result = CornersResult(out, [*sections, *frozen], temps, figures, origin, notices, list(files))
    return _written(result, files, hashes, ngspice)


def _by_type(types: Sequence[DeviceType], **options: Stated) -> dict[DeviceType, dict[str, float]]:
    """The options that were given for each device type."""
    found: dict[DeviceType, dict[str, float]] = {kind: {} for kind in types}
    for name, given in options.items():
        values: PerType[float] | None = (
            {"nmos": given[0], "pmos": given[1]} if isinstance(given, Sequence) else given
        )
        check_scopes(values, types, f"--{name}")
        for kind in types:
            if (value := for_type(values, kind)) is not None:
                found[kind][name] = _checked(name, value)
    return found


def _checked(name: str, value: float) -> float:
    if name == "vth" and not 0 <= value < 1:
        raise InputError("the shift is in volts, from 0 to under 1; write 40 mV as 40m", "--vth")
    if name == "idsat" and not 0 < value < 1:
        raise InputError("the shift must be above 0 and below 100 %", "--idsat")
    if name != "vth" and not value > 0:
        raise InputError("must be positive", f"--{name}")
    return value


def _distinct(temps: Sequence[float]) -> list[float]:
    """Ascending, and one to a section name."""
    for temp in temps:
        if not temp > 0:
            raise refusal(temp, "it is not above absolute zero")
    return sorted({section_name("tt", temp): temp for temp in temps}.values())


def _card_at(nominal: Card, temp: float, stored: StoredResult) -> Card:
    """The card that was fitted to the measured temperature nearest to ``temp``."""
    nearest = min(stored.temperatures_of(nominal.type), key=lambda t: abs(t - temp), default=temp)
    own = [c for cards in stored.sections.values() for c in cards if c.subcircuit == nominal.subcircuit]
    card = min(own, key=lambda card: abs(card.tnom - nearest))
    return card if is_at(card.tnom, nearest) and not is_at(nominal.tnom, nearest) else nominal


def _temperature_notices(
    stored: StoredResult, nominal: Response, cards: Mapping[float, Card]
) -> Iterator[str]:
    """Flag what is extrapolated, and refuse what is extrapolated into nonsense."""
    for temp, card in cards.items():
        measured = stored.temperatures_of(card.type) or [card.tnom]
        low, high, celsius = (f"{t - ZERO_CELSIUS:.6g}" for t in (min(measured), max(measured), temp))
        was_measured = any(is_at(temp, t) for t in measured)
        if reason := unphysical_at(card, temp, nominal.typical.vth, nominal.reference.vdd):
            if not was_measured:
                raise refusal(temp, f"in {card.subcircuit}, {reason}")
            yield f"{celsius} °C: in {card.subcircuit}, {reason}; do not use that size"
        if was_measured:
            continue
        if not min(measured) < temp < max(measured):
            span = f"{low} °C only" if low == high else f"{low} to {high} °C"
            yield f"{celsius} °C is outside the measured range ({span}): its sections are extrapolated"
        elif (
            len({c.tnom for own in stored.sections.values() for c in own if c.subcircuit == card.subcircuit})
            > 1
        ):
            fitted = f"{card.tnom - ZERO_CELSIUS:.6g} °C"
            yield f"{celsius} °C has no card of its own: its sections are extrapolated from that of {fitted}"


def _first_of_each(responses: Sequence[Response]) -> dict[DeviceType, Response]:
    """By device type: the plain devices, which come before any RF card."""
    first: dict[DeviceType, Response] = {}
    for response in responses:
        first.setdefault(response.card.type, response)
    return first


def _scatter(
    pool: Pool, responses: Sequence[Response], dies: Sequence[Mapping[DeviceType, Card]], file: Path
) -> Scatter:
    """The dies' figures at the reference of each type's plain card."""
    references = {p: response.reference for p, response in _first_of_each(responses).items()}
    scatter = Scatter(
        [
            {p: merits(pool, [card_dut(die[p])], at)[0] for p, at in references.items() if p in die}
            for die in dies
        ]
    )
    for kind in references.keys() - scatter.types:
        raise InputError(f"a spread needs at least {LEAST_DIES} fitted dies with {kind.title}", file)
    return scatter


def _device(
    response: Response, by_temp: Mapping[float, Card], stated: dict[str, float], scatter: Scatter | None
) -> CornerDevice:
    spread = replace(scatter.spread(response.card.type) if scatter else Spread(), **stated)
    if not 1e-5 < spread.idsat < 1:
        raise InputError(f"the dies give {100 * spread.idsat:.3g} % as the Idsat shift; state one", "--idsat")
    shifts = {0: Shift(), 1: response.solve(spread, 1), -1: response.solve(spread, -1)}
    return CornerDevice(response.card, response.reference, spread, shifts, by_temp)


def _centre_notices(responses: Sequence[Response], scatter: Scatter) -> Iterator[str]:
    for kind, response in _first_of_each(responses).items():
        typical = response.typical
        mean, sigma = scatter.mean(kind), scatter.spread(kind, 1)
        vth, idsat = mean.vth - typical.vth, mean.idsat / typical.idsat - 1
        if abs(vth) > sigma.vth or abs(idsat) > sigma.idsat:
            yield (
                f"the wafer's mean {kind.title} is {1e3 * vth:+.3g} mV and {100 * idsat:+.3g} % "
                "from tt, over one sigma; the corners and mc are centred on tt"
            )


def _origin(device: CornerDevice, stated: Mapping[str, float], scatter: Scatter | None) -> str:
    otherwise = f"{SIGMAS:g} sigma of {len(scatter.dies)} dies" if scatter else "the default"
    vth, idsat = ("stated" if name in stated else otherwise for name in ("vth", "idsat"))
    return (
        f"{device.card.subcircuit} corners: Vth +-{1e3 * device.spread.vth:.4g} mV ({vth}), "
        f"Idsat +-{100 * device.spread.idsat:.4g} % ({idsat}) at {device.reference.label}"
    )
