from dataclasses import replace

import numpy as np
import pytest

from modelgen.constants import ROOM
from modelgen.data.devices import Geometry, Polarity
from modelgen.library.foreign import Library
from modelgen.library.writer import card_dut
from modelgen.models.card import Card
from modelgen.models.family_files import get_family
from modelgen.models.parameters import Process
from modelgen.spice.dc import DcBench, Sweeps, simulate_dc
from modelgen.spice.job import Analysis

CARD = Card.default(get_family("bsim3"), Polarity.N, Process(4e-9, 1.8, 2e-7, 1e-5, 1e-6, 1e-5), ROOM)


@pytest.mark.parametrize("command", [None, "dc vstep 0 1 1"])
def test_a_card_that_is_invalid_only_while_half_altered_is_simulated(pool, command):
    """Going from the first card to the second, dsub + ldsub/L is negative in between."""
    first, second = (card_dut(CARD.updated({"dsub": d, "ldsub": l})) for d, l in ((2, -0.3), (0.1, 0.1)))
    bench = DcBench(
        first.symbol, [Sweeps(Geometry(1e-6, 2e-7), ROOM, [np.array([[1.0, 1, 0], [1, 1.1, 0]])])]
    )
    jobs = [*bench.jobs(first), *bench.jobs(second)]
    if command:  # After a sweep that ends above zero, ngspice checks the card at every altermod.
        jobs = [replace(job, analyses=(Analysis(command, job.analyses[0].vectors),)) for job in jobs]
    workers = pool.pids
    _, reused = pool.require(jobs)
    assert (pool.pids != workers) == bool(command)
    assert np.array_equal(reused.tables[0], pool.require([replace(jobs[1], fresh=True)])[0].tables[0])


def test_copies_count_on_a_bsim_3_1_card(pool, tmp_path):
    (tmp_path / "mosis.lib").write_text(".model n nmos level=49 version=3.1 tox=6n vth0=0.4\n")
    dut = Library.read(tmp_path / "mosis.lib").transistor(Polarity.N).dut
    sweeps = [
        Sweeps(Geometry(1e-6, 1e-5, m=m), ROOM, [np.array([[0.05, 2.5, 0], [2.5, 2.5, 0]])]) for m in (1, 3)
    ]
    one, three = np.array(simulate_dc(pool, dut, sweeps))
    assert three == pytest.approx(3 * one, rel=1e-5)
