"""Fitting both vsat(T) laws, and choosing between them."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from modelgen.fit.outcome import CardFit, LawFit
from modelgen.models.card import VsatLaw
from modelgen.models.recipe import Stage
from modelgen.models.temperature import LAW_PARAMETERS, exponential_like, linear_bounds

Bounds = Mapping[str, tuple[float, float]]

_BETTER = 0.99
"""The exponential law must lower the cost this far, since it has had the iterations of both."""


def fit_both_laws(
    solve: Callable[[Stage, CardFit, Bounds], CardFit],
    stage: Stage,
    fit: CardFit,
    hottest: float,
    fixed: Mapping[str, float],
    forced: VsatLaw | None,
) -> CardFit:
    """Run ``stage`` under each law. The fit that is kept carries both laws, and the stages of both."""
    linear = solve(
        stage, replace(fit, card=replace(fit.card, vsat_law="linear")), linear_bounds(fit.card, hottest)
    )
    # The second law starts from the first, so it needs fewer steps.
    shorter = stage.changed(name=f"{stage.name}, exponential vsat", iterations=stage.iterations // 2 + 1)
    exponential = solve(shorter, replace(linear, card=exponential_like(linear.card).updated(fixed)), {})
    fits: dict[VsatLaw, CardFit] = {"linear": linear, "exponential": exponential}
    laws = {law: _law_fit(law, fit) for law, fit in fits.items()}
    better = laws["exponential"].cost <= _BETTER * laws["linear"].cost
    law = forced or ("exponential" if laws["exponential"].determined and better else "linear")
    return replace(fits[law], stages=exponential.stages, laws=laws)


def _law_fit(law: VsatLaw, fit: CardFit) -> LawFit:
    # Two temperatures leave the exponential law's floor unfitted. With more, the floor and the rate trade
    # against each other, and the law is known as soon as one of them is.
    statuses = [fit.estimate(name).status for name in LAW_PARAMETERS[law]]
    determined = "not fitted" not in statuses and "fitted" in statuses
    return LawFit(fit.card, fit.stages[-1].cost or 0.0, determined)
