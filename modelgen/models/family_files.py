"""Reading families from TOML: those in ``families/``, and the user's own."""

import json
import re
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any, Literal

from pydantic import RootModel

from modelgen.errors import InputError
from modelgen.models.family import Definition, Family
from modelgen.models.recipe import Recipe, Stage
from modelgen.paths import PathLike
from modelgen.readers.settings import Strict, check_table, parse_toml, read_toml
from modelgen.readers.text import read_text
from modelgen.resources import resource_dir

_HERE = Path(__file__).parent
DEFAULT_FAMILY = "bsim3"
_PLAIN_TEMPLATE = "device.lib.j2"
_NAME = re.compile(r"[a-z][a-z\d_]*")
_VALUE = re.compile(r"[\w.+-]+", re.ASCII)


class _Layer(Strict):
    """What one file, or its ``[rf]`` table, adds to what it extends."""

    title: str | None = None
    template: str | None = None
    tables: list[str] = []
    parameters: dict[str, dict[str, Any]] = {}
    recipes: list[str] = []
    stage: list[Stage] = []
    seeds: list[str] | None = None
    options: dict[str, int | float | str] = {}
    dc_only: dict[str, float] = {}
    copies: dict[str, str] = {}
    switches: dict[str, list[str]] = {}
    inherits: dict[str, str] = {}
    heating: dict[str, str] = {}
    roles: dict[str, str | list[str]] = {}


class _File(_Layer):
    format: Literal[1] = 1
    extends: str | None = None
    rf: _Layer | None = None


def family_names() -> list[str]:
    """Of the built-in families. A file that starts with an underscore is only there to be extended."""
    return sorted(path.stem for path in (_HERE / "families").glob("[a-z]*.toml"))


def load_family(model: PathLike | None, where: Path | str | None = "--model") -> Family:
    """The family that a user names, or the one in the user's file. ``where`` is named in errors."""
    name = str(model or DEFAULT_FAMILY)
    if name.lower().endswith(".toml"):
        return Family(Path(name).stem, _definition(Path(name)), built_in=False)
    if name.lower() not in family_names():
        choice = f"{', '.join(family_names())}, or a family's .toml file"
        raise InputError(f"unknown model {name!r}; choose from {choice}", where)
    return get_family(name.lower())


@cache
def get_family(name: str) -> Family:
    """A built-in family, or with ``_rf`` its RF subcircuit."""
    if name in family_names():
        return Family(name, _definition(_HERE / "families" / f"{name}.toml"))
    if name.removesuffix("_rf") in family_names() and (rf := get_family(name.removesuffix("_rf")).rf):
        return rf
    raise InputError(f"unknown model {name!r}; choose from {', '.join(family_names())}")


def stored_family(name: str, definition: Mapping[str, Any] | None, is_rf: bool) -> Family:
    """The family of a stored card."""
    return get_family(name) if definition is None else _user_family(name, json.dumps(definition), is_rf)


@cache
def _user_family(name: str, definition: str, is_rf: bool) -> Family:
    return Family(name, Definition.model_validate_json(definition), False, is_rf)


def _definition(path: Path) -> Definition:
    core: dict[str, Any] = {"template": _PLAIN_TEMPLATE, "recipe": "", "parameters": {}}
    rf_layers: list[tuple[_Layer, Path]] = []
    for file, source in _lineage(path):
        core = _extended(core, file, source) | {"title": file.title or source.stem}
        # modelgen's RF subcircuit is built around its own plain device, and would ignore another.
        rf_layers = [*([] if file.template else rf_layers), *([(file.rf, source)] if file.rf else [])]
    rf = core | {"title": f"{core['title']} RF", "recipe": ""}
    for layer, source in rf_layers:
        rf = _extended(rf, layer, source, card="rf")
    return _checked(core | {"rf": _checked(rf, path) if rf_layers else None}, path)


def _lineage(path: Path, children: Sequence[Path] = ()) -> list[tuple[_File, Path]]:
    """The files that ``path`` extends, the first base first, and then itself."""
    if path.resolve() in children:
        raise InputError("extends itself", path)
    file = read_toml(path, _File)
    parents = (
        _lineage(_find(file.extends, "families", path), [*children, path.resolve()]) if file.extends else []
    )
    return [*parents, (file, path)]


def _find(name: str, kind: str, source: Path) -> Path:
    """A name that ends in .toml is a file beside ``source``; any other is one of modelgen's."""
    if name.lower().endswith(".toml"):
        return source.parent / name
    known = {path.stem: path for path in sorted((_HERE / kind).glob("*.toml"))}
    if name not in known:
        listed = ", ".join(stem for stem in known if not stem.startswith("_"))
        raise InputError(f"{name!r} is neither a .toml file nor one of modelgen's {kind}: {listed}", source)
    return known[name]


def _extended(base: Mapping[str, Any], layer: _Layer, source: Path, card: str = "core") -> dict[str, Any]:
    """Tables, options and roles add to the base's. A template, seeds and stages replace the base's."""
    merged = {**base, **layer.model_dump(include={"title", "seeds"}, exclude_none=True)}
    for key in ("options", "dc_only", "copies", "switches", "inherits", "heating", "roles"):
        merged[key] = base.get(key, {}) | getattr(layer, key)
    rows = dict(base["parameters"])
    for table in layer.tables:
        rows |= read_toml(_find(table, "tables", source), RootModel[dict[str, dict[str, Any]]]).root
    merged["parameters"] = rows | {name: rows.get(name, {}) | row for name, row in layer.parameters.items()}
    if layer.template:
        own = source.parent / layer.template
        is_own = own.is_file() or not (resource_dir("templates") / layer.template).is_file()
        merged |= {"template": layer.template, "template_text": read_text(own) if is_own else None}
    recipes = [_recipe_text(_find(name, "recipes", source), card) for name in layer.recipes]
    stages = [stage_text(stage.changed(card=card) if card == "rf" else stage) for stage in layer.stage]
    return merged | {"recipe": "\n".join([*stages, *recipes]) or base["recipe"]}


def _recipe_text(path: Path, card: str) -> str:
    """A recipe file's stages with their comments, to be joined to others."""
    text = read_text(path)
    stages = parse_toml(text, Recipe, path).stage
    if card == "rf" and any(stage.card != "rf" for stage in stages):
        raise InputError('is a recipe of an RF subcircuit, so each of its stages needs card = "rf"', path)
    return re.sub(r"(?m)^format *=.*\n", "", text).strip() + "\n"


def stage_text(stage: Stage) -> str:
    """A stage as TOML."""
    values = stage.model_dump(exclude_defaults=True, exclude={"weights"})
    values |= {f"weights.{json.dumps(name)}": weight for name, weight in stage.weights.items()}
    return "".join(
        ["[[stage]]\n", *(f"{k} = {json.dumps(v, ensure_ascii=False)}\n" for k, v in values.items())]
    )


def _checked(values: Mapping[str, Any], path: Path) -> Definition:
    definition = check_table(values, Definition, path)
    if not definition.recipe:
        raise InputError("has no stages; give recipes or [[stage]] tables, or extend a family", path)
    for name in (*definition.parameters, *definition.options, *definition.copies, *definition.dc_only):
        if not _NAME.fullmatch(name):
            raise InputError(f"{name!r} is not a parameter's name in lower case", path)
    for name, value in definition.options.items():
        if not _VALUE.fullmatch(str(value)):
            raise InputError(f"options.{name} = {value!r} is not a number or one word", path)
    switched = Family(path.stem, definition).dormant({})
    related = (*definition.inherits.values(), *definition.heating, *definition.heating.values())
    for name in (*definition.roles.names, *definition.copies.values(), *sorted(switched), *related):
        Family(path.stem, definition).check_name(name, path)
    return definition
