"""One die's fit, as a worker runs it: everything that it needs comes with the call, and no file is read."""

from collections.abc import Sequence

from modelgen import __version__
from modelgen.data.dataset import Dataset
from modelgen.data.per_type import plain_types
from modelgen.errors import InputError
from modelgen.fit.stages import Fitter
from modelgen.library.writer import card_dut
from modelgen.metrics.conditions import is_at
from modelgen.models.card import Card
from modelgen.models.recipe import Stage
from modelgen.screening.device_types import with_labels_shared
from modelgen.spice.locate import find_library
from modelgen.spice.pool import Pool
from modelgen.spice.reference import Reference, merits
from modelgen.targets.iv import compare, error_floor, mean_figures
from modelgen.verify.dies import Die, DieCard

_POINTS = 120
_ITERATIONS = 10


def fit_die(name: str, data: Dataset, typical: Sequence[Card], stages: Sequence[Stage] | None) -> Die:
    """Fit each of the ``typical`` cards that ``data`` has devices for, by ``stages`` or the short recipe."""
    types = [card.type for card in typical]
    data = with_labels_shared(data)
    # A type that is alone in its polarity has no flavour in the library.
    lone = {kind for kind in types if sum(other.polarity is kind.polarity for other in types) == 1}
    data = data.retyped({kind: plain for kind, plain in plain_types(data.types).items() if plain in lone})
    measured = [card for card in typical if card.type in data.types]
    strangers = [
        kind for kind in data.types if kind not in types and any(k.polarity is kind.polarity for k in types)
    ]
    if strangers or not measured:
        names = ", ".join(kind.name for kind in strangers or data.types)
        raise InputError(f"it has devices of {names}, which the typical library lacks")
    with Pool(1) as pool:
        cards = [_fit_card(pool, data.of(card.type), card, stages) for card in measured]
    return Die(name, cards, excluded=data.excluded)


def installation() -> str:
    """What a worker must share with the machine that sends it dies. Raises if ngspice is missing."""
    find_library()
    return f"modelgen {__version__} and ngspice"


def _fit_card(pool: Pool, data: Dataset, typical: Card, stages: Sequence[Stage] | None) -> DieCard:
    nominal = [device for device in data.devices if is_at(device.temp, typical.tnom)]
    fit = Fitter(pool).run(stages or [_short_stage(typical, bool(nominal))], data, typical)
    if not fit.estimates:
        raise InputError(f"its {typical.type.title} measurements determine no parameter of the recipe")
    dut, devices = card_dut(fit.card), nominal or data.devices
    errors = mean_figures(compare(pool, dut, devices, error_floor(devices)))
    return DieCard(fit.card, merits(pool, [dut], Reference.of(typical))[0], errors, list(fit.estimates))


def _short_stage(card: Card, at_tnom: bool) -> Stage:
    """The family's per-die parameters. Size terms cost no simulations, and follow a die's ΔL and ΔW."""
    names = card.family.roles.per_die or [card.family.roles.threshold]
    return Stage(
        name="die",
        free=names,
        sized=[name for name in names if card.parameters[name].sized],
        temperatures="nominal" if at_tnom else "all",
        points=_POINTS,
        iterations=_ITERATIONS,
    )
