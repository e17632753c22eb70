"""Capacitances and junction leakage by direct extraction, or else typical ones for the process."""

import math
from collections.abc import Iterable
from dataclasses import astuple

import numpy as np

from modelgen.constants import EPS_OX, ROOM
from modelgen.data.dataset import Dataset
from modelgen.data.devices import Geometry
from modelgen.extract.gate import fringe, gate_edge, is_junction, oxide_thickness
from modelgen.extract.junction import Depletion, Leakage, split_capacitance, split_leakage
from modelgen.models.card import Card

_BOTTOM = (("cj", "cjs"), ("pb", "pbs"), ("mj", "mjs"), ("tcj",), ("tpb",))
_SIDEWALL = (("cjsw", "cjsws"), ("pbsw", "pbsws"), ("mjsw", "mjsws"), ("tcjsw",), ("tpbsw",))
_LEAKAGE = (("js", "jss"), ("jsw", "jsws"), ("nj", "njs"), ("xti", "xtis"))
"""The names in BSIM3 and BSIM4, in the order of the fields of ``Depletion`` and ``Leakage``."""

_TYPICAL = {"pbsw": 0.8, "jsw": 1e-13, "nj": 1.0, "xti": 3.0} | dict.fromkeys(
    ("tcj", "tpb", "tcjsw", "tpbsw"), 0.0
)
"""For a family that lacks them."""
_OVERLAP = 6
_DIFFUSION = 130
"""Typical lengths in oxide thicknesses, which hold even if no short device was measured."""


def measured_tox(data: Dataset) -> float | None:
    """The oxide thickness that one device type's gate C-V curves give, if they give one."""
    return oxide_thickness(data.capacitances)


def seed(card: Card, data: Dataset) -> Card:
    edge = _gate_edge(card, data)
    if "cf" not in card.values:  # The overlap is then the whole edge.
        edge["cgdo"] += edge["cgdl"] + edge["cf"]
    return _junctions(card.seeded(edge | {"ldiff": _diffusion_length(card, data)}), data)


def _gate_edge(card: Card, data: Dataset) -> dict[str, float]:
    tox = card.process.tox
    length = min(_OVERLAP * tox, 0.15 * card.process.lmin)
    edge = gate_edge(data.capacitances)
    if edge is None:
        overlap = EPS_OX / tox * length
        return {"dlc": length, "cgdo": 0.75 * overlap, "cgdl": 0.25 * overlap, "cf": fringe(tox)}
    # Only the sum of overlap and fringe can be measured.
    outer = min(fringe(tox), edge.fixed / 2)
    lost = length if edge.lost_length is None else edge.lost_length
    return {"dlc": lost, "cgdo": edge.fixed - outer, "cgdl": edge.depleting, "cf": outer}


def _diffusion_length(card: Card, data: Dataset) -> float:
    """From the drain areas of the wider devices: a narrow one's contact is wider than its channel."""
    known = [device.geometry for device in data.devices if device.geometry.ad]
    if not known:
        return min(card.values["ldiff"], _DIFFUSION * card.process.tox)
    middle = np.median([geometry.finger for geometry in known])
    return float(np.median([_drain_length(geometry) for geometry in known if geometry.finger >= middle]))


def _drain_length(geometry: Geometry) -> float:
    return (geometry.ad or 0.0) / (geometry.finger * math.ceil(geometry.nf / 2))


def _junctions(card: Card, data: Dataset) -> Card:
    def held(rows: Iterable[tuple[str, ...]]) -> list[str]:
        return [next((name for name in names if name in card.values), names[0]) for names in rows]

    known = _TYPICAL | dict(card.values)

    bottom, sidewall, leakage = held(_BOTTOM), held(_SIDEWALL), held(_LEAKAGE)
    curves = [curve for curve in data.capacitances if is_junction(curve)]
    typical = (Depletion(*(known[name] for name in names)) for names in (bottom, sidewall))
    parts = split_capacitance(curves, card.tnom, *typical)
    # The typical currents hold at room temperature. At 77 K they are nearly 60 decades smaller.
    law = split_leakage(data.diodes, ROOM, Leakage(*(known[name] for name in leakage)))
    law = law.restated(ROOM, card.tnom)
    values = (value for found in (*parts, law) for value in astuple(found))
    return card.seeded(dict(zip([*bottom, *sidewall, *leakage], values, strict=True)))
