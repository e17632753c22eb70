"""Known mismatch on the simulated 130 nm twin: ``python benchmarks/mismatch.py [CASE...]``.

Each device's gate voltages are shifted, and its currents scaled, by draws from Pelgrom's law, the same at all
its temperatures. ``card`` fits such dies with BSIM4 and scores the cards on the clean curves; ``card-27C``
does so at one temperature. ``interval`` counts how often the stated interval holds the coefficient that was
put in. All run with one device of each size, and with four. The three take about half an hour.
"""

import sys
import tempfile
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from benchmarks.outside import DATA, judged, score
from modelgen import api
from modelgen.data.dataset import Dataset
from modelgen.data.devices import Device
from modelgen.extract.mismatch import CONFIDENCE, pelgrom

AVT, ABETA = 3.5e-9, 1e-8
"""3.5 mV·µm and 1 %·µm, as is usual at 130 nm."""
REPEATS = (1, 4)
FITTED_DIES, COUNTED_DIES = 3, 40


def files(polarity: str, kelvin: str = "300") -> list[Path]:
    return sorted((DATA / "simulated" / "twin-130nm" / polarity).glob(f"*~dc_*~{kelvin}K.mdm"))


def mismatched(device: Device, site: int, shift: float, gain: float) -> Device:
    curves = (replace(curve, vg=curve.vg + shift, id=curve.id * np.exp(gain)) for curve in device.curves)
    return replace(device, curves=tuple(curves), site=f"site{site}")


def die(clean: Dataset, repeats: int, seed: int) -> Dataset:
    random = np.random.default_rng(seed)
    draws = {
        size: random.normal(0, np.array([AVT, ABETA]) / np.sqrt(2 * size.w * size.l), (repeats, 2))
        for size in dict.fromkeys(d.geometry for d in clean.devices if abs(d.temp - 300) < 1)
    }
    devices = (mismatched(d, site, *own) for d in clean.devices for site, own in enumerate(draws[d.geometry]))
    return replace(clean, devices=tuple(devices))


def clean_error(data: Dataset, polarity: str, kelvin: str) -> float:
    with tempfile.TemporaryDirectory() as out:
        result = api.fit(data, out, model="bsim4", vdd=1.2)
        return score(result.library, f"{polarity[0]}fet", files(polarity, kelvin))["on"]


def card(polarity: str, kelvin: str = "*") -> bool:
    clean, met = api.read(files(polarity, kelvin)), True
    base = clean_error(clean, polarity, kelvin)
    for repeats in REPEATS:
        errors = [clean_error(die(clean, repeats, seed), polarity, kelvin) for seed in range(FITTED_DIES)]
        print(f"{polarity}: on {base:.3g} without mismatch; with it,", *(f"{error:.3g}" for error in errors))
        met &= judged(
            f"{polarity}, {repeats} of each size, over the clean error", np.mean(errors) / base, 1.5
        )
    return met


def interval(polarity: str) -> bool:
    clean, met = api.read(files(polarity)), True
    for repeats in REPEATS:
        found = [pelgrom(die(clean, repeats, seed).devices) for seed in range(COUNTED_DIES)]
        for name, true in (("threshold", AVT), ("gain", ABETA)):
            own = [getattr(one, name) for one in found]
            inside, known = sum(c.low <= true <= c.high for c in own), sum(c.determined for c in own)
            print(f"{polarity} {name}, {repeats} of each size: determined in {known} of {len(own)} dies")
            off = round(abs(inside / len(own) - CONFIDENCE), 9)
            met &= judged(f"  inside in {inside}; off the claimed share by", off, 0.1)
    return met


CASES = {"card": card, "card-27C": partial(card, kelvin="300"), "interval": interval}

if __name__ == "__main__":
    outcomes = [CASES[case](polarity) for case, polarity in product(sys.argv[1:] or CASES, ("nmos", "pmos"))]
    sys.exit(not all(outcomes))
