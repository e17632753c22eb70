"""Refining a card on three-port admittances, and seeding the RF subcircuit from them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from importlib.resources import files
from typing import TypeVar

import numpy as np

from modelgen.data.dataset import Dataset
from modelgen.data.devices import Device
from modelgen.data.settings import parse_toml
from modelgen.data.threeport import ThreePort
from modelgen.data.two_ports import RfDataset
from modelgen.errors import InputError
from modelgen.extract.threeport.matrix import G, without_series
from modelgen.extract.threeport.parasitics import estimate_gate_resistance, junctions, zero_bias_row
from modelgen.extract.threeport.thesis import is_off
from modelgen.fit.constraints import Constraints
from modelgen.fit.coverage import is_at
from modelgen.fit.outcome import CardFit
from modelgen.fit.recipe import Recipe, Stage
from modelgen.fit.rf import current_device, rf_family
from modelgen.fit.stages import Fitter, Progress
from modelgen.fit.targets.threeport import ThreePortDataset, has_subcircuit
from modelgen.library.writer import card_dut
from modelgen.models.card import Card
from modelgen.models.family import Family
from modelgen.spice.ac import AcSweeps, simulate_ac
from modelgen.spice.pool import Pool

_Value = TypeVar("_Value")
_NEAREST_DEVICES = 3
_OUTSIDE = 0.1
"""The share of the series resistance that starts outside the core."""
_BIASES_OF_A_TWO_PORT = 10
_SLOW = 1e6
"""A frequency at which no resistance hides a capacitance."""
_JUNCTION_DENSITIES = ("cj", "cjs", "cjsw", "cjsws")


@dataclass(frozen=True)
class Refiner:
    """What refining the cards of one polarity shares. ``constraints`` are that polarity's."""

    pool: Pool
    measured: ThreePort
    data: Dataset
    constraints: Constraints
    progress: Progress | None = None

    def refine(self, fit: CardFit) -> CardFit:
        """A plain card's capacitances, or the whole of an RF subcircuit."""
        card, own = fit.card, self.data.of(fit.card.polarity)
        stored = own.two_ports if isinstance(own, RfDataset) and has_subcircuit(card) else ()
        two_ports = tuple(t for t in stored if t.polarity is card.polarity)
        devices = (*map(current_device, two_ports), *self._anchors(own.devices, card))
        data = ThreePortDataset(devices=devices, two_ports=two_ports, three_port=self.measured)
        limits = Constraints(_known(self.constraints.fix, card), _known(self.constraints.bound, card))
        stages = [_adapted(stage, card, bool(two_ports)) for stage in _stages(card)]
        return Fitter(data, card, self.pool, limits, self.progress).run(
            stages, replace(fit, card=limits.apply(card))
        )

    def subcircuit(self, core: Card) -> Card:
        """The RF subcircuit around a plain card, with its elements at their defaults."""
        size, process = self.measured.size, core.process
        process = replace(
            process,
            lmin=min(process.lmin, size.l),
            lmax=max(process.lmax, size.l),
            wmin=min(process.wmin, size.finger),
            wmax=max(process.wmax, size.finger),
        )
        card = Card.default(subcircuit_family(core.family), core.polarity, process, core.tnom).updated(
            core.values
        )
        outside = _OUTSIDE * core.at_size("rdsw", size.l, size.finger)
        card = card.seeded({"rdswx": outside, "rdsw": core.values["rdsw"] - outside})
        return replace(card, vsat_law=core.vsat_law)

    def seeds(self, card: Card) -> dict[str, float]:
        """The values that give the measured junctions and, in a subcircuit, gate and substrate resistance.

        What the user has fixed or seeded is left out.
        """
        device, size = self.measured, self.measured.size
        found = self._gate(card) if has_subcircuit(card) else {}
        if (row := zero_bias_row(device.bias, is_off(device.y, device.freq))) is not None:
            wanted = junctions(without_series(device.y[[row]], device.resistances), device.freq)
            found |= {"rsubw": float(wanted.rsub[0]) * size.w * size.m, "rsubf": 0.0}
            found |= self._densities(card, row, float(wanted.cjd[0] + wanted.cjs[0]))
        given = {*self.constraints.fix, *self.constraints.seed}
        return {n: v for n, v in _known(found, card).items() if n not in given and 0 <= v < math.inf}

    def _gate(self, card: Card) -> dict[str, float]:
        """One size cannot tell the sheet (4.11) from the contacts, so the contacts take what is left."""
        device, size = self.measured, self.measured.size
        rg = estimate_gate_resistance(device.bias, device.freq, device.y) or device.resistances[G]
        finger, squares = rg * size.nf * size.m, size.finger / (12 * size.l)
        sheet = min(card.values["rgsh"], finger / squares)
        return {"rgsh": sheet, "rgcon": max(finger - sheet * squares, 0.0), "rgw": 0.0} if rg else {}

    def _densities(self, card: Card, row: int, capacitance: float) -> dict[str, float]:
        """Bottom and sidewall scaled together. Doubling them shows what the card's junctions alone hold."""
        device = self.measured
        own = {name: card.values[name] for name in _JUNCTION_DENSITIES if name in card.values}
        sweeps = [AcSweeps(device.size, device.temp, device.bench_bias[[row]], np.array([_SLOW]))]
        once, twice = (
            simulate_ac(self.pool, card_dut(card.updated({n: k * v for n, v in own.items()})), sweeps, "b")[0]
            for k in (1, 2)
        )
        held = float((twice - once).imag.item()) / (2 * math.pi * _SLOW)
        return {name: value * capacitance / held for name, value in own.items()} if held > 0 else {}

    def _anchors(self, devices: Sequence[Device], card: Card) -> list[Device]:
        """The I-V devices nearest to the measured size, and to each corner of the card's range."""
        nominal, size, p = [d for d in devices if is_at(d.temp, card.tnom)], self.measured.size, card.process

        def nearest(l: float, finger: float, count: int) -> list[Device]:
            def distance(d: Device) -> float:
                return math.hypot(math.log(d.geometry.l / l), math.log(d.geometry.finger / finger) / 2)

            return sorted(nominal, key=distance)[:count]

        corners = [d for l in (p.lmin, p.lmax) for w in (p.wmin, p.wmax) for d in nearest(l, w, 1)]
        return list(dict.fromkeys([*nearest(size.l, size.finger, _NEAREST_DEVICES), *corners]))


def subcircuit_family(core: Family) -> Family:
    family = rf_family(core)
    if family is None:
        raise InputError(f"{core.definition.title} has no RF subcircuit; use bsim3 or bsim4", "--three-port")
    return family


def _stages(card: Card) -> list[Stage]:
    name = "threeport_rf.toml" if has_subcircuit(card) else "threeport_core.toml"
    return parse_toml((files("modelgen.models") / "recipes" / name).read_text("utf-8"), Recipe, name).stage


def _adapted(stage: Stage, card: Card, two_ports: bool) -> Stage:
    """A parameter's size terms are freed with it, since only then do its bounds hold at every size."""
    scaled = {base for term, (_, base) in card.family.size_terms.items() if card.values.get(term)}
    update: dict[str, object] = {
        "free": [name for name in stage.free if name in card.parameters and name not in scaled],
        "sized": [name for name in stage.free if name in scaled],
    }
    if two_ports:  # Their target brings the I-V curves with it.
        update |= {"targets": ["threeport", "sparams"], "points": _BIASES_OF_A_TWO_PORT}
    return stage.model_copy(update=update)


def _known(values: Mapping[str, _Value], card: Card) -> dict[str, _Value]:
    return {n: v for n, v in values.items() if n in card.parameters or n in card.family.size_terms}
