"""Junction C-V curves as a target, by relative error."""

from modelgen.data.dataset import Dataset
from modelgen.extract.gate import is_junction
from modelgen.fit.recipe import Stage
from modelgen.fit.targets import Target
from modelgen.fit.targets.cv import cv_targets
from modelgen.models.card import Card


def build(stage: Stage, data: Dataset, card: Card) -> list[Target]:
    return cv_targets([curve for curve in data.capacitances if is_junction(curve)], stage, data, card)
