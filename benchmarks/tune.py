"""``modelgen tune`` on libraries that were changed in secret, and its time against the demo's.

    python benchmarks/tune.py plain [SEED...]
    python benchmarks/tune.py gf180 MODELS/ngspice [SEED...]
    python benchmarks/tune.py sky130 MODELS [SEED...]
    python benchmarks/tune.py time
    python benchmarks/tune.py corners [FIT]

Each seed draws changes of vth0, u0, lint and the oxide, which a regular expression makes in every card, as
a foundry's corners do. An odd seed gives the PMOS a length and an oxide of its own. Twelve specs and three
rings of the changed library are all that ``tune`` sees; it is judged at other sizes and temperatures.
Everything is simulated. See kit_corners.py for MODELS.

``corners`` solves the corners of a 0.18 µm, 1.8 V fit, by default the demo's, to limits of rings and specs.
"""

import os
import re
import sys
import tempfile
import time
from itertools import product
from pathlib import Path

import numpy as np
from kit_corners import KITS

from modelgen import api
from modelgen.cli.printing import print_table
from modelgen.constants import ROOM, ZERO_CELSIUS
from modelgen.data.devices import Geometry, Polarity
from modelgen.data.rings import Ring, with_diffusion
from modelgen.data.specs import Spec
from modelgen.library.excerpt import Excerpt
from modelgen.library.foreign import Library
from modelgen.resources import resource_dir
from modelgen.spice.dc import Sweeps, simulate_dc
from modelgen.spice.pool import Pool
from modelgen.spice.ring import simulate_rings
from modelgen.targets.spec import spec_value
from modelgen.verify.checks import tally

LIMIT = 2.0
SHORTEST = {"plain": 0.18e-6, "gf180": 0.28e-6, "sky130": 0.15e-6}
DIFFUSION, STAGES = 0.5e-6, 31
BIASES = np.array([[1, 1, 0], [0.03, 1, 0], [0.5, 0.75, 0]])
"""Vd, Vg and Vb in supplies."""


def original(name, folder):
    """The text of each polarity's device, their names, and the supply."""
    if name == "plain":
        file, vdd, names = resource_dir("reference") / "wafer.lib", 1.8, ("wafer_nmos", "wafer_pmos")
        library = Library.read(file, params={"dvth": 0, "gain": 1})
    else:
        kit = KITS[name]
        vdd, names = kit.vdd, (kit.nmos, kit.pmos)
        library = Library.read(folder / kit.file, include=[folder / file for file in kit.include])
    devices = [library.transistor(*pair) for pair in zip(Polarity, names, strict=True)]
    return Excerpt.of(library, devices).text().replace("\n+", ""), names, vdd


def changed(text, seed, shortest):
    rng = np.random.default_rng(seed)
    spans = np.array([0.05, 0.1, 0.05 * shortest, 0.05])
    secret = {polarity: spans * rng.uniform(-1, 1, 4) for polarity in Polarity}
    if seed % 2 == 0:
        secret[Polarity.P][2:] = secret[Polarity.N][2:]

    def card(found):
        line, (vth, mobility, length, oxide) = found[0], secret[Polarity(found[1])]
        for names, change in (
            ("vth0", f"+({Polarity(found[1]).sign * vth})"),
            ("[lwp]?u0", f"*{1 + mobility}"),
            ("lint", f"+({-length / 2})"),
            ("tox[ep]?", f"*{1 + oxide}"),
        ):
            line = re.sub(rf" ({names})=(?:\{{([^}}]*)\}}|(\S+))", rf" \1={{(\2\3){change}}}", line)
        return line

    return re.sub(r"(?m)^\.model \S+ ([np]mos)\b.*", card, text), secret


def duts(file, names, section=None):
    library = Library.read(file, section)
    return [library.transistor(*pair).dut for pair in zip(Polarity, names, strict=True)]


def ring(w, l, vdd, temp=ROOM, load=0.0):
    return Ring(STAGES, *(with_diffusion(Geometry(k * w, l), DIFFUSION) for k in (1, 2)), vdd, temp, load)


def write_tables(pool, truth, shortest, vdd, folder):
    short, large, narrow = Geometry(10e-6, shortest), Geometry(10e-6, 10e-6), Geometry(0.5e-6, shortest)
    wanted = [*product(("vth", "idsat"), (short, large)), ("idlin", short), ("idsat", narrow)]
    lines = ["quantity,type,w,l,vdd,target"]
    for dut, (quantity, size) in product(truth, wanted):
        value = spec_value(pool, dut, Spec(quantity, dut.symbol.polarity, size), vdd)
        lines.append(
            f"{quantity},{dut.symbol.polarity},{1e6 * size.w:g}um,{1e6 * size.l:g}um,{vdd},{value:.5g}"
        )
    (folder / "targets.csv").write_text("\n".join(lines))
    rings = [ring(1e-6, shortest, vdd), ring(1e-6, 4 * shortest, vdd), ring(1e-6, shortest, vdd, load=1e-14)]
    lines = ["stages,wn_um,wp_um,l_um,diffusion_um,vdd,load_fF,delay_ps"]
    for r, found in zip(rings, simulate_rings(pool, *truth, rings), strict=True):
        sizes = ",".join(f"{1e6 * x:g}" for x in (r.nmos.w, r.pmos.w, r.nmos.l, DIFFUSION))
        lines.append(f"{STAGES},{sizes},{vdd},{1e15 * r.load:g},{1e12 * found.delay:.5g}")
    (folder / "rings.csv").write_text("\n".join(lines))
    return {"targets": folder / "targets.csv", "rings": folder / "rings.csv"}


def elsewhere(pool, pair, shortest, vdd):
    """Currents and delays at sizes and temperatures that are not in the tables, on bins' edges and off."""
    cold, hot = ZERO_CELSIUS - 40, ZERO_CELSIUS + 125
    sizes = product((0.7e-6, 2e-6, 6e-6), (shortest, 1.4 * shortest, 0.5e-6, 1e-6, 3e-6))
    sweeps = [Sweeps(Geometry(*size), t, [vdd * BIASES]) for size, t in product(sizes, (cold, ROOM, hot))]
    rings = [
        ring(2e-6, 1.4 * shortest, vdd, hot),
        ring(0.7e-6, shortest, 0.8 * vdd, cold),
        ring(3e-6, 1e-6, vdd),
    ]
    currents = np.ravel([simulate_dc(pool, dut, sweeps) for dut in pair])
    return currents, np.array([found.delay for found in simulate_rings(pool, *pair, rings)])


def secrets(name, models, seeds, folder, pool):
    (text, names, vdd), shortest = original(name, models), SHORTEST[name]
    (folder / "old.lib").write_text(text)
    old, rows = elsewhere(pool, duts(folder / "old.lib", names), shortest, vdd), []
    for seed in seeds:
        new, secret = changed(text, seed, shortest)
        (folder / "secret.lib").write_text(new)
        truth = duts(folder / "secret.lib", names)
        tables = write_tables(pool, truth, shortest, vdd, folder)
        result = api.tune(folder / "old.lib", out=folder / "out", qa=False, jobs=1, **tables)
        print(f"seed {seed}: volts, mobility, metres and oxide", *secret.values())
        print(*(" ".join(row) for row in result.change_rows), sep="; ", flush=True)
        true, tuned = (elsewhere(pool, pair, shortest, vdd) for pair in (truth, duts(result.library, names)))
        row = [seed, result.passed]
        for before, after, wanted in zip(old, tuned, true, strict=True):
            was, now = (100 * np.abs(values / wanted - 1) for values in (before, after))
            row += [float(was.max()), float(now.mean()), float(now.max())]
        rows.append(row)
    figures = [f"{what} {when}" for what in ("currents", "rings") for when in ("before", "mean", "worst")]
    print_table(["seed", "met", *figures], rows, "Errors in %")
    return all(row[1] and max(row[4], row[7]) <= LIMIT for row in rows)


def timed(name, run):
    start, used = time.monotonic(), sum(os.times()[:4])
    result = run()
    used = sum(os.times()[:4]) - used
    print(f"{name}: {time.monotonic() - start:.1f} s, {used:.1f} s of CPU; {result!r}", flush=True)
    return used


def timing(folder, pool):
    """The demo, and then its own library tuned with model QA, each on one simulator process."""
    demo, shortest = timed("demo", lambda: api.demo(folder / "demo", jobs=1)), SHORTEST["plain"]
    text = (folder / "demo/model.lib").read_text().replace("\n+", "")
    (folder / "secret.lib").write_text(changed(text, 0, shortest)[0])
    tables = write_tables(pool, duts(folder / "secret.lib", ("nfet", "pfet")), shortest, 1.8, folder)
    return timed("tune", lambda: api.tune(folder / "demo", out=folder / "out", jobs=1, **tables)) < demo


def limits(fit, folder, pool):
    """The limits lie further out for small devices, so no one shift and drive meets them all."""
    fit, names = fit or api.demo(folder / "demo", jobs=1).library.parent, ("nfet", "pfet")
    typical, shortest, vdd = duts(fit / "model.lib", names), SHORTEST["plain"], 1.8
    lines = ["quantity,type,w_um,l_um,vdd,min,max"]
    for dut, (l, volts, share) in product(typical, ((shortest, 0.06, 0.15), (10e-6, 0.04, 0.12))):
        kind = dut.symbol.polarity
        vth, idsat = (spec_value(pool, dut, Spec(q, kind, Geometry(10e-6, l)), vdd) for q in ("vth", "idsat"))
        lines.append(f"vth,{kind},10,{1e6 * l:g},{vdd},{vth - volts},{vth + volts}")
        lines.append(f"idsat,{kind},10,{1e6 * l:g},{vdd},{idsat * (1 - share)},{idsat * (1 + share)}")
    (folder / "targets.csv").write_text("\n".join(lines))
    rings = [ring(1e-6, shortest, vdd), ring(1e-6, 0.5e-6, vdd), ring(4e-6, 1e-6, vdd)]
    delays = np.array([found.delay for found in simulate_rings(pool, *typical, rings)])
    wanted = {"ff": delays * [0.82, 0.87, 0.89], "ss": delays * [1.23, 1.16, 1.13]}
    lines = ["stages,wn_um,wp_um,l_um,diffusion_um,vdd,min_delay_ps,max_delay_ps"]
    for r, low, high in zip(rings, *wanted.values(), strict=True):
        sizes = ",".join(f"{1e6 * x:g}" for x in (r.nmos.w, r.pmos.w, r.nmos.l, DIFFUSION))
        lines.append(f"{STAGES},{sizes},{vdd},{1e12 * low},{1e12 * high}")
    (folder / "rings.csv").write_text("\n".join(lines))
    tables = {"targets": folder / "targets.csv", "rings": folder / "rings.csv"}
    result, worst = api.corners(fit, folder / "out", temps=ROOM, **tables), 0
    print(*result.origin, *result.notices, tally(result.checks), sep="\n")
    for corner, delays in wanted.items():
        found = simulate_rings(pool, *duts(result.library, names, corner), rings)
        errors = 100 * (np.array([ring.delay for ring in found]) / delays - 1)
        print(f"{corner}: the rings are off their limits by", *errors.round(3), "%")
        worst = max(worst, *np.abs(errors))
    return result.passed and worst <= 1


def main(name, *rest):
    with tempfile.TemporaryDirectory() as scratch, Pool(1) as pool:
        if name == "time":
            return timing(Path(scratch), pool)
        if name == "corners":
            return limits(Path(*rest) if rest else None, Path(scratch), pool)
        models, seeds = (None, rest) if name == "plain" else (Path(rest[0]), rest[1:])
        return secrets(name, models, [*map(int, seeds)] or range(4), Path(scratch), pool)


if __name__ == "__main__":
    sys.exit(0 if main(*sys.argv[1:] or ["plain"]) else 1)
