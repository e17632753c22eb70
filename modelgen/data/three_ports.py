"""A device's three-port admittances."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from modelgen.arrays import Complexes, Floats, Indices
from modelgen.data.devices import Geometry, OfType, Polarity
from modelgen.errors import InputError

VOLTAGES = ("Vgs", "Vds", "Vbs")
VGS, VDS = 0, 1


@dataclass(frozen=True, eq=False)
class ThreePort(OfType):
    """Y by bias, frequency, row and column. The ports are gate, drain and source, against the body."""

    polarity: Polarity
    geometry: Geometry | None
    temp: float
    bias: Floats
    """Rows of Vgs, Vds and Vbs with their true signs."""
    freq: Floats
    y: Complexes
    resistances: tuple[float, float, float]
    """In series with the gate, drain and source. ``y`` includes them; the charges are those inside them."""
    folder: Path
    flavour: str = ""

    @property
    def size(self) -> Geometry:
        """The geometry, for whatever cannot do without it."""
        if self.geometry is None:
            cause = "does not say how large the device is; run 'modelgen threeport' again with --w and --l"
            raise InputError(cause, self.folder)
        return self.geometry

    @property
    def bench_bias(self) -> Floats:
        """Rows of vd, vg and vb, signed as in ``devices``."""
        return self.polarity.sign * self.bias[:, [1, 0, 2]]

    @property
    def top(self) -> int:
        """The bias with the most gate and then drain voltage, among those with the least body bias."""
        vd, vg, vb = self.bench_bias.T
        return int(np.lexsort([vd, vg, -np.abs(vb)])[-1])

    def sweep(self, column: int, through: int) -> Indices:
        """The biases that differ from row ``through`` only in one column of ``bias``, in rising order."""
        others = np.delete(self.bias, column, axis=1)
        rows = np.flatnonzero(np.all(others == others[through], axis=1))
        return rows[np.argsort(self.polarity.sign * self.bias[rows, column])]

    def describe(self, row: int, without: int | None = None) -> str:
        """One bias in words, perhaps without the column that is swept."""
        stated = zip(VOLTAGES, self.bias[row], strict=True)
        return ", ".join(f"{n} = {v:g} V" for k, (n, v) in enumerate(stated) if k != without and (v or k < 2))

    @property
    def files(self) -> tuple[Path, Path]:
        return self.folder / "result.json", self.folder / "y.csv"
