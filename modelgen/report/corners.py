"""The outcome of ``modelgen corners``: ``corners.json`` and the report."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from modelgen.constants import ZERO_CELSIUS
from modelgen.models.corner import CORNERS, speed
from modelgen.output import write_json
from modelgen.report.page import Plot, Section, Table, Text, Trace, write_page
from modelgen.report.qa import checks_table, tally_text
from modelgen.report.result import SCHEMA_VERSION, tool_versions
from modelgen.verify.checks import Check
from modelgen.verify.corners import CornerFigures

MERIT_HEADER = ("device", "corner", "Vth (V)", "ΔVth (mV)", "Idsat (mA)", "ΔIdsat (%)")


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

    @property
    def library(self) -> Path:
        return self.out / "model.lib"

    @property
    def report(self) -> Path:
        return self.out / "report.html"

    @property
    def checks(self) -> list[Check]:
        return [check for figures in self.devices for check in figures.checks]

    @property
    def passed(self) -> bool:
        return all(check.passed for check in self.checks)

    @property
    def merit_rows(self) -> list[list[object]]:
        """Under ``MERIT_HEADER``."""
        return [
            [
                figures.device.card.subcircuit,
                corner,
                merit.vth,
                1e3 * (merit.vth - figures.merits["tt"].vth),
                1e3 * merit.idsat,
                100 * (merit.idsat / figures.merits["tt"].idsat - 1),
            ]
            for figures in self.devices
            for corner, merit in figures.merits.items()
        ]


def write_corners(result: CornersResult, ngspice: str) -> None:
    """Write ``corners.json``, in SI and kelvin, and ``report.html``."""
    content = {
        "schema_version": SCHEMA_VERSION,
        "sections": result.sections,
        "temperatures": result.temperatures,
        "devices": [_device_json(figures) for figures in result.devices],
        "checks": [asdict(check) for check in result.checks],
        "files": [file.relative_to(result.out) for file in result.files],
        "notices": result.notices,
        "versions": tool_versions(ngspice),
    }
    write_json(result.out / "corners.json", content)
    notes = [*(Text(notice, "warning") for notice in result.notices), *map(Text, result.origin)]
    sections = [
        Section("Corners", [*notes, Table(MERIT_HEADER, result.merit_rows)]),
        Section("Against temperature", [_plot(figures, result.temperatures) for figures in result.devices]),
        Section("Checks in ngspice", [tally_text(result.checks), checks_table(result.checks)]),
    ]
    write_page(result.report, "Corner report", sections)


def _device_json(figures: CornerFigures) -> dict[str, object]:
    device = figures.device
    return {
        "subcircuit": device.card.subcircuit,
        "reference": asdict(device.reference),
        "spread": asdict(device.spread),
        "corners": {
            corner: asdict(figures.merits[corner])
            | {
                "shift": asdict(device.shifts[speed(corner, device.card.polarity)]),
                "idsat_by_temperature": figures.idsat[corner],
            }
            for corner in CORNERS
        },
    }


def _plot(figures: CornerFigures, temps: Sequence[float]) -> Plot:
    celsius = [temp - ZERO_CELSIUS for temp in temps]
    traces = [Trace(celsius, figures.idsat[corner], corner, "both") for corner in ("ff", "tt", "ss")]
    title = f"{figures.device.card.subcircuit} {figures.device.reference.geometry.label} µm"
    return Plot(title, "Temperature (°C)", "Idsat (A)", traces)
