"""However a fit is run or disturbed, it writes the same library."""

import signal
import subprocess
import sys

import psutil
import pytest

from modelgen import api

STOPS_ITSELF = """
import os, signal, sys, psutil
from modelgen import api
signal.signal(signal.SIGINT, signal.default_int_handler)  # A shell's background job ignores it.
def progress(stage, iteration, most, cost):
    if stage.endswith("second") and iteration == 2:
        print(*(child.pid for child in psutil.Process().children()), flush=True)
        os.kill(os.getpid(), int(sys.argv[4]))
api.fit([sys.argv[1]], sys.argv[2], recipe=sys.argv[3], jobs=2, progress=progress)
"""


@pytest.fixture(scope="module")
def undisturbed(two_lengths, quick, tmp_path_factory):
    return api.fit([two_lengths], tmp_path_factory.mktemp("calm"), recipe=quick, jobs=1).library.read_text()


def test_the_number_of_workers_changes_nothing(two_lengths, quick, tmp_path, undisturbed):
    assert api.fit([two_lengths], tmp_path, recipe=quick, jobs=3).library.read_text() == undisturbed


def test_killed_workers_change_nothing(two_lengths, quick, tmp_path, undisturbed):
    others = {child.pid for child in psutil.Process().children()}
    killed = []

    def kill(stage, iteration, most, cost):
        if iteration == 3:
            killed.append(next(c for c in psutil.Process().children() if c.pid not in others))
            killed[-1].kill()

    result = api.fit([two_lengths], tmp_path, recipe=quick, jobs=2, progress=kill)
    assert len(killed) == 2
    assert result.library.read_text() == undisturbed


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_run_resumes(two_lengths, quick, tmp_path, undisturbed, how):
    command = [sys.executable, "-c", STOPS_ITSELF, two_lengths, tmp_path, quick, str(int(how))]
    stopped = subprocess.run(command, capture_output=True, text=True, check=False)
    assert stopped.returncode != 0
    assert len(stopped.stdout.split()) == 2
    workers = [psutil.Process(pid) for pid in map(int, stopped.stdout.split()) if psutil.pid_exists(pid)]
    assert all(w.status() == psutil.STATUS_ZOMBIE for w in psutil.wait_procs(workers, timeout=10)[1])
    assert not (tmp_path / "model.lib").exists()

    stages = set()
    result = api.fit([two_lengths], tmp_path, recipe=quick, jobs=1, progress=lambda s, *_: stages.add(s))
    assert stages == {"NMOS second"}
    assert result.library.read_text() == undisturbed


def test_a_checkpoint_of_other_settings_is_not_used(two_lengths, quick, tmp_path, undisturbed):
    def stop(stage, *_):
        if stage.endswith("second"):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        api.fit([two_lengths], tmp_path, recipe=quick, jobs=1, tox=6e-9, progress=stop)
    assert len(list((tmp_path / ".checkpoints").iterdir())) == 1
    assert api.fit([two_lengths], tmp_path, recipe=quick, jobs=1).library.read_text() == undisturbed
