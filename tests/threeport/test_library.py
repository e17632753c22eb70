"""Verifying and fitting libraries against three-port admittances that ngspice gave."""

from itertools import product
from pathlib import Path

import numpy as np
import pytest

from modelgen.constants import ROOM
from modelgen.data.dataset import Dataset
from modelgen.data.devices import Geometry, Polarity
from modelgen.data.three_ports import ThreePort
from modelgen.errors import InputError
from modelgen.extract.threeport.parasitics import estimate_gate_resistance
from modelgen.fit.constraints import Constraints
from modelgen.fit.outcome import CardFit
from modelgen.flows.threeport_fit import fit_three_port
from modelgen.flows.threeport_verify import verify_three_port
from modelgen.library.dut import Dut, Symbol
from modelgen.library.writer import card_dut, device_text
from modelgen.models.card import Card
from modelgen.models.family_files import get_family
from modelgen.models.parameters import Process
from modelgen.spice.ac import AcSweeps, simulate_ac

SIZE = Geometry(80e-6, 0.25e-6, 8)
FREQ = np.linspace(1e9, 19e9, 7)
PROCESS = Process(4e-9, 1.8, 0.18e-6, 10e-6, 1e-6, 10e-6)
RG, RSUB = 15.0, 140.0


def plain(polarity):
    return Card.default(get_family("bsim3"), polarity, PROCESS, ROOM)


def behind_resistors(card):
    text = device_text(card) + (
        f".subckt real d g s b w=1 l=1 nf=1\nrg g gi {RG}\nrb b bi {RSUB}\n"
        f"x1 d gi s bi {card.subcircuit} w={{w}} l={{l}} nf={{nf}}\n.ends\n"
    )
    return Dut(Symbol("real", card.polarity), lambda _: text)


@pytest.fixture(scope="module")
def true():
    card = plain(Polarity.P)
    return card.updated({"cgdo": 3e-10, **{name: 1.7 * card.values[name] for name in ("cj", "cjsw")}})


@pytest.fixture(scope="module")
def device(pool, true):
    folded = np.array([(vd, vg, 0.0) for vd, vg in product([0, 0.3, 0.9], np.linspace(0, 1.8, 5))])
    y = simulate_ac(pool, behind_resistors(true), [AcSweeps(SIZE, ROOM, folded, FREQ)], "gds")[0]
    bias = -folded[:, [1, 0, 2]]
    rg = estimate_gate_resistance(bias, FREQ, y)
    return ThreePort(Polarity.P, SIZE, ROOM, bias, FREQ, y, (rg, 0, 0), Path("measured"))


def verdicts(part):
    return {check.name.split(maxsplit=1)[1]: check.passed for check in part.checks}


def test_the_device_itself_passes(pool, true, device):
    found = verify_three_port(pool, behind_resistors(true), device, y_limit=1e-3, charge_limit=1e-3)
    assert verdicts(found) == dict.fromkeys(["Y matrix", "Qg", "Qd", "Qs", "Qb"], True)


def test_a_card_without_gate_resistance_fails_on_y_but_not_on_its_gate_charge(pool, true, device):
    found = verdicts(verify_three_port(pool, card_dut(true), device, charge_limit=2))
    assert (found["Y matrix"], found["Qg"]) == (False, True)


def test_a_wrong_overlap_fails_the_charges(pool, true, device):
    wrong = behind_resistors(true.updated({"cgdo": 6e-10}))
    assert verdicts(verify_three_port(pool, wrong, device))["Qg"] is False


def test_the_other_polarity_is_refused(pool, device):
    card = plain(Polarity.N)
    with pytest.raises(InputError, match="PMOS data"):
        verify_three_port(pool, card_dut(card), device)
    with pytest.raises(InputError, match="PMOS data"):
        fit_three_port(pool, [CardFit(card)], device, Dataset())


def test_the_fit_seeds_a_subcircuit_and_improves_on_it(pool, true, device):
    given = [CardFit(plain(Polarity.N)), CardFit(plain(Polarity.P))]
    constraints = Constraints(fix={"pmos.vth0": true.values["vth0"], "cdsx": 0.0})
    (other, core, rf), found = fit_three_port(pool, given, device, Dataset(), constraints=constraints)
    seeds, errors = found.figures["seeds"], [s["y_error"].max() for s in found.figures["steps"].values()]
    assert other is given[0] and rf.card.subcircuit == "pfet_rf"
    assert seeds["rsubw"] / SIZE.w == pytest.approx(RSUB, rel=0.05)
    assert seeds["cj"] == pytest.approx(true.values["cj"], rel=0.1)
    assert core.card.values["cgdo"] == pytest.approx(3e-10, rel=0.05, abs=0)
    assert core.card.values["u0"] == given[1].card.values["u0"]
    assert (rf.card.values["vth0"], rf.card.values["cdsx"]) == (true.values["vth0"], 0)
    before, _, seeded, refined = errors
    assert before > 0.2 > seeded > refined and refined < 0.01


def test_the_substrate_resistance_is_found_from_a_start_that_is_four_times_off(pool, true, device):
    """The measured device has a plain resistor at its body. Every other value is held."""
    rest = {"rgsh": 0.05, "rgcon": RG * SIZE.nf, "rdswx": 1, "rgch": 1, "cgsx": 0, "cgdx": 0, "cdsx": 0}
    start = 4 * RSUB * SIZE.w
    card = Card.default(get_family("bsim3_rf"), Polarity.P, PROCESS, ROOM).updated(
        {**true.values, **rest, "rsubw": start}
    )
    # A seed of the user's keeps the direct extraction from giving the answer.
    held = Constraints(fix={n: v for n, v in card.values.items() if n != "rsubw"}, seed={"rsubw": start})
    (rf,), found = fit_three_port(pool, [CardFit(card)], device, Dataset(), constraints=held)
    assert found.figures["seeds"] == {}
    assert rf.card.values["rsubw"] / SIZE.w == pytest.approx(RSUB, rel=0.02)
