"""``modelgen inspect``: what the files hold, and what the recipes would want besides."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from modelgen.data.dataset import Dataset
from modelgen.data.per_type import plain_types
from modelgen.fit.coverage import Want, wants
from modelgen.flows.load import load
from modelgen.flows.read import Data, read, split_data
from modelgen.readers.given import Given
from modelgen.screening.device_types import with_labels_shared


@dataclass(frozen=True)
class Inspection:
    """The measurements as a fit would get them, and what each device type has and lacks."""

    data: Dataset
    wants: Mapping[str, Sequence[Want]]
    """By polarity, or by device type where a polarity has several."""


def inspect(
    paths: Data,
    *,
    temp: float | None = None,
    w: float | None = None,
    l: float | None = None,
    names: str | None = None,
    discrete: bool = False,
    strict: bool = False,
    keep: Sequence[str] = (),
    exclude: Sequence[str] = (),
) -> Inspection:
    """Say what measurements hold, and what a fit would want besides. Nothing is simulated or written.

    Parameters
    ----------
    paths, temp, w, l, names, discrete, strict, keep, exclude
        As in ``read``.

    Returns
    -------
    Inspection

    Examples
    --------
    >>> [want.what for want in api.inspect("wafer").wants["nmos"] if not want.present]
    ['gate C-V', 'junction C-V', 'junction I-V']
    """
    files, parts = split_data(paths)
    given = Given(w, l, names, discrete)
    loaded = (
        [load(files, temp, given=given, strict=strict, keep=keep, exclude=exclude)]
        if files or not parts
        else []
    )
    data = with_labels_shared(read([*loaded, *parts]))
    types = plain_types({device.type for device in data.devices})
    return Inspection(data, {plain.key: _wants(data.of(kind)) for kind, plain in types.items()})


def _wants(data: Dataset) -> list[Want]:
    sides = {curve.high for curve in data.capacitances}
    return [
        *wants(data.devices),
        Want("gate C-V", "g" in sides, "oxide thickness, overlap and fringe"),
        Want("junction C-V", "b" in sides, "junction capacitance"),
        Want("junction I-V", bool(data.diodes), "junction leakage"),
    ]
