"""``modelgen corners`` on a fit or a batch: its cards moved by stated spreads, or by a wafer's."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import chain
from pathlib import Path

from modelgen.constants import ZERO_CELSIUS
from modelgen.data.dataset import Dataset
from modelgen.data.devices import DeviceType
from modelgen.errors import InputError
from modelgen.fit.corners import DELTAS, LEAST_DIES, SIGMAS, Move, Response, Scatter, Spread, refuse_deltas
from modelgen.flows.corner_common import DEFAULT, Stated, by_type, distinct, spread_origin, write_corners
from modelgen.flows.corner_limits import Limited, solve_limits
from modelgen.flows.fit_devices import FitDevices, card_at
from modelgen.flows.fit_result import FitResult, on_disk
from modelgen.library import monte_carlo
from modelgen.library.corner_files import (
    corner_files,
    corner_library,
    frozen_sections,
)
from modelgen.library.dialects import Dialect
from modelgen.library.provenance import edit_notices, has_mismatch, read_header
from modelgen.library.writer import card_dut
from modelgen.metrics.conditions import is_at
from modelgen.models.card import Card
from modelgen.models.corner import CORNERS, unphysical_at
from modelgen.output import refuse_overwriting
from modelgen.readers.hashing import file_hashes
from modelgen.results.corners import CornersResult
from modelgen.results.fit import StoredResult, read_result
from modelgen.results.wafer import read_dies
from modelgen.spice.pool import Pool
from modelgen.spice.reference import Reference, merits
from modelgen.verify.corners import CornerDevice, check_device, refusal


def fit_corners(
    source: Path | FitResult,
    out: Path,
    wanted: Sequence[float],
    spreads: Mapping[str, Stated],
    references: Mapping[str, Stated],
    limits: Dataset,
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
        if has_mismatch(folder / "model.lib"):
            notices.append("the section mismatch is not carried over; take it from the fit's own library")
        hashes = file_hashes(f if f.is_file() else f / "result.json" for f in (path, wafer) if f)
    types = [card.type for card in typical]
    stated, at = by_type(types, **spreads), by_type(types, **references)
    fit = FitDevices(stored)
    for card in (card for card in typical if stated[card.type].keys() & DELTAS):
        refuse_deltas(card.subcircuit, stated[card.type], fit.channel(card.type), card.process)
    limits = fit.with_own_types(limits)
    temps = distinct(wanted or stored.temperatures or [typical[0].tnom])

    with Pool(1) as pool:
        responses = [Response(pool, card, Reference.of(card, **at[card.type])) for card in typical]
        by_temp = [{temp: card_at(r.card, temp, stored) for temp in temps} for r in responses]
        flagged = map(partial(_temperature_notices, stored), responses, by_temp)
        notices += dict.fromkeys(chain.from_iterable(flagged))
        scatter = _scatter(pool, responses, dies, wafer or path) if dies else None
        limited = {
            kind: Limited(fit.adjustable(kind, limits), r.reference, r.reference.vdd, stated[kind])
            for kind, r in _first_of_each(responses).items()
            if kind in limits.all_types
        }
        solved = solve_limits(pool, limits, limited)
        notices += solved.notices
        sides = {kind: {way: fit.move(kind, own) for way, own in solved.of(kind).items()} for kind in types}
        moved = [
            _device(response, cards, stated[response.card.type], scatter, sides[response.card.type])
            for response, cards in zip(responses, by_temp, strict=True)
        ]
        devices = [device for device, _ in moved]
        sections = {corner: [d.text(corner) for d in devices] for corner in CORNERS}
        if scatter:
            loadings = scatter.loadings()
            varied = [(r.card, r.inverse @ loadings[r.card.type]) for r in responses]
            sections[monte_carlo.SECTION] = monte_carlo.monte_carlo_texts(varied)
            notices += _centre_notices(responses, scatter)
        frozen = frozen_sections(temps, lambda c, temp: [d.text(c, temp, d.by_temp[temp]) for d in devices])
        origin = [*solved.origin, *(line for _, lines in moved for line in lines)]
        header = [*inherited, *origin, *notices]
        library = corner_library(sections | frozen, header)
        figures = [check_device(pool, device, library) for device in devices]
        outcomes = solved.outcomes(pool, lambda corner: fit.trial({d.name: d.shift(corner) for d in devices}))
        ngspice = pool.version

    files = corner_files(out, library, frozen, header, dialects)
    result = CornersResult(out, [*sections, *frozen], temps, figures, origin, notices, list(files), outcomes)
    return write_corners(result, files, {**hashes, **limits.hashes}, ngspice)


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
    response: Response,
    by_temp: Mapping[float, Card],
    stated: Mapping[str, float],
    scatter: Scatter | None,
    solved: Mapping[int, Move],
) -> tuple[CornerDevice, list[str]]:
    """With a line on its spread, unless the tables of limits set both of its sides."""
    card = response.card
    spread = (scatter.spread(card.type) if scatter else Spread()).with_stated(stated)
    if not 1e-5 < spread.idsat < 1:
        raise InputError(f"the dies give {100 * spread.idsat:.3g} % as the Idsat shift; state one", "--idsat")
    speeds = [way for way in (1, -1) if way not in solved]
    spread, moves = response.moves(spread, stated, speeds, "idsat" not in stated and not scatter)
    moves |= {0: Move(), **solved}
    otherwise = f"{SIGMAS:g} sigma of {len(scatter.dies)} dies" if scatter else DEFAULT
    origin = spread_origin(card.subcircuit, spread, stated, otherwise, response.reference.label)
    device = CornerDevice(card, response.reference, None if solved else spread, moves, by_temp)
    return device, [origin] if speeds else []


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
