"""Devices behind pads and leads, solved by ngspice and saved as an instrument would save them."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from modelgen.data.devices import Geometry, Polarity
from modelgen.data.networks import Networks, y_to_s
from modelgen.library.dut import Dut, Symbol
from modelgen.readers.networks.files import write_networks
from modelgen.spice.ac import AcSweeps, simulate_ac
from modelgen.spice.dc import Sweeps, simulate_dc
from modelgen.spice.pool import Pool

PADS = """
cp1 g p1 30f
rp1 p1 s 12
cp2 d p2 26f
rp2 p2 s 15
cp3 g d 1.5f
"""
LUMPED_LEADS = """
lg g g1 35p
rlg g1 gx 0.2
ld d d1 42p
rld d1 dx 0.03
ls s s1 6p
rls s1 sx 0.01
"""
OPEN = "rfloat1 gx s 1e12\nrfloat2 dx s 1e12"
SHORT = "rshort1 gx sx 1u\nrshort2 dx sx 1u"
ZERO_BIAS = np.zeros((1, 3))
ANY_SIZE = Geometry(1e-5, 1e-6)


def structure(body: str, library: str = "", polarity: Polarity = Polarity.N) -> Dut:
    text = f"{library}\n.subckt structure d g s b w=1u l=1u nf=1\n{body}\n.ends\n"
    return Dut(Symbol("structure", polarity), lambda _: text)


def equivalent_circuit(e: dict[str, float], gate: str = "gx", source: str = "sx") -> str:
    """Jung's figure 1. A matched lossless line delays the gate voltage by exactly τ."""
    return f"""
rg {gate} gi {e["rg"]}
rd dx di {e["rd"]}
rs {source} si {e["rs"]}
cgs gi si {e["cgs"]}
cgd gi di {e["cgd"]}
cds di si {e["cds"]}
rds di si {e["rds"]}
ecopy early 0 gi si 1
tdelay early 0 late 0 z0=50 td={e["tau"]}
rend late 0 50
gm di si late 0 {e["gmi"]}
rleak gi si 1e13
"""


@dataclass(frozen=True)
class Station:
    """Measures into one folder."""

    pool: Pool
    folder: Path
    freq: np.ndarray

    def y(self, dut, bias=ZERO_BIAS, size=ANY_SIZE, temp=300.15):
        return simulate_ac(self.pool, dut, [AcSweeps(size, temp, bias, self.freq)])[0]

    def touchstone(self, name: str, body: str, *comments: str) -> Path:
        path = self.folder / name
        return write_networks(
            path, Networks(path, self.freq, y_to_s(self.y(structure(body))), comments=comments)
        )

    def dummies(self) -> None:
        self.touchstone("open.s2p", PADS + LUMPED_LEADS + OPEN)
        self.touchstone("short.s2p", PADS + LUMPED_LEADS + SHORT)

    def transistor(self, library, name, size, bias, celsius=27, polarity=Polarity.N, current=True) -> Path:
        """An MDM of the subcircuit ``name`` behind the pads; ``bias`` has rows of vd, vg, vb."""
        body = f"{PADS}{LUMPED_LEADS}x1 dx gx sx sx {name} w={{w}} l={{l}} nf={{nf}}"
        dut, temp = structure(body, library, polarity), celsius + 273.15
        variables = {"vg": bias[:, 1], "vd": bias[:, 0]}
        if current:
            variables["id"] = simulate_dc(self.pool, dut, [Sweeps(size, temp, [bias])])[0][0]
        values = {
            "MAIN.W": f"{size.w:g}",
            "MAIN.L": f"{size.l:g}",
            "MAIN.NF": str(size.nf),
            "TEMP": str(celsius),
        }
        path = self.folder / f"{polarity.value}_{size.l * 1e9:.0f}_{celsius}.mdm"
        signed = {name: polarity.sign * v + 0.0 for name, v in variables.items()}
        s = y_to_s(self.y(dut, bias, size, temp))
        return write_networks(path, Networks(path, self.freq, s, signed, ("g", "d"), values))


def grid(drains, gates) -> np.ndarray:
    return np.array([[vd, vg, 0.0] for vd in drains for vg in gates])
