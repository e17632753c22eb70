"""Judges from outside today's code: the scorers that come with the data, and modelgen's first release."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path

DATA = Path(os.environ["MODELGEN_DATA"]).resolve()
CHECKOUT = Path(__file__).resolve().parents[1]
FIRST_RELEASE = "48ebb47"


def score(library: Path, device: str, files: Sequence[Path]) -> dict[str, float]:
    """The error figures, from stock ngspice. ``shape`` is ``on`` with each device's own Vth and gain."""
    return _scorer("score", library, device, *files, "--shape")


def circuits(library: Path, key: Path) -> dict[str, float]:
    """The mean errors of designers' circuits, against those of the card that a twin was simulated from."""
    return _scorer("circuits", library, key)


def first_release(scratch: Path) -> Path:
    """A compiled copy of it, out of this checkout's history."""
    folder = scratch / FIRST_RELEASE
    if not folder.is_dir():
        folder.mkdir(parents=True)
        archive = subprocess.run(
            ["git", "archive", FIRST_RELEASE], cwd=CHECKOUT, capture_output=True, check=True
        )
        subprocess.run(["tar", "x"], cwd=folder, input=archive.stdout, check=True)
        compile_code(folder)
    return folder


def compile_code(checkout: Path) -> None:
    subprocess.run([sys.executable, "-m", "compileall", "-q", checkout / "modelgen"], check=True)


def run(checkout: Path, *arguments: Path | str) -> None:
    """The command ``modelgen`` of that checkout."""
    command, own = [sys.executable, "-m", "modelgen", *arguments], {"PYTHONPATH": str(checkout)}
    subprocess.run(command, cwd=checkout, env=os.environ | own, capture_output=True, check=True)


def run_fit(checkout: Path, files: Sequence[Path], out: Path, *flags: str) -> float:
    """Its ``fit``, and the seconds that took."""
    began = time.perf_counter()
    run(checkout, "fit", *files, "--out", out, *flags)
    return time.perf_counter() - began


def judged(name: str, value: float, limit: float) -> bool:
    print(f"{name}: {value:.3g} (limit {limit:.3g}) {'met' if value <= limit else 'MISSED'}", flush=True)
    return value <= limit


def _scorer(name: str, *arguments: Path | str) -> dict[str, float]:
    command = [sys.executable, DATA.parent / "tools" / name, *arguments, "--section", "tt", "--json"]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
