"""Threshold and saturation current against length, width and temperature."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from modelgen.arrays import Floats
from modelgen.constants import ZERO_CELSIUS
from modelgen.data.devices import Device, Polarity
from modelgen.results.blocks import Plot, Trace
from modelgen.targets.iv import Comparison

_MOST_SERIES = 6
_WIDE_SPAN = 8
"""Currents that differ by more than this factor need a logarithmic or a relative axis."""


@dataclass(frozen=True)
class _Axis:
    """What a trend is plotted against, and what its series hold constant."""

    name: str
    label: str
    log: bool
    value: Callable[[Device], float]
    series: Callable[[Device], str]
    last: str = ""
    """The name of a series' last point, if currents may be shown relative to it."""


_LENGTH = _Axis(
    "length", "L (µm)", True, lambda d: d.geometry.l * 1e6, lambda d: f"W {d.geometry.finger * 1e6:.4g} µm"
)
_WIDTH = _Axis(
    "width",
    "W of one finger (µm)",
    True,
    lambda d: d.geometry.finger * 1e6,
    lambda d: f"L {d.geometry.l * 1e6:.4g} µm",
    "widest",
)
_TEMPERATURE = _Axis(
    "temperature",
    "temperature (°C)",
    False,
    lambda d: d.temp - ZERO_CELSIUS,
    lambda d: d.geometry.label,
    "hottest",
)


def size_trends(comparisons: Sequence[Comparison], between: Sequence[Comparison] = ()) -> list[Plot]:
    """Of one device type at one temperature; none against a dimension that does not vary."""
    return [*_trends(comparisons, _LENGTH, between), *_trends(comparisons, _WIDTH, between)]


def temperature_trends(comparisons: Sequence[Comparison]) -> list[Plot]:
    """Of one device type."""
    return _trends(comparisons, _TEMPERATURE)


def current_density(comparison: Comparison) -> tuple[float, float]:
    """Measured and simulated Idsat in µA a µm of width."""
    width = comparison.device.geometry.w * comparison.device.geometry.m
    return comparison.idsat[0] / width, comparison.idsat[1] / width


def _trends(comparisons: Sequence[Comparison], axis: _Axis, between: Sequence[Comparison] = ()) -> list[Plot]:
    series = _series(comparisons, axis)
    for name, members in series.items():
        members += (c for c in between if axis.series(c.device) == name)
        members.sort(key=lambda c: axis.value(c.device))
    x = {name: [axis.value(c.device) for c in members] for name, members in series.items()}
    vth = {name: np.array([c.vth for c in members]) for name, members in series.items()}
    idsat = {name: np.array([current_density(c) for c in members]) for name, members in series.items()}
    bar = "|" if comparisons[0].device.polarity is Polarity.P else ""
    label, log = f"{bar}Idsat{bar}/W (µA/µm)", _spread(idsat.values()) > _WIDE_SPAN
    if log and axis.last:
        # On one axis with short and long devices, a change of a tenth would not show.
        idsat = {name: 100 * pairs / pairs[-1, 0] for name, pairs in idsat.items() if pairs[-1, 0] > 0}
        label, log = f"Idsat/W (% of {axis.last})", False
    plots = [
        Plot(
            f"Vth against {axis.name}",
            axis.label,
            f"{bar}Vth{bar} (V)",
            _traces(x, vth, bool(between)),
            axis.log,
        ),
        Plot(
            f"Idsat against {axis.name}", axis.label, label, _traces(x, idsat, bool(between)), axis.log, log
        ),
    ]
    return [plot for plot in plots if any(np.isfinite(trace.y).any() for trace in plot.traces)]


def _spread(arrays: Iterable[Floats]) -> float:
    positive = [float(value) for array in arrays for value in array[array > 0]]
    return max(positive, default=1.0) / min(positive, default=1.0)


def _series(comparisons: Sequence[Comparison], axis: _Axis) -> dict[str, list[Comparison]]:
    """The well-filled rows of the size matrix; if there are no rows, all devices as one."""

    def points(members: Sequence[Comparison]) -> int:
        return len({f"{axis.value(c.device):.3g}" for c in members})

    ordered = sorted(comparisons, key=lambda c: axis.value(c.device))
    rows: dict[str, list[Comparison]] = {}
    for comparison in ordered:
        rows.setdefault(axis.series(comparison.device), []).append(comparison)
    fullest = sorted(rows, key=lambda name: -points(rows[name]))[:_MOST_SERIES]
    most = points(rows[fullest[0]])
    if most > 1:
        return {name: rows[name] for name in fullest if points(rows[name]) > most / 2}
    return {"all sizes": ordered} if points(ordered) > 1 else {}


def _traces(x: Mapping[str, Sequence[float]], pairs: Mapping[str, Floats], dense: bool) -> list[Trace]:
    """``pairs`` has a row of measured and simulated for each of a series' ``x``."""
    traces = []
    for colour, name in enumerate(x):
        if name in pairs:
            measured, simulated = pairs[name].T
            group = {"legendgroup": colour + 1}
            traces += [
                Trace(x[name], measured, name, "points", colour, group | {"showlegend": False}),
                Trace(
                    x[name],
                    simulated,
                    name,
                    "line" if dense else "both",
                    colour,
                    group | {"connectgaps": True},
                ),
            ]
    return traces
