"""Gate C-V curves as a target, if their transistors have fingers of clearly different widths."""

from modelgen.data.dataset import Dataset
from modelgen.extract.gate import is_capacitor, is_junction
from modelgen.fit.recipe import Stage
from modelgen.fit.targets import Target
from modelgen.fit.targets.cv import cv_targets
from modelgen.models.card import Card


def build(stage: Stage, data: Dataset, card: Card) -> list[Target]:
    curves = [curve for curve in data.capacitances if not is_junction(curve) and not is_capacitor(curve)]
    widths = [curve.geometry.finger for curve in curves]
    return cv_targets(curves, stage, data, card) if widths and max(widths) >= 2 * min(widths) else []
