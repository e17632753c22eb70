import os
import signal
import subprocess
import sys
from functools import partial
from pathlib import Path

import psutil
import pytest

from modelgen.errors import SimulatorError
from modelgen.parallel import local_workers


def code(text):
    """A task that a worker can unpickle without importing this file."""
    return partial(eval, text)


def test_a_killed_process_is_replaced_and_a_failure_stops_nothing(tmp_path):
    die = "__import__('os').kill(__import__('os').getpid(), 9)"
    mark = repr(str(tmp_path / "tried"))
    tasks = {
        "killed once": code(f"__import__('os').path.exists({mark}) or (open({mark}, 'w'), {die})"),
        "killed always": code(die),
        "raises": code("1 / 0"),
        "prints": code("print('noise') or 7"),
    }
    with local_workers(2) as workers:
        found = dict(workers.run(tasks.items()))
    assert (found["killed once"], found["prints"]) == (True, 7)
    assert isinstance(found["killed always"], SimulatorError)
    assert isinstance(found["raises"], ZeroDivisionError)


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_no_process_outlives_its_parent(how):
    script = """
import os, signal, time
from functools import partial
from modelgen.parallel import local_workers
signal.signal(signal.SIGINT, signal.default_int_handler)
with local_workers(1) as workers:
    for _, pid in workers.run([(0, os.getpid), (1, partial(time.sleep, 600))]):
        print(pid, flush=True)
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], cwd=Path(__file__).parents[2], **pipes) as parent:
        child = psutil.Process(int(parent.stdout.readline()))
        os.kill(parent.pid, how)
        try:
            parent.communicate(timeout=120)  # The child shares this stderr, so it closes when both are gone.
        finally:
            if child.is_running():
                child.kill()
    assert parent.returncode == -how
