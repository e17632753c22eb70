"""The outcome of ``modelgen corners``, and its ``corners.json``."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path

from modelgen.models.corner import CORNERS
from modelgen.results.envelope import envelope
from modelgen.verify.checks import Check
from modelgen.verify.corners import CornerFigures
from modelgen.verify.outcomes import Outcome

MERIT_HEADER = ("device", "corner", "Vth (V)", "ΔVth (mV)", "Idsat (mA)", "ΔIdsat (%)")
LIMIT_HEADER = ("result", "figure", "limit", "tt", "error", "corner", "error")


@dataclass(frozen=True)
class CornersResult:
    """What ``modelgen corners`` found, and the folder that it wrote."""

    out: Path
    sections: Sequence[str]
    temperatures: Sequence[float]
    devices: Sequence[CornerFigures]
    origin: Sequence[str]
    """Where the spreads came from and where they hold, a line a device."""
    notices: Sequence[str]
    files: Sequence[Path]
    """Every library file, of every dialect."""
    limits: Mapping[str, Sequence[Outcome]] = field(default_factory=dict)
    """For ff and ss, the rows of the tables that they were solved to. ``before`` is tt's figure."""

    @property
    def library(self) -> Path:
        return self.out / "model.lib"

    @property
    def report(self) -> Path:
        return self.out / "report.html"

    @property
    def checks(self) -> list[Check]:
        limits = (outcome.check(corner) for corner, own in self.limits.items() for outcome in own)
        return [*(check for figures in self.devices for check in figures.checks), *limits]

    @property
    def passed(self) -> bool:
        return all(check.passed for check in self.checks)

    @property
    def merit_rows(self) -> list[list[object]]:
        """Under ``MERIT_HEADER``."""
        return [
            [
                figures.device.name,
                corner,
                merit.vth,
                1e3 * (merit.vth - figures.merits["tt"].vth),
                1e3 * merit.idsat,
                100 * (merit.idsat / figures.merits["tt"].idsat - 1),
            ]
            for figures in self.devices
            for corner, merit in figures.merits.items()
        ]

    def to_json(self, hashes: Mapping[Path, str], ngspice: str) -> dict[str, object]:
        content = {
            "sections": self.sections,
            "temperatures": self.temperatures,
            "devices": [_device_json(figures) for figures in self.devices],
            "limits": {corner: [*map(asdict, own)] for corner, own in self.limits.items()},
            "checks": [asdict(check) for check in self.checks],
            "files": [file.relative_to(self.out) for file in self.files],
        }
        return envelope("corners", content, hashes=hashes, notices=self.notices, ngspice=ngspice)


def _device_json(figures: CornerFigures) -> dict[str, object]:
    device = figures.device
    return {
        "subcircuit": device.name,
        "reference": asdict(device.reference),
        "spread": device.spread and asdict(device.spread),
        "corners": {
            corner: asdict(figures.merits[corner])
            | {
                "shift": (move := device.shift(corner))
                and {"threshold": move.threshold, "drive": move.drive},
                "changes": move and move.beside.moved,
                "idsat_by_temperature": figures.idsat[corner],
            }
            for corner in CORNERS
        },
    }
