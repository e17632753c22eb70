"""What the user says about parameters: fixed values, bounds and starting values."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from modelgen.data.devices import Polarity
from modelgen.errors import InputError
from modelgen.models.card import Card
from modelgen.models.family import Family


@dataclass(frozen=True)
class Constraints:
    """Keys are parameter names, for both polarities or after ``nmos.`` or ``pmos.`` for one.

    A fixed parameter gets no size terms. Bounds on a parameter hold at every size.
    """

    fix: Mapping[str, float] = field(default_factory=dict)
    bound: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    seed: Mapping[str, float] = field(default_factory=dict)

    def over(self, other: "Constraints") -> "Constraints":
        """These, and those of ``other`` for the names that they leave out."""
        return Constraints(
            {**other.fix, **self.fix}, {**other.bound, **self.bound}, {**other.seed, **self.seed}
        )

    def check(self, family: Family, file: Path | None = None) -> None:
        """Refuse unknown names and impossible bounds; ``file`` is where they are, if not in options."""
        for polarity in Polarity:
            own = self.of(polarity)
            for option, names in (("--fix", own.fix), ("--bound", own.bound), ("--seed", own.seed)):
                for name in names:
                    family.check_name(name, file or option)
            for name, (low, high) in own.bound.items():
                if not low < high:
                    raise InputError(f"{name}: the lower bound must be below the upper", file or "--bound")
                if name in family.parameters and family.parameters[name].scale is None and high <= 0:
                    raise InputError(f"{name} must be positive", file or "--bound")

    def of(self, polarity: Polarity) -> "Constraints":
        """Those of one polarity, by bare names."""

        def own(keys: Mapping[str, object]) -> dict[str, str]:
            scoped = {key: key.lower().partition(".") for key in keys}
            shared = {
                key.lower(): key for key, (scope, _, _) in scoped.items() if scope not in list(Polarity)
            }
            return shared | {name: key for key, (scope, _, name) in scoped.items() if scope == polarity}

        return Constraints(
            {name: self.fix[key] for name, key in own(self.fix).items()},
            {name: self.bound[key] for name, key in own(self.bound).items()},
            {name: self.seed[key] for name, key in own(self.seed).items()},
        )

    def within(self, family: Family) -> "Constraints":
        """One polarity's, without the parameters that ``family`` lacks."""
        known = {*family.parameters, *family.size_terms}
        return Constraints(
            {name: value for name, value in self.fix.items() if name in known},
            {name: value for name, value in self.bound.items() if name in known},
            {name: value for name, value in self.seed.items() if name in known},
        )

    def apply(self, card: Card) -> Card:
        """The card with the seeds and fixed values, and within the bounds."""
        card = card.updated(self.seed)
        inside = {n: min(max(card.values.get(n, 0.0), low), high) for n, (low, high) in self.bound.items()}
        terms = {n: 0.0 for n, (_, base) in card.family.size_terms.items() if base in self.fix}
        return card.updated(inside | {n: v for n, v in terms.items() if n in card.values} | dict(self.fix))
