"""The devices of any library as subjects of a verification: their range of use, corners and bins."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

from modelgen.constants import ROOM, ZERO_CELSIUS
from modelgen.data.dataset import Dataset
from modelgen.data.devices import Geometry
from modelgen.data.text import read_text
from modelgen.errors import InputError
from modelgen.fit.seeds import measured_process
from modelgen.library.deck import listing
from modelgen.library.dut import Dut
from modelgen.library.foreign import Library, Span, Transistor
from modelgen.models.parameters import Process
from modelgen.spice.inquiry import inquire
from modelgen.spice.pool import Pool
from modelgen.verify.checks import Check, at_most
from modelgen.verify.qa.grid import SUPPLY_MARGIN, Grid
from modelgen.verify.qa.run import Subject
from modelgen.verify.tolerances import Limits

_INDUSTRIAL = (ZERO_CELSIUS - 40, ZERO_CELSIUS + 125)
_SUPPLIES = ((2.2e-9, 1.0), (3.3e-9, 1.2), (4.8e-9, 1.8), (6.3e-9, 2.5), (10.5e-9, 3.3), (1.0, 5.0))
"""The usual supply of a bulk process, up to each oxide thickness."""
_LENGTH_IN_OXIDES = 50
_LARGE = 10e-6
_NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]\d\d)?"
_HEADER = re.compile(
    r"\* (?P<name>\w+) in section (?P<section>\w+): .*\n"
    rf"\* +fitted for L ({_NUMBER}) to ({_NUMBER}) um, finger width ({_NUMBER}) to ({_NUMBER}) um, "
    rf"\|Vgs\| up to ({_NUMBER}) V\n"
    rf"\* +(?:fitted at|valid from) ({_NUMBER})(?: to (?P<hot>{_NUMBER}))? C"
)
_HEADER_LENGTH = 100_000
_FROZEN = re.compile(r"_(m?)(\d+(?:p\d+)?)c$")


@dataclass(frozen=True)
class Scope:
    """Where the user says that the library must hold, in SI and kelvin. The rest is worked out."""

    vdd: float | None = None
    lengths: Span | None = None
    widths: Span | None = None
    temps: Span | None = None


@dataclass(frozen=True)
class Coverage:
    """A grid and what it was taken from. ``vdd`` is None if the supply is only a guess."""

    grid: Grid
    vdd: float | None
    source: str


def coverage(library: Library, device: Transistor, data: Dataset, scope: Scope) -> Coverage:
    """From the options, else the header of a fitted library, else the measurements, else the card."""
    own = data.of(device.symbol.polarity)
    fitted = _fitted_range(library, device.symbol.name)
    if fitted:
        grid, source = Grid.around(*fitted), "the library's header"
    elif own.devices:
        grid, source = Grid.around(measured_process(own, None), own.temperatures), "the measurements"
    else:
        grid, source = _guessed_grid(device), "guesses from the card"
    if frozen := section_temperature(library.section):
        grid = replace(grid, temps=(frozen, frozen))
    grid = Grid(
        SUPPLY_MARGIN * scope.vdd if scope.vdd else grid.vmax,
        scope.lengths or _within_bins(grid.lengths, [lengths for lengths, _ in device.symbol.bins]),
        scope.widths or _within_bins(grid.widths, [widths for _, widths in device.symbol.bins]),
        scope.temps or grid.temps,
    )
    vdd = grid.vdd if scope.vdd or fitted or own.devices else None
    return Coverage(grid, vdd, "the options" if all(vars(scope).values()) else source)


def subject(library: Library, device: Transistor, grid: Grid) -> Subject:
    name, polarity = device.symbol.name, device.symbol.polarity
    corners = {
        corner: other.transistor(polarity, name).dut
        for corner, other in library.corners.items()
        if name in other.definitions.by_name
    }
    return Subject(device.dut, grid, "", corners and {"tt": device.dut, **corners}, device.symbol.bins)


def following_temperature(library: Library, device: Transistor) -> Dut:
    """The device, taken from a section such as tt_m196C when the library has one for the temperature."""
    name, polarity = device.symbol.name, device.symbol.polarity
    siblings = (s for s in library.deck.sections if _FROZEN.sub("", s) == library.section)
    frozen = {temp: section for section in siblings if (temp := section_temperature(section))}

    @cache
    def text(temp: float) -> str:
        section = next((section for at, section in frozen.items() if abs(at - temp) < 1), None)
        other = library.beside(section) if section else library
        found = other.transistor(polarity, name) if section and name in other.definitions.by_name else device
        return found.dut.library(temp)

    return replace(device.dut, library=text)


def section_temperature(section: str) -> float | None:
    """In kelvin, if the name says that the section holds at one temperature."""
    found = _FROZEN.search(section)
    return ZERO_CELSIUS + float(f"{'-' if found[1] else ''}{found[2].replace('p', '.')}") if found else None


def reception_checks(
    pool: Pool, library: Library, device: Transistor, grid: Grid, limits: Limits
) -> list[Check]:
    """What ngspice ignores, rewrites or warns of. A device that it refuses at any size is bad input."""
    name, temp, sizes = device.symbol.name, sum(grid.temps) / 2, grid.sizes(3, 3)
    for tried in (sizes, [sizes[len(sizes) // 2]], sizes[-1:]):
        answer = inquire(pool, device.dut, tried, temp)
        if not answer.refusal:
            break
    else:
        hint = (
            "; sections combine as --section a,b"
            if "not defined" in str(answer.refusal) and library.section
            else ""
        )
        raise InputError(f"ngspice cannot simulate {name}: {answer.refusal}{hint}", library.deck.path)
    group, cards = f"library {name}", device.cards
    # A parameter that is ignored while it is zero changes nothing.
    idle = [n for n in answer.ignored if cards and all(card.number(n) == 0 for card in cards)]
    ignored = [_with_value(n, device) for n in answer.ignored if n not in idle]
    zeros = f"zero anyway: {listing(idle, 40)}" if idle else ""
    found = {
        "ignored": (
            ignored,
            "; ".join(filter(None, [listing(ignored, 40), zeros])),
        ),
        "rewritten": (answer.rewritten, " ".join(answer.rewritten)),
    }
    checks = [
        at_most(group, f"parameters {kind} by ngspice", len(names), limits[f"library.{kind}"], "", detail)
        for kind, (names, detail) in found.items()
    ]
    return [
        *checks,
        Check(group, "warnings of ngspice", None, len(answer.warnings), detail=" ".join(answer.warnings)),
    ]


def holds(device: Transistor, size: Geometry) -> bool:
    try:
        device.symbol.bin_of(size)
    except InputError:
        return False
    return True


def _with_value(name: str, device: Transistor) -> str:
    value = next((card.values[name] for card in device.cards if name in card.values), None)
    return f"{name} = {value}" if value else name


def _fitted_range(library: Library, name: str) -> tuple[Process, Sequence[float]] | None:
    """What ``library.header`` wrote of this device: in this section, or else in the first."""
    stated = [m for m in _HEADER.finditer(read_text(library.deck.path)[:_HEADER_LENGTH]) if m["name"] == name]
    found = next(
        (m for m in stated if m["section"].lower() == library.section), stated[0] if stated else None
    )
    if found is None:
        return None
    *sizes, vdd, cold = map(float, found.groups()[2:-1])
    temps = [ZERO_CELSIUS + celsius for celsius in (cold, float(found["hot"] or cold))]
    if min(*sizes, vdd, *temps) <= 0:
        return None
    return Process(0.0, vdd, *(1e-6 * size for size in sizes)), temps


def _guessed_grid(device: Transistor) -> Grid:
    """A card does not say what it is for, but its oxide nearly does."""
    stated = (card.number(name) for card in device.cards for name in ("toxe", "tox"))
    tox = next(filter(None, stated), 4e-9)
    vdd = next((supply for thickest, supply in _SUPPLIES if tox <= thickest), 5.0)
    length, width = _LENGTH_IN_OXIDES * tox, 3 * _LENGTH_IN_OXIDES * tox
    if bins := device.symbol.bins:
        length, width = (min(spans[k][0] for spans in bins) or size for k, size in enumerate((length, width)))
    tnom = ZERO_CELSIUS + next(
        filter(None, (card.number("tnom") for card in device.cards)), ROOM - ZERO_CELSIUS
    )
    grid = Grid.around(Process(tox, vdd, length, max(_LARGE, length), width, max(_LARGE, width)), [tnom])
    return replace(grid, temps=_INDUSTRIAL) if _INDUSTRIAL[0] <= tnom <= _INDUSTRIAL[1] else grid


def _within_bins(span: Span, bins: Sequence[Span]) -> Span:
    if not bins:
        return span
    # ngspice's last bin may not include its upper edge.
    low, high = min(low for low, _ in bins), 0.999 * max(high for _, high in bins)
    return min(max(span[0], low), high), max(min(span[1], high), low)
