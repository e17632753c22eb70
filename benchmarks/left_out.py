"""IHP sizes left out in turn, at 27 °C with BSIM4: ``python benchmarks/left_out.py [nmos] [pmos]``.

The 31 sizes are sorted by length and width, and dealt into eight folds. Each fold is predicted by a fit to
the others, with today's code and with the first release. This takes a quarter of an hour a polarity.
"""

import json
import re
import statistics
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from benchmarks.outside import CHECKOUT, DATA, first_release, judged, run_fit, score

FOLDS = 8


def size(file: Path) -> tuple[float, float]:
    width, length = re.search(r"~W(\d+u\d+)_L(\d+u\d+)_", file.name).groups()
    return float(length.replace("u", ".")), float(width.replace("u", "."))


def left_out(checkout: Path, files: list[Path], device: str, out: Path) -> float:
    """The mean ``on`` of all the sizes."""
    sizes, errors = sorted(set(map(size, files))), []
    for fold in range(FOLDS):
        held = [file for file in files if size(file) in sizes[fold::FOLDS]]
        run_fit(checkout, [file for file in files if file not in held], out, "--model", "bsim4")
        errors += [score(out / "model.lib", device, held)["on"]] * len(sizes[fold::FOLDS])
        print(f"  {out.name}, fold {fold}: {errors[-1]:.3g}", flush=True)
    return statistics.mean(errors)


def compared(polarity: str, scratch: Path) -> bool:
    files, device = sorted((DATA / "ihp-sg13g2" / polarity).glob("*~dc_*300K.mdm")), f"{polarity[0]}fet"
    run_fit(CHECKOUT, files, scratch / "all", "--model", "bsim4")
    stated = json.loads((scratch / "all" / "result.json").read_text())["expected_error"][device]
    now = left_out(CHECKOUT, files, device, scratch / "today")
    before = left_out(first_release(scratch), files, device, scratch / "first")
    print(f"{polarity}: on {stated['fitted_on']:.3g} fitted, {stated['on']:.3g} expected, {now:.3g} left out")
    return all(
        [
            judged(f"{polarity}, left out, against the first release", now, before),
            judged(f"{polarity}, error of the expected figure (%)", 100 * abs(stated["on"] / now - 1), 25),
        ]
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        met = [compared(polarity, Path(folder)) for polarity in sys.argv[1:] or ("nmos", "pmos")]
    sys.exit(not all(met))
