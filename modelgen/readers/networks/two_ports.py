"""From the network files of a Dataset to two-ports, with the gate at port 1."""

import difflib
import os
from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from modelgen.data.dataset import Dataset, Excluded
from modelgen.data.devices import Polarity
from modelgen.data.networks import Networks
from modelgen.data.two_ports import TwoPort
from modelgen.errors import InputError
from modelgen.metrics.networks import gate_port
from modelgen.readers.networks.files import read_devices
from modelgen.readers.networks.metadata import NetworkMetadata, file_role, network_metadata, unused_statements
from modelgen.readers.records import NoMeasurementError
from modelgen.readers.sizeless import size_advice

_DUMMY_ROLES = ("open", "short", "input-lead", "output-lead", "lead-open")
_OTHER_CONFIGURATIONS = [{"g", "s"}, {"s", "d"}]


@dataclass(frozen=True, eq=False)
class NetworkFile:
    networks: Networks
    metadata: NetworkMetadata

    @property
    def path(self) -> Path:
        return self.networks.file


def with_size_and_bias(data: Dataset) -> Dataset:
    """Only the two-ports that can be simulated; the files of the others join ``excluded``."""
    kept, excluded = [], list(data.excluded)
    for t in data.two_ports:
        if t.size is not None and np.isfinite(t.bias).all():
            kept.append(t)
            continue
        if t.size is None:
            reason = "gives no width and length; state them in the file, as in '! W = 40 um, L = 130 nm', or "
            reason += size_advice(t.files, True).partition(", or --discrete")[0]
        else:
            reason = (
                "gives no gate and drain voltage; state them in a comment, as '! Vg=0.8 Vd=1.2', in the "
                "file's name, as Vg0p8V_Vd1p2V, or in the project TOML"
            )
        excluded += [Excluded(file, reason) for file in t.files]
    return replace(data, two_ports=tuple(kept), excluded=tuple(excluded))


def read_network_files(data: Dataset) -> tuple[dict[str, list[NetworkFile]], list[Excluded]]:
    """The files by role, and those of devices that cannot be used.

    A dummy that cannot be used stops the run, since every result would be wrong without it.
    """
    by_role: dict[str, list[NetworkFile]] = defaultdict(list)
    excluded = []
    for path in data.network_files:
        role = file_role(path, data)
        try:
            found = []
            for networks in read_devices(path):
                networks = networks.band(1e-3, np.inf)  # A point at 0 Hz shows no capacitance.
                if networks.s.shape[-1] != 2 or not len(networks.freq):
                    raise NoMeasurementError("is not a two-port above 0 Hz", path)
                found.append(NetworkFile(networks, network_metadata(networks, data)))
            by_role[role] += found
        except InputError as error:
            if role in _DUMMY_ROLES and path.suffix.lower() != ".s1p":
                raise
            cause = f"line {error.line}: " * bool(error.line) + error.cause
            excluded.append(Excluded(path, cause, unreadable=not isinstance(error, NoMeasurementError)))
    # The GD configuration of a three-port set looks common-source, but has a probe under its source.
    sets = {f.path.parent for f in by_role["device"] if set(f.networks.ports) in _OTHER_CONFIGURATIONS}
    reason = "is in a folder of three-port configurations; see 'modelgen threeport'"
    excluded += [Excluded(file.path, reason) for file in by_role["device"] if file.path.parent in sets]
    by_role["device"] = [file for file in by_role["device"] if file.path.parent not in sets]
    return by_role, excluded


def nearest_dummies(device: NetworkFile, by_role: Mapping[str, Sequence[NetworkFile]]) -> dict[str, Networks]:
    """Of each kind, the dummy nearest to the device: by folder, then size, temperature and name."""

    def nearness(dummy: NetworkFile) -> tuple[float, ...]:
        theirs, ours = dummy.path.absolute().parent, device.path.absolute().parent
        return (
            len(os.path.commonpath([theirs, ours])),
            -len(theirs.parts),
            (dummy.metadata.size == device.metadata.size) + 0.5 * (dummy.metadata.size is None),
            -round(abs(dummy.metadata.temp - device.metadata.temp)),
            difflib.SequenceMatcher(None, dummy.path.stem, device.path.stem).ratio(),
        )

    chosen = {
        role.replace("-", "_"): max(by_role[role], key=nearness).networks
        for role in _DUMMY_ROLES
        if by_role.get(role)
    }
    if chosen and "open" not in chosen:
        raise InputError("is a dummy that cannot be used without an open", next(iter(chosen.values())).file)
    if "input_lead" in chosen:
        chosen.pop("short", None)
    return chosen


def gate_first(files: Sequence[NetworkFile]) -> tuple[list[NetworkFile], list[str]]:
    """The files with the gate at port 1, and all that the user should know of how they were read.

    A file whose data do not show the gate, such as one of a device that is off, goes with its folder.
    """
    ports = [gate_port(file.networks) for file in files]
    votes = Counter((file.path.parent, port) for file, port in zip(files, ports, strict=True))
    turned, notices = [], []
    for file, port in zip(files, ports, strict=True):
        if port == 2 or (port is None and votes[file.path.parent, 2] > votes[file.path.parent, 1]):
            notices.append(f"{file.path.name}: port 2 is the gate, so the ports were exchanged")
            file = replace(file, networks=file.networks.flipped())
        turned.append(file)
    return turned, [*notices, *_reading_notices(files)]


def _reading_notices(files: Sequence[NetworkFile]) -> list[str]:
    """Each once, with the first of the files that it holds for."""
    names: dict[str, dict[str, None]] = defaultdict(dict)
    for file in files:
        for notice in (*file.networks.notices, *file.metadata.notices, *unused_statements(file.networks)):
            names[notice][file.path.name] = None
    return [
        f"{next(iter(own))}{f' and {len(own) - 1} more' * (len(own) > 1)}: {notice}"
        for notice, own in names.items()
    ]


def merged(files: Sequence[NetworkFile]) -> tuple[TwoPort, ...]:
    """Join the files of one device, temperature and frequency grid: Touchstone has a file a bias."""
    groups: dict[Hashable, list[NetworkFile]] = defaultdict(list)
    for file in files:
        metadata = file.metadata
        alone = None if np.isfinite(metadata.bias).all() else file.path
        where = None if metadata.size else file.path.parent
        grid = file.networks.freq.round().tobytes()
        groups[
            _polarity(file, files),
            metadata.size,
            metadata.temp,
            metadata.site,
            metadata.flavour,
            where,
            alone,
            grid,
        ].append(file)
    return tuple(_two_port(_polarity(group[0], files), group) for group in groups.values())


def _polarity(file: NetworkFile, files: Sequence[NetworkFile]) -> Polarity:
    """As stated, or by the sign of the drain voltage: the file's own, or at Vd = 0 that of its neighbours."""
    if file.metadata.polarity:
        return file.metadata.polarity
    drain = np.nansum(file.metadata.bias[:, 0]) or sum(
        np.nansum(other.metadata.bias[:, 0])
        for other in files
        if (other.path.parent, other.metadata.size) == (file.path.parent, file.metadata.size)
    )
    return Polarity.P if drain < 0 else Polarity.N


def _two_port(polarity: Polarity, files: Sequence[NetworkFile]) -> TwoPort:
    bias, current = (
        np.vstack([f.metadata.bias for f in files]),
        np.concatenate([f.metadata.id for f in files]),
    )
    # File names often give a PMOS's voltages and current without their signs.
    voltage_sign = 1 if np.nansum(bias[:, :2]) > 0 else polarity.sign
    current_sign = 1 if np.nansum(current) > 0 else polarity.sign
    first = files[0]
    return TwoPort(
        polarity,
        first.metadata.size,
        first.metadata.temp,
        first.networks.freq,
        voltage_sign * bias + 0.0,
        current_sign * current,
        np.concatenate([f.networks.y for f in files]),
        tuple(f.path for f in files),
        first.metadata.site,
        first.metadata.flavour,
    )
