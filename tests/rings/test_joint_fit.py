"""Rings and specs as targets. The truth is a card changed by known amounts, so every answer is known."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from modelgen.constants import ROOM
from modelgen.data.dataset import Dataset
from modelgen.data.devices import Curve, Device, Geometry, Polarity
from modelgen.data.rings import MeasuredRing, Ring
from modelgen.data.specs import Spec
from modelgen.errors import InputError
from modelgen.fit.constraints import Constraints
from modelgen.fit.driver import Plan, TypeFit
from modelgen.fit.outcome import CardFit
from modelgen.fit.recipe import load_recipe
from modelgen.fit.seeds.rf import around
from modelgen.flows.fit_joint import fit_jointly
from modelgen.library.writer import card_dut
from modelgen.metrics.conditions import bias
from modelgen.models.card import Card
from modelgen.models.family_files import get_family
from modelgen.models.parameters import Process
from modelgen.models.temperature import vsat_at
from modelgen.report.page import write_page
from modelgen.report.parts import part_sections
from modelgen.spice.dc import Sweeps, simulate_dc
from modelgen.spice.ring import simulate_rings
from modelgen.targets.ring import compare_rings
from modelgen.targets.ring_account import explain
from modelgen.targets.spec import spec_value

PROCESS = Process(4e-9, 1.8, 0.18e-6, 10e-6, 0.3e-6, 10e-6)
SIZE = Geometry(1e-6, 0.18e-6)
RING = Ring(5, SIZE, Geometry(2e-6, 0.18e-6), 1.8)
RINGS = [RING, replace(RING, fanout=4), replace(RING, vdd=1.4, temp=398.15)]


def pair(family, **values):
    return [Card.default(get_family(family), p, PROCESS, ROOM).seeded(values) for p in Polarity]


BSIM = pair("bsim3")
SIMPLE = pair("level1", cgdo=3e-10)


def scaled(cards, **factors):
    return [card.updated({name: k * card.values[name] for name, k in factors.items()}) for card in cards]


def curves(pool, cards):
    vg, devices = np.linspace(0, 1.8, 13), []
    for card in cards:
        biases = [bias(vd, vg, 0) for vd in (0.05, 1.8)]
        (currents,) = simulate_dc(pool, card_dut(card), [Sweeps(SIZE, card.tnom, biases)])
        own = (Curve("vg", vg, b[:, 0], b[:, 2], i, Path()) for b, i in zip(biases, currents, strict=True))
        devices.append(Device(card.polarity, SIZE, card.tnom, tuple(own)))
    return Dataset(tuple(devices))


def table(pool, cards, rings=RINGS, load=0.0, **options):
    found = simulate_rings(pool, *map(card_dut, cards), [replace(ring, load=load) for ring in rings])
    return tuple(MeasuredRing(ring, own.delay, **options) for ring, own in zip(rings, found, strict=True))


def run(pool, cards, data, trim="all", *, fix=None, recipe=None, rf=False, cold=()):
    """The fits of each type, the one part of the result, and the warnings."""
    family = cards[0].family
    plan = Plan(family, load_recipe(family, recipe).stage, Constraints(fix or {}))
    fits = {
        card.type: TypeFit(
            [CardFit(c) for c in (card, *cold) if c.type == card.type],
            CardFit(around(card, family.rf, [SIZE])) if rf else None,
        )
        for card in cards
    }
    fits, (part,), doubts = fit_jointly(pool, fits, dict.fromkeys(fits, plan), data, trim)
    return list(fits.values()), part, doubts


def test_rings_move_an_open_capacitance_and_the_rf_subcircuit_follows(pool):
    held = {name: BSIM[0].values[name] for name in ("cgdo", "cgdl", "cf", "voffcv", "dlc")}
    data = replace(curves(pool, BSIM), rings=table(pool, scaled(BSIM, cj=1.5, cjsw=1.5)))
    fits, part, doubts = run(pool, BSIM, data, fix=held, rf=True)
    figures = part.figures
    assert (figures["fitted"]["count"], figures["predicted"]["count"], doubts) == (2, 1, [])
    assert figures["predicted"]["worst"] < 1 < 4 < figures["untrimmed"]["worst"]
    for fit, before in zip(fits, BSIM, strict=True):
        values = fit.plain[0].card.values
        assert values["cj"] > 1.2 * before.values["cj"]
        assert fit.rf.card.values["cj"] == pytest.approx(values["cj"], rel=1e-9)
        assert all(values[name] == before.values[name] for name in (*held, "u0", "vth0"))


@pytest.mark.parametrize(("trim", "states_load"), [("wire", True), ("all", False)])
def test_rings_find_a_wire_load(pool, trim, states_load):
    held = {name: SIMPLE[0].values[name] for name in ("cgdo", "cj", "cjsw")}
    data = replace(curves(pool, SIMPLE), rings=table(pool, SIMPLE, load=1e-15, states_load=states_load))
    fits, part, _ = run(pool, SIMPLE, data, trim, fix=held)
    assert part.figures["trim"]["load"] == pytest.approx(1e-15, rel=0.1 if trim == "all" else 0.02, abs=0)
    assert part.figures["predicted"]["worst"] < 1
    assert ([fit.plain[0].card for fit in fits] == SIMPLE) is (trim == "wire")


@pytest.mark.parametrize("uncertainty", [None, 0.001])
def test_a_ring_that_contradicts_the_currents_is_reported_and_wins_only_if_it_is_surer(
    pool, tmp_path, uncertainty
):
    held = {name: SIMPLE[0].values[name] for name in ("cgdo", "cj", "cjsw")}
    rows = table(pool, scaled(SIMPLE, kp=0.85), [RING], uncertainty=uncertainty)
    fits, part, doubts = run(pool, SIMPLE, replace(curves(pool, SIMPLE), rings=rows), fix=held)
    if uncertainty:
        assert part.figures["fitted"]["worst"] < 0.3
        assert "rings contradict the curves of" in doubts[0]
        return
    assert fits[0].plain[0].card.values["kp"] == pytest.approx(SIMPLE[0].values["kp"], rel=0.01)
    assert "contradict the other data" in part.contradictions[0]
    write_page(tmp_path / "r.html", "", part_sections(part))
    assert "Why the rings disagree" in (tmp_path / "r.html").read_text()


def test_capacitances_alone_change_no_current(pool):
    data = replace(curves(pool, SIMPLE), rings=table(pool, scaled(SIMPLE, kp=0.9), [RING], uncertainty=0.001))
    (fit, _), part, _ = run(pool, SIMPLE, data, "capacitances")
    moved = {name for name, value in fit.plain[0].card.values.items() if value != SIMPLE[0].values[name]}
    assert moved == {"cgdo", "cj", "cjsw"}
    assert part.figures["fitted"]["worst"] < 0.3


def test_a_cold_ring_gets_the_cold_cards(pool):
    cold = [replace(card, tnom=150.0) for card in scaled(SIMPLE, kp=3)]
    rows = (*table(pool, SIMPLE, [RING]), *table(pool, cold, [replace(RING, temp=150.0)]))
    _, part, _ = run(pool, SIMPLE, replace(curves(pool, SIMPLE), rings=rows), "none", cold=cold)
    assert part.figures["predicted"] == {"count": 2, "mean": 0, "worst": 0}


def test_an_exponential_vsat_law_is_recovered_from_ft_alone(pool):
    truth = replace(BSIM[0].updated({"bt": 2.2, "vsatfloor": 0.62}), vsat_law="exponential")
    specs = [Spec("ft", Polarity.N, SIZE, temp=273.15 + t, vd=1.8, vg=1.2) for t in (30, 85, 150, 200, 250)]
    specs = [replace(spec, target=spec_value(pool, card_dut(truth), spec)) for spec in specs]
    (fit,), part, _ = run(pool, BSIM[:1], replace(curves(pool, [truth]), specs=tuple(specs)))
    found, true = ([vsat_at(c, s.temp, SIZE.l, SIZE.w) for s in specs] for c in (fit.plain[0].card, truth))
    assert found == pytest.approx(true, rel=0.01)
    assert "exponential law" in fit.notices[0]
    assert all(check.passed for check in part.checks)


def test_a_recipe_fits_specs_and_names_one_that_cannot_be_met(pool, tmp_path):
    (tmp_path / "r.toml").write_text('[[stage]]\nname = "lot"\ntargets = ["spec"]\nfree = ["vto", "kp"]')
    (truth,) = scaled(SIMPLE[:1], vto=1.2, kp=0.9)
    specs = [Spec(name, Polarity.N, SIZE) for name in ("vth", "idsat", "idlin")]
    specs = [replace(spec, target=spec_value(pool, card_dut(truth), spec, 1.8)) for spec in specs]
    wrong = replace(specs[1], geometry=replace(SIZE, m=2), uncertainty=0.1)
    data = replace(curves(pool, SIMPLE[:1]), specs=(*specs, wrong))
    (fit,), _, (doubt,) = run(pool, SIMPLE[:1], data, recipe=tmp_path / "r.toml")
    found = fit.plain[0].card.values
    assert [found["vto"], found["kp"]] == pytest.approx([truth.values["vto"], truth.values["kp"]], rel=0.01)
    assert wrong.label in doubt


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ('targets = ["ring"]\ncard = "rf"', "plain devices"),
        ('targets = ["spec"]\nwire = true', "needs the target"),
        ("reach = 2", "is for a stage"),
    ],
)
def test_a_misplaced_key_is_refused(tmp_path, keys, cause):
    (tmp_path / "r.toml").write_text(f'[[stage]]\nname = "x"\nfree = ["u0"]\n{keys}')
    with pytest.raises(InputError, match=cause):
        load_recipe(get_family("bsim3"), tmp_path / "r.toml")


def test_the_account_sees_a_wrong_temperature_exponent(pool):
    warmer = [card.updated({"ute": card.values["ute"] + 0.3}) for card in BSIM]
    long = replace(RING, nmos=replace(RING.nmos, l=4e-6), pmos=replace(RING.pmos, l=4e-6))
    rows = table(pool, warmer, [replace(long, temp=temp) for temp in (233.15, ROOM, 398.15)])
    duts = {card.type: card_dut(card) for card in BSIM}
    best = explain(pool, duts, compare_rings(pool, duts, rows)).causes[0]
    assert (best.name, best.amount) == ("current against temperature", pytest.approx(0.3, rel=0.1))


@pytest.mark.parametrize(("cause", "amount"), [("both thresholds", 0.04), ("wire load", 1e-15)])
def test_the_account_names_the_change_behind_a_disagreement(pool, cause, amount):
    shifted = [c.updated({"vth0": c.values["vth0"] + c.polarity.sign * amount}) for c in BSIM]
    rings = [RING, replace(RING, fanout=4), replace(RING, vdd=1.1)]
    rows = table(pool, shifted, rings) if "threshold" in cause else table(pool, BSIM, rings, amount)
    duts = {card.type: card_dut(card) for card in BSIM}
    account = explain(pool, duts, compare_rings(pool, duts, rows))
    found = next(c for c in account.causes if c.name == cause)
    assert found.amount == pytest.approx(amount, rel=0.1, abs=0)
    assert found.left < min(account.causes[0].left + 0.3, account.error / 8)
    assert account.error == pytest.approx(np.sqrt(np.mean([c.error**2 for c in account.rings])))
    shares = account.shares
    assert shares["NMOS current"] + shares["PMOS current"] == pytest.approx(1, abs=0.03)
    assert shares["junctions"][0] > 2 * shares["junctions"][1] > 0
