"""``--effort`` against the first release: ``python benchmarks/effort.py``.

BSIM4 on the IHP NMOS at 27 °C. Each time is that of the whole command, and but for ``thorough`` the shorter
of two turns. Run nothing else meanwhile.
"""

import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from benchmarks.outside import CHECKOUT, DATA, compile_code, first_release, judged, run_fit, score

FILES = sorted((DATA / "ihp-sg13g2" / "nmos").glob("*~dc_*300K.mdm"))


def main(scratch: Path) -> bool:
    compile_code(CHECKOUT)
    runs = {"first-release": (first_release(scratch), ())}
    runs |= {effort: (CHECKOUT, ("--effort", effort)) for effort in ("quick", "normal", "thorough")}
    times: dict[str, list[float]] = {name: [] for name in runs}
    for name in [*runs, *list(runs)[:-1]]:
        checkout, flags = runs[name]
        times[name].append(run_fit(checkout, FILES, scratch / name, "--model", "bsim4", *flags))
    ratios = {name: min(own) / min(times["first-release"]) for name, own in times.items()}
    errors = {name: score(scratch / name / "model.lib", "nfet", FILES) for name in runs}
    for name, own in errors.items():
        print(f"{name}: {min(times[name]):.1f} s, {ratios[name]:.2f} of the first; on {own['on']:.3g}")
    return all(
        [
            judged("normal, time", ratios["normal"], 1.5),
            judged("quick, time", ratios["quick"], 0.4),
            judged("quick, on", errors["quick"]["on"] / errors["first-release"]["on"], 1.15),
        ]
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        sys.exit(not main(Path(folder)))
