"""The small-signal equivalent circuit of a two-port, element by element.

After Jung, Ko and Lee, "High Temperature Dependent SPICE Modeling for Carrier Velocity in MOSFETs Using
Measured S-Parameters", (2) to (6): Rg, Rd and Rs in series with an intrinsic device of Cgs, Cgd, Cds, Rds and
gmi·exp(−jωτ).

The intrinsic determinant is jω(G + jωCx), so each arm of the T-equivalent has the real part
R + A/(ω² + ω0²), with one ω0 = G/Cx. The paper's straight lines against ω⁻² are the limit ω ≫ ω0. Keeping ω0
makes the intercepts exact, and leaves Cds nothing to disturb in (4).
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares, minimize_scalar

from modelgen.arrays import Complexes, Floats
from modelgen.data.networks import y_to_s
from modelgen.extract.deembed import remove_series
from modelgen.extract.result import Extracted, Value
from modelgen.metrics.networks import cutoff_frequency, error_scale, maximum_frequency

LEAST_FREQUENCIES = 5
ELEMENTS = {
    "cgs": ("F", "gate-source capacitance"),
    "cgd": ("F", "gate-drain capacitance"),
    "cds": ("F", "drain-source capacitance"),
    "gmi": ("S", "intrinsic transconductance"),
    "tau": ("s", "delay of the transconductance"),
    "rds": ("Ω", "drain-source resistance"),
}
_SERIES = ("rg", "rd", "rs")
_TYPICAL = {"Ω": 10.0, "F": 1e-14, "S": 1e-2, "s": 1e-12}
_POOR_CIRCUIT = 0.05
_CEILING_MARGIN = 1.25
_FLAT_UP_TO = 10e9
"""The paper finds its elements flat up to here; above, the substrate and the channel's own delay show."""


@dataclass(frozen=True, eq=False)
class Intercept:
    """One arm's real part against 1/(ω² + ω0²), and the line through it."""

    x: Floats
    real: Floats
    slope: float
    resistance: float
    sigma: float


@dataclass(frozen=True, eq=False)
class Resistances(Extracted):
    """``rg``, ``rd`` and ``rs``."""

    lines: Mapping[str, Intercept]

    @property
    def z(self) -> Complexes:
        return _series(*(self[name].value for name in _SERIES))


@dataclass(frozen=True, eq=False)
class SmallSignal(Extracted):
    """The ``ELEMENTS`` at one bias, with ``ft``, ``fmax`` and the circuit's ``error``."""

    against_frequency: Mapping[str, Floats]
    y: Complexes
    """The admittances of the extracted circuit."""


def series_resistances(
    freq: Floats, y: Complexes, swapped: tuple[Floats, Complexes] | None = None, ceiling: float = math.inf
) -> Resistances:
    """Rd (2), Rg (4) and Rs from one bias, best the zero bias.

    Rs is from the ``swapped`` structure's frequencies and admittances; without them, from the intercept of
    Re Z12. ``ceiling`` is the most that Rs + Rd can be, as a conducting channel shows it.
    """
    lines = _intercepts(freq, y)
    source = "source resistance, from Re Z12"
    if swapped is not None:
        lines["rs"], source = _intercepts(*swapped)["rg"], "source resistance, from the swapped structure"
    meanings = {"rg": "gate resistance", "rd": "drain resistance", "rs": source}
    found = {name: max(line.resistance, 0.0) for name, line in lines.items()}
    warnings = [
        f"the intercept of {name} is {line.resistance:.3g} Ω, so 0 is used"
        for name, line in lines.items()
        if line.resistance < 0
    ]
    if found["rs"] + found["rd"] > _CEILING_MARGIN * ceiling:
        warnings.append(
            f"the intercepts give rs + rd = {found['rs'] + found['rd']:.3g} Ω, and the conducting channel "
            f"allows {ceiling:.3g} Ω, so each is set to half of that; substrate loss does this"
        )
        found |= {"rs": ceiling / 2, "rd": ceiling / 2}
        meanings |= {"rs": "source resistance, from the on-resistance", "rd": "drain resistance, likewise"}
    values = {
        name: Value(r, lines[name].sigma if r == lines[name].resistance else math.nan, "Ω", meanings[name])
        for name, r in found.items()
    }
    return Resistances(values, tuple(warnings), lines)


def resistance_ceiling(vg: Floats, on_resistance: Floats) -> float:
    """Rs + Rd at most, from the resistance at Vd = 0: its limit under Ron = R + b/(Vg − Vth).

    The limit includes the mobility's fall with gate voltage, so it errs upwards. With fewer than three gate
    voltages it is the least resistance seen.
    """
    least = float(np.min(on_resistance, initial=math.inf))
    strong = on_resistance < 3 * least
    vg, first = np.unique(vg[strong], return_index=True)
    r = on_resistance[strong][first]
    if len(vg) < 3:
        return least
    # Multiplied out, the law is linear in R, Vth and b − R·Vth.
    limit, sigma = _solve(np.column_stack([vg, r, np.ones(len(vg))]), r * vg)
    return float(min(limit[0] + 2 * np.nan_to_num(sigma[0]), least)) if limit[0] > 0 else least


def small_signal(freq: Floats, y: Complexes, resistances: Resistances) -> SmallSignal:
    """The intrinsic elements at one bias: (3), (5) and (6), all on Yⁱ. Each is its flat band's median."""
    omega, inner = 2 * np.pi * freq, remove_series(y, resistances.z)
    gm, output = inner[:, 1, 0] - inner[:, 0, 1], inner[:, 1, 1] + inner[:, 0, 1]
    curves = {
        "cgs": (inner[:, 0, 0] + inner[:, 0, 1]).imag / omega,
        "cgd": -inner[:, 0, 1].imag / omega,
        "cds": output.imag / omega,
        "gmi": np.abs(gm),
        "tau": -np.unwrap(np.angle(gm)) / omega,
        "rds": 1 / np.where(output.real == 0, 1e-30, output.real),
    }
    flat = slice(max(int(np.sum(freq <= _FLAT_UP_TO)), LEAST_FREQUENCIES))
    values = {name: _median(curves[name][flat], *ELEMENTS[name]) for name in ELEMENTS}
    if np.median(gm.real[flat]) < 0.9 * values["gmi"].value and np.isnan(cutoff_frequency(freq, y[None])[0]):
        values |= {"gmi": Value(0.0, values["gmi"].value, *ELEMENTS["gmi"])}  # Noise, with no phase to read.
        values |= {"tau": Value(0.0, math.nan, *ELEMENTS["tau"])}
    model = remove_series(_intrinsic(omega, {name: v.value for name, v in values.items()}), -resistances.z)
    measured = y_to_s(y)
    error = float(np.sqrt(np.mean((np.abs(y_to_s(model) - measured) / error_scale(measured)) ** 2)))
    values |= {
        "ft": Value(float(cutoff_frequency(freq, y[None])[0]), unit="Hz", meaning="from |h21|"),
        "fmax": Value(float(maximum_frequency(freq, y[None])[0]), unit="Hz", meaning="from Mason's gain"),
        "error": Value(error, meaning="RMS |ΔS| of the circuit against the measurement"),
    }
    warnings = [f"{name} is negative" for name in ("cgs", "cgd", "rds") if _negative(values[name])]
    if error > _POOR_CIRCUIT:
        warnings.append(
            f"the circuit misses S by {error:.2g} RMS; it has no leads, substrate or channel delay"
        )
    return SmallSignal(values, tuple(warnings), curves, model)


def refined(freq: Floats, y: Complexes, start: Resistances, free: Sequence[str]) -> Resistances:
    """The resistances ``free`` fitted with the whole circuit: the delay of a gm bends their lines."""
    direct = {name: v.value for name, v in {**start.values, **small_signal(freq, y, start).values}.items()}
    names, measured = [*free, *ELEMENTS], y_to_s(y)
    units = np.array([_TYPICAL[start[name].unit if name in free else ELEMENTS[name][0]] for name in names])

    def errors(x: Floats) -> Floats:
        e = direct | dict(zip(names, x * units, strict=True))
        model = remove_series(_intrinsic(2 * np.pi * freq, e), -_series(*(e[name] for name in _SERIES)))
        return np.asarray(((y_to_s(model) - measured) / error_scale(measured)).ravel().view(float))

    first = np.maximum(np.abs([direct[name] for name in names]) / units, 1e-3)
    best = least_squares(errors, first, bounds=(0, np.inf), x_scale="jac", max_nfev=60)
    found = {
        name: Value(float(r), unit="Ω", meaning="fitted with the whole circuit, from its intercept")
        for name, r in zip(free, best.x * units, strict=False)
    }
    return replace(start, values={**start.values, **found}, warnings=())


def _series(rg: float, rd: float, rs: float) -> Complexes:
    return np.array([[rg + rs, rs], [rs, rd + rs]], complex)


def _intrinsic(omega: Floats, e: Mapping[str, float]) -> Complexes:
    feedback = 1j * omega * e["cgd"]
    y11, y22 = 1j * omega * e["cgs"] + feedback, 1 / e["rds"] + 1j * omega * e["cds"] + feedback
    y21 = e["gmi"] * np.exp(-1j * omega * e["tau"]) - feedback
    return np.stack([y11, -feedback, y21, y22], axis=-1).reshape(-1, 2, 2)


def _intercepts(freq: Floats, y: Complexes) -> dict[str, Intercept]:
    upper = slice(min(int(np.sum(freq < freq[-1] / 3)), len(freq) - LEAST_FREQUENCIES), None)
    omega, z = freq[upper] / freq[-1], np.linalg.pinv(y[upper]).astype(np.complex128)
    arms = {"rg": z[:, 0, 0] - z[:, 0, 1], "rd": z[:, 1, 1] - z[:, 0, 1], "rs": z[:, 0, 1]}
    corner = _corner(omega, arms["rd"])
    x = 1 / (omega**2 + corner**2)
    lines = {}
    for name, arm in arms.items():
        # Noise on S reaches Z in proportion to Z², which is to ω⁻².
        (intercept, slope), sigma = _solve(np.column_stack([1 / x, np.ones(len(x))]), arm.real / x)
        scale = (2 * np.pi * freq[-1]) ** 2
        lines[name] = Intercept(x / scale, arm.real, float(slope * scale), float(intercept), float(sigma[0]))
    return lines


def _corner(omega: Floats, arm: Complexes) -> float:
    """ω0, from the drain arm Z22 − Z12 = Rd + a/(ω0 + jω). ``omega`` is relative to the highest."""

    def misfit(angle: float) -> float:
        pole = 1 / (math.tan(angle) + 1j * omega)
        design = np.column_stack(
            [np.r_[np.ones(len(omega)), np.zeros(len(omega))], np.r_[pole.real, pole.imag]]
        )
        wanted = np.r_[arm.real, arm.imag]
        return float(np.sum((design @ _solve(design, wanted)[0] - wanted) ** 2))

    best = minimize_scalar(misfit, bounds=(0, math.atan(10)), method="bounded", options={"xatol": 1e-8})
    return math.tan(best.x)


def _solve(design: Floats, wanted: Floats) -> tuple[Floats, Floats]:
    """Linear least squares: the coefficients and their standard errors."""
    inverse = np.linalg.pinv(design)
    solution = inverse @ wanted
    spare = len(wanted) - len(solution)
    variance = np.sum((design @ solution - wanted) ** 2) / spare if spare else math.nan
    return solution, np.sqrt(variance * np.sum(inverse**2, axis=1))


def _median(values: Floats, unit: str, meaning: str) -> Value:
    middle = float(np.median(values))
    return Value(middle, 1.4826 * float(np.median(np.abs(values - middle))), unit, meaning)


def _negative(value: Value) -> bool:
    return value.value < 0 and value.determined
