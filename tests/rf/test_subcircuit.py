import numpy as np
import pytest
from rf_bench import grid

from modelgen.data.devices import Geometry, Polarity
from modelgen.fit.optimiser import Estimate
from modelgen.fit.outcome import CardFit
from modelgen.fit.rf import plain_fit
from modelgen.fit.stages import Fitter
from modelgen.library.writer import card_dut
from modelgen.models.card import Card
from modelgen.models.family_files import get_family
from modelgen.models.parameters import Process
from modelgen.spice.ac import AcSweeps, simulate_ac
from modelgen.spice.dc import Sweeps, simulate_dc

PROCESS = Process(4e-9, 1.8, 0.18e-6, 1e-6, 2e-6, 10e-6)
SIZE = Geometry(64e-6, 0.18e-6, 16)
ROOM = 300.15
TRUE = {"rgsh": 9, "rgcon": 90, "rdswx": 150, "rsubw": 0.008, "cgdx": 6e-11, "cgdo": 3e-10, "vsat": 8e4}


def card(family="bsim3_rf", polarity=Polarity.N, **values):
    return Card.default(get_family(family), polarity, PROCESS, ROOM).updated(values)


def admittance(pool, card, size=SIZE, bias=(1.2, 1.2, 0), freq=5e9):
    return simulate_ac(pool, card_dut(card), [AcSweeps(size, ROOM, np.array([bias]), np.array([freq]))])[0][
        0, 0
    ]


def gate_resistance(pool, card, size):
    z = np.linalg.inv(admittance(pool, card, size, (0, 1.8, 0)))
    return (z[0, 0] - z[0, 1]).real


@pytest.mark.parametrize("name", ["bsim3", "bsim4"])
def test_an_rf_family_is_its_core_and_more(name):
    core = get_family(name)
    rf = core.rf
    assert rf.parameters.keys() > core.parameters.keys()
    assert rf.definition.options.items() >= core.definition.options.items()
    assert {stage.part for stage in core.stages} == {(c, t) for c in ("core", "rf") for t in (False, True)}


@pytest.mark.parametrize("family", ["bsim3_rf", "bsim4_rf"])
def test_rg_falls_with_the_finger_count(pool, family):
    one, four, sixteen = (
        gate_resistance(pool, card(family), Geometry(40e-6, 0.18e-6, nf)) for nf in (1, 4, 16)
    )
    assert one > four > sixteen


def test_rg_follows_umashankar(pool):
    size = Geometry(40e-6, 0.18e-6, 4)
    low, high = (gate_resistance(pool, card(rgsh=rgsh, cgsx=0, cgdx=0), size) for rgsh in (8, 18))
    assert high - low == pytest.approx(10 * 10 / (12 * 0.18 * 4), rel=0.02)


@pytest.mark.parametrize("difference", [320, -320])
def test_source_and_drain_resistances_differ_as_given(pool, difference):
    """In the linear region at Vd = 0, Re Z12 has the source's resistance, and Re Z22 both."""
    same, apart = (
        np.linalg.inv(
            admittance(pool, card(rsdx=rsdx, cgsx=0, cgdx=0, cdsx=0), bias=(0, 1.8, 0), freq=1e9)
        ).real
        for rsdx in (0, difference)
    )
    assert (apart - same)[:, 1] == pytest.approx([max(difference, 0) / 64, 5], abs=0.1)


def test_copies_multiply_every_element(pool):
    rf = card(**TRUE, csubw=1e-9, rsubl=1e6, rgw=1e-4)
    three = Geometry(SIZE.w, SIZE.l, SIZE.nf, m=3)
    assert admittance(pool, rf, three) == pytest.approx(3 * admittance(pool, rf), rel=1e-5)


def test_the_plain_device_has_the_subcircuits_current_and_capacitances(pool):
    rf = card(**TRUE)
    plain = plain_fit(
        Fitter(pool), CardFit(rf, dict.fromkeys(rf.values, Estimate("fitted"))), get_family("bsim3"), [SIZE]
    ).card
    sweeps = [Sweeps(SIZE, ROOM, [grid([0.05, 1.8], [1, 1.8])])]
    ours, theirs = (simulate_dc(pool, card_dut(c), sweeps)[0][0] for c in (plain, rf))
    assert ours == pytest.approx(theirs, rel=0.01)
    ours, theirs = (admittance(pool, c, bias=(0, 0, 0), freq=1e8)[0, 0].imag for c in (plain, rf))
    assert ours == pytest.approx(theirs, rel=0.01)
