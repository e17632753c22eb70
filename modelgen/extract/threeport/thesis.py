"""The thesis's removal of the probe: extract an equivalent circuit, then rebuild it on a short (ch. 4)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields

import numpy as np

from modelgen.arrays import Complexes, Floats, Mask
from modelgen.extract.threeport.matrix import PORTS, D, G, S, TwoPorts, in_series, without_series


@dataclass(frozen=True, eq=False)
class Circuit:
    """Figure 4.1 inside its series resistances. ym·vgs + ymb·vbs flows from drain to source."""

    ygs: Complexes
    ygd: Complexes
    ygb: Complexes
    ysd: Complexes
    ybs: Complexes
    ybd: Complexes
    ym: Complexes
    ymb: Complexes

    def matrix(self) -> Complexes:
        """Its 3×3 admittance matrix."""
        forward = self.ym + self.ymb + self.ysd
        rows = [
            [self.ygs + self.ygd + self.ygb, -self.ygd, -self.ygs],
            [self.ym - self.ygd, self.ygd + self.ybd + self.ysd, -forward],
            [-self.ym - self.ygs, -self.ysd, self.ygs + self.ybs + forward],
        ]
        return np.moveaxis(np.array(rows), (0, 1), (-2, -1))


@dataclass(frozen=True, eq=False)
class Body:
    """What the SD-R device gives."""

    ybs: Complexes
    ybd: Complexes
    ymb: Complexes


@dataclass(frozen=True, eq=False)
class Extraction:
    """The equivalent circuit as each configuration sees it, and the two-ports rebuilt without the probe."""

    body: Body
    circuits: Mapping[str, Circuit]
    two_ports: TwoPorts


def gate_resistance(sheet: float, finger: float, l: float, fingers: float) -> float:
    """Rg of a gate contacted at both ends, from its sheet resistance (4.11)."""
    return sheet * finger / (12 * l * fingers)


def contact_resistance(rdsw: float, width: float) -> float:
    """Rs and Rd of a symmetric device, from ``rdsw`` in Ω·m (4.12)."""
    return rdsw / (2 * width)


def is_off(y: Complexes, freq: Floats) -> Mask:
    """The biases that suit the off-state equations, which neglect the channel, better than the on-state ones.

    Those neglect ygb. The thesis uses Vgs = 0 and Vgs > Vth and is silent between; here the smaller of the
    two neglected admittances decides, with ygb taken in the middle of the band.
    """
    channel = np.maximum(np.abs(y[:, 0, D, S].real), np.abs(y[:, 0, S, D].real))
    off: Mask = channel < np.abs(y[:, len(freq) // 2, G].sum(axis=-1))
    return off


def extract(
    measured: TwoPorts,
    sdr: Complexes,
    terminations: Sequence[Complexes],
    resistances: Sequence[float],
    off: Mask,
) -> Extraction:
    """The whole method. ``terminations`` and ``resistances`` are those of the gate, drain and source."""
    inner = {  # (4.22), (4.38)
        name: without_series(measured[name], [resistances[k] for k in PORTS[name][:2]]) for name in PORTS
    }
    ends = [1 / (r + z) for r, z in zip(resistances, terminations, strict=True)]
    body = sdr_body(without_series(sdr, [resistances[S], resistances[D]]))  # (4.14)
    circuits = {
        "gd": on_state_gd(inner["gd"], body, ends[S]),
        "gs": on_state_gs(inner["gs"], body, ends[D]),
        "sd": on_state_sd(inner["sd"], body, ends[G]),
    }
    passive = off_state({name: y[off] for name, y in inner.items()}, ends[G], ends[D])
    circuits = {name: _patched(circuit, off, passive) for name, circuit in circuits.items()}
    return Extraction(body, circuits, {name: _rebuilt(circuits[name], name, resistances) for name in PORTS})


def sdr_body(y: Complexes) -> Body:
    """(4.19) to (4.21). They take the gate resistor for an open circuit, so ω·Cgg·RG must be large."""
    y11, y12, y21, y22 = _elements(y)
    return Body(ybs=y11 + y21, ybd=y22 + y12, ymb=y12 - y21)


def on_state_gd(y: Complexes, body: Body, source_end: Complexes) -> Circuit:
    """§4.3.2. ``source_end`` is the admittance of Rs and the probe in series."""
    y11, y12, y21, y22 = _elements(y)
    ysp = body.ybs + source_end  # (4.27)
    from_gate, from_drain = (y11 + y21) / ysp, (y22 + y12 - body.ybd) / ysp  # (4.30), (4.31)
    rest = 1 - from_gate - from_drain
    ygs = (y11 + y12) / rest  # (4.33)
    k = (ysp + body.ymb) / rest  # (4.35)
    return _on_state(body, ygs, -y12 - ygs * from_drain, k * from_drain, k * from_gate - ygs)


def on_state_gs(y: Complexes, body: Body, drain_end: Complexes) -> Circuit:
    """§4.3.4. ``drain_end`` is the admittance of Rd and the probe in series."""
    y11, y12, y21, y22 = _elements(y)
    ydp = body.ybd + drain_end  # (4.43)
    from_source, from_gate = (y22 + y12 - body.ybs) / ydp, (y11 + y21) / ydp  # (4.46), (4.47)
    rest = 1 - from_gate - from_source
    ygd = (y11 + y12) / rest  # (4.51)
    k = (ydp - body.ymb) / rest  # (4.53)
    return _on_state(body, -y12 - ygd * from_source, ygd, k - ydp - ygd, ygd - k * from_gate)


def on_state_sd(y: Complexes, body: Body, ygp: Complexes) -> Circuit:
    """§4.3.6. ``ygp`` is the admittance of Rg and the probe in series (4.60)."""
    y11, y12, y21, y22 = _elements(y)
    from_source, from_drain = (y11 + y21 - body.ybs) / ygp, (y22 + y12 - body.ybd) / ygp  # (4.62), (4.63)
    k = ygp / (1 - from_source - from_drain)  # (4.65)
    ygs, ym = k * from_source, k * (y12 - y21 - body.ymb) / ygp  # (4.66), (4.69)
    return _on_state(body, ygs, k * from_drain, -y12 - from_drain * (ym + ygs), ym)


def off_state(inner: TwoPorts, gate_end: Complexes, drain_end: Complexes) -> Circuit:
    """§4.4: one passive circuit from all three configurations."""
    ygd, ygs = -inner["gd"][..., 0, 1], -inner["gs"][..., 0, 1]  # (4.72), (4.74)
    # (4.76) without its stray ygse, which cancels between y11 and y12.
    ygb = inner["gs"][..., 0, 0] - ygs - ygd * drain_end / (drain_end + ygd)
    ygp = ygb + gate_end  # (4.77)
    star = ygs + ygd + ygp  # The T of (4.78) as a π, which leaves (4.79).
    y11, y12, _, y22 = _elements(inner["sd"])
    ysd = -y12 - ygs * ygd / star  # (4.80)
    ybs, ybd = y11 + y12 - ygs * ygp / star, y22 + y12 - ygd * ygp / star  # (4.81), (4.82)
    return Circuit(ygs, ygd, ygb, ysd, ybs, ybd, np.zeros_like(ysd), np.zeros_like(ysd))


def _elements(y: Complexes) -> tuple[Complexes, Complexes, Complexes, Complexes]:
    return y[..., 0, 0], y[..., 0, 1], y[..., 1, 0], y[..., 1, 1]


def _on_state(body: Body, ygs: Complexes, ygd: Complexes, ysd: Complexes, ym: Complexes) -> Circuit:
    return Circuit(ygs, ygd, np.zeros_like(ygs), ysd, body.ybs, body.ybd, ym, body.ymb)


def _patched(circuit: Circuit, where: Mask, other: Circuit) -> Circuit:
    elements = {f.name: getattr(circuit, f.name).copy() for f in fields(Circuit)}
    for name, values in elements.items():
        values[where] = getattr(other, name)
    return Circuit(**elements)


def _rebuilt(circuit: Circuit, name: str, resistances: Sequence[float]) -> Complexes:
    """§4.5: the configuration's two-port with a short in place of the probe."""
    ports = list(PORTS[name][:2])
    return in_series(circuit.matrix(), resistances)[..., ports, :][..., ports]
