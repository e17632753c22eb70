"""One device's curves, measured against simulated, sorted into views of a few curves each."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from modelgen.arrays import Floats
from modelgen.data.devices import Curve, Polarity, Terminal
from modelgen.metrics.slopes import Windows, slope_windows
from modelgen.results.blocks import IvPlots
from modelgen.targets.iv import Comparison

_NAMES = {
    Polarity.N: {"vg": "Vgs", "vd": "Vds", "vb": "Vbs", "id": "Id"},
    Polarity.P: {"vg": "Vsg", "vd": "Vsd", "vb": "Vsb", "id": "|Id|"},
}
_HELD_AND_STEPPED: Mapping[Terminal, tuple[Terminal, Terminal]] = {
    "vg": ("vb", "vd"),
    "vd": ("vb", "vg"),
    "vb": ("vd", "vg"),
}
_MOST_CURVES_A_VIEW = 8
_STEADY = 0.01
"""A voltage that moves by more than this along a curve follows the swept one."""

_Biases = Mapping[int, Mapping[Terminal, float]]
"""The two other voltages of some curves, by the curve's place in its device."""


@dataclass(frozen=True)
class _View:
    """Curves that share one voltage."""

    held: Terminal
    stepped: Terminal
    curves: Sequence[int]
    part: str = ""


def iv_plots(comparison: Comparison) -> IvPlots:
    """Linear, logarithmic, gm, gm/Id and gds plots. Every curve is in at least one view."""
    curves, names = comparison.device.curves, _NAMES[comparison.device.polarity]
    views, windows = {}, slope_windows(comparison.device)
    for swept, others in _HELD_AND_STEPPED.items():
        biases = {k: {t: _bias(c, t) for t in others} for k, c in enumerate(curves) if c.swept == swept}
        if biases:
            views[swept] = [_view_json(view, biases, names) for view in _views(swept, biases)]
    return IvPlots(
        {
            "labels": {key: f"{name} ({'A' if key == 'id' else 'V'})" for key, name in names.items()},
            "curves": [_curve_json(*own) for own in zip(curves, comparison.simulated, windows, strict=True)],
            "views": views,
        }
    )


def _views(swept: Terminal, biases: _Biases) -> list[_View]:
    """Zero body bias first. Transfer curves then show the body effect, at one drain bias after another."""
    held, stepped = _HELD_AND_STEPPED[swept]
    groups = _grouped(biases, held, stepped)
    views = list(_split(groups[0]))
    if len(groups) > 1:
        rest = _grouped(biases, stepped, held) if swept == "vg" else groups[1:]
        views += [
            view for group in rest if set(group.curves) - set(groups[0].curves) for view in _split(group)
        ]
    return views


def _grouped(biases: _Biases, held: Terminal, stepped: Terminal) -> list[_View]:
    groups: dict[float, list[int]] = {}
    for k in sorted(biases, key=lambda k: abs(biases[k][stepped]) if stepped == "vb" else biases[k][stepped]):
        groups.setdefault(biases[k][held], []).append(k)
    # Nothing flows at zero drain bias, which makes a poor first view.
    order = sorted(groups, key=lambda voltage: (held == "vd" and voltage == 0, abs(voltage)))
    return [_View(held, stepped, groups[voltage]) for voltage in order]


def _split(view: _View) -> Iterator[_View]:
    """Too many curves are dealt into several views, each of which spans the whole range."""
    count = math.ceil(len(view.curves) / _MOST_CURVES_A_VIEW)
    for k in range(count):
        part = f" (set {k + 1} of {count})" if count > 1 else ""
        yield _View(view.held, view.stepped, view.curves[::-1][k::count][::-1], part)


def _bias(curve: Curve, terminal: Terminal) -> float:
    """To the millivolt; infinite if it is not constant."""
    voltage = getattr(curve, terminal)
    return math.inf if abs(voltage[-1] - voltage[0]) > _STEADY else round(float(voltage[0]), 3) + 0.0


def _view_json(view: _View, biases: _Biases, names: Mapping[str, str]) -> dict[str, object]:
    def text(terminal: Terminal, curve: int) -> str:
        voltage = biases[curve][terminal]
        return "swept" if math.isinf(voltage) else f"{voltage:g} V"

    return {
        "title": f"{names[view.held]} {text(view.held, view.curves[0])}{view.part}",
        "stepped": names[view.stepped],
        "curves": view.curves,
        "legend": [text(view.stepped, k) for k in view.curves],
    }


def _curve_json(curve: Curve, simulated: Floats, windows: Windows) -> dict[str, object]:
    use = np.where(curve.valid, b".", np.where(curve.unlimited, b"n", b"c"))
    points = {"v": curve.sweep, "measured": curve.id, "simulated": simulated, "use": use.tobytes().decode()}
    return (
        {**points, "first": windows.first.tolist(), "last": windows.last.tolist()}
        if windows.smoothed
        else points
    )
