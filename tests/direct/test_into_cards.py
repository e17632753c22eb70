"""``fit --extracted``. The devices are circuits around ngspice's level 3, so the truth is no card of ours."""

import json

import numpy as np
import pytest
from direct.textbook import TOX, cold_wafer, lim_device, measure

from modelgen import api
from modelgen.data.dataset import Dataset
from modelgen.data.devices import DeviceType, Geometry, Polarity
from modelgen.extract.series import Series
from modelgen.fit.driver import Plan
from modelgen.fit.seeds import measured_process, starting_card
from modelgen.fit.seeds.failures import seed_failures
from modelgen.fit.seeds.series import series_values
from modelgen.flows.fit_extracted import with_extracted
from modelgen.library.writer import card_dut
from modelgen.models.card import Card
from modelgen.models.family_files import get_family
from modelgen.models.parameters import Process
from modelgen.spice.dc import Sweeps, simulate_dc

NFET = DeviceType(Polarity.N)


def held(data, file, family="level6"):
    plans, notices = with_extracted({NFET: Plan(get_family(family), [], tox=TOX)}, data, file)
    return plans[NFET].constraints.fix, notices


def test_hwangs_gate_dependent_forms_give_a_card_the_devices_currents(pool, tmp_path):
    devices, truth = cold_wafer(pool, dl1=2e-8)
    data = Dataset(tuple(measure(devices)))
    values, _ = held(data, api.extract_gate_dependent(api.Inputs(data, TOX), tmp_path, truth["dl0"]).result)
    channel = {"vto": 0.87, "u0": 0.3, "gamma": 0.01, "f1": 0, "fds": 0, "nfs": 0, "vmax": 1e9, "lambda": 0}
    card = Card.default(get_family("level6"), NFET, measured_process(data, TOX), 77.0).updated(
        channel | values
    )
    (curve,), size = devices[0].curves, devices[0].geometry
    on = curve.vg > 1.5

    def error(card):
        found = simulate_dc(pool, card_dut(card), [Sweeps(size, 77.0, [curve.bias[on]])])[0][0]
        return np.abs(found / curve.id[on] - 1).max()

    assert error(card) < 0.015 < 0.03 < error(card.updated({"dlg": 0}))


def test_lims_resistances_stay_apart(pool, tmp_path):
    device, (tox, delta_l), truth = lim_device(pool, Polarity.N)
    data = Dataset(tuple(measure([device])))
    file = api.extract_lim(api.Inputs(data, tox), tmp_path, delta_l, 0.0).result
    expected = {"rsc": "rs0", "rdc": "rd0", "rsg": "rs1", "rdg": "rd1"}
    values, _ = held(data, file)
    assert [values[name] for name in expected] == pytest.approx(
        [truth[n] for n in expected.values()], rel=0.02
    )
    assert (values["wref"], 2 * values["ld"]) == pytest.approx((30e-6, delta_l))
    assert "Rs and Rd are added" in held(data, file, "bsim4")[1][0]
    with pytest.raises(api.InputError, match="cannot hold them"):
        held(data, file, "level1")
    stored = json.loads(file.read_text())
    stored["findings"][0]["series"]["drain"][0] = -5
    for content, cause in ((stored, "is negative"), ({"findings": [{}]}, "holds no resistances")):
        file.write_text(json.dumps(content))
        with pytest.raises(api.InputError, match=rf"result\.json.*{cause}"):
            held(data, file)


@pytest.mark.parametrize("family", ["bsim3", "bsim4"])
def test_a_bsim_card_gets_the_sum_of_the_resistances(pool, family):
    series, size = Series(10e-6, (30.0, 10.0), (20.0, 5.0)), Geometry(10e-6, 0.5e-6)
    values, _ = series_values(series, get_family(family), 1.5)
    card = Card.default(get_family(family), NFET, Process(4e-9, 1.8, 0.5e-6, 1e-5, 1e-6, 1e-5), 300.15)
    sweeps = [Sweeps(size, card.tnom, [np.array([[0.005, card.values["vth0"] + 1.5, 0]])])]
    total, channel = (
        0.005 / simulate_dc(pool, card_dut(card.updated(v)), sweeps)[0][0][0] for v in (values, {"rdsw": 0})
    )
    assert total - channel == pytest.approx(50 + 15 / 1.5, rel=0.04)


def test_a_seed_that_fails_says_so():
    data = api.dataset(
        vg=1.8, vd=np.linspace(0, 1.8, 19), id=np.linspace(0, 1e-3, 19), w=1e-5, l=1e-6, keep=True
    )
    with seed_failures() as notices:
        starting_card(get_family("bsim3"), data)
    assert "no starting value of the threshold" in notices[0]
