"""S-parameters as a target: S itself, the admittances, fT, and the drain current measured with them."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from modelgen.arrays import Complexes, Floats, Indices
from modelgen.data.dataset import Dataset
from modelgen.data.networks import s_to_y, y_to_s
from modelgen.data.two_ports import RfDataset, TwoPort
from modelgen.extract.gains import cutoff_band, cutoff_frequency
from modelgen.extract.small_signal import error_scale
from modelgen.fit.coverage import select
from modelgen.fit.recipe import Stage
from modelgen.fit.targets import Group, Target, iv
from modelgen.library.writer import card_dut, card_symbol
from modelgen.models.card import Card
from modelgen.spice.ac import AcBench, AcSweeps
from modelgen.spice.job import Job, Output

ORDINARY = {"s11": 0.02, "s12": 0.02, "s21": 0.02, "s22": 0.02, "y": 0.1, "ft": 0.03}
"""The error that counts as 1: of S, and relative ones of Y and fT."""
WEIGHTS = {"s11": 0.6, "s12": 0.4, "s21": 1.2, "s22": 0.4, "y": 0.4, "ft": 0.5}
WEIGHTS |= {"on": 0.5, "sub": 0.1, "gm": 0.0, "gds": 0.0, "idsat": 0.2}
"""S hardly sees a small device, so Y is there to keep its capacitances right. The last five are for the
currents, whose slopes S has already."""

_FREQUENCIES = 4
_BAND_RATIO = 12
_Y_NOISE = 2e-5
_IV_POINTS = 100


class SparamTarget:
    """Some two-ports at ``stage.points`` biases each, and at a few frequencies that span their band."""

    def __init__(self, two_ports: Sequence[TwoPort], card: Card, stage: Stage) -> None:
        used: Counter[bytes] = Counter()
        self._measured = [_Measured(_smoothed(t.biases(_spread(t, stage.points, used)))) for t in two_ports]
        thinned = [m.two_port for m in self._measured]
        sweeps = [AcSweeps(t.geometry, t.temp, t.bias, t.freq) for t in thinned]
        self._bench = AcBench(card_symbol(card), sweeps)
        weights = WEIGHTS | stage.weights
        self.groups = [
            Group(len(part), t.geometry, weights[kind] / len(thinned))
            for m, t in zip(self._measured, thinned, strict=True)
            for kind, part in m.errors(t.y)
        ]
        self.observations = sum(len(t.bias) for t in thinned)

    def jobs(self, card: Card) -> list[Job]:
        return self._bench.jobs(card_dut(card))

    def residuals(self, outputs: Sequence[Output]) -> Floats:
        pairs = zip(self._measured, self._bench.admittances(outputs), strict=True)
        return np.concatenate([part / ORDINARY[kind] for m, y in pairs for kind, part in m.errors(y)])


class _Measured:
    """One thinned two-port, with all that its errors need worked out once."""

    def __init__(self, two_port: TwoPort) -> None:
        self.two_port, y = two_port, two_port.y
        self._s = y_to_s(y)
        self._s_scale = error_scale(self._s)
        self._y_scale = np.abs(y) + 0.05 * np.abs(y).max(axis=(-1, -2), keepdims=True) + _Y_NOISE
        self._band = cutoff_band(y) & (two_port.vd > 0.1)[:, None]
        self._active = self._band.any(axis=1)
        self._ft = cutoff_frequency(two_port.freq, y, self._band)[self._active]

    def errors(self, y: Complexes) -> Iterator[tuple[str, Floats]]:
        s_error = (y_to_s(y) - self._s) / self._s_scale
        for i, j in np.ndindex(2, 2):
            yield f"s{i + 1}{j + 1}", _parts(s_error[..., i, j])
        yield "y", _parts((y - self.two_port.y) / self._y_scale)
        if self._active.any():
            ft = cutoff_frequency(self.two_port.freq, y, self._band)[self._active]
            yield "ft", (ft - self._ft) / self._ft.max()


def build(stage: Stage, data: Dataset, card: Card) -> list[Target]:
    if not isinstance(data, RfDataset):
        return []
    devices = select(data.devices, stage.devices, stage.temperatures, card.tnom)
    chosen = {(device.geometry, device.temp) for device in devices}
    two_ports = [t for t in data.two_ports if (t.size, t.temp) in chosen]
    if not two_ports:
        return []
    measured = replace(data, devices=tuple(d for d in devices if "id" not in d.origin))
    own = {"points": _IV_POINTS, "devices": "all", "weights": WEIGHTS | stage.weights}
    return [SparamTarget(two_ports, card, stage), *iv.build(stage.model_copy(update=own), measured, card)]


def _parts(errors: Complexes) -> Floats:
    """Real numbers with the same RMS."""
    return np.concatenate([errors.real.ravel(), errors.imag.ravel()]) * 2**0.5


def _spread(two_port: TwoPort, count: int, used: Counter[bytes]) -> Indices:
    """The bias with the most gm, then each time the one farthest from those taken.

    Biases with gain count for more, and those that other devices have ``used`` for less, so that devices
    measured alike fill each other's gaps.
    """
    keys, gm = [bias.round(3).tobytes() for bias in two_port.bias], np.abs(two_port.gm)
    uses = np.array([used[key] for key in keys])
    worth = (1 + 4 * np.sqrt(gm / (gm.max() or 1))) / (1 + uses - uses.min())
    taken = [int(np.argmax(gm))]
    distance = np.full(len(keys), np.inf)
    while len(taken) < min(count, len(keys)):
        distance = np.minimum(distance, np.linalg.norm(two_port.bias - two_port.bias[taken[-1]], axis=1))
        taken.append(int(np.argmax(worth * distance)))
    used.update(keys[k] for k in taken)
    return np.unique(taken)


def _smoothed(two_port: TwoPort) -> TwoPort:
    """On a few evenly spaced frequencies, which ngspice sweeps from one operating point.

    Each value is from a parabola through the measurements around it, which averages a dense grid's noise.
    """
    freq = two_port.freq
    if len(freq) <= _FREQUENCIES:
        return two_port
    grid = np.linspace(max(freq[0], freq[-1] / _BAND_RATIO), freq[-1], _FREQUENCIES)
    weights = np.zeros((len(grid), len(freq)))
    for row, centre in zip(weights, grid, strict=True):
        offset = freq / centre - 1
        near = np.argsort(np.abs(offset))[: max(int(np.sum(np.abs(offset) < 0.15)), 3)]
        row[near] = np.linalg.pinv(np.vander(offset[near], 3))[-1]
    return replace(two_port, freq=grid, y=s_to_y(np.einsum("gf,bfij->bgij", weights, y_to_s(two_port.y))))
