"""``modelgen examples``: the simulated measurements that the manual's examples read."""

from collections.abc import Iterator
from pathlib import Path

from modelgen.errors import InputError
from modelgen.flows.load import load
from modelgen.output import write_text
from modelgen.paths import PathLike
from modelgen.resources import resource_dir

_TUTORIAL_DEVICES = "?mos_w10u_l0p18u_27C_*.mdm"


def examples(out: PathLike = ".") -> list[Path]:
    """Write the simulated measurements that the manual's examples read.

    Parameters
    ----------
    out
        Where to make the folders ``wafer`` (MDM files of many sizes) and ``lab`` (two CSV files).

    Returns
    -------
    list of Path
        The two folders. A file there that differs from modelgen's is an error, and is not replaced.

    Examples
    --------
    >>> [folder.name for folder in api.examples()]
    ['wafer', 'lab']
    """
    wafer = resource_dir("reference") / "wafer"
    texts = {Path(out, "wafer", file.name): file.read_text() for file in sorted(wafer.glob("*.mdm"))}
    texts |= {Path(out, "lab", name): text for name, text in _tables(wafer)}
    for path, text in texts.items():
        if path.is_file() and path.read_text(errors="replace") != text:
            raise InputError("exists and would be overwritten; choose another --out", path)
    for path, text in texts.items():
        write_text(path, text)
    return [Path(out, "wafer"), Path(out, "lab")]


def _tables(wafer: Path) -> Iterator[tuple[str, str]]:
    """One transistor a polarity, as a bare table that says nothing of its size or temperature."""
    for device in load(sorted(wafer.glob(_TUTORIAL_DEVICES))).devices:
        rows = (
            ",".join(f"{device.polarity.sign * value + 0.0:.6g}" for value in point)
            for curve in device.curves
            for point in zip(curve.vg, curve.vd, curve.vb, curve.id, strict=True)
        )
        yield f"{device.polarity}.csv", "\n".join(["Vg (V),Vd (V),Vb (V),Id (A)", *rows, ""])
