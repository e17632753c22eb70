"""``modelgen demo``: a fit of the simulated wafer that ships with modelgen."""

import tempfile
from pathlib import Path

from modelgen.fit.stages import Progress
from modelgen.flows.fit import fit
from modelgen.flows.fit_result import FitResult
from modelgen.models.family_files import DEFAULT_FAMILY, get_family, stage_text
from modelgen.models.recipe import stages_of
from modelgen.output import write_text
from modelgen.paths import PathLike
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


def demo(
    out: PathLike | None = None, *, jobs: int | None = None, progress: Progress | None = None
) -> FitResult:
    """Fit BSIM3 to the small simulated wafer that ships with modelgen.

    Parameters
    ----------
    out, jobs, progress
        As in ``fit``.

    Returns
    -------
    FitResult

    Examples
    --------
    >>> result = api.demo("out/demo")  # doctest: +SKIP
    """
    with tempfile.TemporaryDirectory() as scratch:
        recipe = write_text(Path(scratch, "recipe.toml"), _short_recipe())
        return fit(
            [demo_wafer()], out, tox=_TOX, jobs=jobs, recipe=recipe, remarks=_REMARKS, progress=progress
        )


def _short_recipe() -> str:
    """The default recipe, with no stage above ``_LIMITS``."""
    stages = stages_of(get_family(DEFAULT_FAMILY).stages, "core")
    short = (s.changed(**{key: min(getattr(s, key), most) for key, most in _LIMITS.items()}) for s in stages)
    return "\n".join(map(stage_text, short))
