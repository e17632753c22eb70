"""What ``modelgen convert`` adds to a fit: the difference from the original at sizes that were not fitted."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from modelgen.results.parts import IvPart
from modelgen.targets.iv import FIGURES, mean_figures


@dataclass(frozen=True)
class BetweenPart(IvPart):
    key = "between"
    gate: Mapping[str, float]
    """By device, the worst RMS error of a gate C-V curve, in % of its maximum."""

    @property
    def figures(self) -> dict[str, object]:
        return super().figures | {"gate_cv": dict(self.gate)}

    @property
    def summary(self) -> list[str]:
        lines = []
        for own in self.by_type.values():
            figures = [(n, mean, FIGURES[n][0]) for n, mean in mean_figures(own.comparisons).items()]
            figures.append(("gate C-V", self.gate[own.name], "%"))
            errors = ", ".join(f"{name} {x:.3g} {unit}" for name, x, unit in figures if math.isfinite(x))
            sizes = len({comparison.device.geometry for comparison in own.comparisons})
            lines.append(f"{own.name} against the original at {sizes} sizes that were not fitted: {errors}")
        return lines
