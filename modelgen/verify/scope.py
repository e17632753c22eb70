"""Where a library's device must hold: its sizes, supply and temperatures, its corners and its bins."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from modelgen.constants import ZERO_CELSIUS
from modelgen.data.dataset import Dataset
from modelgen.data.devices import DISCRETE, DeviceType
from modelgen.data.per_type import PerType, for_type
from modelgen.fit.seeds import measured_process
from modelgen.library.deck import is_statistical
from modelgen.library.foreign import Library, Span, Transistor
from modelgen.library.sections import section_temperature
from modelgen.library.symbols import has_fixed_width
from modelgen.models.parameters import Process
from modelgen.readers.text import read_text
from modelgen.verify.guesses import guessed_process, has_gate_resistance, is_asymmetric
from modelgen.verify.qa.grid import Grid
from modelgen.verify.qa.run import QaDevice

__all__ = ["QaRange", "Scope", "fitted_range", "guessed_process", "qa_device", "qa_range"]

_INDUSTRIAL = (ZERO_CELSIUS - 40, ZERO_CELSIUS + 125)
_OF_WIDTH = ("width_current", "width_vth", "fingers", "gate_resistance")
_NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]\d\d)?"
_HEADER = re.compile(
    r"\* (?P<name>\w+) in section (?P<section>\w+): .*\n"
    rf"\* +(?:a discrete part|fitted for L (?P<lmin>{_NUMBER}) to (?P<lmax>{_NUMBER}) um, "
    rf"finger width (?P<wmin>{_NUMBER}) to (?P<wmax>{_NUMBER}) um), \|Vgs\| up to (?P<vdd>{_NUMBER}) V\n"
    rf"\* +(?:fitted at|valid from) (?P<cold>{_NUMBER})(?: to (?P<hot>{_NUMBER}))? C"
    rf"(?:.*\n\* +a depletion device: .* from (?P<off>{_NUMBER}) to (?P<on>{_NUMBER}) V)?"
)
_HEADER_LENGTH = 100_000


@dataclass(frozen=True)
class Scope:
    """The range that model QA covers. What is left out comes from the library's header, or the measurements.

    Parameters
    ----------
    vdd
        The supply in V; or a dict of supplies by device type, or by the device's name in the library.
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
    by_name = scope.vdd.get(device.symbol.name) if isinstance(scope.vdd, Mapping) else None
    supply = by_name or for_type(scope.vdd, kind)
    fitted = fitted_range(library, device)
    if fitted:
        (process, temps), source = fitted, "the library's header"
    elif own.devices:
        process, temps, source = measured_process(own, None), own.temperatures, "the measurements"
    else:
        process, temps = guessed_process(library, device), [ZERO_CELSIUS + (device.number("tnom") or 27)]
        source = "guesses from the card"
    if supply:
        process = replace(
            process, vdd=supply, gate_limit=process.gate_limit if fitted or own.devices else supply
        )
    grid = Grid.around(process, temps)
    if not (fitted or own.devices):
        # Nothing says that the model holds beyond the guess, so the sizes get no margin.
        grid = replace(grid, lengths=(process.lmin, process.lmax), widths=(process.wmin, process.wmax))
        grid = replace(grid, temps=_INDUSTRIAL) if _INDUSTRIAL[0] <= temps[0] <= _INDUSTRIAL[1] else grid
    if frozen := section_temperature(library.section):
        grid = replace(grid, temps=(frozen, frozen))
    grid = replace(
        grid,
        lengths=scope.lengths or _within_bins(grid.lengths, [lengths for lengths, _ in device.symbol.bins]),
        widths=scope.widths or _within_bins(grid.widths, [widths for _, widths in device.symbol.bins]),
        temps=scope.temps or grid.temps,
    )
    vdd = grid.vdd if supply or fitted or own.devices else None
    return QaRange(grid, vdd, "the options" if all(vars(scope).values()) else source)


def qa_device(library: Library, device: Transistor, grid: Grid, typical: Library | None = None) -> QaDevice:
    """The typical section is compared with its corners, and a corner with it: ``typical``, if it is read."""
    name, polarity = device.symbol.name, device.symbol.polarity
    sections = {"tt": library, **library.corners}
    if beside := library.deck.typical_beside(library.section):
        sections = {"tt": typical or library.beside(beside[0]), beside[1]: library}
    corners = {
        corner: other.transistor(polarity, name).dut
        for corner, other in sections.items()
        if name in other.definitions.by_name
    }
    return QaDevice(
        device.dut,
        grid,
        corners=corners if len(corners) > 1 and "tt" in corners else {},
        bins=device.symbol.bins,
        has_gate_resistance=has_gate_resistance(device),
        drawn=device.drawn,
        repeatable=device.is_random and not is_statistical(library.section),
        asymmetric=is_asymmetric(device),
        skipped=_OF_WIDTH if device.subcircuit and has_fixed_width(device.subcircuit) else (),
        osdi=library.osdi,
    )


def fitted_range(library: Library, device: Transistor) -> tuple[Process, Sequence[float]] | None:
    """What ``library.header`` wrote of this device: in this section, or else in the first."""
    header = read_text(library.deck.path)[:_HEADER_LENGTH]
    stated = [m for m in _HEADER.finditer(header) if m["name"] == device.symbol.name]
    found = next((m for m in stated if m["section"].lower() == library.section), next(iter(stated), None))
    if found is None:
        return None
    temps = [ZERO_CELSIUS + float(celsius) for celsius in (found["cold"], found["hot"] or found["cold"])]
    discrete, vdd = not found["lmin"], float(found["vdd"])
    lmin, lmax = (1e-6 * float(found[name] or 1e6 * DISCRETE.l) for name in ("lmin", "lmax"))
    wmin, wmax = (1e-6 * float(found[name] or 1e6 * DISCRETE.w) for name in ("wmin", "wmax"))
    off, on = (device.symbol.polarity.sign * float(found[name] or 0) for name in ("off", "on"))
    if min(lmin, lmax, wmin, wmax, vdd, *temps) <= 0:
        return None
    return Process(0.0, vdd, lmin, lmax, wmin, wmax, off, on, discrete), temps


def _within_bins(span: Span, bins: Sequence[Span]) -> Span:
    if not bins:
        return span
    # ngspice's last bin may not include its upper edge.
    low, high = min(low for low, _ in bins), 0.999 * max(high for _, high in bins)
    return min(max(span[0], low), high), max(min(span[1], high), low)
