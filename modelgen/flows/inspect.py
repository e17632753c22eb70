"""``modelgen inspect``: what the files hold, and what the recipes would want besides."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from modelgen.data.dataset import Dataset
from modelgen.data.devices import Polarity
from modelgen.data.load import load
from modelgen.fit.coverage import Want, wants


@dataclass(frozen=True)
class Inspection:
    """The measurements as a fit would get them, and each polarity's wants."""

    data: Dataset
    wants: Mapping[Polarity, Sequence[Want]]


def inspect(
    paths: Sequence[Path], *, temp: float | None = None, keep: Sequence[str] = (), exclude: Sequence[str] = ()
) -> Inspection:
    """Read measurements without simulating or writing anything. The arguments are those of ``load``."""
    data = load(paths, temp, keep=keep, exclude=exclude)
    return Inspection(data, {polarity: _wants(data.of(polarity)) for polarity in data.polarities})


def _wants(data: Dataset) -> list[Want]:
    sides = {curve.high for curve in data.capacitances}
    return [
        *wants(data.devices),
        Want("gate C-V", "g" in sides, "oxide thickness, overlap and fringe"),
        Want("junction C-V", "b" in sides, "junction capacitance"),
        Want("junction I-V", bool(data.diodes), "junction leakage"),
    ]
