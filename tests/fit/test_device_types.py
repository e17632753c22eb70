"""Two NMOS types and a PMOS in one run, through fit, verify, corners and batch."""

import json
import re
import shutil

import numpy as np
import pytest
from silicon import BSIM3, measure

from modelgen import api
from modelgen.flows.demo import demo_wafer

CORE = BSIM3.format(tnom=27, more="")
THICK = CORE.replace("tox=4n", "tox=7n").replace("vth0=0.42", "vth0=0.63")
PROJECT = """format = 1
[[data]]
files = "core/data"
device = "nfet_core"
[[data]]
files = "thick/data"
device = "nfet_hv"
[[data]]
files = "pmos"
[device.nfet_hv]
tox = "7n"
vdd = 1.7
[fit]
tox = "4n"
fix = { nfet_hv.k2 = 0.01 }
"""


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    folder = tmp_path_factory.mktemp("types")
    for name, card in (("core", CORE), ("thick", THICK)):
        measure(folder / name, card, [(1e-5, 1e-6)])
    (folder / "pmos").mkdir()
    for file in demo_wafer().glob("pmos_w10u_l1u_27C_*"):
        shutil.copy(file, folder / "pmos")
    (folder / "project.toml").write_text(PROJECT)
    return folder


@pytest.fixture(scope="module")
def fitted(lab, quick, tmp_path_factory):
    return api.fit(lab / "project.toml", tmp_path_factory.mktemp("fit"), recipe=quick, jobs=1)


def test_each_type_gets_the_card_that_it_would_get_alone(fitted, lab, quick):
    assert re.findall(r"(?m)^\.subckt (\w+)", fitted.text) == ["nfet_core", "nfet_hv", "pfet"]
    alone = api.fit(
        lab / "thick/data", recipe=quick, jobs=1, tox=7e-9, vdd=1.7, constraints=api.Constraints({"k2": 0.01})
    )
    core, thick, _ = (own.card for own in fitted.cards)
    assert (alone.cards[0].card.subcircuit, alone.cards[0].card.values) == ("nfet", thick.values)
    assert [(card.process.tox, card.process.vdd) for card in (core, thick)] == [(4e-9, 1.8), (7e-9, 1.7)]
    assert (core.values["k2"], thick.values["k2"]) == (0, 0.01)
    assert "NMOS hv, 27 °C" in fitted.report.read_text()


def test_verify_compares_each_type_with_its_own_device(fitted, lab):
    verdict = api.verify(fitted.library, lab / "project.toml", jobs=1)
    assert verdict.devices == {"nfet_core": "nfet_core", "nfet_hv": "nfet_hv", "pmos": "pfet"}
    on = {check.group: check.value for check in verdict.checks if check.rule == "iv.on"}
    assert on == pytest.approx({f"I-V {name}": errors["on"] for name, errors in fitted.errors.items()})
    assert {check.group for check in verdict.checks} >= {"QA nfet_core", "QA nfet_hv", "QA pfet"}


def test_one_labelled_type_finds_its_device_and_an_unlabelled_one_must_be_told(fitted, lab, cli, tmp_path):
    shutil.copytree(lab / "thick/data", tmp_path / "hv")
    assert api.verify(fitted, tmp_path / "hv", qa=False, jobs=1).passed
    options = fitted.library, lab / "thick/data", "--no-qa", "--jobs", 1, "--out", tmp_path / "out"
    run = cli("verify", *options)
    assert (run.status, "choose with --nmos from nfet_core, nfet_hv" in run.err) == (2, True)
    assert [cli("verify", *options, "--nmos", name).status for name in ("nfet_hv", "nfet_core")] == [0, 1]


def test_the_types_of_a_foreign_library_are_named_one_by_one(lab, cli, tmp_path):
    (tmp_path / "kit.lib").write_text(CORE.replace("truth", "n18") + THICK.replace("truth", "n33"))
    options = (
        tmp_path / "kit.lib",
        lab / "project.toml",
        "--exclude",
        "pmos",
        "--no-qa",
        "-j",
        1,
        "-o",
        tmp_path,
    )
    assert "--nmos nfet_core=NAME" in cli("verify", *options).err
    assert cli("verify", *options, "--nmos", "nfet_core=n18", "--nmos", "nfet_hv=n33").status == 0
    assert cli("verify", *options, "--nmos", "nfet_core=n33,nfet_hv=n18").status == 1


def test_specs_and_rings_name_their_types(fitted, tmp_path):
    (tmp_path / "specs.csv").write_text(
        "quantity,type,w_um,l_um,min,max\nvth,nfet_core,10,1,0.3,0.5\nvth,nfet_hv,10,1,0.5,0.7"
    )
    (tmp_path / "rings.csv").write_text(
        "stages,wn_um,wp_um,l_um,vdd,nfet\n5,10,10,1,1.7,nfet_core\n5,10,10,1,1.7,nfet_hv"
    )
    verdict = api.verify(
        fitted, targets=tmp_path / "specs.csv", rings=tmp_path / "rings.csv", qa=False, jobs=1
    )
    core, thick = (row["simulated"]["delay"] for row in verdict.to_json()["rings"]["rows"])
    assert verdict.passed and not np.isclose(core, thick, rtol=0.05, atol=0)


def test_each_type_has_its_own_corners(fitted, cli, tmp_path):
    run = cli("corners", fitted.out, "--vth", "30m,nfet_hv=60m", "--out", tmp_path)
    assert run.status == 0, run.out + run.err
    devices = json.loads((tmp_path / "corners.json").read_text())["devices"]
    shifts = {d["subcircuit"]: d["corners"]["ss"]["vth"] - d["corners"]["tt"]["vth"] for d in devices}
    assert shifts == pytest.approx({"nfet_core": 0.03, "nfet_hv": 0.06, "pfet": 0.03}, rel=0.01)
    assert [d["reference"]["vdd"] for d in devices] == [1.8, 1.7, 1.8]


def test_a_batch_fits_each_type_of_each_die(fitted, lab, tmp_path):
    for die in ("a", "b"):
        shutil.copytree(lab, tmp_path / "wafer" / die)
    result = api.batch(tmp_path / "wafer", tmp_path / "out", typical=fitted.out, jobs=1)
    assert [row[0] for row in result.spread_rows(parameters=False)][::2] == ["nfet_core", "nfet_hv", "pfet"]
    assert result.dies[0].of("nfet_hv").merit.vth > result.dies[0].of("nfet_core").merit.vth + 0.1


@pytest.mark.parametrize("option", [("--tox", "nfet_io=7n"), ("--fix", "nfet_io.k2=0")])
def test_an_option_for_a_type_that_is_not_there_is_refused(lab, cli, tmp_path, option):
    run = cli("fit", lab / "project.toml", *option, "--out", tmp_path, "--jobs", 1)
    assert (run.status, "there is no device type 'nfet_io'" in run.err) == (2, True)
