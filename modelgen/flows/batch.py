"""``modelgen batch``: the dies of a wafer in; a card for each, and their spread, out."""

import hashlib
import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from modelgen import __version__
from modelgen.data.dataset import Dataset
from modelgen.data.per_type import PerType
from modelgen.errors import InputError, ModelgenError
from modelgen.fit.corners import LEAST_DIES
from modelgen.fit.recipe import load_recipe
from modelgen.fit.stages import Progress
from modelgen.flows.die import fit_die, installation
from modelgen.flows.fit import fit
from modelgen.flows.load import load
from modelgen.library.provenance import edit_notices, read_header
from modelgen.library.writer import device_text, library_text
from modelgen.models.card import Card
from modelgen.models.recipe import Stage, stages_of
from modelgen.output import refuse_overwriting, write_csv, write_json, write_text
from modelgen.parallel import cluster_workers, local_workers
from modelgen.paths import PathLike, Paths, optional_path, path_list
from modelgen.readers.dies import find_dies, folder_names, most_ordinary, signature
from modelgen.report.page import write_page
from modelgen.report.wafer import wafer_sections
from modelgen.results.fit import read_result
from modelgen.results.wafer import SPREAD_HEADER, BatchResult, die_from_json, die_json, die_table
from modelgen.spice.pool import Pool, default_workers
from modelgen.spice.reference import Reference
from modelgen.verify.dies import Die, mark_outliers

OnDie = Callable[[Die, int, int], None]
"""Called with a die that is done, how many are, and how many there are."""


def batch(
    paths: Paths,
    out: PathLike,
    *,
    typical: PathLike | None = None,
    model: PathLike | None = None,
    tox: PerType[float] | None = None,
    temp: float | None = None,
    recipe: PathLike | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    on_die: OnDie | None = None,
) -> BatchResult:
    """Fit every die of a wafer, and report their spread. Dies that an earlier run finished are reused.

    Parameters
    ----------
    paths
        One folder with a subfolder for each die, or the dies themselves.
    out
        The folder for the dies' libraries, the tables and the report.
    typical
        The folder of a fit to start from. Without one, the most ordinary die is fitted first.
    model, tox, temp, jobs, progress
        As in ``fit``.
    recipe
        Stages for each die, in place of the family's short one.
    scheduler
        The address of a Dask scheduler whose workers fit the dies.
    on_die
        Called with each finished die, how many are done, and how many there are.

    Returns
    -------
    BatchResult
        With the ``dies``, and ``spread_rows()``.

    Examples
    --------
    >>> wafer = api.batch("dies", "out/wafer", typical="out/demo")  # doctest: +SKIP
    """
    out, typical, model = Path(out), optional_path(typical), model and str(model)
    dies = find_dies(path_list(paths), out)
    if typical and (model or tox):
        raise InputError("has settled the model and the oxide; leave out --model and --tox", "--typical")
    if typical:
        typical = typical.parent if typical.is_file() else typical
        refuse_overwriting([out / "result.json"], [typical / "result.json"])
    if jobs is not None and jobs < 1:
        raise InputError(f"must be at least 1, not {jobs}", "--jobs")
    with Pool(1) as pool:
        ngspice = pool.version
    place = (
        cluster_workers(scheduler, installation) if scheduler else local_workers(jobs or default_workers())
    )
    with place as workers:
        typical = typical or _fit_typical(dies, out / "typical", model, tox, temp, jobs, progress)
        stored = read_result(typical)
        cards = [card for card in stored.sections.get("tt", ()) if not card.family.is_rf]
        if not cards:
            raise InputError("has no typical nfet or pfet card", typical)
        stages = stages_of(load_recipe(cards[0].family, Path(recipe)).stage, "core") if recipe else None
        run = _Run(dies, out, cards, stages, temp, read_header(typical / "model.lib"), on_die)
        for name, outcome in workers.run(run.tasks()):
            run.finish(name, outcome)

    found = mark_outliers([run.done[name] for name in dies])
    if not any(die.cards for die in found):
        first = run.errors[0]
        error = type(first) if isinstance(first, ModelgenError) else InputError
        raise error(f"no die could be fitted; the first fault: {first}")
    references = {card.type.key: Reference.of(card) for card in cards}
    notices = [*edit_notices(typical / "model.lib", cards), *_notices(found)]
    result = BatchResult(out, stored, references, found, run.reused, notices)
    sections = {name: [device_text(card) for card in own] for name, own in stored.sections.items()}
    write_text(out / "model.lib", library_text(sections, run.header))
    header, rows = die_table(result.dies)
    write_csv(out / "dies.csv", header, [["" if cell != cell else cell for cell in row] for row in rows])
    write_csv(out / "spread.csv", SPREAD_HEADER, result.spread_rows())
    write_json(out / "result.json", result.to_json(run.hashes, ngspice))
    write_page(result.report, "Wafer report", wafer_sections(result))
    return result


@dataclass
class _Run:
    """The dies' progress. Each is stored when it is done, under a fingerprint of all that decides it."""

    dies: Mapping[str, Path]
    out: Path
    typical: Sequence[Card]
    stages: Sequence[Stage] | None
    temp: float | None
    header: Sequence[str]
    on_die: OnDie | None
    done: dict[str, Die] = field(default_factory=dict)
    errors: list[Exception] = field(default_factory=list)
    hashes: dict[Path, str] = field(default_factory=dict)
    reused: int = 0

    def __post_init__(self) -> None:
        self._folders = {name: self.out / "dies" / own for name, own in folder_names(self.dies).items()}
        self._fingerprints: dict[str, str] = {}

    def tasks(self) -> Iterator[tuple[str, Callable[[], Die]]]:
        """Read the dies here, one at a time, so that workers need no files."""
        settings = [card.to_json() for card in self.typical], [s.fingerprint() for s in self.stages or ()]
        for name, path in self.dies.items():
            data = _read(path, self.temp)
            if isinstance(data, Exception):
                self.finish(name, data)
                continue
            self.hashes |= data.hashes
            self._fingerprints[name] = _fingerprint(data, name, settings, self.temp)
            stored = _stored(self._folders[name] / "die.json", self._fingerprints[name])
            if stored and (self._folders[name] / "model.lib").is_file():
                self.reused += 1
                self._count(die_from_json(stored))
            else:
                own = Dataset(data.devices, data.capacitances, data.diodes, excluded=data.excluded)
                yield name, partial(fit_die, name, own, self.typical, self.stages)

    def finish(self, name: str, outcome: Die | Exception) -> None:
        library, record = self._folders[name] / "model.lib", self._folders[name] / "die.json"
        if isinstance(outcome, Exception):
            for stale in (record, library):
                stale.unlink(missing_ok=True)
            self.errors.append(outcome)
            reason = str(outcome) if isinstance(outcome, ModelgenError) else repr(outcome)
            self._count(Die(name, status="failed", reason=reason))
            return
        devices = [device_text(own.card) for own in outcome.cards]
        write_text(library, library_text({"tt": devices}, [f"Die {name}, from this typical:", *self.header]))
        write_json(record, {"fingerprint": self._fingerprints[name], **die_json(outcome)})
        self._count(outcome)

    def _count(self, die: Die) -> None:
        self.done[die.name] = die
        if self.on_die:
            self.on_die(die, len(self.done), len(self.dies))


def _read(path: Path, temp: float | None) -> Dataset | Exception:
    try:
        data = load([path], temp)
    except Exception as error:  # noqa: BLE001  Whatever is wrong with one die must not stop the others.
        return error
    why = f" ({data.excluded[0].reason})" if data.excluded else ""
    return data if data.devices else InputError(f"holds no usable I-V measurements{why}", path)


def _fingerprint(data: Dataset, *settings: object) -> str:
    files = sorted((file.name, digest) for file, digest in data.hashes.items())  # Names can hold sizes.
    return hashlib.sha256(
        json.dumps([__version__, files, settings], sort_keys=True, default=str).encode()
    ).hexdigest()


def _stored(path: Path, fingerprint: str | None = None) -> dict[str, Any]:
    """An earlier run's record, or nothing if it is missing, damaged or from other inputs."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        record: dict[str, Any] = json.loads(path.read_text(encoding="utf-8"))
        if record["fingerprint"] == (fingerprint or record["fingerprint"]):
            return record
    return {}


def _fit_typical(
    dies: Mapping[str, Path],
    out: Path,
    model: PathLike | None,
    tox: PerType[float] | None,
    temp: float | None,
    jobs: int | None,
    progress: Progress | None,
) -> Path:
    """Fit the most ordinary die in full. An earlier choice stands, so that adding dies refits no others."""
    record = out / "die.json"
    name = _stored(record).get("name", "")
    data = _read(dies[name], temp) if name in dies else None
    unchanged = isinstance(data, Dataset) and _stored(record, _fingerprint(data, model, tox, temp))
    if unchanged and (out / "result.json").is_file():
        return out
    signatures, errors = {}, []
    for name, path in dies.items():
        if isinstance(data := _read(path, temp), Exception):
            errors.append(data)
        elif figures := signature(data):
            signatures[name] = figures
    if not signatures:
        raise InputError(
            f"no die can be read; the first fault: {errors[0] if errors else 'no current flows'}"
        )
    name = most_ordinary(signatures)
    record.unlink(missing_ok=True)
    fit([dies[name]], out, model=model, tox=tox, temp=temp, jobs=jobs, progress=progress)
    write_json(
        record, {"name": name, "fingerprint": _fingerprint(load([dies[name]], temp), model, tox, temp)}
    )
    return out


def _notices(dies: Sequence[Die]) -> Iterator[str]:
    for die in dies:
        if die.status != "fitted":
            fate = "failed" if die.status == "failed" else "is not in the spread"
            yield f"die {die.name} {fate}: {die.reason}"
    if left_out := sum(len(die.excluded) for die in dies):
        yield f"{left_out} files were left out of the dies' fits; result.json lists them under 'excluded'"
    if (count := sum(die.status == "fitted" for die in dies)) < LEAST_DIES:
        yield f"{count} dies are in the spread; corners need at least {LEAST_DIES}"
