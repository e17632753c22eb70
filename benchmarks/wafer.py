"""Twenty simulated dies, locally and on a two-worker Dask cluster: ``python benchmarks/wafer.py [FOLDER]``.

The dies come from stock ngspice and the example wafer's BSIM4 cards, each with its own threshold and
mobility, and with mismatch and noise on top. They are fitted with BSIM3. A FOLDER keeps the dies and fits.
"""

import logging
import os
import shutil
import signal
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import product
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from modelgen.data.devices import Polarity
from modelgen.flows.batch import BatchResult, batch
from modelgen.flows.corners import corners
from reference import wafer

SIGMA_VTH = 0.015
SIGMA_GAIN = 0.04
SHARED = 0.6
"""The correlation of the NMOS and PMOS of one die."""
REFERENCE = (10, 0.18)


def make_dies(
    folder: Path,
    count: int,
    sizes: Sequence[tuple[float, float]] = wafer.SIZES,
    kinds: Sequence[str] = ("nmos", "pmos"),
) -> dict[str, np.ndarray]:
    """Write the dies. By polarity and die: the true Vth and Idsat of the reference size, without mismatch."""
    os.environ.setdefault("OMP_THREAD_LIMIT", "1")  # ngspice's second thread only spins on one transistor.
    random = np.random.default_rng(20)
    truth: dict[str, list[tuple[float, float]]] = {kind: [] for kind in kinds}
    for number in range(1, count + 1):
        die = folder / f"die{number}"
        die.mkdir(parents=True, exist_ok=True)
        common = random.normal(size=2)
        for kind in kinds:
            draws = np.sqrt(SHARED) * common + np.sqrt(1 - SHARED) * random.normal(size=2)
            dvth, excess = draws * [SIGMA_VTH, SIGMA_GAIN]
            truth[kind].append(
                _true_figures(wafer.Transistor(kind, *np.multiply(REFERENCE, 1e-6), dvth, 1 + excess))
            )
            for w, l in sizes:
                own = random.normal(0, np.array([wafer.PELGROM_VTH, wafer.PELGROM_GAIN]) / np.sqrt(w * l))
                device = wafer.Transistor(kind, w * 1e-6, l * 1e-6, dvth + own[0], 1 + excess + own[1])
                for setup in wafer.SETUPS:
                    curves = wafer.simulate(device, 27, setup)
                    noise = np.hypot(wafer.NOISE_FLOOR, wafer.NOISE_FRACTION * curves[..., 1])
                    curves[..., 1] += random.normal(0, noise)
                    file = die / f"{kind}_w{w:g}u_l{l:g}u_{setup.name}.mdm"
                    file.write_text(wafer.mdm_text(device, 27, setup, curves))
    return {kind: np.array(figures) for kind, figures in truth.items()}


def _true_figures(device: wafer.Transistor) -> tuple[float, float]:
    fine = wafer.Setup("truth", "vg", 0.2, 1.8, 321, {"vb": (0,), "vd": (0.05, 1.8)})
    linear, saturated = np.abs(wafer.simulate(device, 27, fine))
    level = (1e-7 if device.kind == "nmos" else 3e-8) * device.w / device.l
    return np.interp(np.log(level), np.log(linear[:, 1]), linear[:, 0]), saturated[-1, 1]


@contextmanager
def two_workers() -> Iterator[tuple[str, list[int]]]:
    """The address of a new cluster on loopback, and its workers' process ids."""
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": logging.CRITICAL}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, Client(cluster) as client:
        yield cluster.scheduler_address, list(client.run(os.getpid).values())


def libraries(result: BatchResult) -> dict[str, str]:
    return {file.parent.name: file.read_text() for file in result.out.glob("dies/*/model.lib")}


def _show_recovery(result: BatchResult, truth: dict[str, np.ndarray]) -> bool:
    print("device quantity  sigma put in  recovered  ratio  RMS error of a die, in sigmas")
    good = True
    for polarity, (column, name) in product(Polarity, enumerate(("vth", "idsat"))):
        true = truth[polarity.value][:, column]
        found = np.array([getattr(own.merit, name) for own in result.fitted(polarity).values()])
        ratio, error = found.std() / true.std(), (found - true).std() / true.std()
        sigmas = f"{true.std(ddof=1):13.4g} {found.std(ddof=1):10.4g}"
        print(f"{polarity.subcircuit:6} {name:8} {sigmas} {ratio:6.3f} {error:6.3f}")
        good &= abs(ratio - 1) < 0.1
    return good


def main(folder: Path) -> bool:
    lot = folder / "lot"
    truth = make_dies(lot, 20)
    for earlier in ("local/dies", "cluster", "killed"):
        shutil.rmtree(folder / earlier, ignore_errors=True)
    local = batch([lot], folder / "local", tox=4e-9)
    typical = local.out / "typical"
    print(f"local: {sum(die.status == 'fitted' for die in local.dies)} of 20 dies in the spread")
    good = _show_recovery(local, truth)

    with two_workers() as (address, pids):

        def kill_one(_die: object, done: int, _total: int) -> None:
            if done == 5:
                time.sleep(0.5)  # Both workers are then inside a die.
                os.kill(pids[0], signal.SIGKILL)

        for name, on_die in (("cluster", None), ("killed", kill_one)):
            start = time.perf_counter()
            result = batch([lot], folder / name, typical=typical, scheduler=address, on_die=on_die)
            same = sum(text == libraries(local)[die] for die, text in libraries(result).items())
            print(
                f"{name}: {same} of 20 libraries identical to local, in {time.perf_counter() - start:.0f} s"
            )
            good &= same == 20

    print(*corners(local.out, folder / "corners").origin, sep="\n")
    return good


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(not main(Path(sys.argv[1] if len(sys.argv) > 1 else scratch)))
