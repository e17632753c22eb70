"""Three-port admittances as a target, and the terminal charges that follow from them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from modelgen.arrays import Complexes, Floats, Indices
from modelgen.data.dataset import Dataset
from modelgen.data.three_ports import ThreePort
from modelgen.data.units import engineering
from modelgen.extract.threeport.charges import Charges, terminal_charges
from modelgen.extract.threeport.coefficients import quasi_static_index
from modelgen.extract.threeport.matrix import B, G, matrix_error, with_body, without_series
from modelgen.extract.threeport.parasitics import estimate_gate_resistance
from modelgen.library.dut import Dut, Symbol
from modelgen.library.writer import card_symbol
from modelgen.models.card import Card
from modelgen.models.recipe import Stage
from modelgen.spice.ac import AcBench, AcSweeps
from modelgen.spice.job import Job, Output
from modelgen.spice.pool import Pool
from modelgen.targets.base import Figure, Group, Target

CHARGES = ("Qg", "Qd", "Qs", "Qb")
WEIGHTS = {"matrix": 2.0, "elements": 2.0}
_BIASES = 16
_FREQUENCIES = 4
_ORDINARY = 0.05
"""The relative error that counts as 1."""
_SMALL_ELEMENT = 0.3
"""An element below this share of its row's and column's diagonal elements is judged against that share."""


@dataclass(frozen=True, eq=False)
class ThreePortComparison:
    """One simulated device on the measured grid. Errors are fractions."""

    name: str
    measured: ThreePort
    y: Complexes
    charges: tuple[Charges, Charges] | None
    """Measured and simulated, if the biases form a grid."""

    @property
    def y_error(self) -> Floats:
        """The median over the biases of the relative matrix error, by frequency."""
        error: Floats = np.median(matrix_error(self.y, self.measured.y), axis=0)
        return error

    @property
    def element_errors(self) -> Floats:
        """Each element's RMS error over the whole grid, against its RMS value."""
        squares = [np.sum(np.abs(y) ** 2, axis=(0, 1)) for y in (self.y - self.measured.y, self.measured.y)]
        errors: Floats = np.sqrt(squares[0] / squares[1])
        return errors

    @property
    def charge_errors(self) -> Floats | None:
        """The largest error of Qg, Qd, Qs and Qb at low frequency, against the largest gate charge."""
        if self.charges is None:
            return None
        (measured, simulated), low = self.charges, quasi_static_index(self.measured.freq)
        errors: Floats = np.nanmax(np.abs(simulated.q - measured.q)[:, low], axis=0) / measured.largest[low]
        return errors


class ThreePortTarget(Target[ThreePortComparison]):
    """The 4×4 matrix at every bias and frequency.

    Unless ``whole``, the residuals are only of the capacitances of the gate's row, inside the series
    resistances. That suits a plain card, which has no gate or substrate resistance.
    """

    def __init__(
        self, measured: ThreePort, symbol: Symbol, whole: bool = True, weights: Mapping[str, float] = WEIGHTS
    ) -> None:
        self._measured, self._name, self._whole, self._weights = measured, symbol.name, whole, weights
        sweeps = AcSweeps(measured.size, measured.temp, measured.bench_bias, measured.freq)
        self._bench = AcBench(symbol, [sweeps], "gds")

    @property
    def groups(self) -> list[Group]:
        return [
            Group(e.size, self._measured.size, self._weights[kind])
            for kind, e in self._errors(self._y).items()
        ]

    @property
    def observations(self) -> int:
        return len(self._measured.bias) * len(self._measured.freq)

    def jobs(self, dut: Dut) -> list[Job]:
        return self._bench.jobs(dut)

    def residuals(self, outputs: Sequence[Output]) -> Floats:
        errors = self._errors(with_body(self._bench.admittances(outputs)[0]))
        return np.concatenate([part.ravel() for part in errors.values()]) / _ORDINARY

    def compare(self, outputs: Sequence[Output]) -> ThreePortComparison:
        """The simulated charges are integrated in the same way as the measured ones."""
        measured, y = self._measured, self._bench.admittances(outputs)[0]
        bias, freq = measured.bias, measured.freq
        # Charges lie inside the gate resistance, and the model's may not be the device's.
        own, seen = (estimate_gate_resistance(bias, freq, each) for each in (y, measured.y))
        resistances = list(measured.resistances)
        if own is not None and seen is not None:
            resistances[G] += own - seen
        wanted = terminal_charges(bias, freq, without_series(measured.y, measured.resistances))
        found = terminal_charges(bias, freq, without_series(y, resistances))
        return ThreePortComparison(self._name, measured, y, (wanted, found) if wanted and found else None)

    @cached_property
    def _y(self) -> Complexes:
        y = self._measured.y
        return with_body(y if self._whole else without_series(y, self._measured.resistances))

    def _errors(self, y: Complexes) -> dict[str, Floats]:
        """Each has the relative error for its RMS."""
        gap, size = y - self._y, np.abs(self._y)
        if not self._whole:
            return {"elements": gap[..., G, :].imag / size[..., G, G].max()}
        diagonal = np.sqrt(np.diagonal(size, axis1=-2, axis2=-1))
        elements = gap / (size + _SMALL_ELEMENT * diagonal[..., :, None] * diagonal[..., None, :])
        matrix = gap[..., :B, :B] / np.sqrt(np.mean(size[..., :B, :B] ** 2, axis=(-2, -1), keepdims=True))
        return {
            kind: np.sqrt(2) * np.stack([e.real, e.imag])
            for kind, e in (("matrix", matrix), ("elements", elements))
        }


def build(stage: Stage, data: Dataset, card: Card) -> list[ThreePortTarget]:
    """At biases that span the grid; at frequencies that span the band, or for a plain card at a low one."""
    targets, whole = [], card.family.is_rf
    for measured in data.three_ports:
        rows, low = _pick_biases(measured), quasi_static_index(measured.freq)
        step = max((len(measured.freq) - 1 - low) // (_FREQUENCIES - 1), 1)
        at = np.arange(low, len(measured.freq), step)[: _FREQUENCIES if whole else 1]
        thinned = replace(
            measured, bias=measured.bias[rows], freq=measured.freq[at], y=measured.y[rows][:, at]
        )
        targets.append(ThreePortTarget(thinned, card_symbol(card), whole, WEIGHTS | stage.weights))
    return targets


def compare_three_port(pool: Pool, dut: Dut, measured: ThreePort) -> ThreePortComparison:
    return ThreePortTarget(measured, dut.symbol).run(pool, dut)


def three_port_figures(found: ThreePortComparison) -> Iterator[Figure]:
    errors, charges = 100 * found.y_error, found.charge_errors
    worst = int(np.argmax(errors))
    detail = f"median over the biases at the worst frequency, {engineering(found.measured.freq[worst], 'Hz')}"
    yield Figure("three-port", f"{found.name} Y matrix", float(errors[worst]), "%", "three_port.y", detail)
    missing = "the biases do not form a grid" if charges is None else ""
    for name, error in zip(CHARGES, np.full(4, np.nan) if charges is None else charges, strict=True):
        detail = "at the worst bias, against the largest gate charge"
        yield Figure(
            "three-port",
            f"{found.name} {name}",
            100 * float(error),
            "%",
            "three_port.charge",
            detail,
            missing,
        )


def _pick_biases(measured: ThreePort) -> Indices:
    """The top bias, then always the one in the largest gap that is left."""
    rows = [measured.top]
    while len(rows) < min(_BIASES, len(measured.bias)):
        gaps = np.linalg.norm(measured.bias[:, None] - measured.bias[rows], axis=-1)
        rows.append(int(gaps.min(axis=1).argmax()))
    return np.unique(rows)
