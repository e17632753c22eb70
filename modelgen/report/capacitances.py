"""Measured against simulated C-V and diode curves."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from modelgen.arrays import Floats
from modelgen.constants import ZERO_CELSIUS
from modelgen.data.parasitics import CvCurve
from modelgen.extract.gate import has_drain_bias, is_capacitor, is_junction
from modelgen.extract.junction import junction_size, reverse_bias
from modelgen.results.blocks import Block, Plot, Section, Table, Text, Trace
from modelgen.targets.cv import CvComparison
from modelgen.targets.diode import DiodeComparison
from modelgen.targets.parasitics import Parasitics

_SIMULATED = "Points are measured and lines are simulated."


def parasitic_sections(name: str, found: Parasitics) -> list[Section]:
    """A section for each kind of curve that was measured."""
    sections = []
    if found.gate:
        note = f"{_SIMULATED} The error is the RMS difference, in % of the curve's maximum."
        sections.append(Section(f"{name} gate capacitance", _cv_blocks(found.gate, note)))
    if found.junction:
        note = f"{_SIMULATED} The error is the RMS relative difference, in %."
        sections.append(Section(f"{name} junction capacitance", _cv_blocks(found.junction, note)))
    if found.diodes:
        sections.append(Section(f"{name} junction current", _diode_blocks(found.diodes)))
    return sections


def _cv_blocks(comparisons: Sequence[CvComparison], note: str) -> list[Block]:
    groups: dict[tuple[str, str], list[CvComparison]] = defaultdict(list)
    for comparison in sorted(comparisons, key=lambda c: (c.curve.geometry.l, c.curve.temp)):
        groups[_structure(comparison.curve), _axis(comparison.curve)[0]].append(comparison)
    plots = [
        Plot(title, axis, "C (F)", _traces([_cv_pair(c) for c in group]))
        for (title, axis), group in groups.items()
    ]
    rows = [
        [c.curve.file.name, title, _pins(c.curve), c.curve.temp - ZERO_CELSIUS, _flagged(c.error, c.problem)]
        for (title, _), group in groups.items()
        for c in group
    ]
    table = Table(["file", "structure", "between", "°C", "error (%)"], rows)
    return [Text(note), *plots, Section("Each curve", [table], folded=True)]


def _cv_pair(comparison: CvComparison) -> tuple[str, Floats, Floats, Floats]:
    curve = comparison.curve
    name = _celsius(curve.temp) if is_junction(curve) else f"{_pins(curve)}, {_celsius(curve.temp)}"
    if has_drain_bias(curve):
        held = (("Vgs", curve.vg), ("Vds", curve.vd))
        name += "".join(
            f", {label} = {curve.polarity.sign * v[0]:.3g} V" for label, v in held if not np.ptp(v)
        )
    return name, _axis(curve)[1], curve.capacitance, comparison.simulated


def _diode_blocks(comparisons: Sequence[DiodeComparison]) -> list[Block]:
    groups: dict[tuple[str, bool], list[DiodeComparison]] = defaultdict(list)
    for c in sorted(comparisons, key=lambda c: c.curve.temp):
        groups[_junction(c.curve.area, c.curve.perimeter), bool(c.curve.voltage.max() > 0)].append(c)
    plots = []
    for (title, _), group in sorted(groups.items()):
        pairs = [(_celsius(c.curve.temp), c.curve.voltage, np.abs(c.curve.current), _shown(c)) for c in group]
        plots.append(Plot(title, "forward voltage (V)", "|I| (A)", _traces(pairs), log_y=True))
    rows = [
        [
            c.curve.file.name,
            title,
            c.curve.temp - ZERO_CELSIUS,
            _flagged(c.error(True), c.problem),
            c.error(False),
        ]
        for (title, _), group in groups.items()
        for c in group
    ]
    note = (
        f"{_SIMULATED} The errors are RMS, in decades, above the probes' leakage and below where the test "
        "structure's resistance takes over. Most of a cool junction's reverse leakage is generation "
        "current, which BSIM4 has and simpler models lack."
    )
    table = Table(["file", "structure", "°C", "forward (dec)", "reverse (dec)"], rows)
    return [Text(note), *plots, Section("Each curve", [table], folded=True)]


def _shown(comparison: DiodeComparison) -> Floats:
    """The simulated current, where it is within sight of the measured range."""
    measured, simulated = np.abs(comparison.curve.current), np.abs(comparison.simulated)
    return np.where((simulated > 1e-16) & (simulated < 10 * measured.max()), simulated, np.nan)


def _traces(pairs: Sequence[tuple[str, Floats, Floats, Floats]]) -> list[Trace]:
    """From a name, x, and measured and simulated y a curve. Curves of one name share a colour."""
    colours: dict[str, int] = {}
    traces = []
    for name, x, measured, simulated in pairs:
        legend = "" if name in colours else name
        colour = colours.setdefault(name, len(colours))
        traces += [Trace(x, measured, legend, "points", colour), Trace(x, simulated, "", "line", colour)]
    return traces


def _axis(curve: CvCurve) -> tuple[str, Floats]:
    if is_junction(curve):
        return "reverse voltage (V)", reverse_bias(curve)
    label, voltage = max(
        (("Vgs", curve.vg), ("Vds", curve.vd), ("Vbs", curve.vb)), key=lambda v: np.ptp(v[1])
    )
    return f"{label} (V)", curve.polarity.sign * voltage


def _structure(curve: CvCurve) -> str:
    if is_junction(curve) and (size := junction_size(curve)):
        return _junction(*size)
    return f"{'capacitor ' if is_capacitor(curve) else ''}{curve.geometry.label}"


def _junction(area: float, perimeter: float) -> str:
    return f"area {area * 1e12:.5g} µm², perimeter {perimeter * 1e6:.6g} µm"


def _pins(curve: CvCurve) -> str:
    return f"{curve.high.upper()} to {curve.low.upper()}"


def _celsius(temp: float) -> str:
    return f"{temp - ZERO_CELSIUS:.4g} °C"


def _flagged(error: float, problem: str) -> object:
    return Text(f"not simulated: {problem}", "bad") if problem else error
