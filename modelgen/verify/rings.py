"""A library against measured ring oscillators."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from modelgen.data.devices import Polarity
from modelgen.data.rings import MeasuredRing
from modelgen.errors import InputError
from modelgen.library.dut import Dut
from modelgen.spice.pool import Pool
from modelgen.spice.ring import Oscillation, simulate_rings

_NEAR_A_HARMONIC = 0.15
_HIGHEST_HARMONIC = 9


@dataclass(frozen=True)
class RingComparison:
    """One row of a ring table, and its simulation."""

    measured: MeasuredRing
    simulated: Oscillation

    @property
    def error(self) -> float:
        """Of the simulated delay, in %; NaN if either delay is missing."""
        return 100 * (self.simulated.delay / (self.measured.delay or math.nan) - 1)

    @property
    def harmonic(self) -> int | None:
        """The odd number of edges that would explain a measurement so much faster than the simulation."""
        ratio = 1 + self.error / 100
        if not math.isfinite(ratio):
            return None
        order = 2 * round((ratio - 1) / 2) + 1
        possible = 3 <= order <= min(_HIGHEST_HARMONIC, self.measured.ring.stages / 3)
        return order if possible and abs(ratio / order - 1) < _NEAR_A_HARMONIC else None

    @property
    def problem(self) -> str:
        """Why the two delays cannot be compared as they stand, if they cannot."""
        problems = [self.measured.problem]
        if self.simulated.status != "oscillates":
            problems.append(f"in simulation, {self.simulated.reason}")
        if self.harmonic:
            problems.append(f"the measured ring seems to run in a harmonic mode, with {self.harmonic} edges")
        return "; ".join(filter(None, problems))


def compare_rings(
    pool: Pool, duts: Mapping[Polarity, Dut], rings: Sequence[MeasuredRing]
) -> list[RingComparison]:
    """Simulate every row."""
    for polarity in Polarity:
        if polarity not in duts:
            raise InputError(f"a ring needs both polarities, and there is no {polarity.name}MOS", "--rings")
    results = simulate_rings(pool, duts[Polarity.N], duts[Polarity.P], [row.ring for row in rings])
    return [RingComparison(row, result) for row, result in zip(rings, results, strict=True)]


def delay_errors(comparisons: Sequence[RingComparison]) -> dict[str, float]:
    """How many rows can be compared, and the mean and the worst size of their errors in %."""
    errors = [abs(c.error) for c in comparisons if math.isfinite(c.error) and not c.harmonic]
    mean, worst = (float(np.mean(errors)), max(errors)) if errors else (math.nan, math.nan)
    return {"count": len(errors), "mean": mean, "worst": worst}
