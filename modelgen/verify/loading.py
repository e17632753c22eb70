"""What ngspice says on loading a device: the sizes that it refuses, and the parameters that it ignores."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

from modelgen.constants import ROOM, ZERO_CELSIUS
from modelgen.data.devices import Geometry, Polarity
from modelgen.errors import InputError
from modelgen.library.complaints import refusal_error
from modelgen.library.deck import listing
from modelgen.library.definitions import Definition
from modelgen.library.dut import Dut, Symbol
from modelgen.library.foreign import Library, Transistor
from modelgen.models.foreign_cards import NEWEST, intended
from modelgen.spice.inquiry import Place, held_parameters, inquire, merged
from modelgen.spice.pool import Pool
from modelgen.verify.checks import Check, at_most
from modelgen.verify.limits import Limits
from modelgen.verify.qa.grid import Grid


def loading_checks(
    pool: Pool, library: Library, device: Transistor, grid: Grid, limits: Limits
) -> list[Check]:
    """What ngspice ignores, rewrites or warns of. A device that it refuses at every size is bad input."""
    name, places = device.symbol.name, [(size, grid.middle_temp) for size in _sizes(device, grid)]
    reports = inquire(pool, device.dut, places[:1])
    reports += (
        inquire(pool, device.dut, places[1:]) if not reports[0].unreadable else reports * (len(places) - 1)
    )
    accepted = [place for place, report in zip(places, reports, strict=True) if not report.refusal]
    refusal = None if accepted else reports[-1].refusal
    if accepted and device.subcircuit:
        # The benches get a subcircuit cut down, which may have lost the very part that ngspice cannot read.
        refusal = inquire(pool, device.drawn(0), accepted[:1])[0].refusal
    if refusal:
        raise refusal_error(library, device, refusal)
    report, group, cards = merged(reports), f"library {name}", device.cards
    # A parameter that is ignored while it is zero changes nothing.
    idle = [
        n
        for n in report.ignored
        if cards
        and any(n in c.values for c in cards)
        and all(c.number(n) == 0 for c in cards if n in c.values)
    ]
    ignored = [_with_value(n, device) for n in report.ignored if n not in idle]
    zeros = f"zero anyway: {listing(idle, 40)}" if idle else ""
    found = {
        "ignored": (len(ignored), "; ".join(filter(None, [listing(ignored, 40), zeros]))),
        "rewritten": (len(report.rewritten), " ".join(report.rewritten)),
    }
    checks = [
        at_most(
            group,
            f"parameters {kind} by ngspice",
            count,
            limits[f"library.{kind}"],
            "",
            detail,
            f"library.{kind}",
        )
        for kind, (count, detail) in found.items()
    ]
    slips = _misspelt(pool, device, accepted[0], [n for n in report.ignored if n not in idle])
    rule = "library.misspelt"
    spelling = at_most(group, "misspelt parameters", len(slips), limits[rule], "", " ".join(slips), rule)
    return [
        # Sound spelling alone must not pass a run that compared nothing.
        replace(spelling, passed=None) if spelling.passed else spelling,
        *checks,
        Check(group, "warnings of ngspice", None, len(report.warnings), detail=" ".join(report.warnings)),
    ]


def refusal_checks(name: str, refused: Mapping[Place, str]) -> list[Check]:
    """A failed check for each size that ngspice refuses."""
    checks: dict[str, Check] = {}
    for (size, temp), reason in refused.items():
        detail = f"at {temp - ZERO_CELSIUS:.4g} °C: {reason}"
        checks.setdefault(
            size.label, Check(f"library {name}", f"ngspice accepts W/L {size.label} µm", False, detail=detail)
        )
    return list(checks.values())


def _sizes(device: Transistor, grid: Grid) -> list[Geometry]:
    """Across the range, and in any bin whose card has other parameters than theirs."""
    symbol = device.symbol
    sizes = grid.held(symbol, grid.sizes(3, 3))
    if not sizes:
        raise InputError(f"no bin of {symbol.name} lies within {grid}", symbol.file)
    seen = {name for size in sizes if symbol.bins for name in device.cards[symbol.bin_of(size) or 0].values}
    for size in grid.in_other_bins(symbol, sizes):
        names = device.cards[symbol.bin_of(size) or 0].values.keys()
        sizes += [size] * bool(names - seen)
        seen |= names
    return sizes


def _misspelt(pool: Pool, device: Transistor, place: Place, ignored: Sequence[str]) -> list[str]:
    """Those of the ignored names that are one letter from a real parameter, which their card lacks."""
    owners = {name: card for card in device.cards for name in ignored if name in card.values}
    if not owners:
        return []
    title, held = held_parameters(pool, device.dut, place)
    known, newer = {*held, "level"}, set[str]()
    for settings in (settings for model, settings in NEWEST.items() if model in title):
        newest = Dut(Symbol("newest", Polarity.N, False), partial(_card_text, settings))
        newer.update(held_parameters(pool, newest, (Geometry(1e-5, 1e-5), ROOM))[1])
    meant = {name: intended(name, known, newer) for name in owners}
    lacking = {
        name: [real for real in meant[name] if real not in card.values] for name, card in owners.items()
    }
    return [
        f"{_located(owners[name], name)}; did you mean {' or '.join(real)}?"
        for name, real in lacking.items()
        if real
    ]


def _card_text(settings: str, _temp: float) -> str:
    return f".model newest nmos {settings}"


def _located(card: Definition, name: str) -> str:
    found = re.search(rf"(?<![\w.]){name} ?=", card.source.text)
    return str(card.source.error(f"{name} = {card.values[name]}", found.start() if found else 0))


def _with_value(name: str, device: Transistor) -> str:
    value = next((card.values[name] for card in device.cards if name in card.values), None)
    return f"{name} = {value}" if value else name
