"""The mobility that decides whether a card may go to a temperature, against ngspice's currents."""

import numpy as np
import pytest

from modelgen.constants import ROOM
from modelgen.data.devices import Geometry, Polarity
from modelgen.library.writer import card_dut
from modelgen.models.card import Card
from modelgen.models.corner import unphysical_at
from modelgen.models.family_files import get_family
from modelgen.models.mobility import mobility_divisor
from modelgen.models.parameters import Process
from modelgen.spice.dc import Sweeps, simulate_dc

COLD, GATES = 233.15, np.array([0.8, 1.0, 1.2])
PLAIN = {"k1": 0.8, "k2": 0, "kt1": 0, "rdsw": 0, "ua": 0, "ub": 0, "uc": 0}
SCATTERED = {"ua": -2e-9, "ub": 7.5e-19, "ua1": 6e-10, "ub1": -1e-19, "ud": 4.5e17, "ud1": -3e17}
"""As in a short pocket-doped device: without ud, the divisor would be negative."""


def card(family, polarity):
    bare = Card.default(get_family(family), polarity, Process(2.6e-9, 1.2, 1e-5, 1e-5, 1e-5, 1e-5), ROOM)
    return bare.updated({**PLAIN, "vth0": 0.4 * polarity.sign})


@pytest.mark.parametrize(
    ("family", "polarity", "values"),
    [
        ("bsim4", Polarity.N, SCATTERED),
        ("bsim4", Polarity.P, {"ua": 5e-10, "ub": 3e-19, "ud": 2e17}),
        ("bsim3", Polarity.N, {"ua": 9e-10, "ub": 3e-18, "ua1": 6e-10}),
    ],
)
def test_the_divisor_is_what_takes_the_linear_current_down(pool, family, polarity, values):
    plain = card(family, polarity)
    sweeps = [Sweeps(Geometry(1e-5, 1e-5), COLD, [np.array([[0.01, vg, 0] for vg in GATES])])]
    free, slowed = (simulate_dc(pool, card_dut(c), sweeps)[0][0] for c in (plain, plain.updated(values)))
    found = mobility_divisor(plain.updated(values), COLD, (1e-5, 1e-5), 0.4, GATES - 0.4)
    assert found == pytest.approx(free / slowed, rel=0.05)


def test_coulomb_scattering_counts_before_a_temperature_is_refused():
    scattered = card("bsim4", Polarity.N).updated(SCATTERED)
    assert unphysical_at(scattered, COLD, 0.4, 1.2) is None
    assert "mobility" in unphysical_at(scattered.updated({"ud": 0, "ud1": 0}), COLD, 0.4, 1.2)
