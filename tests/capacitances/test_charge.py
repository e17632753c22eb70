"""C-V and diode curves are made by ngspice from cards written out here, so the answers are known."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from charge_bench import FAMILIES, JUNCTION, TRUE_DUT, N, P, cv_curve, default_card, device, gate_bias, stages

from modelgen.constants import EPS_OX, ROOM
from modelgen.data.dataset import Dataset
from modelgen.data.devices import DeviceType, Geometry, Polarity
from modelgen.data.parasitics import DiodeCurve
from modelgen.extract.gate import oxide_thickness
from modelgen.extract.junction import diode_points
from modelgen.fit.seeds import starting_card
from modelgen.fit.seeds.charge import measured_tox, seed
from modelgen.fit.stages import Fitter
from modelgen.flows.assessment import capacitance_part
from modelgen.flows.load import load
from modelgen.library.dut import Dut, Symbol
from modelgen.library.writer import card_dut
from modelgen.models.family_files import get_family
from modelgen.models.recipe import Stage
from modelgen.report.page import write_page
from modelgen.report.parts import part_sections
from modelgen.spice.cv import CvSweep, simulate_cv
from modelgen.spice.dc import Sweeps, simulate_dc
from modelgen.targets.parasitics import compare_parasitics


@pytest.fixture(scope="module")
def wafer(pool):
    sweep = gate_bias(np.linspace(-1.8, 1.8, 37))
    sizes = [Geometry(100e-6, l, 10) for l in (0.18e-6, 5e-6)]
    curves = [cv_curve(pool, size, "g", low, sweep) for size in sizes for low in ("ds", "dsb")]
    diodes = []
    for area, perimeter in ((4e-8, 8e-4), (1e-8, 5e-2)):
        size = Geometry(1e-6, 1e-6, ad=area, pd=perimeter, as_=1e-12, ps=4e-6)
        for temp in (ROOM, 398.15):
            reverse, forward = (
                np.outer(v, [0, 0, 1]) for v in (np.linspace(-3, 0.2, 17), np.arange(0, 0.4, 0.02))
            )
            curves.append(cv_curve(pool, size, "b", "d", reverse, temp))
            current = -simulate_dc(pool, TRUE_DUT, [Sweeps(size, temp, [forward])])[0][0]
            diodes.append(DiodeCurve(N, area, perimeter, temp, forward[:, 2], current, Path("diode")))
    devices = [device(Geometry(10e-6, l, ad=5e-12)) for l in (0.18e-6, 10e-6)]
    return Dataset((*devices, device(Geometry(0.3e-6, 1e-6, ad=4e-13))), tuple(curves), tuple(diodes))


@pytest.mark.parametrize("polarity", [N, P])
@pytest.mark.parametrize(
    ("high", "low", "picofarads"),
    [("g", "ds", 3), ("ds", "g", 3), ("g", "dsb", 7), ("b", "d", 8), ("d", "s", 16)],
)
def test_the_meter_reads_only_what_lies_between_its_sides(pool, polarity, high, low, picofarads):
    text = (
        ".subckt box d g s b w=1 l=1\nc1 g d 1p\nc2 g s 2p\nc3 g b 4p\nc4 d b 8p\nc5 d s 16p\nr1 d s 1\n.ends"
    )
    sweep = CvSweep(Geometry(1e-6, 1e-6), ROOM, high, low, np.array([[0, 0, 0], [1, 0.5, -1.0]]))
    found = simulate_cv(pool, Dut(Symbol("box", polarity), lambda _: text), [sweep])[0]
    assert found == pytest.approx([picofarads * 1e-12] * 2, rel=1e-6, abs=0)


def test_oxide_thickness_from_inversion_or_from_accumulation_alone(pool, wafer):
    assert measured_tox(wafer) == pytest.approx(4e-9, rel=0.015, abs=0)
    capacitor = cv_curve(pool, Geometry(1e-4, 1e-4), "g", "b", gate_bias(np.linspace(-2.5, 0, 51)))
    assert oxide_thickness([capacitor]) == pytest.approx(4e-9, rel=0.1, abs=0)


def test_curves_that_never_leave_depletion_give_no_oxide_thickness(pool, wafer):
    off = cv_curve(pool, Geometry(1e-5, 1e-5), "g", "ds", gate_bias(np.linspace(-1, 0.4, 15)))
    assert oxide_thickness([off, *wafer.capacitances[4:]]) is None


@pytest.mark.parametrize("family", FAMILIES)
def test_direct_extraction_recovers_the_junction(wafer, family):
    card = seed(default_card(family), wafer)
    suffix = "s" if family == "bsim4" else ""
    assert {name: card.values[name + suffix] for name in JUNCTION} == pytest.approx(JUNCTION, rel=0.06, abs=0)
    assert card.values["ldiff"] == pytest.approx(0.5e-6, rel=1e-9, abs=0)


def test_one_junction_structure_is_matched_though_it_cannot_be_split(pool, wafer):
    data = replace(wafer, capacitances=wafer.capacitances[6:7], diodes=wafer.diodes[2:3])
    figures = compare_parasitics(pool, card_dut(seed(default_card("bsim3"), data)), data).figures
    assert figures["junction"] < 0.5
    assert figures["forward"] < 0.02


@pytest.mark.parametrize("family", FAMILIES)
def test_the_stages_fit_the_curves_and_the_report_says_so(pool, wafer, family, tmp_path):
    card = seed(default_card(family), wafer)
    fit = Fitter(pool).run(stages(family, "diode", "cj", "cv"), wafer, card)
    part = capacitance_part(pool, {DeviceType(N): card_dut(fit.card)}, wafer, fitted=[DeviceType(N)])
    errors = part.figures["nmos"]["errors"]
    assert errors["gate"] < 2
    assert errors["junction"] < 0.3
    assert errors["forward"] < 0.01
    assert [check.passed for check in part.checks] == [True, True, None]
    assert "default" not in " ".join(part.summary)
    assert "NMOS junction current" in write_page(tmp_path / "r.html", "", part_sections(part)).read_text()


def test_a_second_width_gives_the_capacitance_of_the_finger_ends(pool, wafer):
    recipe, card = stages("bsim3", "cv", "cv_widths"), seed(default_card("bsim3"), wafer)
    assert not Fitter(pool).run(recipe[:1], wafer, card).stages[0].free
    narrow = [
        cv_curve(pool, Geometry(3e-6, 5e-6, 10), "g", low, gate_bias(np.linspace(-1.8, 1.8, 19)))
        for low in ("ds", "dsb")
    ]
    fit = Fitter(pool).run(recipe, replace(wafer, capacitances=(*wafer.capacitances, *narrow)), card)
    assert fit.card.values["cgbo"] == pytest.approx(3e-10, rel=0.15, abs=0)


def test_depletion_capacitance_gives_the_body_factor(pool, wafer):
    card = seed(default_card("bsim3"), wafer).updated({"k1": 0.7})
    biased = replace(wafer.devices[0].curves[0], vb=np.full(5, -1.0))
    data = replace(wafer, devices=(*wafer.devices, replace(wafer.devices[0], curves=(biased,))))
    fit = Fitter(pool).run([Stage(name="", free=["k1"], targets=["depletion"])], data, card)
    assert fit.card.values["k1"] == pytest.approx(0.4, abs=0.03)
    # A card of short devices alone is not bent to a long gate.
    short = replace(card, process=replace(card.process, lmax=card.process.lmin))
    fit = Fitter(pool).run([Stage(name="", free=["k1"], targets=["depletion"])], data, short)
    assert fit.card.values["k1"] == 0.7


@pytest.mark.parametrize("family", FAMILIES)
def test_nothing_fitted_after_the_dc_stages_changes_a_current(pool, family):
    card = default_card(family).updated({"agidl": 1e-9} if family == "bsim4" else {})
    names = {name for stage in stages(family, "cv", "cv_widths") for name in stage.free}
    names |= {*card.family.roles.gate_edge, *card.family.roles.junction, card.family.roles.charge_onset}
    steps = {"dwc": 1e-8, "llc": 1e-15}
    moved = card.updated({n: 1.2 * card.values.get(n, 0) + steps.get(n, 1e-11) for n in names})
    sweeps = [Sweeps(Geometry(0.3e-6, 0.18e-6), 398.15, [gate_bias(np.linspace(-1, 1.8, 9), 1.8)])]
    before, after = (simulate_dc(pool, card_dut(c), sweeps)[0][0] for c in (card, moved))
    assert after == pytest.approx(before, rel=1e-9, abs=0)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("polarity", [N, P])
def test_a_default_card_has_the_charges_of_a_transistor(pool, family, polarity):
    def read(high, low, vg, vd, temp=ROOM):
        sweep = CvSweep(Geometry(1e-6, 0.18e-6), temp, high, low, gate_bias(np.array([vg]), vd))
        return simulate_cv(pool, card_dut(default_card(family, polarity)), [sweep])[0][0]

    plate = EPS_OX / 4e-9 * 0.18e-12
    assert plate < read("g", "dsb", 1.8, 0) < 1.2 * plate
    assert 0.2e-15 < read("d", "g", 0, 0) < 0.4e-15
    assert read("d", "g", 0, 0) == pytest.approx(read("s", "g", 0, 0), rel=0.02, abs=0)
    assert read("d", "g", 1.8, 1.8) < 0.5 * read("d", "g", 1.8, 0)
    assert 0.5e-15 < read("b", "d", 0, 0) < read("b", "d", 0, 0, 398.15) < 1.5e-15


@pytest.mark.parametrize("family", FAMILIES)
def test_the_subcircuit_works_out_its_junctions(pool, family):
    dut = card_dut(default_card(family).updated({"ldiff": 0.5e-6}))
    # Four fingers of 2 µm: two drains between three sources.
    drawn = Geometry(8e-6, 1e-6, 4, ad=2e-12, as_=3e-12, pd=10e-6, ps=15e-6)
    for pin in "ds":
        sizes = (drawn, Geometry(8e-6, 1e-6, 4), Geometry(8e-6, 1e-6, 4, m=3))
        given, worked_out, tripled = simulate_cv(
            pool, dut, [CvSweep(g, ROOM, "b", pin, np.zeros((1, 3))) for g in sizes]
        )
        assert [worked_out[0], tripled[0] / 3] == pytest.approx([given[0]] * 2, rel=1e-6, abs=0)


def test_what_was_not_measured_is_called_a_default(pool, wafer):
    duts = {DeviceType(polarity): card_dut(default_card("bsim3", polarity)) for polarity in Polarity}
    assert (
        capacitance_part(pool, duts, Dataset(), fitted=duts)
        .summary[0]
        .startswith("Capacitances are defaults")
    )
    assert not part_sections(capacitance_part(pool, duts, Dataset()))
    partial = capacitance_part(pool, duts, replace(wafer, capacitances=wafer.capacitances[4:5]), fitted=duts)
    assert "NMOS: not measured, so these are defaults: gate capacitances." in partial.summary
    assert len(partial.figures["pmos"]["defaults"]) == 3


def test_a_wrong_library_fails_and_a_curve_that_cannot_be_simulated_is_named(pool, wafer):
    too_short = replace(wafer.capacitances[0], geometry=Geometry(1e-5, 1e-8), file=Path("short.mdm"))
    data = replace(wafer, capacitances=(too_short, *wafer.capacitances[3:5]), diodes=())
    gate, junction = capacitance_part(pool, {DeviceType(N): card_dut(default_card("bsim3"))}, data).checks
    assert (gate.passed, junction.passed) == (False, False)
    assert "short.mdm" in gate.detail
    assert junction.value > 10


def test_series_resistance_and_probe_leakage_are_left_out():
    current = np.geomspace(1e-17, 3e-2, 120)
    voltage = 0.026 * np.log1p(current / 1e-17) + 20 * current
    kept = current[diode_points(DiodeCurve(N, 1e-8, 1e-3, ROOM, voltage, current + 1e-12, Path("d")))]
    assert 3e-12 < kept.min() < 1e-11
    assert 5e-5 < kept.max() < 5e-4


@pytest.mark.parametrize("polarity", [N, P])
def test_measured_junctions_and_oxide(pool, measured, polarity):
    files = sorted((measured / "ihp-sg13g2" / polarity.value).glob("*.mdm"))
    data = load([f for f in files if "~dc_" not in f.name] + [f for f in files if "~dc_idvg" in f.name][:1])
    assert 2.3e-9 < measured_tox(data) < 2.8e-9
    card = starting_card(get_family("bsim3"), data, measured_tox(data))
    junctions = replace(data, capacitances=tuple(c for c in data.capacitances if "g" not in c.high))
    figures = compare_parasitics(pool, card_dut(card), junctions).figures
    assert figures["junction"] < 3
    assert figures["forward"] < 0.25
