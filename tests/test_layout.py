import ast
from pathlib import Path

import modelgen
from modelgen.models.family_files import family_names, get_family

ORDER = [
    "data",
    "metrics",
    "readers",
    "screening",
    "models",
    "extract",
    "library",
    "spice",
    "targets",
    "fit",
    "verify",
    "results",
    "report",
    "flows",
    "cli",
]
ROOT = Path(modelgen.__file__).parent
ALIASES = {file for file in ROOT.rglob("*.py") if "earlier releases had here" in file.read_text()[:60]}


def imports(file):
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.ImportFrom):
            yield node.module or ""
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def test_a_package_imports_only_from_those_before_it():
    assert {path.parent.name for path in ROOT.glob("*/__init__.py")} == set(ORDER)
    wrong = [
        f"{file.relative_to(ROOT)} imports {name}"
        for rank, package in enumerate(ORDER)
        for file in set((ROOT / package).rglob("*.py")) - ALIASES
        for name in imports(file)
        if name.startswith("modelgen.") and name.split(".")[1] in ORDER[rank + 1 :]
    ]
    assert not wrong


def test_the_old_module_paths_serve_only_users():
    old = {".".join(["modelgen", *file.relative_to(ROOT).with_suffix("").parts]) for file in ALIASES}
    assert not [file for file in ROOT.rglob("*.py") if old & set(imports(file))]


def test_only_the_spice_package_imports_pyspice():
    users = {
        file.parent.name for file in ROOT.rglob("*.py") if any(n.startswith("PySpice") for n in imports(file))
    }
    assert users == {"spice"}


def test_only_the_models_and_the_seeds_know_the_names_of_parameters():
    """The published methods have names of their own, a few names have other meanings too, and the dialects
    hold other simulators' defaults.
    """
    names = {
        name for family in family_names() for name in (get_family(family).rf or get_family(family)).parameters
    }
    names -= {"tox", "rd", "sigma", "at", "cj", "nsub", "nch", "ldiff"}
    allowed = (
        "models/",
        "fit/seeds/",
        "extract/",
        "report/hwang",
        "report/lim",
        "report/rf",
        "library/dialects",
    )
    found = [
        f"{file.relative_to(ROOT)}: {node.value}"
        for file in ROOT.rglob("*.py")
        if not file.relative_to(ROOT).as_posix().startswith(allowed)
        for node in ast.walk(ast.parse(file.read_text()))
        if isinstance(node, ast.Constant) and node.value in names
    ]
    assert not found
