"""``modelgen extract hwang``, ``gate-dependent`` and ``lim``: the direct DC methods on measurement files."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from modelgen.constants import ZERO_CELSIUS
from modelgen.data.dataset import Dataset
from modelgen.data.devices import Device
from modelgen.data.load import load
from modelgen.data.sources import fit_settings
from modelgen.data.units import engineering
from modelgen.errors import InputError
from modelgen.extract.gate_dependent import gate_dependent
from modelgen.extract.hwang import hwang
from modelgen.extract.lim import lim
from modelgen.extract.transfer import THRESHOLD_CURRENT, Definition, ThresholdRule
from modelgen.fit.coverage import is_at
from modelgen.fit.seeds import measured_process
from modelgen.fit.seeds.charge import measured_tox
from modelgen.report.extraction import Extraction, Finding, write_extraction
from modelgen.report.hwang import gate_dependent_plots, hwang_plots
from modelgen.report.lim import lim_plots

_TOX_RANGE = (0.3e-9, 2e-6)


@dataclass(frozen=True)
class Inputs:
    """What the methods read. ``temp``, in kelvin, ``keep`` and ``exclude`` are as in ``load``.

    Without ``tox``, it comes from the project file, or else from gate C-V curves, or else is a guess.
    """

    paths: Sequence[Path]
    tox: float | None = None
    temp: float | None = None
    keep: Sequence[str] = ()
    exclude: Sequence[str] = ()


def extract_hwang(
    inputs: Inputs, out: Path, definition: Definition = "constant-current", current: float = THRESHOLD_CURRENT
) -> Extraction:
    """Hwang's recipe, for each polarity and temperature."""
    _check_current(current)

    def findings(devices: Sequence[Device], tox: float) -> Iterator[Finding]:
        for title, group in _by_temperature(devices):
            result = hwang(group, tox, definition, current)
            details = _conditions(group[0], tox) | {"threshold": result.rule.definition}
            yield Finding(title, result, hwang_plots(result), details)

    return write_extraction(_run("hwang", inputs, out, findings), "Hwang's direct extraction")


def extract_gate_dependent(
    inputs: Inputs,
    out: Path,
    delta_l: float | None = None,
    definition: Definition = "constant-current",
    current: float = THRESHOLD_CURRENT,
) -> Extraction:
    """Gate-dependent Rsd and ΔL, for each polarity and temperature. ``delta_l`` is ΔL at high gate drive."""
    _check_current(current)

    def findings(devices: Sequence[Device], tox: float) -> Iterator[Finding]:
        _check_delta_l(delta_l or 0.0, devices)
        for title, group in _by_temperature(devices):
            result = gate_dependent(group, tox, delta_l, ThresholdRule(definition, current))
            details = _conditions(group[0], tox) | {"loci": result.loci and asdict(result.loci)}
            yield Finding(title, result, gate_dependent_plots(result), details)

    return write_extraction(_run("gate-dependent", inputs, out, findings), "Gate-dependent Rsd and ΔL")


def extract_lim(inputs: Inputs, out: Path, delta_l: float = 0.0, nsub: float | None = None) -> Extraction:
    """Lim's method, for each device that was measured through resistors. ``nsub`` is in m⁻³."""
    if nsub and not 1e19 <= nsub <= 1e26:
        raise InputError(f"{nsub * 1e-6:g} cm⁻³ is not a possible channel doping", "--nsub")

    def findings(devices: Sequence[Device], tox: float) -> Iterator[Finding]:
        for device in devices:
            if any(curve.in_fixture for curve in device.curves):
                _check_delta_l(delta_l, [device])
                result = lim(device, tox, delta_l, nsub)
                rows = () if result.by_gate is None else result.by_gate.T
                by_gate = dict(zip(("vg", "rs", "rs_sigma", "rd", "rd_sigma"), rows, strict=False))
                details = _conditions(device, tox) | {"delta_l": delta_l, "nsub": nsub, "by_gate": by_gate}
                yield Finding(device.label, result, lim_plots(result), details)

    return write_extraction(_run("lim", inputs, out, findings), "Lim's additional resistance method")


def _run(
    method: str, inputs: Inputs, out: Path, findings: Callable[[Sequence[Device], float], Iterator[Finding]]
) -> Extraction:
    tox = fit_settings(inputs.paths)[0].tox if inputs.tox is None else inputs.tox
    if tox is not None and not _TOX_RANGE[0] <= tox <= _TOX_RANGE[1]:
        raise InputError(
            f"{engineering(tox, 'm')} is not a possible oxide thickness; write it like 4.15n", "--tox"
        )
    data = load(
        inputs.paths, inputs.temp, keep=inputs.keep, exclude=inputs.exclude, keep_fixtures=method == "lim"
    )
    if not data.devices:
        raise InputError("holds no I-V measurements", inputs.paths[0])
    found: list[Finding] = []
    notices = list(data.notices)
    for own in map(data.of, data.polarities):
        thickness, notice = (tox, []) if tox else _oxide(own)
        found += findings(own.devices, thickness)
        notices += notice
    if not found:
        raise InputError("has no curves measured through added resistors: give ras and rad", inputs.paths[0])
    if not any(finding.extracted.values for finding in found):
        raise InputError(f"does not suit this method. {found[0].extracted.warnings[0]}", inputs.paths[0])
    return Extraction(method, out, found, data.hashes, data.excluded, notices)


def _oxide(data: Dataset) -> tuple[float, list[str]]:
    measured = measured_tox(data)
    tox = measured_process(data, measured).tox
    source = "from the gate C-V" if measured else "a guess, and mobility and doping depend on it; give --tox"
    return tox, [f"the {data.polarities[0].name}MOS oxide thickness of {engineering(tox, 'm')} is {source}"]


def _by_temperature(devices: Sequence[Device]) -> Iterator[tuple[str, list[Device]]]:
    rest = sorted(devices, key=lambda device: device.temp)
    while rest:
        group = [device for device in rest if is_at(device.temp, rest[0].temp)]
        yield f"{rest[0].polarity.name}MOS at {rest[0].temp - ZERO_CELSIUS:.5g} °C", group
        rest = rest[len(group) :]


def _conditions(device: Device, tox: float) -> dict[str, object]:
    return {"polarity": device.polarity.value, "temp": device.temp, "tox": tox}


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
