import math
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from silicon import BSIM3, measure

from modelgen import api
from modelgen.constants import ZERO_CELSIUS
from modelgen.fit import laws
from modelgen.models.recipe import Stage
from modelgen.models.temperature import linear_bounds, vsat_at

CELSIUS = (30, 80, 130, 190, 250)
JUNG = "vsat={(1.1e5-6e4)*exp(-3*((temper+273.15)/303.15-1))+6e4}"


@pytest.fixture(scope="module")
def hot(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hot")
    sizes = [(1e-5, l) for l in (1.8e-7, 3.5e-7, 1e-6, 1e-5)]
    data = measure(folder, BSIM3.format(tnom=30, more=JUNG), sizes, CELSIUS, noise=1e-3)
    return api.fit([data], folder / "out", tox=4e-9, jobs=1)


def velocity_error(card):
    kelvins = [celsius + ZERO_CELSIUS for celsius in CELSIUS]
    truth = [5e4 * math.exp(-3 * (t / 303.15 - 1)) + 6e4 for t in kelvins]
    return np.max(np.abs(np.array([vsat_at(card, t, 1.8e-7, 1e-5) for t in kelvins]) / truth - 1))


def test_a_known_exponential_law_is_recovered_and_the_linear_one_is_worse(hot):
    fit = hot.cards[0].fit
    assert fit.card.vsat_law == "exponential"
    assert velocity_error(fit.card) < 0.02
    assert velocity_error(fit.laws["linear"].card) > 0.05
    figures = next(s for s in hot.supplements if s.key == "vsat_laws").figures["nfet"]
    assert figures["linear"]["errors"]["on"] > 3 * figures["exponential"]["errors"]["on"]
    assert "valid from 30 to 250 C, with the exponential vsat law" in hot.library.read_text()


def test_the_card_follows_a_temperature_sweep_in_stock_ngspice(hot, tmp_path):
    circuit = f'law\n.lib "{hot.library}" tt\nv1 d 0 1.8\nx1 d d 0 0 nfet w=10u l=0.18u\n'
    (tmp_path / "deck.cir").write_text(
        f"{circuit}.control\ndc temp 30 250 10\nwrdata out i(v1)\n.endc\n.end\n"
    )
    subprocess.run(["ngspice", "-n", "-b", "deck.cir"], cwd=tmp_path, capture_output=True, check=False)
    swept = dict(np.loadtxt(tmp_path / "out"))
    shortest = [c for c in hot.cards[0].comparisons if c.device.geometry.l < 2e-7]
    assert len(shortest) == len(CELSIUS)
    for c in shortest:
        assert -swept[round(c.device.temp - ZERO_CELSIUS)] == pytest.approx(c.idsat[0], rel=0.01)


def test_a_forced_law_is_kept_and_the_linear_one_stays_positive(hot):
    fit = hot.cards[0].fit

    def solved(_stage, start, _bounds):
        return replace(fit, card=fit.laws[start.card.vsat_law].card)

    linear = laws.fit_both_laws(solved, Stage(name="both"), fit, 900.0, {}, "linear")
    assert (fit.card.vsat_law, linear.card.vsat_law) == ("exponential", "linear")
    steepest = linear.card.updated({"at": linear_bounds(linear.card, 900.0)["at"][1]})
    assert min(vsat_at(steepest, 900.0, l, 1e-5) for l in (1.8e-7, 1e-5)) > 0


def test_two_temperatures_do_not_determine_the_exponential_law(tmp_path, quick):
    data = measure(tmp_path, BSIM3.format(tnom=30, more=JUNG), [(1e-5, 1.8e-7)], (30, 130))
    stage = 'name = "t"\ntemperatures = "others"\nfree = ["kt1", "ute", "at", "bt", "vsatfloor"]\npoints = 80'
    (tmp_path / "r.toml").write_text(f"{quick.read_text()}\n[[stage]]\n{stage}\n")
    fit = api.fit([data], tmp_path / "out", recipe=tmp_path / "r.toml", jobs=1).cards[0].fit
    assert (fit.card.vsat_law, fit.laws["exponential"].determined) == ("linear", False)


def test_cryogenic_data_get_a_card_a_temperature(tmp_path, quick):
    """Each temperature is its own card, with a threshold that no linear law would follow."""
    thresholds = {27: 0.42, -123: 0.60, -196: 0.63}
    folders = [
        measure(tmp_path / f"t{k}", BSIM3.format(tnom=c, more=f"vsat=1e5 vth0={vth}"), [(1e-5, 1e-5)], [c])
        for k, (c, vth) in enumerate(thresholds.items())
    ]
    helium = tmp_path / "helium.csv"
    helium.write_text((folders[2] / "device0.csv").read_text().replace(",-196,", ",-269,"))
    result = api.fit([*folders, helium], tmp_path / "out", recipe=quick, tox=4e-9, jobs=1)

    assert [c.section for c in result.cards] == ["tt", "tt_m123C", "tt_m196C"]
    assert [c.card.values["vth0"] for c in result.cards] == pytest.approx([*thresholds.values()], abs=0.04)
    assert all(c.errors["on"] < 3 for c in result.cards)
    assert "\n.lib tt_27C\n" in result.library.read_text()
    assert [item.file for item in result.data.excluded] == [helium]
    with pytest.raises(api.InputError, match=r"helium.csv: ngspice cannot evaluate BSIM3 at 4.15 K: \w"):
        api.fit([helium], tmp_path / "none", jobs=1)
