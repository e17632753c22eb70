"""The RF subcircuit's elements from the direct extraction, and its core's velocity and mobility."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from modelgen.constants import EPS_OX
from modelgen.data.dataset import Dataset
from modelgen.data.devices import Geometry
from modelgen.data.two_ports import TwoPort
from modelgen.errors import InputError
from modelgen.extract.mobility import GateSweep, effective_mobility, gate_capacitance
from modelgen.extract.rf import MOST_LINEAR_VD, gate_sweeps, resistances, velocity_study
from modelgen.extract.small_signal import LEAST_FREQUENCIES, Resistances
from modelgen.fit.seeds.failures import failed
from modelgen.metrics.conditions import SAME_TEMPERATURE
from modelgen.models.card import Card
from modelgen.models.family import Family

_OUTSIDE = 0.3
"""The share of the series resistance that starts outside the core. DC data cannot tell the two apart."""
_ALIKE = 0.05
"""Rs and Rd are taken as equal if they differ by less than this share of their sum."""
_NO_VELOCITY = "Jung's method needs two lengths in saturation, and a Cgs that rises with length"


def seed(card: Card, data: Dataset) -> Card:
    """The elements around the core."""
    nominal = [t for t in _nearest(data.two_ports, card.tnom) if len(t.freq) >= LEAST_FREQUENCIES]
    if not nominal:
        return failed(card, "Rg, Rs and Rd", f"their intercepts need {LEAST_FREQUENCIES} frequencies")
    shortest = min(nominal, key=lambda t: (t.geometry.l, -t.geometry.w))
    series, g = resistances(shortest, data.swapped), shortest.geometry
    sheet = g.finger / (12 * g.l)
    finger = series["rg"].value * g.nf * g.m
    rgsh = min(card.values["rgsh"], finger / sheet)
    rest = (finger - rgsh * sheet) / 2
    least, widths = least_resistance(card), 1e6 * g.w * g.m
    difference = widths * _asymmetry(series, bool(data.swapped))
    outside = _OUTSIDE * max(
        min(least, widths * (series["rs"].value + series["rd"].value)) - abs(difference), 0
    )
    return card.seeded(
        {"rgsh": rgsh, "rgcon": rest, "rgw": rest * g.finger, "rgvth": abs(card.values["vth0"])}
        | {
            "rdswx": outside,
            "rsdx": difference,
            "rdsw": card.values["rdsw"] - min(outside + abs(difference), least),
        }
    )


def _asymmetry(series: Resistances, has_swapped: bool) -> float:
    """Rs − Rd, if it is clear. Only the swapped structure gives Rs as surely as (2) gives Rd."""
    rs, rd = series["rs"], series["rd"]
    least = max(2 * math.hypot(*np.nan_to_num([rs.sigma, rd.sigma])), _ALIKE * (rs.value + rd.value))
    return rs.value - rd.value if has_swapped and abs(rs.value - rd.value) > least else 0.0


def least_resistance(card: Card) -> float:
    """How much of ``rdsw`` every bin can give up."""
    return min([card.values["rdsw"], *(card.at_size("rdsw", *size) for size in card.node_sizes if card.bins)])


def around(core: Card, family: Family, sizes: Iterable[Geometry]) -> Card:
    """The RF subcircuit of ``family`` around a plain card, with its own elements at their defaults."""
    card = Card.default(family, core.type, core.process.including(sizes), core.tnom)
    return replace(card.updated(core.values), vsat_law=core.vsat_law, bins=core.bins)


def folded_in(card: Card, core: Family) -> Card:
    """The plain card of an RF subcircuit, with the outer resistance and capacitance added to its own."""
    values = {name: value for name, value in card.values.items() if core.has(name)}
    values["rdsw"] += card.values["rdswx"] + abs(card.values["rsdx"])
    values["cgdo"] += (card.values["cgsx"] + card.values["cgdx"]) / 2
    return replace(card, family=core, values=values)


def seed_transport(card: Card, data: Dataset) -> Card:
    """For a core with no DC fit behind it: mobility after Lee and Yu, and the velocity after Jung."""
    sweeps = [sweep for _, sweep in gate_sweeps(_nearest(data.two_ports, card.tnom))]
    try:
        card = card.seeded(_mobility(card, sweeps))
    except InputError as error:
        failed(card, "the mobility's law", error.cause)
    study = velocity_study(data.two_ports, data.swapped, card.tnom)
    if study is None:
        return failed(card, "the saturation velocity", _NO_VELOCITY)
    return card.seeded({"vsat": float(study.veff[np.argmin(np.abs(study.temps - card.tnom))])})


def _mobility(card: Card, sweeps: Sequence[GateSweep]) -> dict[str, float]:
    if not sweeps:
        raise InputError("Lee and Yu's method needs gate sweeps of two lengths at low drain bias")
    if not (values := effective_mobility(sweeps).for_card(card.process.tox, field_has_vth(card))):
        raise InputError("the extracted law has no form in this model")
    return values


def seed_vsat_law(card: Card, data: Dataset) -> Card:
    """Both laws' shapes from Jung's velocities, scaled to the card's own vsat."""
    study = velocity_study(data.two_ports, data.swapped, card.tnom)
    if study is None or study.laws is None:
        several = len(_nearest(data.two_ports, card.tnom)) < len(data.two_ports)
        return failed(card, "the law of vsat", _NO_VELOCITY) if several else card
    laws = {name: value.value for name, value in study.laws.values.items()}
    vsat = card.at_size("vsat", card.process.lmin, card.process.wmin)
    values = {"at": laws["at"] / laws["vsat"] * min(vsat, card.values["vsat"])}
    if "bt" in laws:
        values |= {"bt": laws["bt"], "vsatfloor": laws["vsat0"] / laws["vsat_exp"]}
    return card.seeded(values)


def oxide_thickness(two_ports: Sequence[TwoPort]) -> float | None:
    """From the gate capacitance of the longest device in strong inversion, less its overlap when off."""
    linear = [t.biases(t.vd <= MOST_LINEAR_VD) for t in two_ports if np.sum(t.vd <= MOST_LINEAR_VD) > 1]
    if not linear:
        return None
    t = max(linear, key=lambda t: t.geometry.l)
    t = t.biases(np.array([np.argmin(t.vg), np.argmax(t.vg)]))
    off, on = gate_capacitance(t.freq, t.y[..., 0, 0])
    overlap = 2 * abs(float(np.median(t.y[0, :, 0, 1].imag / (2 * math.pi * t.freq))))
    area = t.geometry.w * t.geometry.l * t.geometry.m
    return EPS_OX * area / float(on - overlap) if on > 2 * max(off, overlap) else None


def field_has_vth(card: Card) -> bool:
    """Whether the card's mobility law has Vgst + 2·Vth, or nearly that, for its field."""
    options = card.family.definition.options
    return (options.get("level"), options.get("mobmod")) != (8, 2)


def _nearest(two_ports: Sequence[TwoPort], temp: float) -> list[TwoPort]:
    gap = min(abs(t.temp - temp) for t in two_ports)
    return [t for t in two_ports if abs(t.temp - temp) <= gap + SAME_TEMPERATURE]
