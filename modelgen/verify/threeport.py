"""A library's three-port admittances and terminal charges against measured ones."""

from dataclasses import dataclass

import numpy as np

from modelgen.arrays import Complexes, Floats
from modelgen.data.threeport import ThreePort
from modelgen.extract.threeport.charges import Charges, terminal_charges
from modelgen.extract.threeport.coefficients import quasi_static_index
from modelgen.extract.threeport.matrix import G, matrix_error, without_series
from modelgen.extract.threeport.parasitics import estimate_gate_resistance
from modelgen.library.dut import Dut
from modelgen.spice.ac import AcSweeps, simulate_ac
from modelgen.spice.pool import Pool


@dataclass(frozen=True, eq=False)
class ThreePortComparison:
    """One simulated device on the measured grid. Errors are fractions."""

    name: str
    measured: ThreePort
    y: Complexes
    charges: tuple[Charges, Charges] | None
    """Measured and simulated, if the biases form a grid."""

    @property
    def y_error(self) -> Floats:
        """The median over the biases of the relative matrix error, by frequency."""
        error: Floats = np.median(matrix_error(self.y, self.measured.y), axis=0)
        return error

    @property
    def element_errors(self) -> Floats:
        """Each element's RMS error over the whole grid, against its RMS value."""
        squares = [np.sum(np.abs(y) ** 2, axis=(0, 1)) for y in (self.y - self.measured.y, self.measured.y)]
        errors: Floats = np.sqrt(squares[0] / squares[1])
        return errors

    @property
    def charge_errors(self) -> Floats | None:
        """The largest error of Qg, Qd, Qs and Qb at low frequency, against the largest gate charge."""
        if self.charges is None:
            return None
        (measured, simulated), low = self.charges, quasi_static_index(self.measured.freq)
        errors: Floats = np.nanmax(np.abs(simulated.q - measured.q)[:, low], axis=0) / measured.largest[low]
        return errors


def compare_three_port(pool: Pool, dut: Dut, measured: ThreePort) -> ThreePortComparison:
    """Simulate ``dut`` at every measured bias and frequency, and integrate its charges in the same way."""
    bias, freq = measured.bias, measured.freq
    y = simulate_ac(pool, dut, [AcSweeps(measured.size, measured.temp, measured.bench_bias, freq)], "gds")[0]
    # Charges lie inside the gate resistance, and the model's may not be the device's: a plain card has none.
    own, seen = (estimate_gate_resistance(bias, freq, each) for each in (y, measured.y))
    resistances = list(measured.resistances)
    if own is not None and seen is not None:
        resistances[G] += own - seen
    wanted = terminal_charges(bias, freq, without_series(measured.y, measured.resistances))
    found = terminal_charges(bias, freq, without_series(y, resistances))
    return ThreePortComparison(dut.symbol.name, measured, y, (wanted, found) if wanted and found else None)
