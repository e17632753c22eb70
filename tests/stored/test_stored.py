"""Files as users have stored them. Never edit those in format1: add a migration instead."""

import inspect
import json
import pkgutil
import shutil
from pathlib import Path

import pytest
import typer.main

from modelgen import api
from modelgen.cli.app import build_app
from modelgen.data.dataset import Dataset
from modelgen.fit.checkpoints import Checkpoints
from modelgen.fit.recipe import load_recipe
from modelgen.fit.stages import Fitter
from modelgen.flows.demo import demo_wafer
from modelgen.flows.load import load
from modelgen.library.writer import card_dut
from modelgen.output import plain
from modelgen.targets.iv import compare, mean_figures

STORED = Path(__file__).parent / "format1"
INTERFACE = json.loads(STORED.with_name("interface1.json").read_text())
"""The flags of each command, and the arguments of each name that the manual gave; * marks keywords."""


@pytest.fixture
def project(tmp_path):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    shutil.copytree(demo_wafer(), tmp_path / "wafer")
    return tmp_path / "project.toml"


def test_a_stored_result_still_gives_the_errors_that_it_records(project, pool):
    stored = api.read_result(STORED)
    (card,) = stored.sections["tt"]
    errors = mean_figures(compare(pool, card_dut(card), load([project]).devices, 1e-9))
    assert errors == pytest.approx(stored.content["cards"][0]["errors"], rel=1e-3)


def test_a_stored_project_and_recipe_still_fit(project):
    (fitted,) = api.fit([project], project.parent / "out", jobs=1).cards
    assert (fitted.card.vsat_law, fitted.card.values["k2"]) == ("exponential", 0.01)
    assert fitted.comparisons[0].device.site == "die 1"


def test_a_result_of_a_later_release_is_refused(tmp_path):
    content = json.loads((STORED / "result.json").read_text()) | {"schema_version": 99}
    (tmp_path / "result.json").write_text(json.dumps(content))
    with pytest.raises(api.InputError, match="newer modelgen"):
        api.read_result(tmp_path)


@pytest.mark.parametrize(("command", "flags"), INTERFACE["flags"].items())
def test_the_first_releases_flags_are_still_there(command, flags):
    found = typer.main.get_command(build_app())
    for word in command.split():
        found = found.commands[word]
    assert {flag for p in found.params for flag in (*p.opts, *p.secondary_opts)} >= set(flags.split())


@pytest.mark.parametrize(("name", "arguments"), INTERFACE["calls"].items())
def test_the_first_releases_calls_are_still_valid(name, arguments):
    item = pkgutil.resolve_name(name)
    if arguments is None:
        assert issubclass(item, Exception)
        return
    positional = [word for word in arguments.split() if word[0] != "*"]
    keywords = {word[1:]: None for word in arguments.split() if word[0] == "*"}
    bound = inspect.signature(item).bind(*positional, **keywords).arguments
    assert all(bound[word] == word for word in positional)


def test_a_stored_checkpoint_is_found_again_and_opens_whole():
    """Its name is the hash that the first release gave the first stage of the stored recipe."""
    (path,) = (STORED / "checkpoints").glob("*.json")
    (start,) = api.read_result(STORED).sections["tt"]
    fitter = Fitter(None, checkpoints=Checkpoints(path.parent, ["a hash", None, "39"]))
    fit = fitter.run(load_recipe(start.family, STORED / "recipe.toml").stage[:1], Dataset(), start)
    assert plain(fit.to_json() | {"card": fit.card.fingerprint()}) == json.loads(path.read_text())["fit"]
    assert fit.estimates and len(list(path.parent.iterdir())) == 1
