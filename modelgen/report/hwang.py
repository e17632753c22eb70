"""The diagnostic plots of Hwang's recipe and of his gate-dependent method."""

import numpy as np

from modelgen.arrays import Floats
from modelgen.extract.gate_dependent import GateDependent
from modelgen.extract.hwang import Hwang
from modelgen.extract.lines import Line
from modelgen.extract.size import Fan
from modelgen.results.blocks import Plot, Trace

_MICRON = 1e-6
_CM2 = 1e-4
_LINES_SHOWN = 5


def hwang_plots(result: Hwang) -> list[Plot]:
    """The thesis's Figures 2.1 to 2.6 and 2.8, as far as the data go."""
    plots = []
    if result.resistance:
        plots += _resistance_plots(result.resistance, result["delta_l"].value, result["rsd"].value)
    if result.conductance:
        traces = _fan_traces(result.conductance, result["delta_w"].value, result.conductance.sizes.max())
        plots.append(Plot("Conductance against width", "drawn W (µm)", "Id/Vds (S)", traces))
    if line := result.by_length:
        lengths = np.geomspace(1 / line.x.max(), 1 / line.x.min(), 60)
        drawn, dense = ((l + result.rule.delta_l) / _MICRON for l in (1 / line.x, lengths))
        traces = _against(drawn, line.y, dense, line(1 / lengths), "(2.3)")
        plots.append(Plot("Threshold against length", "drawn L (µm)", "Vth (V)", traces, log_x=True))
    if result.by_drain and result.short:
        title = f"Threshold of {result.short.geometry.label} against drain bias"
        plots.append(Plot(title, "Vds (V)", "Vth (V)", _line_traces(result.by_drain, "(2.4)")))
    if result.by_body:
        traces = _line_traces(result.by_body, "(2.5)")
        plots.append(Plot("Threshold against body bias", "√(PHI + Vsb) − √PHI (√V)", "Vth (V)", traces))
    if m := result.mobility:
        traces = _against(m.vg, m.measured / _CM2, m.vg, m.fitted / _CM2, "(2.9)")
        plots.append(Plot("Effective mobility", "Vgs (V)", "μeff (cm²/V·s)", traces))
    if (line := result.subthreshold) and result.large:
        vg = np.array([line.x[0] - np.ptp(line.x) / 2, line.x[-1] + np.ptp(line.x)])
        traces = _against(result.large.vg, result.large.id, vg, 10 ** line(vg), "swing")
        plots.append(
            Plot(f"Subthreshold of {result.large.geometry.label}", "Vgs (V)", "Id (A)", traces, log_y=True)
        )
    return plots


def gate_dependent_plots(result: GateDependent) -> list[Plot]:
    """The thesis's Figures 4.1 to 4.8."""
    if not (result.fan and result.loci and result.forms):
        return []
    loci, forms = result.loci, result.forms
    x = np.geomspace(loci.x.min(), loci.x.max(), 80)
    r_locus, l_locus = forms.loci(x)
    plots = _resistance_plots(result.fan, result["classic_delta_l"].value, result["classic_rsd"].value)
    for name, unit, size, paired, fitted, equation, extracted in (
        ("Rsd", "Ω", 1.0, loci.resistance, r_locus, "(4.10)", forms.rsd(x)),
        ("ΔL", "µm", _MICRON, loci.length, l_locus, "(4.11)", forms.delta_l(x)),
    ):
        traces = [
            Trace(loci.x / _CM2, paired / size, "paired-Vgs locus", "points", 0),
            Trace(x / _CM2, fitted / size, equation, "dashed", 0),
            Trace(x / _CM2, extracted / size, name, "line", 1),
        ]
        plots.append(Plot(f"{name} and its locus", "μeff·(Vgs − Vth) (cm²/s)", f"{name} ({unit})", traces))
    return plots


def _resistance_plots(fan: Fan, delta_l: float, rsd: float) -> list[Plot]:
    """The whole fan, and the part where its lines should meet."""
    point = Trace(
        [delta_l / _MICRON], [rsd], "(ΔL, Rsd)", "points", 8, {"marker": {"size": 11, "symbol": "x"}}
    )
    views = (("Resistance against length", fan.sizes.max()), ("Where the lines meet", 1.6 * fan.sizes.min()))
    return [
        Plot(title, "drawn L (µm)", "Vds/Id (Ω)", [*_fan_traces(fan, delta_l, end), point])
        for title, end in views
    ]


def _fan_traces(fan: Fan, meeting: float, end: float) -> list[Trace]:
    shown = fan.coarse(_LINES_SHOWN)
    span, inside = np.array([min(meeting - 0.5 * fan.sizes.min(), 0.0), end]), fan.sizes <= end
    traces = []
    for k, (drive, line) in enumerate(zip(shown.drives, shown.lines(), strict=True)):
        traces.append(
            Trace(line.x[inside] / _MICRON, line.y[inside], f"Vgs − Vth = {drive:.2f} V", "points", k)
        )
        traces.append(Trace(span / _MICRON, line(span), "", "line", k))
    return traces


def _line_traces(line: Line, name: str) -> list[Trace]:
    ends = np.array([line.x.min(), line.x.max()])
    return _against(line.x, line.y, ends, line(ends), name)


def _against(x: Floats, y: Floats, fitted_x: Floats, fitted_y: Floats, name: str) -> list[Trace]:
    return [Trace(x, y, "measured", "points", 0), Trace(fitted_x, fitted_y, name, "line", 1)]
