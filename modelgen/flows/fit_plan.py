"""What a fit is asked to do: the caller's options over the project file's, checked before any long work."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from modelgen.data.sources import fit_settings
from modelgen.data.units import engineering
from modelgen.errors import InputError
from modelgen.fit.constraints import Constraints
from modelgen.fit.recipe import Stage, load_recipe
from modelgen.fit.rf import rf_family
from modelgen.models.card import VsatLaw
from modelgen.models.family import Family, core_family

LawChoice = Literal["auto", "linear", "exponential"]
CardChoice = Literal["auto", "one", "each"]

_OXIDES = (3e-10, 1e-6)


@dataclass(frozen=True)
class Plan:
    family: Family
    stages: Sequence[Stage]
    constraints: Constraints
    tox: float | None
    vsat_law: VsatLaw | None
    cards: CardChoice


def make_plan(
    paths: Sequence[Path],
    model: str | None,
    tox: float | None,
    recipe: Path | None,
    constraints: Constraints | None,
    vsat_law: LawChoice | None,
    cards: CardChoice,
) -> Plan:
    project, file = fit_settings(paths)
    family = core_family(model or project.model, "--model" if model else file)
    stated, given = Constraints(project.fix, project.bound, project.seed), constraints or Constraints()
    stated.check(rf_family(family) or family, file)
    given.check(rf_family(family) or family)
    tox = project.tox if tox is None else tox
    if tox is not None and not _OXIDES[0] <= tox <= _OXIDES[1]:
        raise InputError(f"{engineering(tox, 'm')} is not a gate oxide; write the unit, as in 4.15n", "--tox")
    law = vsat_law or project.vsat_law or "auto"
    stages = load_recipe(family, Path(recipe) if recipe else project.recipe).stage
    return Plan(family, stages, given.over(stated), tox, None if law == "auto" else law, cards)
