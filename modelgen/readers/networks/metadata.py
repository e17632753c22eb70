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
from modelgen.readers.names import bias_metadata, pin_of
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
_BIASES = {alias.lower() for name in ("vg", "vd", "vb", "vs") for alias in _ALIASES[name][1:]} - {"vsub"}
_GATE_VOLTS_A_METRE, _GATE_VOLTS, _DRAIN_VOLTS = 1e7, (5.0, 49.0), 250.0
"""The most that a bare number in a name can be in volts: on a gate, by its length, and on a drain."""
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
    notices: tuple[str, ...] = ()
    """Of biases in the file's name that may be meant otherwise."""


def file_role(path: Path, data: Dataset) -> str:
    """ "device" or a key of ``ROLES``, from the project or else the name."""
    return data.network_metadata.get(path, Metadata()).text("role") or _named_role(path.stem)


def network_metadata(networks: Networks, data: Dataset) -> NetworkMetadata:
    """Join what ``load`` found about a file with what its comments and its name say."""
    path, loaded = networks.file, data.network_metadata.get(networks.file, Metadata())
    project = loaded.only(lambda name: loaded.origin[name] in (PROJECT, PATTERN))
    metadata = project.over(_commented(networks)).over(loaded)
    stated = {pin_of(name) for name in (*metadata.values, *networks.variables) if name in _BIASES}
    named, notices = _named_biases(path.stem, stated, metadata.number("l"))
    metadata = metadata.over(named)
    columns = {name: _column(networks, metadata, name) for name in ("vd", "vg", "vb", "vs", "id")}
    source = np.nan_to_num(columns["vs"])
    body = np.where(np.isnan(columns["vb"]) & ("vb" not in named.values), source, columns["vb"])
    return NetworkMetadata(
        metadata.polarity,
        metadata.geometry(path) if {"w", "l"} <= metadata.values.keys() else None,
        metadata.temperature(path) or ROOM,
        np.column_stack([columns["vd"], columns["vg"], body]) - source[:, None],
        columns["id"],
        metadata.text("site"),
        metadata.text("flavour"),
        notices,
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


def _named_biases(stem: str, stated: set[str], length: float | None) -> tuple[Metadata, tuple[str, ...]]:
    """The biases in a name such as ``Vgs_-10mV_Vds_0p5V``, of the pins that are not ``stated``; and notices.

    One that is unclear, and that no such transistor would stand if it were in volts, is NaN.
    """
    found = bias_metadata(stem, FILE_NAME, is_needed=True).only(lambda key: pin_of(key) not in stated)
    remarks = {key: remark for key, _, remark in found.remarks}
    gate = float(np.clip(_GATE_VOLTS_A_METRE * (length or np.inf), *_GATE_VOLTS))
    values = {}
    for key in found.values:
        volts, pin = float(found.values[key]), pin_of(key)
        is_bare = volts.is_integer() and not re.search(rf"{abs(volts):g} ?v(?![gdb])", stem, re.I)
        if key in remarks and abs(volts) > (_DRAIN_VOLTS if pin == "vd" else gate) and is_bare:
            volts, remarks[key] = np.nan, remarks[key].replace("was taken as", "is not credible as")
        source = (found.number("vs") or 0.0) if key != pin else 0.0
        values[pin] = source + (-volts if key in ("vsg", "vsd", "vsb") else volts)
    return Metadata.of(FILE_NAME, values), tuple(remarks.values())


def _named_role(stem: str) -> str:
    """The role in a name such as ``dummy_open``."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", stem).lower()
    roles = [role for role, word in ROLES.items() if re.search(rf"(?<![a-z])({word})(?![a-z])", words)]
    # "open_short" names the method that a device's file has been through, not a dummy.
    is_dummy = roles and not {"open", "short"} <= set(roles) and "deemb" not in words
    return roles[0] if is_dummy else "device"
