"""``modelgen extract small-signal``, ``velocity`` and ``mobility``."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from modelgen.arrays import Floats
from modelgen.constants import EPS_OX, ROOM
from modelgen.data.dataset import Dataset, Excluded
from modelgen.data.metadata import PROJECT, Metadata
from modelgen.errors import InputError
from modelgen.extract import rf
from modelgen.extract.mobility import LEAST_GATE_VOLTAGES, effective_mobility
from modelgen.extract.small_signal import LEAST_FREQUENCIES
from modelgen.flows.load import load
from modelgen.flows.two_ports import read_two_ports
from modelgen.metrics.conditions import SATURATED_VD
from modelgen.metrics.networks import bias_row, common_bias
from modelgen.paths import PathLike, Paths, path_list
from modelgen.readers.networks.two_ports import with_size_and_bias
from modelgen.report.extraction import write_extraction
from modelgen.report.rf_extraction import circuit_finding, mobility_finding, velocity_finding
from modelgen.results.extraction import Extraction, Finding


def extract_small_signal(
    paths: Paths,
    out: PathLike,
    *,
    roles: Mapping[str, PathLike] | None = None,
    bias: tuple[float, float] | None = None,
    temp: float | None = None,
) -> Extraction:
    """The small-signal equivalent circuit of each device, at every bias.

    Parameters
    ----------
    paths
        S-parameter files or folders, with their dummies.
    out
        The folder for ``result.json`` and ``report.html``.
    roles
        Files whose own names do not say what they are, such as ``{"open": "pads.s2p"}``.
    bias
        The gate and the drain voltage to show in full; by default those of peak gm.
    temp
        In kelvin, for files that give no temperature.

    Returns
    -------
    Extraction
        Its ``findings`` each have a ``title``, and ``extracted`` values by name, with ``value`` and
        ``sigma``.

    Examples
    --------
    >>> found = api.extract_small_signal("sparams", "out/rf")  # doctest: +SKIP
    """
    data = _read(paths, roles, temp)
    findings, left = [], []
    for t in data.two_ports:
        wanted = common_bias([t]) if bias is None else _row(bias)
        row = (0 if bias is None else None) if wanted is None else bias_row(t, wanted)
        if row is None or len(t.freq) < LEAST_FREQUENCIES:
            reason = "lacks that bias" if row is None else f"has fewer than {LEAST_FREQUENCIES} frequencies"
            left += [Excluded(file, reason) for file in t.files]
            continue
        series = rf.resistances(t, data.swapped)
        every = [rf.circuit(t, k, series) for k in range(len(t.bias))]
        findings.append(circuit_finding(every[row], every))
    if not findings:
        raise InputError(left[0].reason, left[0].file)
    data = replace(data, excluded=(*data.excluded, *left))
    return _write("small-signal", "Small-signal equivalent circuit", out, findings, data)


def extract_velocity(
    paths: Paths,
    out: PathLike,
    *,
    roles: Mapping[str, PathLike] | None = None,
    bias: tuple[float, float] | None = None,
    temp: float | None = None,
) -> Extraction:
    """Jung's carrier velocity at each temperature, and both laws through it.

    Parameters
    ----------
    paths
        S-parameter files or folders, with their dummies.
    out
        The folder for ``result.json`` and ``report.html``.
    roles
        Files whose own names do not say what they are, such as ``{"open": "pads.s2p"}``.
    bias
        The gate and the drain voltage to take it at; by default those of peak gm.
    temp
        In kelvin, for files that give no temperature.

    Returns
    -------
    Extraction
        Its ``findings`` each have a ``title``, and ``extracted`` values by name, with ``value`` and
        ``sigma``.

    Examples
    --------
    >>> found = api.extract_velocity("sparams", "out/rf")  # doctest: +SKIP
    """
    data = _sized(_read(paths, roles, temp))
    findings = []
    for own in rf.grouped(data.two_ports, lambda t: t.type):
        temps = [t.temp for t in own if t.vd.max() >= SATURATED_VD]
        tnom = min(temps, key=lambda t: abs(t - ROOM), default=ROOM)
        if study := rf.velocity_study(own, data.swapped, tnom, bias and _row(bias)):
            findings.append(velocity_finding(study))
    if not findings:
        where = "in saturation" if bias is None else f"at Vg = {bias[0]:g} V, Vd = {bias[1]:g} V"
        raise InputError(
            f"the velocity needs two lengths of one finger width, with a common bias {where}",
            path_list(paths)[0],
        )
    return _write("velocity", "Carrier velocity", out, findings, data)


def extract_mobility(
    paths: Paths,
    out: PathLike,
    *,
    roles: Mapping[str, PathLike] | None = None,
    tox: float | None = None,
    temp: float | None = None,
) -> Extraction:
    """Lee and Yu's effective mobility against the gate voltage.

    Parameters
    ----------
    paths
        S-parameter files or folders, with their dummies.
    out
        The folder for ``result.json`` and ``report.html``.
    roles
        Files whose own names do not say what they are, such as ``{"open": "pads.s2p"}``.
    tox
        In m. Without it, UA and UB are for the thickness that the capacitance gives.
    temp
        In kelvin, for files that give no temperature.

    Returns
    -------
    Extraction
        Its ``findings`` each have a ``title``, and ``extracted`` values by name, with ``value`` and
        ``sigma``.

    Examples
    --------
    >>> found = api.extract_mobility("sparams", "out/rf")  # doctest: +SKIP
    """
    if tox is not None and not 0 < tox < 1e-6:
        raise InputError("is not a gate oxide; write the unit, as in 4.15n", "--tox")
    data = _sized(_read(paths, roles, temp))
    findings = []
    for own in rf.grouped(data.two_ports, lambda t: (t.type, round(t.temp))):
        if pairs := rf.gate_sweeps(own):
            try:
                found = effective_mobility([sweep for _, sweep in pairs])
            except InputError as error:
                raise InputError(error.cause, pairs[0][0].files[0]) from error
            findings.append(mobility_finding(pairs[0][0], found, tox or EPS_OX / found["cox"].value))
    if not findings:
        need = f"{LEAST_GATE_VOLTAGES} gate voltages or more at Vd ≤ {rf.MOST_LINEAR_VD:.1f} V"
        raise InputError(
            f"the mobility needs two lengths of one finger width, each with {need}", path_list(paths)[0]
        )
    return _write("mobility", "Effective mobility", out, findings, data)


def _read(paths: Paths, roles: Mapping[str, PathLike] | None, temp: float | None) -> Dataset:
    loaded = load([*path_list(paths), *(roles or {}).values()], temp)
    named = {Path(file).resolve(): role for role, file in (roles or {}).items()}
    metadata = {
        file: Metadata.of(PROJECT, {"role": named.get(file.resolve())}).over(known)
        for file, known in loaded.network_metadata.items()
    }
    for file in named.keys() - {file.resolve() for file in metadata}:
        raise InputError("holds no S-parameters", file)
    data = read_two_ports(replace(loaded, network_metadata=metadata))
    if not data.two_ports:
        why = next((item for item in data.excluded if item.file in metadata), None)
        raise (
            InputError(why.reason, why.file)
            if why
            else InputError("holds no device's S-parameters", path_list(paths)[0])
        )
    return data


def _sized(data: Dataset) -> Dataset:
    sized = with_size_and_bias(data)
    if not sized.two_ports:
        raise InputError(sized.excluded[-1].reason, sized.excluded[-1].file)
    return sized


def _row(bias: tuple[float, float]) -> Floats:
    """As ``TwoPort.bias`` has it. A PMOS's voltages may be given with or without their signs."""
    vg, vd = bias
    sign = -1 if vg + vd < 0 else 1
    return np.array([sign * vd, sign * vg, 0.0])


def _write(method: str, title: str, out: PathLike, findings: Sequence[Finding], data: Dataset) -> Extraction:
    notices = [*data.notices, *([] if data.deembedding == "none" else [f"de-embedding: {data.deembedding}"])]
    return write_extraction(
        Extraction(method, Path(out), findings, data.hashes, data.excluded, notices), title
    )
