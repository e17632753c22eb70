"""modelgen built as a wheel and installed outside the checkout, and one demo run of that copy.

The demo is the suite's longest fit, so the tests that need it share one run, across xdist's workers too.
"""

import fcntl
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]


def run(*command, cwd, **environment):
    """Run a command that must succeed, and return what it printed."""
    done = subprocess.run(
        list(map(str, command)),
        cwd=cwd,
        env=os.environ | environment,
        text=True,
        capture_output=True,
        input="",
    )
    assert done.returncode == 0, f"status {done.returncode}\n{done.stdout[-3000:]}\n{done.stderr[-3000:]}"
    return done.stdout


def pip_install(source, target):
    """Offline: the dependencies and the build backend are those already installed."""
    options = [
        "--no-deps",
        "--no-index",
        "--no-build-isolation",
        "--no-compile",
        "--disable-pip-version-check",
    ]
    run(sys.executable, "-m", "pip", "install", *options, "--target", target, source, cwd=target.parent)


def installed_demo(tmp_path_factory):
    """A folder with ``site/`` (the installed wheel), ``out/demo/`` and the demo's ``printed.txt``."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "installed"
    folder.mkdir(exist_ok=True)
    with (folder / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (folder / "printed.txt").exists():
            run(
                sys.executable,
                "-m",
                "build",
                "--wheel",
                "--no-isolation",
                "--outdir",
                folder,
                ROOT,
                cwd=folder,
            )
            site = folder / "site"
            pip_install(next(folder.glob("*.whl")), site)
            printed = run(
                site / "bin/modelgen", "demo", "--out", "out/demo", cwd=folder, PYTHONPATH=str(site)
            )
            (folder / "printed.txt").write_text(printed)
    return folder
