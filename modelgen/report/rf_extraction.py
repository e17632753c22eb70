"""The findings of the direct RF methods, with the papers' diagnostic plots."""

from collections.abc import Sequence

import numpy as np

from modelgen.arrays import Floats
from modelgen.constants import ZERO_CELSIUS
from modelgen.data.two_ports import TwoPort
from modelgen.extract.mobility import Mobility
from modelgen.extract.result import Extracted, Value
from modelgen.extract.rf import Circuit, VelocityStudy
from modelgen.extract.small_signal import ELEMENTS, Resistances
from modelgen.report.rf import gain_plots, network_plots, velocity_plot
from modelgen.results.blocks import Plot, Section, Table, Trace
from modelgen.results.extraction import Finding

_ARMS = {"rd": "Re(Z22 − Z12)", "rg": "Re(Z11 − Z12)", "rs": "source arm"}
_LINES_SHOWN = 6


def circuit_finding(shown: Circuit, every: Sequence[Circuit]) -> Finding:
    """One device: its circuit at one bias in full, and a table of ``every`` bias."""
    t, intrinsic = shown.two_port, shown.intrinsic
    extracted = Extracted(
        {**shown.resistances.values, **intrinsic.values}, (*shown.resistances.warnings, *intrinsic.warnings)
    )
    elements = [
        Plot(
            name,
            "frequency (Hz)",
            f"{name} ({unit})",
            [
                Trace(t.freq, intrinsic.against_frequency[name], "", "points", 0),
                Trace(t.freq[[0, -1]], np.full(2, intrinsic[name].value), colour=0),
            ],
        )
        for name, (unit, _) in ELEMENTS.items()
    ]
    columns = {
        "vg": t.polarity.sign * t.vg,
        "vd": t.polarity.sign * t.vd,
        "vb": t.polarity.sign * t.bias[:, 2],
    }
    columns |= {name: np.array([c.intrinsic[name].value for c in every]) for name in intrinsic.values}
    blocks: list[Table | Plot | Section] = [
        _intercept_plot(shown.resistances),
        *elements,
        *gain_plots(t),
        Section(
            "The circuit against the measurement",
            network_plots(t.freq, {t.bias_label(shown.row): (t.y[shown.row], intrinsic.y)}),
            folded=True,
        ),
        Section("Every bias, in SI units", [Table(list(columns), np.c_[*columns.values()].tolist())], True),
    ]
    details = {
        **_conditions(t),
        "bias": {k: columns[k][shown.row] for k in ("vg", "vd", "vb")},
        "biases": columns,
    }
    return Finding(f"{t.label}, {t.bias_label(shown.row)}", extracted, blocks, details)


def velocity_finding(study: VelocityStudy) -> Finding:
    """Jung's figures 2 to 5."""
    first = study.circuits[0].two_port
    shortest = [c for c in study.circuits if c.two_port.geometry.l == first.geometry.l]
    labels = [f"{temp - ZERO_CELSIUS:.4g} °C" for temp in study.temps]
    values = {
        f"veff at {label}": velocity["veff"] for label, velocity in zip(labels, study.velocities, strict=True)
    }
    values |= study.laws.values if study.laws else {}
    lines = [
        trace
        for k, (label, v) in enumerate(zip(labels, study.velocities, strict=True))
        for trace in (Trace(v.lengths, v.cgs, label, "points", k), Trace(v.lengths, v.line, colour=k))
    ]
    flatness = [
        Plot(
            f"{name} of the shortest device",
            "frequency (Hz)",
            f"{name} ({ELEMENTS[name][0]})",
            [
                Trace(c.two_port.freq, c.intrinsic.against_frequency[name], c.two_port.label, "both")
                for c in shortest
            ],
        )
        for name in ("gmi", "cgs")
    ]
    speeds = np.concatenate([velocity.by_length for velocity in study.velocities])
    rows = [
        [
            c.two_port.label,
            c.two_port.bias_label(c.row),
            c.intrinsic["gmi"].value,
            c.intrinsic["cgs"].value,
            v,
        ]
        for c, v in zip(study.circuits, speeds, strict=True)
    ]
    blocks: list[Table | Plot] = [
        velocity_plot(study),
        Plot("Cgs against length: the slope is K", "L (m)", "Cgs/W (F/m)", lines),
        *flatness,
        Table(["device", "bias", "gmi (S)", "Cgs (F)", "veff (m/s)"], rows),
    ]
    details = {
        "polarity": first.polarity.value,
        "tnom": study.laws and study.laws.tnom,
        "temps": study.temps,
        "veff": study.veff,
        "k": [velocity["k"].value for velocity in study.velocities],
    }
    extracted = Extracted(values, (*study.warnings, *(study.laws.warnings if study.laws else ())))
    return Finding(f"{first.type.title} carrier velocity", extracted, blocks, details)


def mobility_finding(two_port: TwoPort, found: Mobility, tox: float) -> Finding:
    """Lee and Yu's figures 1 to 5, and the card's values under both forms of BSIM's field."""
    values = {**found.values, "tox": Value(tox, unit="m", meaning="oxide thickness of the card values")}
    forms = {"mobmod2": "BSIM3 with mobmod=2", "mobmod1": "BSIM3 with mobmod=1, BSIM4 with mobmod=0"}
    units = {"u0": "m²/Vs", "ua": "m/V", "ub": "(m/V)²"}
    for key, meaning in forms.items():
        card = found.for_card(tox, with_vth=key == "mobmod1")
        values |= {f"{name}_{key}": Value(v, unit=units[name], meaning=meaning) for name, v in card.items()}
    x, over = found.overdrive, "Vgs − Vth (V)"

    def against_length(title: str, label: str, table: Floats) -> Plot:
        traces = []
        for k, n in enumerate(np.linspace(0, len(x) - 1, _LINES_SHOWN).astype(int)):
            line = np.polyval(np.polyfit(found.lengths, table[:, n], 1), found.lengths)
            traces += [
                Trace(found.lengths, table[:, n], f"{x[n]:.2f} V", "points", k),
                Trace(found.lengths, line, colour=k),
            ]
        return Plot(title, "mask length (m)", label, traces)

    plots = [
        Plot(
            "Effective mobility",
            over,
            "μeff (cm²/Vs)",
            [
                Trace(x, 1e4 * found.mobility, "1/(A·C)", "points", 0),
                Trace(x, 1e4 * found.law, "law", colour=0),
            ],
        ),
        against_length("Total resistance: the slope is A", "Rtot·W (Ω m)", found.resistance),
        against_length("Gate charge: the slope is C", "qgt/W (C/m)", found.charge),
        Plot("Slope A", over, "A·W (Ω)", [Trace(x, found.a, style="both")]),
        Plot("Slope C", over, "C/W (C/m²)", [Trace(x, found.c, style="both")]),
    ]
    arrays = {
        "lengths": found.lengths,
        "overdrive": x,
        "mobility": found.mobility,
        "a": found.a,
        "c": found.c,
    }
    title = f"{two_port.type.title} mobility at {two_port.temp - ZERO_CELSIUS:.4g} °C"
    details = {"polarity": two_port.polarity.value, "temp": two_port.temp, **arrays}
    return Finding(title, Extracted(values, found.warnings), plots, details)


def _intercept_plot(resistances: Resistances) -> Plot:
    traces = []
    for k, (name, arm) in enumerate(_ARMS.items()):
        line = resistances.lines[name]
        ends = np.array([0, line.x.max()])
        traces.append(Trace(line.x, line.real, f"{name}: {arm}", "points", k))
        traces.append(Trace(ends, line.resistance + line.slope * ends, colour=k))
    return Plot("Resistances: the intercepts", "1/(ω² + ω0²) (s²)", "Ω", traces)


def _conditions(t: TwoPort) -> dict[str, object]:
    size = {name: getattr(t.size, name) for name in ("w", "l", "nf", "m")} if t.size else {}
    return {"polarity": t.polarity.value, **size, "temp": t.temp, "files": t.files}
