import pytest
from silicon import BSIM3, measure

QUICK = """
[[stage]]
name = "first"
devices = "large"
free = ["vth0", "k1", "u0", "ua", "voff", "nfactor"]
points = 80
iterations = 5

[[stage]]
name = "second"
free = ["vsat", "rdsw", "eta0", "pclm", "a0", "lint"]
sized = ["vth0", "u0"]
points = 80
iterations = 8
"""


@pytest.fixture(scope="session")
def two_lengths(tmp_path_factory):
    card = BSIM3.format(tnom=27, more="vsat=1e5")
    return measure(tmp_path_factory.mktemp("two"), card, [(1e-5, 1.8e-7), (1e-5, 1e-5)], noise=1e-3)


@pytest.fixture(scope="session")
def quick(tmp_path_factory):
    """A recipe of two short stages."""
    path = tmp_path_factory.mktemp("recipe") / "quick.toml"
    path.write_text(QUICK)
    return path
