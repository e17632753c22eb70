"""From spreads of threshold and saturation current to the shifts of a card that give them in ngspice."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from modelgen.arrays import Floats
from modelgen.data.devices import DeviceType
from modelgen.errors import InputError
from modelgen.library.dut import Dut
from modelgen.library.writer import card_dut
from modelgen.models.card import Card
from modelgen.models.corner import Shift, drive_powers, shifted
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


class Slopes:
    """How one device's Vth and ln Idsat at the reference follow its threshold and ln drive."""

    def __init__(self, pool: Pool, name: str, dut: Callable[[Shift], Dut], reference: Reference) -> None:
        self._pool, self._name, self._dut, self.reference = pool, name, dut, reference
        self.typical = merits(pool, [dut(Shift())], reference)[0]
        if math.isnan(self.typical.vth) or self.typical.idsat <= 0:
            raise InputError(f"{name} does not turn on and off at {reference.label}")
        columns = [self._change(step) - self._change(-step) for step in np.diag(_STEPS)]
        if not abs(np.linalg.det(columns)) > 1e-3 * _STEPS.prod():
            raise InputError(
                f"{name} does not follow the threshold and the drive of its card at {reference.label}"
            )
        self.inverse: Floats = np.linalg.inv(np.column_stack(columns) / (2 * _STEPS))
        """d(threshold, ln drive)/d(Vth, ln Idsat)."""

    def solve(self, spread: Spread, speed: int) -> Shift:
        """The shift that makes the card fast (1) or slow (-1) by ``spread``: Newton's method, one slope."""
        wanted = np.array([-speed * spread.vth, math.log1p(speed * spread.idsat)])
        x = self.inverse @ wanted
        for _ in range(_MOST_ITERATIONS):
            miss = wanted - self._change(x)
            if np.all(np.abs(miss) <= _TOLERANCE * np.abs(wanted) + _RESOLUTION):
                return Shift(float(x[0]), math.exp(x[1]))
            if not np.isfinite(miss).all():
                break
            x = x + self.inverse @ miss
        raise InputError(
            f"{self._name} cannot be shifted by {1e3 * spread.vth:.4g} mV and "
            f"{100 * spread.idsat:.4g} % at {self.reference.label}; state a smaller spread"
        )

    def _change(self, x: Floats) -> Floats:
        moved = merits(self._pool, [self._dut(Shift(float(x[0]), math.exp(x[1])))], self.reference)[0]
        ratio = moved.idsat / self.typical.idsat
        return np.array([moved.vth - self.typical.vth, math.log(ratio) if ratio > 0 else math.nan])


class Response(Slopes):
    """Those of a fitted card."""

    def __init__(self, pool: Pool, card: Card, reference: Reference) -> None:
        if not drive_powers(card):
            raise InputError(
                "names no parameter under roles.with_drive, so it has no corners",
                f"the family {card.family.name}",
            )
        super().__init__(pool, card.subcircuit, lambda shift: card_dut(shifted(card, shift)), reference)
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
