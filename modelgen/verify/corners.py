"""Checks of a corner library's own text: it runs, meets its spreads, and keeps its corners in order."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Protocol

import numpy as np

from modelgen.arrays import Floats
from modelgen.constants import ZERO_CELSIUS
from modelgen.data.devices import Geometry, Polarity
from modelgen.errors import InputError
from modelgen.fit.corners import Move, Spread
from modelgen.library.adjusting import adjusted_text
from modelgen.library.writer import card_symbol, device_text, section_name, section_text, written_dut
from modelgen.models.card import Card
from modelgen.models.corner import CORNERS, shifted, speed
from modelgen.spice.dc import DcBench, Sweeps
from modelgen.spice.job import Failure, Output
from modelgen.spice.pool import Pool
from modelgen.spice.reference import Merit, Reference, merits
from modelgen.verify.checks import Check, at_most

SPREAD_LIMIT = 5.0
"""Per cent of the stated shift."""
FROZEN_LIMIT = 0.1
"""Per cent of the current."""
SMALLEST_SHIFT = 1e-3
"""A stated shift of less, in volts or as a fraction, is judged as if it were this large."""
BIASES = np.array([[0.05, 0.3, 0], [0.05, 1, 0], [0.6, 0.6, -0.3], [1, 1, 0]])
"""Vd, Vg and Vb in supplies. The last is Idsat."""


class Moved(Protocol):
    """A device with corners, from a fit or from someone else's library."""

    @property
    def name(self) -> str: ...
    @property
    def polarity(self) -> Polarity: ...
    @property
    def reference(self) -> Reference: ...
    @property
    def spread(self) -> Spread | None: ...
    def shift(self, corner: str) -> Move | None: ...


@dataclass(frozen=True)
class CornerDevice:
    """One subcircuit of the library: its typical card, and how it is moved."""

    card: Card
    reference: Reference
    spread: Spread | None
    """What all four corners were made to meet, if they were."""
    shifts: Mapping[int, Move]
    """By ``speed``."""
    by_temp: Mapping[float, Card]
    """The typical card to freeze at each temperature."""

    @property
    def name(self) -> str:
        return self.card.subcircuit

    @property
    def polarity(self) -> Polarity:
        return self.card.polarity

    def shift(self, corner: str) -> Move:
        return self.shifts[speed(corner, self.polarity)]

    def text(self, corner: str, temp: float | None = None, card: Card | None = None) -> str:
        """For any temperature or frozen at ``temp``. ``card`` takes the place of the nominal one."""
        move = self.shift(corner)
        return adjusted_text(device_text(shifted(card or self.card, move), temp), self.polarity, move.beside)


@dataclass(frozen=True, eq=False)
class CornerFigures:
    """What ngspice gives for one device of the written library."""

    device: Moved
    merits: Mapping[str, Merit]
    """By corner, at the reference."""
    idsat: Mapping[str, Sequence[float]]
    """By corner, at the reference size, for each temperature."""
    checks: Sequence[Check]


def check_device(pool: Pool, device: CornerDevice, library: str) -> CornerFigures:
    """Simulate one device in every section. A temperature that ngspice cannot evaluate is refused."""
    card, reference = device.card, device.reference
    found = merits(pool, [written_dut(card, section_text(library, corner)) for corner in CORNERS], reference)
    by_corner = dict(zip(CORNERS, found, strict=True))
    sizes = [reference.geometry, *_sizes(card)]
    runs = [_currents(pool, device, library, sizes, temp) for temp in device.by_temp]
    frozen, live = np.moveaxis(np.array(runs), 1, 0)  # Each by temperature, corner, size and bias.
    mismatch = 100 * float(np.max(np.abs(frozen - live) / np.maximum(np.abs(live), 1e-12)))
    name = "frozen sections match the cards that follow the temperature"
    checks = [
        *(spread_checks(device, device.spread, by_corner) if device.spread else ()),
        order_check(device, sizes, list(device.by_temp), frozen[..., -1]),
        at_most(card.subcircuit, name, mismatch, FROZEN_LIMIT, "%"),
    ]
    idsat = {corner: frozen[:, k, 0, -1].tolist() for k, corner in enumerate(CORNERS)}
    return CornerFigures(device, by_corner, idsat, checks)


def _sizes(card: Card) -> list[Geometry]:
    """A grid over the measured sizes."""
    p = card.process
    widths, lengths = np.unique(np.geomspace(p.wmin, p.wmax, 4)), np.unique(np.geomspace(p.lmin, p.lmax, 5))
    return [Geometry(float(w), float(l), discrete=p.discrete) for w, l in product(widths, lengths)]


def _currents(pool: Pool, device: CornerDevice, library: str, sizes: list[Geometry], temp: float) -> Floats:
    """By frozen or not, corner, size and bias."""
    card = device.card
    at = device.reference
    bias = BIASES * [at.vdd, at.vgmax - at.depletion, at.vdd] + [0, at.depletion, 0]
    bench = DcBench(card_symbol(card), [Sweeps(size, temp, [bias]) for size in sizes])
    texts = [section_text(library, section_name(corner, temp)) for corner in CORNERS]
    texts += [device.text(corner, card=device.by_temp[temp]) for corner in CORNERS]
    currents = []
    for text in texts:
        results = pool.run(bench.jobs(written_dut(card, text)))
        if reasons := [result.reason for result in results if isinstance(result, Failure)]:
            raise refusal(temp, f"ngspice cannot evaluate {card.subcircuit} there: {reasons[0]}")
        currents.append(bench.currents([result for result in results if isinstance(result, Output)]))
    table = np.reshape(currents, (2, len(CORNERS), len(sizes), len(bias)))
    if np.any(table[..., -1] <= 0):
        raise refusal(temp, f"{card.subcircuit} conducts no forward current there")
    return table


def refusal(temp: float, reason: str) -> InputError:
    return InputError(f"{temp - ZERO_CELSIUS:.6g} °C is refused: {reason}", "--temps")


def spread_checks(device: Moved, spread: Spread, found: Mapping[str, Merit]) -> Iterator[Check]:
    typical = found["tt"]
    signs = np.array([speed(corner, device.polarity) for corner in found])
    for name, stated, got in (
        ("Vth", spread.vth, [typical.vth - merit.vth for merit in found.values()]),
        ("Idsat", spread.idsat, [merit.idsat / typical.idsat - 1 for merit in found.values()]),
    ):
        miss = 100 * float(np.max(np.abs(got - signs * stated))) / max(stated, SMALLEST_SHIFT)
        yield at_most(device.name, f"{name} shifts as stated", miss, SPREAD_LIMIT, "% of the shift")


def order_check(device: Moved, sizes: Sequence[Geometry], temps: Sequence[float], idsat: Floats) -> Check:
    """``idsat`` is by temperature, corner and size."""
    signs = np.array([speed(corner, device.polarity) for corner in CORNERS[1:]])
    margins = 100 * np.min(signs[:, None] * (idsat[:, 1:] / idsat[:, :1] - 1), axis=1)
    temp, size = divmod(int(np.argmin(margins)), len(sizes))
    least = float(margins[temp, size])
    detail = f"closest at W/L = {sizes[size].label} um, {temps[temp] - ZERO_CELSIUS:.6g} °C"
    if least <= 0 and device.spread:
        physical = any(move.beside.moved for move in map(device.shift, CORNERS) if move)
        detail += "; the stated Idsat shift is too small for the stated Vth shift" + " and changes" * physical
    elif least <= 0:
        detail += "; tt may lie beyond a limit, which 'modelgen tune' can mend"
    return Check(device.name, "Idsat orders fast > typical > slow", least > 0, least, 0, "%", detail)
