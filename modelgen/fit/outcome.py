"""A fitted card, with how it was reached."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from modelgen.fit.optimiser import Estimate
from modelgen.models.card import Card, VsatLaw


@dataclass(frozen=True)
class StageRecord:
    """What one stage did. A stage with nothing to fit has no free parameters."""

    name: str
    free: tuple[str, ...] = ()
    cost_before: float | None = None
    cost: float | None = None
    iterations: int = 0
    evaluations: int = 0
    failures: int = 0


@dataclass(frozen=True)
class LawFit:
    """The best card under one vsat(T) law, and its cost in the stage that compared the laws."""

    card: Card
    cost: float
    determined: bool


@dataclass(frozen=True)
class CardFit:
    """A card, how well its parameters are known, and the stages that made it."""

    card: Card
    estimates: Mapping[str, Estimate] = field(default_factory=dict)
    stages: tuple[StageRecord, ...] = ()
    laws: Mapping[VsatLaw, LawFit] = field(default_factory=dict)

    def estimate(self, name: str) -> Estimate:
        return self.estimates.get(name, Estimate("not fitted"))

    def to_json(self) -> dict[str, Any]:
        return {
            "card": self.card.to_json(),
            "estimates": {name: asdict(estimate) for name, estimate in self.estimates.items()},
            "stages": [asdict(stage) for stage in self.stages],
            "laws": {law: {**vars(fit), "card": fit.card.to_json()} for law, fit in self.laws.items()},
        }

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "CardFit":
        return cls(
            Card.from_json(stored["card"]),
            {name: Estimate(**estimate) for name, estimate in stored["estimates"].items()},
            tuple(StageRecord(**stage | {"free": tuple(stage["free"])}) for stage in stored["stages"]),
            {law: LawFit(**f | {"card": Card.from_json(f["card"])}) for law, f in stored["laws"].items()},
        )
