"""The additional resistance method of Lim, Kim, Kim, Park and Kim, "Additional resistance method for
extraction of separated nonlinear parasitic resistances and effective mobility in MOSFETs".

One device is measured in the linear region through known resistors, forward and reversed. With Vs and Vd the
potentials of the channel's ends, which the paper's (3) spells out in currents and resistances,

    Id = gain·(Vgs − Vt − (Vs + Vd)/2)·(Vd − Vs)/(1 + θ·(Vgs − Vt − Vs) + η·(Vd − Vs)).

η, which Table 1 lists and no equation uses, is taken for velocity saturation. The paper has no body effect,
but a source resistor lifts the source above the body, so Vt here rises along the channel as in SPICE level 2.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass, fields, replace

import numpy as np
from scipy.optimize import least_squares

from modelgen.arrays import Floats, Mask
from modelgen.constants import EPS_OX
from modelgen.data.devices import Curve, Device
from modelgen.extract.result import Extracted, Value
from modelgen.extract.silicon import body_effect, surface_potential
from modelgen.metrics.conditions import is_zero
from modelgen.metrics.threshold import constant_current_vth

_TYPICAL_PHI = 0.8
_LEAST_DRIVE = 0.15
"""Points count above this fraction of the largest gate drive, and above ``_LINEAR`` times their Vds."""
_LINEAR = 2.5
_LEAST_POINTS = 24
_POOR_FIT = 2e-4
"""A relative error above this, and above twice the noise, is the model's or the resistors'."""


@dataclass(frozen=True, eq=False)
class Points:
    """Measured points. ``ras`` is at the grounded terminal: the drain, when ``reverse``."""

    vg: Floats
    vd: Floats
    id: Floats
    ras: Floats
    rad: Floats
    reverse: Floats

    def where(self, keep: Mask) -> "Points":
        return Points(*(getattr(self, field.name)[keep] for field in fields(self)))


@dataclass(frozen=True)
class Transistor:
    """What is fitted. ``rs1`` and ``rd1`` are 1/κ in the paper's (2), and ``gain`` is β·μ0."""

    rs0: float
    rd0: float
    rs1: float
    rd1: float
    gain: float
    theta: float
    eta: float
    vt: float
    gamma: float
    phi: float

    def resistances(self, vg: Floats) -> tuple[Floats, Floats]:
        """Rs and Rd by (2)."""
        return self.rs0 + self.rs1 / (vg - self.vt), self.rd0 + self.rd1 / (vg - self.vt)

    def channel(self, p: Points, current: Floats, rs: Floats, rd: Floats) -> tuple[Floats, Floats, Floats]:
        """The channel's voltage, its mean gate drive, and the divisor of the mobility."""
        low = current * (p.ras + np.where(p.reverse, rd, rs))
        high = p.vd - current * (p.rad + np.where(p.reverse, rs, rd))
        at_low, middle, at_high = (p.vg - v - self._threshold(v) for v in (low, (low + high) / 2, high))
        mean = (at_low + 4 * middle + at_high) / 6
        return high - low, mean, 1 + self.theta * at_low + self.eta * (high - low)

    def current(self, p: Points, resistances: tuple[Floats, Floats] | None = None) -> Floats:
        """Solve (3), from the measured current."""
        rs, rd = resistances or self.resistances(p.vg)
        current = p.id
        for _ in range(4):
            _, drive, divisor = self.channel(p, current, rs, rd)
            current = p.vd / (p.ras + p.rad + rs + rd + divisor / (self.gain * drive))
        return current

    def _threshold(self, potential: Floats) -> Floats:
        root = np.sqrt(np.maximum(self.phi + potential, 0.0))
        return np.asarray(self.vt + self.gamma * (root - math.sqrt(self.phi)))


@dataclass(frozen=True, eq=False)
class Lim(Extracted):
    """The values, and what the paper's three figures plot."""

    points: Points | None = None
    transistor: Transistor | None = None
    by_gate: Floats | None = None
    """A row a gate voltage: Vgs, Rs, its uncertainty, Rd, its uncertainty; without the form (2)."""
    mobility: Floats | None = None
    """By (6), at each point."""


def lim(device: Device, tox: float, delta_l: float = 0.0, nsub: float | None = None) -> Lim:
    """Fit every configuration of one device at once.

    ``tox`` and ``delta_l`` only turn the gain into μ0. ``nsub``, in m⁻³, gives the body effect, and 0 leaves
    it out as the paper does. If it is None the body effect is fitted, which leaves κ far less certain.
    """
    points, vt = _linear_points(device.curves)
    if refusal := _refusal(points):
        return Lim({}, (refusal,))
    phi = max(surface_potential(nsub, device.temp), 0.1) if nsub else _TYPICAL_PHI
    start = _start(points, vt, body_effect(nsub or 0.0, tox), phi)
    best, sigma, scatter = _fit(points, start, fit_body=nsub is None)
    beta = EPS_OX / tox * device.geometry.m * device.geometry.w / (device.geometry.l - delta_l)
    across, drive, _ = best.channel(points, points.id, *best.resistances(points.vg))
    values = _values(best, sigma, beta)
    by_gate, errors = _by_gate(points, best, scatter), best.current(points) / points.id - 1
    result = Lim(values, (), points, best, by_gate, points.id / (beta * drive * across))
    return replace(result, warnings=tuple(_warnings(result, points, errors, nsub is None)))


def _linear_points(curves: Sequence[Curve]) -> tuple[Points, float]:
    """The points in strong inversion at low drain bias, and a rough threshold."""
    columns = []
    for c in curves:
        fixture = [np.full(len(c.id), c.extras.get(name, 0.0)) for name in ("ras", "rad", "reverse")]
        columns.append(np.array([c.vg, c.vd, c.id, *fixture])[:, c.valid & (c.vd > 0.005) & is_zero(c.vb)])
    points = Points(*np.hstack(columns))
    points = points.where(points.id > 0)
    if not len(points.id):
        return points, 0.0
    outer = points.ras + points.rad
    plain = points.where(outer == outer.min())
    plain = plain.where(plain.vd <= 1.01 * plain.vd.min())
    vg, first = np.unique(plain.vg, return_index=True)
    vt = constant_current_vth(vg, plain.id[first], 0.05 * plain.id.max())
    vt = vt if np.isfinite(vt) else float(vg[0])  # The sweep starts above threshold.
    least = np.maximum(_LEAST_DRIVE * (points.vg.max() - vt), _LINEAR * points.vd)
    return points.where(points.vg - vt >= least), vt


def _refusal(points: Points) -> str | None:
    if len(points.id) < _LEAST_POINTS or len(np.unique(points.vg)) < 4:
        return f"It needs {_LEAST_POINTS} points in the linear region, at four or more gate voltages."
    if np.ptp(points.ras - points.rad) == 0:
        return "It needs curves with a resistor at the source, and with one at the drain: give ras and rad."
    return None


def _start(points: Points, vt: float, gamma: float, phi: float) -> Transistor:
    inner = points.vd / points.id - points.ras - points.rad
    slope, rest = np.abs(np.polyfit(1 / (points.vg - vt - points.vd / 2), inner, 1))
    return Transistor(
        rest / 4, rest / 4, slope / 20, slope / 20, 1 / slope, rest / slope / 2, 0, vt, gamma, phi
    )


def _fit(points: Points, start: Transistor, fit_body: bool) -> tuple[Transistor, Transistor, float]:
    """The best transistor, the uncertainty of each of its numbers, and the relative RMS error."""
    initial = np.array(astuple(start))
    count = len(initial) - (1 if fit_body else 2)
    ohms = 1 / start.gain
    scales = np.array([ohms, ohms, ohms, ohms, start.gain, 1, 1, 1, 1])[:count]

    def transistor(x: Floats) -> Transistor:
        return Transistor(*(initial + np.pad(x * scales, (0, len(initial) - count))))

    def errors(x: Floats) -> Floats:
        return transistor(x).current(points) / points.id - 1

    # Wide limits. Far beyond them, solving (3) stalls at the measured current and so seems to fit anything.
    inner = float(np.abs(points.vd / points.id - points.ras - points.rad).min()) / ohms
    reach = np.array([5 * inner, 5 * inner, 2, 2, 10, 5, 5, 1, 5])[:count]
    best = least_squares(
        errors, np.zeros(count), "3-point", (-reach, reach), xtol=1e-10, ftol=1e-10, gtol=None, max_nfev=100
    )
    scatter = math.sqrt(2 * best.cost / (len(points.id) - count))
    # Not a pseudo-inverse: a direction that the data leave open must show as a huge uncertainty.
    _, strengths, directions = np.linalg.svd(best.jac, full_matrices=False)
    sigma = scatter * scales * np.linalg.norm(directions / np.maximum(strengths, 1e-12)[:, None], axis=0)
    return transistor(best.x), Transistor(*np.pad(sigma, (0, len(initial) - count))), scatter


def _values(best: Transistor, sigma: Transistor, beta: float) -> dict[str, Value]:
    values = {}
    for side, end in (("s", "source"), ("d", "drain")):
        fixed, gated = ((getattr(best, name), getattr(sigma, name)) for name in (f"r{side}0", f"r{side}1"))
        values[f"r{side}0"] = Value(*fixed, "Ω", f"{end} resistance at unlimited gate drive")
        values[f"r{side}1"] = inverse = Value(*gated, "Ω·V", f"its gate-dependent part, 1/κ{side}")
        if inverse.determined:  # Otherwise κ has no upper limit.
            kappa = 1 / inverse.value
            values[f"kappa_{side}"] = Value(kappa, inverse.sigma * kappa**2, "1/(Ω·V)", f"κ of the {end}")
    values |= {
        "gain": Value(best.gain, sigma.gain, "A/V²", "μ0·Cox·W/Leff"),
        "mu0": Value(best.gain / beta, sigma.gain / beta, "m²/(V·s)", "low-field mobility"),
        "theta": Value(best.theta, sigma.theta, "1/V", "mobility against gate drive"),
        "eta": Value(best.eta, sigma.eta, "1/V", "mobility against drain bias"),
        "vt": Value(best.vt, sigma.vt, "V", "threshold"),
    }
    return values | ({"gamma": Value(best.gamma, sigma.gamma, "V^0.5", "body effect")} if sigma.gamma else {})


def _by_gate(points: Points, best: Transistor, scatter: float) -> Floats:
    """Rs and Rd at each gate voltage for the fitted channel: what (5) gives, from every curve at once."""

    def errors(r: Floats, at: Points) -> Floats:
        return best.current(at, (r[:1], r[1:])) / at.id - 1

    rows = []
    for vg in np.unique(points.vg.round(4)):
        at = points.where(points.vg.round(4) == vg)
        if len(at.id) > 2 and np.ptp(at.reverse):
            found = least_squares(errors, np.concatenate(best.resistances(np.array([vg]))), args=(at,))
            sigma = scatter * np.sqrt(np.abs(np.diag(np.linalg.pinv(found.jac.T @ found.jac))))
            rows.append([vg, found.x[0], sigma[0], found.x[1], sigma[1]])
    return np.array(rows).reshape(-1, 5)


def _warnings(result: Lim, points: Points, errors: Floats, fitted_body: bool) -> Iterator[str]:
    if not np.ptp(points.reverse):
        yield "There are no curves in the other direction, which is what tells Rs from Rd best."
    scatter, noise = np.sqrt(np.mean(errors**2)), np.std(np.diff(errors)) / math.sqrt(2)
    if scatter > max(_POOR_FIT, 2 * noise):
        yield (
            f"The curves differ from the model by {100 * scatter:.2g} % RMS, which is more than their noise, "
            "so the uncertainties are too small; check the resistor values and the doping."
        )
    names = ("rs0", "rd0", "rs1", "rd1", "mu0", "theta")
    if negative := [name for name in names if result[name].value < 0 and result[name].determined]:
        yield f"Negative, which is unphysical: {', '.join(negative)}."
    if loose := [name for name in names if not result[name].determined]:
        remedy = "Give the doping with --nsub, or measure" if fitted_body else "Measure"
        yield f"Not determined (within 2σ of zero): {', '.join(loose)}. {remedy} at more drain biases."
