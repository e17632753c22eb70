"""Install modelgen in fresh virtual environments, from a wheel and from a git URL, and run the demo.

    python benchmarks/install.py

It downloads the dependencies. The git URL is this checkout's, so it gives the last commit.
"""

import json
import os
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def run(*command: object, cwd: Path) -> None:
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(list(map(str, command)), cwd=cwd, env=environment, text=True, capture_output=True)
    if done.returncode:
        sys.exit(f"{done.args} gave status {done.returncode}\n{done.stdout}{done.stderr}")


def demo_from(source: str, folder: Path) -> str:
    """The library that the demo writes."""
    venv.create(folder, with_pip=True)
    run(folder / "bin/pip", "install", "--no-compile", source, cwd=folder)
    run(folder / "bin/modelgen", "demo", "--out", "out", cwd=folder)
    cards = json.loads((folder / "out/result.json").read_text())["cards"]
    errors = ", ".join(f"{card['subcircuit']} on {card['errors']['on']:.2f} %" for card in cards)
    print(
        f"{folder.name}: {errors}; report {(folder / 'out/report.html').stat().st_size / 1e6:.1f} MB",
        flush=True,
    )
    return (folder / "out/model.lib").read_text()


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        run(sys.executable, "-m", "build", "--outdir", scratch, ROOT, cwd=scratch)
        wheel = next(scratch.glob("*.whl"))
        print(f"{wheel.name}, built from the source archive: {wheel.stat().st_size / 1e3:.0f} kB", flush=True)
        libraries = {
            demo_from(str(wheel), scratch / "wheel"),
            demo_from(f"git+{ROOT.as_uri()}", scratch / "git"),
        }
        print("the two libraries are", "identical" if len(libraries) == 1 else "different")


if __name__ == "__main__":
    main()
