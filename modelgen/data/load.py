"""Files and folders in, a Dataset out."""

import hashlib
import re
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import cast

import numpy as np

from modelgen.constants import ROOM, ZERO_CELSIUS
from modelgen.data.dataset import Dataset
from modelgen.data.devices import Curve, Device, Geometry, Polarity, Terminal
from modelgen.data.mdm import Mdm, read_mdm
from modelgen.data.mdm_parasitics import capacitance_names, cv_curves, diode_curves, junction_pin
from modelgen.data.noise import screen
from modelgen.data.parasitics import CvCurve, DiodeCurve
from modelgen.data.units import parse_number
from modelgen.errors import InputError

_Key = tuple[Polarity, Geometry, float, str]


def load(paths: Iterable[Path], temp: float | None = None) -> Dataset:
    """Read measurements. ``temp``, in kelvin, is for files that give none."""
    found = sorted(f for path in paths for f in (path.rglob("*") if path.is_dir() else [path]))
    networks = [f for f in found if re.fullmatch(r"\.s\d+p", f.suffix.lower())]
    files = [f for f in found if f.suffix.lower() == ".mdm"]
    curves: dict[_Key, list[Curve]] = defaultdict(list)
    capacitances: list[CvCurve] = []
    diodes: list[DiodeCurve] = []
    for mdm in map(read_mdm, files):
        if "freq" in mdm.inputs:
            networks.append(mdm.path)
        elif capacitance_names(mdm):
            capacitances += cv_curves(mdm, *_identify(mdm, temp)[:3])
        elif junction_pin(mdm):
            diodes += diode_curves(mdm, *_identify(mdm, temp)[:3])
        elif "id" in mdm.outputs:
            key = _identify(mdm, temp)
            curves[key] += _curves(mdm, key[0].sign)
    return Dataset(
        devices=tuple(screen(Device(p, g, t, tuple(c), site)) for (p, g, t, site), c in curves.items()),
        capacitances=tuple(capacitances),
        diodes=tuple(diodes),
        network_files=tuple(sorted(networks)),
        hashes={file: hashlib.sha256(file.read_bytes()).hexdigest() for file in sorted({*files, *networks})},
    )


def _identify(mdm: Mdm, temp: float | None) -> _Key:
    drain = float(mdm.values.get("TYPE", 0)) or sum(np.sum((b.fixed | b.columns)["vd"]) for b in mdm.blocks)
    polarity = Polarity.N if drain > 0 else Polarity.P
    if "MAIN.W" in mdm.values:
        w, l, nf, m, *junctions = (
            parse_number(mdm.values[f"MAIN.{name}"]) for name in ["W", "L", "NF", "M", "AD", "AS", "PD", "PS"]
        )
        return polarity, Geometry(w, l, int(nf), m, *junctions), float(mdm.values["TEMP"]) + ZERO_CELSIUS, ""
    match = re.search(r"_w([\dp]+)u_l([\dp]+)u_m(\d+)\((.*?)_ID", mdm.path.name)
    if not match:
        raise InputError("gives no width and length", mdm.path)
    w, l = (parse_number(match[k].replace("p", ".") + "u") for k in (1, 2))
    return polarity, Geometry(w, l, m=int(match[3])), temp or ROOM, match[4]


def _curves(mdm: Mdm, sign: int) -> Iterable[Curve]:
    for block in mdm.blocks:
        swept = cast(Terminal, next(iter(block.columns)))
        order = np.argsort(sign * block.columns[swept])
        c = {
            k: sign * np.broadcast_to(v, order.shape)[order] for k, v in (block.fixed | block.columns).items()
        }
        vg, vd, vb = (c[name] - c["vs"] for name in ("vg", "vd", "vb"))
        yield Curve(
            swept, vg, vd, vb, c["id"], mdm.path, c.get("ig"), c.get("ib"), float(mdm.inputs["vd"][4])
        )
