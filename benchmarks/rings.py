"""Ring-oscillator accuracy and speed: ``python benchmarks/rings.py [FIT]``.

FIT is the output folder of ``modelgen fit`` on all of ``$MODELGEN_DATA/ihp-sg13g2``, without rings. If it is
left out, BSIM3 is fitted first. The 36 rings are simulated data, from IHP's typical PSP card. Rings as
targets are in ``joint_fit.py``.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from benchmarks.capacitances import DATA, fitted, written_duts
from modelgen.data.devices import DeviceType, Geometry, Polarity
from modelgen.data.rings import Ring
from modelgen.extract.deembed import Dummies, deembed
from modelgen.library.dut import Dut
from modelgen.readers.networks.files import read_networks
from modelgen.readers.rings import read_rings
from modelgen.readers.waveform import capture_period
from modelgen.spice.cv import CvSweep, simulate_cv
from modelgen.spice.dc import Sweeps, simulate_dc
from modelgen.spice.job import Analysis, Job
from modelgen.spice.pool import Pool
from modelgen.targets.ring import compare_rings, delay_errors

STEPS_A_DELAY = 50
PERIODS = 3.3


def brute_force(pool: Pool, duts: dict[Polarity, Dut], ring: Ring, expected: float) -> float:
    """Every stage at a fine fixed step. It shares no netlist or measurement with the ring bench."""
    lines = [f".temp {ring.temp - 273.15:.2f}", f"vdd vdd 0 {ring.vdd}", ".save n0"]
    for k in range(ring.stages):
        pins = f"n{(k + 1) % ring.stages} n{k}"
        lines.append(duts[Polarity.N].symbol.instance(f"n{k}", f"{pins} 0 0", ring.nmos))
        lines.append(duts[Polarity.P].symbol.instance(f"p{k}", f"{pins} vdd vdd", ring.pmos))
        lines.append(f".ic v(n{k})={ring.vdd * (k % 2)}")
    step, stop = expected / STEPS_A_DELAY, PERIODS * 2 * ring.stages * expected
    analysis = Analysis(f"tran {step:g} {stop:g} 0 {step:g}", ("time", "n0"))
    job = Job(duts[Polarity.N].library(ring.temp), "\n".join(lines), (analysis,), timeout=600)
    moments, voltage = pool.require([job])[0].tables[0]
    rises = np.flatnonzero((voltage[:-1] < ring.vdd / 2) & (voltage[1:] >= ring.vdd / 2))[-2:]
    first, second = (np.interp(ring.vdd / 2, voltage[k : k + 2], moments[k : k + 2]) for k in rises)
    return (second - first) / (2 * ring.stages)


def die_against_typical(pool: Pool, nmos: Dut) -> None:
    """The simulated two-ports are the only other view of the typical card: a 130 nm NMOS, in an RF layout."""
    folder = DATA / "simulated" / "two-port"
    dummies = Dummies(read_networks(folder / "open.mdm"), read_networks(folder / "short.mdm"))
    typical, _ = deembed(read_networks(folder / "bias_L130n_30C.mdm"), dummies)
    vd, vg, current = (typical.variables[name] for name in ("vd", "vg", "id"))
    size, temp, bias = Geometry(40e-6, 130e-9, 16), 303.15, np.column_stack([vd, vg, 0 * vd])
    die = simulate_dc(pool, nmos, [Sweeps(size, temp, [bias])])[0][0]
    cgd = simulate_cv(pool, nmos, [CvSweep(size, temp, "d", "g", bias)])[0]
    typical_cgd = -typical.y[:, 2, 0, 1].imag / (2 * np.pi * typical.freq[2])
    print("The card of the die against the typical card, NMOS 2.5/0.13, Vd = 1 V:")
    for k in np.flatnonzero((vd == 1) & (vg > 0)):
        print(
            f"  Vg = {vg[k]:.1f} V: Id {die[k] / current[k] - 1:+.0%}, Cgd {cgd[k] / typical_cgd[k] - 1:+.0%}"
        )


def main(folder: Path) -> bool:
    duts, rows = written_duts(folder), read_rings(DATA / "simulated" / "rings.csv")
    with Pool(1) as pool:
        print(f"ngspice {pool.version}, one worker")
        start = time.perf_counter()
        predicted = compare_rings(pool, {DeviceType(p): dut for p, dut in duts.items()}, rows)
        middle = time.perf_counter()
        full = [brute_force(pool, duts, c.measured.ring, c.simulated.delay) for c in predicted]
        ratio = (middle - start) / (time.perf_counter() - middle)
        die_against_typical(pool, duts[Polarity.N])
    for design in dict.fromkeys(row.ring.design for row in rows):
        errors = [c.error for c in predicted if c.measured.ring.design == design]
        print(f"  {design}: {min(errors):+.1f} to {max(errors):+.1f} %")
    captures = sorted((DATA / "sky130" / "ring-waveforms").glob("*.csv"))
    delays = 1e12 * np.array([capture_period(file) / (2**10 * 2 * 727) for file in captures])
    print(f"captures: {delays[0]:.2f} and {delays[1]:.2f} ps")
    figures = {
        "mean error, predicted (%)": (delay_errors(predicted)["mean"], 10),
        "worst error, predicted (%)": (delay_errors(predicted)["worst"], 20),
        "worst difference from brute force (%)": (
            100 * np.abs(np.array([c.simulated.delay for c in predicted]) / full - 1).max(),
            1,
        ),
        "time over that of brute force": (ratio, 1 / 3),
        "worst difference of the captures from 45.1 and 35.0 ps (%)": (
            100 * np.abs(delays / [45.1, 35.0] - 1).max(),
            0.5,
        ),
    }
    for name, (value, limit) in figures.items():
        print(f"{name}: {value:.3g} (limit {limit:.3g}) {'met' if value <= limit else 'MISSED'}")
    return all(value <= limit for value, limit in figures.values())


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(not main(Path(sys.argv[1]) if sys.argv[1:] else fitted("bsim3", scratch)))
