"""RF fits of a transistor that is written out here, and shares neither values nor topology with the start."""

import json

import numpy as np
import pytest
from rf_bench import Station, grid

from modelgen.data.devices import Geometry, Polarity

SIZE = Geometry(64e-6, 0.18e-6, 16)
TRUE = """\
.subckt real d g s b w=1u l=1u nf=1
rg g gi 9
rd d di 1.6
rs s si 1.1
rb b bi 95
cgd g d 5f
m1 di gi si bi core w={w/nf} l={l} m={nf} ad=1.1p as=1.1p pd=4.6u ps=4.6u
.ends
.model core pmos level=14 version=4.8.1 toxe=3.7n toxp=3.7n toxm=3.7n xj=120n ndep=4e17 lint=12n
+ vth0=-0.53 k1=0.58 k2=0.02 dvt0=0 lpe0=0 eta0=0.05 dsub=0.5 nfactor=1.3 voff=-0.1
+ u0=0.0125 ua=2e-10 ub=1e-18 vsat=7e4 a0=1.4 ags=0.35 rdsw=520 pclm=1.6 pdiblc2=0.004 delta=0.025
+ kt1=-0.31 ute=-1.15 ua1=0 ub1=0 at=2e4
+ cgdo=2.6e-10 cgso=2.6e-10 cgdl=8e-11 cgsl=8e-11 cf=6e-11 cjs=1.2e-3 cjsws=1e-10 cjswgs=1e-10 xpart=0
"""


@pytest.fixture(scope="module")
def folder(pool, tmp_path_factory):
    """Behind pads, at two temperatures."""
    station = Station(pool, tmp_path_factory.mktemp("rf"), np.linspace(0.5e9, 20e9, 14))
    station.dummies()
    bias = np.vstack([grid([0], [0, 1.8]), grid([0.9, 1.8], [0.8, 1.3, 1.8])])
    for celsius in (27, 125):
        station.transistor(TRUE, "real", SIZE, bias, celsius, Polarity.P)
    return station.folder


def rf_figures(out):
    return json.loads((out / "result.json").read_text())["rf"]["pfet_rf"]


@pytest.mark.parametrize(("model", "more"), [("bsim3", []), ("bsim4", ["--exclude", "_125"])])
def test_one_command_fits_the_subcircuit_and_verify_agrees(cli, folder, tmp_path, model, more):
    run = cli("fit", folder, "--out", tmp_path / "fit", "--jobs", 1, "--model", model, *more)
    assert run.status == 0, run.err
    library = (tmp_path / "fit/model.lib").read_text()
    assert ".subckt pfet " in library and ".subckt pfet_rf " in library
    fitted = rf_figures(tmp_path / "fit")
    assert max(fitted["s_rms"].values()) < 0.01
    assert fitted["ft_error"] < 3
    stages = json.loads((tmp_path / "fit/result.json").read_text())["cards"][1]["stages"]
    assert stages[0]["cost_before"] > 10 * stages[1]["cost"]
    if not more:
        assert set(fitted["vsat_laws"]["ft_error"]) == {"linear", "exponential"}
        assert "fT at Vg" in (tmp_path / "fit/report.html").read_text()

    run = cli("verify", tmp_path / "fit", folder, "--out", tmp_path / "check", "--no-qa", "--jobs", 1, *more)
    assert run.status == 0, run.out + run.err
    assert rf_figures(tmp_path / "check")["s_rms"] == pytest.approx(fitted["s_rms"], abs=1e-5)


def test_a_recipe_replaces_the_rf_stages(cli, folder, tmp_path):
    (tmp_path / "r.toml").write_text(
        '[[stage]]\nname = "mine"\ncard = "rf"\ntargets = ["sparams"]\nfree = ["rgcon"]\n'
        "points = 4\niterations = 2\n"
    )
    run = cli("fit", folder, "--out", tmp_path, "--jobs", 1, "--recipe", tmp_path / "r.toml")
    assert run.status == 0, run.err
    stages = json.loads((tmp_path / "result.json").read_text())["cards"][1]["stages"]
    assert [(stage["name"], stage["free"]) for stage in stages] == [("mine", ["rgcon"])]


def test_verify_fails_a_library_with_too_much_overlap(cli, folder, tmp_path):
    (tmp_path / "true.lib").write_text(TRUE)
    (tmp_path / "wrong.lib").write_text(TRUE.replace("cgdo=2.6e-10", "cgdo=6e-10"))
    options = folder, "--no-qa", "--jobs", 1, "--out"
    assert cli("verify", tmp_path / "true.lib", *options, tmp_path / "true").status == 0
    run = cli("verify", tmp_path / "wrong.lib", *options, tmp_path / "wrong")
    assert (run.status, "fT" in run.out) == (1, True)
