"""From spreads of threshold and saturation current to the shifts of a card that give them in ngspice."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from modelgen.arrays import Floats
from modelgen.data.devices import DeviceType
from modelgen.data.units import engineering
from modelgen.errors import InputError
from modelgen.library.adjusting import Channel, adjusted_dut
from modelgen.library.dut import Dut
from modelgen.library.writer import card_dut
from modelgen.models.adjustment import FACTORS, Adjustment
from modelgen.models.card import Card
from modelgen.models.corner import Shift, drive_powers, shifted
from modelgen.models.parameters import Process
from modelgen.spice.pool import Pool
from modelgen.spice.reference import Merit, Reference, merits

SIGMAS = 3.0
"""How far out on a wafer's spread the corners lie."""
LEAST_DIES = 3

_STEPS = np.array([0.01, 0.02])
"""Finite differences of the threshold in volts and of the logarithm of the drive."""
_TOLERANCE = 1e-3
"""Of the stated shift."""
_RESOLUTION = 2e-6
_MOST_ITERATIONS = 40


@dataclass(frozen=True)
class Spread:
    """A fast device has Vth lower by ``vth`` volts and Idsat higher by the fraction ``idsat``."""

    vth: float = 0.04
    idsat: float = 0.10

    def with_stated(self, stated: Mapping[str, float]) -> "Spread":
        return Spread(stated.get("vth", self.vth), stated.get("idsat", self.idsat))


DELTAS = {
    "delta-tox": {"oxide": -1},
    "delta-l": {"length": -1},
    "delta-w": {"width": 1},
    "delta-c": {"junction": -1, "overlap": -1},
}
"""The physical changes that can be stated: the fields of ``Adjustment``, and which way a fast device's go."""


@dataclass(frozen=True)
class Move(Shift):
    """A shift, and the physical changes that are made ``beside`` it."""

    beside: Adjustment = field(default_factory=Adjustment)

    @property
    def whole(self) -> Adjustment:
        return Adjustment.of(self).then(self.beside)


def stated_change(stated: Mapping[str, float], speed: int) -> dict[str, float]:
    """The fields of a fast (1) or slow (-1) device's ``Adjustment`` that the options set."""
    ways = ((name, way * stated[key]) for key in DELTAS if key in stated for name, way in DELTAS[key].items())
    return {name: (name in FACTORS) + speed * change for name, change in ways}


def refuse_deltas(name: str, stated: Mapping[str, float], channel: Channel, process: Process) -> None:
    """Stop at a physical change that the device cannot have."""
    for key in (key for key in DELTAS if stated.get(key)):
        least = {"delta-l": process.lmin, "delta-w": process.wmin}.get(key)
        if not channel.follows(Adjustment(**stated_change({key: stated[key]}, 1))) or (
            least and process.discrete
        ):
            raise InputError(f"the model of {name} has no parameter for this", f"--{key}")
        if least and stated[key] > least / 2:
            cause = f"is over half the least size of {name}, {engineering(least, 'm')}; write 8 nm as 8n"
            raise InputError(cause, f"--{key}")


class Slopes:
    """How one device's Vth and ln Idsat at the reference follow its threshold and ln drive."""

    def __init__(self, pool: Pool, name: str, dut: Callable[[Move], Dut], reference: Reference) -> None:
        self._pool, self._name, self._dut, self.reference = pool, name, dut, reference
        self.typical = merits(pool, [dut(Move())], reference)[0]
        if math.isnan(self.typical.vth) or self.typical.idsat <= 0:
            raise InputError(f"{name} does not turn on and off at {reference.label}")
        columns = [self._change(step) - self._change(-step) for step in np.diag(_STEPS)]
        if not abs(np.linalg.det(columns)) > 1e-3 * _STEPS.prod():
            raise InputError(
                f"{name} does not follow the threshold and the drive of its card at {reference.label}"
            )
        self.inverse: Floats = np.linalg.inv(np.column_stack(columns) / (2 * _STEPS))
        """d(threshold, ln drive)/d(Vth, ln Idsat)."""

    def moves(
        self, spread: Spread, stated: Mapping[str, float], speeds: Collection[int], is_default: bool
    ) -> tuple[Spread, dict[int, Move]]:
        """The move for each speed, with the ``stated`` physical changes, and the spread that they meet.

        A default spread of Idsat is widened to what those changes give by themselves. The drive would
        otherwise have to go against them, and could make a fast corner's long devices slow.
        """
        beside = {speed: Adjustment(**stated_change(stated, speed)) for speed in speeds}
        moves = {speed: self.solve(spread, speed, beside[speed]) for speed in speeds}
        alone = (speed * ((1 + speed * spread.idsat) / move.drive - 1) for speed, move in moves.items())
        widest = math.ceil(100 * max(alone, default=0)) / 100
        if is_default and widest > spread.idsat and any(own.moved for own in beside.values()):
            return self.moves(replace(spread, idsat=widest), stated, speeds, False)
        return spread, moves

    def solve(self, spread: Spread, speed: int, beside: Adjustment | None = None) -> Move:
        """The move that makes the card fast (1) or slow (-1) by ``spread``: Newton's method, one slope."""
        wanted = np.array([-speed * spread.vth, math.log1p(speed * spread.idsat)])
        x = self.inverse @ wanted
        for _ in range(_MOST_ITERATIONS):
            miss = wanted - self._change(x, beside)
            if np.all(np.abs(miss) <= _TOLERANCE * np.abs(wanted) + _RESOLUTION):
                return _move(x, beside)
            if not np.isfinite(miss).all():
                break
            x = x + self.inverse @ miss
        raise InputError(
            f"{self._name} cannot be shifted by {1e3 * spread.vth:.4g} mV and "
            f"{100 * spread.idsat:.4g} % at {self.reference.label}; state a smaller spread"
        )

    def _change(self, x: Floats, beside: Adjustment | None = None) -> Floats:
        moved = merits(self._pool, [self._dut(_move(x, beside))], self.reference)[0]
        ratio = moved.idsat / self.typical.idsat
        return np.array([moved.vth - self.typical.vth, math.log(ratio) if ratio > 0 else math.nan])


def _move(x: Floats, beside: Adjustment | None) -> Move:
    return Move(float(x[0]), math.exp(x[1]), beside or Adjustment())


class Response(Slopes):
    """Those of a fitted card."""

    def __init__(self, pool: Pool, card: Card, reference: Reference) -> None:
        if not drive_powers(card):
            raise InputError(
                "names no parameter under roles.with_drive, so it has no corners",
                f"the family {card.family.name}",
            )
        super().__init__(
            pool,
            card.subcircuit,
            lambda move: adjusted_dut(card_dut(shifted(card, move)), move.beside),
            reference,
        )
        self.card = card


@dataclass(frozen=True, eq=False)
class Scatter:
    """The figures of merit of a wafer's dies. A die may lack a device type."""

    dies: Sequence[Mapping[DeviceType, Merit]]

    @property
    def types(self) -> list[DeviceType]:
        """Those with enough dies for a standard deviation."""
        return [
            k
            for k in sorted({k for die in self.dies for k in die})
            if np.isfinite(self.samples(k)[0]).sum() >= LEAST_DIES
        ]

    def samples(self, kind: DeviceType) -> Floats:
        """Vth and Idsat in two rows, with NaN for a die that lacks the type."""
        found = (die.get(kind, Merit(math.nan, math.nan)) for die in self.dies)
        return np.array([[merit.vth, merit.idsat] for merit in found]).reshape(-1, 2).T

    def mean(self, kind: DeviceType) -> Merit:
        return Merit(*map(float, np.nanmean(self.samples(kind), axis=1)))

    def spread(self, kind: DeviceType, sigmas: float = SIGMAS) -> Spread:
        vth, idsat = sigmas * np.nanstd(self.samples(kind), axis=1, ddof=1)
        return Spread(float(vth), float(idsat / self.mean(kind).idsat))

    def loadings(self) -> dict[DeviceType, Floats]:
        """Two rows a type, which turn unit normal draws into Vth and ln Idsat with the dies' covariance.

        All rows share the draws, so the correlation between the types is kept too.
        """
        rows = [row for vth, idsat in map(self.samples, self.types) for row in (vth, np.log(idsat))]
        deviations = np.nan_to_num(rows - np.nanmean(rows, axis=1, keepdims=True))
        present = np.isfinite(rows).astype(float)
        covariance = deviations @ deviations.T / np.maximum(present @ present.T - 1, 1)
        values, vectors = np.linalg.eigh(covariance)
        root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
        return {kind: root[2 * k : 2 * k + 2] for k, kind in enumerate(self.types)}
