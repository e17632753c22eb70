import os
from dataclasses import dataclass
from pathlib import Path

import pytest

from modelgen.cli.app import main
from modelgen.spice.pool import Pool


@pytest.fixture(scope="session")
def measured():
    """The folder of public measurements."""
    folder = os.environ.get("MODELGEN_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("MODELGEN_DATA does not name the folder of public measurements")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def pool():
    with Pool(1) as shared:
        yield shared


@dataclass
class Run:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Run a modelgen command in this process."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Run(stop.value.code or 0, *capsys.readouterr())

    return run
