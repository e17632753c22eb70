"""A card started from a foreign one must carry the foreign one's current."""

import numpy as np
import pytest
from verify_cards import binned, card, saved

from modelgen.data.devices import Geometry, Polarity
from modelgen.errors import InputError
from modelgen.fit.seeds.foreign import start_from
from modelgen.library.foreign import Library
from modelgen.library.writer import card_dut
from modelgen.models.card import Card
from modelgen.models.family_files import get_family
from modelgen.models.parameters import Process
from modelgen.spice.dc import Sweeps, simulate_dc

PROCESS = Process(7e-9, 3.3, 0.35e-6, 10e-6, 0.6e-6, 10e-6)
SIZES = [Geometry(10e-6, 10e-6), Geometry(10e-6, 0.35e-6), Geometry(0.6e-6, 0.35e-6)]
BIAS = np.array([[0.1, 1.5, 0], [0.1, 3.3, 0], [3.3, 1.5, 0], [3.3, 3.3, 0]])
BSIM4 = ".model nch nmos level=54 version=4.8 toxe=7.6n vth0=0.5 k1=0.5 k2=0 k3=0 u0=0.04 dvt0=1 lpe0=0\n"


def started(pool, tmp_path, text, family="bsim3", polarity=Polarity.N, tnom=300.15, sizes=SIZES):
    """The new card, its notices, and its currents over the foreign card's."""
    library = Library.read(saved(tmp_path, text))
    new, notices = start_from(pool, library, Card.default(get_family(family), polarity, PROCESS, tnom))
    sweeps = [Sweeps(size, tnom, [BIAS]) for size in sizes]
    ours, theirs = (
        simulate_dc(pool, dut, sweeps) for dut in (card_dut(new), library.transistor(polarity).dut)
    )
    return new, " ".join(notices), np.array(ours) / np.array(theirs)


@pytest.mark.parametrize(
    ("changes", "tolerance"),
    [
        ({"mobmod": 2}, 1e-4),
        ({"mobmod": 2, "lu0": -20, "pvth0": 0.01, "wrdsw": 50}, 1e-4),
        ({"mobmod": 2, "binunit": 2, "lvth0": 2e-8, "pvth0": 1e-14}, 1e-4),
        ({"mobmod": 2, "xl": -5e-8, "xw": 1e-7, "vth0": "{0.5+0.1}"}, 1e-4),
        ({"mobmod": 2, "toxm": 7e-9}, 2e-3),
        ({"mobmod": 1}, 0.01),
        ({"mobmod": 3, "uc": -0.03}, 0.01),
        ({"mobmod": 2, "tnom": 60, "at": 4e4, "prt": 300, "ua1": 5e-10}, 0.02),
    ],
)
def test_bsim3_conventions(changes, tolerance, pool, tmp_path):
    assert started(pool, tmp_path, card(**changes))[2] == pytest.approx(1, abs=tolerance)


def test_a_pmos_moves_to_another_tnom(pool, tmp_path):
    *_, ratio = started(pool, tmp_path, card("p", "pmos"), polarity=Polarity.P, tnom=350)
    assert ratio == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize(("mobmod", "tolerance"), [(4, 1e-3), (0, 0.01)])
def test_bsim4_takes_its_own_defaults_and_names_what_is_dropped(pool, tmp_path, mobmod, tolerance):
    new, notices, ratio = started(pool, tmp_path, BSIM4 + f"+ noia=1e41 mobmod={mobmod}\n", "bsim4")
    assert ratio == pytest.approx(1, abs=tolerance)
    assert new.values["pclm"] == 1.3
    assert "dropped" in notices
    assert "noia" in notices


def test_bsim3_starts_a_bsim4_fit(pool, tmp_path):
    new, _, ratio = started(pool, tmp_path, card(dsub=1e-3, eta0=1e-3), "bsim4", sizes=SIZES[:1])
    assert new.values["toxe"] == 7.6e-9
    assert ratio == pytest.approx(1, abs=0.05)


def test_a_binned_card_is_read_at_the_large_device(pool, tmp_path):
    new, notices, ratio = started(pool, tmp_path, binned(lvth0=0.5, mobmod=2), sizes=SIZES[:1])
    assert "nch.2" in notices
    assert new.values["vth0"] == pytest.approx(0.6)
    assert ratio == pytest.approx(1, abs=1e-4)


def test_another_kind_of_card_is_refused(pool, tmp_path):
    with pytest.raises(InputError, match="no BSIM3 or BSIM4 card"):
        started(pool, tmp_path, ".model n nmos level=3 vto=0.7\n")
