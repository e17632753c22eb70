"""Three-port admittances as a target."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from modelgen.arrays import Complexes, Floats, Indices
from modelgen.data.dataset import Dataset
from modelgen.data.threeport import ThreePort
from modelgen.data.two_ports import RfDataset
from modelgen.extract.threeport.coefficients import quasi_static_index
from modelgen.extract.threeport.matrix import B, G, with_body, without_series
from modelgen.fit.recipe import Stage
from modelgen.fit.targets import Group, Target
from modelgen.library.writer import card_dut, card_symbol
from modelgen.models.card import Card
from modelgen.spice.ac import AcBench, AcSweeps
from modelgen.spice.job import Job, Output

_BIASES = 16
_FREQUENCIES = 4
_ORDINARY = 0.05
"""The relative error that counts as 1."""
WEIGHTS = {"matrix": 2.0, "elements": 2.0}
_SMALL_ELEMENT = 0.3
"""An element below this share of its row's and column's diagonal elements is judged against that share."""


@dataclass(frozen=True)
class ThreePortDataset(RfDataset):
    """Measurements with the result of ``modelgen threeport``."""

    three_port: ThreePort | None = None


def has_subcircuit(card: Card) -> bool:
    """Whether the card has gate and substrate resistances around its core."""
    return "rsubw" in card.parameters


class ThreePortTarget:
    """The 4×4 matrix at biases that span the grid and at frequencies that span the band.

    A plain card has no gate or substrate resistance, and its currents belong to the I-V curves. It is held
    only to the capacitances of the gate's row, at low frequency and inside the series resistances.
    """

    def __init__(self, measured: ThreePort, card: Card, stage: Stage) -> None:
        self._whole = has_subcircuit(card)
        rows, low = _spread(measured), quasi_static_index(measured.freq)
        step = max((len(measured.freq) - 1 - low) // (_FREQUENCIES - 1), 1)
        at = np.arange(low, len(measured.freq), step)[: _FREQUENCIES if self._whole else 1]
        y = measured.y[rows][:, at]
        self._y = with_body(y if self._whole else without_series(y, measured.resistances))
        sweeps = AcSweeps(measured.size, measured.temp, measured.bench_bias[rows], measured.freq[at])
        self._bench = AcBench(card_symbol(card), [sweeps], "gds")
        weights = WEIGHTS | stage.weights
        self.groups = [
            Group(part.size, measured.size, weights[kind]) for kind, part in self._errors(self._y).items()
        ]
        self.observations = len(rows) * len(at)

    def jobs(self, card: Card) -> list[Job]:
        return self._bench.jobs(card_dut(card))

    def residuals(self, outputs: Sequence[Output]) -> Floats:
        errors = self._errors(with_body(self._bench.admittances(outputs)[0]))
        return np.concatenate([part.ravel() for part in errors.values()]) / _ORDINARY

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


def build(stage: Stage, data: Dataset, card: Card) -> list[Target]:
    measured = data.three_port if isinstance(data, ThreePortDataset) else None
    return [ThreePortTarget(measured, card, stage)] if measured and measured.polarity is card.polarity else []


def _spread(measured: ThreePort) -> Indices:
    """The top bias, then always the one in the largest gap that is left."""
    rows = [measured.top]
    while len(rows) < min(_BIASES, len(measured.bias)):
        gaps = np.linalg.norm(measured.bias[:, None] - measured.bias[rows], axis=-1)
        rows.append(int(gaps.min(axis=1).argmax()))
    return np.unique(rows)
