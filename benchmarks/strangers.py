"""Two labs' folders as they were saved: ``python benchmarks/strangers.py [DIR]``.

One is SKY130 at 77, 160 and 300 K, with dead devices and coarse meters; the other is a discrete 2N7000.
"""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from modelgen import api
from modelgen.data.rings import Ring, with_diffusion
from modelgen.library.writer import section_text, written_dut
from modelgen.spice.pool import Pool
from modelgen.spice.ring import simulate_rings
from modelgen.verify.checks import failures, tally

DATA = Path(os.environ["MODELGEN_DATA"]).resolve()


def cold(out: Path) -> bool:
    result = api.fit(DATA / "sky130-cryo", out, model="bsim4", tox=4.15e-9)
    medians = {}
    for fitted in result.cards:
        card, errors = fitted.card, [comparison.figures["on"] for comparison in fitted.comparisons]
        medians[card.subcircuit, round(card.tnom)] = median = np.median(errors)
        print(f"{card.subcircuit} at {card.tnom:.0f} K: {len(errors)} devices, median on {median:.3g} %")
    checks = [check for part in result.parts for check in part.checks]
    print(f"model QA: {tally(checks)}")
    text = section_text(result.text, "tt")
    nmos, pmos = (written_dut(fitted.card, text) for fitted in result.cards if fitted.section == "tt")
    sizes = (with_diffusion(api.Geometry(w, 0.5e-6), 0.3e-6) for w in (1e-6, 2e-6))
    with Pool(1) as pool:
        (ring,) = simulate_rings(pool, nmos, pmos, [Ring(11, *sizes, 1.8, 77.0)], whole=True)
    print(f"a ring of 11 stages at 77 K {ring.status}: {1e12 * ring.delay:.3g} ps a stage")
    for reason in dict.fromkeys(item.reason for item in result.data.excluded):
        print("left out:", reason)
    return max(medians["nfet", 77], medians["pfet", 77]) <= 5 and not failures(checks) and ring.delay > 0


def discrete(out: Path) -> bool:
    errors = {
        model: api.fit(DATA / "analyser-exports/2n7000", out / model, model=model, discrete=True).errors[
            "nfet"
        ]["on"]
        for model in ("bsim3", "bsim4")
    }
    print("2N7000, on:", ", ".join(f"{model} {error:.3g} %" for model, error in errors.items()))
    return max(errors.values()) <= 4


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(sys.argv[1] if len(sys.argv) > 1 else scratch)
        sys.exit(0 if all([cold(folder / "cold"), discrete(folder / "discrete")]) else 1)
