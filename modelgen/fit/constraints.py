"""What the user says about parameters: fixed values, bounds and starting values."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeVar

from modelgen.errors import InputError
from modelgen.models.card import Card
from modelgen.models.family import Family

_Value = TypeVar("_Value")


@dataclass(frozen=True)
class Constraints:
    """Values to hold, bounds to keep, and values to start from.

    Parameters
    ----------
    fix
        Values by parameter name, as SPICE reads them. A fixed parameter gets no size terms.
    bound
        Lower and upper bounds, which hold at every size.
    seed
        Starting values.

    A name holds for every device type, unless it starts with a polarity or a type: ``nmos.u0``,
    ``nfet_hv.u0``.

    Examples
    --------
    >>> constraints = api.Constraints(fix={"nmos.k2": 0.02}, bound={"rdsw": (100, 400)})
    """

    fix: Mapping[str, float] = field(default_factory=dict)
    bound: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    seed: Mapping[str, float] = field(default_factory=dict)

    def over(self, other: "Constraints") -> "Constraints":
        """These, and those of ``other`` for the names that they leave out."""
        return Constraints(
            {**other.fix, **self.fix}, {**other.bound, **self.bound}, {**other.seed, **self.seed}
        )

    @property
    def scopes(self) -> set[str]:
        """The polarities and device types that the names start with."""
        return {key.lower().rpartition(".")[0] for key in (*self.fix, *self.bound, *self.seed)} - {""}

    def check(self, family: Family, file: Path | None = None) -> None:
        """Refuse unknown names and impossible bounds; ``file`` is where they are, if not in options."""
        for option, keys in (("--fix", self.fix), ("--bound", self.bound), ("--seed", self.seed)):
            for key in keys:
                family.check_name(key.lower().rpartition(".")[2], file or option)
        for key, (low, high) in self.bound.items():
            name = key.lower().rpartition(".")[2]
            if not low < high:
                raise InputError(f"{name}: the lower bound must be below the upper", file or "--bound")
            if name in family.parameters and family.parameters[name].scale is None and high <= 0:
                raise InputError(f"{name} must be positive", file or "--bound")

    def of(self, *scopes: str) -> "Constraints":
        """Those that hold everywhere or in one of ``scopes``, by bare names. An earlier scope wins."""

        def own(values: Mapping[str, _Value]) -> dict[str, _Value]:
            parts = [(*key.lower().rpartition("."), value) for key, value in values.items()]
            return {
                name: v
                for wanted in ("", *reversed(scopes))
                for scope, _, name, v in parts
                if scope == wanted
            }

        return Constraints(own(self.fix), own(self.bound), own(self.seed))

    def within(self, family: Family) -> "Constraints":
        """Those by bare names, without the parameters that ``family`` lacks."""

        def known(values: Mapping[str, _Value]) -> dict[str, _Value]:
            return {name: value for name, value in values.items() if family.has(name)}

        return Constraints(known(self.fix), known(self.bound), known(self.seed))

    def apply(self, card: Card) -> Card:
        """The card with the seeds and fixed values, and within the bounds."""
        card = card.updated(self.seed)
        inside = {n: min(max(card.values.get(n, 0.0), low), high) for n, (low, high) in self.bound.items()}
        terms = {n: 0.0 for n, (_, base) in card.family.size_terms.items() if base in self.fix}
        card = replace(card, bins=card.bins and card.bins.without(list(self.fix)))
        return card.updated(inside | {n: v for n, v in terms.items() if n in card.values} | dict(self.fix))
