"""``modelgen fit``: measurements in; a library, its figures and a report out."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import get_args

import numpy as np

from modelgen.data.dataset import Dataset, Excluded
from modelgen.data.devices import DeviceType, Polarity
from modelgen.data.per_type import PerType, plain_types
from modelgen.errors import InputError
from modelgen.fit.checkpoints import Checkpoints
from modelgen.fit.constraints import Constraints
from modelgen.fit.diagnosis import fit_warnings
from modelgen.fit.driver import CardChoice, Plan, TypeFit, fit_type, refused_temperatures
from modelgen.fit.per_temperature import narrow_temperatures
from modelgen.fit.rf import current_device
from modelgen.fit.seeds.failures import seed_failures
from modelgen.fit.stages import Progress
from modelgen.fit.threeport import check_three_port
from modelgen.fit.trim import Trim
from modelgen.flows.fit_extracted import extraction_file, with_extracted
from modelgen.flows.fit_joint import fit_jointly
from modelgen.flows.fit_library import FittedLibrary
from modelgen.flows.fit_plan import LawChoice, make_request, plan_notices
from modelgen.flows.fit_result import OUTPUTS, FitResult
from modelgen.flows.read import Data, read, split_data
from modelgen.library.foreign import Library
from modelgen.models.family import Family
from modelgen.models.recipe import Effort
from modelgen.output import make_folder, refuse_overwriting
from modelgen.paths import PathLike, optional_path, text_list
from modelgen.readers.hashing import file_hashes
from modelgen.results.parts import Part
from modelgen.screening.device_types import with_labels_shared
from modelgen.spice.pool import Pool


def fit(
    paths: Data,
    out: PathLike | None = None,
    *,
    model: PathLike | None = None,
    tox: PerType[float] | None = None,
    vdd: PerType[float] | None = None,
    temp: float | None = None,
    jobs: int | None = None,
    recipe: PathLike | None = None,
    constraints: Constraints | None = None,
    vsat_law: LawChoice | None = None,
    cards: CardChoice = "auto",
    effort: Effort = "normal",
    bins: tuple[int, int] | None = None,
    start: PathLike | None = None,
    start_section: str | None = None,
    nmos: PerType[str] | None = None,
    pmos: PerType[str] | None = None,
    extracted: PathLike | None = None,
    three_port: PathLike | None = None,
    rings: PathLike | None = None,
    targets: PathLike | None = None,
    trim: Trim = "all",
    w: float | None = None,
    l: float | None = None,
    names: str | None = None,
    discrete: bool = False,
    strict: bool = False,
    keep: Sequence[str] = (),
    exclude: Sequence[str] = (),
    floor: float | None = None,
    micrometres: bool = False,
    gm_id: bool = False,
    remarks: Sequence[str] = (),
    progress: Progress | None = None,
) -> FitResult:
    """Fit a card to the measurements of each device type.

    Parameters
    ----------
    paths
        Files, folders, project files and Datasets; one or many.
    out
        The folder for ``model.lib``, ``result.json`` and ``report.html``. With one, an interrupted fit goes
        on from its last finished stage. Without one, nothing is written.
    model
        "bsim3" (the default), "bsim4", "level1", "level3", "mos6", "level6", "level6-domains", or the TOML
        file of your own family.
    tox, vdd
        The oxide thickness in m and the supply in V; or dicts of them by device type, such as
        ``{"nfet_hv": 7e-9}``. By default they come from the data.
    temp, w, l, names, discrete, strict, keep, exclude, three_port, rings, targets
        As in ``read``. Rings and specs are fitted with the curves.
    jobs
        How many simulator processes to run; by default one a core.
    recipe
        A TOML file of stages, in place of the family's own.
    constraints
        Parameters to fix, bound or start from.
    vsat_law
        Which law of the saturation velocity against temperature to keep; by default the data decide.
    cards
        "one" card for all temperatures, or one for "each". By default each gets one if any is below 200 K.
    effort
        "quick", "normal" or "thorough": how many bias points and iterations each stage gets.
    bins
        How many bins along the length and along the width; ``(1, 1)`` gives one unbinned card. By default
        the data decide.
    start, start_section, nmos, pmos
        A library whose BSIM cards to start from, its section, and its devices' names if it has several.
    extracted
        A folder that ``extract_hwang``, ``extract_gate_dependent`` or ``extract_lim`` wrote. The cards hold
        its series resistances and ΔL.
    trim
        What rings may move: "all" that the recipe frees, only "capacitances", the "wire" load, or "none".
    floor
        In A: every reading above it counts in the error figures, as read. By default the noise decides.
    micrometres, gm_id
        As in ``FitResult.save``: also write the library in µm, and a gm/Id lookup table.
    remarks
        Lines for the top of every output.
    progress
        Called with a stage's title, its iteration, its most iterations, and the cost.

    Returns
    -------
    FitResult

    Examples
    --------
    >>> data = api.read("wafer/nmos_w10u_l1u_27C_idvg.mdm")
    >>> result = api.fit(data, tox=4e-9)
    >>> result.errors["nfet"]["on"] < 5
    True
    """
    (files, parts), out = split_data(paths), optional_path(out)
    if not files and not parts:
        raise InputError("no measurement files were given")
    if trim not in get_args(Trim):
        raise InputError(f"{trim!r} is not one of {', '.join(get_args(Trim))}", "--trim")
    foreign = Library.read(Path(start), start_section) if start else None
    request = make_request(
        files,
        model=model,
        tox=tox,
        vdd=vdd,
        recipe=optional_path(recipe),
        constraints=constraints,
        vsat_law=vsat_law,
        cards=cards,
        effort=effort,
        bins=bins,
        start=foreign,
        start_names={Polarity.N: nmos, Polarity.P: pmos},
    )
    with Pool(jobs) as pool:  # The workers start while the files are read.
        data = read(
            [*files, *parts],
            temp=temp,
            w=w,
            l=l,
            names=names,
            discrete=discrete,
            strict=strict,
            keep=keep,
            exclude=exclude,
            rings=rings,
            targets=targets,
            three_port=three_port,
        )
        data = _fittable(with_labels_shared(data), request.common.family, files[0] if files else None)
        plans = request.plans(data.types)
        data = data.retyped(plain_types(data.types))
        others = [*request.files, *(foreign.deck.files if foreign else ())]
        if extracted:
            others.append(extraction_file(Path(extracted)))
            plans, told = with_extracted(plans, data, others[-1])
            data = replace(data, notices=(*data.notices, *told))
        data = replace(data, hashes={**data.hashes, **file_hashes(others)})
        _check_types(data, request.common.family)
        checkpoints = None
        if out:
            refuse_overwriting([out / name for name in OUTPUTS], data.hashes)
            make_folder(out)
            checkpoints = Checkpoints(
                out / ".checkpoints", [sorted(data.hashes.values()), temp, pool.version]
            )
        data = _simulable(pool, plans, data)
        with seed_failures() as failures:
            fits = {k: fit_type(pool, plans[k], data.of(k), progress, checkpoints) for k in data.types}
        data = replace(data, notices=(*data.notices, *failures))
        fits, joint, doubts = fit_jointly(pool, fits, plans, data, trim, progress)
        doubts += plan_notices({kind: plans[kind] for kind in fits}, data)
        for kind in (kind for kind, own in fits.items() if len(own.plain) > 1):
            doubts += narrow_temperatures(data.of(kind), fits[kind].plain)
        result = _assessed(pool, fits, data, floor, joint, text_list(remarks), doubts)
    if out and checkpoints:
        result.save(out, micrometres=micrometres, gm_id=gm_id)
        checkpoints.discard()
    return result


def _fittable(data: Dataset, family: Family, source: Path | None) -> Dataset:
    """Without what the family cannot fit, or what belongs to no type that can be fitted."""
    left_out, notices = [], []
    if data.two_ports and family.rf is None:
        notices.append(f"{family.title} has no RF subcircuit; fit S-parameters with bsim3 or bsim4")
        left_out += [Excluded(file, notices[-1]) for two_port in data.two_ports for file in two_port.files]
        data = replace(data, two_ports=())
    if not data.types:
        if reasons := [*left_out, *data.excluded]:
            raise InputError(f"nothing is left to fit: {reasons[0].reason}", reasons[0].file)
        raise InputError("holds no I-V or S-parameter measurements of a transistor", source)
    for kind in sorted({c.type for c in data.capacitances} | {d.type for d in data.diodes}):
        if kind not in data.types:
            own = data.of(kind)
            notices.append(f"the C-V and junction curves of {kind.name} are left out: it has no I-V curves")
            files = [*(c.file for c in own.capacitances), *(d.file for d in own.diodes)]
            left_out += [Excluded(file, notices[-1]) for file in dict.fromkeys(files)]
    return replace(
        data,
        capacitances=tuple(curve for curve in data.capacitances if curve.type in data.types),
        diodes=tuple(curve for curve in data.diodes if curve.type in data.types),
        excluded=(*data.excluded, *left_out),
        notices=(*data.notices, *notices),
    )


def _check_types(data: Dataset, family: Family) -> None:
    names = [kind.name for kind in data.types]
    if clash := next((name for name in names if name.endswith("_rf")), None):
        raise InputError(
            f"a device type cannot be called {clash}: names that end in _rf are for RF subcircuits"
        )
    if len(data.three_ports) > 1:
        raise InputError("is a second three-port; a fit takes one", data.three_ports[1].folder)
    for measured in data.three_ports:
        check_three_port(measured, family, data.types)
    for spec in (spec for spec in data.specs if spec.type not in data.types):
        raise InputError(
            f"{spec.label}: its type is not one of those measured, {', '.join(names)}", "--targets"
        )
    for kind in sorted({kind for row in data.rings for kind in row.types} - {*data.types}):
        if all(other.polarity is not kind.polarity for other in data.types):
            raise InputError("rings need measurements of both polarities", "--rings")
        raise InputError(
            f"a ring's {kind.polarity.name}MOS is not one of {', '.join(names)}; name it in a "
            f"column {kind.polarity.subcircuit}",
            "--rings",
        )


def _simulable(pool: Pool, plans: Mapping[DeviceType, Plan], data: Dataset) -> Dataset:
    """Without the temperatures at which ngspice cannot evaluate the family."""
    for kind in sorted({device.type for device in data.devices}):
        for temp, reason in refused_temperatures(pool, plans[kind], data.of(kind)).items():
            gone = [device for device in data.devices if (device.type, device.temp) == (kind, temp)]
            data = replace(
                data,
                devices=tuple(device for device in data.devices if device not in gone),
                excluded=(
                    *data.excluded,
                    *(Excluded(file, reason) for device in gone for file in device.files),
                ),
                notices=(*data.notices, f"{kind.title} at {temp:.4g} K is left out: {reason}"),
            )
            if not data.types:
                raise InputError(reason, gone[0].files[0])
    return data


def _assessed(
    pool: Pool,
    fits: Mapping[DeviceType, TypeFit],
    data: Dataset,
    floor: float | None,
    joint: Sequence[Part],
    remarks: Sequence[str],
    doubts: Sequence[str],
) -> FitResult:
    """A type without I-V curves is compared with the drain currents that came with its S-parameters."""
    rf_only = {*data.types} - {device.type for device in data.devices}
    currents = (current_device(t) for t in data.two_ports if t.type in rf_only and np.isfinite(t.id).any())
    data = replace(data, devices=(*data.devices, *currents))
    library = FittedLibrary(fits, data)
    cards = library.cards(pool, floor)
    several = len({card.section for card in cards}) > 1
    names = [card.card.subcircuit + f" in {card.section}" * several for card in cards]
    warnings = (fit_warnings(c.fit, c.comparisons, name) for c, name in zip(cards, names, strict=True))
    doubts = [*doubts, *chain.from_iterable(warnings)]
    parts = [*joint, *library.parts(pool, cards, rf_only)]
    notices = [*remarks, *data.notices, *doubts, *(notice for fit in fits.values() for notice in fit.notices)]
    text = library.text([*remarks, *doubts, *(line for part in parts for line in part.summary)])
    return FitResult(None, cards, data, max(card.floor for card in cards), notices, pool.version, parts, text)
