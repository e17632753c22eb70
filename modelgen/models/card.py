"""A card: one polarity's parameter values in one family."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from functools import lru_cache
from typing import Any, Literal

from modelgen.data.devices import Polarity
from modelgen.models.family import Family, get_family
from modelgen.models.parameters import Parameter, Process

VsatLaw = Literal["linear", "exponential"]


@dataclass(frozen=True)
class Card:
    """Values are as SPICE reads them: a PMOS has a negative ``vth0``. A size term left out is zero."""

    family: Family
    polarity: Polarity
    process: Process
    tnom: float
    values: Mapping[str, float]
    vsat_law: VsatLaw = "linear"

    @classmethod
    def default(cls, family: Family, polarity: Polarity, process: Process, tnom: float) -> "Card":
        values = {name: p.default for name, p in _parameters(family, process, polarity).items()}
        return cls(family, polarity, process, tnom, values)

    @property
    def subcircuit(self) -> str:
        return self.polarity.subcircuit + self.family.definition.suffix

    @property
    def parameters(self) -> Mapping[str, Parameter]:
        """The family's table in SI numbers for this process and polarity."""
        return _parameters(self.family, self.process, self.polarity)

    def updated(self, values: Mapping[str, float]) -> "Card":
        """A copy with some values changed."""
        return replace(self, values={**self.values, **{name: float(v) for name, v in values.items()}})

    def seeded(self, values: Mapping[str, float]) -> "Card":
        """Like ``updated``, for estimates: kept within bounds, and dropped if the family lacks them."""
        bounds = {name: self.parameters[name].bounds for name in values if name in self.parameters}
        return self.updated({name: min(max(values[name], low), high) for name, (low, high) in bounds.items()})

    def size_factors(self, l: float, finger: float) -> dict[str, float]:
        """What multiplies the ``l``, ``w`` and ``p`` terms at one drawn size."""
        per_length = 1e-6 / (l - 2 * self.values.get("lint", 0.0))
        per_width = 1e-6 / (finger - 2 * self.values.get("wint", 0.0))
        return {"l": per_length, "w": per_width, "p": per_length * per_width}

    def at_size(self, name: str, l: float, finger: float) -> float:
        """A parameter's value at one drawn size, with its size terms."""
        if not self.parameters[name].sized:
            return self.values[name]
        factors = self.size_factors(l, finger)
        return self.values[name] + sum(self.values.get(p + name, 0.0) * f for p, f in factors.items())

    def to_json(self) -> dict[str, Any]:
        return {
            "family": self.family.name,
            "options": dict(self.family.definition.options),
            "polarity": self.polarity.value,
            "process": asdict(self.process),
            "tnom": self.tnom,
            "vsat_law": self.vsat_law,
            "values": dict(self.values),
        }

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Card":
        """The inverse of ``to_json``. A parameter that the family has gained since takes its default."""
        family, process = get_family(stored["family"]), Process(**stored["process"])
        for name in stored["values"]:
            family.check_name(name)
        card = cls.default(family, Polarity(stored["polarity"]), process, float(stored["tnom"]))
        return replace(card.updated(stored["values"]), vsat_law=stored["vsat_law"])


@lru_cache(maxsize=64)
def _parameters(family: Family, process: Process, polarity: Polarity) -> Mapping[str, Parameter]:
    return {name: p.for_process(process, polarity) for name, p in family.parameters.items()}
