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
class SizeError:
    """The ``on`` error, in %, of one device at one temperature when its size is left out of the fit."""

    l: float
    w: float
    on: float


@dataclass(frozen=True)
class Scaling:
    """What a fit over many sizes found beside the card."""

    strength: float
    """Of the regularisation."""
    offsets: Mapping[str, tuple[float, float]]
    """Each device's mismatch: of its threshold's magnitude in V, and of the logarithm of its current."""
    left_out: tuple[SizeError, ...]
    next_size: tuple[float, float] | None
    """The length and width that would help most if measured."""

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Scaling":
        offsets = {name: (threshold, gain) for name, (threshold, gain) in stored["offsets"].items()}
        errors, size = tuple(SizeError(**error) for error in stored["left_out"]), stored["next_size"]
        return cls(stored["strength"], offsets, errors, size and (size[0], size[1]))


@dataclass(frozen=True)
class CardFit:
    """A card, how well its parameters are known, and the stages that made it."""

    card: Card
    estimates: Mapping[str, Estimate] = field(default_factory=dict)
    stages: tuple[StageRecord, ...] = ()
    laws: Mapping[VsatLaw, LawFit] = field(default_factory=dict)
    scaling: Scaling | None = None

    def estimate(self, name: str) -> Estimate:
        return self.estimates.get(name, Estimate("not fitted"))

    def to_json(self) -> dict[str, Any]:
        return {
            "card": self.card.to_json(),
            "estimates": {name: asdict(estimate) for name, estimate in self.estimates.items()},
            "stages": [asdict(stage) for stage in self.stages],
            "laws": {law: {**vars(fit), "card": fit.card.to_json()} for law, fit in self.laws.items()},
            **({"scaling": asdict(self.scaling)} if self.scaling else {}),
        }

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "CardFit":
        return cls(
            Card.from_json(stored["card"]),
            {name: Estimate(**estimate) for name, estimate in stored["estimates"].items()},
            tuple(StageRecord(**stage | {"free": tuple(stage["free"])}) for stage in stored["stages"]),
            {law: LawFit(**f | {"card": Card.from_json(f["card"])}) for law, f in stored["laws"].items()},
            Scaling.from_json(stored["scaling"]) if "scaling" in stored else None,
        )
