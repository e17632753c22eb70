"""Accuracy for analogue design: ``python benchmarks/analogue.py [--keep DIR] [CASE...]``.

Each case fits a whole folder, has the outside scorers judge the library, and checks that it can be used.
``--keep`` is as in accuracy.py, and the two share their fits. All the cases take about twenty minutes.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from benchmarks.accuracy import POLARITIES, Runs, pool
from benchmarks.capacitances import written_duts
from benchmarks.outside import DATA, circuits, judged, score
from modelgen import api
from modelgen.data.devices import Geometry
from modelgen.models.card import Card
from modelgen.spice.dc import Sweeps, simulate_dc

Figures = Iterator[tuple[str, float, float]]
"""Each with its name and its limit."""

ACROSS = np.array([-4.5, -1.5, 1.5, 4.5]) * 1e-9
"""ngspice takes a size within 1 nm of an edge for either bin."""


def scored(out: Path, folder: Path, limits: dict[str, tuple[float, float]], only: str = "") -> Figures:
    result = json.loads((out / "result.json").read_text())
    for k, polarity in enumerate(POLARITIES):
        files = sorted((folder / polarity).glob(f"*~dc_*{only}.mdm"))
        figures = score(out / "model.lib", f"{polarity[0]}fet", files)
        figures |= {
            pin: own["error"] for pin, own in result.get("leakage", {}).get(polarity, {}).items() if own
        }
        print(polarity, *(f"{name}={value:.3g}" for name, value in figures.items()))
        yield from ((f"{polarity} {name}", figures[name], pair[k]) for name, pair in limits.items())


def in_circuits(out: Path, twin: Path, **limits: float) -> Figures:
    figures = circuits(out / "model.lib", twin / "circuits.json")
    print(*(f"{name}={value:.3g}" for name, value in figures.items()))
    yield from ((name, figures[name], limit) for name, limit in limits.items())


def usable(out: Path, folder: Path) -> Figures:
    """Model QA, the bins' edges, ngspice's warnings, corners in every dialect, and a wafer of two dies."""
    cards = [card for card in api.read_result(out).sections["tt"] if not card.family.is_rf]
    rules = json.loads((out / "result.json").read_text())["qa"].values()
    yield "QA failures", sum(check["passed"] is False for own in rules for check in own["rules"].values()), 0
    yield "largest step at a bin's edge (%)", max(100 * edge_step(out, card) for card in cards), 0.01
    yield "warnings of ngspice", sum(warnings(out, card) for card in cards), 0
    corners = api.corners(
        out, out / "corners", temps=[233.15, 398.15], dialects=["hspice", "spectre", "xyce"]
    )
    print(f"corners: {len(corners.files)} files", *corners.notices, sep="; ")
    dies = [out / f"{polarity}-die.toml" for polarity in POLARITIES]
    for die, polarity in zip(dies, POLARITIES, strict=True):
        die.write_text(f'format = 1\n[[data]]\nfiles = "{folder / polarity}/*~dc_*300K.mdm"\n')
    wafer = api.batch(dies, out / "wafer", typical=out)
    for die in wafer.dies:
        print(die.name, *(f"on {own.errors['on']:.3g}" for own in die.cards))
    yield "dies that batch could not fit", sum(die.status != "fitted" for die in wafer.dies), 0


def sides(card: Card) -> Iterator[list[Geometry]]:
    """Four sizes across each edge, at each node of the other axis."""
    if card.bins:
        lengths, widths = card.bins.lengths.nodes[1:], card.bins.widths.nodes[1:]
        for edge in lengths:
            yield from ([Geometry(1.2 * w, edge + d) for d in ACROSS] for w in (card.process.wmin, *widths))
        for edge in widths:
            yield from ([Geometry(edge + d, 1.03 * l) for d in ACROSS] for l in (card.process.lmin, *lengths))


def edge_step(out: Path, card: Card) -> float:
    """How far the change of ln Id across an edge lies outside the changes just before and just after it."""
    biases, worst = card.process.vdd * np.array([[0.04, 1, 0], [1, 1, 0], [0.5, 0.4, -0.5]]), 0.0
    for sizes in sides(card):
        sweeps = [Sweeps(size, card.tnom, [biases]) for size in sizes]
        currents = np.array(simulate_dc(pool(), written_duts(out)[card.polarity], sweeps))[:, 0]
        below, across, above = np.diff(np.log(currents), axis=0)
        worst = max(worst, *(across - np.maximum(below, above)), *(np.minimum(below, above) - across))
    return worst


def warnings(out: Path, card: Card) -> int:
    """Of stock ngspice, with a transistor in every bin."""
    sizes = [size for four in sides(card) for size in four[::3]] or [
        Geometry(card.process.wmin, card.process.lmin)
    ]
    lines = [f"x{k} d d 0 0 {card.subcircuit} w={size.w} l={size.l}" for k, size in enumerate(sizes)]
    supply = f"v1 d 0 {card.polarity.sign * card.process.vdd}"
    (out / "load.cir").write_text("\n".join(["load", ".lib model.lib tt", supply, *lines, ".op", ".end\n"]))
    one_thread = {**os.environ, "OMP_THREAD_LIMIT": "1"}
    run = subprocess.run(
        ["ngspice", "-n", "-b", "load.cir"],
        cwd=out,
        capture_output=True,
        text=True,
        check=True,
        env=one_thread,
    )
    found = [line for line in (run.stdout + run.stderr).splitlines() if "warning" in line.lower()]
    print(*dict.fromkeys(found), sep="\n", end="\n" * bool(found))
    return len(found)


def twin_130nm(runs: Runs) -> Figures:
    twin = DATA / "simulated" / "twin-130nm"
    out = runs.fit("twin-130nm", [twin], model="bsim4")
    yield from scored(out, twin, {"on": (2.0, 2.0)})
    yield from in_circuits(out, twin, delay=1.5, bias=4, gm=3, gain=1.3, charge=5)
    yield from usable(out, twin)


def twin_130nm_bsim3(runs: Runs) -> Figures:
    twin = DATA / "simulated" / "twin-130nm"
    out = runs.fit("twin-130nm-bsim3", [twin])
    yield from scored(out, twin, {"on": (3.5, 3.5)})
    yield from in_circuits(out, twin)
    yield from usable(out, twin)


def twin_65nm(runs: Runs) -> Figures:
    twin = DATA / "simulated" / "twin-65nm"
    out = runs.fit("twin-65nm", [twin], model="bsim4")
    yield from scored(out, twin, {"on": (1.5, 1.5), "sub": (0.05, 0.05), "ig": (0.15, 0.15)}, "300K")
    yield from in_circuits(out, twin)
    yield from usable(out, twin)


def ihp(runs: Runs) -> Figures:
    limits = {"on": (7.5, 5.5), "shape": (3.0, 2.0), "gds": (0.07, 0.07), "ig": (0.3, 0.3), "ib": (0.3, 0.3)}
    yield from scored(runs.whole("bsim4"), DATA / "ihp-sg13g2", limits)
    yield from usable(runs.whole("bsim4"), DATA / "ihp-sg13g2")


def rf_subcircuit(runs: Runs) -> Figures:
    """On top of a binned card. The two-ports were simulated from the same card as the twin."""
    paths = [DATA / "simulated" / "twin-130nm" / "nmos", DATA / "simulated" / "two-port"]
    found = json.loads((runs.fit("twin-rf", paths, model="bsim4") / "result.json").read_text())
    print("bins:", found["expected_error"]["nfet"]["bins"])
    yield from ((f"RMS |Δ{name}|", error, 0.03) for name, error in found["rf"]["nfet_rf"]["s_rms"].items())


CASES: dict[str, Callable[[Runs], Figures]] = {
    "twin-130nm": twin_130nm,
    "twin-130nm-bsim3": twin_130nm_bsim3,
    "twin-65nm": twin_65nm,
    "ihp": ihp,
    "rf": rf_subcircuit,
}


def main(cases: Sequence[str], runs: Runs) -> bool:
    met = [judged(f"{case}: {name}", *figure) for case in cases for name, *figure in CASES[case](runs)]
    return all(met)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--keep", type=Path)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, pool():
        sys.exit(not main(arguments.cases or list(CASES), Runs((arguments.keep or Path(scratch)).resolve())))
