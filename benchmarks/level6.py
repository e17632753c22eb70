"""The level-6-like family: Hwang's cards against his thesis, whole rings, and the IHP fit against BSIM3's.

python benchmarks/level6.py [thesis] [rings] [fit] [speed]
"""

import os
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from direct.rings import plain_ring_delay

from modelgen.flows.fit import fit
from modelgen.flows.thesis import thesis_ratios
from modelgen.library.writer import device_text
from modelgen.models.published import hwang_cards
from modelgen.spice.pool import Pool

LARGE = ("W02u0_L10u0", "W05u0_L5u0", "W05u0_L10u0", "W10u0_L1u2", "W10u0_L5u0", "W10u0_L10u0")
"""The IHP devices with W ≥ 2 µm and L ≥ 1.2 µm."""


def thesis():
    with Pool(1) as pool:
        for ratio in thesis_ratios(pool):
            ours = (
                f"{v:.2f} at {vdd:g} V ({100 * (v / ratio.thesis - 1):+.0f} %)"
                for vdd, v in ratio.ours.items()
            )
            print(f"{ratio.name:20} thesis {ratio.thesis:.1f}, ours", ", ".join(ours))


def rings():
    with Pool(1) as pool:
        for kelvin, cards in hwang_cards().items():
            library = "".join(map(device_text, cards))
            delay = plain_ring_delay(
                pool, library, kelvin - 273.15, 5, "w=6u l=1u", 26e-9 if kelvin > 77 else 19e-9
            )
            print(
                f"41 stages of 6/1 µm at {kelvin:g} K and 5 V, default options: {delay * 1e12:.1f} ps a stage"
            )


def timed_fit(polarity, model, sizes):
    folder = Path(os.environ["MODELGEN_DATA"]) / "ihp-sg13g2" / polarity
    files = [
        file for file in sorted(folder.glob("*~dc_*300K.mdm")) if any(size in file.name for size in sizes)
    ]
    with tempfile.TemporaryDirectory() as out:
        start = time.perf_counter()
        errors = fit(files, Path(out), model=model, tox=2.6e-9).cards[0].errors
    seconds = time.perf_counter() - start
    print(polarity, model, f"{seconds:.0f} s", *(f"{name}={value:.3g}" for name, value in errors.items()))
    return seconds


def accuracy():
    for polarity in ("nmos", "pmos"):
        timed_fit(polarity, "level6", LARGE)


def speed():
    for polarity in ("nmos", "pmos"):
        ratio = timed_fit(polarity, "level6", LARGE) / timed_fit(polarity, "bsim3", [""])
        print(f"{polarity}: level6 takes {ratio:.2f} times as long as BSIM3 on all sizes at 27 °C")


if __name__ == "__main__":
    parts = {"thesis": thesis, "rings": rings, "fit": accuracy, "speed": speed}
    for name in sys.argv[1:] or ["thesis", "rings", "speed"]:
        parts[name]()
