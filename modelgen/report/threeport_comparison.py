"""The report's section on a library against three-port measurements."""

from collections.abc import Mapping

import numpy as np

from modelgen.data.three_ports import VGS
from modelgen.extract.threeport.coefficients import quasi_static_index
from modelgen.extract.threeport.matrix import TERMINALS
from modelgen.report.threeport_plots import FREQUENCY, PARTS, family_plot
from modelgen.results.blocks import Plot, Section, Table, Trace
from modelgen.targets.threeport import ThreePortComparison


def error_plot(comparisons: Mapping[str, ThreePortComparison]) -> Plot:
    traces = [Trace(c.measured.freq, 100 * c.y_error, name, "both") for name, c in comparisons.items()]
    return Plot("Relative error of the matrix", FREQUENCY, "median over the biases (%)", traces, log_y=True)


def comparison_sections(comparison: ThreePortComparison) -> list[Section]:
    """Measurements are points, and the library is lines."""
    device, top = comparison.measured, comparison.measured.top
    rows = [
        [f"y{t}·", *(100 * row).tolist()] for t, row in zip("gds", comparison.element_errors, strict=True)
    ]
    table = Table(["", "g", "d", "s"], rows, "RMS error of each element over all biases and frequencies, %")
    elements = []
    for i, j in np.ndindex(3, 3):
        traces = []
        for colour, (part, take) in enumerate(PARTS):
            traces.append(Trace(device.freq, take(device.y[top, :, i, j]), part, "points", colour))
            traces.append(Trace(device.freq, take(comparison.y[top, :, i, j]), "", "line", colour))
        elements.append(Plot(f"y{TERMINALS[i]}{TERMINALS[j]}", FREQUENCY, "admittance (S)", traces))
    sections = [Section(f"{comparison.name}: admittances", [table, *elements], note=device.describe(top))]
    if comparison.charges:
        low = quasi_static_index(device.freq)
        measured, simulated = (charges.q[:, low] for charges in comparison.charges)
        plots = [
            family_plot(device, f"Q{t}", VGS, measured[:, k], simulated[:, k])
            for k, t in enumerate(TERMINALS)
        ]
        sections.append(Section(f"{comparison.name}: charges", plots))
    return sections
