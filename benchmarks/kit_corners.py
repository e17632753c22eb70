"""Corner files of open design kits against the kits, both in stock ngspice.

    python benchmarks/kit_corners.py gf180 MODELS/ngspice [CORNER...]
    python benchmarks/kit_corners.py sky130 MODELS [CORNER...]

MODELS is the folder ``models`` of google/globalfoundries-pdk-libs-gf180mcu_fd_pr or of
google/skywater-pdk-libs-sky130_fd_pr. ngspice reads the kit's own files, so the comparison shares no code
with ``modelgen corners``. A load of SKY130 takes about a minute. With ``CORNERS_OUT`` naming the output of an
earlier run, that is used.
"""

import os
import re
import resource
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from modelgen import api

CELSIUS = {"m40C": -40, "125C": 125}
LIMIT, SPEED_UP = 0.1, 10
BIASES = ((1, 1), (0.05, 1), (0.5, 0.4))
"""Vd and Vg in supplies."""


@dataclass(frozen=True)
class Kit:
    file: str
    include: tuple[str, ...]
    typical: str
    nmos: str
    pmos: str
    vdd: float
    sizes: tuple[str, ...]
    switches: str = ""


KITS = {
    "gf180": Kit(
        "sm141064.ngspice",
        ("design.ngspice",),
        "typical",
        "nmos_3p3",
        "pmos_3p3",
        3.3,
        ("w=0.22u l=0.28u", "w=1u l=0.6u", "w=8u l=0.28u nf=4", "w=20u l=12u"),
        ".param sw_stat_global=0 sw_stat_mismatch=0",
    ),
    "sky130": Kit(
        "sky130.lib.spice",
        (),
        "tt",
        "sky130_fd_pr__nfet_01v8",
        "sky130_fd_pr__pfet_01v8",
        1.8,
        ("w=0.42 l=0.15", "w=1.5 l=0.6", "w=8 l=0.18", "w=20 l=12"),
    ),
}


def simulate(kit: Kit, load: str, temps: list[int], sizes: tuple[str, ...]) -> tuple[np.ndarray, float]:
    """Currents and gate capacitances by temperature, and ngspice's CPU seconds."""
    placed = list(product(((kit.nmos, 1), (kit.pmos, -1)), sizes, BIASES))
    lines = ["corners", load, ".options gmin=1e-15 reltol=1e-6"]
    for k, ((name, sign), size, (vd, vg)) in enumerate(placed):
        lines += [f"vd{k} d{k} 0 {sign * vd * kit.vdd}", f"vg{k} g{k} 0 {sign * vg * kit.vdd} ac 1"]
        lines.append(f"x{k} d{k} g{k} 0 0 {name} {size}")
    lines += [".control", "set numdgt=10 num_threads=1"]
    for celsius in temps:
        lines += [f"option temp={celsius}", "op", *(f"print i(vd{k})" for k in range(len(placed)))]
        lines += ["ac lin 1 1e5 1e5", *(f"print imag(i(vg{k}))" for k in range(len(placed)))]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "deck.cir").write_text("\n".join([*lines, "quit", ".endc", ".end\n"]))
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        done = subprocess.run(["ngspice", "-n", "-b", "deck.cir"], cwd=folder, capture_output=True, text=True)
        seconds = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    values = [float(value) for value in re.findall(r"(?m)^\S+ = (\S+)$", done.stdout)]
    if len(values) != 2 * len(temps) * len(placed):
        sys.exit(f"ngspice failed on {load}:\n{done.stderr[-2000:]}")
    return np.reshape(values, (len(temps), 2, -1)), seconds


def main(name: str, folder: Path, corners: list[str], scratch: Path) -> bool:
    kit, out = KITS[name], Path(os.environ.get("CORNERS_OUT", scratch)).resolve()
    include = [folder / file for file in kit.include]
    if out == scratch.resolve():
        temps = [celsius + 273.15 for celsius in CELSIUS.values()]
        api.corners(folder / kit.file, out, temps=temps, include=include, nmos=[kit.nmos], pmos=[kit.pmos])
    met = True
    print("corner  current (%)  Cgg (%)  kit (s)  file (s)  times faster")
    for corner in corners:
        section = kit.typical if corner == "tt" else corner
        load = [
            *(f".include {file}" for file in include),
            kit.switches,
            f".lib {folder / kit.file} {section}",
        ]
        expected, slow = simulate(kit, "\n".join(load), list(CELSIUS.values()), kit.sizes)
        runs = [
            simulate(kit, f".include {out}/frozen/{corner}_{s}.lib", [t], kit.sizes)
            for s, t in CELSIUS.items()
        ]
        misses = 100 * np.abs(np.concatenate([values for values, _ in runs]) / expected - 1).max(axis=(0, 2))
        fast = max(seconds for _, seconds in runs)
        print(
            f"{corner:6}  {misses[0]:11.2g}  {misses[1]:7.2g}  {slow:7.2f}  {fast:8.2f}  {slow / fast:12.1f}"
        )
        met &= bool(misses.max() <= LIMIT) and (name != "sky130" or slow >= SPEED_UP * fast)
    return met


if __name__ == "__main__":
    if len(sys.argv) < 3 or sys.argv[1] not in KITS:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as temporary:
        chosen = sys.argv[3:] or ["tt", "ff", "ss", "fs", "sf"]
        sys.exit(not main(sys.argv[1], Path(sys.argv[2]).resolve(), chosen, Path(temporary)))
