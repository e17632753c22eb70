"""A library against S-parameters: Smith charts, Y against frequency, fT and fmax, and Jung's figures."""

from collections.abc import Mapping, Sequence

import numpy as np

from modelgen.arrays import Complexes, Floats
from modelgen.constants import ZERO_CELSIUS
from modelgen.data.networks import y_to_s
from modelgen.data.two_ports import TwoPort
from modelgen.extract.rf import VelocityStudy
from modelgen.metrics.conditions import SATURATED_VD
from modelgen.metrics.networks import cutoff_frequency, maximum_frequency
from modelgen.results.blocks import Block, Link, Plot, Section, Table, Text, Trace
from modelgen.results.rf import LawStudy
from modelgen.targets.sparams import S_NAMES, RfComparison

_BIASES_SHOWN = 5
_CURVES_SHOWN = 8


def comparison_section(name: str, comparisons: Sequence[RfComparison], more: Sequence[Block] = ()) -> Section:
    """A table of errors that leads to each device's plots."""
    ordered = sorted(
        comparisons, key=lambda c: (c.two_port.geometry.l, c.two_port.geometry.w, c.two_port.temp)
    )
    devices = [Section(c.two_port.label, _device_plots(c), folded=True) for c in ordered]
    rows = [
        [Link(section.title, section), *map(float, c.s_errors), c.ft_error, c.id_error]
        for c, section in zip(ordered, devices, strict=True)
    ]
    caption = (
        "RMS |ΔS| over bias and frequency, for S21 relative to |S21| where that is above 1. fT: the largest "
        "error where fT is at least half its peak. Id: RMS error above a tenth of the largest current."
    )
    table = Table(["device", *S_NAMES, "fT (%)", "Id (%)"], rows, caption)
    return Section(f"S-parameters, {name}", [table, *more, *devices])


def network_plots(freq: Floats, pairs: Mapping[str, tuple[Complexes, Complexes]]) -> list[Plot]:
    """Smith charts, |S21| and |S12|, and each part of Y, for measured and modelled admittances by label."""

    def traces(values: Sequence[tuple[tuple[Floats, Floats], ...]]) -> list[Trace]:
        return [
            trace
            for k, (label, (measured, model)) in enumerate(zip(pairs, values, strict=True))
            for trace in (Trace(*measured, label, "points", k), Trace(*model, colour=k))
        ]

    s = [tuple(map(y_to_s, pair)) for pair in pairs.values()]
    plots = []
    for k in (0, 1):
        z = [[(1 + m[:, k, k]) / (1 - m[:, k, k]) for m in pair] for pair in s]
        points = [tuple((v.real, v.imag) for v in pair) for pair in z]
        plots.append(Plot(f"S{k + 1}{k + 1}", "", "", traces(points), smith=True))
    for i, j in ((1, 0), (0, 1)):
        gains = [tuple((freq, 20 * np.log10(np.abs(m[:, i, j]) + 1e-12)) for m in pair) for pair in s]
        plots.append(Plot(f"|S{i + 1}{j + 1}|", "frequency (Hz)", "dB", traces(gains)))
    for i, j in np.ndindex(2, 2):
        for name, part in (("Re", np.real), ("Im", np.imag)):
            lines = [tuple((freq, part(y[:, i, j])) for y in pair) for pair in pairs.values()]
            plots.append(Plot(f"{name} Y{i + 1}{j + 1}", "frequency (Hz)", "S", traces(lines)))
    return plots


def gain_plots(two_port: TwoPort, model: Complexes | None = None) -> list[Plot]:
    """fT and fmax against gate voltage, one curve a drain voltage in saturation."""
    t = two_port
    levels = np.unique(t.bias[t.vd >= SATURATED_VD][:, ::2].round(3), axis=0)
    levels = levels[:: -(len(levels) // _CURVES_SHOWN + 1)]
    plots = []
    for name, figure in (("fT", cutoff_frequency), ("fmax", maximum_frequency)):
        traces = []
        for k, level in enumerate(levels):
            rows = np.flatnonzero(np.all(t.bias[:, ::2].round(3) == level, axis=1))
            rows = rows[np.argsort(t.vg[rows])]
            vg, label = t.polarity.sign * t.vg[rows], t.bias_label(rows[0]).partition(", ")[2]
            traces.append(
                Trace(vg, figure(t.freq, t.y[rows]), label, "both" if model is None else "points", k)
            )
            traces += [] if model is None else [Trace(vg, figure(t.freq, model[rows]), colour=k)]
        plots += [Plot(name, "Vg (V)", f"{name} (Hz)", traces)] if traces else []
    return plots


def velocity_plot(study: VelocityStudy) -> Plot:
    """Jung's figure 5."""
    traces = [Trace(study.temps - ZERO_CELSIUS, study.veff, "gmi/K", "points", 0)]
    temps = np.linspace(study.temps[0], study.temps[-1], 50)
    if study.laws:
        traces.append(Trace(temps - ZERO_CELSIUS, study.laws.linear(temps), "linear law", "dashed", 1))
    if study.laws and "bt" in study.laws.values:
        traces.append(
            Trace(temps - ZERO_CELSIUS, study.laws.exponential(temps), "exponential law", "line", 2)
        )
    return Plot("Carrier velocity", "temperature (°C)", "veff (m/s)", traces)


def law_blocks(study: LawStudy) -> list[Block]:
    """Jung's figures 7 and 8: fT and Id against temperature under both laws."""
    first = next(iter(study.by_law.values()))
    sizes = sorted({c.two_port.geometry for c in first}, key=lambda g: (g.l, g.w))
    ft: list[Trace] = []
    current: list[Trace] = []
    for k, size in enumerate(sizes):
        rows = sorted(
            (n for n, c in enumerate(first) if c.two_port.size == size), key=lambda n: first[n].two_port.temp
        )
        celsius = np.array([first[n].two_port.temp - ZERO_CELSIUS for n in rows])
        ft.append(Trace(celsius, np.array([first[n].ft[0][0] for n in rows]), size.label, "points", k))
        current.append(
            Trace(celsius, np.array([first[n].two_port.id[0] for n in rows]), size.label, "points", k)
        )
        for law, own in study.by_law.items():
            for traces, values in (
                (ft, [own[n].ft[1][0] for n in rows]),
                (current, [own[n].id[0] for n in rows]),
            ):
                name = "" if k else f"{law} law"
                traces.append(
                    Trace(celsius, np.array(values), name, "dashed" if law == "linear" else "line", k)
                )
    where = first[0].two_port.bias_label(0)
    errors = "; ".join(f"{study.worst_ft(law):.1f} % under the {law} law" for law in study.by_law)
    return [
        Text(f"At {where}, the largest error of fT is {errors}. The library has the {study.chosen} law."),
        Plot(f"fT at {where}", "temperature (°C)", "fT (Hz)", ft),
        Plot(f"Id at {where}", "temperature (°C)", "|Id| (A)", current),
    ]


def _device_plots(comparison: RfComparison) -> list[Plot]:
    t = comparison.two_port
    by_gain = np.argsort(t.gm)
    rows = np.unique(by_gain[np.linspace(0, len(by_gain) - 1, _BIASES_SHOWN).round().astype(int)])
    pairs = {t.bias_label(row): (t.y[row], comparison.y[row]) for row in rows}
    return [*gain_plots(t, comparison.y), *network_plots(t.freq, pairs)]
