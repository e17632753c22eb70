"""DC accuracy on the public measurements: ``python benchmarks/accuracy.py [--keep DIR] [CASE...]``.

Every fit uses the default recipe, and every figure comes from the library as written. With ``--keep`` the
fits are stored, and those already there are not repeated. All the cases take about twenty minutes.
"""

import argparse
import json
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from benchmarks.outside import DATA
from modelgen import api
from modelgen.constants import ROOM
from modelgen.flows.load import load
from modelgen.library.dut import Dut, Symbol
from modelgen.library.writer import section_name, section_text
from modelgen.metrics.conditions import is_at
from modelgen.spice.pool import Pool
from modelgen.targets.iv import Comparison, compare, mean_figures

POLARITIES = ("nmos", "pmos")
PLAIN_MODULES = ("(8008_", "(8392_", "(8397_")
# The source gives no sizes. These are assumed, in proportion to the currents.
CRYO_SIZES = {1: ("0.35u", "0.13u"), 2: ("0.65u", "0.13u"), 3: ("14u", "0.13u"), 4: ("10u", "0.35u")}


class Runs:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def fit(self, name: str, paths: Sequence[Path], **options) -> Path:
        out = self.folder / name
        if not (out / "seconds").is_file():
            began = time.perf_counter()
            api.fit(paths, out, **options)
            (out / "seconds").write_text(f"{time.perf_counter() - began:.1f}")
        return out

    def room(self, polarity: str) -> Path:
        return self.fit(f"room-{polarity}", ihp(polarity, "*~dc_*300K.mdm"))

    def whole(self, model: str) -> Path:
        return self.fit(f"ihp-{model}", [DATA / "ihp-sg13g2"], model=model)


def ihp(polarity: str, pattern: str) -> list[Path]:
    return sorted((DATA / "ihp-sg13g2" / polarity).glob(pattern))


@cache
def pool() -> Pool:
    return Pool()


def compared(out: Path, devices, floor: float = 1e-9, section: str = "tt") -> list[Comparison]:
    text, polarity = section_text((out / "model.lib").read_text(), section), devices[0].polarity
    return compare(pool(), Dut(Symbol(polarity.subcircuit, polarity), lambda _: text), devices, floor)


def on_error(out: Path, files: Sequence[Path]) -> float:
    return mean_figures(compared(out, load(files).devices))["on"]


def against(left_out: float, fitted: float) -> str:
    return f"on {left_out:.2f} left out / {fitted:.2f} fitted = {left_out / fitted:.2f}"


def seconds(out: Path) -> float:
    return float((out / "seconds").read_text())


def show(title: str, out: Path, files: Sequence[Path], floor: float = 1e-9) -> None:
    figures = mean_figures(compared(out, load(files, ROOM).devices, floor))
    rules = json.loads((out / "result.json").read_text())["qa"].values()
    failed = [name for device in rules for name, check in device["rules"].items() if check["passed"] is False]
    cells = " ".join(f"{name}={value:.3g}" for name, value in figures.items())
    print(f"{title}: {cells}; QA {'fails ' + ', '.join(failed) if failed else 'passes'}", flush=True)


def room(runs: Runs) -> None:
    for polarity in POLARITIES:
        show(f"BSIM3 {polarity}, 27 °C", runs.room(polarity), ihp(polarity, "*~dc_*300K.mdm"))


def alone(runs: Runs) -> None:
    for size in ("W10u0_L0u13", "W10u0_L10u0"):
        files = ihp("nmos", f"*{size}*~dc_*300K.mdm")
        show(f"BSIM3 nmos {size} alone", runs.fit(size, files), files)


def whole(runs: Runs, model: str) -> None:
    for polarity in POLARITIES:
        out = runs.whole(model)
        show(f"{model} {polarity}, all temperatures", out, ihp(polarity, "*~dc_*.mdm"))
        show("  its 27 °C files", out, ihp(polarity, "*~dc_*300K.mdm"))
        laws = json.loads((out / "result.json").read_text())["vsat_laws"][f"{polarity[0]}fet"]
        both = ", ".join(f"{law} on={laws[law]['errors']['on']:.3g}" for law in ("linear", "exponential"))
        print(f"  vsat laws: {both}; {laws['used']} used")


def unseen_temperature(runs: Runs) -> None:
    for polarity in POLARITIES:
        held = ihp(polarity, "*~dc_*343K.mdm")
        without = runs.fit(f"no70-{polarity}", [f for f in ihp(polarity, "*.mdm") if "343K" not in f.name])
        left_out, fitted = on_error(without, held), on_error(runs.whole("bsim3"), held)
        print(f"{polarity} at 70 °C: {against(left_out, fitted)}")


def speed(runs: Runs) -> None:
    full, nominal = seconds(runs.whole("bsim3")), sum(seconds(runs.room(p)) for p in POLARITIES)
    print(f"whole folder {full:.0f} s / 27 °C {nominal:.0f} s = {full / nominal:.2f}")


def plain_modules(name: str) -> list[Path]:
    return [f for f in sorted((DATA / "sky130" / name).iterdir()) if any(m in f.name for m in PLAIN_MODULES)]


def sky130(runs: Runs) -> None:
    for name in ("nfet_01v8", "pfet_01v8"):
        files = plain_modules(name)
        show(f"SKY130 {name}, plain modules", runs.fit(name, files, tox=4.15e-9, temp=ROOM), files, 1e-7)


def cryogenic_project(scratch: Path) -> Path:
    folder, project = DATA / "cryo-85K-295K", scratch / "cryo.toml"
    entries = [f'files = "{folder}/*/*/{k}.txt"\nw = "{w}"\nl = "{l}"' for k, (w, l) in CRYO_SIZES.items()]
    entries.append(f'files = "{folder}/*/Pmos"\nvs = 1.2')
    project.write_text("\n[[data]]\n".join(["format = 1", *entries]))
    return project


def cryogenic(runs: Runs, model: str) -> None:
    project = cryogenic_project(runs.folder)
    out, data = runs.fit(f"cryo-{model}", [project], model=model), load([project])
    for polarity in data.polarities:
        for temp in data.temperatures:
            devices = [d for d in data.of(polarity).devices if is_at(d.temp, temp)]
            errors = [_strong_errors(c) for c in compared(out, devices, section=section_name("tt", temp))]
            each = " ".join(f"{np.sqrt(np.mean(e**2)):.1f}" for e in errors)
            rms = np.sqrt(np.mean(np.concatenate(errors) ** 2))
            print(f"cryogenic {model} {polarity} {temp:.0f} K: {rms:.2f} % RMS; by device {each}")


def _strong_errors(comparison: Comparison) -> np.ndarray:
    """In %, of every point above 10 µA with at least 0.1 V on the drain."""
    measured = np.concatenate([curve.id for curve in comparison.device.curves])
    used = (measured > 1e-5) & (np.concatenate([curve.vd for curve in comparison.device.curves]) > 0.099)
    return 100 * (np.concatenate(comparison.simulated)[used] / measured[used] - 1)


CASES: dict[str, Callable[[Runs], None]] = {
    "room": room,
    "alone": alone,
    "bsim3": lambda runs: whole(runs, "bsim3"),
    "speed": speed,
    "unseen-temperature": unseen_temperature,
    "bsim4": lambda runs: whole(runs, "bsim4"),
    "sky130": sky130,
    "cryogenic-bsim3": lambda runs: cryogenic(runs, "bsim3"),
    "cryogenic-bsim4": lambda runs: cryogenic(runs, "bsim4"),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--keep", type=Path)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, pool():
        kept = arguments.keep or Path(scratch)
        kept.mkdir(parents=True, exist_ok=True)
        for case in arguments.cases or CASES:
            CASES[case](Runs(kept))
