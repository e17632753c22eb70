"""``scripts/setup`` on made-up machines, whose package managers and Python only record their calls."""

import shutil
import subprocess
from pathlib import Path

import pytest

INSTALLS_NGSPICE = 'case "$*" in *install*ngspice*) cp "$HOME/bin/record" "$HOME/bin/ngspice";; esac'


@pytest.fixture
def machine(tmp_path):
    """Runs the script with only the given programs, and returns the run and their calls."""

    def program(path, body=""):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f'#!/bin/sh\necho "${{0##*/}} $*" >>"$HOME/calls"\n{body}\n')
        path.chmod(0o755)

    program(tmp_path / ".venv/bin/python")
    program(tmp_path / "bin/record")
    for tool in ("bash", "cat", "cksum", "cp", "dirname", "env"):
        (tmp_path / "bin" / tool).symlink_to(shutil.which(tool))
    (tmp_path / "pyproject.toml").write_text("")
    (tmp_path / "scripts").mkdir()
    script = shutil.copy(Path(__file__).parents[1] / "scripts/setup", tmp_path / "scripts")

    def run(programs):
        for name, body in programs.items():
            program(tmp_path / "bin" / name, body)
        (tmp_path / "calls").write_text("")
        environment = {"PATH": str(tmp_path / "bin"), "HOME": str(tmp_path)}
        done = subprocess.run([script], env=environment, text=True, capture_output=True)
        return done, (tmp_path / "calls").read_text()

    return run


@pytest.mark.parametrize(
    ("programs", "call"),
    [
        ({"id": "echo 0", "apt-get": INSTALLS_NGSPICE}, "ngspice libngspice0"),
        ({"id": "echo 1000", "apt-get": INSTALLS_NGSPICE, "sudo": 'exec "$@"'}, "sudo apt-get update"),
        ({"brew": INSTALLS_NGSPICE}, "brew install ngspice libngspice"),
    ],
    ids=["root", "sudo", "Homebrew"],
)
def test_what_is_missing_is_installed_once(machine, programs, call):
    done, calls = machine(programs)
    assert done.returncode == 0, done.stderr
    assert call in calls
    assert "pip install" in calls
    done, calls = machine({})
    assert done.returncode == 0
    assert "install" not in calls


def test_a_changed_project_file_is_installed_again(machine, tmp_path):
    machine({"ngspice": ""})
    (tmp_path / "pyproject.toml").write_text("# another dependency")
    assert "pip install" in machine({})[1]


@pytest.mark.parametrize(
    "programs", [{}, {"id": "echo 1000", "apt-get": ""}], ids=["unknown system", "no sudo"]
)
def test_without_a_way_to_install_it_says_what_is_needed(machine, programs):
    done, _ = machine(programs)
    assert done.returncode == 3
    assert "apt-get install ngspice libngspice0" in done.stderr
