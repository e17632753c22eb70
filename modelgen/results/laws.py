"""The linear and the exponential vsat(T) law, side by side."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from modelgen.fit.outcome import CardFit
from modelgen.models.card import VsatLaw
from modelgen.models.temperature import law_values
from modelgen.results.parts import Part
from modelgen.targets.iv import Comparison, mean_figures


@dataclass(frozen=True)
class LawComparison:
    """One device type's measurements against the best card under each law."""

    fit: CardFit
    comparisons: Mapping[VsatLaw, Sequence[Comparison]]


@dataclass(frozen=True)
class LawPart(Part):
    key = "vsat_laws"
    compared: Sequence[LawComparison]

    @property
    def figures(self) -> dict[str, Any]:
        return {c.fit.card.subcircuit: _figures(c) for c in self.compared}

    @property
    def summary(self) -> list[str]:
        return [
            f"{name} vsat(T): {f['used']} law used; on error "
            + ", ".join(f"{f[law]['errors']['on']:.3g} % {law}" for law in ("linear", "exponential"))
            for name, f in self.figures.items()
        ]


def _figures(compared: LawComparison) -> dict[str, Any]:
    return {"used": compared.fit.card.vsat_law} | {
        law: {
            **law_values(fit.card),
            "cost": fit.cost,
            "determined": fit.determined,
            "errors": mean_figures(compared.comparisons[law]),
        }
        for law, fit in compared.fit.laws.items()
    }
