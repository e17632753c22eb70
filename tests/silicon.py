"""Simulated measurements of a known card, from stock ngspice and none of modelgen's benches."""

import subprocess
from itertools import product

import numpy as np

BSIM3 = """.model truth nmos level=8 version=3.3.0 mobmod=2 tnom={tnom} tox=4n xj=160n nch=3e17
+ vth0=0.42 k1=0.5 k2=0.01 k3=0 nlx=40n dvt0=0 dvt2=0 eta0=0.03 etab=0 dsub=0.31 cdsc=0 voff=-0.1 nfactor=1.2
+ u0=0.034 ua=4e-10 ub=1e-18 uc=0 rdsw=220 lint=10n a0=1.2 ags=0.25 keta=0 delta=0.018
+ pclm=1.1 pdiblc1=0.02 pdiblc2=0.004 drout=0.31 pvag=0.2 pscbe1=5e8 pscbe2=1e-7
+ kt1=-0.28 kt2=-0.03 ute=-1.5 ua1=0 ub1=0 uc1=0 js=1e-9 at=0 {more}
"""
SWEEPS = [
    *(("vg", {"vd": vd, "vb": vb}) for vd, vb in product((0.05, 1.8), (0, -0.9, -1.8))),
    *(("vd", {"vg": vg, "vb": 0}) for vg in (0.7, 1.0, 1.4, 1.8)),
]


def currents(folder, card, w, l, celsius, sweeps=SWEEPS, start=0.0):
    """Rows of vg, vd, vb, id."""
    lines = ["truth", card, f".temp {celsius}", ".options gmin=1e-15", "vx x 0 0"]
    for k, (swept, held) in enumerate(sweeps):
        lines += [f"{pin}{k} {pin}{k} 0 {level}" for pin, level in held.items()]
        lines += [f"{swept}{k} {swept}{k} x {start * (swept == 'vg')}"]
        lines += [f"m{k} vd{k} vg{k} 0 vb{k} truth w={w} l={l} ad={w * 4e-7} as={w * 4e-7}"]
    columns = " ".join(f"v(vg{k}) v(vd{k}) v(vb{k}) i(vd{k})" for k in range(len(sweeps)))
    control = [
        "set num_threads=1 wr_singlescale numdgt=10",
        f"dc vx 0 {1.81 - start} 0.06",
        f"wrdata table {columns}",
    ]
    (folder / "deck.cir").write_text("\n".join([*lines, ".control", *control, ".endc", ".end\n"]))
    subprocess.run(["ngspice", "-n", "-b", "deck.cir"], cwd=folder, capture_output=True, check=False)
    table = np.loadtxt(folder / "table")[:, 1:]
    return np.concatenate(np.split(table, len(sweeps), axis=1)) * [1, 1, 1, -1]


def measure(folder, card, sizes, temps=(27,), noise=0.0, **options):
    """Write one table a device into ``folder/data``, and give that folder."""
    (folder / "data").mkdir(parents=True)
    random = np.random.default_rng(1)
    for k, ((w, l), celsius) in enumerate(product(sizes, temps)):
        rows = currents(folder, card, w, l, celsius, **options)
        rows[:, 3] *= 1 + noise * random.standard_normal(len(rows))
        lines = [f"{w},{l},{celsius},{vg:.4f},{vd:.4f},{vb:.4f},{i:.8g}" for vg, vd, vb, i in rows]
        (folder / "data" / f"device{k}.csv").write_text(
            "\n".join(["w (m),l (m),temp (C),vg,vd,vb,id", *lines])
        )
    return folder / "data"
