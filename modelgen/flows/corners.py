"""``modelgen corners``: a fit in; a library of process corners, frozen at chosen temperatures, out."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from os import PathLike
from pathlib import Path

from modelgen.constants import ZERO_CELSIUS
from modelgen.data.devices import Polarity
from modelgen.errors import InputError
from modelgen.fit.corners import LEAST_DIES, SIGMAS, Response, Scatter, Spread
from modelgen.fit.coverage import is_at
from modelgen.library import monte_carlo
from modelgen.library.dialects import DIALECTS, Dialect, get_dialect, translate
from modelgen.library.provenance import SIGNATURE, edit_notices, read_header
from modelgen.library.writer import card_dut, device_text, library_text, section_name
from modelgen.models.card import Card
from modelgen.models.corner import CORNERS, Shift, unphysical_at
from modelgen.output import refuse_overwriting, write_text
from modelgen.report.corners import CornersResult, write_corners
from modelgen.report.result import StoredResult, read_result
from modelgen.report.wafer import read_dies
from modelgen.spice.merit import Reference, merits
from modelgen.spice.pool import Pool
from modelgen.verify.corners import CornerDevice, check_device, refusal

Stated = float | tuple[float, float] | None
"""One figure for both polarities, or NMOS's and PMOS's."""


def corners(
    source: str | PathLike[str],
    out: str | PathLike[str],
    *,
    temps: Sequence[float] | None = None,
    vth: Stated = None,
    idsat: Stated = None,
    wafer: Path | None = None,
    w: float | None = None,
    l: float | None = None,
    vdd: float | None = None,
    dialects: Sequence[str] = (),
) -> CornersResult:
    """Write the corners of the fit or batch in ``source``, frozen at ``temps`` (kelvin; else as measured).

    ``vth`` (volts) and ``idsat`` (a fraction) are the shifts of a device of size ``w``/``l`` at ``vdd``.
    What is not stated is 3σ of the dies of the batch in ``wafer`` or ``source``, or else the default.
    """
    source, out = Path(source), Path(out)
    others = {name.lower(): get_dialect(name) for name in dialects if name.lower() != "ngspice"}
    stated = {polarity: _stated(vth, idsat, polarity) for polarity in Polarity}
    for option, value in (("--w", w), ("--l", l), ("--vdd", vdd)):
        if value is not None and value <= 0:
            raise InputError("must be positive", option)
    stored, folder = read_result(source), source.parent if source.is_file() else source
    if not stored.sections.get("tt"):
        raise InputError("has no typical cards (section tt)", source)
    refuse_overwriting([out / "model.lib"], [f / "model.lib" for f in (folder, wafer) if f])
    dies = read_dies(wafer or source, required=wafer is not None)
    temps = _distinct(temps or stored.temperatures or [stored.sections["tt"][0].tnom])

    with Pool(1) as pool:
        responses = [Response(pool, card, Reference.of(card, w, l, vdd)) for card in stored.sections["tt"]]
        by_temp = [{temp: _card_at(r.card, temp, stored) for temp in temps} for r in responses]
        flagged = map(partial(_temperature_notices, stored), responses, by_temp)
        notices = edit_notices(folder / "model.lib", stored.sections["tt"])
        notices += dict.fromkeys(chain.from_iterable(flagged))
        scatter = _scatter(pool, responses, dies, wafer or source) if dies else None
        devices = [
            _device(response, cards, stated[response.card.polarity], scatter)
            for response, cards in zip(responses, by_temp, strict=True)
        ]
        sections = {corner: [device_text(d.at(corner)) for d in devices] for corner in CORNERS}
        if scatter:
            loadings = scatter.loadings()
            varied = [(r.card, r.inverse @ loadings[r.card.polarity]) for r in responses]
            sections[monte_carlo.SECTION] = monte_carlo.monte_carlo_texts(varied)
            notices += _centre_notices(responses, scatter)
        frozen = _frozen_sections(devices, temps)
        origin = [_origin(device, stated[device.card.polarity], scatter) for device in devices]
        header = [*read_header(folder / "model.lib"), *origin, *notices]
        library = _library(sections | frozen, header)
        figures = [check_device(pool, device, library) for device in devices]
        ngspice = pool.version

    files = _files(out, library, frozen, header, others)
    _replace_files(out, files)
    result = CornersResult(out, [*sections, *frozen], temps, figures, origin, notices, list(files))
    write_corners(result, ngspice)
    return result


def _stated(vth: Stated, idsat: Stated, polarity: Polarity) -> dict[str, float]:
    """The fields of ``Spread`` that the user gave for one polarity."""
    given = {name: value for name, value in (("vth", vth), ("idsat", idsat)) if value is not None}
    own = {name: v[polarity is Polarity.P] if isinstance(v, Sequence) else v for name, v in given.items()}
    if not 0 <= own.get("vth", 0) < 1:
        raise InputError("the shift is in volts, from 0 to under 1; write 40 mV as 40m", "--vth")
    if not 0 < own.get("idsat", 0.5) < 1:
        raise InputError("the shift must be above 0 and below 100 %", "--idsat")
    return own


def _distinct(temps: Sequence[float]) -> list[float]:
    """Ascending, and one to a section name."""
    for temp in temps:
        if not temp > 0:
            raise refusal(temp, "it is not above absolute zero")
    return sorted({section_name("tt", temp): temp for temp in temps}.values())


def _card_at(nominal: Card, temp: float, stored: StoredResult) -> Card:
    """The card that was fitted to the measured temperature nearest to ``temp``."""
    nearest = min(stored.temperatures, key=lambda t: abs(t - temp), default=temp)
    own = [c for cards in stored.sections.values() for c in cards if c.subcircuit == nominal.subcircuit]
    card = min(own, key=lambda card: abs(card.tnom - nearest))
    return card if is_at(card.tnom, nearest) and not is_at(nominal.tnom, nearest) else nominal


def _temperature_notices(
    stored: StoredResult, nominal: Response, cards: Mapping[float, Card]
) -> Iterator[str]:
    """Flag what is extrapolated, and refuse what is extrapolated into nonsense."""
    for temp, card in cards.items():
        measured = stored.temperatures or [card.tnom]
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
        elif len(stored.sections) > 1:
            fitted = f"{card.tnom - ZERO_CELSIUS:.6g} °C"
            yield f"{celsius} °C has no card of its own: its sections are extrapolated from that of {fitted}"


def _first_of_each(responses: Sequence[Response]) -> dict[Polarity, Response]:
    """By polarity: nfet and pfet, which come before any RF card."""
    first: dict[Polarity, Response] = {}
    for response in responses:
        first.setdefault(response.card.polarity, response)
    return first


def _scatter(
    pool: Pool, responses: Sequence[Response], dies: Sequence[Mapping[Polarity, Card]], file: Path
) -> Scatter:
    """The dies' figures at the reference of each polarity's first card."""
    references = {p: response.reference for p, response in _first_of_each(responses).items()}
    scatter = Scatter(
        [
            {p: merits(pool, [card_dut(die[p])], at)[0] for p, at in references.items() if p in die}
            for die in dies
        ]
    )
    for polarity in references.keys() - scatter.polarities:
        raise InputError(f"a spread needs at least {LEAST_DIES} fitted dies with {polarity.name}MOS", file)
    return scatter


def _device(
    response: Response, by_temp: Mapping[float, Card], stated: dict[str, float], scatter: Scatter | None
) -> CornerDevice:
    spread = replace(scatter.spread(response.card.polarity) if scatter else Spread(), **stated)
    if not 1e-5 < spread.idsat < 1:
        raise InputError(f"the dies give {100 * spread.idsat:.3g} % as the Idsat shift; state one", "--idsat")
    shifts = {0: Shift(), 1: response.solve(spread, 1), -1: response.solve(spread, -1)}
    return CornerDevice(response.card, response.reference, spread, shifts, by_temp)


def _centre_notices(responses: Sequence[Response], scatter: Scatter) -> Iterator[str]:
    for polarity, response in _first_of_each(responses).items():
        typical = response.typical
        mean, sigma = scatter.mean(polarity), scatter.spread(polarity, 1)
        vth, idsat = mean.vth - typical.vth, mean.idsat / typical.idsat - 1
        if abs(vth) > sigma.vth or abs(idsat) > sigma.idsat:
            yield (
                f"the wafer's mean {polarity.name}MOS is {1e3 * vth:+.3g} mV and {100 * idsat:+.3g} % "
                "from tt, over one sigma; the corners and mc are centred on tt"
            )


def _origin(device: CornerDevice, stated: Mapping[str, float], scatter: Scatter | None) -> str:
    otherwise = f"{SIGMAS:g} sigma of {len(scatter.dies)} dies" if scatter else "the default"
    vth, idsat = ("stated" if name in stated else otherwise for name in ("vth", "idsat"))
    return (
        f"{device.card.subcircuit} corners: Vth +-{1e3 * device.spread.vth:.4g} mV ({vth}), "
        f"Idsat +-{100 * device.spread.idsat:.4g} % ({idsat}) at {device.reference.label}"
    )


def _frozen_sections(devices: Sequence[CornerDevice], temps: Sequence[float]) -> dict[str, list[str]]:
    return {
        section_name(corner, temp): [
            f"* Corner {corner} in plain numbers. Simulate it at {temp - ZERO_CELSIUS:.6g} C only.\n",
            *(device_text(device.at(corner, temp), temp) for device in devices),
        ]
        for temp in temps
        for corner in CORNERS
    }


def _library(sections: Mapping[str, Sequence[str]], header: Sequence[str]) -> str:
    return library_text(sections, [line.replace("°", "").replace("µ", "u") for line in header])


def _files(
    out: Path,
    library: str,
    frozen: Mapping[str, Sequence[str]],
    header: Sequence[str],
    dialects: Mapping[str, Dialect],
) -> dict[Path, str]:
    """The library and each frozen section alone, for ngspice and again for each other dialect."""
    texts = {Path("model.lib"): library}
    texts |= {Path("frozen", f"{n}.lib"): "\n".join([_library({}, header), *t]) for n, t in frozen.items()}
    return {out / path: text for path, text in texts.items()} | {
        out / name / path.with_suffix(dialect.extension): translate(text, dialect)
        for name, dialect in dialects.items()
        for path, text in texts.items()
    }


def _replace_files(out: Path, files: Mapping[Path, str]) -> None:
    """Write the files, and remove those of an earlier run, which would hold other corners."""
    earlier = [*out.glob("frozen/*")]
    for name, dialect in DIALECTS.items():
        earlier += [out / name / f"model{dialect.extension}", *out.glob(f"{name}/frozen/*")]
    for path, text in files.items():
        write_text(path, text)
    for path in earlier:
        if path not in files and path.is_file() and SIGNATURE.encode() in path.read_bytes()[:100]:
            path.unlink()
