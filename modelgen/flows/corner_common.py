"""What the corners of a fit and those of a library share: their options, and writing the result."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from modelgen.data.devices import DeviceType
from modelgen.data.per_type import PerType, check_scopes, for_type
from modelgen.errors import InputError
from modelgen.library.corner_files import (
    replace_files,
)
from modelgen.library.writer import section_name
from modelgen.output import write_json
from modelgen.report.corners import corner_sections
from modelgen.report.page import write_page
from modelgen.results.corners import CornersResult
from modelgen.verify.corners import refusal

Stated = PerType[float] | tuple[float, float] | None
"""One figure for all; a dict by device type; or NMOS's and PMOS's."""


def by_type(types: Sequence[DeviceType], **options: Stated) -> dict[DeviceType, dict[str, float]]:
    """The options that were given for each device type."""
    found: dict[DeviceType, dict[str, float]] = {kind: {} for kind in types}
    for name, given in options.items():
        values: PerType[float] | None = (
            {"nmos": given[0], "pmos": given[1]} if isinstance(given, Sequence) else given
        )
        check_scopes(values, types, f"--{name}")
        for kind in types:
            if (value := for_type(values, kind)) is not None:
                found[kind][name] = _checked(name, value)
    return found


def _checked(name: str, value: float) -> float:
    if name == "vth" and not 0 <= value < 1:
        raise InputError("the shift is in volts, from 0 to under 1; write 40 mV as 40m", "--vth")
    if name == "idsat" and not 0 < value < 1:
        raise InputError("the shift must be above 0 and below 100 %", "--idsat")
    if name != "vth" and not value > 0:
        raise InputError("must be positive", f"--{name}")
    return value


def distinct(temps: Sequence[float]) -> list[float]:
    """Ascending, and one to a section name."""
    for temp in temps:
        if not temp > 0:
            raise refusal(temp, "it is not above absolute zero")
    return sorted({section_name("tt", temp): temp for temp in temps}.values())


def write_corners(
    result: CornersResult, files: Mapping[Path, str], hashes: Mapping[Path, str], ngspice: str
) -> CornersResult:
    replace_files(result.out, files)
    write_json(result.out / "corners.json", result.to_json(hashes, ngspice))
    write_page(result.report, "Corner report", corner_sections(result))
    return result
