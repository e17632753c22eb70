"""Recipes: lists of stages, in TOML."""

from collections.abc import Sequence
from typing import Any, Literal

from pydantic import AliasChoices, Field, NonNegativeFloat, PositiveFloat

from modelgen.readers.settings import Strict

Part = tuple[Literal["core", "rf", "joint"], bool]
"""The card that a stage fits, and whether it fits three-port data. Those stages run after the others, and
the joint ones last."""

JOINT_KEYS = ("quantities", "lengths", "wire", "reach", "if_unmet")
"""What only a joint stage has."""

Effort = Literal["quick", "normal", "thorough"]
_EFFORTS = {"quick": (0.2, 0.2), "normal": (1.0, 1.0), "thorough": (2.5, 1.6)}
"""Factors on the iterations and the points of every stage."""
_FEWEST_ITERATIONS, _FEWEST_POINTS = 3, 12


class Stage(Strict):
    """Which parameters are free, on which devices and in which bias region."""

    name: str
    card: Literal["core", "rf"] = "core"
    """The plain device, or the RF subcircuit."""
    free: list[str] = []
    sized: list[str] = []
    """Free too, each with the length, width and area terms that the stage's devices can determine."""
    binned: list[str] = []
    """Like ``sized``, with a value of its own at each edge of the bins too."""
    unbinned: list[str] = []
    """Free too, unless the card gets bins: the model's own laws of size, which would only trade with them."""
    cold: list[str] = []
    """Free too in a card for a temperature below 200 K."""
    targets: list[str] = ["iv"]
    devices: Literal["all", "large", "short", "wide", "long"] = "all"
    temperatures: Literal["nominal", "others", "all"] = "nominal"
    region: Literal["all", "linear", "saturation", "subthreshold", "on"] = "all"
    body: Literal["all", "zero"] = "all"
    points: int = Field(default=400, ge=4)
    """About how many bias points of each device to use."""
    iterations: int = Field(default=20, ge=1)
    weights: dict[str, NonNegativeFloat] = {}
    """The weights of the parts of the error, in place of the targets' own."""
    regularisation: float = Field(
        default=1.0, ge=0, validation_alias=AliasChoices("regularisation", "regularization", "pull")
    )
    """A factor on the penalty for leaving the starting values, and for depending on size."""
    monotonic: bool = Field(default=False, validation_alias=AliasChoices("monotonic", "guard"))
    """Penalise a current that falls with Vg, Vd, W or 1/L, between and beyond the measurements."""

    quantities: list[Literal["vth", "idlin", "idsat", "ioff", "gm", "ft"]] = []
    """The specs to use; by default all."""
    lengths: int = Field(default=0, ge=0)
    """Skip the stage unless its specs are of so many lengths."""
    wire: bool = False
    """Free a load on every stage of the rings."""
    reach: PositiveFloat | None = None
    """How many of its scales a parameter may move. A prior then keeps it from moving without need."""
    if_unmet: bool = False
    """Leave what the curves settled if the rings, or without that target the specs, are already met."""

    @property
    def is_joint(self) -> bool:
        """Whether it holds the cards of all device types."""
        return self.card == "core" and bool({"ring", "spec"} & {*self.targets})

    @property
    def part(self) -> Part:
        return ("joint", False) if self.is_joint else (self.card, "threeport" in self.targets)

    def changed(self, **values: object) -> "Stage":
        return self.model_copy(update=values)

    def with_effort(self, effort: Effort) -> "Stage":
        iterations, points = _EFFORTS[effort]
        return self.changed(
            iterations=max(round(iterations * self.iterations), min(self.iterations, _FEWEST_ITERATIONS)),
            points=max(round(points * self.points), min(self.points, _FEWEST_POINTS)),
        )

    def fingerprint(self) -> dict[str, Any]:
        """The stage under the keys of format 1, which the names of stored checkpoints hash."""
        values = self.model_dump(
            exclude={"card", "cold", "binned", "unbinned", "regularisation", "monotonic", *JOINT_KEYS}
        )
        values |= {key: names for key in ("cold", "binned", "unbinned") if (names := getattr(self, key))}
        return values | {"pull": self.regularisation, "guard": self.monotonic}


class Recipe(Strict):
    """The stages, in order."""

    format: Literal[1] = 1
    stage: list[Stage] = Field(min_length=1)


def stages_of(stages: Sequence[Stage], card: Literal["core", "rf"], three_port: bool = False) -> list[Stage]:
    return [stage for stage in stages if stage.part == (card, three_port)]
