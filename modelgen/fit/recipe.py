"""Recipes: lists of stages, in TOML."""

from pathlib import Path
from typing import Literal

from pydantic import Field, NonNegativeFloat

from modelgen.data.settings import Strict, parse_toml, read_toml
from modelgen.errors import InputError
from modelgen.fit.targets import target_kinds, weight_names
from modelgen.models.family import Family


class Stage(Strict):
    """Which parameters are free, on which devices and in which bias region."""

    name: str
    free: list[str] = []
    sized: list[str] = []
    """Free too, each with the length, width and area terms that the stage's devices can determine."""
    targets: list[str] = ["iv"]
    devices: Literal["all", "large", "short", "wide", "long"] = "all"
    temperatures: Literal["nominal", "others", "all"] = "nominal"
    region: Literal["all", "linear", "saturation", "subthreshold", "on"] = "all"
    body: Literal["all", "zero"] = "all"
    points: int = Field(400, ge=4)
    """About how many bias points of each device to use."""
    iterations: int = Field(20, ge=1)
    weights: dict[str, NonNegativeFloat] = {}
    """The weights of the parts of the error, in place of those in the targets' ``WEIGHTS``."""
    pull: float = Field(1.0, ge=0)
    """A factor on the pull towards starting values and towards no size dependence."""
    guard: bool = False
    """Keep the current rising with Vg, Vd, W and 1/L between and beyond the measurements."""


class Recipe(Strict):
    """The stages, in order."""

    format: Literal[1] = 1
    stage: list[Stage] = Field(min_length=1)


def load_recipe(family: Family, path: Path | None = None) -> Recipe:
    """The user's recipe, or the family's own, with every name in it checked."""
    file = path or f"the {family.name} recipe"
    recipe = read_toml(path, Recipe) if path else parse_toml(family.recipe_text, Recipe, file)
    for stage in recipe.stage:
        for name in (*stage.free, *stage.sized):
            family.check_name(name, file)
        for name in stage.sized:
            if name not in family.parameters or not family.parameters[name].sized:
                raise InputError(
                    f"stage {stage.name!r}: {name} has no size terms; list it under 'free'", file
                )
        for kind in stage.targets:
            if kind not in target_kinds():
                known = ", ".join(target_kinds())
                raise InputError(f"stage {stage.name!r}: unknown target {kind!r}; choose from {known}", file)
        for name in stage.weights.keys() - weight_names(stage.targets):
            known = ", ".join(weight_names(stage.targets)) or "none"
            raise InputError(f"stage {stage.name!r}: unknown weight {name!r}; its targets have {known}", file)
    return recipe
