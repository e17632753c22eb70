"""Model families. A family is data: parameter tables, recipes and a template, named in ``families/``."""

import difflib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

from pydantic import RootModel

from modelgen.data.settings import Strict, read_toml
from modelgen.errors import InputError
from modelgen.models.parameters import SIZE_PREFIXES, Parameter

_HERE = Path(__file__).parent


class Variation(Strict):
    """Which parameters follow the process from die to die. The defaults suit BSIM3 and BSIM4.

    Multiplying ``with_drive`` by a factor and dividing ``against_drive`` by it should multiply the drain
    current by that factor at every size, bias and temperature. Size terms go with their parameters.
    """

    threshold: str = "vth0"
    """A corner adds to it, away from zero for a slow device."""
    with_drive: list[str] = ["u0", "vsat", "at"]
    against_drive: list[str] = ["rdsw", "prt"]
    per_die: list[str] = ["vth0", "u0", "vsat", "rdsw", "k1", "nfactor", "eta0"]
    """What ``modelgen batch`` fits again on each die."""


class Definition(Strict):
    """The contents of ``families/NAME.toml``."""

    title: str
    template: str
    """In ``templates/``: one polarity's subcircuit and card."""
    tables: list[str]
    """In ``tables/``. A later table's row replaces an earlier one's."""
    recipes: list[str]
    """In ``recipes/``. Their stages, in this order, are the default recipe."""
    seeds: list[str]
    """Modules of ``modelgen.fit.seeds`` that take starting values from the data, in this order."""
    options: dict[str, int | str] = {}
    """Level, version and selectors, written first on the card."""
    dc_only: dict[str, float] = {}
    """Values that switch off what a DC sweep does not need."""
    suffix: str = ""
    """Added to ``nfet`` and ``pfet``."""
    variation: Variation = Variation()


@dataclass(frozen=True, eq=False)
class Family:
    """A definition with its tables read."""

    name: str
    definition: Definition
    parameters: Mapping[str, Parameter]

    def __reduce__(self) -> tuple[object, tuple[str]]:
        return get_family, (self.name,)

    @cached_property
    def size_terms(self) -> Mapping[str, tuple[str, str]]:
        """Prefix and base of every size term: ``lvth0`` gives ``("l", "vth0")``."""
        sized = [name for name, parameter in self.parameters.items() if parameter.sized]
        return {prefix + name: (prefix, name) for name in sized for prefix in SIZE_PREFIXES}

    @property
    def recipe_text(self) -> str:
        """The default recipe, as TOML."""
        files = (_HERE / "recipes" / f"{name}.toml" for name in self.definition.recipes)
        return "\n".join(["format = 1\n", *(file.read_text(encoding="utf-8") for file in files)])

    def check_name(self, name: str, file: Path | str | None = None) -> None:
        """Refuse a name that is not a parameter; ngspice would only warn."""
        known = [*self.parameters, *self.size_terms]
        if name not in known:
            close = difflib.get_close_matches(name.lower(), known, 1)
            hint = f"; did you mean '{close[0]}'?" if close else ""
            raise InputError(f"unknown parameter {name!r}{hint}", file)


def family_names() -> list[str]:
    return sorted(path.stem for path in (_HERE / "families").glob("*.toml"))


def core_family(name: str | None, where: Path | str | None = "--model") -> Family:
    """The family that a user names; BSIM3 by default. An RF subcircuit follows from its core."""
    cores = [known for known in family_names() if not known.endswith("_rf")]
    if name is not None and name.lower() not in cores:
        raise InputError(f"unknown model {name!r}; choose from {', '.join(cores)}", where)
    return get_family((name or "bsim3").lower())


@cache
def get_family(name: str) -> Family:
    """The family of that name."""
    if name not in family_names():
        raise InputError(f"unknown model {name!r}; choose from {', '.join(family_names())}")
    definition = read_toml(_HERE / "families" / f"{name}.toml", Definition)
    parameters: dict[str, Parameter] = {}
    for table in definition.tables:
        parameters |= read_toml(_HERE / "tables" / f"{table}.toml", RootModel[dict[str, Parameter]]).root
    return Family(name, definition, parameters)
