"""Threshold and saturation current against length, width and temperature."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from modelgen.constants import ZERO_CELSIUS
from modelgen.data.devices import Device, Polarity
from modelgen.report.page import Plot, Trace
from modelgen.verify.compare import Comparison

_MOST_SERIES = 6
_WIDE_SPAN = 8
"""Currents that differ by more than this factor get a logarithmic axis."""


@dataclass(frozen=True)
class _Axis:
    """What a trend is plotted against, and what its series hold constant."""

    name: str
    label: str
    log: bool
    value: Callable[[Device], float]
    series: Callable[[Device], str]


_LENGTH = _Axis(
    "length", "L (µm)", True, lambda d: d.geometry.l * 1e6, lambda d: f"W {d.geometry.finger * 1e6:.4g} µm"
)
_WIDTH = _Axis(
    "width",
    "W of one finger (µm)",
    True,
    lambda d: d.geometry.finger * 1e6,
    lambda d: f"L {d.geometry.l * 1e6:.4g} µm",
)
_TEMPERATURE = _Axis(
    "temperature", "temperature (°C)", False, lambda d: d.temp - ZERO_CELSIUS, lambda d: d.geometry.label
)


def size_trends(comparisons: Sequence[Comparison]) -> list[Plot]:
    """Of one polarity at one temperature; none against a dimension that does not vary."""
    return [*_trends(comparisons, _LENGTH), *_trends(comparisons, _WIDTH)]


def temperature_trends(comparisons: Sequence[Comparison]) -> list[Plot]:
    """Of one polarity."""
    return _trends(comparisons, _TEMPERATURE)


def current_density(comparison: Comparison) -> tuple[float, float]:
    """Measured and simulated Idsat in µA a µm of width."""
    width = comparison.device.geometry.w * comparison.device.geometry.m
    return comparison.idsat[0] / width, comparison.idsat[1] / width


def _trends(comparisons: Sequence[Comparison], axis: _Axis) -> list[Plot]:
    series = _series(comparisons, axis)
    if not series:
        return []
    bar = "|" if comparisons[0].device.polarity is Polarity.P else ""
    plots = []
    for name, unit, pair in (("Vth", " (V)", lambda c: c.vth), ("Idsat", "/W (µA/µm)", current_density)):
        traces = [t for k, one in enumerate(series.items()) for t in _traces(*one, k, axis, pair)]
        known = [y for trace in traces for y in trace.y if math.isfinite(y)]
        if known:
            log = name == "Idsat" and 0 < _WIDE_SPAN * min(known) < max(known)
            title, label = f"{name} against {axis.name}", f"{bar}{name}{bar}{unit}"
            plots.append(Plot(title, axis.label, label, traces, axis.log, log))
    return plots


def _series(comparisons: Sequence[Comparison], axis: _Axis) -> dict[str, list[Comparison]]:
    """The rows of the size matrix with the most points; if there are no rows, all devices as one."""

    def points(members: Sequence[Comparison]) -> int:
        return len({f"{axis.value(c.device):.3g}" for c in members})

    ordered = sorted(comparisons, key=lambda c: axis.value(c.device))
    rows: dict[str, list[Comparison]] = {}
    for comparison in ordered:
        rows.setdefault(axis.series(comparison.device), []).append(comparison)
    fullest = sorted((name for name in rows if points(rows[name]) > 1), key=lambda name: -points(rows[name]))
    if fullest:
        return {name: rows[name] for name in fullest[:_MOST_SERIES]}
    return {"all sizes": ordered} if points(ordered) > 1 else {}


def _traces(
    name: str,
    members: Sequence[Comparison],
    colour: int,
    axis: _Axis,
    pair: Callable[[Comparison], tuple[float, float]],
) -> tuple[Trace, Trace]:
    x = [axis.value(c.device) for c in members]
    measured, simulated = zip(*map(pair, members), strict=True)
    group = {"legendgroup": colour + 1}
    return (
        Trace(x, measured, name, "points", colour, group | {"showlegend": False}),
        Trace(x, simulated, name, "line", colour, group | {"connectgaps": True}),
    )
