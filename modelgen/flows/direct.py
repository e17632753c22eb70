"""``modelgen extract hwang``, ``gate-dependent`` and ``lim``: the direct DC methods on measurement files."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from modelgen.constants import EPS_OX, ZERO_CELSIUS
from modelgen.data.dataset import Dataset
from modelgen.data.devices import Device
from modelgen.data.per_type import PerType, check_scopes, for_type, plain_types
from modelgen.data.units import engineering
from modelgen.errors import InputError
from modelgen.extract.gate_dependent import gate_dependent
from modelgen.extract.hwang import hwang
from modelgen.extract.lim import lim
from modelgen.extract.series import Series, gate_dependent_series, hwang_series, lim_series
from modelgen.extract.transfer import THRESHOLD_CURRENT, Definition, ThresholdRule
from modelgen.fit.seeds import measured_process
from modelgen.fit.seeds.charge import measured_tox
from modelgen.flows.fit_plan import stated_oxides
from modelgen.flows.load import load
from modelgen.flows.read import Data, read, split_data
from modelgen.metrics.conditions import is_at
from modelgen.paths import PathLike
from modelgen.report.extraction import write_extraction
from modelgen.report.hwang import gate_dependent_plots, hwang_plots
from modelgen.report.lim import lim_plots
from modelgen.results.extraction import Extraction, Finding
from modelgen.screening.device_types import with_labels_shared


@dataclass(frozen=True)
class Inputs:
    """What the direct DC methods read.

    Parameters
    ----------
    paths, temp, keep, exclude
        As in ``read``.
    tox
        In m. Without it, it comes from the project file, or else from gate C-V curves, or else is a guess.

    Examples
    --------
    >>> inputs = api.Inputs("wafer", tox=4e-9, exclude=["pmos"])
    """

    paths: Data
    tox: PerType[float] | None = None
    temp: float | None = None
    keep: Sequence[str] = ()
    exclude: Sequence[str] = ()


def extract_hwang(
    inputs: Inputs,
    out: PathLike,
    definition: Definition = "constant-current",
    current: float = THRESHOLD_CURRENT,
) -> Extraction:
    """Hwang's direct extraction, for each device type and temperature.

    Parameters
    ----------
    inputs
        I-V curves of several lengths and widths.
    out
        The folder for ``result.json`` and ``report.html``.
    definition, current
        How thresholds are read: "max-gm", or "constant-current" at ``current`` amperes times W/L.

    Returns
    -------
    Extraction
        Its ``findings`` each have a ``title``, and ``extracted`` values by name, with ``value`` and
        ``sigma``.

    Examples
    --------
    >>> found = api.extract_hwang(api.Inputs("wafer", tox=4e-9), "out/hwang")
    >>> gamma = found.findings[0].extracted["gamma"].value
    """
    _check_current(current)

    def findings(devices: Sequence[Device], tox: float) -> Iterator[Finding]:
        for title, group in _by_temperature(devices):
            result = hwang(group, tox, definition, current)
            details = _details(group[0], tox, hwang_series(result)) | {"threshold": result.rule.definition}
            yield Finding(title, result, hwang_plots(result), details)

    return write_extraction(_run("hwang", inputs, out, findings), "Hwang's direct extraction")


def extract_gate_dependent(
    inputs: Inputs,
    out: PathLike,
    delta_l: float | None = None,
    definition: Definition = "constant-current",
    current: float = THRESHOLD_CURRENT,
) -> Extraction:
    """Rsd and ΔL against the gate voltage, for each device type and temperature.

    Parameters
    ----------
    inputs
        Linear-region Id-Vg curves of three or more lengths of one width.
    out
        The folder for ``result.json`` and ``report.html``.
    delta_l
        ΔL at high gate drive, in m, if it is known.
    definition, current
        How thresholds are read: "max-gm", or "constant-current" at ``current`` amperes times W/L.

    Returns
    -------
    Extraction
        Its ``findings`` each have a ``title``, and ``extracted`` values by name, with ``value`` and
        ``sigma``.

    Examples
    --------
    >>> found = api.extract_gate_dependent(api.Inputs("wafer", tox=4e-9), "out/gate")
    """
    _check_current(current)

    def findings(devices: Sequence[Device], tox: float) -> Iterator[Finding]:
        _check_delta_l(delta_l or 0.0, devices)
        for title, group in _by_temperature(devices):
            result = gate_dependent(group, tox, delta_l, ThresholdRule(definition, current))
            series = gate_dependent_series(result, EPS_OX / tox)
            details = _details(group[0], tox, series) | {"loci": result.loci and asdict(result.loci)}
            yield Finding(title, result, gate_dependent_plots(result), details)

    return write_extraction(_run("gate-dependent", inputs, out, findings), "Gate-dependent Rsd and ΔL")


def extract_lim(inputs: Inputs, out: PathLike, delta_l: float = 0.0, nsub: float | None = None) -> Extraction:
    """Lim's method: Rs and Rd apart, for each device that was measured through added resistors.

    Parameters
    ----------
    inputs
        Curves with ``ras`` and ``rad``.
    out
        The folder for ``result.json`` and ``report.html``.
    delta_l
        Drawn less effective length, in m.
    nsub
        The channel's doping in m⁻³; 0 for no body effect. It is fitted if not given.

    Returns
    -------
    Extraction
        Its ``findings`` each have a ``title``, and ``extracted`` values by name, with ``value`` and
        ``sigma``.

    Examples
    --------
    >>> found = api.extract_lim(api.Inputs("resistors.csv", tox=15e-9), "out/lim")  # doctest: +SKIP
    """
    if nsub and not 1e19 <= nsub <= 1e26:
        raise InputError(f"{nsub * 1e-6:g} cm⁻³ is not a possible channel doping", "--nsub")

    def findings(devices: Sequence[Device], tox: float) -> Iterator[Finding]:
        for device in devices:
            if any(curve.in_fixture for curve in device.curves):
                _check_delta_l(delta_l, [device])
                result = lim(device, tox, delta_l, nsub)
                rows = () if result.by_gate is None else result.by_gate.T
                by_gate = dict(zip(("vg", "rs", "rs_sigma", "rd", "rd_sigma"), rows, strict=False))
                details = _details(device, tox, lim_series(result, device.geometry, delta_l))
                details |= {"delta_l": delta_l, "nsub": nsub, "by_gate": by_gate}
                yield Finding(device.label, result, lim_plots(result), details)

    return write_extraction(_run("lim", inputs, out, findings), "Lim's additional resistance method")


def _run(
    method: str,
    inputs: Inputs,
    out: PathLike,
    findings: Callable[[Sequence[Device], float], Iterator[Finding]],
) -> Extraction:
    files, parts = split_data(inputs.paths)
    source = files[0] if files else None
    oxides = stated_oxides(files, inputs.tox)
    if files or not parts:
        parts.append(
            load(files, inputs.temp, keep=inputs.keep, exclude=inputs.exclude, keep_fixtures=method == "lim")
        )
    data = with_labels_shared(read(parts))
    if not data.devices:
        raise InputError("holds no I-V measurements", source)
    found: list[Finding] = []
    notices = list(data.notices)
    types = plain_types({device.type for device in data.devices})
    check_scopes(inputs.tox, [*types, *types.values()], "--tox")
    for kind, plain in types.items():
        own, tox = data.of(kind).retyped(types), for_type(oxides, kind, plain)
        thickness, notice = (tox, []) if tox else _oxide(own)
        found += findings(own.devices, thickness)
        notices += notice
    if not found:
        raise InputError("has no curves measured through added resistors: give ras and rad", source)
    if not any(finding.extracted.values for finding in found):
        raise InputError(f"does not suit this method. {found[0].extracted.warnings[0]}", source)
    return Extraction(method, Path(out), found, data.hashes, data.excluded, notices)


def _oxide(data: Dataset) -> tuple[float, list[str]]:
    measured = measured_tox(data)
    tox = measured_process(data, measured).tox
    source = "from the gate C-V" if measured else "a guess, and mobility and doping depend on it; give --tox"
    return tox, [f"the {data.devices[0].type.title} oxide thickness of {engineering(tox, 'm')} is {source}"]


def _by_temperature(devices: Sequence[Device]) -> Iterator[tuple[str, list[Device]]]:
    rest = sorted(devices, key=lambda device: device.temp)
    while rest:
        group = [device for device in rest if is_at(device.temp, rest[0].temp)]
        yield f"{rest[0].type.title} at {rest[0].temp - ZERO_CELSIUS:.5g} °C", group
        rest = rest[len(group) :]


def _details(device: Device, tox: float, series: Series | None) -> dict[str, object]:
    """``series`` is what ``fit --extracted`` reads."""
    names = {"polarity": device.polarity.value, "device": device.type.name}
    return {**names, "temp": device.temp, "tox": tox, "series": series and asdict(series)}


def _check_current(current: float) -> None:
    if not 1e-13 <= current <= 1e-4:
        raise InputError(
            f"{engineering(current, 'A')} is not a threshold current; write it like 10n", "--current"
        )


def _check_delta_l(delta_l: float, devices: Sequence[Device]) -> None:
    shortest = min(device.geometry.l for device in devices)
    if abs(delta_l) >= shortest:
        cause = (
            f"{engineering(delta_l, 'm')} is not less than the drawn length of {engineering(shortest, 'm')}"
        )
        raise InputError(cause, "--delta-l")
