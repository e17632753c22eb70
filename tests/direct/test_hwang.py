import json
from dataclasses import replace

import numpy as np
import pytest
from direct.textbook import TOX, cold_wafer, hwang_wafer, measure

from modelgen.data.devices import Curve, Polarity
from modelgen.extract.gate_dependent import gate_dependent
from modelgen.extract.hwang import hwang
from modelgen.extract.silicon import doping, junction_potential_ratio, surface_potential
from modelgen.models.published import hwang_cards
from modelgen.resources import resource_dir


@pytest.fixture(scope="module")
def wafer(pool):
    return hwang_wafer(pool)


@pytest.fixture(scope="module")
def cold(pool):
    return cold_wafer(pool)


def assert_within_two_percent(result, truth):
    assert {name: result[name].value for name in truth} == pytest.approx(truth, rel=0.02, abs=0)


def assert_within_uncertainty(result, truth):
    """Three standard uncertainties, since a dozen values are tried at once."""
    assert not [
        name for name, true in truth.items() if abs(result[name].value - true) > 3 * result[name].sigma
    ]


@pytest.mark.parametrize("polarity", Polarity)
def test_recipe_recovers_level_3_devices(pool, polarity):
    devices, truth = hwang_wafer(pool, polarity)
    result = hwang(measure(devices), TOX)
    assert_within_two_percent(result, truth)
    assert result.warnings == ()


def test_recipe_is_within_its_uncertainty_with_noise(wafer):
    devices, truth = wafer
    results = [hwang(measure(devices, 0.002, seed), TOX) for seed in range(4)]
    inside = [abs(r[name].value - true) <= 2 * r[name].sigma for r in results for name, true in truth.items()]
    assert np.mean(inside) >= 0.9
    result = results[0]
    assert all(result[name].sigma < 0.03 * truth[name] for name in ("rsd_w", "delta_l", "gamma", "u0"))


def test_parallel_copies_do_not_change_the_result(wafer):
    def tripled(device):
        curves = tuple(replace(curve, id=3 * curve.id) for curve in device.curves)
        return replace(device, geometry=replace(device.geometry, m=3), curves=curves)

    devices, truth = wafer
    assert_within_two_percent(hwang(measure([*map(tripled, devices[:2]), *devices[2:]]), TOX), truth)


def test_one_device_gives_what_it_can_and_names_what_is_missing(wafer):
    result = hwang(measure(wafer[0][5:6]), TOX)
    assert result["gamma"].value == pytest.approx(wafer[1]["gamma"], rel=0.02)
    assert "delta_l" not in result.values
    assert any("two or more lengths" in warning for warning in result.warnings)


def test_noise_over_the_constant_current_falls_back_on_peak_gm(wafer):
    def hidden(device):
        return replace(
            device, curves=tuple(replace(c, buried=c.id < 0.3 * device.on_current) for c in device.curves)
        )

    result = hwang([hidden(device) for device in measure(wafer[0])], TOX)
    assert "max-gm one is used" in result.warnings[0]
    assert result["delta_l"].value == pytest.approx(wafer[1]["delta_l"], rel=0.02)


def test_output_curves_are_read_across(wafer):
    device = wafer[0][0]
    columns = [np.array([getattr(c, name) for c in device.curves]).T for name in ("vg", "vd", "vb", "id")]
    outputs = tuple(Curve("vd", *rows, device.files[0]) for rows in zip(*columns, strict=True))
    across = hwang([replace(device, curves=outputs)], TOX)
    assert across["vth_gm"].value == pytest.approx(hwang([device], TOX)["vth_gm"].value)


def test_negative_delta_l_at_77_k_points_to_the_next_method(cold):
    result = hwang(measure(cold[0]), TOX)
    assert result["delta_l"].value < 0
    assert "vsh" not in result.values
    assert "extract gate-dependent" in result.warnings[0]


def test_gate_dependent_method_recovers_that_case(cold):
    devices, truth = cold
    result = gate_dependent(measure(devices), TOX)
    assert_within_two_percent(result, truth)
    assert "fits as well" in result.warnings[0]
    assert_within_uncertainty(gate_dependent(measure(devices, 0.002), TOX), truth)


def test_both_depend_on_the_gate_and_the_loci_follow_4_10_and_4_11(pool):
    devices, truth = cold_wafer(pool, dl1=2e-8)
    result = gate_dependent(measure(devices), TOX, delta_l=truth["dl0"])
    assert_within_two_percent(result, truth)
    resistance, length = result.forms.loci(result.loci.x)
    assert result.loci.resistance == pytest.approx(resistance, rel=0.02)
    assert result.loci.length == pytest.approx(length, abs=5e-9)


def test_doping_agrees_with_table_3_2():
    for card in (card for pair in hwang_cards().values() for card in pair):
        assert doping(card.values["gamma"], card.values["tox"]) == pytest.approx(
            card.values["nsub"], rel=0.01
        )
    assert surface_potential(1.1e22, 300) == pytest.approx(0.70, abs=0.005)
    assert 1.1 < surface_potential(1.1e22, 4.2) < 1.2


def test_junction_capacitance_falls_by_under_15_percent_as_in_the_thesis():
    for card in hwang_cards()[300]:
        assert 0.85 < junction_potential_ratio(card.values["cj"], 300, 77) ** -0.5 < 0.95


def test_command_writes_a_finding_for_each_polarity_and_temperature(cli, tmp_path):
    run = cli("extract", "hwang", resource_dir("reference") / "wafer", "--tox", "4n", "--out", tmp_path)
    findings = json.loads((tmp_path / "result.json").read_text())["findings"]
    assert run.status == 0
    assert [f["title"] for f in findings] == [f"{p}MOS at {t} °C" for p in "NP" for t in (-40, 27, 125)]
    swings = [f["values"]["swing"]["value"] / f["temp"] for f in findings[:3]]
    assert swings == pytest.approx([swings[0]] * 3, rel=0.1)
    assert "Where the lines meet" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["hwang", "--tox", "4"], "is not a gate oxide"),
        (["hwang", "--current", "0"], "--current"),
        (["gate-dependent", "--delta-l", "0.2"], "--delta-l"),
        (["gate-dependent"], "two or more lengths"),
        (["lim"], "give ras and rad"),
    ],
)
def test_command_refuses(cli, tmp_path, arguments, cause):
    file = resource_dir("reference") / "wafer" / "nmos_w10u_l0p18u_27C_idvg.mdm"
    run = cli("extract", *arguments, file, "--out", tmp_path)
    assert run.status == 2
    assert cause in run.err


@pytest.mark.parametrize("method", ["hwang", "gate-dependent"])
def test_the_ihp_halo_is_reported(cli, measured, tmp_path, method):
    files = (measured / "ihp-sg13g2" / "nmos").glob("*W10u0*~dc_idvg~300K.mdm")
    run = cli("extract", method, *files, "--tox", "2.6n", "--out", tmp_path)
    assert run.status == 0
    assert "halo implant" in run.err
    assert method != "hwang" or "not at one point" in run.err
