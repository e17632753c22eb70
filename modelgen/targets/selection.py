"""Which of the measurements a stage uses."""

from collections.abc import Sequence

import numpy as np

from modelgen.arrays import Indices
from modelgen.data.devices import Device
from modelgen.metrics.conditions import is_at
from modelgen.models.recipe import Stage

_ROLE_SPAN = 2.0
"""A device within this factor of the widest is wide; of the longest, long."""


def select(devices: Sequence[Device], role: str, temperatures: str, tnom: float) -> list[Device]:
    """The devices that a stage's ``devices`` and ``temperatures`` name."""
    pool = [d for d in devices if temperatures == "all" or is_at(d.temp, tnom) == (temperatures == "nominal")]
    if role == "all" or not pool:
        return pool
    if role == "long":
        longest = max(d.geometry.l for d in pool)
        return [d for d in pool if d.geometry.l * _ROLE_SPAN >= longest]
    # The widest at each length, so that every length is there even if the matrix has gaps.
    widest = {
        d.geometry.l: max(e.geometry.finger for e in pool if e.geometry.l == d.geometry.l) for d in pool
    }
    wide = [d for d in pool if d.geometry.finger == widest[d.geometry.l]]
    if role == "large":
        area = max(d.geometry.finger * d.geometry.l**2 for d in pool)
        return [d for d in pool if d.geometry.finger * d.geometry.l**2 == area]
    if role == "short":
        return [d for d in wide if d.geometry.l == min(widest)]
    enough = min(max(widest.values()) / _ROLE_SPAN**2, widest[min(widest)], widest[max(widest)])
    return [d for d in wide if d.geometry.finger >= enough]


def at_temperature(temp: float, stage: Stage, tnom: float) -> bool:
    """Whether the stage uses what was measured at ``temp``."""
    return stage.temperatures == "all" or is_at(temp, tnom) == (stage.temperatures == "nominal")


def evenly_spaced(count: int, most: int) -> Indices:
    """At most ``most`` of ``count`` indices, from the first to the last."""
    return np.unique(np.linspace(0, count - 1, most).round().astype(np.intp))
