"""The outcome of ``modelgen batch``: the dies, their spread, and their JSON."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from modelgen.data.dataset import Excluded
from modelgen.data.devices import DeviceType
from modelgen.errors import InputError
from modelgen.models.card import Card
from modelgen.results.envelope import envelope
from modelgen.results.fit import StoredResult, read_result
from modelgen.spice.reference import Merit, Reference
from modelgen.targets.iv import FIGURES
from modelgen.verify.dies import Die, DieCard

SPREAD_HEADER = ("device", "quantity", "unit", "dies", "mean", "sigma", "min", "max")
MERITS = {"vth": "V", "idsat": "A"}


@dataclass(frozen=True)
class BatchResult:
    """What ``modelgen batch`` found, and the folder that it wrote."""

    out: Path
    typical: StoredResult
    references: Mapping[str, Reference]
    """Where Vth and Idsat are taken, by each device type's ``key``."""
    dies: Sequence[Die]
    reused: int
    """How many dies an earlier run had finished."""
    notices: Sequence[str]

    @property
    def report(self) -> Path:
        return self.out / "report.html"

    @property
    def types(self) -> list[DeviceType]:
        return [card.type for card in self.typical.sections["tt"] if not card.family.is_rf]

    def fitted(self, key: str) -> dict[str, DieCard]:
        """The cards in the spread, by die."""
        return {d.name: card for d in self.dies if d.status == "fitted" and (card := d.of(key))}

    def spread_rows(self, parameters: bool = True) -> list[list[object]]:
        """Under ``SPREAD_HEADER``: Vth and Idsat at the reference, then each fitted parameter."""
        rows: list[list[object]] = []
        for kind in self.types:
            cards = list(self.fitted(kind.key).values())
            units = {n: _unit(c.card, n) for c in cards if parameters for n in c.free}
            for name, unit in (MERITS | units).items() if cards else ():
                values = np.array([_quantities(card).get(name, 0.0) for card in cards])
                sigma = float(values.std(ddof=1)) if len(values) > 1 else math.nan
                figures = float(values.mean()), sigma, float(values.min()), float(values.max())
                rows.append([kind.name, name, unit, len(values), *figures])
        return rows

    def to_json(self, hashes: Mapping[Path, str], ngspice: str) -> dict[str, object]:
        """Later commands read it as they do a fit's."""
        content = {
            "cards": self.typical.content["cards"],
            "temperatures": self.typical.temperatures,
            "references": {kind.name: asdict(self.references[kind.key]) for kind in self.types},
            "spread": [dict(zip(SPREAD_HEADER, row, strict=True)) for row in self.spread_rows()],
            "dies": [die_json(die) for die in self.dies],
        }
        excluded = [item for die in self.dies for item in die.excluded]
        return envelope(
            "batch", content, hashes=hashes, excluded=excluded, notices=self.notices, ngspice=ngspice
        )


def die_json(die: Die) -> dict[str, object]:
    cards = [
        {"card": c.card.to_json(), **asdict(c.merit), "errors": c.errors, "free": c.free} for c in die.cards
    ]
    excluded = [item.to_json() for item in die.excluded]
    return {
        "name": die.name,
        "status": die.status,
        "reason": die.reason,
        "cards": cards,
        "excluded": excluded,
    }


def die_from_json(stored: Mapping[str, Any]) -> Die:
    def number(value: float | None) -> float:
        return math.nan if value is None else value

    cards = [
        DieCard(
            Card.from_json(own["card"]),
            Merit(number(own["vth"]), number(own["idsat"])),
            {name: number(value) for name, value in own["errors"].items()},
            own["free"],
        )
        for own in stored["cards"]
    ]
    excluded = [Excluded(Path(item["file"]), item["reason"]) for item in stored["excluded"]]
    return Die(stored["name"], cards, stored["status"], stored["reason"], excluded)


def read_dies(folder: Path, required: bool) -> list[dict[DeviceType, Card]]:
    """The cards of the dies that are in a batch's spread. A plain fit has none."""
    stored = read_result(folder).content.get("dies")
    if stored is None and not required:
        return []
    try:
        dies = [die_from_json(die) for die in stored or ()]
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"is not a result of 'modelgen batch' ({error!r})", folder) from error
    cards = [{c.card.type: c.card for c in die.cards} for die in dies if die.status == "fitted"]
    if not cards:
        raise InputError("holds no fitted dies; give the output folder of 'modelgen batch'", folder)
    return cards


def die_table(dies: Sequence[Die]) -> tuple[list[str], list[list[object]]]:
    """A row for each die and device type."""
    free = dict.fromkeys(name for die in dies for own in die.cards for name in own.free)
    names = [*MERITS, *(f"{name}_error" for name in FIGURES), *free]
    rows: list[list[object]] = []
    for die in dies:
        for device, values in [(own.card.subcircuit, _quantities(own)) for own in die.cards] or [("", {})]:
            rows.append([die.name, device, die.status, die.reason, *(values.get(n, math.nan) for n in names)])
    return ["die", "device", "status", "reason", *names], rows


def _quantities(own: DieCard) -> dict[str, float]:
    return {**own.card.values, **asdict(own.merit), **{f"{name}_error": e for name, e in own.errors.items()}}


def _unit(card: Card, name: str) -> str:
    prefix, base = card.family.size_terms.get(name, ("", name))
    return card.parameters[base].unit + {"": "", "p": " µm²"}.get(prefix, " µm")
