"""``modelgen recipe``."""

import typer

from modelgen.cli.options import Model


def recipe(model: Model = None) -> None:
    """Print the default recipe, to edit and pass to 'fit --recipe'."""
    from modelgen.models.family_files import load_family
    from modelgen.models.joint_recipe import joint_text

    family = load_family(model)
    print(family.recipe_text, joint_text(family), sep="\n", end="")


def register(app: typer.Typer) -> None:
    app.command()(recipe)
