"""``modelgen corners`` on someone else's library: its own corners cut down, and those that it lacks made."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path

from modelgen.constants import ROOM, ZERO_CELSIUS
from modelgen.data.dataset import Dataset
from modelgen.data.devices import DISCRETE, Geometry
from modelgen.errors import InputError
from modelgen.fit.corners import Move, Slopes, Spread, refuse_deltas
from modelgen.flows.corner_common import DEFAULT, spread_origin
from modelgen.flows.corner_limits import solve_library
from modelgen.library.corner_files import corner_files, corner_library, frozen_sections
from modelgen.library.deck import is_statistical, listing
from modelgen.library.dut import Dut
from modelgen.library.excerpt import Excerpt
from modelgen.library.foreign import Library, Transistor
from modelgen.library.sections import section_temperature
from modelgen.models.adjustment import Adjustment
from modelgen.models.corner import CORNERS, speed
from modelgen.results.corners import CornersResult
from modelgen.spice.inquiry import refusals
from modelgen.spice.pool import Pool
from modelgen.spice.reference import Merit, Reference, merits, reference_width
from modelgen.verify.foreign_corners import ForeignDevice, check_foreign
from modelgen.verify.guesses import guessed_process

Options = Mapping[str, float]
"""What was stated for one device."""


def foreign_corners(
    pool: Pool,
    library: Library,
    chosen: Sequence[Transistor],
    out: Path,
    temps: Sequence[float],
    spreads: Sequence[Options],
    references: Sequence[Options],
    limits: Dataset,
) -> tuple[CornersResult, dict[Path, str]]:
    """The result, and the text of its files. ``spreads`` and ``limits`` replace the library's corners."""
    typical = Excerpt.of(library, chosen)
    notices = [*library.notices, *(notice for device in chosen for notice in device.notices)]
    sections = library.deck.corners(library.section)
    if sections and (any(spreads) or limits.all_types):
        given = "spreads were stated" if any(spreads) else "limits were given"
        notices.append(f"{given}, so its sections {listing(list(sections.values()))} are not used")
        sections = {}
    elif not sections and (others := _other_sections(library)):
        notices.append(f"its other sections are not named as corners, and are not used: {listing(others, 8)}")
    if frozen_only := [name for name in library.deck.sections if section_temperature(name)]:
        notices.append(f"its sections for one temperature are not used: {listing(frozen_only, 3)}")
    corners = {"tt": typical} | {
        name: _same_devices(library.beside(s), chosen) for name, s in sections.items()
    }
    for transistor, stated in zip(chosen, spreads, strict=True):
        process = guessed_process(library, transistor)
        refuse_deltas(transistor.symbol.name, stated, typical.channel(transistor), process)
    places = [_reference(pool, library, *pair) for pair in zip(chosen, references, strict=True)]
    options = {
        d: (place[0], at.get("vdd"), s)
        for d, place, at, s in zip(chosen, places, references, spreads, strict=True)
    }
    tabled, solved = solve_library(pool, typical, limits, options)
    notices += solved.notices
    own, devices, origin = dict(corners), list[ForeignDevice](), list(solved.origin)
    found: list[dict[str, Merit]] = []
    for k, (transistor, stated, at) in enumerate(zip(chosen, spreads, references, strict=True)):
        reference, sizes = places[k]
        found.append({c: merits(pool, [own[c].devices[k].dut], reference)[0] for c in own})
        device = ForeignDevice(transistor, reference, sizes, None, {})
        if len(own) == len(CORNERS):
            notices += _contrary(device, found[k], sections)
        elif twin := _sharing_cards(typical, transistor, devices):
            device = replace(device, made=twin.made)
            notices.append(f"{device.name} has the cards of {twin.name}, and moves with it")
        else:
            kind = tabled.moving(transistor, typical.cards(transistor))
            device = _moved(pool, typical, device, stated, found[k], solved.of(kind))
            for corner, shift in device.made.items():
                corners[corner] = _shifted(corners.get(corner, typical), transistor, shift)
        devices.append(device)
        origin.append(_origin(device, sections, stated, at))
    for device, own_merits in zip(devices, found, strict=True):
        duts = {corner: corners[corner].transistor(device.transistor).dut for corner in device.made}
        own_merits |= {corner: merits(pool, [dut], device.reference)[0] for corner, dut in duts.items()}
    figures = [
        check_foreign(pool, device, corners, {c: own_merits[c] for c in CORNERS}, temps)
        for device, own_merits in zip(devices, found, strict=True)
    ]
    notices = list(dict.fromkeys(notices))
    header = [*typical.header, *origin, *notices]
    live = {corner: [corners[corner].text()] for corner in CORNERS}
    frozen = frozen_sections(temps, lambda corner, temp: [corners[corner].text(temp)])
    files = corner_files(out, corner_library(live | frozen, header), frozen, header, {})
    outcomes = solved.outcomes(pool, lambda corner: partial(tabled.dut_in, corners[corner]))
    return CornersResult(out, [*live, *frozen], temps, figures, origin, notices, list(files), outcomes), files


def _other_sections(library: Library) -> list[str]:
    """Those that may be corners under names of the foundry's own."""
    deck = library.deck
    names = (s for s in deck.sections if s not in (*library.section.split(","), *deck.typical_sections))
    return [name for name in names if not (is_statistical(name) or section_temperature(name))]


def _same_devices(section: Library, chosen: Sequence[Transistor]) -> Excerpt:
    return Excerpt.of(section, [section.transistor(d.symbol.polarity, d.symbol.name) for d in chosen])


def _reference(
    pool: Pool, library: Library, device: Transistor, at: Options
) -> tuple[Reference, list[Geometry]]:
    """Where the figures are taken, and the sizes to check: that one, and the ends of the device's range."""
    p, symbol = guessed_process(library, device), device.symbol
    tnom = ROOM if (celsius := device.number("tnom")) is None else ZERO_CELSIUS + celsius
    if "w" not in symbol.parameters:
        if at.keys() & {"w", "l"}:
            raise InputError(f"{symbol.name} has no parameters w and l", "--w and --l")
        sizes = [DISCRETE]
    else:
        sizes = [Geometry(w, l) for w, l in product((reference_width(p), p.wmin), (p.lmin, p.lmax))]
        # Some kits have bins at a few sizes only.
        middles = [Geometry(math.sqrt(math.prod(w)), math.sqrt(math.prod(l))) for l, w in symbol.bins]
        sizes = [size for size in sizes if symbol.holds(size)] or sorted(middles, key=lambda s: (s.l, -s.w))[
            :4
        ]
        sizes[0] = Geometry(at.get("w", sizes[0].w), at.get("l", sizes[0].l))
    refused = refusals(pool, device.dut, [(size, tnom) for size in sizes])
    if reason := refused.get((sizes[0], tnom)):
        cause = f"ngspice cannot simulate {symbol.name} at W/L {sizes[0].label} µm: {reason}"
        raise InputError(cause, library.deck.path)
    vdd = at.get("vdd", p.vdd)
    reference = Reference(sizes[0].w, sizes[0].l, vdd, tnom, p.depletion, vdd, sizes[0].discrete)
    return reference, [size for size in dict.fromkeys(sizes) if (size, tnom) not in refused]


def _sharing_cards(
    typical: Excerpt, device: Transistor, earlier: Sequence[ForeignDevice]
) -> ForeignDevice | None:
    cards = {id(card) for card in typical.cards(device)}
    return next((d for d in earlier if cards & {id(card) for card in typical.cards(d.transistor)}), None)


def _moved(
    pool: Pool,
    typical: Excerpt,
    device: ForeignDevice,
    stated: Options,
    own: Mapping[str, Merit],
    solved: Mapping[int, Adjustment],
) -> ForeignDevice:
    """With a shift for each corner that is not the library's ``own``: as far as its own go, if any does."""
    if not typical.cards(device.transistor):
        cause = f"{device.name} is built from controlled sources and has no card, so no corners can be made"
        raise InputError(cause, typical.library.deck.path)

    def dut(shift: Move) -> Dut:
        return _shifted(typical, device.transistor, shift).transistor(device.transistor).dut

    slopes = Slopes(pool, device.name, dut, device.reference)
    missing = {corner: speed(corner, device.polarity) for corner in CORNERS if corner not in own}
    if len(own) == 1:
        speeds = [way for way in (1, -1) if way not in solved]
        spread, moves = slopes.moves(Spread().with_stated(stated), stated, speeds, "idsat" not in stated)
        moves |= {way: Move(beside=adjustment) for way, adjustment in solved.items()}
        made = {corner: moves[way] for corner, way in missing.items()}
        return replace(device, spread=None if solved else spread, made=made, solved=bool(solved))
    shifts = {}
    for way in set(missing.values()):
        # The corner that goes the same way, or else the mirror image of one that goes the other.
        known = sorted((c for c in own if c != "tt"), key=lambda c: speed(c, device.polarity) != way)
        shifts[way] = slopes.solve(_spread_of(own, known[0], device), way)
    return replace(device, made={corner: shifts[way] for corner, way in missing.items()})


def _spread_of(own: Mapping[str, Merit], corner: str, device: ForeignDevice) -> Spread:
    way, typical = speed(corner, device.polarity), own["tt"]
    return Spread(way * (typical.vth - own[corner].vth), way * (own[corner].idsat / typical.idsat - 1))


def _shifted(excerpt: Excerpt, device: Transistor, shift: Move) -> Excerpt:
    return excerpt.edited(excerpt.channel(device).edits(shift.whole))


def _contrary(
    device: ForeignDevice, found: Mapping[str, Merit], sections: Mapping[str, str]
) -> Iterator[str]:
    """Kits do not agree on which letter is the NMOS, and some devices have no corners at all."""
    gains = {corner: found[corner].idsat - found["tt"].idsat for corner in sections}
    if not any(gains.values()):
        yield f"{device.name} is the same in all of the library's corners"
    elif wrong := [sections[c] for c, gain in gains.items() if gain * speed(c, device.polarity) < 0]:
        yield (
            f"{device.name} goes the other way in {listing(wrong)} than in modelgen's own corners, "
            "whose first "
            "letter is the NMOS; the library's names are kept"
        )


def _origin(device: ForeignDevice, sections: Mapping[str, str], stated: Options, at: Options) -> str:
    guessed = [
        f"--{name}" for name in ["w", "l"] * (not device.reference.discrete) + ["vdd"] if name not in at
    ]
    where = device.reference.label + f" (guessed: {', '.join(guessed)})" * bool(guessed)
    if device.spread:
        return spread_origin(device.name, device.spread, stated, DEFAULT, where)
    parts = [f"the library's own {listing(list(sections.values()))}"] if sections else []
    parts += [f"{listing(list(device.made))} made" + " to match them" * bool(sections)] if device.made else []
    return f"{device.name} corners: {'; '.join(parts)}; figures at {where}"
