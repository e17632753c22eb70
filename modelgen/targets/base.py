"""What every target has."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import numpy as np

from modelgen.arrays import Floats
from modelgen.data.devices import Geometry
from modelgen.library.dut import Dut
from modelgen.spice.job import Failure, Job, Output
from modelgen.spice.pool import Pool

Compared = TypeVar("Compared")


@dataclass(frozen=True)
class Group:
    """Consecutive residuals of one size that make one error figure, such as a device's gm error.

    The optimiser minimises the weighted sum of the groups' RMS values. That is least squares within a
    group and least absolute error between groups, so one mismatched device cannot drag the card with it.
    """

    count: int
    geometry: Geometry
    weight: float = 1.0


@dataclass(frozen=True)
class Figure:
    """One measure of a library's error. NaN means that the simulation failed, unless ``missing`` is set."""

    group: str
    name: str
    value: float
    unit: str
    limit: str = ""
    """The name of the limit that applies to it, such as "iv.on". Without one it is only reported."""
    detail: str = ""
    missing: str = ""
    """Why the measurements do not give it, if they do not."""


class Fittable(Protocol):
    """What the optimiser needs. Residuals are scaled so that 1 is an ordinary error for a good card."""

    dc_only: bool
    """The charge model can be switched off."""

    @property
    def groups(self) -> Sequence[Group]:
        """The residuals in order. The weights add up to about 1 for each figure of full importance."""

    @property
    def observations(self) -> int:
        """How many independent measurements there are, for the error bars: curves, not points."""

    def jobs(self, dut: Dut) -> Sequence[Job]: ...

    def residuals(self, outputs: Sequence[Output]) -> Floats: ...


class Target(Fittable, ABC, Generic[Compared]):
    """Some measurements of one device type, and the bench that simulates them with any library."""

    dc_only = False

    @property
    def observations(self) -> int:
        return len(self.groups)

    @abstractmethod
    def compare(self, outputs: Sequence[Output]) -> Compared:
        """The simulation beside the measurements, with its figures."""

    def run(self, pool: Pool, dut: Dut) -> Compared:
        return self.compare(pool.require(self.jobs(dut), dut.symbol.name))


def run_each(pool: Pool, dut: Dut, targets: Sequence[Target[Compared]]) -> list[Compared | Failure]:
    """Each target's comparison, or its first failure, which spoils no other target."""
    batches = [target.jobs(dut) for target in targets]
    results = iter(pool.run([job for batch in batches for job in batch]))
    found: list[Compared | Failure] = []
    for target, batch in zip(targets, batches, strict=True):
        own = [next(results) for _ in batch]
        failure = next((result for result in own if isinstance(result, Failure)), None)
        found.append(failure or target.compare([result for result in own if isinstance(result, Output)]))
    return found


def rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2))) if len(values) else math.nan
