"""BSIM4's gate tunnelling, switched on and sized if the gate or the body current shows it."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import least_squares
from scipy.special import exprel

from modelgen.arrays import Floats, Mask
from modelgen.constants import BOLTZMANN, Q
from modelgen.data.dataset import Dataset
from modelgen.data.devices import Polarity
from modelgen.fit.seeds.square_law import PHI
from modelgen.models.card import Card
from modelgen.screening.pin_currents import PinCurrent, pin_currents, shows_tunnelling
from modelgen.targets.selection import evenly_spaced, select

_CHANNEL = {Polarity.N: (4.97232e-7, 7.45669e11), Polarity.P: (3.42537e-7, 1.16645e12)}
_VALENCE = (3.75956e-7, 9.82222e11)
"""BSIM4's A and B."""
_TOXREF = 3e-9
_OVERLAP = 0.1
"""Of the shortest length. Only its product with the overlap's current density can be measured."""
_POINTS = 60


def seed(card: Card, data: Dataset) -> Card:
    devices = select(data.devices, "all", "all", card.tnom)
    if shows_tunnelling(devices, "g"):
        card = _to_channel(card.seeded({"dlcig": _OVERLAP * card.process.lmin}), pin_currents(devices, "g"))
    if shows_tunnelling(devices, "b"):
        card = _to_body(card, [own for own in pin_currents(devices, "b") if own.shows_tunnelling])
    return card


def _to_channel(card: Card, found: Sequence[PinCurrent]) -> Card:
    """Ig = Igc + Igs + Igd. Igc sets in at vth0 if igcmod is 1, or else at the threshold under bias."""
    vd, vg, vb, width, length, floor, measured = np.concatenate([_rows(own, own.clear) for own in found]).T
    law, names = _CHANNEL[card.polarity], ("aigc", "bigc", "aigs", "bigs")
    vth0, vth, depletion = _thresholds(card, vb)
    overdrive = _above(card, vg - vth)
    shared = exprel(-card.values["pigcd"] * np.minimum(vd, overdrive))

    def errors(x: Floats, onset: Floats) -> Floats:
        density = _density(card, law, x[0], x[1], card.values["cigc"], depletion + overdrive)
        edges = sum(
            v * abs(v) * _density(card, law, x[2], x[3], card.values["cigs"], abs(v)) for v in (vg, vg - vd)
        )
        current = width * (
            length * vg * _above(card, vg - onset) * shared * density + card.values["dlcig"] * edges
        )
        difference: Floats = np.arcsinh(current / floor) - np.arcsinh(measured / floor)
        return difference

    # The exponent that gives the largest reading, so that the search starts where the error has a slope.
    top = np.argmax(np.abs(measured))
    drive = width[top] * length[top] * max(vg[top], vd[top]) ** 2
    a = np.log(drive * _density(card, law, 0, 0, 0, 0) / abs(measured[top])) / (law[1] * card.process.tox)
    bounds = np.array([card.parameters[name].bounds for name in names]).T
    start = np.clip([a, 0.1 * a, a, 0.1 * a], *bounds)
    fits = {
        mode: least_squares(errors, start, bounds=bounds, x_scale=1e-3, loss="soft_l1", args=(onset,))
        for mode, onset in ((2, vth), (1, vth0))
    }
    mode = min(fits, key=lambda mode: fits[mode].cost)
    return card.seeded({"igcmod": mode, **dict(zip(names, fits[mode].x, strict=True))})


def _to_body(card: Card, found: Sequence[PinCurrent]) -> Card:
    """Igbinv: electrons from the valence band, once the oxide's voltage passes eigbinv."""
    rows = [_rows(own, own.clear & (own.bias[:, 0] < own.bias[:, 1] / 2)) for own in found]
    _, vg, vb, width, length, _, measured = np.concatenate([np.empty((0, 7)), *rows]).T
    if not len(vg):
        return card
    _, vth, depletion = _thresholds(card, vb)
    vox, b, c = depletion + _above(card, vg - vth), card.values["bigbinv"], card.values["cigbinv"]
    beyond = _above(card, vox - card.values["eigbinv"], card.values["nigbinv"])
    unscaled = width * length * (vg - vb) * beyond * _density(card, _VALENCE, 0, b, c, vox)
    a = np.log(unscaled / -measured) / (_VALENCE[1] * card.process.tox * (1 + c * vox))
    return card.seeded({"igbmod": 1, "aigbinv": float(np.median(a))})


def _rows(own: PinCurrent, wanted: Mask) -> Floats:
    """vd, vg, vb, total width, length, floor and current, at some of the ``wanted`` points."""
    at, size = np.flatnonzero(wanted), own.device.geometry
    at = at[evenly_spaced(len(at), _POINTS)] if len(at) else at
    constants = np.tile([size.m * size.w, size.l, own.floor], (len(at), 1))
    return np.column_stack([own.bias[at], constants, own.current[at]])


def _thresholds(card: Card, vb: Floats) -> tuple[Floats, Floats, Floats]:
    """The threshold without and with the body bias, and the oxide's voltage from the depletion charge."""
    vth0, k1 = card.polarity.sign * card.values["vth0"], card.values["k1"]
    depletion = k1 * np.sqrt(PHI - vb)
    return np.full(len(vb), vth0), vth0 + depletion - k1 * np.sqrt(PHI), depletion


def _above(card: Card, voltage: Floats, ideality: float = 1.5) -> Floats:
    thermal = ideality * BOLTZMANN * card.tnom / Q
    return thermal * np.logaddexp(0, voltage / thermal)


def _density(
    card: Card, law: tuple[float, float], a: float, b: float, c: float, vox: Floats | float
) -> Floats:
    """In A/(V² m²)."""
    tox = card.process.tox
    exponent = -law[1] * tox * (a - b * np.asarray(vox)) * (1 + c * vox)
    density: Floats = law[0] * _TOXREF / tox**3 * np.exp(np.clip(exponent, -300, 30))
    return density
