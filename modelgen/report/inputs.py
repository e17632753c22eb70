"""What a run read: devices and where their sizes came from, files, and what was left out."""

import os
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

from modelgen.data.dataset import Dataset, Excluded
from modelgen.data.devices import Device
from modelgen.data.units import engineering
from modelgen.results.blocks import Block, Section, Table, Text
from modelgen.results.envelope import tool_versions

_ORIGINS = {"w": "W", "l": "L", "m": "multiplier", "temp": "temperature"}


def excluded_table(excluded: Sequence[Excluded]) -> Table:
    """The files that were left out, each with its reason."""
    folder = _common_folder(item.file for item in excluded)
    rows = [(_within(item.file, folder), item.reason) for item in excluded]
    return Table(("file", "reason"), rows, f"Left out, in {folder}")


def input_section(data: Dataset, ngspice: str) -> Section:
    """The devices, the source of each one's size and temperature, the files' hashes, and the tools."""
    header = ["device", "curves", "points", "in noise", "at compliance", "RMS noise"]
    header += [f"{label} from" for label in _ORIGINS.values()]
    folder = _common_folder(data.hashes)
    files = [(_within(file, folder), digest) for file, digest in data.hashes.items()]
    devices = Table(header, [_device_row(device) for device in data.devices])
    versions = ", ".join(f"{tool} {version}" for tool, version in tool_versions(ngspice).items())
    blocks: list[Block] = [
        *([Text(sentence)] if (sentence := _origins(data.devices)) else []),
        Section("Devices", [devices], True, str(len(data.devices))),
        Section("Files", [Table(("file", "SHA-256"), files, f"In {folder}")], True, str(len(files))),
    ]
    return Section("Inputs", [*blocks, Text(f"Made with {versions}.")])


def _origins(devices: Sequence[Device]) -> str:
    parts = []
    for key, label in _ORIGINS.items():
        counts = Counter(device.origin[key] for device in devices if key in device.origin)
        sources = [
            s if n == len(devices) else f"{s} ({n} of {len(devices)})" for s, n in counts.most_common()
        ]
        parts += [f"{label}: {', '.join(sources)}"] if sources else []
    return f"Where sizes and temperatures came from. {'; '.join(parts)}." if parts else ""


def _device_row(device: Device) -> list[object]:
    points = sum(len(curve.id) for curve in device.curves)
    unlimited = sum(int(curve.unlimited.sum()) for curve in device.curves)
    valid = sum(int(curve.valid.sum()) for curve in device.curves)
    noise = engineering(float(f"{device.noise:.2g}"), "A") if device.noise else None
    counts = [len(device.curves), points, unlimited - valid, points - unlimited]
    return [device.label, *counts, noise, *(device.origin.get(key) for key in _ORIGINS)]


def _common_folder(files: Iterable[Path]) -> Path:
    try:
        return Path(os.path.commonpath([file.parent for file in files]))
    except ValueError:  # No files, or both absolute and relative paths.
        return Path()


def _within(file: Path, folder: Path) -> Path:
    return file.relative_to(folder) if file.is_relative_to(folder) else file
