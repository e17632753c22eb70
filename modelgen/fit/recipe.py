"""The stages of a run: the user's recipe, completed by the family's, with every name checked."""

from pathlib import Path

from modelgen.errors import InputError
from modelgen.models.family import Family
from modelgen.models.joint_recipe import joint_stages
from modelgen.models.recipe import JOINT_KEYS, Recipe, Stage
from modelgen.readers.settings import read_toml
from modelgen.targets.kinds import KINDS
from modelgen.targets.ring import WEIGHTS

_WEIGHTS = {name: kind.weights for name, kind in KINDS.items()} | {"ring": WEIGHTS}
"""By target."""


def load_recipe(family: Family, path: Path | None = None) -> Recipe:
    """Where the user's recipe has no stage for the plain card, the RF subcircuit, the three-port data of
    either, or rings and specs, the family's own stages do that part."""
    own = read_toml(path, Recipe).stage if path else []
    usual = [*family.stages, *joint_stages(family)]
    rest = [stage for stage in usual if stage.part not in {given.part for given in own}]
    for stages, file in ((own, path), (rest, f"the {family.name} recipe")):
        for stage in stages:
            _check(stage, family, file)
    return Recipe(stage=[*own, *rest])


def _check(stage: Stage, core: Family, file: Path | str | None) -> None:
    def refusal(cause: str) -> InputError:
        return InputError(f"stage {stage.name!r}: {cause}", file)

    family = core.rf if stage.card == "rf" else core
    if family is None:
        raise refusal(f"{core.title} has no RF subcircuit")
    for name in (*stage.free, *stage.cold, *stage.unbinned, *stage.sized, *stage.binned):
        if not family.has(name) and family.rf and family.rf.has(name):
            raise refusal(f'{name} belongs to the RF subcircuit; give the stage card = "rf"')
        family.check_name(name, file)
    for name in (*stage.sized, *stage.binned):
        if name not in family.parameters or not family.parameters[name].sized:
            raise refusal(f"{name} has no size terms; list it under 'free'")
    if "ring" in stage.targets and not stage.is_joint:
        raise refusal(
            'rings are made of the plain devices, and the RF subcircuit follows; leave out card = "rf"'
        )
    if stage.wire and "ring" not in stage.targets:
        raise refusal("'wire' needs the target \"ring\"")
    if not stage.is_joint and (keys := [key for key in JOINT_KEYS if getattr(stage, key)]):
        raise refusal(f'{keys[0]!r} is for a stage of the plain card with the target "ring" or "spec"')
    for kind in stage.targets:
        if kind not in _WEIGHTS:
            raise refusal(f"unknown target {kind!r}; choose from {', '.join(sorted(_WEIGHTS))}")
    if stage.binned and not {"iv"} <= {*stage.targets} <= {"iv", "depletion"}:
        raise refusal(
            "with 'binned', the targets are \"iv\" and at most \"depletion\"; use 'sized' for others"
        )
    weights = dict.fromkeys(name for kind in stage.targets for name in _WEIGHTS[kind])
    for name in stage.weights.keys() - weights:
        raise refusal(f"unknown weight {name!r}; its targets have {', '.join(weights) or 'none'}")
