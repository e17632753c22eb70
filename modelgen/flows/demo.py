"""``modelgen demo``: a fit of the simulated wafer that ships with modelgen."""

import json
import tempfile
from pathlib import Path

from modelgen.fit.recipe import load_recipe
from modelgen.fit.stages import Progress
from modelgen.flows.fit import fit
from modelgen.models.family import get_family
from modelgen.output import write_text
from modelgen.report.result import FitResult
from modelgen.resources import resource_dir

_TOX = 4e-9
_LIMITS = {"iterations": 8, "points": 100}
_REMARKS = (
    "These data are simulated, not measured: a made-up 1.8 V process from BSIM4 cards, with mismatch and "
    "noise. Expect larger errors on real silicon. To be quick, the demo cuts the default recipe short.",
)


def demo_wafer() -> Path:
    """The folder of the simulated wafer's MDM files."""
    return resource_dir("reference") / "wafer"


def demo(out: Path, *, jobs: int | None = None, progress: Progress | None = None) -> FitResult:
    """Fit BSIM3 to the wafer, and write the outputs of ``fit`` in ``out``."""
    with tempfile.TemporaryDirectory() as scratch:
        recipe = write_text(Path(scratch, "recipe.toml"), _short_recipe())
        return fit(
            [demo_wafer()], out, tox=_TOX, jobs=jobs, recipe=recipe, remarks=_REMARKS, progress=progress
        )


def _short_recipe() -> str:
    """The default recipe, with no stage above ``_LIMITS``."""
    lines = ["format = 1"]
    for stage in load_recipe(get_family("bsim3")).stage:
        settings = stage.model_dump(exclude={"weights"})
        settings |= {key: min(getattr(stage, key), most) for key, most in _LIMITS.items()}
        lines.append("[[stage]]")
        lines += [f"weights.{name} = {weight}" for name, weight in stage.weights.items()]
        lines += [f"{key} = {json.dumps(value)}" for key, value in settings.items() if value is not None]
    return "\n".join(lines)
