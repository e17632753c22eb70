"""The outcome of a fit, and its ``result.json``."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from modelgen.data.dataset import Dataset
from modelgen.data.devices import DeviceType
from modelgen.errors import InputError
from modelgen.fit.outcome import CardFit
from modelgen.models.card import Card
from modelgen.paths import PathLike
from modelgen.results.envelope import envelope, read_envelope
from modelgen.results.parts import Part, device_json
from modelgen.targets.iv import Comparison, mean_figures


@dataclass(frozen=True)
class FittedCard:
    """One card of the library, and the written file's agreement with the measurements."""

    section: str
    fit: CardFit
    comparisons: Sequence[Comparison]
    floor: float = 1e-9
    """The smallest current that counts in its error figures."""
    between: Sequence[Comparison] = ()
    """Vth and Idsat between the measured sizes, for the trend plots."""

    @property
    def card(self) -> Card:
        return self.fit.card

    @property
    def errors(self) -> dict[str, float]:
        return mean_figures(self.comparisons)


@dataclass(eq=False, repr=False)
class FitRecord:
    """What a fit found."""

    out: Path | None
    """The folder that it was last saved in."""
    cards: Sequence[FittedCard]
    data: Dataset
    floor: float
    """The largest of the cards' floors."""
    notices: Sequence[str]
    ngspice: str
    supplements: Sequence[Part] = ()
    text: str = ""
    """The library, as ``model.lib`` holds it."""

    @property
    def library(self) -> Path:
        return saved_in(self.out) / "model.lib"

    @property
    def report(self) -> Path:
        return saved_in(self.out) / "report.html"

    @property
    def errors(self) -> dict[str, dict[str, float]]:
        """The mean error figures of each device type, over all its measurements."""
        names = dict.fromkeys(fitted.card.subcircuit for fitted in self.cards if fitted.comparisons)
        return {
            name: mean_figures(c for f in self.cards if f.card.subcircuit == name for c in f.comparisons)
            for name in names
        }

    @property
    def parts(self) -> Sequence[Part]:
        """The library against the measurements other than I-V curves, and its model QA."""
        return self.supplements

    def to_json(self) -> dict[str, object]:
        content = {
            "cards": [_card_json(fitted) for fitted in self.cards],
            "temperatures": self.data.temperatures,
            "error_floor": self.floor,
            **{part.key: part.figures for part in self.parts},
        }
        data = self.data
        return envelope(
            "fit",
            content,
            hashes=data.hashes,
            excluded=data.excluded,
            notices=self.notices,
            ngspice=self.ngspice,
        )


@dataclass(frozen=True)
class StoredResult:
    """What later commands need of a ``result.json``."""

    sections: Mapping[str, Sequence[Card]]
    temperatures: Sequence[float]
    """The measured ones, in kelvin."""
    content: Mapping[str, Any]

    def temperatures_of(self, kind: DeviceType) -> Sequence[float]:
        """Those at which one device type was measured."""
        own = (card for card in self.content["cards"] if card.get("subcircuit") == kind.name)
        return (
            sorted({float(d["temp"]) for card in own for d in card.get("devices", ())}) or self.temperatures
        )


def read_result(folder: PathLike) -> StoredResult:
    """Read the cards of an earlier fit.

    Parameters
    ----------
    folder
        The output folder of ``fit`` or ``batch``, or its ``result.json``.

    Returns
    -------
    StoredResult
        ``sections`` has the cards by section name, and ``content`` the whole file.

    Examples
    --------
    >>> nfet = api.read_result("out/demo").sections["tt"][0]
    >>> vth = nfet.at_size("vth0", l=1e-6, finger=10e-6)
    """
    path = Path(folder) if Path(folder).is_file() else Path(folder, "result.json")
    try:
        content = read_envelope(path)
        sections: dict[str, list[Card]] = {}
        for stored in content["cards"]:
            sections.setdefault(stored["section"], []).append(Card.from_json(stored["card"]))
        return StoredResult(sections, [float(t) for t in content["temperatures"]], content)
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"is not a result of 'modelgen fit' ({error!r})", path) from error


def saved_in(out: Path | None) -> Path:
    if out is None:
        raise InputError("this result has no files yet; call its save(folder) first")
    return out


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
        "error_floor": fitted.floor,
        "devices": [device_json(comparison) for comparison in fitted.comparisons],
        "stages": [asdict(stage) for stage in fitted.fit.stages],
    }
