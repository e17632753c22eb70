"""The outcome of a fit, and ``result.json``."""

import json
import platform
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from modelgen import __version__
from modelgen.data.dataset import Dataset
from modelgen.data.text import read_text
from modelgen.errors import InputError
from modelgen.fit.outcome import CardFit
from modelgen.models.card import Card
from modelgen.report.page import Supplement
from modelgen.verify.compare import Comparison, mean_figures

SCHEMA_VERSION = 1


@dataclass(frozen=True)
class FittedCard:
    """One card of the library, and the written file's agreement with the measurements."""

    section: str
    fit: CardFit
    comparisons: Sequence[Comparison]

    @property
    def card(self) -> Card:
        return self.fit.card

    @property
    def errors(self) -> dict[str, float]:
        return mean_figures(self.comparisons)


@dataclass(frozen=True)
class FitResult:
    """What ``modelgen fit`` found, and the folder that it wrote."""

    out: Path
    cards: Sequence[FittedCard]
    data: Dataset
    floor: float
    """The smallest current that counts in the error figures."""
    notices: Sequence[str]
    ngspice: str
    supplements: Sequence[Supplement] = ()

    @property
    def library(self) -> Path:
        return self.out / "model.lib"

    @property
    def report(self) -> Path:
        return self.out / "report.html"


@dataclass(frozen=True)
class StoredResult:
    """What later commands need of a ``result.json``."""

    sections: Mapping[str, Sequence[Card]]
    temperatures: Sequence[float]
    """The measured ones, in kelvin."""
    content: Mapping[str, Any]


def result_json(result: FitResult) -> dict[str, object]:
    """The contents of ``result.json``: SI and kelvin throughout."""
    return {
        "schema_version": SCHEMA_VERSION,
        "cards": [_card_json(fitted) for fitted in result.cards],
        "temperatures": result.data.temperatures,
        "error_floor": result.floor,
        **{supplement.key: supplement.figures for supplement in result.supplements},
        "inputs": [{"file": file, "sha256": digest} for file, digest in result.data.hashes.items()],
        "excluded": [asdict(item) for item in result.data.excluded],
        "notices": list(result.notices),
        "versions": tool_versions(result.ngspice),
    }


def tool_versions(ngspice: str) -> dict[str, str]:
    packages = {name: version(name) for name in ("PySpice", "numpy", "scipy", "lmfit")}
    return {"modelgen": __version__, "ngspice": ngspice, "python": platform.python_version(), **packages}


def read_result(folder: Path) -> StoredResult:
    """Read the ``result.json`` in a fit's output folder, or that file itself."""
    path = folder if folder.is_file() else folder / "result.json"
    try:
        content = json.loads(read_text(path))
        if content["schema_version"] > SCHEMA_VERSION:
            raise InputError("was written by a newer modelgen; upgrade to read it", path)
        sections: dict[str, list[Card]] = {}
        for stored in content["cards"]:
            sections.setdefault(stored["section"], []).append(Card.from_json(stored["card"]))
        return StoredResult(sections, [float(t) for t in content["temperatures"]], content)
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"is not a result of 'modelgen fit' ({error!r})", path) from error


def _card_json(fitted: FittedCard) -> dict[str, object]:
    return {
        "section": fitted.section,
        "subcircuit": fitted.card.subcircuit,
        "card": fitted.card.to_json(),
        "parameters": {
            name: {"value": value, **asdict(fitted.fit.estimate(name))}
            for name, value in fitted.card.values.items()
        },
        "errors": fitted.errors,
        "devices": [
            {
                **{name: getattr(c.device.geometry, name) for name in ("w", "l", "nf", "m")},
                "temp": c.device.temp,
                "site": c.device.site,
                "files": c.device.files,
                "errors": c.figures,
            }
            for c in fitted.comparisons
        ],
        "stages": [asdict(stage) for stage in fitted.fit.stages],
    }
