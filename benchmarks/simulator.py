"""The simulator path against the plain ways to use ngspice, side by side on IHP's NMOS files at 27 °C.

    MODELGEN_DATA=FOLDER python benchmarks/simulator.py

It takes about a quarter of an hour, most of it for the memory figure, and wants two idle cores.
"""

import argparse
import contextlib
import itertools
import logging
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import psutil
from PySpice.Spice.Netlist import Circuit
from PySpice.Spice.NgSpice.Shared import NgSpiceShared

from modelgen.arrays import Floats
from modelgen.constants import ZERO_CELSIUS
from modelgen.data.devices import Curve, Device
from modelgen.flows.load import load
from modelgen.library.writer import card_dut, card_symbol
from modelgen.models.card import Card
from modelgen.results.fit import read_result
from modelgen.spice.dc import DcBench, Sweeps
from modelgen.spice.locate import find_library
from modelgen.spice.pool import Pool

JACOBIAN_COLUMNS = 40
REPEATS = 3


class Evaluator:
    """Every measured point, through modelgen's bench, for a card that was never simulated before."""

    def __init__(self, card: Card, devices: list[Device]) -> None:
        sweeps = [Sweeps(d.geometry, d.temp, [curve.bias for curve in d.curves]) for d in devices]
        self._card, self._bench, self._count = card, DcBench(card_symbol(card), sweeps), itertools.count(1)

    def __call__(self, pool: Pool, cards: int = 1) -> Floats:
        """Evaluate several cards at once, as for a Jacobian, and return the last one's currents."""
        batches = [self._bench.jobs(card_dut(self._changed(), dc_only=True)) for _ in range(cards)]
        outputs = iter(pool.require([job for jobs in batches for job in jobs]))
        return [self._bench.currents([next(outputs) for _ in jobs]) for jobs in batches][-1]

    def _changed(self) -> Card:
        factor = 1 + 1e-7 * next(self._count)
        return self._card.updated({name: self._card.values[name] * factor for name in ("vth0", "u0", "vsat")})


def curve_circuit(card: Card, device: Device, curve: Curve) -> str:
    """One curve's netlist, with the same card text that the bench simulates."""
    sources = (f"v{pin} {pin} 0 {getattr(curve, 'v' + pin)[0]:g}" for pin in "dgb")
    instance = card_symbol(card).instance("1", "d g 0 b", device.geometry)
    return "\n".join(
        [card_dut(card, dc_only=True).library(device.temp), *sources, instance, ".options gmin=1e-15\n"]
    )


def sweep(curve: Curve) -> tuple[float, float, float]:
    """Start, stop and step. The stop lies a little beyond the last point, which rounding might drop."""
    step = float(curve.sweep[-1] - curve.sweep[0]) / (len(curve.sweep) - 1)
    return float(curve.sweep[0]), float(curve.sweep[-1]) + step / 4, step


def process_a_curve(card: Card, device: Device, curve: Curve) -> Floats:
    analysis = f"dc {curve.swept} {' '.join(map(str, sweep(curve)))}"
    control = f".control\nset num_threads=1\n{analysis}\nwrdata id.txt -i(vd)\nquit\n.endc\n.end\n"
    Path("curve.cir").write_text(
        f"curve\n{curve_circuit(card, device, curve)}.temp {device.temp - ZERO_CELSIUS}\n{control}"
    )
    subprocess.run(["ngspice", "-n", "-b", "curve.cir"], check=True, capture_output=True)
    return np.loadtxt("id.txt")[:, 1]


class Tolerant(NgSpiceShared):
    """PySpice as it comes, except that ngspice's notes on stderr are not errors."""

    @staticmethod
    def _send_char(*_: object) -> int:
        return 0


def circuit_a_curve() -> Callable[[Card, Device, Curve], Floats]:
    logging.getLogger("PySpice").setLevel(logging.CRITICAL)
    Tolerant.LIBRARY_PATH = find_library()
    shared = Tolerant()
    shared.exec_command("set num_threads=1")

    def simulate(card: Card, device: Device, curve: Curve) -> Floats:
        circuit = Circuit("curve")
        circuit.raw_spice = curve_circuit(card, device, curve)
        simulator = circuit.simulator(temperature=device.temp - ZERO_CELSIUS, ngspice_shared=shared)
        current = -np.array(simulator.dc(**{curve.swept: slice(*sweep(curve))}).branches["vd"])
        shared.remove_circuit()
        return current

    return simulate


@contextlib.contextmanager
def one_core() -> Iterator[None]:
    """Pin this process and those that it starts, where the system can."""
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
    if cores:
        os.sched_setaffinity(0, {min(cores)})
    try:
        yield
    finally:
        if cores:
            os.sched_setaffinity(0, cores)


def seconds(action: Callable[..., object], *arguments: object, repeats: int = 1) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        action(*arguments)
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def show(what: str, figure: str, met: bool | None = None, target: str = "") -> None:
    verdict = "" if met is None else f"{'meets' if met else 'MISSES'} {target}"
    print(f"{what:<46} {figure:<34} {verdict}".rstrip(), flush=True)


def one_evaluation(card: Card, devices: list[Device], evaluate: Evaluator) -> float:
    """Returns the time of the process-a-curve evaluation, which is the unit of the other figures."""
    with one_core():
        with Pool(1) as pool:
            ours = evaluate(pool)
            fast = seconds(evaluate, pool, repeats=7 * REPEATS)
        show("one evaluation on one core", f"{1e3 * fast:.1f} ms, {1e6 * fast / len(ours):.2f} µs a point")
        times = []
        for name, way, least in (
            ("ngspice -b", process_a_curve, 100),
            ("PySpice Circuit", circuit_a_curve(), 10),
        ):
            start = time.perf_counter()
            theirs = np.concatenate([way(card, d, curve) for d in devices for curve in d.curves])
            times.append(time.perf_counter() - start)
            np.testing.assert_allclose(theirs, ours, rtol=1e-2, atol=1e-11)  # The same work was done.
            ratio = times[-1] / fast
            show(
                f"one {name} a curve",
                f"{times[-1]:.2f} s, {ratio:.1f} times as long",
                ratio >= least,
                f"≥ {least}",
            )
    return times[0]


def two_workers(evaluate: Evaluator) -> None:
    times = []
    for workers in (1, 2):
        with Pool(workers) as pool:
            evaluate(pool, JACOBIAN_COLUMNS // 4)
            times.append(seconds(evaluate, pool, JACOBIAN_COLUMNS, repeats=REPEATS))
    gain = times[0] / times[1]
    figure = f"{times[0]:.2f} s to {times[1]:.2f} s, {gain:.2f} times"
    show(f"{JACOBIAN_COLUMNS} evaluations, one worker to two", figure, gain >= 1.7, "≥ 1.7")


def memory(evaluate: Evaluator, evaluations: int) -> None:
    """Growth is between the largest sizes in the two halves of the run, since the pool may renew a worker."""
    sizes, seen = [], set()
    with Pool(2) as pool:
        for _ in range(max(evaluations // JACOBIAN_COLUMNS, 2)):
            evaluate(pool, JACOBIAN_COLUMNS)
            sizes.append(max(psutil.Process(pid).memory_info().rss for pid in pool.pids) / 1e6)
            seen.update(pool.pids)
    early, late = max(sizes[: len(sizes) // 2]), max(sizes[len(sizes) // 2 :])
    what = f"largest worker in {len(sizes) * JACOBIAN_COLUMNS} evaluations"
    show(what, f"{max(sizes):.0f} MB, {len(seen) - 2} renewed", max(sizes) < 300, "< 300 MB")
    show(
        "its peak in the first half and the second",
        f"{early:.1f} MB, {late:.1f} MB",
        late < 1.03 * early,
        "< 3 % growth",
    )


def command(*arguments: object) -> None:
    line = [sys.executable, "-m", "modelgen", *map(str, arguments), "--jobs", "2"]
    subprocess.run(line, check=True, capture_output=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--card", type=Path, help="take the card from this fit's folder, and time no fits")
    parser.add_argument("--evaluations", type=int, default=5000, help="for the memory figure; 0 skips it")
    options = parser.parse_args()
    files = sorted(
        Path(os.environ.get("MODELGEN_DATA", ".")).resolve().glob("ihp-sg13g2/nmos/*~dc_*300K.mdm")
    )
    if not files:
        sys.exit("MODELGEN_DATA must name a folder with ihp-sg13g2 in it; scripts/get-ihp fetches that")
    devices, fitted = list(load(files).devices), options.card and options.card.resolve()
    curves = [curve for device in devices for curve in device.curves]
    show("data", f"{len(devices)} devices, {len(curves)} curves, {sum(len(c.id) for c in curves)} points")
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        runs = {} if fitted else {"fit": (["fit", *files], 5.0), "demo": (["demo"], 2.5)}
        took = {name: seconds(command, *words, "--out", name) for name, (words, _) in runs.items()}
        card = next(c for c in read_result(fitted or Path("fit")).sections["tt"] if c.subcircuit == "nfet")
        evaluate = Evaluator(card, devices)
        unit = one_evaluation(card, devices, evaluate)
        for name, (_, most) in runs.items():
            figure = f"{took[name]:.1f} s, {took[name] / unit:.2f} of ngspice -b"
            show(f"modelgen {name} on two cores", figure, took[name] <= most * unit, f"≤ {most:g}")
        two_workers(evaluate)
        if options.evaluations:
            memory(evaluate, options.evaluations)


if __name__ == "__main__":
    main()
