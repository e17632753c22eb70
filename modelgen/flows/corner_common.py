"""What the corners of a fit and those of a library share: their options, and writing the result."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from modelgen.data.devices import DeviceType
from modelgen.data.per_type import PerType, check_scopes, for_type
from modelgen.errors import InputError
from modelgen.fit.corners import DELTAS, Spread
from modelgen.library.corner_files import replace_files
from modelgen.library.writer import section_name
from modelgen.models.adjustment import FACTORS
from modelgen.output import write_json
from modelgen.report.corners import corner_sections
from modelgen.report.page import write_page
from modelgen.results.corners import CornersResult
from modelgen.verify.corners import refusal

DEFAULT = "the default"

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
    if name in ("delta-tox", "delta-c") and not value < 1:
        raise InputError("the change must be below 100 %", f"--{name}")
    if not (value > 0 or (value == 0 and name in ("vth", *DELTAS))):
        raise InputError("must be positive", f"--{name}")
    return value


def spread_origin(name: str, spread: Spread, stated: Mapping[str, float], otherwise: str, where: str) -> str:
    """A line on a device's spread. ``otherwise`` is where a figure that was not stated is from."""
    vth, idsat = ("stated" if key in stated else otherwise for key in ("vth", "idsat"))
    if idsat == DEFAULT and spread.idsat != Spread().idsat:
        idsat = "what the other changes give"
    deltas = (
        f"{name} +-" + (f"{100 * stated[key]:.4g} %" if name in FACTORS else f"{1e9 * stated[key]:.4g} nm")
        for key, names in DELTAS.items()
        for name in names
        if key in stated
    )
    shifts = f"Vth +-{1e3 * spread.vth:.4g} mV ({vth}), Idsat +-{100 * spread.idsat:.4g} % ({idsat})"
    return "; ".join([f"{name} corners: {shifts} at {where}", *deltas])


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
