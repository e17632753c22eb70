"""A model family: its parameters and their roles, its recipe, and the template of its card."""

import difflib
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from modelgen.errors import InputError
from modelgen.models.parameters import SIZE_PREFIXES, Parameter
from modelgen.models.recipe import Recipe, Stage
from modelgen.readers.settings import Strict, parse_toml


class Roles(Strict):
    """Which parameters do the jobs that every family has. Code outside ``models`` asks for these."""

    threshold: str
    """A corner adds to it, away from zero for a slow device."""
    mobility: str | None = None
    velocity: str | None = None
    oxide: str | None = None
    length_offset: str | None = None
    """The length lost on each side of the channel."""
    width_offset: str | None = None
    with_drive: list[str] = []
    against_drive: list[str] = []
    """Multiplying ``with_drive`` by a factor and dividing these by it multiplies the current by that factor,
    at every size, bias and temperature."""
    per_die: list[str] = []
    """What ``modelgen batch`` fits again on each die."""
    saturation: list[str] = []
    """What makes a plain card follow the currents of its RF subcircuit."""
    gate_edge: list[str] = []
    """Overlap and fringe capacitances."""
    junction: list[str] = []
    """Zero-bias capacitances of the source and drain junctions."""
    charge_onset: str | None = None
    """Shifts the threshold of the channel's charge, and of no current."""

    @property
    def names(self) -> list[str]:
        values = self.model_dump(exclude_none=True).values()
        return [name for value in values for name in ([value] if isinstance(value, str) else value)]


class Definition(Strict):
    """A family whole, with all that its files name read in. ``docs/families.md`` explains the keys."""

    title: str
    template: str
    """The name of one of modelgen's templates, or of the user's."""
    template_text: str | None = None
    """The user's template."""
    parameters: dict[str, Parameter]
    recipe: str
    """The default stages, as TOML."""
    seeds: list[str] = ["threshold"]
    options: dict[str, int | float | str] = {}
    dc_only: dict[str, float] = {}
    copies: dict[str, str] = {}
    switches: dict[str, list[str]] = {}
    inherits: dict[str, str] = {}
    heating: dict[str, str] = {}
    roles: Roles
    rf: "Definition | None" = None
    """The RF subcircuit around it."""


@dataclass(frozen=True, eq=False)
class Family:
    """A definition under its name."""

    name: str
    definition: Definition
    built_in: bool = True
    """A stored card names a built-in family, and carries the whole definition of any other."""
    is_rf: bool = False

    @property
    def title(self) -> str:
        return self.definition.title

    @property
    def parameters(self) -> Mapping[str, Parameter]:
        return self.definition.parameters

    @property
    def roles(self) -> Roles:
        return self.definition.roles

    @cached_property
    def rf(self) -> "Family | None":
        """The RF subcircuit around this family, if it has one."""
        definition = self.definition.rf
        return Family(f"{self.name}_rf", definition, self.built_in, is_rf=True) if definition else None

    @cached_property
    def size_terms(self) -> Mapping[str, tuple[str, str]]:
        """Prefix and base of every size term: ``lvth0`` gives ``("l", "vth0")``."""
        sized = [name for name, parameter in self.parameters.items() if parameter.sized]
        return {prefix + name: (prefix, name) for name in sized for prefix in SIZE_PREFIXES}

    @property
    def recipe_text(self) -> str:
        """The default recipe as TOML, with the stages of the RF subcircuit."""
        return "\n".join(
            ["format = 1\n", self.definition.recipe, *([self.rf.definition.recipe] if self.rf else [])]
        )

    @cached_property
    def stages(self) -> list[Stage]:
        return parse_toml(self.recipe_text, Recipe, f"the {self.name} recipe").stage

    def dormant(self, values: Mapping[str, float]) -> set[str]:
        """What is left off the card: switches that are zero with their parameters, and inherited values."""
        switches = dict.fromkeys(self.definition.inherits, ()) | self.definition.switches
        return {n for switch, names in switches.items() if not values.get(switch) for n in (switch, *names)}

    def inherited(self, values: Mapping[str, float], names: Collection[str]) -> dict[str, float]:
        """What the model takes for those of ``names`` that are zero. A fit of them must start there."""
        inherits = self.definition.inherits.items()
        return {name: values[source] for name, source in inherits if name in names and not values[name]}

    def has(self, name: str) -> bool:
        """Whether that is one of its parameters or size terms."""
        return name in self.parameters or name in self.size_terms

    def check_name(self, name: str, file: Path | str | None = None) -> None:
        """Refuse a name that is not a parameter; ngspice would only warn."""
        if not self.has(name):
            close = difflib.get_close_matches(name.lower(), [*self.parameters, *self.size_terms], 1)
            hint = f"; did you mean '{close[0]}'?" if close else ""
            raise InputError(f"unknown parameter {name!r}{hint}", file)
