import csv
import json
import os
import shutil
import signal
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks.wafer import libraries, make_dies, two_workers
from modelgen import parallel
from modelgen.data.devices import Polarity
from modelgen.flows.batch import batch
from modelgen.flows.corners import corners

DIES = 4
BROKEN = "=1+1 <b>"


@pytest.fixture(scope="module")
def wafer(tmp_path_factory):
    """Simulated dies of one NMOS each, and one die whose file is cut short."""
    folder = tmp_path_factory.mktemp("wafer")
    lot = folder / "lot"
    truth = make_dies(lot, DIES, [(10, 0.18)], ["nmos"])["nmos"]
    (lot / BROKEN).mkdir()
    file = next((lot / "die1").glob("*idvg.mdm"))
    (lot / BROKEN / file.name).write_text(file.read_text()[:1500])
    result = batch([lot], folder / "out", tox=4e-9, jobs=1)
    return SimpleNamespace(lot=lot, truth=truth, result=result, typical=result.out / "typical")


@pytest.fixture
def in_process(monkeypatch):
    """Fit dies in a thread, which spares starting Python again."""
    with ThreadPoolExecutor(1) as thread:
        workers = parallel.Workers(thread.submit, lambda: 1)
        monkeypatch.setattr("modelgen.flows.batch.local_workers", lambda _: nullcontext(workers))
        yield


def test_the_spread_put_in_is_recovered(wafer, tmp_path):
    found = np.array([[c.merit.vth, c.merit.idsat] for c in wafer.result.fitted(Polarity.N).values()])
    assert np.all(np.abs(found - wafer.truth) < [0.005, 0.01 * wafer.truth[0, 1]])
    result = corners(wafer.result.out, tmp_path)
    vth, idsat = 3 * wafer.truth.std(axis=0, ddof=1) / [1, wafer.truth[:, 1].mean()]
    spread = result.devices[0].device.spread
    assert (spread.vth, spread.idsat) == pytest.approx((vth, idsat), rel=0.15)
    assert "mc" in result.sections


def test_a_failed_die_is_listed_and_its_name_stays_text(wafer):
    with (wafer.result.out / "dies.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [(row["die"], row["status"]) for row in rows if row["status"] != "fitted"] == [
        (f"'{BROKEN}", "failed")
    ]
    assert "idvg.mdm" in next(row["reason"] for row in rows if row["reason"])
    assert len(rows) == DIES + 1
    assert BROKEN not in wafer.result.report.read_text()
    stored = json.loads((wafer.result.out / "result.json").read_text())
    sigma = np.std([float(row["vth"]) for row in rows if row["vth"]], ddof=1)
    assert stored["spread"][0]["sigma"] == pytest.approx(sigma)


def test_an_interrupted_run_goes_on_to_the_same_cards(wafer, in_process, tmp_path):
    def interrupt(die, _done, _total):
        if die.name == "die2":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        batch([wafer.lot], tmp_path, typical=wafer.typical, jobs=1, on_die=interrupt)
    resumed = batch([wafer.lot], tmp_path, typical=wafer.typical, jobs=1)
    assert resumed.reused == 2
    assert libraries(resumed) == libraries(wafer.result)
    assert (tmp_path / "dies.csv").read_text() == (wafer.result.out / "dies.csv").read_text()


def test_the_command_refits_only_a_die_that_changed(wafer, in_process, cli, tmp_path):
    lot, out = (
        shutil.copytree(wafer.lot, tmp_path / "lot"),
        shutil.copytree(wafer.result.out, tmp_path / "out"),
    )
    chosen = json.loads((wafer.typical / "die.json").read_text())["name"]
    next((lot / ("die1" if chosen != "die1" else "die2")).glob("*idvd.mdm")).unlink()
    run = cli("batch", lot, "--tox", "4n", "--jobs", "1", "--out", out)
    assert run.status == 0
    assert f"{DIES} of {DIES + 1} dies fitted, {DIES - 1} of them by an earlier run" in run.out
    assert f"die {BROKEN} failed" in run.err


def test_a_cluster_without_the_files_gives_the_same_cards_when_a_worker_is_killed(
    wafer, tmp_path, monkeypatch
):
    pytest.importorskip("distributed")
    with two_workers() as (address, pids):

        def kill_one(die, _done, _total):
            if die.cards and len(pids) == 2:
                os.kill(pids.pop(), signal.SIGKILL)

        monkeypatch.chdir(wafer.lot.parent)  # Relative paths now lead nowhere on the workers.
        lot = wafer.lot.relative_to(wafer.lot.parent)
        result = batch([lot], tmp_path, typical=wafer.typical, scheduler=address, on_die=kill_one)
    assert len(pids) == 1
    assert libraries(result) == libraries(wafer.result)


def test_a_scheduler_that_does_not_answer_is_bad_input(wafer, cli, tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(parallel, "_CLUSTER_TIMEOUT", 1)
    with socket.socket() as ours:  # Bound and not listening.
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        run = cli("batch", wafer.lot, "--scheduler", address, "--out", tmp_path)
    assert run.status == 2
    assert "no Dask scheduler answers" in run.err


def test_the_typical_fit_is_not_overwritten(wafer, cli):
    run = cli("batch", wafer.lot, "--typical", wafer.typical, "--out", wafer.typical)
    assert run.status == 2
    assert "would be overwritten" in run.err
