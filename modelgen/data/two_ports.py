"""Common-source two-ports of known transistors, with the signs of ``devices``."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from modelgen.arrays import Complexes, Floats, Indices, Mask
from modelgen.constants import ZERO_CELSIUS
from modelgen.data.devices import Geometry, OfType, Polarity


@dataclass(frozen=True, eq=False)
class TwoPort(OfType):
    """One transistor at one temperature, without its pads. Port 1 is the gate and port 2 the drain."""

    polarity: Polarity
    size: Geometry | None
    temp: float
    freq: Floats
    bias: Floats
    """One row a bias: vd, vg, vb. NaN where the file does not say."""
    id: Floats
    """One value a bias; NaN where it was not measured."""
    y: Complexes
    """By bias, frequency, port and port."""
    files: tuple[Path, ...]
    site: str = ""
    flavour: str = ""

    @property
    def geometry(self) -> Geometry:
        """The size, for code that has set aside the two-ports without one."""
        assert self.size is not None
        return self.size

    @property
    def vd(self) -> Floats:
        return self.bias[:, 0]

    @property
    def vg(self) -> Floats:
        return self.bias[:, 1]

    @property
    def gm(self) -> Floats:
        """The transconductance at the terminals at each bias, from the lowest frequencies."""
        low = self.y[:, : max(len(self.freq) // 10, 1)]
        gm: Floats = (low[..., 1, 0] - low[..., 0, 1]).real.mean(axis=1)
        return gm

    @property
    def label(self) -> str:
        name = (
            f"{self.type.title} {self.size.label}"
            if self.size
            else self.files[0].name + " and others" * (len(self.files) > 1)
        )
        return f"{name} {self.temp - ZERO_CELSIUS:.4g} °C {self.site}".strip()

    def bias_label(self, row: int) -> str:
        if not np.isfinite(self.bias[row]).all():
            return "bias not stated"
        vd, vg, vb = self.polarity.sign * self.bias[row] + 0.0
        return f"Vg = {vg:.4g} V, Vd = {vd:.4g} V" + (f", Vb = {vb:.4g} V" if vb else "")

    def biases(self, which: Indices | Mask) -> "TwoPort":
        return replace(self, bias=self.bias[which], id=self.id[which], y=self.y[which])

    def frequencies(self, which: Indices | Mask) -> "TwoPort":
        return replace(self, freq=self.freq[which], y=self.y[:, which])
