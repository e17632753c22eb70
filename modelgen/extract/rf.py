"""The direct RF methods on measured two-ports: which devices and biases each of them takes."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from modelgen.arrays import Floats
from modelgen.data.two_ports import TwoPort
from modelgen.extract.mobility import LEAST_GATE_VOLTAGES, GateSweep, gate_capacitance
from modelgen.extract.small_signal import (
    LEAST_FREQUENCIES,
    Resistances,
    SmallSignal,
    refined,
    resistance_ceiling,
    series_resistances,
    small_signal,
)
from modelgen.extract.velocity import Velocity, VelocityLaws, carrier_velocity, velocity_laws
from modelgen.metrics.conditions import SAME_BIAS, SATURATED_VD, is_zero
from modelgen.metrics.networks import bias_row, common_bias

MOST_LINEAR_VD = 0.11
"""Up to this drain voltage a two-port is in the linear region."""


@dataclass(frozen=True, eq=False)
class Circuit:
    """A two-port's equivalent circuit at the bias ``row``."""

    two_port: TwoPort
    row: int
    resistances: Resistances
    intrinsic: SmallSignal


@dataclass(frozen=True, eq=False)
class VelocityStudy:
    """The velocity of one polarity at each temperature that has two lengths or more."""

    circuits: Sequence[Circuit]
    temps: Floats
    velocities: Sequence[Velocity]
    laws: VelocityLaws | None
    warnings: tuple[str, ...]

    @property
    def veff(self) -> Floats:
        return np.array([velocity["veff"].value for velocity in self.velocities])


def resistances(two_port: TwoPort, swapped: Sequence[TwoPort] = ()) -> Resistances:
    """Rg, Rd and Rs at the bias nearest to zero. Rs is from ``swapped`` if that has the same size."""
    row = _coldest(two_port)
    twins = [t for t in swapped if t.size in (None, two_port.size) and len(t.freq) >= LEAST_FREQUENCIES]
    twin = min(twins, key=lambda t: abs(t.temp - two_port.temp), default=None)
    conductance = two_port.y[:, 0, 1, 1].real
    on = (np.abs(two_port.vd) <= MOST_LINEAR_VD) & (conductance > 10 * np.abs(two_port.y[:, 0, 0, 0]))
    on &= np.abs(two_port.vd - np.min(two_port.vd[on], initial=np.inf)) < SAME_BIAS
    found = series_resistances(
        two_port.freq,
        two_port.y[row],
        None if twin is None else (twin.freq, twin.y[_coldest(twin)]),
        resistance_ceiling(two_port.vg[on], 1 / conductance[on]),
    )
    if abs(two_port.vd[row]) <= MOST_LINEAR_VD:
        return found
    warning = "there is no zero-bias measurement, so the resistances are from a biased one and are less sure"
    free = ["rg", "rd"] if twin else ["rg", "rd", "rs"]
    return replace(refined(two_port.freq, two_port.y[row], found, free), warnings=(warning,))


def circuit(two_port: TwoPort, row: int, series: Resistances) -> Circuit:
    return Circuit(two_port, row, series, small_signal(two_port.freq, two_port.y[row], series))


def velocity_study(
    two_ports: Sequence[TwoPort], swapped: Sequence[TwoPort], tnom: float, bias: Floats | None = None
) -> VelocityStudy | None:
    """Of one polarity's two-ports, at ``bias`` or else at each temperature's peak of gm."""
    usable = [t for t in two_ports if t.vd.max() >= SATURATED_VD and len(t.freq) >= LEAST_FREQUENCIES]
    usable = [t for t in usable if bias is None or bias_row(t, bias) is not None]
    usable = _most_lengths(usable)
    circuits, temps, velocities, warnings = [], [], [], set()
    for group in grouped(sorted(usable, key=lambda t: (t.temp, t.geometry.l)), lambda t: round(t.temp)):
        at = common_bias(group) if bias is None else bias
        if at is None or len({t.geometry.l for t in group}) < 2:
            continue
        if bias is None and at[1] >= group[0].vg.max():
            warnings.add("gm still rises at the highest gate voltage, so the velocity may not be saturated")
        own = _circuits_at(group, at, swapped)
        widths = np.array([t.geometry.w * t.geometry.m for t in group])
        cgs, gmi = (np.array([c.intrinsic[name].value for c in own]) / widths for name in ("cgs", "gmi"))
        velocity = carrier_velocity(np.array([t.geometry.l for t in group]), cgs, gmi)
        warnings.update(velocity.warnings)
        if velocity["veff"].value > 0:
            circuits += own
            temps.append(group[0].temp)
            velocities.append(velocity)
    if not temps:
        return None
    study = VelocityStudy(circuits, np.array(temps), velocities, None, tuple(sorted(warnings)))
    return replace(study, laws=velocity_laws(study.temps, study.veff, tnom)) if len(temps) > 1 else study


def gate_sweeps(two_ports: Sequence[TwoPort]) -> list[tuple[TwoPort, GateSweep]]:
    """The Lee-Yu sweeps of one polarity and temperature; empty unless there are two lengths or more."""
    swept = [linear for t in two_ports if (linear := _linear_part(t)) is not None]
    swept = _most_lengths(max(grouped(swept, lambda t: round(t.vd[0], 3)), key=len, default=[]))
    if len({t.geometry.l for t in swept}) < 2:
        return []
    pairs = []
    for t in sorted(swept, key=lambda t: t.geometry.l):
        vd, width = float(t.vd[0]), t.geometry.w * t.geometry.m
        has_current = vd > 0.005 and np.isfinite(t.id).all()
        # gds is the conductance at the drain's end. Half of gm brings it to the channel's mean, Id/Vd.
        conductance = t.id / vd if has_current else (t.y[:, 0, 1, 1] + t.y[:, 0, 1, 0] / 2).real
        capacitance = gate_capacitance(t.freq, t.y[..., 0, 0])
        pairs.append((t, GateSweep(t.geometry.l, vd, t.vg, conductance / width, capacitance / width)))
    return pairs


def grouped(two_ports: Iterable[TwoPort], key: Callable[[TwoPort], Hashable]) -> list[list[TwoPort]]:
    groups: dict[Hashable, list[TwoPort]] = defaultdict(list)
    for two_port in two_ports:
        groups[key(two_port)].append(two_port)
    return list(groups.values())


def _circuits_at(two_ports: Sequence[TwoPort], bias: Floats, swapped: Sequence[TwoPort]) -> list[Circuit]:
    """Rs and Rd do not depend on the length, and the first device, the shortest, shows them best."""
    series = [resistances(t, swapped) for t in two_ports]
    circuits = []
    for t, own in zip(two_ports, series, strict=True):
        ratio = two_ports[0].geometry.w * two_ports[0].geometry.m / (t.geometry.w * t.geometry.m)
        shared = {
            name: replace(series[0][name], value=ratio * series[0][name].value) for name in ("rs", "rd")
        }
        circuits.append(circuit(t, bias_row(t, bias) or 0, replace(own, values={**own.values, **shared})))
    return circuits


def _most_lengths(two_ports: Sequence[TwoPort]) -> list[TwoPort]:
    """Those of the finger width with the most lengths, so that a slope is against length alone."""
    by_width = grouped(two_ports, lambda t: round(t.geometry.finger * 1e9))
    return max(by_width, key=lambda group: (len({t.geometry.l for t in group}), len(group)), default=[])


def _linear_part(two_port: TwoPort) -> TwoPort | None:
    """The gate sweep at the smallest drain voltage that drives a current, or else at zero."""
    levels = np.unique(np.round(two_port.vd[(two_port.vd >= 0) & (two_port.vd <= MOST_LINEAR_VD)], 3))
    for vd in sorted(levels, key=lambda level: (level == 0, level)):
        rows = np.flatnonzero((np.abs(two_port.vd - vd) < SAME_BIAS) & is_zero(two_port.bias[:, 2]))
        rows = rows[np.unique(two_port.vg[rows], return_index=True)[1]]
        if len(rows) >= LEAST_GATE_VOLTAGES:
            return two_port.biases(rows)
    return None


def _coldest(two_port: TwoPort) -> int:
    vd, vg = np.nan_to_num(np.abs(two_port.bias[:, :2])).T
    return int(np.lexsort((vg, np.round(vd, 2)))[0])
