"""A netlist for stock ngspice that works one figure out from a few operating points.

It shares no code with the benches, so it is a second opinion as well as something to send to a kit's authors.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from modelgen.constants import ZERO_CELSIUS
from modelgen.data.devices import Geometry
from modelgen.library.bench_text import for_circuit
from modelgen.library.dut import Dut
from modelgen.metrics.threshold import threshold_current
from modelgen.resources import render, spice_number

Quantity = Literal["id", "vth", "capacitance", "ft", "rg"]

FREQUENCY = 1e8
"""Of fT and the gate resistance."""
_METER_FREQUENCY = 1e5
_VTH_STEP = 2e-3
_TITLES = {"id": "Id", "vth": "Vth", "capacitance": "capacitance", "ft": "fT", "rg": "Re(1/Y11)"}


@dataclass(frozen=True, eq=False)
class Probe:
    """One quantity of one transistor. ``bias`` is vd, vg, vb, signed as in ``devices``."""

    dut: Dut
    geometry: Geometry
    temp: float
    bias: Sequence[float]
    quantity: Quantity = "id"
    high: str = "g"
    low: str = ""
    """With ``high``, the pins of a capacitance meter."""
    gates: tuple[float, float] = (0.0, 0.0)
    """Where to look for Vth."""
    share: float = 1.0
    """Of the usual current at which Vth is read."""
    corner: str = ""


@dataclass(frozen=True, eq=False)
class Witness:
    """``formula`` gives the figure from y0, y1..., the probes' values in SI units."""

    probes: Sequence[Probe]
    formula: str = "y0"
    curve: tuple[str, float, float, float] | None = None
    """A sweep of the first probe to print too: the pin, start, stop and step."""
    redraw: bool = False
    """Load the library anew for each probe."""


def witness_netlist(witness: Witness, comments: Sequence[str], osdi: Sequence[Path] = ()) -> str:
    """It prints a line ``figure = VALUE``."""
    probes, sign = witness.probes, witness.probes[0].dut.symbol.polarity.sign
    instances = [p.dut.symbol.instance(f"_{k}", _nodes(k), p.geometry) for k, p in enumerate(probes)]
    texts = [p.dut.library(p.temp) for p in probes]
    library = for_circuit(texts[0], "\n".join(instances))
    if len(set(texts)) > 1:
        # Two sections define the same names, so each goes inside a subcircuit of its own.
        lines = [line for line in texts[0].split("\n") if line.startswith(".option")]
        for k, (text, instance) in enumerate(zip(texts, instances, strict=True)):
            inner = [
                line for line in for_circuit(text, instance).split("\n") if not line.startswith(".option")
            ]
            lines += [f".subckt probe{k} {_nodes(k)}", *inner, instance, ".ends"]
        library, instances = "\n".join(lines), [f"x{k} {_nodes(k)} probe{k}" for k in range(len(probes))]
    placed = [
        {
            "title": _title(probe),
            "temp": probe.temp,
            "instance": instance,
            "sources": [
                f"v{pin}_{k} {pin}_{k} 0 dc {sign * volts + 0.0:.12g}"
                + " ac 1" * (pin in probe.high and probe.quantity not in ("id", "vth"))
                for pin, volts in zip("dgbs", (*probe.bias, 0.0), strict=True)
            ],
            "commands": _commands(probe, k, sign),
        }
        for k, (probe, instance) in enumerate(zip(probes, instances, strict=True))
    ]
    pin, *volts = witness.curve or ("",)
    return render(
        "netlists",
        "witness.cir.j2",
        comments=comments,
        probes=placed,
        osdi=osdi,
        sign=sign,
        curve=pin and " ".join([f"v{pin}_0", *(spice_number(sign * float(v) + 0.0) for v in volts)]),
        redraw=witness.redraw,
        formula=witness.formula,
        library=library.strip(),
    )


def _nodes(k: int) -> str:
    return " ".join(f"{pin}_{k}" for pin in "dgsb")


def _title(probe: Probe) -> str:
    size = f"W/L {probe.geometry.label} um"
    return f"{_TITLES[probe.quantity]} of {size} at {probe.temp - ZERO_CELSIUS:.5g} C {probe.corner}".strip()


def _commands(probe: Probe, k: int, sign: int) -> list[str]:
    drain, gate = f"i(vd_{k})", f"i(vg_{k})"
    frequency = _METER_FREQUENCY if probe.quantity == "capacitance" else FREQUENCY
    small_signal, omega = f"ac lin 1 {frequency:g} {frequency:g}", 2 * math.pi * frequency
    match probe.quantity:
        case "id":
            return ["op", f"let y{k} = {-sign}*{drain}"]
        case "vth":
            sweep = " ".join(spice_number(sign * volts) for volts in (*probe.gates, _VTH_STEP))
            level = probe.share * threshold_current(probe.dut.symbol.polarity, probe.geometry)
            return [
                f"dc vg_{k} {sweep}",
                f"let current = {-sign}*{drain}",
                f"meas dc crossing when current={spice_number(level)} cross=last",
                f"let y{k} = {sign}*crossing",
            ]
        case "capacitance":
            meters = "+".join(f"i(v{pin}_{k})" for pin in probe.low)
            return [small_signal, f"let y{k} = imag({meters})/{omega:.12g}"]
        case "ft":
            return [small_signal, f"let y{k} = {frequency:g}*real({drain})/imag({gate})"]
        case "rg":
            return [small_signal, f"let y{k} = -real(1/{gate})"]
