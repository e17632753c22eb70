"""Devices unlike a 1.8 V transistor, simulated by stock ngspice, and the warnings that a fit gives."""

import re
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from silicon import currents

from modelgen import api
from modelgen.data.devices import Polarity
from modelgen.fit.diagnosis import fit_warnings
from modelgen.fit.seeds import measured_process
from modelgen.library.writer import card_dut
from modelgen.models.card import Card
from modelgen.models.family_files import get_family
from modelgen.output import check_writable
from modelgen.report.fit import fit_summary
from modelgen.results.blocks import Text
from modelgen.targets.iv import compare

QUICK = """[[stage]]
name = "all"
free = ["vth0", "u0", "ua", "a0", "ags", "pclm", "pdiblc2", "voff", "nfactor", "vsat", "delta", "minv"]
points = 60
iterations = 14
"""


def square_law(vth, beta, gates, drains, softness=0.06):
    """Enz, Krummenacher and Vittoz's interpolation: the square law, and an exponential below threshold."""
    vg, vd = (grid.ravel() for grid in np.meshgrid(gates, drains))
    source, drain = (softness * np.logaddexp(0, (vg - vth - v) / softness) for v in (0, vd))
    return {"vg": vg, "vd": vd, "id": beta / 2 * (source**2 - drain**2) * (1 + 0.003 * vd), "temp": 300.15}


def warnings_of(result):
    return [notice for notice in result.notices if notice.startswith("warning:")]


@pytest.fixture
def quick(tmp_path):
    (tmp_path / "quick.toml").write_text(QUICK)
    return {"recipe": tmp_path / "quick.toml", "model": "bsim4", "jobs": 1}


def test_a_depletion_device_that_never_sees_a_positive_gate(quick):
    data = api.dataset(
        **square_law(-2.2, 2e-3, np.linspace(-3, -0.5, 51), [0.1, 1, 5]), w=2e-4, l=1e-5, polarity="n"
    )
    result = api.fit(data, **quick)
    assert result.cards[0].card.values["vth0"] == pytest.approx(-2.2, abs=0.1)
    assert result.errors["nfet"]["on"] < 5
    assert not warnings_of(result)
    assert not [str(check) for part in result.parts for check in part.checks if check.passed is False]


def test_a_thick_oxide_with_a_threshold_of_six_volts(quick):
    data = api.dataset(**square_law(6, 1e-5, np.linspace(0, 20, 81), [0.5, 5, 20]), w=1e-4, l=1e-4)
    result = api.fit(data, tox=2e-7, **quick)
    assert result.cards[0].card.values["vth0"] == pytest.approx(6, abs=0.2)
    assert result.errors["nfet"]["on"] < 5
    assert not warnings_of(result)


def test_a_gain_far_too_low_for_the_supply_gives_the_oxide():
    """0.04 m²/Vs on 200 nm of oxide is 6.9 µA/V²; 5 V alone would suggest 11 nm."""
    data = api.dataset(**square_law(1, 6.9e-5, np.linspace(0, 5, 51), [0.1, 5]), w=1e-4, l=1e-5)
    assert measured_process(data, None).tox == pytest.approx(2e-7, rel=0.05)


@pytest.mark.parametrize("polarity", Polarity)
def test_bounds_follow_the_device(polarity):
    data = api.dataset(
        **square_law(-3, 2e-3, np.linspace(-5, 0, 51), [0.1, 10]), w=2e-4, l=1e-5, polarity="n"
    )
    card = Card.default(get_family("bsim4"), polarity, measured_process(data, None), 300.0)
    low, high = card.parameters["vth0"].bounds
    assert low < -5 * polarity.sign < high and low < card.values["vth0"] < high


def test_a_discrete_part_needs_no_size(cli, tmp_path):
    truth = ".model truth nmos level=1 vto=0.7 kp=0.12 lambda=0.02 rd=0.4 rs=0.4"
    rows = currents(tmp_path, truth, 1e-4, 1e-4, 27)
    np.savetxt(tmp_path / "part.csv", rows[rows[:, 2] == 0], delimiter=",", header="vg,vd,vb,id", comments="")
    arguments = [tmp_path / "part.csv", "--discrete", "--temp", 27, "--jobs", 1]
    run = cli("fit", *arguments, "--model", "level1", "--out", tmp_path / "fit")
    assert run.status == 0 and "warning" not in run.err, run.err
    assert re.search(r"(?m)^\.subckt nfet d g s b m=1$", (tmp_path / "fit/model.lib").read_text())
    deck = [".lib fit/model.lib tt", truth, "vg g 0 1.5", "va a 0 1", "vb b 0 1", "x1 a g 0 0 nfet"]
    deck += ["m2 b g 0 0 truth", ".control", "op", "print i(va)/i(vb)", ".endc", ".end"]
    (tmp_path / "use.cir").write_text("\n".join(["use", *deck]))
    printed = subprocess.run(["ngspice", "-n", "-b", "use.cir"], cwd=tmp_path, capture_output=True, text=True)
    assert float(re.search(r"i\(vb\) = (\S+)", printed.stdout)[1]) == pytest.approx(1, abs=0.005)
    run = cli(
        "verify", tmp_path / "fit", *arguments, "--no-qa", "--limit", "iv.sub=off", "--out", tmp_path / "v"
    )
    assert run.status == 0, run.out + run.err


@pytest.fixture(scope="module")
def understated():
    """Twenty times the current that its size and oxide explain."""
    beta = 20 * 0.04 * 3.45e-3 * 10
    data = api.dataset(**square_law(0.65, beta, np.linspace(0, 3, 31), [0.1, 3], 0.002), w=2e-5, l=2e-6)
    return api.fit(data, model="level1", tox=1e-8, jobs=1)


def test_an_impossible_mobility_is_blamed_on_the_size(understated):
    (warning,) = warnings_of(understated)
    assert "W/L is probably larger than stated, by a factor of 20" in warning
    assert "* warning: nfet: the mobility is" in understated.text and "cm^2/Vs" in understated.text


def test_the_report_folds_no_warning_away_behind_notices(understated):
    unused = [f"{k}.csv: the column 'Time' went unused" for k in range(9)]
    notices = [*unused, "L = 250 nm does not fit its capacitance", *warnings_of(understated)]
    shown = [
        block.text for block in fit_summary(replace(understated, notices=notices)) if isinstance(block, Text)
    ]
    assert [text for text in shown if text in notices][:2] == [notices[-1], notices[-2]]


def test_a_threshold_at_its_bound_is_named(understated):
    fitted = understated.cards[0]
    fit = replace(fitted.fit, card=fitted.card.updated({"vto": 10}))
    assert (
        "vto ended at its bound, 10 V; the gate voltages" in fit_warnings(fit, fitted.comparisons, "nfet")[1]
    )


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda k, c: 2 * c.id, "carries 2 times the card's current"),
        (lambda k, c: np.interp(c.vg - 0.3, c.vg, c.id), r"threshold \+\d+ mV from the card's"),
        (lambda k, c: c.id * (1.6, 0.7)[k], "its curves disagree"),
        (lambda k, c: c.id * np.random.default_rng(k).lognormal(0, 0.3, len(c.id)), "mostly by noise"),
    ],
)
def test_a_poor_device_gets_its_likely_cause(understated, pool, change, cause):
    fitted = understated.cards[0]
    good = understated.data.devices[0]
    odd = replace(good, curves=tuple(replace(c, id=change(k, c)) for k, c in enumerate(good.curves)))
    comparisons = compare(pool, card_dut(fitted.card), [good, odd], 1e-9)
    assert re.search(cause, fit_warnings(fitted.fit, comparisons, "nfet")[-1])


def test_an_output_folder_that_cannot_be_made_is_refused_and_a_good_one_is_not_made(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(api.InputError, match="cannot be used as the output folder"):
        check_writable(tmp_path / "file/out")
    check_writable(tmp_path / "new/out")
    assert [path.name for path in tmp_path.iterdir()] == ["file"]
