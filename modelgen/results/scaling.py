"""What a fit says beyond its own devices: the error to expect at other sizes, and mismatch."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass

import numpy as np

from modelgen.data.devices import Geometry
from modelgen.extract.mismatch import CONFIDENCE, Coefficient, Pelgrom
from modelgen.fit.sizes.stage import FEWEST_SIZES
from modelgen.library.monte_carlo import MISMATCH_LINE
from modelgen.results.fit import FittedCard
from modelgen.results.parts import Part

COEFFICIENTS = {"threshold": ("Avt", 1e9, "mV·µm"), "gain": ("Aβ", 1e8, "%·µm")}
"""The symbol of each, and its customary unit."""


@dataclass(frozen=True)
class ExpectedErrorPart(Part):
    key = "expected_error"
    cards: Mapping[str, FittedCard]
    """By the name that the summary gives each."""

    @property
    def figures(self) -> dict[str, object]:
        return {name: _expected_json(fitted) for name, fitted in self.cards.items()}

    @property
    def summary(self) -> list[str]:
        return [f"{name}: {_expected_words(fitted)}" for name, fitted in self.cards.items()]


@dataclass(frozen=True)
class MismatchPart(Part):
    key = "mismatch"
    by_type: Mapping[str, Pelgrom]
    cards: Mapping[str, FittedCard]
    written: Sequence[str]
    """The subcircuits that vary in the library's mismatch section."""

    @property
    def figures(self) -> dict[str, object]:
        return {
            name: asdict(own) | {"confidence": CONFIDENCE, "offsets": self.offsets(name)}
            for name, own in self.by_type.items()
        }

    @property
    def summary(self) -> list[str]:
        return list(self._lines())

    def offsets(self, name: str) -> dict[str, dict[str, float]]:
        """What the fit set apart for each device."""
        scaling = self.cards[name].fit.scaling
        found = scaling.offsets.items() if scaling else ()
        return {device: dict(zip(COEFFICIENTS, own, strict=True)) for device, own in found if any(own)}

    def _lines(self) -> Iterator[str]:
        for name, own in self.by_type.items():
            if own.threshold and own.gain:
                both = f"{_coefficient(own.threshold, 'threshold')}; {_coefficient(own.gain, 'gain')}"
                yield f"{name} mismatch of a pair: {both}"
            else:
                yield f"{name} mismatch is not determined: too few devices show their threshold"
        if self.written:
            yield f"{MISMATCH_LINE} {' and '.join(self.written)}"


def expected_on(fitted: FittedCard) -> float:
    """The mean ``on`` error of a size that is left out; never less than that of the fitted sizes."""
    errors = [error.on for error in fitted.fit.scaling.left_out] if fitted.fit.scaling else []
    return max(float(np.mean(errors)), fitted.errors["on"]) if errors else math.nan


def _expected_words(fitted: FittedCard) -> str:
    scaling, bins = fitted.fit.scaling, fitted.card.bins
    if scaling is None or not math.isfinite(expected := expected_on(fitted)):
        sizes = len({(c.device.geometry.l, c.device.geometry.finger) for c in fitted.comparisons})
        why = f"that takes {FEWEST_SIZES} sizes, not {sizes}" if sizes < FEWEST_SIZES else "no stage had bins"
        return f"the error at other sizes is not known: {why}"
    layout = "{} x {} bins".format(*bins.counts) if bins else "one card"
    words = (
        f"{layout}; expect on {expected:.2g} % at a size that was not measured, against "
        f"{fitted.errors['on']:.2g} %"
    )
    if size := scaling.next_size:
        return f"{words} at the fitted ones; W/L {Geometry(size[1], size[0]).label} µm would help most"
    return f"{words} at the fitted ones"


def _expected_json(fitted: FittedCard) -> dict[str, object]:
    scaling, bins = fitted.fit.scaling, fitted.card.bins
    size = scaling.next_size if scaling else None
    return {
        "fitted_on": fitted.errors["on"],
        "on": expected_on(fitted),
        "next_size": size and {"w": size[1], "l": size[0]},
        "bins": bins.counts if bins else (1, 1),
        "regularisation": scaling and scaling.strength,
        "left_out": [asdict(error) for error in scaling.left_out] if scaling else [],
    }


def _coefficient(found: Coefficient, kind: str) -> str:
    symbol, factor, unit = COEFFICIENTS[kind]
    value, low, high = (f"{factor * x:.2g}" for x in (found.value, found.low, found.high))
    if found.determined:
        return f"{symbol} {value} {unit} ({100 * CONFIDENCE:.0f} % interval {low} to {high})"
    return f"{symbol} not determined (below {high} {unit})"
