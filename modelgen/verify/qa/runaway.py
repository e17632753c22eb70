"""A cause that shows under several rules: a mobility that runs away in the cold."""

from dataclasses import replace

from modelgen.constants import ZERO_CELSIUS
from modelgen.library.dut import Dut
from modelgen.spice.pool import Pool
from modelgen.verify.qa.figures import on_currents
from modelgen.verify.qa.grid import Grid
from modelgen.verify.qa.rules import Verdict

RUNAWAY = "The mobility runs away in the cold"

_SYMPTOMS = ("temperature_vth", "temperature_current", "gm_id_smooth", "gm_dip")
_STEEPEST = 5
"""Silicon's mobility follows about the -1.5th power of the temperature. This is far beyond any."""


def with_runaway_named(pool: Pool, dut: Dut, grid: Grid, verdict: Verdict) -> Verdict:
    """A failure in the cold gets this cause if its device's current soars there.

    A threshold that is read at a constant current then seems to rise with temperature, and gm/Id has a dip.
    """
    worst, cold, room = verdict.worst, grid.temps[0], grid.middle_temp
    if not (verdict.failures and worst.rule in _SYMPTOMS and worst.at and worst.at[1] < room):
        return verdict
    idlin, usual = on_currents(pool, dut, grid, [(worst.at[0], temp) for temp in (cold, room)])[:, 0]
    if not idlin > usual * (room / cold) ** _STEEPEST > 0:
        return verdict
    detail = (
        f"{verdict.check.detail}; its Idlin is {idlin / usual:.3g} times as large at "
        f"{cold - ZERO_CELSIUS:.0f} °C as at {room - ZERO_CELSIUS:.0f} °C"
    )
    return replace(verdict, check=replace(verdict.check, detail=detail), worst=replace(worst, cause=RUNAWAY))
