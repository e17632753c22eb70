"""The direct methods on devices simulated with known values, and on the IHP measurements.

For each value: its error without noise; then, over repeats with 0.2 % noise, the RMS error, the mean stated
uncertainty, and how often the truth lies within twice that.
"""

import os
import sys
from functools import partial
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from direct.textbook import TOX, cold_wafer, hwang_wafer, lim_device, measure

from modelgen.data.devices import Polarity
from modelgen.extract.gate_dependent import gate_dependent
from modelgen.extract.hwang import hwang
from modelgen.extract.lim import lim
from modelgen.flows.load import load
from modelgen.models.published import published_table
from modelgen.spice.pool import Pool

NOISE = 0.002
REPEATS = int(sys.argv[1]) if len(sys.argv) > 1 else 20


def recovery(title, method, devices, truth):
    exact = method(measure(devices))
    noisy = [method(measure(devices, NOISE, seed)) for seed in range(REPEATS)]
    print(f"\n{title}\n{'':18} {'true':>10} {'error %':>8} {'noisy %':>8} {'1σ %':>8}  within 2σ")
    for name, true in truth.items():
        found = [result[name] for result in noisy if name in result.values]
        line = f"{name:18} {true:10.4g} {100 * (exact[name].value / true - 1):8.2f}"
        if found:
            errors, sigmas = np.array([(v.value / true - 1, v.sigma / abs(true)) for v in found]).T
            line += f" {100 * np.sqrt(np.mean(errors**2)):8.2f} {100 * sigmas.mean():8.2f}"
            line += f"  {np.sum(np.abs(errors) <= 2 * sigmas)}/{len(found)}"
        print(line)
    return exact


def simulated(pool):
    for polarity in Polarity:
        recovery(f"Hwang, {polarity}", partial(hwang, tox=TOX), *hwang_wafer(pool, polarity))
    result = recovery("Gate-dependent Rsd, 77 K", partial(gate_dependent, tox=TOX), *cold_wafer(pool))
    print(f"The classic method gives ΔL = {result['classic_delta_l'].value * 1e9:.0f} nm")
    devices, truth = cold_wafer(pool, dl1=2e-8)
    recovery(
        "The same with ΔL too, dl0 given",
        partial(gate_dependent, tox=TOX, delta_l=truth.pop("dl0")),
        devices,
        truth,
    )
    for polarity in Polarity:
        doping = published_table("lim_devices")[polarity.value]["nsub_cm3"] * 1e6
        for body, nsub in ((False, 0.0), (False, None), (True, doping), (True, None)):
            device, process, truth = lim_device(pool, polarity, body)
            title = f"Lim, {polarity} {'with' if body else 'without'} body effect, nsub = {nsub}"
            recovery(title, lambda d, p=process, n=nsub: lim(d[0], *p, n), [device], truth)


def measured(folder):
    for polarity in Polarity:
        devices = load(sorted((folder / "ihp-sg13g2" / polarity.value).glob("*~dc_idvg~300K.mdm"))).devices
        for title, chosen in (
            ("all", devices),
            ("L ≥ 0.5 µm", [d for d in devices if d.geometry.l > 0.49e-6]),
        ):
            for method in (hwang, gate_dependent):
                result = method(chosen, 2.6e-9)
                print(f"\n{method.__name__}, IHP {polarity} at 27 °C, {title}")
                print(", ".join(f"{n} {v.value:.3g} ± {v.sigma:.2g}" for n, v in result.values.items()))
                print(*(f"  {warning}" for warning in result.warnings), sep="\n")


if __name__ == "__main__":
    with Pool(1) as shared:
        simulated(shared)
    if "MODELGEN_DATA" in os.environ:
        measured(Path(os.environ["MODELGEN_DATA"]))
