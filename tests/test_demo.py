"""The demo as a new user meets it: installed outside the checkout."""

import json
import shutil
import sys

import numpy as np
import pytest
from browser import opened
from installed import ROOT, installed_demo, pip_install, run

from modelgen.flows.load import load


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return installed_demo(tmp_path_factory)


def test_the_installed_wheel_fits_its_own_wafer(folder):
    result = json.loads((folder / "out/demo/result.json").read_text())
    assert str(folder / "site/modelgen/_resources/reference/wafer") in (folder / "printed.txt").read_text()
    assert [(card["subcircuit"], len(card["devices"])) for card in result["cards"]] == [
        ("nfet", 12),
        ("pfet", 12),
    ]
    assert result["excluded"] == []
    for card in result["cards"]:
        assert card["errors"]["on"] < 2
        assert card["errors"]["sub"] < 0.05


def test_the_demo_is_labelled_as_simulated(folder):
    for name in ("model.lib", "result.json", "report.html"):
        assert "simulated, not measured" in (folder / "out/demo" / name).read_text()
    assert all("SIMULATED" in file.read_text() for file in (ROOT / "reference/wafer").iterdir())


def test_the_demos_report_opens_and_draws_only_what_is_in_view(folder):
    with opened(folder / "out/demo/report.html") as page:
        assert page.get_by_text("simulated, not measured").is_visible()
        page.locator(".iv .scatterlayer .point").first.wait_for(state="attached")
        assert page.locator(".js-plotly-plot").count() < 10 < page.locator(".iv").count()


def commit_all(repository):
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"]
    for command in (["init"], ["add", "."], [*identity, "commit", "--message", "Copy"]):
        run("git", *command, cwd=repository)


def test_installing_from_a_git_url_gives_the_files_of_the_wheel(folder, tmp_path):
    def files(site):
        found = (f for f in (site / "modelgen").rglob("*") if f.is_file() and f.suffix != ".pyc")
        return {file.relative_to(site): file.read_bytes() for file in found}

    repository = tmp_path / "repository"
    shutil.copytree(ROOT, repository, ignore=lambda at, names: _not_source(names) if at == str(ROOT) else [])
    commit_all(repository)
    pip_install(f"git+{repository.as_uri()}", tmp_path / "site")
    assert files(tmp_path / "site") == files(folder / "site")
    assert (tmp_path / "site/bin/modelgen").is_file()


def _not_source(names):
    return [name for name in names if name in ("out", "data") or (name[0] == "." and name != ".gitignore")]


def test_the_wafers_script_makes_the_committed_files(tmp_path):
    run(sys.executable, ROOT / "reference/wafer.py", tmp_path, cwd=tmp_path)
    made, committed = (load([folder]).devices for folder in (tmp_path, ROOT / "reference/wafer"))
    assert [device.label for device in made] == [device.label for device in committed]
    currents = [np.concatenate([c.id for d in devices for c in d.curves]) for devices in (made, committed)]
    np.testing.assert_allclose(*currents, rtol=1e-3, atol=2e-11)


def test_the_ihp_script_fetches_only_the_low_voltage_measurements(tmp_path):
    mirror = tmp_path / "mirror"
    for name in ("nmosXm1Y3/a~b.mdm", "nmosXm1Y3/a.png", "pmosXm1Y3/c.mdm", "nmosHVXm1Y3/d.mdm"):
        file = mirror / f"ihp-sg13g2/libs.doc/meas/MOS/SG13_{name}"
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(name)
    commit_all(mirror)
    run(ROOT / "scripts/get-ihp", "got", cwd=tmp_path, IHP_PDK=mirror.as_uri())
    got = sorted(str(file.relative_to(tmp_path)) for file in (tmp_path / "got").rglob("*.*"))
    assert got == ["got/nmos/a~b.mdm", "got/pmos/c.mdm"]
