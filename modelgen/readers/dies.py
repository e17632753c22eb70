"""Finding a wafer's dies, and the most ordinary of them."""

import math
import os
import re
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from modelgen.data.dataset import Dataset
from modelgen.errors import InputError


def find_dies(paths: Sequence[Path], out: Path) -> dict[str, Path]:
    """The dies by name, in natural order: the subfolders of one folder, or else each of several paths."""
    for path in paths:
        if not path.exists():
            raise InputError("does not exist", path)
    if len(paths) == 1 and paths[0].is_dir():
        folders = [p for p in paths[0].iterdir() if p.is_dir() and not p.name.startswith((".", "__"))]
        found = [folder for folder in folders if not out.resolve().is_relative_to(folder.resolve())]
        if len(found) < 2:
            raise InputError("a wafer needs a subfolder for each die; or name the dies one by one", paths[0])
    else:
        found = list(paths)
    whole = {Path(os.path.abspath(path)): path for path in found}  # noqa: PTH100  A link keeps its own name.
    if len(whole) < 2:
        raise InputError("a batch needs at least two dies; use 'modelgen fit' for one")
    for path in whole.values():
        if out.resolve().is_relative_to(path.resolve()):
            raise InputError(f"lies inside the die {path}; choose another --out", out)
    common = os.path.commonpath(list(whole))
    names = {str(absolute.relative_to(common)): path for absolute, path in whole.items()}
    return {name: names[name] for name in sorted(names, key=_natural)}


def folder_names(names: Iterable[str]) -> dict[str, str]:
    """A plain, distinct folder name for each die."""
    folders: dict[str, str] = {}
    seen = Counter[str]()
    for name in names:
        plain = re.sub(r"[^\w.+-]+|^\.", "_", name)[-100:]
        seen[plain.lower()] += 1
        folders[name] = plain if seen[plain.lower()] == 1 else f"{plain}~{seen[plain.lower()]}"
    return folders


def signature(data: Dataset) -> dict[Hashable, float]:
    """Two figures a device: the logarithm of its largest current, and their mean, which follows Vth."""
    figures: dict[Hashable, float] = {}
    for device in data.devices:
        current = np.concatenate([curve.id[curve.valid] for curve in device.curves])
        logs = np.log(current[current > 0])
        if len(logs):
            key = device.type, device.geometry, round(device.temp)
            figures[key, "top"], figures[key, "mean"] = float(logs.max()), float(logs.mean())
    return figures


def most_ordinary(signatures: Mapping[str, Mapping[Hashable, float]]) -> str:
    """Of the dies with the most devices, the one nearest to the wafer's medians."""
    keys = dict.fromkeys(key for figures in signatures.values() for key in figures)
    table = np.array([[figures.get(key, math.nan) for key in keys] for figures in signatures.values()])
    deviation = np.abs(table - np.nanmedian(table, axis=0))
    distance = np.nansum((deviation / np.maximum(np.nanmedian(deviation, axis=0), 1e-3)) ** 2, axis=1)
    ranks = {name: (-len(figures), distance[k]) for k, (name, figures) in enumerate(signatures.items())}
    return min(ranks, key=ranks.__getitem__)


def _natural(name: str) -> list[int | str]:
    return [int(part) if k % 2 else part for k, part in enumerate(re.split(r"(\d+)", name))]
