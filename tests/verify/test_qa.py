"""Every rule of model QA passes a sound card, and has a broken card that trips it."""

import re
from dataclasses import astuple

import numpy as np
import pytest
from verify_cards import binned, card, saved, sections, wrapped

from modelgen.data.dataset import Dataset
from modelgen.data.devices import DeviceType, Polarity
from modelgen.library.foreign import Library
from modelgen.library.header import describe_card
from modelgen.library.writer import device_text, library_text
from modelgen.models.card import Card
from modelgen.models.family_files import get_family
from modelgen.models.parameters import Process
from modelgen.verify.qa.capacitance import capacitance_findings
from modelgen.verify.qa.curves import curve_findings
from modelgen.verify.qa.grid import Grid
from modelgen.verify.qa.rules import RULES, judge
from modelgen.verify.qa.run import examine
from modelgen.verify.qa.symmetry import symmetry_findings
from modelgen.verify.qa.trends import bin_findings, corner_findings, trend_findings
from modelgen.verify.scope import Scope, qa_device, qa_range

GRID = Grid(3.63, (0.35e-6, 10e-6), (0.6e-6, 10e-6), (250.0, 380.0))
ONE_SIZE = Grid(3.63, (0.5e-6, 0.5e-6), (5e-6, 5e-6), (300.0, 300.0))


def added(current):
    """A current of this many amperes a square, beside the transistor's."""
    return wrapped(f"b1 d s i={{w/l}}*({current})")


def beside(width, vth0):
    return wrapped(f"m2 d g s b other w={{w*{width}}} l={{l}}\n" + card("other", vth0=vth0))


def curves(pool, found):
    return curve_findings(pool, found.dut, ONE_SIZE)


def capacitances(pool, found):
    return capacitance_findings(pool, found.dut, GRID)


def origin(pool, found):
    return symmetry_findings(pool, found.dut, ONE_SIZE)


def trends(pool, found):
    return trend_findings(pool, found.dut, GRID)


def corners(pool, found):
    return corner_findings(pool, found.corners, GRID)


def bins(pool, found):
    return bin_findings(pool, found.dut, GRID, found.bins)


BROKEN = {
    "monotonic_vg": (curves, card(ub=2e-17)),
    "monotonic_vd": (curves, added("-2e-6*v(d,s)*v(g,s)*v(g,s)")),
    "gds_positive": (curves, added("-2e-6*v(d,s)*v(g,s)*v(g,s)")),
    "gm_kink": (curves, added("2e-5*max(v(g,s)-2,0)*tanh(v(d,s))")),
    "gm_dip": (curves, beside(1, vth0=2.8)),
    "gds_kink": (curves, added("1e-6*max(v(d,s)-2.5,0)*v(g,s)")),
    "gds_hump": (curves, added("3e-6*v(g,s)*(1+tanh((v(d,s)-2.5)/0.2))")),
    "cv_kink": (capacitances, card(capmod=0)),
    "gm_id_limit": (curves, card(cit=-2e-3)),
    "gm_id_smooth": (curves, beside(0.02, vth0=0.05)),
    "zero_bias": (origin, wrapped("i1 d s 1p")),
    "symmetry": (origin, wrapped("r1 d inner 20", drain="inner")),
    "length_current": (trends, card(lu0=-130)),
    "length_vth": (trends, wrapped(vth0="{l>2u ? 0.58 : 0.55}")),
    "width_current": (trends, card(pvth0=0.01, wrdsw=-350, wu0=2000, wvsat=4e5, u0=100)),
    "width_vth": (trends, wrapped(vth0="{0.55+0.02*sin(3*ln(w/1u))}")),
    "temperature_current": (trends, card(u0="{420+25*tanh(temper-60)}")),
    "temperature_vth": (trends, card(kt1=0.3)),
    "corner_order": (corners, sections(tt=card(), ff=card(vth0=0.6), ss=card(vth0=0.65))),
    "bin_current": (bins, binned(u0=440)),
    "bin_vth": (bins, binned(vth0=0.56)),
}


def found_in(tmp_path, text, polarity=Polarity.N):
    library = Library.read(saved(tmp_path, text))
    return qa_device(library, library.transistor(polarity), GRID)


def verdict_on(rule, pool, tmp_path):
    group, text = BROKEN[rule]
    verdicts = judge("QA", group(pool, found_in(tmp_path, text)), {})
    return next(verdict for verdict in verdicts if verdict.worst.rule == rule)


def test_every_rule_with_a_limit_has_a_broken_card():
    assert {*BROKEN, "simulates"} == {name for name, rule in RULES.items() if rule.limit is not None}


@pytest.mark.parametrize("rule", BROKEN)
def test_a_broken_card_trips_its_rule_and_says_where(rule, pool, tmp_path):
    check = verdict_on(rule, pool, tmp_path).check
    assert check.passed is False
    assert re.search(r"W/L [\d.]+/[\d.]+ µm, -?\d+ °C", check.detail)


def test_a_sound_library_passes_every_rule(pool, tmp_path):
    def corner(shift):
        return binned().replace("vth0=0.55", f"vth0={0.55 + shift}")

    text = sections(tt=corner(0), ff=corner(-0.05), ss=corner(0.05), fs=corner(0.03), sf=corner(-0.03))
    verdicts = {v.worst.rule: v.check for v in examine(pool, found_in(tmp_path, text))}
    assert verdicts.keys() == RULES.keys()
    gummel = verdicts.pop("gummel")
    assert gummel.passed is None
    assert gummel.value > 0.1
    assert [str(check) for check in verdicts.values() if not check.passed] == []


def test_a_kink_is_located_and_a_step_is_measured(pool, tmp_path):
    assert float(
        re.search(r"Vg ([\d.]+)", verdict_on("gm_kink", pool, tmp_path).worst.where)[1]
    ) == pytest.approx(2, abs=0.005)
    assert verdict_on("bin_vth", pool, tmp_path).check.value == pytest.approx(10, abs=0.5)


def test_a_sharp_bend_is_no_kink(pool, tmp_path):
    """At 77 K the whole turn-on lies within one step of the coarse sweep."""
    cold = found_in(tmp_path, card(tnom=-196, delta=0.005))
    grid = Grid(3.63, (0.35e-6, 10e-6), (5e-6, 5e-6), (77.0, 77.0))
    verdicts = judge("QA", curve_findings(pool, cold.dut, grid), {})
    assert [str(v.check) for v in verdicts if v.check.evaluated and not v.check.passed] == []


def test_gate_induced_leakage_and_gate_current_are_not_faults(pool, tmp_path):
    text = ".model pch pmos level=54 version=4.8.1 toxe=2n vth0=-0.71 k1=0.4 k3=0 rdsw=200\n"
    text += "+ agidl=1e-9 bgidl=8e8 egidl=0.1 igcmod=1 pigcd=1\n"
    leaky = found_in(tmp_path, text, Polarity.P)
    grid = Grid(1.32, (1e-6, 1e-6), (5e-6, 5e-6), (300.0, 300.0))
    findings = [*curve_findings(pool, leaky.dut, grid), *symmetry_findings(pool, leaky.dut, grid)]
    assert any(
        f.evidence.y[0] > 1.5 * abs(f.evidence.y.min()) > 1e-10 for f in findings if f.rule == "monotonic_vg"
    )
    assert [str(v.check) for v in judge("QA", findings, {}) if v.check.passed is False] == []


def test_a_size_that_ngspice_refuses_is_a_failed_check(pool, tmp_path):
    verdicts = examine(pool, found_in(tmp_path, card(pclm=1, lpclm=-0.4)))
    assert verdicts[0].check.passed is False
    assert "W/L 0.6/0.35" in verdicts[0].check.detail
    assert "Pclm" in verdicts[0].check.detail


def test_the_grid_is_wider_than_the_data():
    grid = Grid.around(Process(4e-9, 1.8, 0.18e-6, 10e-6, 0.3e-6, 10e-6), [233.15, 398.15])
    assert grid.vmax == pytest.approx(1.98)
    assert grid.lengths[0] == 0.18e-6
    assert min(grid.lengths[1], grid.widths[1]) > 10e-6
    assert grid.temps[0] < 233.15 < 398.15 < grid.temps[1]


@pytest.mark.parametrize("temps", [[233.15, 398.15], [77.0]])
def test_a_fitted_library_is_examined_around_the_range_in_its_header(temps, tmp_path):
    process = Process(4e-9, 1.8, 0.18e-6, 10e-6, 0.3e-6, 25e-6)
    fitted = Card.default(get_family("bsim3"), Polarity.N, process, temps[0])
    text = library_text({"tt": [device_text(fitted)]}, list(describe_card(fitted, "tt", temps)))
    library = Library.read(saved(tmp_path, text))
    grid = qa_range(library, library.transistor(Polarity.N), DeviceType(Polarity.N), Dataset(), Scope()).grid
    assert np.hstack(astuple(grid)) == pytest.approx(np.hstack(astuple(Grid.around(process, temps))))
