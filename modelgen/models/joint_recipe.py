"""The default stages for rings and specs. One file serves every family, through roles and the usual names."""

import json
import tomllib
from importlib.resources import files

from modelgen.models.family import Family
from modelgen.models.recipe import Recipe, Stage
from modelgen.readers.settings import parse_toml

_CHARGE_TARGETS = {"cv", "cv_widths", "cv_biased", "cj", "cj_gate_edge"}


def joint_text(family: Family) -> str:
    """As TOML. ``<junction>`` becomes the parameters with that role, and names that it lacks are dropped."""
    if any(stage.is_joint for stage in family.stages):
        return ""
    head, *stages = (files(__package__) / "recipes/rings_and_specs.toml").read_text("utf-8").split("\n\n")
    return "\n\n".join(filter(None, (_for_family(text, family) for text in (head, *stages)))) + "\n"


def joint_stages(family: Family) -> list[Stage]:
    text = joint_text(family)
    return parse_toml(text, Recipe, f"the {family.name} recipe").stage if text else []


def charge_parameters(family: Family) -> set[str]:
    """Those that change capacitances and no current."""
    stages = [stage for stage in family.stages if {*stage.targets} <= _CHARGE_TARGETS]
    stages += [stage for stage in joint_stages(family) if "iv" not in stage.targets]
    return {name for stage in stages for name in (*stage.free, *stage.sized)}


def _for_family(text: str, family: Family) -> str:
    """One stage; nothing if it has no parameter left."""
    (stage,) = tomllib.loads(text)["stage"]
    roles = {f"<{role}>": names for role, names in family.roles.model_dump().items()}

    def names(key: str) -> list[str]:
        found = (roles.get(word, word) for word in stage.get(key, ()))
        flat = (name for item in found for name in (item if isinstance(item, list) else [item]))
        return [name for name in dict.fromkeys(flat) if name in family.parameters]

    sized = [name for name in names("sized") if family.parameters[name].sized]
    free = [name for name in (*names("free"), *names("sized")) if name not in sized]
    lists = {"free": free, "sized": sized}
    lines = (
        f"{key} = {json.dumps(lists[key])}" if (key := line.partition(" =")[0]) in lists else line
        for line in text.splitlines()
    )
    return "\n".join(lines) if free or sized or stage.get("wire") else ""
