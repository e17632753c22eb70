"""A few points of a long gate's C-V curve below threshold, as a target for the DC stages.

BSIM takes the depletion charge and the flat-band voltage from k1, which currents alone hardly tell from k2.
No capacitance parameter can mend them afterwards.
"""

import numpy as np

from modelgen.data.dataset import Dataset
from modelgen.extract.gate import facing, is_capacitor
from modelgen.fit.recipe import Stage
from modelgen.fit.targets import Target
from modelgen.fit.targets.cv import CvTarget, at_temperatures, spread
from modelgen.models.card import Card

WEIGHTS = {"depletion": 0.2}

_LONG = 200
"""In oxide thicknesses. Much of a shorter gate's capacitance is its edges, which are fitted later."""
_POINTS = 7


def build(stage: Stage, data: Dataset, card: Card) -> list[Target]:
    curves = [
        curve
        for curve in at_temperatures(data.capacitances, stage, card)
        if "b" in facing(curve) and curve.geometry.l >= _LONG * card.process.tox and curve.vg.min() < 0
    ]
    if not curves:
        return []
    curve = max(curves, key=lambda c: (not is_capacitor(c), c.geometry.l))
    below = np.flatnonzero(curve.vg <= min(curve.vg[np.argmin(curve.capacitance)], 0))
    importance = (WEIGHTS | stage.weights)["depletion"]
    return [CvTarget([(curve, below[spread(len(below), _POINTS)])], data, card, importance)]
