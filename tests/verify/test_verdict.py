"""A verdict covers what was asked: nothing passes that was not checked."""

import json
import os
import pwd
from pathlib import Path

import numpy as np
import psutil
import pytest
from silicon import BSIM3, SWEEPS, currents

from modelgen import api
from modelgen.data.devices import Geometry, Polarity
from modelgen.library.foreign import Library
from modelgen.spice.dc import Sweeps, simulate_dc
from modelgen.spice.inquiry import refusals
from modelgen.spice.pool import Pool

CARD = BSIM3.format(tnom=27, more="")
ONLY_VTH_AND_IDSAT = {f"iv.{name}": "off" for name in ("on", "sub", "gm", "gds")}


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    path = tmp_path_factory.mktemp("verdict") / "true.lib"
    path.write_text(CARD)
    return path


@pytest.fixture(scope="module")
def transfers(library):
    """Rows of vg, vd, vb and id at zero body bias."""
    return currents(library.parent, CARD, 1e-5, 1e-6, 27, [SWEEPS[0], SWEEPS[3]])


def measured(rows, shift=0.0, body=0.0, l=1e-6):
    return api.dataset(vg=rows[:, 0] + shift, vd=rows[:, 1], vb=body, id=rows[:, 3], w=1e-5, l=l, temp=300.15)


def verify(library, data, **options):
    verdict = api.verify(library, data, qa=False, jobs=1, **options)
    return verdict, {check.rule or check.name: check for check in verdict.checks}


@pytest.mark.parametrize("body", [0.0, -2e-4, 3e-4, -6e-3])
def test_a_body_that_is_read_back_off_zero_is_still_checked(library, transfers, body):
    verdict, checks = verify(library, measured(transfers, 0.06, body), limits=ONLY_VTH_AND_IDSAT)
    assert checks["iv.vth"].value == pytest.approx(60, abs=2.5)
    assert checks["iv.idsat"].evaluated and not verdict.passed


def test_a_run_that_checked_nothing_does_not_pass(library, transfers):
    verdict, checks = verify(library, measured(transfers, body=-0.9), limits=ONLY_VTH_AND_IDSAT)
    assert (checks["iv.vth"].outcome, checks["iv.idsat"].outcome) == ("not evaluated", "not evaluated")
    assert (checks["something was checked"].passed, verdict.passed) == (False, False)


def test_a_default_limit_without_data_is_listed_and_one_that_was_asked_for_fails(
    library, transfers, tmp_path
):
    verdict, checks = verify(library, measured(transfers), out=tmp_path / "out")
    assert verdict.passed and "Id-Vd" in checks["iv.gds"].detail
    assert "1 more could not be evaluated" in verdict.report.read_text()
    stored = json.loads((tmp_path / "out/result.json").read_text())["checks"]
    assert [check["rule"] for check in stored if not check["evaluated"]] == ["iv.gds"]
    assert not verify(library, measured(transfers), limits={"iv.gds": 0.2})[0].passed


def test_a_limit_on_what_was_not_given_fails_unless_it_is_from_a_file(library, transfers, tmp_path):
    (tmp_path / "limits.toml").write_text("[rings]\nmean = 5")
    verdict, checks = verify(library, measured(transfers), tolerances=tmp_path / "limits.toml")
    assert verdict.passed and checks["rings.mean"].outcome == "not evaluated"
    assert not verify(library, measured(transfers), limits={"rings.mean": 5})[0].passed


def test_a_threshold_beyond_the_sweep_counts_as_an_error(transfers, tmp_path):
    (tmp_path / "high.lib").write_text(CARD.replace("vth0=0.42", "vth0=2.5"))
    checks = verify(tmp_path / "high.lib", measured(transfers))[1]
    assert checks["iv.vth"].value > 1300


@pytest.mark.parametrize("version", ["4.8", "4.5"])
def test_every_size_is_checked_whatever_the_worker_ran_before(pool, tmp_path, version):
    """The length term makes pclm negative above 1.6 µm."""
    (tmp_path / "kit.lib").write_text(
        f".model n nmos level=14 version={version} binunit=1 pclm=-0.1 lpclm=0.16\n"
    )
    dut = Library.read(tmp_path / "kit.lib").transistor(Polarity.N).dut
    places = [(Geometry(1e-5, l), 300.0) for l in (2e-7, 1e-5, 1e-6, 5e-6, 5e-7)]
    simulate_dc(pool, dut, [Sweeps(*places[0], [np.ones((1, 3))])])
    refused = refusals(pool, dut, places)
    assert list(refused) == [places[1], places[3]]
    assert all("Pclm" in reason for reason in refused.values())


def test_verify_names_a_size_that_ngspice_refuses(transfers, tmp_path):
    (tmp_path / "kit.lib").write_text(".model n nmos level=14 version=4.8 binunit=1 pclm=-0.1 lpclm=0.16\n")
    verdict, checks = verify(tmp_path / "kit.lib", [measured(transfers, l=l) for l in (1e-6, 2e-6)])
    assert "Pclm" in checks["ngspice accepts W/L 10/2 µm"].detail and not verdict.passed
    assert "of 1 devices" in checks["iv.on"].detail


def test_the_users_spiceinit_has_no_effect(library, transfers, tmp_path, monkeypatch):
    """libngspice looks in the working folder, and then in the home folder of the password file."""
    with Pool(1) as pool:
        _ = pool.version
        (pid,) = pool.pids
        folder = Path(psutil.Process(pid).cwd())
        assert folder != Path(pwd.getpwuid(os.getuid()).pw_dir)
        assert (folder / ".spiceinit").read_text().startswith("*")
    (tmp_path / ".spiceinit").write_text("option scale=0.5\nset scale=0.5\n")
    monkeypatch.setattr("modelgen.flows.verify.Pool", Pool)  # One that starts now, and not the shared one.
    monkeypatch.chdir(tmp_path)
    for name in ("HOME", "SPICE_USERINIT_DIR"):
        monkeypatch.setenv(name, str(tmp_path))
    assert verify(library, measured(transfers))[1]["iv.on"].value < 0.01
