"""Circuits that ngspice solves, as answers for the three-port mathematics."""

from pathlib import Path

import numpy as np

from modelgen.constants import ROOM
from modelgen.data.devices import Geometry, Polarity
from modelgen.data.networks import Networks, y_to_s
from modelgen.library.dut import Dut, Symbol
from modelgen.readers.networks.files import write_networks
from modelgen.spice.ac import AcSweeps, simulate_ac

SIZE = Geometry(100e-6, 0.35e-6)
RESISTANCES = (4.0, 2.5, 3.0)
ON = {"cgs": 150e-15, "ri": 8, "cgd": 40e-15, "cgb": 0, "gds": 2e-3, "csd": 9e-15, "gm": 25e-3, "cm": 50e-15}
ON |= {"gmb": 5e-3, "cmb": 10e-15, "cbs": 130e-15, "rbs": 45, "cbd": 60e-15, "rbd": 90}
OFF = ON | {"cgs": 32e-15, "cgd": 28e-15, "cgb": 45e-15, "gds": 1e-12, "gm": 0, "cm": 0, "gmb": 0, "cmb": 0}
PROBE = """.subckt probe p
rp p a 2
lp a c 400p
cp c 0 120p
rtee c 0 50
.ends
"""


def equivalent(values):
    """Figure 4.1 of the thesis, as the subcircuit ``fet``."""
    v, (rg, rd, rs) = values, RESISTANCES
    return f""".subckt fet d g s b
rg g gi {rg}
rd d di {rd}
rs s si {rs}
cgs gi x {v["cgs"]}
ri x si {v["ri"]}
cgd gi di {v["cgd"]}
cgb gi b {v["cgb"]}
rds di si {1 / v["gds"]}
csd di si {v["csd"]}
cbs si xs {v["cbs"]}
rbs xs b {v["rbs"]}
cbd di xd {v["cbd"]}
rbd xd b {v["rbd"]}
gm di si gi si {v["gm"]}
gmb di si b si {v["gmb"]}
eg eg 0 gi si 1
eb eb 0 b si 1
cm eg sum {v["cm"]}
cmb eb sum {v["cmb"]}
vsum sum 0 0
fm si di vsum 1
.ends
"""


def elements(values, freq):
    """The admittances that ``equivalent`` is made of."""
    v, s = values, 2j * np.pi * freq
    return {
        "ygs": 1 / (v["ri"] + 1 / (s * v["cgs"])),
        "ygd": s * v["cgd"],
        "ygb": s * v["cgb"],
        "ysd": v["gds"] + s * v["csd"],
        "ybs": 1 / (v["rbs"] + 1 / (s * v["cbs"])),
        "ybd": 1 / (v["rbd"] + 1 / (s * v["cbd"])),
        "ym": v["gm"] - s * v["cm"],
        "ymb": v["gmb"] - s * v["cmb"],
    }


def dut(body, definitions="", polarity=Polarity.N):
    text = f"{PROBE}{definitions}.subckt top d g s b w=1 l=1\n{body}\n.ends\n"
    return Dut(Symbol("top", polarity), lambda _: text)


def solve(pool, body, ports, freq, definitions="", bias=((0, 0, 0),), polarity=Polarity.N):
    """Y at ``ports`` of a subcircuit's body, whose pins are d, g, s and b."""
    sweeps = [AcSweeps(SIZE, ROOM, np.array(bias, float), freq)]
    return simulate_ac(pool, dut(body, definitions, polarity), sweeps, ports)[0]


def probed(pool, ports, freq, definitions, resistor=1e-6):
    """``fet`` with the probe, behind ``resistor``, on the terminal that is not a port."""
    nodes = " ".join(pin if pin in ports else "third" for pin in "dgs")
    body = f"x1 {nodes} b fet\nrbig third tip {resistor}\nxp tip probe"
    return solve(pool, body, ports, freq, definitions)


def save(path: Path, y, freq, bias=((0, 0, 0),), ports="", values=None):
    """An MDM file; ``bias`` has rows of vg, vd and vb."""
    variables = dict(zip(("vg", "vd", "vb"), np.array(bias, float).T, strict=True))
    return write_networks(path, Networks(path, freq, y_to_s(y), variables, tuple(ports), values or {}))


def save_probe(pool, path: Path, freq, delay=1e-12):
    """The probe as a network analyser sees it through a matched line."""
    y = solve(pool, f"t1 g 0 p 0 z0=50 td={delay}\nxp p probe", "g", freq)[0, :, 0, 0]
    s = (1 - 50 * y) / (1 + 50 * y)
    rows = (f"{f:.12g} {value.real:.12g} {value.imag:.12g}\n" for f, value in zip(freq, s, strict=True))
    path.write_text("# Hz S RI R 50\n" + "".join(rows))
    return path
