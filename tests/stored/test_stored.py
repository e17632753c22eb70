"""Files as users have stored them. Never edit those in format1: add a migration instead."""

import json
import shutil
from pathlib import Path

import pytest

from modelgen import api
from modelgen.data.load import load
from modelgen.flows.demo import demo_wafer
from modelgen.library.writer import card_dut
from modelgen.verify.compare import compare, mean_figures

STORED = Path(__file__).parent / "format1"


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
