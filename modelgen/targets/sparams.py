"""S-parameters as a target: S itself, the admittances, fT, and the drain current measured with them."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from modelgen.arrays import Complexes, Floats, Indices
from modelgen.data.dataset import Dataset
from modelgen.data.networks import s_to_y, y_to_s
from modelgen.data.two_ports import TwoPort
from modelgen.library.dut import Dut, Symbol
from modelgen.library.writer import card_symbol
from modelgen.metrics.conditions import SATURATED_VD
from modelgen.metrics.networks import cutoff_band, cutoff_frequency, error_scale
from modelgen.models.card import Card
from modelgen.models.recipe import Stage
from modelgen.spice.ac import AcBench, AcSweeps
from modelgen.spice.dc import Sweeps, simulate_dc
from modelgen.spice.job import Job, Output
from modelgen.spice.pool import Pool
from modelgen.targets import iv
from modelgen.targets.base import Figure, Group, Target, rms
from modelgen.targets.selection import select

S_NAMES = ("S11", "S12", "S21", "S22")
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
_MOST_FREQUENCIES = 100
_STRONG = 0.5
"""The figure for fT is taken at the biases where it is at least this share of the device's peak."""


class _Measured:
    """One two-port, with all that its errors need worked out once."""

    def __init__(self, two_port: TwoPort) -> None:
        self.two_port, y = two_port, two_port.y
        self._s = y_to_s(y)
        self._s_scale = error_scale(self._s)
        self._y_scale = np.abs(y) + 0.05 * np.abs(y).max(axis=(-1, -2), keepdims=True) + _Y_NOISE
        self._band = cutoff_band(y) & (two_port.vd >= SATURATED_VD)[:, None]
        self._active = self._band.any(axis=1)
        self._ft = self.ft(y)[self._active]

    def s_error(self, y: Complexes) -> Complexes:
        return (y_to_s(y) - self._s) / self._s_scale

    def ft(self, y: Complexes) -> Floats:
        """At each bias, read at the measurement's frequencies; NaN out of saturation."""
        return cutoff_frequency(self.two_port.freq, y, self._band)

    def errors(self, y: Complexes) -> Iterator[tuple[str, Floats]]:
        s_error = self.s_error(y)
        for i, j in np.ndindex(2, 2):
            yield f"s{i + 1}{j + 1}", _parts(s_error[..., i, j])
        yield "y", _parts((y - self.two_port.y) / self._y_scale)
        if self._active.any():
            yield "ft", (self.ft(y)[self._active] - self._ft) / self._ft.max()


@dataclass(frozen=True, eq=False)
class RfComparison:
    """One two-port, simulated at its measured biases and frequencies."""

    two_port: TwoPort
    y: Complexes
    s_errors: Floats
    """RMS |ΔS| over bias and frequency, in the order of ``S_NAMES``; see ``error_scale``."""
    ft: tuple[Floats, Floats]
    """Measured and simulated at each bias."""
    id: Floats

    @property
    def ft_errors(self) -> Floats:
        """In percent, at each bias."""
        return 100 * (self.ft[1] / self.ft[0] - 1)

    @property
    def ft_error(self) -> float:
        """The largest in size at the biases where fT is at least half its peak, in percent."""
        measured = np.nan_to_num(self.ft[0])
        strong = (measured > 0) & (measured >= _STRONG * measured.max())
        return float(np.abs(self.ft_errors[strong]).max()) if strong.any() else math.nan

    @property
    def id_error(self) -> float:
        """RMS, in percent, where the current is at least a tenth of the largest."""
        measured = np.nan_to_num(self.two_port.id)
        on = (measured > 0) & (measured >= 0.1 * measured.max())
        return 100 * rms(self.id[on] / measured[on] - 1)


class SparamTarget(Target[list[RfComparison]]):
    """Two-ports at all their biases and frequencies. Their drain currents are left to an I-V target."""

    def __init__(
        self, two_ports: Sequence[TwoPort], symbol: Symbol, weights: Mapping[str, float] = WEIGHTS
    ) -> None:
        self._measured, self._weights = [_Measured(t) for t in two_ports], weights
        self._bench = AcBench(symbol, [AcSweeps(t.geometry, t.temp, t.bias, t.freq) for t in two_ports])

    @property
    def groups(self) -> list[Group]:
        return [
            Group(len(part), m.two_port.geometry, self._weights[kind] / len(self._measured))
            for m in self._measured
            for kind, part in m.errors(m.two_port.y)
        ]

    @property
    def observations(self) -> int:
        return sum(len(m.two_port.bias) for m in self._measured)

    def jobs(self, dut: Dut) -> list[Job]:
        return self._bench.jobs(dut)

    def residuals(self, outputs: Sequence[Output]) -> Floats:
        pairs = zip(self._measured, self._bench.admittances(outputs), strict=True)
        return np.concatenate([part / ORDINARY[kind] for m, y in pairs for kind, part in m.errors(y)])

    def compare(self, outputs: Sequence[Output]) -> list[RfComparison]:
        found = []
        for m, y in zip(self._measured, self._bench.admittances(outputs), strict=True):
            s_errors = np.sqrt(np.mean(np.abs(m.s_error(y)) ** 2, axis=(0, 1))).ravel()
            found.append(
                RfComparison(m.two_port, y, s_errors, (m.ft(m.two_port.y), m.ft(y)), np.nan * m.two_port.id)
            )
        return found


def build(stage: Stage, data: Dataset, card: Card) -> list[SparamTarget | iv.IvTarget]:
    """At ``stage.points`` biases a device, and at a few frequencies that span its band."""
    devices = select(data.devices, stage.devices, stage.temperatures, card.tnom)
    chosen = {(device.geometry, device.temp) for device in devices}
    used: Counter[bytes] = Counter()
    two_ports = [
        _smoothed(t.biases(_pick_biases(t, stage.points, used)))
        for t in data.two_ports
        if (t.size, t.temp) in chosen
    ]
    if not two_ports:
        return []
    weights = WEIGHTS | stage.weights
    measured = replace(data, devices=tuple(d for d in devices if "id" not in d.origin))
    currents = iv.build(stage.changed(points=_IV_POINTS, devices="all", weights=weights), measured, card)
    return [SparamTarget(two_ports, card_symbol(card), weights), *currents]


def compare_two_ports(pool: Pool, dut: Dut, two_ports: Sequence[TwoPort]) -> list[RfComparison]:
    """Simulate ``two_ports`` with their drain currents. A dense frequency grid is thinned."""
    thinned = [
        t.frequencies(np.arange(0, len(t.freq), math.ceil(len(t.freq) / _MOST_FREQUENCIES)))
        for t in two_ports
    ]
    currents = simulate_dc(pool, dut, [Sweeps(t.geometry, t.temp, [t.bias]) for t in thinned])
    comparisons = SparamTarget(thinned, dut.symbol).run(pool, dut)
    return [replace(comparison, id=own[0]) for comparison, own in zip(comparisons, currents, strict=True)]


def overall_s_errors(comparisons: Sequence[RfComparison]) -> Floats:
    """RMS over every measured point of all the devices."""
    weights = [c.y[..., 0, 0].size for c in comparisons]
    return np.asarray(np.sqrt(np.average([c.s_errors**2 for c in comparisons], axis=0, weights=weights)))


def worst_ft(comparisons: Sequence[RfComparison]) -> RfComparison | None:
    return max((c for c in comparisons if math.isfinite(c.ft_error)), key=lambda c: c.ft_error, default=None)


def rf_figures(name: str, comparisons: Sequence[RfComparison]) -> Iterator[Figure]:
    group = f"S-parameters {name}"
    for k, error in enumerate(map(float, overall_s_errors(comparisons))):
        largest = max(comparisons, key=lambda c: c.s_errors[k])
        detail = f"RMS |ΔS|; largest on {largest.two_port.label}: {largest.s_errors[k]:.3g}"
        yield Figure(group, S_NAMES[k], error, "", "rf.s", detail)
    if worst := worst_ft(comparisons):
        detail = f"largest error where fT is at least half its peak; on {worst.two_port.label}"
        yield Figure(group, "fT", worst.ft_error, "%", "rf.ft", detail)
    else:
        yield Figure(group, "fT", math.nan, "%", "rf.ft", missing="no device has current gain in saturation")


def _parts(errors: Complexes) -> Floats:
    """Real numbers with the same RMS."""
    return np.concatenate([errors.real.ravel(), errors.imag.ravel()]) * 2**0.5


def _pick_biases(two_port: TwoPort, count: int, used: Counter[bytes]) -> Indices:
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
