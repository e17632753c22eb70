"""A library against measured two-ports: the errors of S, fT and the drain current."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from modelgen.arrays import Complexes, Floats
from modelgen.data.networks import y_to_s
from modelgen.data.two_ports import TwoPort
from modelgen.extract.gains import cutoff_band, cutoff_frequency
from modelgen.extract.small_signal import error_scale
from modelgen.library.dut import Dut
from modelgen.spice.ac import AcSweeps, simulate_ac
from modelgen.spice.dc import Sweeps, simulate_dc
from modelgen.spice.pool import Pool

S_NAMES = ("S11", "S12", "S21", "S22")
_MOST_FREQUENCIES = 100
_SATURATED = 0.3
"""fT counts from this drain voltage up."""
_STRONG = 0.5
"""And at the biases where it is at least this share of the device's peak."""


@dataclass(frozen=True, eq=False)
class RfComparison:
    """One two-port, simulated at its measured biases and frequencies."""

    two_port: TwoPort
    y: Complexes
    id: Floats

    @cached_property
    def s_errors(self) -> Floats:
        """RMS |ΔS| over bias and frequency, in the order of ``S_NAMES``; see ``error_scale``."""
        measured = y_to_s(self.two_port.y)
        errors = np.abs(y_to_s(self.y) - measured) / error_scale(measured)
        return np.asarray(np.sqrt(np.mean(errors**2, axis=(0, 1))).ravel())

    @cached_property
    def ft(self) -> tuple[Floats, Floats]:
        """Measured and simulated at each bias, from the same frequencies; NaN out of saturation."""
        t = self.two_port
        band = cutoff_band(t.y) & (t.vd >= _SATURATED)[:, None]
        return cutoff_frequency(t.freq, t.y, band), cutoff_frequency(t.freq, self.y, band)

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
        return 100 * float(np.sqrt(np.mean((self.id[on] / measured[on] - 1) ** 2))) if on.any() else math.nan


def compare_two_ports(pool: Pool, dut: Dut, two_ports: Sequence[TwoPort]) -> list[RfComparison]:
    """Simulate ``two_ports``, which are of the polarity of ``dut``. A dense frequency grid is thinned."""
    thinned = [
        t.frequencies(np.arange(0, len(t.freq), math.ceil(len(t.freq) / _MOST_FREQUENCIES)))
        for t in two_ports
    ]
    admittances = simulate_ac(pool, dut, [AcSweeps(t.geometry, t.temp, t.bias, t.freq) for t in thinned])
    currents = simulate_dc(pool, dut, [Sweeps(t.geometry, t.temp, [t.bias]) for t in thinned])
    return [RfComparison(t, y, i[0]) for t, y, i in zip(thinned, admittances, currents, strict=True)]


def overall_s_errors(comparisons: Sequence[RfComparison]) -> Floats:
    """RMS over every measured point of all the devices."""
    weights = [c.y[..., 0, 0].size for c in comparisons]
    return np.asarray(np.sqrt(np.average([c.s_errors**2 for c in comparisons], axis=0, weights=weights)))
