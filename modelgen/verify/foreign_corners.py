"""The corner files of someone else's library against the library itself."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from modelgen.arrays import Floats
from modelgen.data.devices import Geometry, Polarity
from modelgen.fit.corners import Move, Spread
from modelgen.library.dut import Dut
from modelgen.library.excerpt import Excerpt
from modelgen.library.foreign import Transistor
from modelgen.models.corner import CORNERS
from modelgen.spice.cv import CvBench, CvSweep
from modelgen.spice.dc import DcBench, Sweeps
from modelgen.spice.job import Failure, Job, Output
from modelgen.spice.pool import Pool
from modelgen.spice.reference import Merit, Reference
from modelgen.verify.checks import at_most
from modelgen.verify.corners import BIASES, FROZEN_LIMIT, CornerFigures, order_check, refusal, spread_checks

_LEAST_CURRENT, _LEAST_CAPACITANCE = 1e-12, 1e-19


@dataclass(frozen=True, eq=False)
class ForeignDevice:
    """One device of the library, and how it is moved where the library has no corner of its own."""

    transistor: Transistor
    reference: Reference
    sizes: Sequence[Geometry]
    """Those to check, the reference first."""
    spread: Spread | None
    """What all four corners were made to meet, if they were."""
    made: Mapping[str, Move]
    """By corner."""
    solved: bool = False
    """Tables of limits set some of them."""

    @property
    def name(self) -> str:
        return self.transistor.symbol.name

    @property
    def polarity(self) -> Polarity:
        return self.transistor.symbol.polarity

    def shift(self, corner: str) -> Move | None:
        return self.made.get(corner)


def check_foreign(
    pool: Pool,
    device: ForeignDevice,
    corners: Mapping[str, Excerpt],
    found: Mapping[str, Merit],
    temps: Sequence[float],
) -> CornerFigures:
    """Each frozen text, as it is written, against the library's statements as they were given."""
    currents, capacitances = zip(*(_figures(pool, device, corners, temp) for temp in temps), strict=True)
    checks = []
    for name, values, least in (
        ("current", currents, _LEAST_CURRENT),
        ("gate capacitance", capacitances, _LEAST_CAPACITANCE),
    ):
        written, original = np.moveaxis(np.array(values), 2, 0)
        miss = 100 * float(np.max(np.abs(written - original) / np.maximum(np.abs(original), least)))
        detail = f"the largest difference over {len(device.sizes)} sizes, in every corner and temperature"
        checks.append(at_most(device.name, f"{name} matches the original's", miss, FROZEN_LIMIT, "%", detail))
    idsat = np.array(currents)[:, :, 0, :, -1]  # By temperature, corner and size.
    if device.spread:
        checks += spread_checks(device, device.spread, found)
    if device.spread or device.solved:
        checks.append(order_check(device, device.sizes, temps, idsat))
    return CornerFigures(device, found, {c: idsat[:, k, 0].tolist() for k, c in enumerate(CORNERS)}, checks)


def _figures(
    pool: Pool, device: ForeignDevice, corners: Mapping[str, Excerpt], temp: float
) -> tuple[Floats, Floats]:
    """Currents and gate capacitances, each by corner, written or original, size and bias."""
    symbol, bias = replace(device.transistor.symbol, split=False), BIASES * device.reference.vdd
    dc = DcBench(symbol, [Sweeps(size, temp, [bias]) for size in device.sizes])
    cv = CvBench(symbol, [CvSweep(size, temp, "g", "dsb", bias[1:2]) for size in device.sizes])

    def outputs(jobs: Sequence[Job]) -> list[Output]:
        results = pool.run(jobs)
        for failure in (result for result in results if isinstance(result, Failure)):
            raise refusal(temp, f"ngspice cannot evaluate {device.name} there: {failure.reason}")
        return [result for result in results if isinstance(result, Output)]

    @cache
    def simulated(text: str) -> tuple[Floats, Floats]:
        dut = Dut(symbol, lambda _: text)
        currents = dc.currents(outputs(dc.jobs(dut))).reshape(len(device.sizes), -1)
        # ngspice has no AC analysis of its level 6.
        has_ac = device.transistor.number("level") != 6
        return currents, np.array(cv.curves(outputs(cv.jobs(dut)))) if has_ac else np.zeros(
            (len(currents), 1)
        )

    runs = [[simulated(corners[c].text(temp)), simulated(corners[c].text_as_given())] for c in CORNERS]
    currents, capacitances = (np.array([[run[k] for run in pair] for pair in runs]) for k in (0, 1))
    return currents, capacitances
