import json

import numpy as np
import pytest
from rf_bench import LUMPED_LEADS, PADS, Station, equivalent_circuit, grid, structure

from modelgen import api
from modelgen.constants import EPS_OX
from modelgen.data.devices import Geometry, Polarity
from modelgen.extract.mobility import GateSweep, effective_mobility
from modelgen.fit.seeds.rf import seed
from modelgen.metrics.networks import cutoff_frequency, maximum_frequency
from modelgen.models.card import Card
from modelgen.models.family_files import get_family
from modelgen.models.parameters import Process
from modelgen.spice.dc import Sweeps, simulate_dc

ON = {"rg": 9, "rd": 4, "rs": 2.5, "cgs": 55e-15, "cgd": 18e-15, "cds": 25e-15, "rds": 450, "gmi": 0.03}
ON["tau"] = 0.8e-12
OFF = ON | {"cgs": 24e-15, "cgd": 22e-15, "cds": 31e-15, "rds": 2500, "gmi": 0}
FIXTURE = PADS + LUMPED_LEADS
TOX, U0, THETA1, THETA2 = 17.5e-9, 463e-4, 0.055, 0.032


@pytest.fixture
def station(pool, tmp_path):
    station = Station(pool, tmp_path / "data", np.linspace(0.5e9, 40e9, 80))
    station.dummies()
    return station


def extract(cli, method, folder, out, *options):
    run = cli("extract", method, folder, "--out", out, *options)
    assert run.status == 0, run.err
    (finding,) = json.loads((out / "result.json").read_text())["findings"]
    return finding | {name: entry["value"] for name, entry in finding["values"].items()}


@pytest.mark.parametrize("measurements", ["swapped", "zero bias", "one bias"])
def test_every_element_of_a_known_circuit_is_recovered(cli, station, tmp_path, measurements):
    station.touchstone("fet_vg1_vd1.s2p", FIXTURE + equivalent_circuit(ON))
    if measurements != "one bias":
        station.touchstone("fet_vg0_vd0.s2p", FIXTURE + equivalent_circuit(OFF))
    if measurements == "swapped":
        station.touchstone("sg_swapped.s2p", FIXTURE + equivalent_circuit(OFF, gate="sx", source="gx"))
    found = extract(cli, "small-signal", station.folder, tmp_path / "out")
    assert ("swapped structure" in found["values"]["rs"]["meaning"]) == (measurements == "swapped")
    assert {name: found[name] for name in ON} == pytest.approx(ON, rel=0.002, abs=0)
    assert found["error"] < 1e-3
    if measurements == "swapped":
        data = api.read(station.folder, w=40e-6, l=0.18e-6)
        rf = Card.default(
            get_family("bsim3_rf"), Polarity.N, Process(4e-9, 1.8, 0.18e-6, 1e-6, 1e-6, 4e-5), 300
        )
        assert seed(rf, data).values["rsdx"] == pytest.approx(40 * (ON["rs"] - ON["rd"]), rel=0.01)
    assert len(found["warnings"]) == (measurements == "one bias")


def test_ft_and_fmax_are_where_the_gains_reach_one(pool, tmp_path):
    elements = ON | {"rd": 1e-3, "rs": 1e-3, "cgd": 5e-15, "tau": 1e-15}
    body = equivalent_circuit(elements, "g", "s").replace("dx", "d")
    station = Station(pool, tmp_path, np.linspace(1e9, 40e9, 40))
    y = station.y(structure(body))
    ft, fmax = cutoff_frequency(station.freq, y)[0], maximum_frequency(station.freq, y)[0]
    (at_ft, at_fmax) = Station(pool, tmp_path, np.array([ft, fmax])).y(structure(body))[0]
    assert abs(at_ft[1, 0] / at_ft[0, 0]) == pytest.approx(1, rel=0.01)
    mason = abs(at_fmax[1, 0] - at_fmax[0, 1]) ** 2 / (4 * np.linalg.det(at_fmax.real))
    assert mason == pytest.approx(1, rel=0.02)


def test_the_velocity_and_its_exponential_law_are_recovered(cli, station, tmp_path):
    width, cox, vsat, vsat0, bt = 40e-6, 8e-3, 9e4, 5.5e4, 2.2
    for celsius in (30, 90, 160, 250):
        velocity = (vsat - vsat0) * np.exp(-bt * (celsius - 30) / 303.15) + vsat0
        for length in (0.18e-6, 0.25e-6, 0.35e-6):
            on = ON | {"cgs": 15e-15 + cox * width * (length - 40e-9), "gmi": cox * width * velocity}
            for volts, elements in ((0, OFF), (1, on)):
                name = f"w40u_l{length * 1e9:.0f}n_{celsius}C_vg{volts}_vd{volts}.s2p"
                station.touchstone(name, FIXTURE + equivalent_circuit(elements))
    found = extract(cli, "velocity", station.folder, tmp_path / "out")
    assert (found["vsat_exp"], found["vsat0"], found["bt"]) == pytest.approx((vsat, vsat0, bt), rel=0.005)
    assert found["exponential_error"] < 0.1 < 2 < found["linear_error"]


def paper_device(polarity, mobility, resistance=8):
    """With series resistance, 0.2 µm of lost length and overlap. capmod 2 has the current's own charge.

    The usual delta would take 10 mV from the overdrive of the current, and not from that of the charge.
    """
    return f"""
.subckt fet d g s b w=1u l=1u nf=1
rg g gi 6
rd d di {resistance}
rs s si {resistance}
m1 di gi si b core w={{w/nf}} l={{l}} m={{nf}}
.ends
.model core {polarity.value} level=8 version=3.3.0 capmod=2 xpart=0 tox={TOX} vth0={0.7 * polarity.sign}
+ delta=1e-4 k1=0.5 k2=0
+ nch=8e16 dvt0=0 nlx=0 k3=0 eta0=0 etab=0 uc=0 rdsw=0 lint=0.1u cgdo=0.3n cgso=0.3n {mobility}
"""


@pytest.mark.parametrize(
    ("polarity", "current"), [(Polarity.N, True), (Polarity.P, True), (Polarity.N, False)]
)
def test_lee_and_yus_mobility_is_recovered_and_converted(cli, pool, tmp_path, polarity, current):
    station = Station(pool, tmp_path / "data", np.linspace(0.2e9, 5e9, 13))
    station.dummies()
    true = f"mobmod=2 u0={U0} ua={THETA1 * TOX} ub={THETA2 * TOX**2}"
    bias, sizes = grid([0.05], np.linspace(0, 4, 41)), [Geometry(40e-6, l, 4) for l in (0.8e-6, 1e-6, 1.2e-6)]
    for size in sizes:
        station.transistor(paper_device(polarity, true), "fet", size, bias, 27, polarity, current)
    found = extract(cli, "mobility", station.folder, tmp_path / "out", "--tox", TOX)
    overdrive = np.array(found["overdrive"])
    assert found["mobility"] == pytest.approx(U0 / (1 + THETA1 * overdrive + THETA2 * overdrive**2), rel=0.03)
    assert found["u0"] == pytest.approx(U0, rel=0.03)
    assert found["cox"] == pytest.approx(EPS_OX / TOX, rel=0.02)

    def currents(mobility):
        dut = structure("x1 d g s b fet w={w} l={l}", paper_device(polarity, mobility, 1e-3), polarity)
        return simulate_dc(pool, dut, [Sweeps(sizes[1], 300.15, [bias[10:]])])[0][0]

    for form in ("mobmod1", "mobmod2"):
        card = " ".join(f"{name}={found[f'{name}_{form}']}" for name in ("u0", "ua", "ub"))
        assert currents(f"mobmod={form[-1]} {card}") == pytest.approx(currents(true), rel=0.03)


def test_the_first_mobility_is_measured_and_not_the_laws():
    """Coulomb scattering lowers the mobility near the threshold, which (11) cannot follow."""
    vg, cox, depleted = np.linspace(0, 3, 121), 4e-3, 1e-3
    inverted = 1 / (1 + np.exp(-(vg - 0.7) / 0.03))
    charge = cox * 0.03 * np.logaddexp(0, (vg - 0.7) / 0.03)
    mobility = 0.04 / (1 + 0.1 * charge / cox) * (1 - 0.4 * np.exp(-charge / cox / 0.15))
    sweeps = [
        GateSweep(l, 0.0, vg, mobility * charge / l, l * (depleted + (cox - depleted) * inverted) + 6e-10)
        for l in (1e-6, 2e-6, 3e-6)
    ]
    found = effective_mobility(sweeps)
    true = np.interp(found["vth"].value + found.overdrive, vg, mobility)
    assert found.mobility == pytest.approx(true, rel=0.01)
    assert found.law[0] > 1.03 * true[0]


def test_the_methods_run_on_the_simulated_two_ports(cli, measured, tmp_path):
    folder = measured / "simulated/two-port"
    mobility = extract(cli, "mobility", folder, tmp_path / "mobility")
    assert mobility["lengths"] == pytest.approx([0.8e-6, 1e-6, 1.2e-6])
    assert np.all(np.diff(mobility["mobility"]) < 0)
    # The data's own notes give about 7.5e4 and 5.4e4 m/s from a plain extraction.
    velocity = extract(cli, "velocity", folder, tmp_path / "velocity", "--vg", 1, "--vd", 1)
    assert [velocity["veff"][k] for k in (0, -1)] == pytest.approx([7.5e4, 5.4e4], rel=0.1)


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("velocity", (), "needs two lengths"),
        ("mobility", (), "needs two lengths"),
        ("small-signal", ("--vg", 3, "--vd", 3), "lacks that bias"),
        ("small-signal", ("--vg", 1), "both --vg and --vd"),
    ],
)
def test_data_that_a_method_cannot_use_are_refused(cli, station, tmp_path, method, options, message):
    station.touchstone("w40u_l180n_vg1_vd1.s2p", FIXTURE + equivalent_circuit(ON))
    run = cli("extract", method, station.folder, "--out", tmp_path / "out", *options)
    assert (run.status, message in run.err) == (2, True), run.err
