"""Names that earlier releases had here. ``verify(..., three_port=...)`` does the same."""

from modelgen.data.three_ports import ThreePort
from modelgen.flows.assessment import three_port_part
from modelgen.library.dut import Dut
from modelgen.results.rf import ThreePortPart
from modelgen.spice.pool import Pool


def verify_three_port(
    pool: Pool,
    dut: Dut,
    measured: ThreePort,
    *,
    y_limit: float | None = 10.0,
    charge_limit: float | None = 10.0,
) -> ThreePortPart:
    """Compare a device with ``read_three_port``'s result. The limits are in %."""
    return three_port_part(pool, dut, measured, {"three_port.y": y_limit, "three_port.charge": charge_limit})
