"""What a stage with rings or specs compares each card of one device type with."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from modelgen.data.dataset import Dataset
from modelgen.data.specs import Spec
from modelgen.fit.rf import current_device
from modelgen.fit.stages import free_parameters
from modelgen.library.writer import card_symbol
from modelgen.metrics.conditions import is_at
from modelgen.models.card import Card
from modelgen.models.recipe import Stage
from modelgen.targets.base import Fittable
from modelgen.targets.kinds import build_targets
from modelgen.targets.spec import SpecTarget

_NETWORKS = ("sparams", "threeport")
_NETWORK_BIASES = 6
_NEARLY_NOMINAL = 15.0
"""In K. A table's coolest column, such as 30 °C, stands for a nominal temperature this near."""


def stage_specs(stage: Stage, specs: Sequence[Spec], tnom: float) -> list[Spec]:
    own = [
        s
        for s in specs
        if "spec" in stage.targets and (s.quantity in stage.quantities or not stage.quantities)
    ]
    nominal = min((s.temp for s in own), key=lambda temp: abs(temp - tnom), default=tnom)
    nominal = nominal if abs(nominal - tnom) <= _NEARLY_NOMINAL else tnom
    wanted = {"all": (True, False), "nominal": (True,), "others": (False,)}[stage.temperatures]
    return [spec for spec in own if is_at(spec.temp, nominal) in wanted]


def card_for(spec: Spec, cards: Sequence[Card]) -> Card:
    """As in ``verify``, fT is that of the RF subcircuit if there is one."""
    rf = next((card for card in cards if card.family.is_rf), None)
    return rf if rf and spec.quantity == "ft" else _nearest(cards, spec.temp)


def spec_targets(specs: Sequence[Spec], cards: Sequence[Card]) -> Iterator[tuple[int, list[SpecTarget]]]:
    """By card."""
    for k, card in enumerate(cards):
        if own := [spec for spec in specs if card_for(spec, cards) is card]:
            yield k, [SpecTarget(spec, card_symbol(card), card.process.vdd) for spec in own]


def curve_targets(stage: Stage, data: Dataset, cards: Sequence[Card]) -> Iterator[tuple[int, list[Fittable]]]:
    """By card. Networks go to the RF subcircuit, other curves to the plain card of their temperature."""
    kinds = [kind for kind in stage.targets if kind not in ("ring", "spec")]
    for k, card in enumerate(cards):
        own = stage.changed(targets=[kind for kind in kinds if (kind in _NETWORKS) == card.family.is_rf])
        if card.family.is_rf:
            own = own.changed(points=min(stage.points, _NETWORK_BIASES))
            share = replace(data, devices=tuple(map(current_device, data.two_ports)))
        else:
            share = replace(
                data,
                devices=tuple(d for d in data.devices if _nearest(cards, d.temp) is card),
                capacitances=tuple(c for c in data.capacitances if _nearest(cards, c.temp) is card),
                diodes=tuple(d for d in data.diodes if _nearest(cards, d.temp) is card),
            )
        if targets := build_targets(own, share, card):
            yield k, targets


def joint_free(
    stage: Stage, data: Dataset, specs: Sequence[Spec], card: Card, fixed: Collection[str]
) -> list[str]:
    """As ``free_parameters``, with each spec's size and temperature counted as measured."""
    devices = data.devices or tuple(map(current_device, data.two_ports))
    like = min(devices, key=lambda device: abs(device.temp - card.tnom))
    stand_ins = (replace(like, geometry=spec.geometry, temp=spec.temp) for spec in specs)
    everywhere = stage.changed(temperatures="all") if stage.temperatures == "others" else stage
    return free_parameters(everywhere, replace(data, devices=(*devices, *stand_ins)), card, fixed)


def _nearest(cards: Sequence[Card], temp: float) -> Card:
    return min((card for card in cards if not card.family.is_rf), key=lambda card: abs(card.tnom - temp))
