"""The plots of Umashankar's chapter 6, and of the probe and the junctions from chapters 3 and 5."""

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np

from modelgen.arrays import Complexes, Floats, Indices, Mask
from modelgen.data.three_ports import VDS, VGS, VOLTAGES, ThreePort
from modelgen.data.units import engineering
from modelgen.extract.threeport.analysis import Characterisation
from modelgen.extract.threeport.charges import Charges
from modelgen.extract.threeport.coefficients import quasi_static_index
from modelgen.extract.threeport.matrix import TERMINALS, TWICE_MEASURED, B, D, G, S, diagonal_pair
from modelgen.extract.threeport.thesis import Extraction
from modelgen.results.blocks import Plot, Trace

FREQUENCY = "frequency (Hz)"
PARTS = (("Re", np.real), ("Im", np.imag))
_PAIRS = [(i, j) for i in (G, D, S) for j in (G, D, S)]
_TWO_STYLES: tuple[Literal["points", "line"], ...] = ("points", "line")


def probe_plot(freq: Floats, terminations: Sequence[Complexes]) -> Plot:
    alike = all(np.array_equal(z, terminations[0]) for z in terminations)
    named = dict(zip(["z"] if alike else ["gate", "drain", "source"], terminations, strict=False))
    return _complex_plot("What ends the third terminal", freq, named, "impedance (Ω)")


def mismatch_plots(freq: Floats, found: Characterisation) -> list[Plot]:
    plots = []
    for k in (G, D, S):
        traces = [Trace(freq, 100 * gap[:, k], name, "both") for name, gap in found.mismatch.items()]
        plots.append(
            Plot(f"Mismatch of y{_name(k, k)}", FREQUENCY, "median mismatch (%)", traces, log_y=True)
        )
    return plots


def diagonal_plots(device: ThreePort, found: Characterisation) -> list[Plot]:
    """Figures 6.7 to 6.12."""
    plots, top = [], device.top
    for k in (G, D, S):
        for part, take in PARTS:
            traces = [
                Trace(
                    device.freq,
                    take(y[top]),
                    f"{name.upper()} {when}",
                    "dashed" if when == "before" else style,
                    c,
                )
                for when in ("before", found.method)
                for c, (y, (name, _), style) in enumerate(
                    zip(diagonal_pair(found.two_ports[when], k), TWICE_MEASURED[k], _TWO_STYLES, strict=True)
                )
            ]
            plots.append(Plot(f"{part} y{_name(k, k)}", FREQUENCY, "admittance (S)", traces))
    return plots


def circuit_plots(device: ThreePort, extraction: Extraction, off: Mask) -> list[Plot]:
    """Figures 6.1 to 6.6."""
    plots = [
        _complex_plot(
            f"{element}, {device.describe(device.top)}",
            device.freq,
            {name.upper(): getattr(own, element)[device.top] for name, own in extraction.circuits.items()},
        )
        for element in ("ygd", "ygs", "ysd", "ym")
    ]
    row = device.sweep(VGS, device.top)[0]
    for element in ("ybd", "ybs") if off[row] else ():
        sources = {"SD": extraction.circuits["sd"], "SD-R": extraction.body}
        curves = {name: getattr(source, element)[row] for name, source in sources.items()}
        plots.append(_complex_plot(f"{element}, {device.describe(row)}", device.freq, curves))
    return plots


def capacitance_plots(device: ThreePort, found: Characterisation) -> list[Plot]:
    """Figures 6.13 to 6.22."""
    c, doubt, low = found.coefficients.c, found.coefficients.c_uncertain, quasi_static_index(device.freq)
    rows, label = device.sweep(VDS, device.top), "capacitance / largest cgg"
    largest = np.abs(c[:, low, G, G]).max()
    plots = [
        _by_frequency(device, f"c{_name(i, j)}", label, VDS, c[..., i, j] / largest, doubt[..., i, j])
        for i, j in _PAIRS
    ]
    traces = [
        Trace(device.bias[rows, VDS], c[rows, low, i, j] / largest, f"c{_name(i, j)}") for i, j in _PAIRS
    ]
    return [*plots, Plot(f"All nine at {_hertz(device, low)}", "Vds (V)", label, traces)]


def conductance_plots(device: ThreePort) -> list[Plot]:
    """Figures 6.24 to 6.27."""
    rows, low = device.sweep(VDS, device.top), quasi_static_index(device.freq)
    return [
        Plot(
            f"y{_name(i, j)} at {_hertz(device, low)}",
            "Vds (V)",
            "magnitude (S)",
            [
                Trace(device.bias[rows, VDS], abs(take(device.y[rows, low, i, j])), p, "both")
                for p, take in PARTS
            ],
            log_y=True,
        )
        for i, j in ((D, G), (D, D), (D, S), (G, G))
    ]


def transconductance_plots(device: ThreePort, found: Characterisation) -> list[Plot]:
    """Figures 6.28 and 6.29."""
    c, top = found.coefficients, device.top
    traces = [Trace(device.freq, c.gm[top], "gm", "both"), Trace(device.freq, -c.gms[top], "−gms", "both")]
    return [
        Plot(device.describe(top), FREQUENCY, "transconductance (S)", traces),
        _by_frequency(device, "gm", "transconductance (S)", VDS, c.gm),
    ]


def junction_plots(device: ThreePort) -> list[Plot]:
    """Figures 5.1 to 5.4, from the body's row of the matrix."""
    body, omega = -device.y.sum(axis=-2), 2 * np.pi * device.freq
    return [
        _by_frequency(device, f"{symbol}{_name(B, k)}", label, VDS, -values[..., k])
        for symbol, label, values in (
            ("c", "capacitance (F)", body.imag / omega[:, None]),
            ("g", "conductance (S)", body.real),
        )
        for k in (S, D)
    ]


def charge_plots(device: ThreePort, charges: Charges) -> list[Plot]:
    """Figures 6.30 to 6.36, and the difference between paths."""
    q, low = charges.q, quasi_static_index(device.freq)
    plots = [
        family_plot(device, f"Q{TERMINALS[k]} at {_hertz(device, low)}", swept, q[:, low, k])
        for k, swept in ((G, VGS), (B, VGS), (D, VGS), (S, VGS), (S, VDS))
    ]
    plots += [
        _by_frequency(device, f"Q{TERMINALS[k]}", "charge (C)", swept, q[..., k])
        for k, swept in ((G, VGS), (D, VDS), (S, VDS))
    ]
    traces = [
        Trace(device.freq, 100 * charges.path_difference[:, k], f"Q{t}") for k, t in enumerate(TERMINALS)
    ]
    return [*plots, Plot("Largest difference between paths", FREQUENCY, "% of the largest Qg", traces)]


def family_plot(
    device: ThreePort, title: str, swept: int, q: Floats, simulated: Floats | None = None
) -> Plot:
    """A charge against Vgs or Vds, at three values of the other."""
    traces = []
    for colour, through in enumerate(_three(device.sweep(1 - swept, device.top))):
        rows = device.sweep(swept, through)
        volts, label = device.bias[rows, swept], device.describe(through, swept)
        traces.append(Trace(volts, q[rows], label, "both" if simulated is None else "points", colour))
        if simulated is not None:
            traces.append(Trace(volts, simulated[rows], "", "line", colour))
    return Plot(title, f"{VOLTAGES[swept]} (V)", "charge (C)", traces)


def _by_frequency(
    device: ThreePort, name: str, label: str, swept: int, values: Floats, doubt: Mask | None = None
) -> Plot:
    """One sweep through the top bias, at three frequencies. Doubtful points are hollow."""
    rows, traces = device.sweep(swept, device.top), []
    for k in _three(np.arange(quasi_static_index(device.freq), len(device.freq))):
        symbols = ["circle-open" if doubt is not None and doubt[row, k] else "circle" for row in rows]
        extra = {"marker": {"symbol": symbols, "size": 7}}
        traces.append(
            Trace(device.bias[rows, swept], values[rows, k], _hertz(device, k), "both", extra=extra)
        )
    return Plot(f"{name}, {device.describe(device.top, swept)}", f"{VOLTAGES[swept]} (V)", label, traces)


def _complex_plot(
    title: str, freq: Floats, curves: Mapping[str, Complexes], label: str = "admittance (S)"
) -> Plot:
    traces = [
        Trace(freq, take(y), f"{part} {name}", "line" if part == "Im" else "dashed", k)
        for k, (name, y) in enumerate(curves.items())
        for part, take in PARTS
    ]
    return Plot(title, FREQUENCY, label, traces)


def _three(items: Indices) -> list[int]:
    """The first, the middle and the last."""
    return [int(item) for item in items[np.unique([0, len(items) // 2, len(items) - 1])]]


def _name(i: int, j: int) -> str:
    return TERMINALS[i] + TERMINALS[j]


def _hertz(device: ThreePort, k: int) -> str:
    return engineering(device.freq[k], "Hz")
