"""How reading and one evaluation grow when there are ten times the IHP points.

    MODELGEN_DATA=... python benchmarks/scaling.py [GLOB]

The larger set is the IHP folder, or the files of it that GLOB matches, as ten dies. Each set is measured in a
fresh process. Time is CPU time, the simulator's included.
Memory is the most that the step allocated, and for the simulator its size afterwards.
"""

import multiprocessing
import os
import shutil
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import psutil

from modelgen.data.dataset import Dataset
from modelgen.fit.seeds import starting_card
from modelgen.flows.load import load
from modelgen.library.writer import card_dut
from modelgen.models.card import Card
from modelgen.models.family_files import get_family
from modelgen.spice.dc import Sweeps, simulate_dc
from modelgen.spice.pool import Pool

DIES = 10
MOST_GROWTH = 12.0


def evaluate(pool: Pool, cards: list[Card], data: Dataset) -> None:
    """Build the circuits for every measured point, and simulate them."""
    for polarity, card in zip(data.polarities, cards, strict=True):
        sweeps = [Sweeps(d.geometry, d.temp, [c.bias for c in d.curves]) for d in data.of(polarity).devices]
        simulate_dc(pool, card_dut(card, dc_only=True), sweeps)


def peak_megabytes(action: Callable[[], object]) -> float:
    tracemalloc.start()
    action()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def cpu_seconds(pool: Pool) -> float:
    return time.process_time() + sum(sum(psutil.Process(pid).cpu_times()[:2]) for pid in pool.pids)


def measure(folder: Path) -> dict[str, float]:
    start = time.process_time()
    data = load([folder])
    figures = {"points": float(sum(len(c.id) for d in data.devices for c in d.curves))}
    figures["reading, s"] = time.process_time() - start
    figures["reading, MB"] = peak_megabytes(lambda: load([folder]))
    cards = [starting_card(get_family("bsim3"), data.of(polarity)) for polarity in data.polarities]
    with Pool(1) as pool:
        evaluate(pool, cards[:1], Dataset(data.devices[:1]))  # Starting ngspice is no part of an evaluation.
        start = cpu_seconds(pool)
        evaluate(pool, cards, data)
        figures["one evaluation, s"] = cpu_seconds(pool) - start
        figures["one evaluation, MB"] = peak_megabytes(lambda: evaluate(pool, cards, data))
        figures["simulator, MB"] = psutil.Process(pool.pids[0]).memory_info().rss / 1e6
    return figures


def in_fresh_process(folder: Path) -> dict[str, float]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        return executor.submit(measure, folder).result()


def main() -> None:
    if "MODELGEN_DATA" not in os.environ:
        sys.exit("set MODELGEN_DATA to the folder that holds ihp-sg13g2")
    pattern = sys.argv[1] if sys.argv[1:] else "*.mdm"
    with tempfile.TemporaryDirectory() as name:
        wafer = Path(name)
        for file in Path(os.environ["MODELGEN_DATA"], "ihp-sg13g2").rglob(pattern):
            for die in range(DIES):
                (wafer / f"die{die}").mkdir(exist_ok=True)
                shutil.copyfile(file, wafer / f"die{die}" / file.name)
        one, many = in_fresh_process(wafer / "die0"), in_fresh_process(wafer)
    print(f"{'':20}{'one die':>12}{f'{DIES} dies':>12}{'ratio':>8}")
    for what in one:
        ratio = many[what] / one[what]
        verdict = "" if what == "points" else "  met" if ratio <= MOST_GROWTH else "  MISSED"
        print(f"{what:20}{one[what]:12.2f}{many[what]:12.2f}{ratio:8.1f}{verdict}")


if __name__ == "__main__":
    main()
