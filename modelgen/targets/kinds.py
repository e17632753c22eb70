"""The targets that a recipe's stage can name."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

from modelgen.data.dataset import Dataset
from modelgen.models.card import Card
from modelgen.models.recipe import Stage
from modelgen.targets import cv, diode, iv, leakage, pin_currents, sparams, spec, threeport
from modelgen.targets.base import Fittable


@dataclass(frozen=True)
class Kind:
    build: Callable[[Stage, Dataset, Card], Sequence[Fittable]]
    """The stage's share of one device type's measurements as targets; none if there are no such data."""
    weights: Mapping[str, float] = field(default_factory=dict)
    """What a stage may weight, and the defaults."""


KINDS = {
    "iv": Kind(iv.build, iv.WEIGHTS),
    "gidl": Kind(leakage.build),
    "drain_junction": Kind(leakage.build_junctions),
    "ig": Kind(partial(pin_currents.build, "g")),
    "ib": Kind(partial(pin_currents.build, "b")),
    "ib_floor": Kind(pin_currents.build_floors),
    "cv": Kind(cv.build_gates, cv.GATE_WEIGHTS),
    "cv_biased": Kind(cv.build_biased),
    "cv_widths": Kind(cv.build_widths),
    "depletion": Kind(cv.build_depletion, cv.DEPLETION_WEIGHTS),
    "cj": Kind(cv.build_junctions),
    "cj_gate_edge": Kind(cv.build_gate_edges),
    "diode": Kind(diode.build),
    "diode_reverse": Kind(diode.build_reverse),
    "sparams": Kind(sparams.build, sparams.WEIGHTS),
    "threeport": Kind(threeport.build, threeport.WEIGHTS),
    "spec": Kind(spec.build),
}


def build_targets(stage: Stage, data: Dataset, card: Card) -> list[Fittable]:
    return [target for kind in stage.targets for target in KINDS[kind].build(stage, data, card)]
