"""Verdicts on the comparison with measured I-V curves."""

import math
from collections.abc import Iterator, Sequence

from modelgen.verify.checks import Check, at_most
from modelgen.verify.compare import FIGURES, Comparison, mean_figures
from modelgen.verify.tolerances import Limits


def iv_checks(name: str, comparisons: Sequence[Comparison], limits: Limits) -> Iterator[Check]:
    """Each figure's mean over the devices, and its worst device."""
    group, means = f"I-V {name}", mean_figures(comparisons)
    if not any(map(math.isfinite, means.values())):
        yield Check(group, "has points to compare", False, detail="no measured point is above the noise")
    for figure, (unit, meaning) in FIGURES.items():
        if known := [c for c in comparisons if math.isfinite(c.figures[figure])]:
            worst = max(known, key=lambda c: c.figures[figure])
            detail = f"{meaning}, over {len(known)} devices; the worst is {worst.device.label}"
            yield at_most(group, f"{figure}, mean", means[figure], limits[f"iv.{figure}"], unit, detail)
            limit = limits[f"iv_worst.{figure}"]
            yield at_most(group, f"{figure}, worst", worst.figures[figure], limit, unit, worst.device.label)
