"""The two-port configurations of a three-port measurement, and the grid that they share."""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from modelgen.arrays import Floats, Indices
from modelgen.data.dataset import Dataset
from modelgen.data.devices import Geometry, Polarity
from modelgen.data.metadata import OPTION, Metadata
from modelgen.data.networks import Networks, describe_band
from modelgen.errors import InputError
from modelgen.readers.mdm.header import header_metadata
from modelgen.readers.mdm.syntax import Mdm
from modelgen.readers.networks.files import read_networks
from modelgen.readers.networks.metadata import network_metadata
from modelgen.readers.networks.touchstone import is_touchstone
from modelgen.readers.type_labels import flavour_in

_DECIMALS = 4
"""Biases that agree to 0.1 mV are the same."""
_VOLTAGES = ("vg", "vd", "vs", "vb", "vgs", "vds", "vbs", "vgb", "vdb", "vsb")

Bias = tuple[float, ...]


@dataclass(frozen=True, eq=False)
class Overlap:
    """Configurations with the same biases and frequencies, in the same order."""

    networks: Mapping[str, Networks]
    bias: Floats
    """Rows of Vgs, Vds and Vbs with their true signs. The gate changes fastest and the body slowest."""
    freq: Floats
    notices: tuple[str, ...]


@dataclass(frozen=True)
class Identity:
    """What was measured."""

    polarity: Polarity
    geometry: Geometry | None
    temp: float
    flavour: str
    notices: tuple[str, ...]


def files_of(path: Path) -> list[Path]:
    """The file itself, or the Touchstone files of a folder."""
    return sorted(filter(is_touchstone, path.iterdir())) if path.is_dir() else [path]


def read_two_port(path: Path) -> Networks:
    """One file, or a folder with a Touchstone file for each bias."""
    parts = [_with_stated_bias(read_networks(file)) for file in files_of(path)]
    if not parts:
        raise InputError("holds no Touchstone files", path)
    first = parts[0]
    for part in parts:
        if part.s.shape[-1] != 2:
            raise InputError(f"has {part.s.shape[-1]} port(s), and a two-port is needed", part.file)
        if len(part.freq) != len(first.freq) or not part.has_grid(first.freq):
            raise InputError(f"its frequencies are not those of {first.file.name}", part.file)
        if len(parts) > 1 and not part.variables:
            raise InputError("needs Vg and Vd in its name or in a comment, as '! Vg=1.2 Vd=0.6'", part.file)
    if len(parts) == 1:
        return first
    variables = {name: np.concatenate([part.variables[name] for part in parts]) for name in first.variables}
    return replace(first, file=path, s=np.concatenate([part.s for part in parts]), variables=variables)


def oriented(configurations: Mapping[str, Networks]) -> tuple[dict[str, Networks], list[str]]:
    """With each one's ports in the order of its name: "gd", "gs", "sd" or "sdr"."""
    listed = list(configurations.items())
    for k, (name, networks) in enumerate(listed):
        for other, earlier in listed[:k]:
            if np.array_equal(networks.s, earlier.s):
                raise InputError(f"holds the same data for {other.upper()} and {name.upper()}", networks.file)
    if len({networks.ports for networks in configurations.values()}) == 1:
        return dict(configurations), []  # One instrument set-up served them all, and its names say nothing.
    result, notices = dict(configurations), []
    for name, networks in listed:
        wanted, stated = name[:2], "".join(networks.ports)
        if stated == wanted[::-1]:
            result[name] = networks.flipped()
            notices.append(f"{networks.file.name}: its ports are {stated.upper()}, and were exchanged")
        elif stated != wanted and len(stated) == 2 and set(stated) <= set("gds"):
            cause = f"its header says that the ports are {stated.upper()}, but it was given as --{name}"
            raise InputError(cause, networks.file)
    return result, notices


def overlap(configurations: Mapping[str, Networks], others: Sequence[Networks]) -> Overlap:
    """What all configurations measured, within the band of ``others`` too. Notices say what is left out."""
    rows = {name: _rows(networks) for name, networks in configurations.items()}
    shared: set[Bias] = set(next(iter(rows.values())))
    for name, found in rows.items():
        if not shared & found.keys():
            cause = f"its biases ({_describe(set(found))}) are none of the other configurations' "
            raise InputError(cause + f"({_describe(shared)})", configurations[name].file)
        shared &= found.keys()
    sign = -1 if sum(vg + vd for vg, vd, _ in shared) < 0 else 1
    order = sorted(shared, key=lambda bias: (-sign * bias[2], sign * bias[1], sign * bias[0]))
    freq = _shared_frequencies(list(configurations.values()), others)
    networks, notices = {}, []
    for name, own in configurations.items():
        picked: Indices = np.array([rows[name][bias] for bias in order])
        same = len(own.freq) == len(freq) and own.has_grid(freq)
        networks[name] = own.biases(picked) if same else own.biases(picked).on_grid(freq)
        notices += _losses(own, set(rows[name]), shared, freq)
    return Overlap(networks, np.array(order), freq, tuple(notices))


def identify(
    configurations: Mapping[str, Networks], bias: Floats, geometry: Geometry | None, temp: float | None
) -> Identity:
    """From the GD file's header. ``geometry`` and ``temp`` are for files that give none."""
    stated = {name: _stated(networks, temp) for name, networks in configurations.items()}
    notices = tuple(
        f"{configurations[name].file.name} states another size, temperature or type; the GD file's are used"
        for name, own in stated.items()
        if any(mine and first and mine != first for mine, first in zip(own, stated["gd"], strict=True))
    )
    polarity = Polarity.P if bias[:, :2].sum() < 0 else Polarity.N
    return Identity(polarity, stated["gd"][0] or geometry, stated["gd"][1], stated["gd"][2], notices)


def _stated(networks: Networks, temp: float | None) -> tuple[Geometry | None, float, str]:
    file = files_of(networks.file)[0]
    header = (
        Metadata() if is_touchstone(file) else header_metadata(Mdm(file, {}, {}, dict(networks.values), []))
    )
    known = Dataset(network_metadata={file: header.over(Metadata.of(OPTION, {"temp": temp}))})
    metadata = network_metadata(replace(networks, file=file), known)
    return metadata.size, metadata.temp, metadata.flavour or flavour_in([file.stem, file.parent.name])


def _with_stated_bias(networks: Networks) -> Networks:
    """A Touchstone file can give its bias only in a comment or in its name."""
    if not is_touchstone(networks.file):
        return networks
    bias = network_metadata(networks, Dataset()).bias
    stated = dict(zip(("vds", "vgs", "vbs"), bias.T, strict=True))
    return replace(networks, variables=stated) if np.isfinite(bias).all() else networks


def _rows(networks: Networks) -> dict[Bias, int]:
    """The row of each (Vgs, Vds, Vbs); of a repeated one, the last."""
    known, zero = networks.variables, np.zeros(len(networks))
    if len(networks) > 1 and not known.keys() & set(_VOLTAGES):
        raise InputError("its biases must be named vg, vd, vs and vb, or vgs, vds and vbs", networks.file)
    body = known.get("vb", zero)
    source = known.get("vs", body + known.get("vsb", zero) if "vsb" in known else zero)

    def from_source(name: str) -> Floats:
        if name + "s" in known:
            return known[name + "s"]
        return (body + known[name + "b"] if name + "b" in known else known.get(name, zero)) - source

    bias = np.column_stack([from_source(name) for name in ("vg", "vd", "vb")]).round(_DECIMALS) + 0.0
    return {tuple(row): k for k, row in enumerate(bias.tolist())}


def _shared_frequencies(configurations: list[Networks], others: Sequence[Networks]) -> Floats:
    """The coarsest configuration's grid within the band that everything covers, without DC."""
    everything = (*configurations, *others)
    late, early = max(everything, key=lambda n: n.span[0]), min(everything, key=lambda n: n.span[1])
    low, high = max(late.span[0], sys.float_info.min), early.span[1]
    grids = [networks.biases(np.arange(1)).band(low, high).freq for networks in configurations]
    if not all(map(len, grids)):
        bands = "; ".join(f"{networks.file.name} {describe_band(networks.freq)}" for networks in everything)
        raise InputError(f"shares no frequency with the other files: {bands}", late.file)
    return min(grids, key=len)


def _losses(networks: Networks, own: set[Bias], shared: set[Bias], freq: Floats) -> list[str]:
    notices = []
    if len(own) < len(networks):
        notices.append(f"{len(networks) - len(own)} biases are repeats; the last of each is used")
    if own - shared:
        notices.append(
            f"{len(own - shared)} of its {len(own)} biases ({_describe(own - shared)}) are not in every "
            f"configuration; the overlap of {len(shared)} is used"
        )
    if not networks.has_grid(freq):
        notices.append(f"is on another frequency grid, and was interpolated onto {describe_band(freq)}")
    elif len(networks.freq) > len(freq):
        notices.append(
            f"{len(networks.freq) - len(freq)} of its {len(networks.freq)} frequencies are DC or not in "
            f"every file; the overlap, {describe_band(freq)}, is used"
        )
    return [f"{networks.file.name}: {notice}" for notice in notices]


def _describe(biases: set[Bias]) -> str:
    spans = ((min(values), max(values)) for values in zip(*biases, strict=True))
    return ", ".join(
        f"{name} {low:g} V" if low == high else f"{name} {low:g} to {high:g} V"
        for name, (low, high) in zip(("Vgs", "Vds", "Vbs"), spans, strict=True)
    )
