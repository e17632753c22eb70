"""``modelgen recipe``."""

import typer

from modelgen.cli.options import Model


def recipe(model: Model = None) -> None:
    """Print the default recipe, to edit and pass to 'fit --recipe'."""
    from modelgen.models.family import get_family

    print(get_family(model or "bsim3").recipe_text, end="")


def register(app: typer.Typer) -> None:
    app.command()(recipe)
