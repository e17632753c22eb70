from contextlib import nullcontext

import pytest

from modelgen.flows import verify
from modelgen.spice.pool import Pool


@pytest.fixture(autouse=True)
def shared_simulator(pool, monkeypatch):
    """Starting a process takes longer than most of these verifications."""
    monkeypatch.setattr(verify, "Pool", lambda jobs, osdi: Pool(jobs, osdi) if osdi else nullcontext(pool))
