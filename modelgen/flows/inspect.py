"""``modelgen inspect``: what the files hold, and what the recipes would want besides."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from modelgen.data.dataset import Dataset
from modelgen.data.devices import Device
from modelgen.data.per_type import plain_types
from modelgen.errors import InputError
from modelgen.fit.coverage import Want, wants
from modelgen.flows.load import load
from modelgen.flows.read import Data, read, split_data
from modelgen.output import check_writable, refuse_overwriting
from modelgen.paths import PathLike
from modelgen.readers.given import Given
from modelgen.report.inspection import write_inspection
from modelgen.screening.device_types import with_labels_shared


@dataclass(frozen=True)
class Inspection:
    """The measurements as a fit would get them, and what each device type has and lacks."""

    data: Dataset
    wants: Mapping[str, Sequence[Want]]
    """By polarity, or by device type where a polarity has several."""
    report: Path | None = None
    """The page of the curves, if one was asked for."""

    def to_json(self) -> dict[str, object]:
        """What ``modelgen inspect --json`` prints, in SI units and kelvin."""
        names = plain_types({device.type for device in self.data.devices})
        return {
            "devices": [_device_json(device, names[device.type].name) for device in self.data.devices],
            "capacitances": len(self.data.capacitances),
            "diodes": len(self.data.diodes),
            "s_parameter_files": len(self.data.network_files),
            "excluded": [item.to_json() for item in self.data.excluded],
            "notices": list(self.data.notices),
        }


def inspect(
    paths: Data,
    *,
    out: PathLike | None = None,
    temp: float | None = None,
    w: float | None = None,
    l: float | None = None,
    names: str | None = None,
    discrete: bool = False,
    strict: bool = False,
    keep: Sequence[str] = (),
    exclude: Sequence[str] = (),
) -> Inspection:
    """Say what measurements hold, and what a fit would want besides. Nothing is simulated.

    Parameters
    ----------
    paths, temp, w, l, names, discrete, strict, keep, exclude
        As in ``read``.
    out
        A folder for ``report.html``, a page of the curves as they were read. Without it, nothing is written.

    Returns
    -------
    Inspection

    Examples
    --------
    >>> [want.what for want in api.inspect("wafer").wants["nmos"] if not want.present]
    ['gate C-V', 'junction C-V', 'junction I-V']
    """
    page = None if out is None else Path(out, "report.html")
    if page and page.with_name("result.json").exists():
        raise InputError(
            "holds another command's results, whose report would be lost; choose another --out", page.parent
        )
    if page:
        check_writable(page.parent)
    files, parts = split_data(paths)
    given = Given(w, l, names, discrete)
    loaded = (
        [load(files, temp, given=given, strict=strict, keep=keep, exclude=exclude)]
        if files or not parts
        else []
    )
    data = with_labels_shared(read([*loaded, *parts]))
    types = plain_types({device.type for device in data.devices})
    if page:
        refuse_overwriting([page], data.hashes)
        write_inspection(page, data)
    return Inspection(data, {plain.key: _wants(data.of(kind)) for kind, plain in types.items()}, page)


def _device_json(device: Device, subcircuit: str) -> dict[str, object]:
    size = device.geometry
    return {
        "type": subcircuit,
        "polarity": device.polarity.value,
        "w": None if size.discrete else size.w,
        "l": None if size.discrete else size.l,
        "nf": size.nf,
        "m": size.m,
        "temp": device.temp,
        "site": device.site,
        "curves": len(device.curves),
        "points": sum(len(curve.id) for curve in device.curves),
        "usable": sum(int(curve.valid.sum()) for curve in device.curves),
        "noise": float(device.noise),
        "files": [str(file) for file in device.files],
    }


def _wants(data: Dataset) -> list[Want]:
    sides = {curve.high for curve in data.capacitances}
    return [
        *wants(data.devices),
        Want("gate C-V", "g" in sides, "oxide thickness, overlap and fringe"),
        Want("junction C-V", "b" in sides, "junction capacitance"),
        Want("junction I-V", bool(data.diodes), "junction leakage"),
    ]
