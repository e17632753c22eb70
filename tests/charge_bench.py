"""A known card with charges and junctions, and the start of a fit to it."""

from pathlib import Path

import numpy as np

from modelgen.constants import ROOM
from modelgen.data.dataset import Dataset
from modelgen.data.devices import Curve, Device, Polarity
from modelgen.data.parasitics import CvCurve
from modelgen.fit.recipe import load_recipe
from modelgen.fit.seeds.charge import seed
from modelgen.library.dut import Dut, Symbol
from modelgen.models.card import Card
from modelgen.models.family_files import get_family
from modelgen.models.parameters import Process
from modelgen.spice.cv import CvSweep, simulate_cv

N, P = Polarity.N, Polarity.P
FAMILIES = ["bsim3", "bsim4"]
PROCESS = Process(4e-9, 1.8, 0.18e-6, 10e-6, 0.3e-6, 10e-6)
JUNCTION = {"cj": 1.3e-3, "pb": 0.7, "mj": 0.33, "cjsw": 8e-11, "js": 3e-6, "jsw": 4e-12, "nj": 1.12}
TRUTH = (
    ".model truth nmos level=8 version=3.3.0 tox=4n vth0=0.4 k1=0.4 k2=0 nch=2e17 k3=0 nlx=0 dvt0=0 dlc=20n\n"
    "+ cgdo=2e-10 cgso=2e-10 cgdl=6e-11 cgsl=6e-11 cf=1e-10 cgbo=3e-10 noff=1.8 voffcv=-0.05 xti=4\n"
    "+ pbsw=0.9 mjsw=0.2 tcj=1e-3 tpb=1.2e-3 tcjsw=7e-4 tpbsw=1e-3 "
    + " ".join(f"{name}={value}" for name, value in JUNCTION.items())
)
TRUE_DUT = Dut(
    Symbol("truth", N, False, parameters=frozenset(["w", "l", "m", "ad", "as", "pd", "ps"])), lambda _: TRUTH
)


def gate_bias(vg, vd=0.0):
    return np.column_stack(np.broadcast_arrays(vd, vg, 0.0))


def cv_curve(pool, geometry, high, low, bias, temp=ROOM):
    values = simulate_cv(pool, TRUE_DUT, [CvSweep(geometry, temp, high, low, bias)])[0]
    return CvCurve(N, geometry, temp, high, low, bias[:, 1], bias[:, 0], bias[:, 2], values, Path("cv"))


def device(geometry):
    vg = np.linspace(0, 1.8, 5)
    return Device(N, geometry, ROOM, (Curve("vg", vg, vg * 0 + 0.05, vg * 0, vg * 0, Path("iv")),))


def stages(family, *kinds):
    return [stage for stage in load_recipe(get_family(family)).stage if stage.targets[0] in kinds]


def default_card(family, polarity=N):
    return seed(Card.default(get_family(family), polarity, PROCESS, ROOM), Dataset())
