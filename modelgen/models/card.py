"""A card: one device type's parameter values in one family."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Literal

from modelgen.data.devices import DeviceType, OfType, Polarity
from modelgen.models.family import Family
from modelgen.models.family_files import stored_family
from modelgen.models.parameters import Parameter, Process

VsatLaw = Literal["linear", "exponential"]


@dataclass(frozen=True)
class Card(OfType):
    """Values are as SPICE reads them: a PMOS has a negative ``vth0``. A size term left out is zero."""

    family: Family
    polarity: Polarity
    process: Process
    tnom: float
    values: Mapping[str, float]
    vsat_law: VsatLaw = "linear"
    flavour: str = ""

    @classmethod
    def default(cls, family: Family, kind: DeviceType | Polarity, process: Process, tnom: float) -> "Card":
        kind = DeviceType(kind) if isinstance(kind, Polarity) else kind
        values = {name: p.default for name, p in _parameters(family, process, kind.polarity, tnom).items()}
        return cls(family, kind.polarity, process, tnom, values, flavour=kind.flavour)

    @property
    def subcircuit(self) -> str:
        return self.type.name + "_rf" * self.family.is_rf

    @property
    def parameters(self) -> Mapping[str, Parameter]:
        """The family's table in SI numbers for this process and polarity."""
        return _parameters(self.family, self.process, self.polarity, self.tnom)

    def updated(self, values: Mapping[str, float]) -> "Card":
        """A copy with some values changed."""
        return replace(self, values={**self.values, **{name: float(v) for name, v in values.items()}})

    def seeded(self, values: Mapping[str, float]) -> "Card":
        """Like ``updated``, for estimates: kept within bounds, and dropped if the family lacks them."""
        bounds = {name: self.parameters[name].bounds for name in values if name in self.parameters}
        return self.updated({name: min(max(values[name], low), high) for name, (low, high) in bounds.items()})

    def size_factors(self, l: float, finger: float) -> dict[str, float]:
        """What multiplies the ``l``, ``w`` and ``p`` terms at one drawn size."""
        roles = self.family.roles
        per_length = 1e-6 / (l - 2 * self.values.get(roles.length_offset or "", 0.0))
        per_width = 1e-6 / (finger - 2 * self.values.get(roles.width_offset or "", 0.0))
        return {"l": per_length, "w": per_width, "p": per_length * per_width}

    def at_size(self, name: str, l: float, finger: float) -> float:
        """A parameter's value at one drawn size, with its size terms."""
        if not self.parameters[name].sized:
            return self.values[name]
        factors = self.size_factors(l, finger)
        return self.values[name] + sum(self.values.get(p + name, 0.0) * f for p, f in factors.items())

    def to_json(self) -> dict[str, Any]:
        """A user's family is stored whole, so that the card opens without its files."""
        own = (
            {}
            if self.family.built_in
            else {"definition": self.family.definition.model_dump(exclude={"rf"}), "is_rf": self.family.is_rf}
        )
        return {
            "family": self.family.name,
            "options": dict(self.family.definition.options),
            "polarity": self.polarity.value,
            "process": self.process.to_json(),
            "tnom": self.tnom,
            "vsat_law": self.vsat_law,
            "values": dict(self.values),
            **({"flavour": self.flavour} if self.flavour else {}),
            **own,
        }

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Card":
        """The inverse of ``to_json``. A parameter that the family has gained since takes its default."""
        family = stored_family(stored["family"], stored.get("definition"), stored.get("is_rf", False))
        for name in stored["values"]:
            family.check_name(name)
        kind = DeviceType(Polarity(stored["polarity"]), stored.get("flavour", ""))
        card = cls.default(family, kind, Process(**stored["process"]), float(stored["tnom"]))
        return replace(card.updated(stored["values"]), vsat_law=stored["vsat_law"])


@lru_cache(maxsize=64)
def _parameters(family: Family, process: Process, polarity: Polarity, tnom: float) -> Mapping[str, Parameter]:
    return {name: p.for_process(process, polarity, tnom) for name, p in family.parameters.items()}
