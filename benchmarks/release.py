"""Seven kinds of fit against the first release: ``python benchmarks/release.py [--keep DIR] [CASE...]``.

Each line gives the error figures that the two ``result.json`` state, and the CPU time with the workers'.
``--keep`` is as in accuracy.py. All the cases take about twenty minutes.
"""

import argparse
import json
import os
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from benchmarks.accuracy import cryogenic_project, ihp, plain_modules
from benchmarks.level6 import LARGE
from benchmarks.outside import CHECKOUT, DATA, compile_code, first_release, run

WORSE = 1.02


def commands(scratch: Path) -> dict[str, list[Path | str]]:
    room = [*ihp("nmos", "*~dc_*300K.mdm"), *ihp("pmos", "*~dc_*300K.mdm")]
    sky130 = [*plain_modules("nfet_01v8"), *plain_modules("pfet_01v8")]
    large = [file for file in room if any(size in file.name for size in LARGE)]
    two_ports = DATA / "simulated" / "two-port"
    return {
        "demo": ["demo"],
        "ihp": ["fit", *room],
        "sky130": ["fit", *sky130, "--tox", "4.15n", "--temp", "27"],
        "cryogenic": ["fit", cryogenic_project(scratch), "--model", "bsim4"],
        "rf": ["fit", two_ports],
        "three-port": ["fit", *ihp("nmos", "*W10u0*~dc_*300K.mdm"), "--three-port", three_port(scratch)],
        "level6": ["fit", *large, "--model", "level6", "--tox", "2.6n"],
    }


def three_port(scratch: Path) -> Path:
    folder, out = DATA / "simulated" / "three-port", scratch / "y"
    files = [word for name in ("gd", "gs", "sd") for word in (f"--{name}", folder / f"{name}.mdm")]
    probe = ["--probe", folder / "probe.s1p", "--probe-delay", "1p"]
    if not out.is_dir():
        run(first_release(scratch), "threeport", *files, *probe, "--out", out)
    return out


def figures(checkout: Path, command: list[Path | str], out: Path) -> dict[str, float]:
    """A device with one card a temperature gets the mean of their figures."""
    if not (out / "seconds").is_file():
        before = sum(os.times()[2:4])
        run(checkout, *command, "--out", out)
        (out / "seconds").write_text(f"{sum(os.times()[2:4]) - before:.1f}")
    result, found = json.loads((out / "result.json").read_text()), defaultdict(list)
    for card in result["cards"]:
        for name, error in card["errors"].items():
            found[f"{card['subcircuit']} {name}"] += [] if error is None else [error]
    if rf := result.get("rf", {}).get("nfet_rf"):
        found |= {name: [error] for name, error in (rf["s_rms"] | {"fT": rf["ft_error"]}).items()}
    if "three_port" in result:
        found["Y"] = [max(list(result["three_port"]["steps"].values())[-1]["y_error"])]
    found["CPU s"] = [float((out / "seconds").read_text())]
    return {name: float(np.mean(values)) for name, values in found.items() if values}


def main(cases: list[str], scratch: Path) -> bool:
    compile_code(CHECKOUT)
    known, met = commands(scratch), True
    for case in cases or known:
        before = figures(first_release(scratch), known[case], scratch / f"{case}-first")
        now = figures(CHECKOUT, known[case], scratch / f"{case}-today")
        print(case)
        for name in (name for name in before if name in now):
            worse = now[name] > WORSE * before[name]
            print(f"  {name}: {before[name]:.3g} to {now[name]:.3g}", "WORSE" * worse, flush=True)
            met &= not worse
    return met


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE")
    parser.add_argument("--keep", type=Path)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        sys.exit(not main(arguments.cases, (arguments.keep or Path(folder)).resolve()))
