"""A card: one device type's parameter values in one family."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import product
from typing import Any, Literal

import numpy as np

from modelgen.arrays import Floats
from modelgen.data.devices import DeviceType, OfType, Polarity
from modelgen.models.bins import Bins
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
    bins: Bins | None = None
    """Size dependence beyond the size terms. A change of ``values`` moves every bin alike."""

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
        """Like ``updated``, for estimates: kept within bounds, and dropped if the family lacks them.

        A zero that stands for an inherited value stays zero.
        """
        bounds = {name: self.parameters[name].bounds for name in values if name in self.parameters}
        bounds |= {name: (0, 0) for name in self.family.definition.inherits if values.get(name) == 0}
        return self.updated({name: min(max(values[name], low), high) for name, (low, high) in bounds.items()})

    def size_factors(self, l: float, finger: float) -> dict[str, float]:
        """What multiplies the ``l``, ``w`` and ``p`` terms at one drawn size."""
        lost_length, lost_width = self.size_offsets
        per_length, per_width = 1e-6 / (l - 2 * lost_length), 1e-6 / (finger - 2 * lost_width)
        return {"l": per_length, "w": per_width, "p": per_length * per_width}

    def at_size(self, name: str, l: float, finger: float) -> float:
        """A parameter's value at one drawn size, with its size terms and its bins."""
        if not self.parameters[name].sized:
            return self.values[name]
        factors = self.size_factors(l, finger)
        value = self.values[name] + sum(self.values.get(p + name, 0.0) * f for p, f in factors.items())
        return value + self._added(l, finger).get(name, 0.0)

    @property
    def size_offsets(self) -> tuple[float, float]:
        """The length and the width that are lost on each side."""
        roles = self.family.roles
        return self.values.get(roles.length_offset or "", 0.0), self.values.get(roles.width_offset or "", 0.0)

    def flat(self, l: float, finger: float) -> "Card":
        """A card with no size terms and no bins, which equals this one at that size."""
        terms, factors = self.family.size_terms, self.size_factors(l, finger)
        values = {name: value for name, value in self.values.items() if name not in terms}
        for name, (prefix, base) in terms.items():
            values[base] += self.values.get(name, 0.0) * factors[prefix]
        for name, addition in self._added(l, finger).items():
            values[name] += addition
        return replace(self, values=values, bins=None)

    def each_bin(self) -> Iterator[tuple[dict[str, float], "Card"]]:
        """The limits of each bin, and the ordinary card that holds within them."""
        if self.bins is None:
            yield {}, self
            return
        lengths, widths = self.bins.lengths, self.bins.widths
        lines = product(lengths.lines(self.size_offsets[0]), widths.lines(self.size_offsets[1]))
        for ((lmin, lmax), by_length), ((wmin, wmax), by_width) in lines:
            values = dict(self.values)
            for name, terms in zip(
                self.bins.additions, by_length @ self._additions @ by_width.T, strict=True
            ):
                for prefix, term in zip(("", "w", "l", "p"), terms.ravel().tolist(), strict=True):
                    values[prefix + name] = values.get(prefix + name, 0.0) + term
            limits = {"lmin": lmin, "lmax": lmax, "wmin": wmin, "wmax": wmax}
            yield limits, replace(self, values=values, bins=None)

    @property
    def node_sizes(self) -> list[tuple[float, float]]:
        """The lengths and widths, within the measured range, at which a parameter has its extremes."""
        p, bins = self.process, self.bins
        lengths, widths = (bins.lengths.nodes[1:], bins.widths.nodes[1:]) if bins else ((), ())
        return list(product((p.lmin, *lengths, p.lmax), (p.wmin, *widths, p.wmax)))

    @cached_property
    def _additions(self) -> Floats:
        assert self.bins
        tables = list(self.bins.additions.values())
        return np.reshape(tables, (len(tables), len(self.bins.lengths), len(self.bins.widths)))

    def _added(self, l: float, finger: float) -> dict[str, float]:
        if self.bins is None:
            return {}
        (by_length,) = self.bins.lengths.weights([l], self.size_offsets[0])
        (by_width,) = self.bins.widths.weights([finger], self.size_offsets[1])
        return dict(zip(self.bins.additions, (by_length @ self._additions @ by_width).tolist(), strict=True))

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
            **({"bins": self.bins.to_json()} if self.bins else {}),
            **own,
        }

    def fingerprint(self) -> dict[str, Any]:
        """``to_json`` as the first release had it, which the names of stored checkpoints hash."""
        new = {name: p.default for name, p in self.parameters.items() if p.since > 1}
        return self.to_json() | {"values": {n: v for n, v in self.values.items() if new.get(n) != v}}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Card":
        """The inverse of ``to_json``. A parameter that the family has gained since takes its default."""
        family = stored_family(stored["family"], stored.get("definition"), stored.get("is_rf", False))
        bins = Bins.from_json(stored["bins"]) if "bins" in stored else None
        for name in (*stored["values"], *(bins.additions if bins else ())):
            family.check_name(name)
        kind = DeviceType(Polarity(stored["polarity"]), stored.get("flavour", ""))
        card = cls.default(family, kind, Process(**stored["process"]), float(stored["tnom"]))
        return replace(card.updated(stored["values"]), vsat_law=stored["vsat_law"], bins=bins)


@lru_cache(maxsize=64)
def _parameters(family: Family, process: Process, polarity: Polarity, tnom: float) -> Mapping[str, Parameter]:
    return {name: p.for_process(process, polarity, tnom) for name, p in family.parameters.items()}
