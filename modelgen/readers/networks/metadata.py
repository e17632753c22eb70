"""What an S-parameter file is of: device or dummy, its size, its temperature and its biases.

The project TOML comes first, then the file's header or comments, then its name, then ``--temp``.
"""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from modelgen.arrays import Floats
from modelgen.constants import ROOM, ZERO_CELSIUS
from modelgen.data.dataset import Dataset
from modelgen.data.devices import Geometry, Polarity
from modelgen.data.metadata import FILE_NAME, PATTERN, PROJECT, Metadata
from modelgen.data.networks import Networks
from modelgen.errors import InputError
from modelgen.readers.mdm.header import header_metadata, with_kelvin_doubt
from modelgen.readers.mdm.syntax import Mdm
from modelgen.readers.names import bias_metadata
from modelgen.readers.networks.touchstone import is_touchstone
from modelgen.readers.quantities import quantity, unit_of
from modelgen.readers.type_labels import header_type

ROLES = {
    "lead-open": r"lead[-_ ]?open|open[-_ ]?lead",
    "input-lead": r"(input|gate)[-_ ]?lead",
    "output-lead": r"(output|drain)[-_ ]?lead",
    "open": "open",
    "short": r"short(?![-_ ]?chan)",
    "swapped": r"(sg|gs)[-_ ]?swap(ped)?",
    "thru": "thru|through|load",
}
"""The words in a file's name that give its role. A thru or a load is of no use here, and is no device."""
_ALIASES = {
    "vg": ("V", "VG", "VGS"),
    "vd": ("V", "VD", "VDS"),
    "vb": ("V", "VB", "VBS", "VSUB"),
    "vs": ("V", "VS"),
    "id": ("A", "ID", "IDS"),
    "w": ("m", "W", "WG", "WIDTH", "WTOT"),
    "wf": ("m", "WF", "WU"),
    "l": ("m", "L", "LG", "LENGTH"),
    "nf": ("", "NF", "FINGERS"),
    "m": ("", "M", "MULT"),
    "temp": ("K", "TEMP", "T", "TEMPERATURE"),
}
"""The unit and the spellings of each quantity in a comment."""
_BOOKKEEPING = ("DATE", "TIME", "VERSION", "TYPE")
_LEAST_MICRONS = 5e-3
"""A bare size above this is in µm, and below it in metres."""


@dataclass(frozen=True, eq=False)
class NetworkMetadata:
    """Voltages are from the source and, like the current, signed as written. What nothing states is NaN."""

    polarity: Polarity | None
    size: Geometry | None
    temp: float
    bias: Floats
    """One row a bias: vd, vg, vb."""
    id: Floats
    site: str
    flavour: str


def file_role(path: Path, data: Dataset) -> str:
    """ "device" or a key of ``ROLES``, from the project or else the name."""
    return data.network_metadata.get(path, Metadata()).over(_named(path.stem)).text("role") or "device"


def network_metadata(networks: Networks, data: Dataset) -> NetworkMetadata:
    """Join what ``load`` found about a file with what its comments and its name say."""
    path, loaded = networks.file, data.network_metadata.get(networks.file, Metadata())
    project = loaded.only(lambda name: loaded.origin[name] in (PROJECT, PATTERN))
    metadata = project.over(_commented(networks)).over(loaded).over(_named(path.stem))
    columns = {name: _column(networks, metadata, name) for name in ("vd", "vg", "vb", "vs", "id")}
    source = np.nan_to_num(columns["vs"])
    body = np.where(np.isnan(columns["vb"]), source, columns["vb"])
    return NetworkMetadata(
        metadata.polarity,
        metadata.geometry(path) if {"w", "l"} <= metadata.values.keys() else None,
        metadata.temperature(path) or ROOM,
        np.column_stack([columns["vd"], columns["vg"], body]) - source[:, None],
        columns["id"],
        metadata.text("site"),
        metadata.text("flavour"),
    )


def unused_statements(networks: Networks) -> list[str]:
    """A notice that names each number which a Touchstone file's comments state, and nothing reads."""
    known = {alias for _, *aliases in _ALIASES.values() for alias in aliases}
    unused = [
        name
        for name, text in networks.values.items()
        if name.removeprefix("MAIN.") not in {*known, *_BOOKKEEPING} and re.match(r"[-+.\d]", text)
    ]
    if not is_touchstone(networks.file):
        return []
    return [f"{', '.join(unused)} in the comments went unused"] * bool(unused) + _commented(networks).notices


def _column(networks: Networks, metadata: Metadata, name: str) -> Floats:
    for alias in _ALIASES[name][1:]:
        if alias.lower() in networks.variables:
            return networks.variables[alias.lower()]
    stated = (metadata.number(alias.lower()) for alias in _ALIASES[name][1:])
    value = next((value for value in stated if value is not None), None)
    return np.full(len(networks), np.nan if value is None else value)


def _commented(networks: Networks) -> Metadata:
    """Statements such as ``! Vgs = 0.8 V, L = 130 nm, T = 300 K``; or an MDM's values."""
    if not is_touchstone(networks.file):
        return header_metadata(Mdm(networks.file, {}, {}, dict(networks.values), []))
    stated = {name.removeprefix("MAIN."): text for name, text in networks.values.items()}
    values: dict[str, float] = {}
    for name, (unit, *aliases) in _ALIASES.items():
        alias = next((a for a in aliases if re.match(r"[-+.\d]", stated.get(a, ""))), None)
        if alias is not None:
            try:
                values[name] = _number(stated[alias], unit)
            except ValueError as error:
                raise InputError(f"{alias} in the comments: {error}", networks.file) from error
    if "wf" in values:
        values.setdefault("w", values.pop("wf") * values.get("nf", 1))
    metadata = Metadata.of("comments", values).over(header_type(stated, "comments"))
    text = next((stated[alias] for alias in _ALIASES["temp"][1:] if alias in stated), "")
    return with_kelvin_doubt(metadata, text)


def _number(text: str, unit: str) -> float:
    value = quantity(text, unit)
    if unit_of(text):
        return value
    if unit == "K":
        return value + ZERO_CELSIUS
    return value / 1e6 if unit == "m" and value > _LEAST_MICRONS else value


def _named(stem: str) -> Metadata:
    """The role and the bias in a name such as ``dummy_open`` or ``Vgs_-10mV_Vds_0p5V``."""
    biases = bias_metadata(stem, FILE_NAME, whole_volts=True).values
    values: dict[str, float | str | None] = {key[:2]: v for key, v in biases.items() if key[1] != "s"}
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", stem).lower()
    roles = [role for role, word in ROLES.items() if re.search(rf"(?<![a-z])({word})(?![a-z])", words)]
    # "open_short" names the method that a device's file has been through, not a dummy.
    if roles and not {"open", "short"} <= set(roles) and "deemb" not in words:
        values["role"] = roles[0]
    return Metadata.of(FILE_NAME, values)
