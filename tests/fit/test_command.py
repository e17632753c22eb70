import hashlib
import json
import shutil
import tomllib
from pathlib import Path

import pytest

from modelgen import api
from modelgen.fit.recipe import load_recipe
from modelgen.models.family_files import get_family
from modelgen.results.fit import read_result


def test_outputs_and_constraints(cli, two_lengths, quick, tmp_path):
    options = [
        "--fix",
        "nmos.rdsw=300",
        "--fix",
        "pmos.k1=2",
        "--bound",
        "u0=0.01:0.025",
        "--seed",
        "k2=0.02",
    ]
    run = cli("fit", two_lengths, "--out", tmp_path, "--recipe", quick, "--tox", "4n", "-j1", *options)
    assert run.status == 0
    assert "fitting NMOS second" in run.err
    assert "Capacitances are defaults" in (tmp_path / "model.lib").read_text()
    assert {path.name for path in tmp_path.iterdir()} >= {"model.lib", "report.html", "result.json"}

    result = json.loads((tmp_path / "result.json").read_text())
    parameters = result["cards"][0]["parameters"]
    assert parameters["rdsw"] == {"value": 300, "status": "fixed", "stderr": None}
    assert parameters["k2"] == {"value": 0.02, "status": "not fitted", "stderr": None}
    assert parameters["k1"]["value"] == pytest.approx(0.5, abs=0.1)
    assert parameters["u0"]["status"] == "at bound"  # The truth is 0.034.
    card = read_result(tmp_path).sections["tt"][0]
    assert all(0.01 <= card.at_size("u0", l, 1e-5) <= 0.025 for l in (1.8e-7, 1e-6, 1e-4))
    assert "wvth0" not in parameters  # There is one width.
    assert (result["schema_version"], result["excluded"]) == (1, [])
    assert result["versions"]["ngspice"][0].isdigit()
    for entry in result["inputs"]:
        assert entry["sha256"] == hashlib.sha256(Path(entry["file"]).read_bytes()).hexdigest()


def test_options_win_over_the_project_file(two_lengths, quick, tmp_path):
    project = tmp_path / "project.toml"
    project.write_text(
        f'format = 1\n[[data]]\nfiles = "{two_lengths}"\n'
        f'[fit]\ntox = "5n"\nrecipe = "{quick}"\nfix = {{ rdsw = 100, pclm = 2 }}\n'
    )
    result = api.fit([project], tmp_path / "out", jobs=1, constraints=api.Constraints({"rdsw": 150}))
    values = result.cards[0].card.values
    assert (values["tox"], values["rdsw"], values["pclm"]) == (pytest.approx(5e-9), 150, 2)


@pytest.mark.parametrize("model", ["bsim3", "bsim4", "level6"])
def test_the_printed_recipe_reads_back(cli, tmp_path, model):
    run = cli("recipe", "--model", model)
    (tmp_path / "mine.toml").write_text(run.out)
    assert tomllib.loads(run.out)["format"] == 1
    assert load_recipe(get_family(model), tmp_path / "mine.toml") == load_recipe(get_family(model))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--fix", "vht0=0.4"], "--fix: unknown parameter 'vht0'; did you mean 'vth0'?"),
        (["--fix", "vth0"], "NAME=VALUE"),
        (["--seed", "vth0=high"], "'high' is not a number"),
        (["--bound", "k1=2:1"], "lower bound"),
        (["--tox", "4.15"], "write the unit"),
        (["--model", "psp"], "choose from bsim3, bsim4"),
        (["--temp", "-300"], "not a possible temperature"),
        (["--jobs", "0"], "at least 1"),
    ],
)
def test_bad_options(cli, two_lengths, tmp_path, options, cause):
    run = cli("fit", two_lengths, "--out", tmp_path / "out", *options)
    assert (run.status, run.err.count("\n")) == (2, 1)
    assert cause in run.err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("stage", "cause"),
    [
        ('free = ["vth"]', "unknown parameter 'vth'"),
        ('sized = ["lint"]', "lint has no size terms"),
        ('devices = "tiny"', "stage.1.devices"),
        ('targets = ["noise"]', "unknown target 'noise'"),
        ("weights = { gmm = 1 }", "unknown weight 'gmm'"),
        ("free = [", "not valid TOML"),
    ],
)
def test_bad_recipes(cli, two_lengths, tmp_path, stage, cause):
    (tmp_path / "mine.toml").write_text(f'[[stage]]\nname = "a"\n{stage}\n')
    run = cli("fit", two_lengths, "--out", tmp_path / "out", "--recipe", tmp_path / "mine.toml")
    assert (run.status, run.err.count("\n")) == (2, 1)
    assert "mine.toml" in run.err
    assert cause in run.err


def test_a_value_that_ngspice_refuses_is_bad_input(cli, two_lengths, quick, tmp_path):
    run = cli("fit", two_lengths, "--out", tmp_path, "--recipe", quick, "--fix", "pclm=-1", "-j1")
    assert run.status == 2
    assert "Pclm" in run.err


def test_an_output_folder_that_is_a_file(cli, two_lengths, tmp_path):
    shutil.copy(two_lengths / "device0.csv", tmp_path / "out")
    run = cli("fit", two_lengths, "--out", tmp_path / "out")
    assert run.status == 2
    assert (tmp_path / "out").read_bytes() == (two_lengths / "device0.csv").read_bytes()
