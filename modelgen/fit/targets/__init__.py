"""Everything fitted is a target: a bench, measured values and a residual.

A stage names its targets by module. Each module here defines
``build(stage: Stage, data: Dataset, card: Card) -> list[Target]``, which is empty if the data have nothing
for it.
"""

import importlib
import pkgutil
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

from modelgen.arrays import Floats
from modelgen.data.dataset import Dataset
from modelgen.data.devices import Geometry
from modelgen.models.card import Card
from modelgen.spice.job import Job, Output

if TYPE_CHECKING:
    from modelgen.fit.recipe import Stage


@dataclass(frozen=True)
class Group:
    """Consecutive residuals of one size that make one error figure, such as a device's gm error.

    The optimiser minimises the weighted sum of the groups' RMS values. That is least squares within a
    group and least absolute error between groups, so one mismatched device cannot drag the card with it.
    """

    count: int
    geometry: Geometry
    weight: float = 1.0


class Target(Protocol):
    """Residuals are scaled so that 1 is an ordinary error for a good scalable card."""

    @property
    def groups(self) -> Sequence[Group]:
        """The residuals in order. The weights add up to about 1 for each figure of full importance."""

    @property
    def observations(self) -> int:
        """How many independent measurements there are, for the error bars: curves, not points."""

    def jobs(self, card: Card) -> Sequence[Job]: ...

    def residuals(self, outputs: Sequence[Output]) -> Floats: ...


def target_kinds() -> list[str]:
    return sorted(module.name for module in pkgutil.iter_modules(__path__))


def weight_names(kinds: Sequence[str]) -> list[str]:
    """What a stage with these targets may weight: the keys of each module's ``WEIGHTS``."""
    modules = (importlib.import_module(f"{__name__}.{kind}") for kind in kinds)
    return [name for module in modules for name in getattr(module, "WEIGHTS", {})]


def build_targets(stage: "Stage", data: Dataset, card: Card) -> list[Target]:
    """The targets of one stage."""
    modules = (importlib.import_module(f"{__name__}.{kind}") for kind in stage.targets)
    return [target for module in modules for target in module.build(stage, data, card)]
