"""Binned cards: their text in ngspice, and a fit to a process that one set of size terms cannot follow."""

import json
import math
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.optimize import lsq_linear
from silicon import BSIM3, currents

from modelgen import api
from modelgen.constants import ROOM
from modelgen.data.devices import Geometry, Polarity
from modelgen.fit.sizes.search import bounded_step
from modelgen.library.dialects import DIALECTS, translate
from modelgen.library.writer import card_dut, device_text
from modelgen.models.bins import Axis, Bins
from modelgen.models.card import Card
from modelgen.models.corner import Shift, shifted
from modelgen.models.family_files import get_family
from modelgen.models.parameters import Process
from modelgen.output import plain
from modelgen.spice.dc import Sweeps, simulate_dc

BINS = Bins(
    Axis((1.8e-7, 5e-7, 2e-6)),
    Axis((9e-7, 3e-6)),
    {
        "vth0": ((0, 0.02, 0), (0.05, 0.09, 0.04), (-0.03, 0.01, 0.02), (0, -0.02, 0)),
        "u0": ((0, 0.004, 0), (-0.006, 0.003, 0.005), (0.002, 0, -0.004), (0, 0.001, 0)),
    },
)
BIASES = np.array([[0.05, 0.4, 0], [0.05, 1.8, -1], [1.8, 1.8, 0]])
RECIPE = """
[[stage]]
name = "large"
devices = "large"
free = ["vth0", "k1", "k2", "u0", "ua", "ub", "voff", "nfactor", "a0"]
points = 60
iterations = 5

[[stage]]
name = "sizes"
free = ["k1", "k2", "ua", "ub", "voff", "nfactor", "a0", "rdsw", "vsat", "eta0", "pclm"]
binned = ["vth0", "u0"]
points = 60
iterations = 5
"""
SIZES = list(product((1e-6, 1e-5), (3e-7, 6e-7, 1.2e-6, 2.5e-6, 5e-6, 1e-5)))


def binned(family):
    card = Card.default(get_family(family), Polarity.N, Process(4e-9, 1.8, 2e-7, 1e-5, 1e-6, 1e-5), ROOM)
    return replace(card, bins=BINS).updated({"lint": 2e-8, "wint": -3e-8, "lvth0": 0.01, "pu0": 5e-4})


def simulated(pool, dut, sizes):
    return np.array(simulate_dc(pool, dut, [Sweeps(size, ROOM, [BIASES]) for size in sizes]))[:, 0]


@pytest.mark.parametrize("family", ["bsim3", "bsim4"])
def test_the_bins_that_ngspice_picks_are_the_flat_cards_that_a_fit_simulates(pool, family):
    card = binned(family)
    sizes = [Geometry(w, l) for w in (1e-6, 3e-6, 5e-5) for l in (2e-7, 5e-7, 1.1e-6, 4e-5)]
    sizes.append(Geometry(8e-6, 1e-6, nf=4))
    flat = [simulated(pool, card_dut(card.flat(size.l, size.finger)), [size])[0] for size in sizes]
    assert simulated(pool, card_dut(card), sizes) == pytest.approx(np.array(flat), rel=1e-5)
    # Some of the narrow bins then go unused, and ngspice drops them.
    assert simulated(pool, card_dut(card, sizes=sizes), sizes[:2]) == pytest.approx(
        np.array(flat[:2]), rel=1e-5
    )


def test_no_current_steps_at_an_edge(pool):
    """ngspice takes a size within 1 nm of an edge for either bin."""
    steps = np.array([-4.5, -1.5, 1.5, 4.5]) * 1e-9
    for sizes in ([Geometry(2e-6, 2e-6 + s) for s in steps], [Geometry(3e-6 + s, 1e-6) for s in steps]):
        below, across, above = np.diff(np.log(simulated(pool, card_dut(binned("bsim4")), sizes)), axis=0)
        assert across == pytest.approx((below + above) / 2, abs=2e-5)


def test_a_corner_scales_the_current_of_every_bin_alike(pool):
    card, sizes = binned("bsim4").updated({"rdswmin": 0}), [Geometry(3e-6, 5e-7), Geometry(1e-6, 2e-6)]
    typical, fast = (simulated(pool, card_dut(c), sizes) for c in (card, shifted(card, Shift(0, 1.1))))
    assert fast / typical == pytest.approx(np.full(fast.shape, 1.1), rel=1e-4)


def test_a_binned_card_is_stored_whole():
    card = binned("bsim3")
    assert Card.from_json(json.loads(json.dumps(plain(card.to_json())))) == card


def test_spectre_gets_its_bins_between_braces():
    lines = translate(device_text(binned("bsim4")), DIALECTS["spectre"]).splitlines()
    heads = [line.split()[0] for line in lines[lines.index("model nfet_model bsim4 {") :] if line[0] != "+"]
    assert heads == ["model", "1:", "2:", "3:", "4:", "5:", "6:", "}"]


def test_a_step_within_bounds_is_the_one_that_scipy_finds():
    random = np.random.default_rng(3)
    matrix, target = random.normal(size=(40, 12)), 3 * random.normal(size=40)
    low, high = np.r_[np.zeros(3), np.full(9, -0.3)], np.full(12, 0.3)
    expected = lsq_linear(matrix, target, (low, high), method="bvls").x
    assert 3 < np.sum(np.isclose(expected, low) | np.isclose(expected, high)) < 12
    assert bounded_step(-matrix.T @ target, matrix.T @ matrix, low, high) == pytest.approx(expected, abs=1e-9)


def truth(folder, w, l):
    """A halo raises the threshold by 120 mV around 1.2 µm."""
    vth = 0.42 + 0.12 * math.exp(-(math.log(l / 1.2e-6) ** 2) / 2)
    return currents(folder, BSIM3.format(tnom=27, more=f"vsat=1e5 nlx=0 lint=0 vth0={vth}"), w, l, 27)


@pytest.fixture(scope="module")
def halo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("halo")
    (folder / "recipe.toml").write_text(RECIPE)
    columns = (
        dict(zip(("vg", "vd", "vb", "id"), truth(folder, w, l).T, strict=True), w=w, l=l) for w, l in SIZES
    )
    data = api.read([api.dataset(**own, temp=ROOM) for own in columns])
    return lambda **options: api.fit(data, tox=4e-9, recipe=folder / "recipe.toml", jobs=1, **options)


@pytest.fixture(scope="module")
def fitted(halo):
    return halo()


def test_bins_follow_what_one_card_cannot_and_predict_a_size_between(halo, fitted, tmp_path):
    plain_fit = halo(bins=(1, 1))
    assert plain_fit.cards[0].card.bins is None
    assert ".model nfet_model nmos" in plain_fit.text
    assert fitted.cards[0].card.bins.counts[0] > 2
    assert fitted.errors["nfet"]["on"] < min(2, plain_fit.errors["nfet"]["on"] / 3)
    vg, vd, vb, true = truth(tmp_path, 3e-6, 1.8e-6).T
    on = true > 1e-6 * 3 / 1.8
    with_bins, without = (
        np.sqrt(np.mean((result.current(vg[on], vd[on], vb[on], w=3e-6, l=1.8e-6) / true[on] - 1) ** 2))
        for result in (fitted, plain_fit)
    )
    assert with_bins < without / 2


def test_the_error_to_expect_and_the_next_size_are_in_every_output(fitted, tmp_path):
    fitted.save(tmp_path)
    stored = json.loads((tmp_path / "result.json").read_text())
    expected = stored["expected_error"]["nfet"]
    assert expected["fitted_on"] < expected["on"] < 5
    assert len(expected["left_out"]) == len(SIZES)
    assert 1e-6 < expected["next_size"]["w"] < 1e-5  # No width between the two has been measured.
    words = f"expect on {expected['on']:.2g} % at a size that was not measured"
    assert words in fitted.text
    assert words in fitted.report.read_text()
    assert api.read_result(tmp_path).sections["tt"][0] == fitted.cards[0].card
    assert not stored["mismatch"]["nfet"]["threshold"]["determined"]
    assert ".lib mismatch" not in fitted.text


def test_trends_are_drawn_between_the_measured_sizes(fitted):
    wide = {
        point.device.geometry.l: point.vth[1]
        for point in fitted.cards[0].between
        if point.device.geometry.w == 1e-5
    }
    assert len(wide) > 15
    assert 9e-7 < max(wide, key=wide.get) < 1.6e-6


@pytest.mark.parametrize("axis", ["w", "l"])
def test_sizes_along_one_axis_get_bins_along_it_and_no_trend_across(tmp_path, axis):
    (tmp_path / "recipe.toml").write_text(RECIPE + "[[stage]]" + RECIPE.split("[[stage]]")[-1])
    sizes = [(1e-5, size) if axis == "l" else (size, 1e-6) for size in sorted({l for _, l in SIZES})]
    columns = (
        dict(zip(("vg", "vd", "vb", "id"), truth(tmp_path, w, l).T, strict=True), w=w, l=l) for w, l in sizes
    )
    data = api.read([api.dataset(**own, temp=ROOM) for own in columns])
    result = api.fit(data, tox=4e-9, recipe=tmp_path / "recipe.toml", bins=(4, 4), jobs=1)
    card, across = result.cards[0].card, {"l": "w", "w": "l"}[axis]
    assert card.bins.counts == ((4, 1) if axis == "l" else (1, 4))
    assert result.errors["nfet"]["on"] < 3
    assert not any(card.values.get(prefix + name) for prefix in (across, "p") for name in ("vth0", "u0"))


def test_too_few_sizes_say_so(two_lengths, quick):
    result = api.fit(two_lengths, tox=4e-9, recipe=quick, effort="quick", bins=(3, 1), jobs=1)
    assert "the error at other sizes is not known: that takes 6 sizes, not 2" in result.text
    assert any("not those asked for" in notice for notice in result.notices)
    assert [stage.iterations for stage in result.cards[0].fit.stages] == [3, 3]


def test_a_quick_fit_does_not_speak_of_bins_that_nobody_asked_for(two_lengths, quick):
    result = api.fit(two_lengths, tox=4e-9, recipe=quick, effort="quick", jobs=1)
    assert not any("bins" in notice for notice in result.notices)


@pytest.mark.parametrize("bins", ["0x2", "9x1", "many", "3"])
def test_impossible_bins_are_refused(cli, two_lengths, tmp_path, bins):
    run = cli("fit", two_lengths, "--out", tmp_path, "--bins", bins)
    assert run.status == 2
    assert "--bins" in run.err


def test_a_threshold_that_ripples_between_the_devices_is_smoothed(tmp_path):
    """Each length's threshold is 15 mV above or below its neighbours', as in a small scattered set."""
    (tmp_path / "recipe.toml").write_text(RECIPE + "monotonic = true\nregularisation = 0.01\n")
    columns = []
    for k, (w, l) in enumerate(SIZES):
        card = BSIM3.format(tnom=27, more=f"vsat=1e5 nlx=0 lint=0 vth0={0.42 + 0.015 * (k % 2)}")
        columns.append(
            dict(zip(("vg", "vd", "vb", "id"), currents(tmp_path, card, w, l, 27).T, strict=True), w=w, l=l)
        )
    data = api.read([api.dataset(**own, temp=ROOM) for own in columns])
    result = api.fit(data, tox=4e-9, recipe=tmp_path / "recipe.toml", bins=(5, 1), jobs=1)
    assert result.cards[0].fit.stages[-1].name == "sizes, shape"
    (check,) = (c for part in result.parts for c in part.checks if "length_vth" in c.name)
    assert check.passed
