"""Which devices are used: the findings of ``faults`` and ``outliers``, and the user's last word."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path
from statistics import median_low

from modelgen.data.dataset import Excluded
from modelgen.data.devices import Device, DeviceType
from modelgen.metrics.conditions import SAME_BIAS
from modelgen.readers.grouping import Measurement, devices_of
from modelgen.screening.contradictions import trial_runs, wrong_files
from modelgen.screening.device_types import mixed_type_notices
from modelgen.screening.faults import own_fault
from modelgen.screening.leaks import drain_offset
from modelgen.screening.noise import screen
from modelgen.screening.notices import bench_notices, lost_sizes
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

    working, faulty = [], []
    for unscreened in devices_of(measurements):
        label_fault = next((labelled[curve] for curve in unscreened.curves if curve in labelled), "")
        device = screen(unscreened)
        if any(fnmatchcase(device.site, pattern) for pattern in overrides.exclude):
            stays(device, BY_REQUEST)
            continue
        if not stays(device, label_fault or own_fault(device)):
            faulty.append(device)
            continue
        wrong, doubts = wrong_files(device)
        notices += doubts
        lost = {file for file, reason in wrong.items() if not stays(_part(device, {file}), reason)}
        rest = _part(device, set(device.files) - lost)
        if rest.curves:
            working.append(screen(rest) if lost else device)
    working = _with_shared_offsets(working)
    trials = trial_runs(working)
    working = [device for device in working if stays(device, trials.get(device, ""))]
    faults, suspects = odd_ones(working)
    devices = [device for device in working if stays(device, faults.get(device, ""))]
    faulty += [device for device in faults if device not in devices]
    notices += [f"check the size of {device.label}: {reason}" for device, reason in suspects.items()]
    notices += [*mixed_type_notices(working), *disagreements(devices), *bench_notices(devices)]
    return devices, excluded, [*notices, *lost_sizes(faulty, devices)]


def _with_shared_offsets(devices: Sequence[Device]) -> list[Device]:
    """A device too noisy to show the drain voltage's offset has the one that most of the others show."""
    offsets = {device: drain_offset(device.curves) for device in devices}
    alike: dict[tuple[DeviceType, float], list[float]] = defaultdict(list)
    for device, offset in offsets.items():
        alike[device.type, device.temp].append(offset)
    usual = {key: median_low(found) for key, found in alike.items()}
    return [
        screen(device, shared)
        if not own and (shared := usual[device.type, device.temp]) > SAME_BIAS
        else device
        for device, own in offsets.items()
    ]


def _part(device: Device, files: Collection[Path]) -> Device:
    return replace(device, curves=tuple(curve for curve in device.curves if curve.file in files))
