"""Rsd and ΔL from resistance against length, and ΔW from conductance against width (Hwang §2.2.2-3)."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from modelgen.arrays import Floats, Mask
from modelgen.data.devices import Geometry
from modelgen.extract.lines import Line, crossings, fit_line, jackknife, meeting_point
from modelgen.extract.transfer import ThresholdRule, Transfer, lowest_drain_bias
from modelgen.metrics.conditions import is_zero

_LEAST_DRIVE = 0.3
"""The lines start at this fraction of the largest gate drive, clear of moderate inversion."""
_MOST_LINES = 40


@dataclass(frozen=True, eq=False)
class Fan:
    """Resistance or conductance against drawn size, at a series of gate drives Vgs − Vth."""

    sizes: Floats
    drives: Floats
    values: Floats
    """A row a drive, a column a device."""
    noise: Floats
    """Relative, by device."""

    def lines(self, keep: Mask | None = None) -> list[Line]:
        at = slice(None) if keep is None else keep
        # One noise for all devices: it is estimated too roughly to weigh one of them above another.
        noise = float(np.sqrt(np.mean(self.noise**2)))
        return [fit_line(self.sizes[at], row[at], noise * row[at]) for row in self.values]

    def coarse(self, count: int) -> "Fan":
        """The same at fewer drives, each smoothed over its neighbours, for plots and for pairing."""
        groups = np.array_split(np.arange(len(self.drives)), min(count, len(self.drives)))
        drives = np.array([self.drives[group].mean() for group in groups])
        rows = [
            np.exp(np.polyfit(np.log(self.drives[g] / v), np.log(self.values[g]), min(len(g) - 1, 2))[-1])
            for g, v in zip(groups, drives, strict=True)
        ]
        return Fan(self.sizes, drives, np.array(rows), self.noise * np.sqrt(len(drives) / len(self.drives)))

    def meeting(self) -> tuple[Floats, Floats]:
        """Where the lines meet, and the uncertainty from noise, spread and mismatch."""
        point, sigma = meeting_point(self.lines())
        mismatch = jackknife(self.sizes, lambda keep: meeting_point(self.lines(keep))[0])
        return point, sigma if mismatch is None else np.hypot(sigma, mismatch)

    def smear(self) -> float:
        """How far apart in size the lines of low and of high drive cross the middle one, beyond noise."""
        low, middle, high = lines = self.coarse(3).lines()
        x, _ = crossings(lines)
        noise = sum(
            np.hypot(line.sigma_at(0.0), middle.sigma_at(0.0)) / abs(line.slope - middle.slope)
            for line in (low, high)
            if line.slope != middle.slope
        )
        return max(float(abs(x[1] - x[0]) - 2 * noise), 0.0)


def length_series(curves: Sequence[Transfer]) -> list[Transfer]:
    """Linear-region curves without body bias of the widest devices that come in several lengths."""
    return _series(curves, lambda g: g.finger, lambda g: g.l)


def width_series(curves: Sequence[Transfer]) -> list[Transfer]:
    """The same of the longest devices that come in several widths."""
    return _series(curves, lambda g: g.l, lambda g: g.finger)


def resistance_fan(
    curves: Sequence[Transfer], rule: ThresholdRule, least: float = _LEAST_DRIVE
) -> Fan | None:
    """Vds/Id of one finger against drawn length; None if the curves share no range of gate drive."""
    fan = _fan(curves, rule, np.array([curve.geometry.l for curve in curves]), least)
    return fan and Fan(fan.sizes, fan.drives, 1 / fan.values, fan.noise)


def conductance_fan(curves: Sequence[Transfer], rule: ThresholdRule) -> Fan | None:
    """Id/Vds of one finger against its drawn width."""
    return _fan(curves, rule, np.array([curve.geometry.finger for curve in curves]), _LEAST_DRIVE)


def _series(
    curves: Sequence[Transfer], fixed: Callable[[Geometry], float], varied: Callable[[Geometry], float]
) -> list[Transfer]:
    groups: dict[float, list[Transfer]] = defaultdict(list)
    for curve in curves:
        if is_zero(curve.vb):
            groups[round(fixed(curve.geometry), 11)].append(curve)
    candidates = [
        (min(len({round(varied(c.geometry), 11) for c in group}), 3), size, group)
        for size, group in ((size, lowest_drain_bias(group)) for size, group in groups.items())
    ]
    count, _, best = max(candidates, key=lambda candidate: candidate[:2], default=(0, 0.0, []))
    return sorted(best, key=lambda curve: varied(curve.geometry)) if count >= 2 else []


def _fan(curves: Sequence[Transfer], rule: ThresholdRule, sizes: Floats, least: float) -> Fan | None:
    thresholds = np.array([rule(curve).value for curve in curves])
    if not curves or np.isnan(thresholds).any():
        return None
    top = min(curve.vg[-1] - vth for curve, vth in zip(curves, thresholds, strict=True))
    first = max(curve.vg[0] - vth for curve, vth in zip(curves, thresholds, strict=True))
    bottom = max(least * top, 2 * curves[0].vd, first)
    if top <= bottom:
        return None
    # No more lines than points, or the uncertainties would count a point twice.
    step = max(float(np.median(np.diff(curve.vg))) for curve in curves)
    drives = np.linspace(bottom, top, min(max(int((top - bottom) / step), 3), _MOST_LINES))
    columns = [curve.conductance(vth + drives) for curve, vth in zip(curves, thresholds, strict=True)]
    return Fan(sizes, drives, np.column_stack(columns), np.array([curve.noise for curve in curves]))
