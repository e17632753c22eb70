from dataclasses import replace

import numpy as np
import pytest
from direct.rings import plain_ring_delay
from direct.textbook import COX, ROOM, TOX, measure, simulate

from modelgen.constants import EPS_SI
from modelgen.data.devices import Geometry, Polarity
from modelgen.extract.hwang import hwang
from modelgen.fit.seeds import starting_card
from modelgen.fit.seeds.level6 import at_temperature
from modelgen.fit.stages import Fitter
from modelgen.flows.load import load
from modelgen.library.dut import Dut
from modelgen.library.writer import card_dut, card_symbol, device_text, section_text
from modelgen.models.card import Card
from modelgen.models.family_files import get_family
from modelgen.models.published import hwang_cards
from modelgen.resources import resource_dir
from modelgen.spice.cv import CvSweep, simulate_cv
from modelgen.spice.dc import Sweeps, simulate_dc
from modelgen.targets.iv import compare, mean_figures

NMOS, PMOS = hwang_cards()[300]
SHORT, LARGE = Geometry(6e-6, 1e-6), Geometry(25e-6, 25e-6)
ON = [[0.1, 3, 0], [2, 3, -1], [5, 5, 0]]


def currents(pool, card, bias, geometry=SHORT, temp=ROOM, dut=None):
    return simulate_dc(pool, dut or card_dut(card), [Sweeps(geometry, temp, [np.array(bias, float)])])[0][0]


@pytest.mark.parametrize("card", [NMOS, PMOS])
def test_a_long_device_is_ngspices_level_2(pool, card):
    """Within what moderate inversion and the rounded knee take."""
    card = card.updated(
        {"f1": 0, "rsc": 0, "rdc": 0, "vmax": 1e9, "lambda": 0, "scm": 0, "wd": 0, "knee": 12}
    )
    v, plan = card.values, {LARGE: [(0.1, 0), (1, -1), (5, 0)]}
    body = f"m1 d g s b mos w={{w}} l={{l}}\n.model mos {card.polarity} level=2 tox={TOX} uo={v['u0'] * 1e4}"
    body += "".join(f" {name}={v[name]}" for name in ("vto", "gamma", "phi", "ld")) + " lambda=1e-9"
    for curve in simulate(pool, card.polarity, body, ROOM, plan, np.array([4.0, 5.0]))[0].curves:
        assert currents(pool, card, curve.bias, LARGE) == pytest.approx(curve.id, rel=0.06)


def test_the_threshold_follows_2_1_and_2_2(pool):
    text = device_text(PMOS.updated({"rsc": 0, "rdc": 0, "lambda": 0}), ROOM)
    plan = {Geometry(25e-6, l): [(0.1, 0)] for l in (1e-6, 2e-6, 6e-6)}
    plan[Geometry(25e-6, 1e-6)] += [(1, 0), (4, 0)]
    plan[LARGE] = [(0.1, -vsb) for vsb in (0, 2, 5)]
    body = "x1 d g s b pfet w={w} l={l}"
    found = hwang(measure(simulate(pool, Polarity.P, body, ROOM, plan, np.linspace(0, 5, 101), text)), TOX)
    v = PMOS.values
    assert -found.by_drain.slope == pytest.approx(EPS_SI / COX / (1e-6 - 2 * v["ld"]) * v["fds"], rel=0.02)
    assert found["vsh"].value == pytest.approx(v["vsh"], rel=0.03)
    shift = v["gamma"] * (np.sqrt(v["phi"] + 5) - np.sqrt(v["phi"]))
    assert np.ptp(found.by_body.y) == pytest.approx(shift, rel=0.03)


def test_series_resistances_are_those_of_plain_resistors(pool):
    bare = device_text(NMOS.updated({"rsc": 0, "rdc": 0}), ROOM)
    body = "rd d di 200\nrs s si 50\nx1 di g si b nfet w={w} l={l}"
    wide = Geometry(12e-6, 1e-6)
    (curve,) = simulate(pool, Polarity.N, body, ROOM, {wide: [(2, 0)]}, np.array([2.0, 5.0]), bare)[0].curves
    card = NMOS.updated({"rsc": 100, "rdc": 400})
    assert currents(pool, card, curve.bias, wide) == pytest.approx(curve.id, rel=1e-3)


def test_gate_dependent_resistance_falls_with_the_drive(pool):
    bias = [[0.01, 2.7, 0], [0.01, 4.7, 0]]
    added = 0.01 / currents(pool, NMOS.updated({"rsg": 100, "rdg": 300, "vrg": 0.2}), bias)
    assert added - 0.01 / currents(pool, NMOS, bias) == pytest.approx([400 / 2.2, 400 / 4.2], rel=0.05)


def test_fingers_and_copies_multiply_the_current(pool):
    many = Geometry(12e-6, 1e-6, nf=2, m=3)
    assert currents(pool, PMOS, ON, many) == pytest.approx(6 * currents(pool, PMOS, ON), rel=1e-4)


@pytest.mark.parametrize("card", [NMOS, PMOS])
def test_capacitances_are_the_textbook_ones(pool, card):
    card = card.updated({"cjdo": 0, "cjso": 0, "cjbo": 0, "ld": 0, "wd": 0, "gamma": 0.01})
    accumulated, linear, saturated = [0, -4, 0], [0, 5, 0], [5, 4, 0]
    sweep = CvSweep(LARGE, ROOM, "g", "dsb", np.array([accumulated, linear, saturated], float))
    junction = CvSweep(replace(SHORT, ad=1e-9, pd=1e-4), ROOM, "b", "d", np.array([[0, 0, -2.4]]))
    gate, drain = simulate_cv(pool, card_dut(card), [sweep, junction])
    assert gate / (COX * 25e-6**2) == pytest.approx([1, 1, 2 / 3], rel=0.04)
    assert drain[0] == pytest.approx(
        card.values["cj"] * 1e-9 / 2 + card.values["cjsw"] * 1e-4 / 4**0.33, rel=0.01
    )


def test_temperature_in_the_library_is_the_frozen_card_and_the_restated_one(pool):
    card = NMOS.updated({"tcv": 1e-3, "bex": -1.5, "vex": -0.3})
    live = currents(pool, card, ON, temp=398.15, dut=Dut(card_symbol(card), lambda _: device_text(card)))
    assert live == pytest.approx(currents(pool, card, ON, temp=398.15), rel=1e-5)
    assert live == pytest.approx(currents(pool, at_temperature(card, 398.15), ON, temp=398.15), rel=1e-3)
    assert np.all(live < 0.95 * currents(pool, card, ON))


def test_a_short_domain_leaves_long_devices_alone(pool):
    blank = Card.default(get_family("level6-domains"), Polarity.N, NMOS.process, ROOM)
    card = blank.updated({**NMOS.values, "ldomain": 5e-6, "u0_short": 0.5, "dvto_short": 0.1})
    short = NMOS.updated({"u0": NMOS.values["u0"] / 2, "vto": NMOS.values["vto"] + 0.1})
    assert currents(pool, card, ON) == pytest.approx(currents(pool, short, ON), rel=3e-3)
    assert currents(pool, card, ON, LARGE) == pytest.approx(currents(pool, NMOS, ON, LARGE), rel=3e-3)


def test_gm_and_gds_have_no_step(pool):
    """From off through saturation to the linear region, and through Vds = 0, in 5 mV steps."""
    sweep = np.linspace(-0.3, 3, 661)
    for bias in ((1.0, sweep, -1.0), (sweep, 3.0, -1.0)):
        slope = np.diff(currents(pool, NMOS, np.column_stack(np.broadcast_arrays(*bias))))
        assert slope.min() >= -1e-15
        assert np.abs(np.diff(slope)).max() < 0.03 * slope.max()


def test_source_and_drain_are_alike(pool):
    exchanged = [[-vd, vg - vd, vb - vd] for vd, vg, vb in ON]
    assert currents(pool, NMOS, exchanged) == pytest.approx(-currents(pool, NMOS, ON), rel=1e-5)


@pytest.mark.parametrize(("section", "celsius"), [("tt", 27), ("tt_m196p15C", -196.15)])
def test_a_ring_of_the_thesis_library_runs_with_default_options(cli, pool, tmp_path, section, celsius):
    assert cli("thesis", "--out", tmp_path, "--scale-junctions").status == 0
    library = section_text((tmp_path / "model.lib").read_text(), section)
    assert 50e-12 < plain_ring_delay(pool, library, celsius, 5, "w=6u l=1u", 3.5e-9, stages=5) < 300e-12


def test_fit_to_the_simulated_wafer(pool):
    wafer, family = resource_dir("reference") / "wafer", get_family("level6")
    data = load(wafer.glob("pmos_w10u_l1*u_27C_*.mdm"))
    stages = [stage.model_copy(update={"iterations": 3, "points": 40}) for stage in family.stages]
    card = Fitter(pool).run(stages, data, starting_card(family, data, 4e-9)).card
    errors = mean_figures(compare(pool, card_dut(card, dc_only=True), data.devices, 1e-9))
    assert errors["idsat"] < 5
    assert errors["gm"] < 10
