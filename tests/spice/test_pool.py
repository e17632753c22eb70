"""A simulation that crashes, hangs or aborts costs one job, and gives no numbers."""

import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
import pytest

from modelgen.errors import InputError, SimulatorError
from modelgen.resources import resource_dir
from modelgen.spice import locate
from modelgen.spice.job import Analysis, Failure, Job, Output
from modelgen.spice.pool import Pool

SWEEP = Analysis("dc v1 1 3 1", ("v1#branch",), 3)
ENDLESS = Analysis("tran 1 1 0 1f", ("v1#branch",))


def resistor(ohms, library=""):
    return Job(library, f"v1 a 0 1\nr1 a 0 {ohms}", (SWEEP,))


def assert_ohms_law(result, ohms):
    assert isinstance(result, Output), result
    np.testing.assert_allclose(result.tables[0], [[-1 / ohms, -2 / ohms, -3 / ohms]])


def run_between_good_jobs(pool, job):
    before, result, after = pool.run([resistor(10), job, resistor(20)])
    assert_ohms_law(before, 10)
    assert_ohms_law(after, 20)
    return result


@pytest.fixture
def gate(tmp_path):
    """A named pipe. A job that includes it stops there, and opening its other end waits for such a job."""
    os.mkfifo(tmp_path / "gate")
    return tmp_path / "gate"


def kill_at_gate(pool, gate, then_open):
    with gate.open("w"):
        gate.unlink()
        if then_open:
            gate.write_text("* open\n")
        else:
            os.mkfifo(gate)
        psutil.Process(pool.pids[0]).kill()


def test_a_required_run_stops_at_its_first_failure(pool):
    good, bad = Job("", "v1 a 0 1\nr1 a 0 1", (SWEEP,)), Job("", "v1 a 0 1\nx1 a 0 absent", (SWEEP,))
    with pytest.raises(SimulatorError, match="absent"):
        pool.require([good, bad, Job("", "v1 a 0 1\nv2 a 0 2", (SWEEP,))])
    assert len(pool.require([good, good])) == 2


def test_results_come_in_the_order_of_the_jobs():
    values = [7, 3, 7, 11, 3, 3, 5, 7]
    with Pool(2) as pool:
        for result, ohms in zip(pool.run([resistor(ohms) for ohms in values]), values, strict=True):
            assert_ohms_law(result, ohms)
        assert pool.run([]) == []
        workers = pool.pids
    assert len(workers) == 2
    assert not any(map(psutil.pid_exists, workers))


def test_a_worker_killed_during_a_job_changes_no_result(pool, gate):
    with ThreadPoolExecutor() as thread:
        killing = thread.submit(kill_at_gate, pool, gate, then_open=True)
        assert_ohms_law(run_between_good_jobs(pool, resistor(5, f".include {gate}")), 5)
        killing.result()


def test_a_job_that_crashes_every_worker_fails_alone(pool, gate):
    with ThreadPoolExecutor(1) as thread:
        killings = [thread.submit(kill_at_gate, pool, gate, then_open) for then_open in (False, True)]
        assert run_between_good_jobs(pool, resistor(5, f".include {gate}")) == Failure("ngspice crashed")
        assert all(killing.result() is None for killing in killings)


def test_a_worker_killed_while_idle_is_replaced(pool):
    assert_ohms_law(pool.run([resistor(2)])[0], 2)
    psutil.Process(pool.pids[0]).kill()
    assert_ohms_law(pool.run([resistor(4)])[0], 4)


def test_a_job_that_spins_is_stopped_at_its_time_out(pool):
    assert_ohms_law(pool.run([resistor(5)])[0], 5)
    spinning = pool.pids[0]
    result = run_between_good_jobs(pool, replace(resistor(5), analyses=(ENDLESS,), timeout=0.3))
    assert result == Failure("ngspice did not finish in time")
    assert not psutil.pid_exists(spinning)


@pytest.mark.parametrize(
    "job",
    [
        Job("", "v1 a 0 1\nv2 a 0 2", (SWEEP,)),
        Job("", "v1 a 0 1\nb1 a 0 i=sqrt(2.5-v(a))", (SWEEP,)),
        Job("", "v1 a 0 1\nx1 a 0 absent", (SWEEP,)),
        replace(resistor(5), analyses=(SWEEP, replace(SWEEP, command="dc v9 1 3 1"))),
        replace(resistor(5), analyses=(replace(SWEEP, command="dc v1 1 2 1"),)),
        replace(resistor(5), analyses=(replace(SWEEP, vectors=("absent",)),)),
        replace(resistor(5), analyses=(replace(SWEEP, before=("quit",)),)),
    ],
    ids=["singular", "stops midway", "not parsed", "second analysis", "too short", "no vector", "exits"],
)
def test_an_aborted_job_does_not_return_the_vectors_of_the_one_before(pool, job):
    result = run_between_good_jobs(pool, job)
    assert isinstance(result, Failure)
    assert result.reason


def test_a_fatal_value_set_in_a_loaded_circuit_gives_no_stale_currents(pool):
    def transistor(tox):
        card = f".model n nmos level=8 version=3.3.0 tox={tox} vth0=0.4"
        return Job(card, "v1 a 0 1\nm1 a a 0 0 n w=1u l=1u", (SWEEP,), alterable=True)

    good, bad, again = pool.run([transistor(8e-9), transistor(-8e-9), transistor(8e-9)])
    assert isinstance(bad, Failure)
    assert np.array_equal(good.tables[0], again.tables[0])
    with pytest.raises(SimulatorError, match="could not simulate the card"):
        pool.require([transistor(-8e-9)], "the card")


def test_a_circuit_that_a_job_changed_is_not_reused(pool):
    plain = replace(resistor(5), alterable=True)
    changed, after = pool.run([replace(plain, analyses=(replace(SWEEP, before=("alter r1=50",)),)), plain])
    assert_ohms_law(changed, 50)
    assert_ohms_law(after, 5)


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_no_worker_or_folder_outlives_a_killed_parent(gate, tmp_path):
    script = f"""
from modelgen.spice.job import Analysis, Job
from modelgen.spice.pool import Pool
Pool(2).run([{resistor(5, f".include {gate}")!r}])
"""
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    root, environment = Path(__file__).parents[2], os.environ | {"TMPDIR": str(scratch)}
    with (
        subprocess.Popen([sys.executable, "-c", script], cwd=root, env=environment) as parent,
        gate.open("w"),
    ):
        workers = psutil.Process(parent.pid).children()  # One is stuck inside ngspice, and one is idle.
        assert len(workers) == len(list(scratch.iterdir())) == 2
        parent.kill()
        deadline = time.monotonic() + 60
        while not all(map(has_ended, workers)) and time.monotonic() < deadline:
            time.sleep(0.05)
        assert all(map(has_ended, workers))
    assert list(scratch.iterdir()) == []


@pytest.mark.parametrize("library", ["not installed", "wrong path", "not a library"])
def test_a_missing_ngspice_says_how_to_install_it(cli, monkeypatch, tmp_path, library):
    monkeypatch.setattr(locate, "_search", lambda: None)
    monkeypatch.setenv("NGSPICE_LIBRARY_PATH", "" if library == "not installed" else str(tmp_path / "lib.so"))
    if library == "not a library":
        (tmp_path / "lib.so").write_text("text")
    data = resource_dir("reference") / "wafer" / "nmos_w10u_l10u_27C_idvg.mdm"
    run = cli("fit", data, "--out", tmp_path / "out", "--jobs", 1)
    assert run.status == 3
    assert "apt-get install ngspice" in run.err.splitlines()[-1]
    assert "Traceback" not in run.err
    assert not (tmp_path / "out" / "model.lib").exists()


def test_a_pool_needs_a_worker():
    with pytest.raises(InputError, match="at least 1"):
        Pool(0)
