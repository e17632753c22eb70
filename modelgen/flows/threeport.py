"""``modelgen threeport``: three two-ports and the bias probe in; the full matrix and the charges out."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from modelgen.data.devices import Geometry
from modelgen.data.networks import Networks
from modelgen.data.three_ports import ThreePort
from modelgen.errors import InputError
from modelgen.extract.threeport.analysis import Characterisation, Method, Settings, characterise
from modelgen.extract.threeport.coefficients import quasi_static_index
from modelgen.extract.threeport.fixture import Fixture, strip
from modelgen.extract.threeport.matrix import PORTS
from modelgen.output import refuse_overwriting, write_json
from modelgen.paths import PathLike
from modelgen.readers.hashing import file_hashes
from modelgen.readers.networks.configurations import (
    Overlap,
    files_of,
    identify,
    oriented,
    overlap,
    read_two_port,
)
from modelgen.readers.networks.files import read_networks
from modelgen.readers.type_labels import parse_type
from modelgen.report.page import write_page
from modelgen.report.threeport import sections
from modelgen.report.threeport_tables import TABLES, write_tables, write_touchstone
from modelgen.results.threeport import ThreePortResult, result_json

_POOR_MISMATCH = 0.1
_POOR_PATHS = 0.1


@dataclass(frozen=True)
class Files:
    """The measurements for ``threeport``. A configuration is an MDM or Touchstone file, or a folder.

    Parameters
    ----------
    gd, gs, sd
        The configurations, named after the terminals at ports 1 and 2.
    probe
        The bias probe, as a one-port.
    sdr
        The SD configuration with a resistor at the gate, for the thesis's method.
    opens, shorts
        Dummies by configuration: "gd", "gs" and "sd".
    leads, lead_open
        Thrus by terminal, "g", "d" and "s", each with port 1 at the pad; and the pads of those thrus.

    Examples
    --------
    >>> files = api.ThreePortFiles("gd.mdm", "gs.mdm", "sd.mdm", probe="probe.s1p")
    """

    gd: PathLike
    gs: PathLike
    sd: PathLike
    probe: PathLike
    sdr: PathLike | None = None
    opens: Mapping[str, PathLike] = field(default_factory=dict)
    shorts: Mapping[str, PathLike] = field(default_factory=dict)
    leads: Mapping[str, PathLike] = field(default_factory=dict)
    lead_open: PathLike | None = None


@dataclass(frozen=True, eq=False)
class Measurements:
    """The contents of ``Files``."""

    configurations: Mapping[str, Networks]
    fixture: Fixture

    def hashes(self) -> dict[Path, str]:
        everything = (*self.configurations.values(), *self.fixture.networks)
        return file_hashes([file for networks in everything for file in files_of(networks.file)])


def threeport(
    files: Files,
    out: PathLike,
    *,
    probe_delay: float = 0.0,
    settings: Settings | None = None,
    geometry: Geometry | None = None,
    temp: float | None = None,
    device: str | None = None,
) -> ThreePortResult:
    """The full admittance matrix and the terminal charges, from three two-port measurements.

    Parameters
    ----------
    files
        The measurements and their dummies.
    out
        The folder for the tables, ``result.json`` and the report. ``fit`` and ``verify`` take it as
        ``three_port``.
    probe_delay
        The one-way delay of the thru that the probe was measured through, in s.
    settings
        The method and the series resistances.
    geometry, temp
        The size, and the temperature in kelvin, for files that give none.
    device
        The device type, such as "nfet_hv".

    Returns
    -------
    ThreePortResult
        Its ``device`` has ``bias``, ``freq`` and ``y``.

    Examples
    --------
    >>> files = api.ThreePortFiles("gd.mdm", "gs.mdm", "sd.mdm", probe="probe.s1p")
    >>> y = api.threeport(files, "out/3p", probe_delay=1e-12).device.y  # doctest: +SKIP
    """
    result = process(read(files, probe_delay), Path(out), settings or Settings(), geometry, temp)
    if device:
        polarity, flavour = parse_type(device)
        if polarity not in (None, result.device.polarity):
            raise InputError(f"the biases are those of a {result.device.polarity.name}MOS", "--device")
        result = replace(result, device=replace(result.device, flavour=flavour))
    write(result)
    return result


def read(files: Files, probe_delay: float) -> Measurements:
    """Every input file."""
    if not 0 <= probe_delay < 1e-8:
        raise InputError(f"{probe_delay:g} s is not the delay of a thru; 1 ps is '1p'", "--probe-delay")
    for option, given, needed in (
        ("--open", files.opens, list(PORTS)),
        ("--short", files.shorts, list(PORTS)),
        ("--lead", files.leads, list("gds")),
    ):
        if given and set(given) != set(needed):
            raise InputError(
                f"is needed for {', '.join(needed)}, and was given for {', '.join(given)}", option
            )
    paths = {"gd": files.gd, "gs": files.gs, "sd": files.sd} | ({"sdr": files.sdr} if files.sdr else {})
    dummies = (files.opens, files.shorts, files.leads)
    opens, shorts, leads = ({key: read_two_port(Path(path)) for key, path in own.items()} for own in dummies)
    lead_open = read_two_port(Path(files.lead_open)) if files.lead_open else None
    fixture = Fixture(read_networks(Path(files.probe)), probe_delay, opens, shorts, leads, lead_open)
    return Measurements({name: read_two_port(Path(path)) for name, path in paths.items()}, fixture)


def process(
    measurements: Measurements,
    out: Path,
    settings: Settings,
    geometry: Geometry | None = None,
    temp: float | None = None,
) -> ThreePortResult:
    """All the arithmetic; nothing is written yet."""
    configurations, notices = oriented(measurements.configurations)
    grid = _grid(configurations, measurements.fixture.networks, settings.method)
    metadata = identify(configurations, grid.bias, geometry, temp)
    settings = settings.for_size(metadata.geometry)
    try:
        with np.errstate(divide="raise", over="raise", invalid="raise"):
            bare = strip(grid, measurements.fixture)
            found = characterise(bare, grid.bias, grid.freq, settings)
    except (FloatingPointError, np.linalg.LinAlgError) as error:
        cause = "the configurations and the probe give a singular network; check that each is the right file"
        raise InputError(cause, configurations["gd"].file) from error
    device = ThreePort(
        metadata.polarity,
        metadata.geometry,
        metadata.temp,
        grid.bias,
        grid.freq,
        found.y,
        found.resistances,
        out,
        metadata.flavour,
    )
    notices += [*metadata.notices, *grid.notices, *bare.notices, *_doubts(device, found)]
    return ThreePortResult(device, found, bare.terminations, measurements.hashes(), notices)


def write(result: ThreePortResult) -> None:
    """The result folder. ``result.json`` comes last, so a new one vouches for the rest."""
    out = result.device.folder
    refuse_overwriting([out / name for name in (*TABLES, "result.json", "report.html")], result.hashes)
    write_tables(result.device, result.found)
    write_touchstone(result.device)
    write_page(result.report, "Three-port characterisation", sections(result))
    write_json(out / "result.json", result_json(result))


def _grid(configurations: Mapping[str, Networks], others: Sequence[Networks], method: Method) -> Overlap:
    """The exact method does not need the SD-R device, so that must not narrow its grid."""
    if method == "thesis":
        if "sdr" not in configurations:
            raise InputError("the thesis's method needs the SD-R device; give --sdr", "--method")
        return overlap(configurations, others)
    grid = overlap({name: configurations[name] for name in PORTS}, others)
    if "sdr" not in configurations:
        return grid
    with contextlib.suppress(InputError):
        whole = overlap(configurations, others)
        if np.array_equal(whole.bias, grid.bias) and np.array_equal(whole.freq, grid.freq):
            return whole
    notice = (
        f"{configurations['sdr'].file.name} does not cover the others' grid, so the thesis's method was not "
        "run; '--method thesis' uses the overlap"
    )
    return replace(grid, notices=(*grid.notices, notice))


def _doubts(device: ThreePort, found: Characterisation) -> list[str]:
    notices = []
    if (left := float(np.median(found.mismatch["exact"], axis=0).max())) > _POOR_MISMATCH:
        notices.append(
            f"the twice-measured elements still differ by {100 * left:.0f} %; check the probe's delay, the "
            "order of the ports, and that pads and leads are removed"
        )
    if not found.charges:
        return [*notices, "the biases do not form a grid, so there are no charges"]
    if found.charges.origin.any():
        origin = ", ".join(f"{volts:g}" for volts in found.charges.origin)
        notices.append(
            f"zero bias was not measured, so charges are counted from (Vgs, Vds, Vbs) = ({origin}) V"
        )
    if lost := int(np.isnan(found.charges.q[:, 0, 0]).sum()):
        notices.append(f"{lost} biases have no charges, as every path to them crosses a hole in the grid")
    if (apart := found.charges.path_difference[quasi_static_index(device.freq)].max()) > _POOR_PATHS:
        notices.append(
            f"the charges depend on the path by {100 * apart:.0f} % of the largest gate charge; series "
            "resistance (--rg, --rd, --rs) and coarse bias steps both cause that"
        )
    return notices
