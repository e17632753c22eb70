"""Which devices are used: the findings of ``faults`` and ``outliers``, and the user's last word."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path

from modelgen.data.dataset import Excluded
from modelgen.data.devices import Device
from modelgen.readers.grouping import Measurement, devices_of
from modelgen.screening.device_types import mixed_type_notices
from modelgen.screening.faults import lost_contacts, own_fault
from modelgen.screening.noise import screen
from modelgen.screening.outliers import disagreements, odd_ones

BY_REQUEST = "left out on request"


@dataclass(frozen=True)
class Overrides:
    """Patterns of devices to keep whatever they look like and of devices to leave out; and files to keep."""

    keep: Sequence[str] = ()
    exclude: Sequence[str] = ()
    kept_files: Collection[Path] = ()

    def keeps(self, device: Device) -> bool:
        return any(
            file in self.kept_files or any(matches(pattern, file, device.site) for pattern in self.keep)
            for file in device.files
        )


def matches(pattern: str, file: Path, site: str = "") -> bool:
    """Whether a pattern is the site, part of the file's name, a folder or path of it, or a glob for these."""
    path, pattern = file.absolute().as_posix(), pattern.replace("\\", "/").removeprefix("./").rstrip("/")
    if pattern in file.name or f"/{pattern.lstrip('/')}/" in f"{path}/":
        return bool(pattern)
    return fnmatchcase(site, pattern) or fnmatchcase(path, pattern) or fnmatchcase(path, f"*/{pattern}")


def select(
    measurements: Iterable[Measurement], overrides: Overrides
) -> tuple[list[Device], list[Excluded], list[str]]:
    """The devices to use, with noise and compliance marked; the files left out; and notices."""
    measurements = list(measurements)
    labelled = {curve: m.fault for m in measurements if m.fault for curve in m.device.curves}
    excluded: list[Excluded] = []
    notices: list[str] = []

    def stays(device: Device, reason: str) -> bool:
        if reason and reason != BY_REQUEST and overrides.keeps(device):
            notices.append(f"{device.label} is kept on request, although it seems {reason}")
        elif reason:
            excluded.extend(Excluded(file, f"{reason} ({device.label})") for file in device.files)
            return False
        return True

    working = []
    for device in devices_of(measurements):
        unwanted = any(fnmatchcase(device.site, pattern) for pattern in overrides.exclude)
        label_fault = next((labelled[curve] for curve in device.curves if curve in labelled), "")
        if stays(device, BY_REQUEST if unwanted else label_fault or own_fault(device)):
            lost = {f for f, reason in lost_contacts(device).items() if not stays(_part(device, {f}), reason)}
            rest = _part(device, set(device.files) - lost) if lost else device
            if rest.curves:
                working.append(screen(rest))
    faults, suspects = odd_ones(working)
    devices = [device for device in working if stays(device, faults.get(device, ""))]
    notices += [f"check the size of {device.label}: {reason}" for device, reason in suspects.items()]
    return devices, excluded, [*notices, *mixed_type_notices(working), *disagreements(devices)]


def _part(device: Device, files: Collection[Path]) -> Device:
    return replace(device, curves=tuple(curve for curve in device.curves if curve.file in files))
