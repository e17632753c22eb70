"""A library against measured I-V curves: errors over sizes, trends, and every device's curves."""

import math
from collections.abc import Iterable, Mapping, Sequence

from modelgen.constants import ZERO_CELSIUS
from modelgen.metrics.conditions import is_at, nominal_temperature
from modelgen.report.curves import iv_plots
from modelgen.report.trends import current_density, size_trends, temperature_trends
from modelgen.results.blocks import Block, Link, Plot, Section, Table, Text, Trace
from modelgen.targets.iv import FIGURES, Comparison, mean_figures

ERROR_HEADER = tuple(f"{name} ({unit})" for name, (unit, _) in FIGURES.items())
"""The headings of ``error_cells``."""
CURVE_KEY = Text(
    "Circles are measured and lines are simulated. Grey crosses are lost in noise or leakage, and black "
    "triangles are at the instrument's current limit; a fit uses neither. Sizes are W/L in µm. A PMOS is "
    "shown with the signs of an NMOS. Where the readings are noisy, the slopes of both are smoothed alike."
)

_TREND_KEY = Text(
    "Circles are measured; lines are simulated. Vth is the gate voltage at 100 nA·W/L "
    "(PMOS: 30 nA·W/L) and the lowest drain bias, and Idsat is the largest current, both at zero body bias."
)
_ERROR_KEY = Text("Click a size or a device to see its curves, or a heading to sort a table.")
_POOR = {"on": 20.0, "sub": 0.4, "gm": 20.0, "gds": 0.4, "vth": 50.0, "idsat": 15.0}
"""The error that gets a map's darkest colour. Fixed, so that colours compare between maps and reports."""
_SHADES = [[0, "#e9f3ec"], [0.35, "#fdeeb3"], [0.7, "#f7a766"], [1, "#d9483b"]]

_Links = Mapping[Comparison, Link]


def comparison_sections(
    comparisons: Sequence[Comparison], between: Sequence[Comparison] = ()
) -> list[Section]:
    """The sections "Errors", "Trends" and "Curves", for any mix of device types and temperatures.

    ``between`` are simulated sizes, which fill in the trends.
    """
    ordered = sorted(comparisons, key=lambda c: (-c.device.geometry.finger, -c.device.geometry.l))
    links = {c: Link(c.device.label, device_section(c)) for c in ordered}
    errors, trends, curves = [], [], []
    for kind in sorted({c.device.type for c in ordered}):
        own = [c for c in ordered if c.device.type == kind]
        name, groups = kind.title, _by_temperature(own)
        nominal = nominal_temperature([c.device for c in own])
        at = min(groups, key=lambda temp: abs(temp - nominal))
        errors.append(Section(name, _error_blocks(groups, at, links)))
        dense = [c for c in between if c.device.type == kind and is_at(c.device.temp, at)]
        plots = [*size_trends(groups[at], dense), *(temperature_trends(own) if len(groups) > 1 else [])]
        trends += [Section(name, plots, note=f"sizes at {celsius(at)}")] if plots else []
        curves += [
            Section(f"{name}, {celsius(temp)}", [links[c].target for c in group], folded=temp != at)
            for temp, group in groups.items()
        ]
    sections = [("Errors", _ERROR_KEY, errors), ("Trends", _TREND_KEY, trends), ("Curves", CURVE_KEY, curves)]
    return [Section(title, [key, *parts]) for title, key, parts in sections if parts]


def device_section(comparison: Comparison, folded: bool = True) -> Section:
    """One device's plots, under its name and errors."""
    known = [(name, value) for name, value in comparison.figures.items() if math.isfinite(value)]
    note = " · ".join(f"{name} {rounded(value, 2):g} {FIGURES[name][0]}" for name, value in known)
    return Section(comparison.device.label, [iv_plots(comparison)], folded, note)


def error_cells(figures: Mapping[str, float]) -> list[float]:
    return [rounded(figures[name], 3) for name in FIGURES]


def rounded(value: float, digits: int) -> float:
    """To significant digits."""
    return float(f"{value:.{digits}g}")


def celsius(temp: float) -> str:
    return f"{round(temp - ZERO_CELSIUS, 2):.4g} °C"


def _by_temperature(comparisons: Iterable[Comparison]) -> dict[float, list[Comparison]]:
    """By chuck setting, from cold to hot."""
    groups: dict[float, list[Comparison]] = {}
    for comparison in comparisons:
        temp = comparison.device.temp
        groups.setdefault(next((t for t in groups if is_at(temp, t)), temp), []).append(comparison)
    return dict(sorted(groups.items()))


def _error_blocks(groups: Mapping[float, Sequence[Comparison]], nominal: float, links: _Links) -> list[Block]:
    blocks: list[Block] = []
    if len({(c.device.geometry.finger, c.device.geometry.l) for c in groups[nominal]}) > 1:
        known = [name for name, mean in mean_figures(groups[nominal]).items() if math.isfinite(mean)]
        blocks += [_error_map(name, groups[nominal], links) for name in known]
    if len(groups) > 1:
        rows = [
            [celsius(temp), len(group), *error_cells(mean_figures(group))] for temp, group in groups.items()
        ]
        blocks.append(Table(["temperature", "devices", *ERROR_HEADER], rows, "Mean errors by temperature"))
    header = ["device", *ERROR_HEADER, "Vth (V)", "simulated", "Idsat/W (µA/µm)", "simulated"]
    rows = [
        [links[c], *error_cells(c.figures), *c.vth, *current_density(c)] for g in groups.values() for c in g
    ]
    return [*blocks, Section("Every device", [Table(header, rows)], folded=bool(blocks))]


def _error_map(name: str, comparisons: Sequence[Comparison], links: _Links) -> Plot:
    """One figure over W and L. A cell shows the mean of its repeats, and leads to the worst of them."""
    cells: dict[tuple[float, float], list[Comparison]] = {}
    for c in comparisons:
        if math.isfinite(c.figures[name]):
            size = rounded(c.device.geometry.finger * 1e6, 4), rounded(c.device.geometry.l * 1e6, 4)
            cells.setdefault(size, []).append(c)
    widths, lengths = (sorted(set(sizes)) for sizes in zip(*cells, strict=True))
    means = {size: rounded(mean_figures(repeats)[name], 2) for size, repeats in cells.items()}
    worst = {size: links[max(repeats, key=lambda c: c.figures[name])] for size, repeats in cells.items()}
    unit = FIGURES[name][0]
    heatmap = {
        "type": "heatmap",
        "z": [[means.get((w, l)) for l in lengths] for w in widths],
        "customdata": [[worst.get((w, l)) for l in lengths] for w in widths],
        "text": [[_short(means[w, l]) if (w, l) in means else "" for l in lengths] for w in widths],
        "texttemplate": "%{text}",
        "textfont": {"size": 11 if len(lengths) < 9 else 9},
        "hovertemplate": f"%{{y}}/%{{x}}: %{{z}} {unit}<extra></extra>",
        "hoverongaps": False,
        "colorscale": _SHADES,
        "showscale": False,
        **{"zmin": 0, "zmax": _POOR[name], "xgap": 1, "ygap": 1},
    }
    axes = {
        key: {"title": {"text": label}, "type": "category", "showgrid": False, "dtick": 1}
        for key, label in (("xaxis", "L (µm)"), ("yaxis", "W of one finger (µm)"))
    }
    title = f"{name} ({unit}) at {celsius(comparisons[0].device.temp)}"
    return Plot(title, "", "", [Trace(lengths, widths, extra=heatmap)], extra=axes)


def _short(error: float) -> str:
    """Three characters, to fit a cell."""
    return f"{error:.2f}".removeprefix("0") if error < 1 else f"{error:.3g}"
