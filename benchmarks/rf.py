"""The RF fit on simulated data: ``python benchmarks/rf.py [--model bsim4] [--out DIR] [--no-speed]``.

``$MODELGEN_DATA/simulated/two-port`` comes from a PSP card, a model that modelgen does not fit. The speed is
against the fit of the IHP SG13G2 NMOS I-V curves at 27 °C, in the same run and on one worker.
"""

import argparse
import json
import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from modelgen.flows.fit import fit
from modelgen.flows.load import load
from modelgen.metrics.conditions import is_at

DATA = Path(os.environ["MODELGEN_DATA"])
S_LIMIT, FT_LIMIT, TIME_LIMIT = 0.03, 5.0, 2.0


def timed_fit(paths: list[Path], out: Path, model: str) -> tuple[float, float]:
    """CPU time with that of the workers, and wall time."""
    before, start = sum(os.times()[:4]), time.perf_counter()
    fit(paths, out, model=model, jobs=1)
    return sum(os.times()[:4]) - before, time.perf_counter() - start


def accuracy(out: Path) -> bool:
    found = json.loads((out / "result.json").read_text())["rf"]["nfet_rf"]
    print("Simulated data. RMS |ΔS| to 25 GHz (S11, S12, S21, S22), and the error of fT at Vg = Vd = 1 V:")
    ft_errors = []
    for device in sorted(found["devices"], key=lambda d: (d["l"], d["temp"])):
        at = np.flatnonzero(np.isclose(device["vg"], 1) & np.isclose(device["vd"], 1))
        errors = [100 * (device["ft_simulated"][k] / device["ft_measured"][k] - 1) for k in at]
        ft_errors += errors
        cells = [*(f"{error:.3f}" for error in device["s_rms"].values()), *(f"{e:+.1f} %" for e in errors)]
        print(f"  L = {device['l'] * 1e9:4.0f} nm, {device['temp'] - 273.15:3.0f} °C:", *cells)
    worst_s, worst_ft = max(found["s_rms"].values()), max(map(abs, ft_errors))
    print("all devices:", *(f"{error:.4f}" for error in found["s_rms"].values()), f"(limit {S_LIMIT})")
    print(f"largest error of fT: {worst_ft:.1f} % (limit {FT_LIMIT} %)")
    laws = found["vsat_laws"]
    where = "Vg = {vg:g} V, Vd = {vd:g} V".format(**laws["bias"])
    for law, error in laws["ft_error"].items():
        print(f"  {law} vsat law, at {where}: {error:.1f} %")
    return worst_s <= S_LIMIT and worst_ft <= FT_LIMIT


def speed(rf: tuple[float, float], out: Path, model: str) -> bool:
    devices = load([DATA / "ihp-sg13g2/nmos"]).devices
    dc = timed_fit([file for d in devices if is_at(d.temp, 300.15) for file in d.files], out, model)
    for kind, ours, theirs in zip(("CPU", "wall"), rf, dc, strict=True):
        print(f"{kind}: RF {ours:.0f} s, DC {theirs:.0f} s, ratio {ours / theirs:.2f} (limit {TIME_LIMIT})")
    return rf[0] <= TIME_LIMIT * dc[0]


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="bsim3")
    parser.add_argument("--out", type=Path, help="keep the RF fit here")
    parser.add_argument("--no-speed", action="store_true", help="leave out the DC fit")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        out = options.out or Path(scratch) / "rf"
        times = timed_fit([DATA / "simulated/two-port"], out, options.model)
        met = accuracy(out)
        met &= options.no_speed or speed(times, Path(scratch) / "dc", options.model)
    print("met" if met else "MISSED")
    return met


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
