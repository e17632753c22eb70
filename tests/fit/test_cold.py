"""Cold cards: their bounds, the dip that a wide swing puts into gm/Id, and temperatures with few sizes."""

from dataclasses import replace

import numpy as np
import pytest
from silicon import BSIM3, measure

from modelgen import api
from modelgen.data.dataset import Dataset
from modelgen.data.devices import Geometry, Polarity
from modelgen.fit.seeds import charge
from modelgen.fit.shapes import misshapen_sweeps, shape_violations
from modelgen.library.writer import card_dut
from modelgen.models.card import Card
from modelgen.models.family_files import get_family
from modelgen.models.parameters import Process
from modelgen.spice.dc import Sweeps, simulate_dc
from modelgen.verify.qa.curves import curve_findings
from modelgen.verify.qa.grid import Grid

COLD = Card.default(get_family("bsim4"), Polarity.N, Process(4e-9, 1.8, 2e-6, 2e-6, 5e-6, 5e-6), 77.0)


def test_a_cold_card_may_have_a_wider_swing():
    assert (
        COLD.parameters["nfactor"].bounds[1] > 2 * replace(COLD, tnom=300.0).parameters["nfactor"].bounds[1]
    )


@pytest.mark.parametrize(("voff", "dips"), [(-0.02, False), (-0.3, True)])
def test_a_dip_is_found_where_model_qa_finds_one(pool, voff, dips):
    card = COLD.updated({"vth0": 0.9, "nfactor": 14, "voff": voff})
    findings = curve_findings(pool, card_dut(card), Grid.around(card.process, [77.0]))
    assert (max(f.value for f in findings if f.rule == "gm_id_smooth") > 5) == dips
    assert bool(misshapen_sweeps(pool, card, [Geometry(5e-6, 2e-6)])) == dips


def test_the_penaltys_derivatives_are_those_of_finite_differences():
    levels = -24 + np.cumsum([0, 3, 2.6, 1.5, 1.2, 1.9, 1.4, 0.7, 0.2, 0.3, 0.1, -0.01])
    found = list(shape_violations(levels))
    assert len(found) == 3
    for k, nudge in enumerate(1e-7 * np.eye(len(levels))):
        for (before, slopes), (after, _) in zip(found, shape_violations(levels + nudge), strict=True):
            assert (after - before) / 1e-7 == pytest.approx(slopes[k], abs=1e-4)


def test_a_temperature_with_one_size_claims_no_others(tmp_path):
    card = BSIM3.format(tnom=27, more="")
    warm = measure(tmp_path / "warm", card, [(1e-5, 1e-5), (1e-5, 1e-6)])
    cold = measure(tmp_path / "cold", card, [(1e-5, 1e-5)], temps=(-100,))
    result = api.fit([warm, cold], model="level1", tox=4e-9, jobs=1)
    assert any("nfet at 173.1 K was measured only for L 10 to 10 µm" in notice for notice in result.notices)
    assert "tt_m100C: level 1\n*   fitted for L 10 to 10 um" in result.text
    assert "tt: level 1\n*   fitted for L 1 to 10 um" in result.text


@pytest.mark.parametrize("family", ["bsim3", "bsim4"])
def test_a_cold_cards_junctions_leak_no_more_than_a_warm_cards(pool, family):
    """ngspice scales the saturation currents from tnom, by 58 decades between 77 K and 27 °C."""
    cards = (Card.default(get_family(family), Polarity.N, COLD.process, tnom) for tnom in (77.0, 300.15))
    # The body is forward biased, and the channel off.
    sweep = Sweeps(Geometry(5e-6, 2e-6), 300.15, [np.array([[0.0, -1.0, 0.5]])])
    cold, warm = (simulate_dc(pool, card_dut(charge.seed(card, Dataset())), [sweep])[0][0] for card in cards)
    assert warm < -1e-11
    assert cold == pytest.approx(warm, rel=0.05)
