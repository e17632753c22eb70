"""What a fit is asked to do: the caller's options over the project file's, checked before any long work."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, get_args

from modelgen.data.dataset import Dataset
from modelgen.data.devices import DeviceType, Polarity
from modelgen.data.per_type import PerType, check_scopes, for_type, plain_types, scopes
from modelgen.data.units import engineering
from modelgen.errors import InputError
from modelgen.fit.constraints import Constraints
from modelgen.fit.driver import CardChoice, Plan
from modelgen.fit.recipe import load_recipe
from modelgen.fit.seeds import measured_process, seed_names
from modelgen.library.foreign import Library
from modelgen.models.family_files import load_family
from modelgen.models.recipe import Effort
from modelgen.paths import PathLike, path_list
from modelgen.readers.sources import fit_settings, type_settings
from modelgen.readers.type_labels import parse_type

LawChoice = Literal["auto", "linear", "exponential"]

_OXIDES = (3e-10, 2e-6)
_SUPPLIES = (0.1, 1000)
_BINS = range(1, 9)
_QUICK_BINS = 4, 3


@dataclass(frozen=True)
class Request:
    """The options of a run, before the data say which device types there are."""

    common: Plan
    """Its constraints still have their scopes."""
    tox: Mapping[str, float]
    vdd: Mapping[str, float]
    start: Library | None
    start_names: Mapping[Polarity, PerType[str] | None]
    files: Sequence[Path]
    """The recipe and the family's file, if they are the user's."""

    def plans(self, types: Collection[DeviceType]) -> dict[DeviceType, Plan]:
        """A plan for each of the measured ``types``, under the name that the library gives it."""
        names = plain_types(types)
        known = [*names, *names.values()]
        check_scopes(self.tox, known, "--tox, or the project's [device] table")
        check_scopes(self.vdd, known, "--vdd, or the project's [device] table")
        check_scopes(self.common.constraints.scopes, known, "--fix, --bound or --seed")
        return {
            name: replace(
                self.common,
                constraints=self.common.constraints.of(*scopes(kind, name)),
                tox=for_type(self.tox, kind, name),
                vdd=for_type(self.vdd, kind, name),
                start=(self.start, for_type(self.start_names[kind.polarity], kind, name))
                if self.start
                else None,
            )
            for kind, name in names.items()
        }


def make_request(
    paths: Sequence[Path],
    *,
    model: PathLike | None,
    tox: PerType[float] | None,
    vdd: PerType[float] | None,
    recipe: Path | None,
    constraints: Constraints | None,
    vsat_law: LawChoice | None,
    cards: CardChoice,
    effort: Effort,
    bins: tuple[int, int] | None,
    start: Library | None,
    start_names: Mapping[Polarity, PerType[str] | None],
) -> Request:
    project, file = fit_settings(paths)
    model, recipe = model or project.model, recipe or project.recipe
    family = load_family(model, file if model == project.model else "--model")
    for name in {*family.definition.seeds, *(family.rf or family).definition.seeds} - {*seed_names()}:
        raise InputError(f"there is no seed {name!r}; choose from {', '.join(seed_names())}", model)
    stated, given = Constraints(project.fix, project.bound, project.seed), constraints or Constraints()
    stated.check(family.rf or family, file)
    given.check(family.rf or family)
    supplies = _stated(paths, "vdd", vdd)
    for supply in supplies.values():
        if not _SUPPLIES[0] <= supply <= _SUPPLIES[1]:
            raise InputError(f"{supply:g} V is not a possible supply; give its magnitude", "--vdd")
    if effort not in get_args(Effort):
        raise InputError(f"{effort!r} is not one of {', '.join(get_args(Effort))}", "--effort")
    if bins is not None and not (isinstance(bins, Sequence) and [n in _BINS for n in bins] == [True, True]):
        raise InputError(f"give two counts from 1 to {_BINS[-1]}, for the length and the width", "--bins")
    law = vsat_law or project.vsat_law or "auto"
    common = Plan(
        family,
        [stage.with_effort(effort) for stage in load_recipe(family, recipe).stage],
        given.over(stated),
        vsat_law=None if law == "auto" else law,
        cards=cards,
        bins=(bins[0], bins[1]) if bins else None,
        usual_bins=_QUICK_BINS if effort == "quick" else None,
    )
    files = path_list(filter(None, [recipe, None if family.built_in else model]))
    return Request(common, stated_oxides(paths, tox), supplies, start, start_names, files)


def stated_oxides(paths: Sequence[Path], tox: PerType[float] | None) -> dict[str, float]:
    """The option's and the project's oxide thicknesses, for ``for_type``."""
    oxides = _by_scope(fit_settings(paths)[0].tox) | _stated(paths, "tox", tox)
    for oxide in oxides.values():
        if not _OXIDES[0] <= oxide <= _OXIDES[1]:
            raise InputError(
                f"{engineering(oxide, 'm')} is not a gate oxide; write the unit, as in 4.15n", "--tox"
            )
    return oxides


def plan_notices(plans: Mapping[DeviceType, Plan], data: Dataset) -> Iterator[str]:
    """Stated oxides and supplies that the measurements make doubtful."""
    reached = {kind: measured_process(own, None).vdd for kind in plans if (own := data.of(kind)).devices}
    for kind, top in reached.items():
        tox, vdd = plans[kind].tox, plans[kind].vdd
        if vdd and vdd > 1.02 * top:
            yield (
                f"{kind.title} was measured up to {top:.3g} V; from there to its supply of {vdd:.3g} V "
                "the card is extrapolated"
            )
        if tox and (
            thinner := [
                k
                for k, v in reached.items()
                if k.flavour != kind.flavour and plans[k].tox == tox and top > 1.4 * v
            ]
        ):
            yield (
                f"{kind.name} has the oxide of {thinner[0].name}, but a higher gate voltage; give its "
                f"own with --tox {kind.name}=..."
            )


def _stated(paths: Sequence[Path], key: str, option: PerType[float] | None) -> dict[str, float]:
    """A value for one type wins over one for all; of two for the same types, the option's does."""
    project = {_scope(label): getattr(table, key) for label, (table, _) in type_settings(paths).items()}
    return {scope: value for scope, value in project.items() if value} | _by_scope(option)


def _by_scope(option: PerType[float] | None) -> dict[str, float]:
    if isinstance(option, Mapping):
        return {key.lower(): value for key, value in option.items()}
    return {} if option is None else {"": option}


def _scope(label: str) -> str:
    """A table's name may be any label that ``device`` takes, such as hvnmos."""
    polarity, flavour = parse_type(label)
    return (
        flavour
        if polarity is None
        else label.lower()
        if label.lower() == polarity
        else DeviceType(polarity, flavour).name
    )
