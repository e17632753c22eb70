"""Refining the cards of one device type on its three-port admittances."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from modelgen.data.dataset import Dataset
from modelgen.data.devices import Device, DeviceType, Geometry
from modelgen.data.three_ports import ThreePort
from modelgen.errors import InputError
from modelgen.fit.outcome import CardFit
from modelgen.fit.rf import current_device
from modelgen.fit.seeds.threeport import measured_values, new_subcircuit
from modelgen.fit.stages import Fitter
from modelgen.library.writer import card_dut
from modelgen.metrics.conditions import is_at
from modelgen.models.card import Card
from modelgen.models.family import Family
from modelgen.models.recipe import Stage, stages_of
from modelgen.targets.threeport import ThreePortComparison, compare_three_port

_NEAREST_DEVICES = 3
_BIASES_OF_A_TWO_PORT = 10


@dataclass(frozen=True)
class Refinement:
    """The cards after the three-port stages, and how they got there."""

    core: CardFit | None
    rf: CardFit
    steps: Mapping[str, ThreePortComparison]
    """After each step, by such names as "nfet_rf seeded"."""
    seeds: Mapping[str, float]
    """The values that the RF subcircuit took straight from the matrix."""


def check_three_port(measured: ThreePort, family: Family, types: Sequence[DeviceType]) -> None:
    """Refuse what ``refine`` could not use, so that a run can stop before its long work."""
    if family.rf is None:
        raise InputError(f"{family.title} has no RF subcircuit; use bsim3 or bsim4", "--three-port")
    if measured.type not in types:
        others = ", ".join(kind.name for kind in types if kind.polarity is measured.polarity)
        advice = f"; name its type, one of {others}, with 'modelgen threeport --device'" if others else ""
        raise InputError(
            f"holds {measured.type.title} data, and the other data have none{advice}", measured.folder
        )
    _ = measured.size  # Raises if there is none.


def refine(
    fitter: Fitter, stages: Sequence[Stage], data: Dataset, core: CardFit | None, rf: CardFit | None
) -> Refinement:
    """The plain card's capacitances are refined, unless C-V curves gave them. The RF subcircuit is made from
    it if there is none yet, and starts from the measured resistances and junctions."""
    (measured,) = data.three_ports
    given = {*fitter.constraints.fix, *fitter.constraints.seed}
    fitter = replace(fitter, constraints=replace(fitter.constraints, seed={}))  # Earlier stages used those.
    steps: dict[str, ThreePortComparison] = {}

    def record(fit: CardFit, when: str) -> float:
        found = steps[f"{fit.card.subcircuit} {when}"] = compare_three_port(
            fitter.pool, card_dut(fit.card), measured
        )
        return float(found.y_error.mean())

    def seeds(card: Card) -> dict[str, float]:
        return {n: v for n, v in measured_values(fitter.pool, card, measured).items() if n not in given}

    before = [record(fit, "before") for fit in (core, rf) if fit][-1]
    if core and not data.capacitances:
        core = _fitted(fitter, stages, data, replace(core, card=core.card.seeded(seeds(core.card))))
        record(core, "refined")
    if (start := rf) is None:
        assert core and core.card.family.rf
        start = CardFit(new_subcircuit(core.card, core.card.family.rf, measured.size), core.estimates)
    direct = seeds(start.card)
    seeded = replace(start, card=start.card.seeded(direct))
    # A subcircuit that two-ports have shaped may already be closer than the seeds would bring it.
    used = record(seeded, "seeded") < before or rf is None
    rf = _fitted(fitter, stages, data, seeded if used else start)
    record(rf, "refined")
    return Refinement(core, rf, steps, {name: seeded.card.values[name] for name in direct if used})


def _fitted(fitter: Fitter, stages: Sequence[Stage], data: Dataset, fit: CardFit) -> CardFit:
    card = fit.card
    two_ports = data.two_ports if card.family.is_rf else ()
    devices = (*map(current_device, two_ports), *_anchors(data.devices, card, data.three_ports[0].size))
    own = [
        _adapted(stage, card, bool(two_ports))
        for stage in stages_of(stages, "rf" if card.family.is_rf else "core", True)
    ]
    constrained = fitter.constraints.within(card.family).apply(card)
    return fitter.run(
        own,
        Dataset(devices, two_ports=two_ports, three_ports=data.three_ports),
        card,
        replace(fit, card=constrained),
    )


def _anchors(devices: Sequence[Device], card: Card, size: Geometry) -> list[Device]:
    """The I-V devices nearest to the measured size, and to each corner of the card's range."""
    nominal, p = [d for d in devices if is_at(d.temp, card.tnom)], card.process

    def nearest(l: float, finger: float, count: int) -> list[Device]:
        def distance(d: Device) -> float:
            return math.hypot(math.log(d.geometry.l / l), math.log(d.geometry.finger / finger) / 2)

        return sorted(nominal, key=distance)[:count]

    corners = [d for l in (p.lmin, p.lmax) for w in (p.wmin, p.wmax) for d in nearest(l, w, 1)]
    return list(dict.fromkeys([*nearest(size.l, size.finger, _NEAREST_DEVICES), *corners]))


def _adapted(stage: Stage, card: Card, two_ports: bool) -> Stage:
    """A parameter's size terms are freed with it, since only then do its bounds hold at every size."""
    scaled = {base for term, (_, base) in card.family.size_terms.items() if card.values.get(term)}
    stage = stage.changed(
        free=[name for name in stage.free if name not in scaled],
        sized=[*stage.sized, *(name for name in stage.free if name in scaled)],
    )
    if two_ports and "iv" in stage.targets:  # The target of the two-ports brings the I-V curves with it.
        targets = dict.fromkeys("sparams" if kind == "iv" else kind for kind in stage.targets)
        return stage.changed(targets=list(targets), points=_BIASES_OF_A_TWO_PORT)
    return stage
