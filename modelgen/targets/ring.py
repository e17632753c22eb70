"""Ring oscillators as a target.

A ring takes two device types and several rounds of simulation, so it has functions and no ``Target`` class.
``fit.joint`` gives them to the optimiser.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from modelgen.arrays import Floats
from modelgen.data.devices import DeviceType
from modelgen.data.rings import MeasuredRing
from modelgen.data.units import engineering
from modelgen.errors import InputError
from modelgen.library.dut import Dut
from modelgen.spice.cells import Placer
from modelgen.spice.chain import chain_delay, chain_job
from modelgen.spice.pool import Pool
from modelgen.spice.ring import Oscillation, simulate_rings
from modelgen.targets.base import Figure

WEIGHTS = {"ring": 0.3}
"""Of all the rings of a stage. Curves weigh more, so rings move what those leave open."""

_DISAGREEMENT = 2.0
"""In uncertainties."""
_UNCERTAINTY = 0.01
"""Of a delay whose row states none."""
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
    def disagrees(self) -> bool:
        return not self.problem and abs(deviation(self.measured, self.simulated.delay)) > _DISAGREEMENT

    @property
    def switched_capacitance(self) -> float:
        """Of one stage, roughly, from P = C·Vdd²/(2·delay)."""
        return 2 * self.simulated.power * self.simulated.delay / self.measured.ring.vdd**2

    @property
    def outside(self) -> str:
        """Which of the row's limits the simulated delay breaks, if any."""
        row, delay = self.measured, self.simulated.delay
        if row.low and delay < row.low:
            return f"{engineering(delay, 's')} is below the least delay, {engineering(row.low, 's')}"
        if row.high and delay > row.high:
            return f"{engineering(delay, 's')} is above the longest delay, {engineering(row.high, 's')}"
        return ""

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
    pool: Pool, duts: Mapping[DeviceType, Dut], rings: Sequence[MeasuredRing]
) -> list[RingComparison]:
    """Simulate every row, with the ``duts`` of its two device types."""
    for kind in {kind for row in rings for kind in row.types} - duts.keys():
        raise InputError(f"a ring needs both polarities, and there is no {kind.title}", "--rings")
    results: dict[MeasuredRing, Oscillation] = {}
    for nmos, pmos in dict.fromkeys(row.types for row in rings):
        own = [row for row in rings if row.types == (nmos, pmos)]
        results |= zip(
            own, simulate_rings(pool, duts[nmos], duts[pmos], [row.ring for row in own]), strict=True
        )
    return [RingComparison(row, results[row]) for row in rings]


def chain_delays(pool: Pool, trials: Sequence[tuple[Mapping[DeviceType, Dut], RingComparison]]) -> Floats:
    """A cheap stand-in for the delay of each ring with other devices; NaN where it fails.

    It is a smooth function of the devices, and its ratios follow the ring's as long as the delay stays within
    about a factor of two of the comparison's.
    """
    jobs = [
        chain_job(Placer(*(duts[kind] for kind in c.measured.types)), c.measured.ring, c.simulated.delay)
        for duts, c in trials
    ]
    outputs = zip(trials, pool.run(jobs), strict=True)
    return np.array([chain_delay(c.measured.ring, output) for (_, c), output in outputs])


def uncertainty(row: MeasuredRing) -> float:
    return row.uncertainty or _UNCERTAINTY


def deviation(row: MeasuredRing, delay: float) -> float:
    """How many uncertainties ``delay`` is above the row's; without one, zero between the row's limits."""
    wanted = row.delay or min(max(delay, row.low or 0.0), row.high or math.inf)
    return math.log(delay / wanted) / uncertainty(row) if delay > 0 else 10.0 / uncertainty(row)


def ring_residuals(comparisons: Sequence[RingComparison]) -> Floats:
    """Each row's ``deviation``. A ring that does not oscillate counts as far too slow."""
    return np.array([deviation(c.measured, c.simulated.delay) for c in comparisons])


def ring_figures(comparisons: Sequence[RingComparison]) -> Iterator[Figure]:
    errors = delay_errors(comparisons)
    worst = next((c.measured.label for c in comparisons if abs(c.error) == errors["worst"]), "")
    missing = "" if errors["count"] else "no ring has both a measured and a simulated delay"
    yield Figure(
        "rings", "mean delay error", errors["mean"], "%", "rings.mean", f"{errors['count']} rings", missing
    )
    yield Figure("rings", "worst delay error", errors["worst"], "%", "rings.worst", worst, missing)


def delay_errors(comparisons: Sequence[RingComparison]) -> dict[str, float]:
    """How many rows can be compared, and the mean and the worst size of their errors in %."""
    errors = [abs(c.error) for c in comparisons if math.isfinite(c.error) and not c.harmonic]
    mean, worst = (float(np.mean(errors)), max(errors)) if errors else (math.nan, math.nan)
    return {"count": len(errors), "mean": mean, "worst": worst}
