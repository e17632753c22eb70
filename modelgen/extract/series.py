"""Series resistance and lost length in the one form that cards take, from each method that finds them."""

from dataclasses import dataclass

import numpy as np

from modelgen.data.devices import Geometry
from modelgen.extract.gate_dependent import GateDependent
from modelgen.extract.hwang import Hwang
from modelgen.extract.lim import Lim
from modelgen.extract.result import Extracted

Form = tuple[float, float]
"""a and b of a + b/(Vgs − Vth + offset)."""


@dataclass(frozen=True)
class Series:
    width: float
    """Of the device that the resistances belong to."""
    source: Form
    drain: Form
    delta_l: Form | None = None
    offset: float = 0.0

    def at(self, form: Form, drive: float) -> float:
        return form[0] + form[1] / (drive + self.offset)


def hwang_series(found: Hwang) -> Series | None:
    if "rsd_w" not in found.values or not found["rsd"].value:
        return None
    half = _value(found, "rsd") / 2, 0.0
    return Series(found["rsd_w"].value / found["rsd"].value, half, half, (_value(found, "delta_l"), 0.0))


def lim_series(found: Lim, size: Geometry, delta_l: float) -> Series | None:
    """``delta_l`` is the user's, and not a result."""
    if not found.values:
        return None
    source, drain = ((_value(found, f"r{side}0"), _value(found, f"r{side}1")) for side in "sd")
    return Series(size.m * size.w, source, drain, (delta_l, 0.0) if delta_l else None)


def gate_dependent_series(found: GateDependent, cox: float) -> Series | None:
    """With μeff = μ0/(1 + θ·V), the thesis's 1/(μeff·V + a) is a constant plus a term in 1/(V + offset)."""
    if found.fan is None or found.forms is None:
        return None
    forms, drives = found.forms, found.fan.drives
    per_mobility = drives * forms.k * np.array([line.slope for line in found.fan.lines()])
    slope, intercept = map(float, np.polyfit(drives, per_mobility, 1))
    theta, mu0 = max(slope / intercept, 0.0), 1 / intercept
    divisor = mu0 + forms.a * theta
    offset = forms.a / divisor

    def form(fixed: str, gated: str, share: float) -> Form:
        part = share * _value(found, gated) / divisor
        return share * _value(found, fixed) + part * theta, part * (1 - theta * offset)

    half = form("r0", "r1", 0.5)
    return Series(forms.k / cox, half, half, form("dl0", "dl1", 1.0), offset)


def _value(found: Extracted, name: str) -> float:
    """Zero for a value that is negative only within its uncertainty."""
    value = found[name]
    return float(value.value if value.determined else max(value.value, 0.0))
