"""Names that earlier releases had here. ``fit(..., three_port=...)`` does the same."""

from collections.abc import Sequence
from dataclasses import replace

from modelgen.data.dataset import Dataset
from modelgen.data.per_type import scopes
from modelgen.data.three_ports import ThreePort
from modelgen.errors import InputError
from modelgen.fit.constraints import Constraints
from modelgen.fit.outcome import CardFit
from modelgen.fit.stages import Fitter, Progress
from modelgen.fit.threeport import check_three_port, refine
from modelgen.models.family_files import get_family
from modelgen.results.rf import RefinementPart
from modelgen.spice.pool import Pool


def fit_three_port(
    pool: Pool,
    fits: Sequence[CardFit],
    measured: ThreePort,
    data: Dataset,
    *,
    constraints: Constraints | None = None,
    progress: Progress | None = None,
) -> tuple[list[CardFit], RefinementPart]:
    """Refine the cards of ``measured``'s type. They come back in order; a new RF subcircuit comes last."""
    own = {fit.card.family.is_rf: fit for fit in reversed(fits) if fit.card.type == measured.type}
    if not own:
        raise InputError(f"holds {measured.type.title} data, and no such device was fitted", measured.folder)
    core, rf = own.get(False), own.get(True)
    family = core.card.family if core else get_family(own[True].card.family.name.removesuffix("_rf"))
    check_three_port(measured, family, [measured.type])
    fitter = Fitter(pool, (constraints or Constraints()).of(*scopes(measured.type)), progress)
    found = refine(fitter, family.stages, replace(data.of(measured.type), three_ports=(measured,)), core, rf)
    refined = [found.core or fit if fit is core else found.rf if fit is rf else fit for fit in fits]
    return refined if rf else [*refined, found.rf], RefinementPart(found)
