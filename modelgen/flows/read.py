"""The two public ways to a Dataset: from files, and from columns in memory."""

import hashlib
import os
from collections.abc import Iterable, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from modelgen.data.dataset import Dataset
from modelgen.errors import InputError
from modelgen.flows.load import load
from modelgen.flows.two_ports import read_two_ports
from modelgen.library.stage_cell import read_cell
from modelgen.paths import PathLike, path_list, text_list
from modelgen.readers.files import read_tables
from modelgen.readers.given import Given
from modelgen.readers.grouping import Measurement, devices_of
from modelgen.readers.hashing import file_hashes
from modelgen.readers.memory import rows_of
from modelgen.readers.networks.threeport import read_three_port
from modelgen.readers.networks.two_ports import with_size_and_bias
from modelgen.readers.rings import read_rings, ring_leftovers
from modelgen.readers.sources import Source
from modelgen.readers.specs import read_specs, spec_leftovers
from modelgen.readers.tables.sheets import Sheet
from modelgen.screening.device_types import mixed_type_notices
from modelgen.screening.noise import screen
from modelgen.screening.selection import Overrides, select

Data = PathLike | Dataset | Iterable[PathLike | Dataset]
"""Measurements as the public functions take them: a file, a folder, a project or a Dataset, or several."""


def read(
    paths: Data = (),
    *,
    temp: float | None = None,
    w: float | None = None,
    l: float | None = None,
    names: str | None = None,
    discrete: bool = False,
    strict: bool = False,
    keep: Sequence[str] = (),
    exclude: Sequence[str] = (),
    rings: PathLike | None = None,
    targets: PathLike | None = None,
    three_port: PathLike | None = None,
) -> Dataset:
    """Read measurements, de-embed their S-parameters, and leave out bad devices.

    Parameters
    ----------
    paths
        Files, folders and project files; one or many. Datasets among them are joined to the rest.
    temp
        In kelvin, for files that give no temperature.
    w, l
        The width and the length in m, for files that give none.
    names
        A pattern that reads sizes, temperature, biases, type and site from paths: ``"R2-{w:um}-{l:nm}"``.
    discrete
        The devices are discrete parts, with no known size.
    strict
        Stop at a file that cannot be read, instead of leaving it out.
    keep, exclude
        Devices to use although they look bad, and devices to leave out. Each is a site, a part of a file's
        name, a path or a glob. ``keep="*"`` keeps every device.
    rings, targets
        A table of ring oscillators, and one of specs.
    three_port
        A folder that ``threeport`` wrote.

    Returns
    -------
    Dataset
        Its ``excluded`` and ``notices`` say what was left out, and what deserves a look.

    Examples
    --------
    >>> data = api.read("wafer", exclude="pmos")
    >>> [kind.name for kind in data.types]
    ['nfet']
    """
    files, parts = split_data(paths)
    if files:
        given = Given(w, l, names, discrete)
        loaded = load(files, temp, given=given, strict=strict, keep=keep, exclude=exclude)
        parts.append(with_size_and_bias(read_two_ports(loaded)))
    elif text_list(keep) or text_list(exclude):
        raise InputError("keep and exclude choose among files; choose from a Dataset with its 'where' method")
    matrices = (read_three_port(three_port),) if three_port else ()
    tables = [
        *path_list(filter(None, (rings, targets))),
        *(file for matrix in matrices for file in matrix.files),
    ]
    if tables:
        ring_rows = tuple(read_rings(Path(rings), temp, read_cell)) if rings else ()
        tables += dict.fromkeys(file for row in ring_rows for file in row.ring.pattern[0].files)
        specs = tuple(read_specs(Path(targets), temp)) if targets else ()
        notices = (
            *(ring_leftovers(Path(rings)) if rings else ()),
            *(spec_leftovers(Path(targets)) if targets else ()),
        )
        parts.append(
            Dataset(
                three_ports=matrices,
                rings=ring_rows,
                specs=specs,
                notices=notices,
                hashes=file_hashes(tables),
            )
        )
    return _joined(parts)


def dataset(
    columns: Any = None,
    /,
    *,
    name: str = "",
    keep: bool = False,
    device: ArrayLike | None = None,
    **arrays: ArrayLike,
) -> Dataset:
    """Make a Dataset of I-V curves from a table or from arrays in memory.

    Sweeps, devices and the polarity are found as they are in a file. Voltages and currents have their true
    signs, so a PMOS's are negative. Join several Datasets by passing them together to ``read`` or ``fit``.

    Parameters
    ----------
    columns
        A DataFrame, a dict of columns or a structured array, with a row a point. Its headings are read as
        those of a CSV file, such as ``Vgs``, ``Id (uA)``, ``W (um)`` and ``Temp (K)``. As there, a
        temperature whose heading has no unit is in °C.
    name
        What messages and the report call it.
    keep
        Use its devices even if they look dead, shorted or mislabelled.
    device
        The device type, such as "nfet_hv".
    **arrays
        Further columns, in SI units and kelvin: ``vg``, ``vd``, ``vs``, ``vb``, ``id``, ``ig``, ``ib``,
        ``w``, ``l``, ``nf``, ``m``, ``temp``, ``polarity``, ``site``. They are broadcast against each other,
        so a number holds for every point.

    Returns
    -------
    Dataset

    Examples
    --------
    >>> vg = np.linspace(0, 1.8, 37)
    >>> current = 2e-4 * 0.05 * np.logaddexp(0, (vg - 0.5) / 0.05)
    >>> data = api.dataset(vg=vg, vd=0.05, id=current, w=10e-6, l=1e-6, temp=300.15)
    >>> data.devices[0].label
    'NMOS 10/1 27 °C'
    """
    rows = rows_of(columns, arrays | {"flavour": device})
    digest = hashlib.sha256(repr(rows).encode()).hexdigest()
    path = Path(name or f"table-{digest[:6]}")
    try:
        reading = read_tables(Source(path, demanded=True), [Sheet(path, rows, in_memory=True)], None)
    except InputError as error:
        row = "" if error.line is None or error.line < 0 else f"row {error.line}: "
        raise InputError(row + error.cause, path) from error
    if not reading.measurements:
        raise InputError("has no drain current; C-V and junction curves are read from files", path)
    devices, excluded, findings = select(reading.measurements, Overrides(["*"] * keep))
    if not devices:
        raise InputError(f"no device is left to use: {excluded[0].reason}; keep=True overrules this", path)
    notices = (*(f"{path}: {notice}" for notice in dict.fromkeys(reading.notices)), *findings)
    return Dataset(tuple(devices), excluded=tuple(excluded), notices=notices, hashes={path: digest})


def split_data(data: Data) -> tuple[list[Path], list[Dataset]]:
    """The paths among ``data``, and the Datasets."""
    items = [data] if isinstance(data, str | os.PathLike | Dataset) or hasattr(data, "keys") else list(data)
    if not all(isinstance(item, str | os.PathLike | Dataset) for item in items):
        raise InputError("measurements are paths or Datasets; make a Dataset of a table with 'dataset'")
    paths = [Path(item) for item in items if isinstance(item, str | os.PathLike)]
    return paths, [item for item in items if isinstance(item, Dataset)]


def _joined(parts: Sequence[Dataset]) -> Dataset:
    """Curves of one transistor become one device, as those in separate files do."""
    values: dict[str, Any] = {}
    for field in fields(Dataset):
        own = [getattr(part, field.name) for part in parts]
        if field.default == ():
            values[field.name] = tuple(item for items in own for item in items)
        elif field.name == "deembedding":
            values[field.name] = ", ".join(sorted(set(own) - {"none"})) or "none"
        else:
            values[field.name] = {key: value for mapping in own for key, value in mapping.items()}
    data = Dataset(**values)
    if sum(bool(part.devices) for part in parts) < 2:
        return data
    devices = tuple(
        screen(device) for device in devices_of([Measurement(d) for d in dict.fromkeys(data.devices)])
    )
    return replace(
        data, devices=devices, notices=tuple(dict.fromkeys([*data.notices, *mixed_type_notices(devices)]))
    )
