"""``modelgen demo``: a fit of the simulated wafer that ships with modelgen."""

from pathlib import Path

from modelgen.fit.stages import Progress
from modelgen.flows.fit import fit
from modelgen.report.result import FitResult
from modelgen.resources import resource_dir

_TOX = 4e-9
_SIMULATED = (
    "These data are simulated, not measured: a made-up 1.8 V process from BSIM4 cards, with mismatch and "
    "noise. Expect larger errors on real silicon."
)


def demo_wafer() -> Path:
    """The folder of the simulated wafer's MDM files."""
    return resource_dir("reference") / "wafer"


def demo(out: Path, *, jobs: int | None = None, progress: Progress | None = None) -> FitResult:
    """Fit BSIM3 to the wafer with the default recipe, and write the outputs of ``fit`` in ``out``."""
    return fit([demo_wafer()], out, tox=_TOX, jobs=jobs, progress=progress, remarks=[_SIMULATED])
