"""Where a library's device must hold: its sizes, supply and temperatures, its corners and its bins."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from modelgen.constants import ROOM, ZERO_CELSIUS
from modelgen.data.dataset import Dataset
from modelgen.data.devices import DeviceType
from modelgen.data.per_type import PerType, for_type
from modelgen.fit.seeds import measured_process
from modelgen.library.foreign import Library, Span, Transistor
from modelgen.library.sections import section_temperature
from modelgen.models.foreign_bsim import OXIDE_NAMES
from modelgen.models.parameters import Process
from modelgen.readers.text import read_text
from modelgen.verify.qa.grid import SUPPLY_MARGIN, Grid
from modelgen.verify.qa.run import QaDevice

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


@dataclass(frozen=True)
class Scope:
    """The range that model QA covers. What is left out comes from the library's header, or the measurements.

    Parameters
    ----------
    vdd
        The supply in V; or a dict of supplies by device type.
    lengths, widths
        The smallest and the largest, in m. Widths are of one finger.
    temps
        The coldest and the hottest, in kelvin.

    Examples
    --------
    >>> scope = api.Scope(vdd={"nfet": 1.2, "nfet_hv": 3.3}, temps=(233.15, 398.15))
    """

    vdd: PerType[float] | None = None
    lengths: Span | None = None
    widths: Span | None = None
    temps: Span | None = None


@dataclass(frozen=True)
class QaRange:
    """A grid and what it was taken from. ``vdd`` is None if the supply is only a guess."""

    grid: Grid
    vdd: float | None
    source: str


def qa_range(library: Library, device: Transistor, kind: DeviceType, own: Dataset, scope: Scope) -> QaRange:
    """From the options, else the header of a fitted library, else the measurements, else the card."""
    supply = for_type(scope.vdd, kind)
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
        SUPPLY_MARGIN * supply if supply else grid.vmax,
        scope.lengths or _within_bins(grid.lengths, [lengths for lengths, _ in device.symbol.bins]),
        scope.widths or _within_bins(grid.widths, [widths for _, widths in device.symbol.bins]),
        scope.temps or grid.temps,
    )
    vdd = grid.vdd if supply or fitted or own.devices else None
    return QaRange(grid, vdd, "the options" if all(vars(scope).values()) else source)


def qa_device(library: Library, device: Transistor, grid: Grid) -> QaDevice:
    name, polarity = device.symbol.name, device.symbol.polarity
    corners = {
        corner: other.transistor(polarity, name).dut
        for corner, other in library.corners.items()
        if name in other.definitions.by_name
    }
    return QaDevice(device.dut, grid, "", corners and {"tt": device.dut, **corners}, device.symbol.bins)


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
    stated = (card.number(name) for card in device.cards for name in OXIDE_NAMES)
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
