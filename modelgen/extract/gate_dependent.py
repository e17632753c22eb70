"""Gate-dependent Rsd and ΔL: chapter 4 of Hwang, "Extraction of SPICE Parameters for CMOS at 300 K and 77 K".

With x = μeff·(Vgs − Vth) and k = W·Cox, a line of R against L has slope 1/(k·x) and intercept
Rsd(x) − ΔL(x)/(k·x). The loci (4.10) and (4.11) are the envelope of those lines, so fitting the intercepts
is fitting the loci, without differencing noisy data. At constant mobility they are (4.8) and (4.9).

The forms are Rsd = r0 + r1/(x + a) and ΔL = dl0 + dl1/(x + a). They make the intercept

    r0 + c/(x + a) − ΔL(0)/(k·x),    c = r1 + dl1/(k·a),

which has four coefficients for five unknowns. The fifth, how c splits between r1 and dl1, is an assumption.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize_scalar

from modelgen.arrays import Floats
from modelgen.constants import EPS_OX
from modelgen.data.devices import Device
from modelgen.data.units import engineering
from modelgen.extract.lines import Line, crossings, jackknife
from modelgen.extract.result import Extracted, Value
from modelgen.extract.size import Fan, length_series, resistance_fan
from modelgen.extract.transfer import ThresholdRule, Transfer, transfers

QUANTITIES = {
    "r0": ("Ω", "Rsd at unlimited gate drive"),
    "r1": ("Ω·m²/s", "in Rsd = r0 + r1/(x + a)"),
    "dl0": ("m", "ΔL at unlimited gate drive"),
    "dl1": ("m³/s", "in ΔL = dl0 + dl1/(x + a)"),
    "a": ("m²/s", "offset of x = μeff·(Vgs − Vth)"),
    "delta_l_threshold": ("m", "ΔL at threshold, whatever the split"),
    "rsd_low": ("Ω", "Rsd at the lowest gate drive"),
    "rsd_high": ("Ω", "Rsd at the highest gate drive"),
    "classic_rsd": ("Ω", "Rsd if both were constant"),
    "classic_delta_l": ("m", "ΔL if both were constant"),
}

_LEAST_DRIVE = 0.1
_LEAST_LINES = 6
_PAIRED_LINES = 10
_OFFSETS = 120
_PASSES = 12


@dataclass(frozen=True)
class Forms:
    """Rsd(x) and ΔL(x) of one finger."""

    r0: float
    r1: float
    dl0: float
    dl1: float
    a: float
    k: float

    def rsd(self, x: Floats) -> Floats:
        return self.r0 + self.r1 / (x + self.a)

    def delta_l(self, x: Floats) -> Floats:
        return self.dl0 + self.dl1 / (x + self.a)

    def loci(self, x: Floats) -> tuple[Floats, Floats]:
        """Rlocus and ΔLlocus by (4.10) and (4.11)."""
        r_slope, l_slope = -self.r1 / (x + self.a) ** 2, -self.dl1 / (x + self.a) ** 2
        r_locus = self.rsd(x) + x * r_slope - l_slope / self.k
        return r_locus, self.delta_l(x) + self.k * x**2 * r_slope - x * l_slope


@dataclass(frozen=True, eq=False)
class Loci:
    """Where neighbouring lines cross: the paired-Vgs method."""

    drive: Floats
    x: Floats
    resistance: Floats
    length: Floats


@dataclass(frozen=True, eq=False)
class GateDependent(Extracted):
    """The values of ``QUANTITIES``, and what the thesis's Figures 4.1 to 4.8 plot."""

    fan: Fan | None = None
    loci: Loci | None = None
    forms: Forms | None = None


def gate_dependent(
    devices: Sequence[Device], tox: float, delta_l: float | None = None, rule: ThresholdRule | None = None
) -> GateDependent:
    """Fit the widest series of lengths among devices of one polarity and temperature.

    ``delta_l`` is dl0 known from elsewhere, such as the metallurgical overlap; both quantities then depend on
    gate bias. Without it, ΔL is taken as constant.
    """
    curves = length_series(transfers(devices))
    k = curves[0].geometry.finger * EPS_OX / tox if curves else math.nan
    fan = _consistent_fan(curves, rule or ThresholdRule(), k)
    if fan is None:
        need = (
            "It needs two or more lengths of one width, with gate sweeps at low drain bias that give a "
            "threshold, have six steps in strong inversion, and show a resistance that rises with length."
        )
        return GateDependent({}, (need,))
    best, sigma = _fit(fan.lines(), k, delta_l)
    mismatch = jackknife(fan.sizes, lambda keep: _fit(fan.lines(keep), k, delta_l)[0])
    sigma = sigma if mismatch is None else np.hypot(sigma, mismatch)
    classic, classic_sigma = fan.meeting()
    numbers = zip(QUANTITIES.items(), [*best, *classic[::-1]], [*sigma, *classic_sigma[::-1]], strict=True)
    values = {name: Value(float(value), float(error), *words) for (name, words), value, error in numbers}
    r0, r1, dl0, dl1, a = best[:5]
    result = GateDependent(values, (), fan, _loci(fan, k), Forms(r0, r1, dl0, dl1, a, k))
    return replace(result, warnings=tuple(_warnings(result, k, len(set(fan.sizes)), delta_l is None)))


def _consistent_fan(curves: Sequence[Transfer], rule: ThresholdRule, k: float) -> Fan | None:
    """The fan whose constant-current thresholds use the ΔL at threshold that it gives itself."""
    if any(math.isnan(rule(curve).value) for curve in curves):
        rule = replace(rule, definition="max-gm")
    for _ in range(_PASSES):
        fan = resistance_fan(curves, rule, _LEAST_DRIVE)
        if fan is None or len(fan.drives) < _LEAST_LINES or min(line.slope for line in fan.lines()) <= 0:
            return None
        found = float(np.clip(_fit(fan.lines(), k, None)[0][2], 0, 0.7 * fan.sizes.min()))
        if abs(found - rule.delta_l) < 1e-4 * fan.sizes.min():
            break
        rule = replace(rule, delta_l=(found + rule.delta_l) / 2)
    return fan


def _fit(lines: Sequence[Line], k: float, dl0: float | None) -> tuple[Floats, Floats]:
    """The first eight ``QUANTITIES`` and their uncertainties.

    Only ``a`` enters nonlinearly, and the others swing widely with it. So the uncertainty is taken over
    every ``a`` that the data allow, weighted by its likelihood, and not from the curvature at the best one.
    """
    slope, intercept, sigma = np.array([(line.slope, line.intercept, line.sigma_at(0.0)) for line in lines]).T
    x = 1 / (k * np.abs(slope))

    def solve(log_a: float) -> tuple[float, Floats, Floats]:
        a = math.exp(log_a)
        design = np.column_stack([np.ones(len(x)), 1 / (x + a), -slope]) / sigma[:, None]
        norms = np.linalg.norm(design, axis=0)
        inverse = np.linalg.pinv(design / norms) / norms[:, None]
        coefficients = inverse @ (intercept / sigma)
        matrix, offset = _split(a, k, dl0, x)
        chi2 = float(np.sum((design @ coefficients - intercept / sigma) ** 2))
        return chi2, matrix @ coefficients + offset, np.sum((matrix @ inverse) ** 2, axis=1)

    grid = np.linspace(math.log(0.05 * x.min()), math.log(10 * x.max()), _OFFSETS)
    nearest = int(np.argmin([solve(log_a)[0] for log_a in grid]))
    around = (grid[max(nearest - 1, 0)], grid[min(nearest + 1, _OFFSETS - 1)])
    log_a = minimize_scalar(lambda at: solve(at)[0], bounds=around, method="bounded").x
    least, best, _ = solve(log_a)
    chi2, trials, variances = map(np.array, zip(*map(solve, [*grid, *np.linspace(*around, 9)]), strict=True))
    scatter = max(least / (len(x) - 4), 1.0)
    weights = np.exp(-(chi2 - chi2.min()) / (2 * scatter))
    return best, np.sqrt(weights @ ((trials - best) ** 2 + scatter * variances) / weights.sum())


def _split(a: float, k: float, dl0: float | None, x: Floats) -> tuple[Floats, Floats]:
    """The quantities as a linear function of r0, c and ΔL(0): its matrix and its offset."""
    r0, c, at_threshold, one = np.eye(4)
    limit = at_threshold if dl0 is None else dl0 * one
    r1 = c - (at_threshold - limit) / k
    ends = [r0 + r1 / (end + a) for end in (x[0], x[-1])]
    rows = np.array([r0, r1, limit, a * (at_threshold - limit), a * one, at_threshold, *ends])
    return rows[:, :3], rows[:, 3]


def _loci(fan: Fan, k: float) -> Loci:
    paired = fan.coarse(_PAIRED_LINES)
    length, resistance = crossings(paired.lines())
    x = np.array([1 / (k * line.slope) for line in paired.lines()])
    return Loci(
        (paired.drives[1:] + paired.drives[:-1]) / 2, np.sqrt(np.abs(x[1:] * x[:-1])), resistance, length
    )


def _warnings(result: GateDependent, k: float, lengths: int, constant: bool) -> Iterator[str]:
    at_threshold = result["delta_l_threshold"].value
    least = max(result["dl0"].value - k * result["r1"].value, 0.0)
    split = "ΔL is taken as constant" if constant else "dl0 is taken as given"
    allowed = f", and any dl0 from {engineering(least, 'm')} to {engineering(at_threshold, 'm')} fits as well"
    yield (
        "The data fix only Rsd − ΔL/(μeff·Cox·W·(Vgs − Vth)). The split rests on the 1/(x + a) forms, in "
        "which a small a makes r1 look like a negative ΔL. "
        f"Here {split}{allowed if least < at_threshold else ''}."
    )
    if negative := [name for name in ("r0", "r1", "dl0", "dl1", "rsd_high") if result[name].value < 0]:
        yield (
            f"Negative, which is unphysical: {', '.join(negative)}. The mobility may differ between lengths, "
            "as with a halo implant; 'modelgen extract lim' needs only one device."
        )
    if loose := [name for name in ("r0", "r1", "a", "delta_l_threshold") if not result[name].determined]:
        yield f"Not determined (within 2σ of zero): {', '.join(loose)}."
    if lengths < 3:
        yield "There are only two lengths, so the uncertainties leave out the mismatch between devices."
