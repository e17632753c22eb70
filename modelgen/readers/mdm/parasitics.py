"""The C-V and junction set-ups of MDM files: which pins were joined, and what bias each had."""

import re

import numpy as np

from modelgen.arrays import Floats
from modelgen.data.devices import Geometry, Polarity
from modelgen.data.parasitics import CvCurve, DiodeCurve
from modelgen.errors import InputError
from modelgen.readers.mdm.header import unused_notices
from modelgen.readers.mdm.syntax import Block, Mdm

_PINS = "gdsb"
_CLEAR_CURRENT = 1e-6
_LARGEST_CAPACITANCE = 1e-3


def capacitance_names(mdm: Mdm) -> list[str]:
    """The outputs that are capacitances between a transistor's pins."""
    return [
        name
        for name, words in mdm.outputs.items()
        if len(words) >= 3 and words[0].upper() == "C" and {words[1].lower(), words[2].lower()} < set(_PINS)
    ]


def junction_pin(mdm: Mdm) -> str | None:
    """The pin, d or s, if the file holds nothing but the current of that junction."""
    swept = next(iter(mdm.blocks[0].columns), "")
    if set(mdm.outputs) == {"ib"} and swept in ("vd", "vs"):
        return swept[1]
    held = {name for name in mdm.inputs if name in ("vg", "vd", "vs")}
    is_diode = "di" in mdm.values.get("MASTER_SETUP_TYPE", "").lower() or "diode" in mdm.path.name.lower()
    if is_diode and list(mdm.outputs) in (["ib"], ["id"], ["is"]) and held in ({"vd"}, {"vs"}):
        return held.pop()[1]
    return None


def cv_curves(mdm: Mdm, polarity: Polarity, geometry: Geometry, temp: float) -> list[CvCurve]:
    """A curve for each capacitance and block, in ascending order of the gate (or else the body) voltage."""
    curves = []
    for name in capacitance_names(mdm):
        high, low = _groups(mdm, name)
        for block in mdm.blocks:
            pins = _potentials(mdm, block, (high, low))
            if (high, low) == ("g", "b") and not {"vd", "vs"} & set(mdm.inputs):
                pins["d"] = pins["s"] = pins["b"]  # A capacitor: only Vgb counts.
            vg, vd, vb = (polarity.sign * (pins[pin] - pins["s"]) + 0.0 for pin in "gdb")
            order = np.lexsort((vd, vb, vg))
            values = block.values(name, mdm.path)[order]
            if np.abs(values).max() > _LARGEST_CAPACITANCE:
                cause = f"{name} = {np.abs(values).max():g} F is not credible; MDM holds farads"
                raise InputError(cause, mdm.path, block.line)
            # Under a drain bias, the capacitance depends on which side the meter drives.
            sides = (low, high) if np.any(vd) and high == "g" and _gate_is_low(mdm, name) else (high, low)
            curves.append(
                CvCurve(polarity, geometry, temp, *sides, vg[order], vd[order], vb[order], values, mdm.path)
            )
    return curves


def diode_curves(mdm: Mdm, polarity: Polarity, geometry: Geometry, temp: float) -> list[DiodeCurve]:
    """A curve for each block, in ascending order of the forward voltage."""
    pin, name = junction_pin(mdm), next(iter(mdm.outputs))
    area, perimeter = (geometry.ad, geometry.pd) if pin == "d" else (geometry.as_, geometry.ps)
    if not area or perimeter is None:
        raise InputError(f"gives no junction area and perimeter (a{pin} and p{pin})", mdm.path)
    # Whatever it is called, a current flows into the pin that its instrument drives.
    instrument = mdm.outputs[name][3:4]
    into_junction = name != "ib" or (bool(instrument) and instrument == mdm.inputs.get(f"v{pin}", [])[3:4])
    curves = []
    for block in mdm.blocks:
        pins = _potentials(mdm, block, ())
        voltage = polarity.sign * (pins["b"] - pins[pin or "d"]) + 0.0
        current = (-1 if into_junction else 1) * polarity.sign * block.values(name, mdm.path)
        peak = np.argmax(np.abs(current))
        if abs(current[peak]) > _CLEAR_CURRENT and current[peak] * voltage[peak] < 0:
            current = -current
        order = np.argsort(voltage, kind="stable")
        sizes = geometry.m * area, geometry.m * perimeter
        curves.append(DiodeCurve(polarity, *sizes, temp, voltage[order], current[order], mdm.path))
    return curves


def parasitic_notices(mdm: Mdm) -> list[str]:
    """What a C-V or junction file states that was not used."""
    voltages = [name for name in mdm.inputs if _span(mdm, name)[0]]
    return unused_notices(mdm, [*voltages, *(capacitance_names(mdm) or mdm.outputs)])


def _groups(mdm: Mdm, name: str) -> tuple[str, str]:
    """The pins on each side of the meter. The gate, or else the body, comes first.

    The header has room for one pin a side, so pins that were joined show only in a comment such as
    "G-High, S/D+B-Low", or in a name such as ``cg_sdb``.
    """
    high, low = (word.lower() for word in mdm.outputs[name][1:3])
    if "g" not in (high, low):
        return ("b", high if low == "b" else low) if "b" in (high, low) else ("d", "s")
    named = re.fullmatch(r"c_?([gdsb]+)_([gdsb]+)|cg([dsb]{2,3})", name)
    joined = "".join(_stated_sides(mdm)) or (named[0] if named else "")
    joined = {"cgg": "dsb", "cgc": "ds"}.get(name, joined) + high + low
    return "g", "".join(pin for pin in "dsb" if pin in joined)


def _stated_sides(mdm: Mdm) -> list[str]:
    """The high and the low side as the comment gives them; nothing unless it gives both."""
    comment = mdm.values.get("COMMENT", "").lower()
    stated = [re.search(rf"\b([gdsb](?:[/+][gdsb])*)[- ]{side}\b", comment) for side in ("high", "low")]
    return [match[1] for match in stated if match] if all(stated) else []


def _gate_is_low(mdm: Mdm, name: str) -> bool:
    return "g" in (_stated_sides(mdm) or mdm.outputs[name][1:3])[1].lower()


def _potentials(mdm: Mdm, block: Block, groups: tuple[str, ...]) -> dict[str, Floats]:
    """Each pin's voltage. A source between two pins grounds the second.

    Joined pins move together, unless the sources show that they were joined for the signal alone.
    """
    size = block.size
    pins = {pin: np.zeros(size) for pin in _PINS}
    spans = {name: span for name in mdm.inputs if (span := _span(mdm, name))[0]}
    present = [name for name in spans if name in (*block.fixed, *block.texts, *block.columns)]
    grounded = {spans[name][0]: block.values(name, mdm.path) for name in present if not spans[name][1]}
    driven = {spans[name][0] for name in present}
    swept = {spans[name][0] for name in present if np.ptp(block.values(name, mdm.path))}
    gate_held_on = "g" not in swept and np.any(grounded.get("g", 0.0))
    for name in sorted(present, key=lambda name: (spans[name][0] in swept, name)):
        pin, reference = spans[name]
        group = next((group for group in groups if pin in group), pin)
        if pin not in swept or gate_held_on:
            # Moving all the other pins at once would only shift the gate's sweep.
            group = pin if group == "dsb" else pin + "".join(set(group) - driven)
        for joined in group:
            pins[joined] = block.values(name, mdm.path) + grounded.get(reference, 0.0)
    return pins


def _span(mdm: Mdm, name: str) -> tuple[str, str]:
    """The pin that an input drives, and the pin that it is taken from; empty for none."""
    kind, plus, minus = (word.lower() for word in [*mdm.inputs[name], "", "", ""][:3])
    pins = tuple(_PINS)
    # Against ground, go by the name: the node column is often left as the set-up's template had it.
    pin = name[1] if minus not in pins and name in ("vg", "vd", "vs", "vb") else plus
    return pin if kind == "v" and pin in pins else "", minus if minus in pins else ""
