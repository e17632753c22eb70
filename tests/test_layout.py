import ast
from pathlib import Path

import modelgen

ORDER = ["data", "models", "extract", "library", "spice", "fit", "verify", "report", "flows", "cli"]
ROOT = Path(modelgen.__file__).parent


def imports(file):
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.ImportFrom):
            yield node.module or ""
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def test_a_package_imports_only_from_those_before_it():
    wrong = [
        f"{file.relative_to(ROOT)} imports {name}"
        for rank, package in enumerate(ORDER)
        for file in (ROOT / package).rglob("*.py")
        for name in imports(file)
        if name.startswith("modelgen.") and name.split(".")[1] in ORDER[rank + 1 :]
    ]
    assert not wrong


def test_only_the_spice_package_imports_pyspice():
    users = {
        file.parent.name for file in ROOT.rglob("*.py") if any(n.startswith("PySpice") for n in imports(file))
    }
    assert users == {"spice"}
