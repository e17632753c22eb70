"""Three-port accuracy and speed: ``python benchmarks/threeport.py [accuracy] [grid] [--fit DIR]``.

accuracy  Both methods against the answer key of MODELGEN_DATA/simulated/three-port.
grid      The thesis's full grid, 17³ biases × 51 frequencies × 3 configurations, of a simulated BSIM3 device.
--fit     Refine the NMOS card of a ``modelgen fit`` folder on the simulated three-port data.
"""

import argparse
import multiprocessing
import os
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path

import numpy as np

from modelgen.constants import ROOM
from modelgen.data.devices import Geometry, Polarity
from modelgen.data.networks import Z0, Networks
from modelgen.extract.threeport.analysis import Settings
from modelgen.extract.threeport.matrix import PORTS, matrix_error, scattering
from modelgen.fit.outcome import CardFit
from modelgen.flows.load import load
from modelgen.flows.threeport import Files, process, read, write
from modelgen.flows.threeport_fit import fit_three_port
from modelgen.library.dut import Dut, Symbol
from modelgen.readers.networks.files import write_networks
from modelgen.readers.networks.threeport import read_three_port, read_y
from modelgen.results.fit import read_result
from modelgen.spice.ac import AcSweeps, simulate_ac
from modelgen.spice.pool import Pool

DELAY = 1e-12
DEVICE = """.subckt fet d g s b w=1 l=1
rg g gi 4
rsub b bi 60
m1 d gi s bi core w={w} l={l} ad=50p as=80p pd=110u ps=170u
.ends
.model core nmos level=8 version=3.3.0 tox=7.5n vth0=0.55 nch=2e17 xpart=0 cgso=2e-10 cgdo=2e-10 cj=9e-4
"""


def simulated_files() -> Files:
    folder = Path(os.environ["MODELGEN_DATA"]) / "simulated/three-port"
    return Files(*(folder / name for name in ("gd.mdm", "gs.mdm", "sd.mdm", "probe.s1p", "sdr.mdm")))


def accuracy(scratch: Path) -> bool:
    files = simulated_files()
    _, freq, true = read_y(files.gd.with_name("true_y.csv"))
    errors = {}
    for method in ("exact", "thesis"):
        result = process(read(files, DELAY), scratch, Settings(method))
        write(result)
        errors[method] = 100 * np.median(matrix_error(read_y(scratch / "y.csv")[2], true), axis=0)
    cut = 100 * (1 - result.found.mismatch["thesis"] / result.found.mismatch["before"])
    print("      median error, %     thesis's cut of the mismatch, %")
    print("  GHz   exact  thesis     ygg    ydd    yss")
    for row in zip(freq / 1e9, errors["exact"], errors["thesis"], *cut.T, strict=True):
        print("{:5.1f} {:7.3f} {:7.2f} {:7.0f} {:6.0f} {:6.0f}".format(*row))
    least = cut[np.argmin(abs(freq - 15e9))].min()
    print(f"exact method at its worst frequency: {errors['exact'].max():.3f} % (at most 0.1)")
    print(f"least cut at 15 GHz by the thesis's method: {least:.0f} % (at least 70)")
    return errors["exact"].max() <= 0.1 and least >= 70


def grid_files(folder: Path) -> Files:
    return Files(*(folder / name for name in ("gd.mdm", "gs.mdm", "sd.mdm", "probe.s1p")))


def make_grid(folder: Path) -> None:
    """The three two-ports, each with the probe's node eliminated from ngspice's three-port."""
    steps, freq = np.arange(17) * 0.2, np.linspace(1e8, 25.1e9, 51)
    bias = np.array(list(product(-steps, steps, steps)))[:, [1, 2, 0]] + 0.0
    with Pool(1) as pool:
        sweeps = [AcSweeps(Geometry(100e-6, 0.35e-6), ROOM, bias, freq)]
        y = simulate_ac(pool, Dut(Symbol("fet", Polarity.N), lambda _: DEVICE), sweeps, "gds")[0]
    np.save(folder / "true.npy", y)
    omega = 2 * np.pi * freq
    z = 2 + 1j * omega * 400e-12 + 1 / (1j * omega * 120e-12)
    s11 = (z - Z0) / (z + Z0) * np.exp(-2j * omega * DELAY)
    np.savetxt(folder / "probe.s1p", np.column_stack([freq, s11.real, s11.imag]), header="Hz S RI R 50")
    for name, (*ports, third) in PORTS.items():
        through = y[..., ports, third][..., :, None] * y[..., third, ports][..., None, :]
        two_port = y[..., ports, :][..., ports] - through / (y[..., third, third] + 1 / z)[..., None, None]
        path, variables = folder / f"{name}.mdm", dict(zip(("vd", "vg", "vb"), bias.T, strict=True))
        write_networks(path, Networks(path, freq, scattering(two_port, Z0).round(6), variables, tuple(name)))


def time_grid(folder: Path) -> bool:
    """The three steps of ``modelgen threeport``, in a process that has done nothing else."""
    marks = [(time.process_time(), time.perf_counter())]
    measurements = read(grid_files(folder), DELAY)
    marks.append((time.process_time(), time.perf_counter()))
    result = process(measurements, folder / "out", Settings())
    marks.append((time.process_time(), time.perf_counter()))
    write(result)
    marks.append((time.process_time(), time.perf_counter()))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    spans = np.diff(marks, axis=0)
    sizes = [sum(f.stat().st_size for f in folder.glob(pattern)) / 1e6 for pattern in ("*.mdm", "out/**/*.*")]
    steps = (f"read {sizes[0]:.0f} MB", "process", f"write {sizes[1]:.0f} MB", "process and write")
    for step, span in zip(steps, [*spans, spans[1] + spans[2]], strict=True):
        cpu, wall = span / spans[0]
        print(f"{step:18} CPU {span[0]:5.2f} s ({cpu:.2f} × reading), wall {span[1]:5.2f} s ({wall:.2f} ×)")
    error = np.median(matrix_error(result.device.y, np.load(folder / "true.npy")), axis=0).max()
    print(f"peak memory {peak / 1e6:.0f} MB (under 1000); median error up to {100 * error:.4f} %")
    return bool(peak < 1e9 and spans[1, 0] <= 2 * spans[0, 0] and error < 1e-3)


def grid(scratch: Path) -> bool:
    for step in (make_grid, time_grid):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            passed = fresh.submit(step, scratch).result()
    return passed


def refine(scratch: Path, fitted: Path) -> bool:
    write(process(read(simulated_files(), DELAY), scratch, Settings()))
    stored = read_result(fitted)
    data = load([Path(entry["file"]) for entry in stored.content["inputs"]])
    with Pool(1) as pool:
        fits = [CardFit(card) for card in stored.sections["tt"]]
        supplement = fit_three_port(pool, fits, read_three_port(scratch), data)[1]
    print(*supplement.summary, sep="\n")
    errors = [step["y_error"].max() for step in supplement.figures["steps"].values()]
    return errors[-1] < errors[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", default=["accuracy", "grid"])
    parser.add_argument("--fit", type=Path)
    arguments = parser.parse_args()
    parts = {"accuracy": accuracy, "grid": grid}
    with tempfile.TemporaryDirectory() as scratch:
        passed = [parts[name](Path(scratch)) for name in arguments.parts]
        passed += [refine(Path(scratch), arguments.fit)] if arguments.fit else []
    sys.exit(not all(passed))


if __name__ == "__main__":
    main()
