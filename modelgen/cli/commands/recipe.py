"""``modelgen recipe``."""

import typer

from modelgen.cli.options import Model


def recipe(model: Model = None) -> None:
    """Print the default recipe, to edit and pass to 'fit --recipe'."""
    from modelgen.models.family_files import load_family

    print(load_family(model).recipe_text, end="")


def register(app: typer.Typer) -> None:
    app.command()(recipe)
