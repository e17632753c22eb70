"""ngspice's own levels 1, 3 and 6, and users' families. Stock ngspice simulates every device to be found."""

import json
import shutil

import numpy as np
import pytest
from silicon import BSIM3, currents, measure

from modelgen import api
from modelgen.fit.recipe import load_recipe
from modelgen.models.family_files import family_names, get_family

SIZES = [(2e-5, 2e-6), (2e-5, 1e-5)]
KNOWN = {
    "level1": (
        1,
        {"vto": 0.62, "kp": 7.3e-5, "gamma": 0.55, "phi": 0.78, "lambda": 0.045, "ld": 1.2e-7, "rd": 45},
    ),
    "level3": (
        3,
        {
            "vto": 0.58,
            "u0": 520,
            "theta": 0.12,
            "gamma": 0.6,
            "phi": 0.75,
            "vmax": 1.2e5,
            "kappa": 0.35,
            "eta": 0.04,
            "nfs": 8e11,
            "ld": 1e-7,
            "rd": 30,
            "nsub": 4e16,
            "xj": 2.5e-7,
        },
    ),
    "mos6": (
        6,
        {
            "vto": 0.66,
            "kc": 4.1e-5,
            "nc": 1.35,
            "kv": 0.8,
            "nv": 0.7,
            "gamma": 0.5,
            "phi": 0.8,
            "lambda0": 0.06,
            "lambda1": 0.01,
            "sigma": 0.015,
            "ld": 1e-7,
        },
    ),
}
TRADING = {
    "level1": [],
    "level3": ["u0", "theta", "rd", "vmax", "kappa", "nsub", "xj", "ld", "gamma", "phi"],
    "mos6": [],
}
"""Parameters that others can stand in for. Their currents are tested instead."""


def card_text(level, values):
    assignments = " ".join(f"{name}={value}" for name, value in values.items())
    return f".model truth nmos level={level} tox=15n rs={values.get('rd', 0)} {assignments}"


@pytest.fixture(scope="module", params=KNOWN)
def known(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    data = measure(folder, card_text(*KNOWN[request.param]), SIZES)
    return request.param, folder, api.fit(data, model=request.param, tox=15e-9, jobs=1)


def test_known_parameters_are_recovered(known):
    model, _, result = known
    wanted = {name: value for name, value in KNOWN[model][1].items() if name not in TRADING[model]}
    assert {name: result.cards[0].card.values[name] for name in wanted} == pytest.approx(
        wanted, rel=0.02, abs=0
    )


def test_the_currents_of_a_size_that_was_not_measured_are_recovered(known):
    model, folder, result = known
    vg, vd, vb, true = currents(folder, card_text(*KNOWN[model]), 2e-5, 4e-6, 27).T
    on = true > 5e-6
    assert result.current(vg, vd, vb, w=2e-5, l=4e-6)[on] == pytest.approx(true[on], rel=5e-3)


def test_they_have_corners(known, tmp_path):
    assert api.corners(known[2], tmp_path, temps=[300.15, 358.15]).passed


@pytest.mark.parametrize("name", family_names())
def test_the_printed_recipe_is_the_default_one(cli, tmp_path, name):
    (tmp_path / "r.toml").write_text(cli("recipe", "--model", name).out)
    assert load_recipe(get_family(name), tmp_path / "r.toml") == load_recipe(get_family(name))


def test_pull_and_guard_are_still_recipe_keys(tmp_path):
    (tmp_path / "r.toml").write_text('[[stage]]\nname = "old"\npull = 0.5\nguard = true')
    stage = load_recipe(get_family("bsim3"), tmp_path / "r.toml").stage[0]
    assert (stage.regularisation, stage.monotonic) == (0.5, True)


SQUARE = """
title = "square law"
template = "square.j2"
roles = { threshold = "vt", with_drive = ["k"] }

[parameters]
vt = { meaning = "Threshold", default = 1, bounds = [0, 2], scale = 0.05 }
k = { meaning = "Gain", default = 3e-5, bounds = [1e-7, 1e-2] }

[[stage]]
name = "both"
region = "on"
free = ["vt", "k"]
"""
TEMPLATE = """.subckt {{ card.subcircuit }} d g s b w=1u l=1u nf=1 m=1 ad=0 as=0 pd=0 ps=0
m1 d g s b own w={w} l={l} m={m}
.model own {{ card.polarity }} level=1 vto={{ card.polarity.sign * card.values["vt"] }}
+ kp={{ card.values["k"] }}
.ends
"""


def test_a_family_of_ones_own_is_fitted_and_its_result_opens_without_its_files(cli, tmp_path):
    data = measure(tmp_path, card_text(1, {"vto": 0.7, "kp": 9e-5}), SIZES[:1])
    (tmp_path / "own").mkdir()
    (tmp_path / "own/square.toml").write_text(SQUARE)
    (tmp_path / "own/square.j2").write_text(TEMPLATE)
    run = cli("fit", data, "--model", tmp_path / "own/square.toml", "--out", tmp_path / "fit", "--jobs", 1)
    assert run.status == 0, run.err
    shutil.rmtree(tmp_path / "own")
    (card,) = api.read_result(tmp_path / "fit").sections["tt"]
    assert card.values == pytest.approx({"vt": 0.7, "k": 9e-5}, rel=2e-3)
    assert cli("corners", tmp_path / "fit", "--out", tmp_path / "corners").status == 0


def test_a_family_extends_another(tmp_path, quick):
    (tmp_path / "mine.toml").write_text(
        f'extends = "bsim3"\nrecipes = ["{quick}"]\noptions.mobmod = 1\nparameters.vth0.bounds = [0.1, 0.3]\n'
        'parameters.alpha0 = { meaning = "Impact ionisation", default = 2e-9, bounds = [1e-12, 1e-6] }'
    )
    (tmp_path / "p.toml").write_text('format = 1\n[[data]]\nfiles = "data"\n[fit]\nmodel = "mine.toml"')
    measure(tmp_path, BSIM3.format(tnom=27, more=""), [(1e-5, 1e-6)])
    result = api.fit(tmp_path / "p.toml", tmp_path / "out", jobs=1)
    assert "mobmod=1" in result.text and "alpha0=2e-09" in result.text
    assert result.cards[0].card.values["vth0"] <= 0.3
    assert "alpha0" in result.cards[0].card.family.rf.parameters
    assert "mine.toml" in str(json.loads((tmp_path / "out/result.json").read_text())["inputs"])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('extends = "bsim9"', "'bsim9' is neither a .toml file nor one of"),
        ('extends = "mine.toml"', "extends itself"),
        ('extends = "level1"\nroles.threshold = "vth"', "unknown parameter 'vth'"),
        ('extends = "level1"\nparameters.kp.bounds = [-1, 1]', "parameters.kp: needs a scale"),
        ('extends = "level1"\nparameters.new.default = 1', "parameters.new.meaning: Field required"),
        ('extends = "level1"\nseeds = ["guess"]', "there is no seed 'guess'"),
        ('extends = "level1"\nseeds = ["bsim"]', "the seed 'bsim' needs the parameter 'k1'"),
        ('extends = "level1"\ntemplate = "gone.j2"', "gone.j2: cannot be read"),
        ('extends = "level1"\ntemplate = "code.j2"', "code.j2: the template cannot be rendered"),
        (
            'extends = "level1"\nparameters.thet = { meaning = "", default = 1, bounds = [1, 2] }',
            "has no parameter thet",
        ),
    ],
)
def test_a_faulty_family_is_refused_with_the_cause(cli, two_lengths, tmp_path, text, cause):
    (tmp_path / "mine.toml").write_text(text)
    (tmp_path / "code.j2").write_text("{{ card.__class__.__name__ }}")
    run = cli("fit", two_lengths, "--model", tmp_path / "mine.toml", "--out", tmp_path / "out", "--jobs", 1)
    assert (run.status, cause in run.err) == (2, True), run.err


def test_a_recipe_can_fit_specs(two_lengths, tmp_path):
    (tmp_path / "specs.csv").write_text("quantity,type,w_um,l_um,target\nvth,nmos,10,10,0.55\n")
    (tmp_path / "r.toml").write_text('[[stage]]\nname = "specs"\ntargets = ["spec"]\nfree = ["vth0"]')
    result = api.fit(
        api.read(two_lengths, targets=tmp_path / "specs.csv"), recipe=tmp_path / "r.toml", jobs=1
    )
    assert np.log10(result.current(0.55, 0.05, w=1e-5, l=1e-5)) == pytest.approx(-7, abs=0.01)
