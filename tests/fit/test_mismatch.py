"""Mismatch that the tests put in: its coefficients, each device's offsets, and the Monte Carlo section."""

import re
import subprocess
from itertools import product

import numpy as np
import pytest
from silicon import BSIM3, currents

from modelgen import api
from modelgen.constants import ROOM
from modelgen.data.devices import Geometry
from modelgen.extract.mismatch import coefficient, pelgrom

AVT, ABETA = 8e-9, 3e-8
SIZES = list(product((5e-7, 4e-6), (3e-7, 1e-6, 4e-6)))
RECIPE = """
[[stage]]
name = "sizes"
free = ["k1", "k2", "ua", "ub", "voff", "nfactor", "a0", "rdsw", "vsat", "eta0", "pclm"]
binned = ["vth0", "u0"]
points = 50
iterations = 6
"""
HUMP, HUMPED = 0.02, 1e-6
"""The process adds this to the threshold at one length, which no term in 1/L can follow."""
TRUTH = "vsat=1e5 nlx=0 lint=0 vth0={}"


def sigma(of_a_pair, w, l):
    return of_a_pair / np.sqrt(2 * w * l)


def test_the_interval_holds_the_true_coefficient_about_nine_times_in_ten():
    sizes, random = [Geometry(w, l) for w, l in SIZES * 3], np.random.default_rng(0)
    w, l = np.array([(size.w, size.l) for size in sizes]).T
    process = 0.4 + 0.1 * np.sqrt(3e-7 / l) - 0.02 * np.log(w / 1e-6)
    found = [coefficient(sizes, random.normal(process, sigma(AVT, w, l)), "threshold") for _ in range(30)]
    assert 23 <= sum(own.low < AVT < own.high for own in found) < 30
    assert np.mean([own.value for own in found]) == pytest.approx(AVT, rel=0.1)
    assert np.median([own.low / own.high for own in found]) > 1 / 2.3


def test_a_sharp_narrow_width_effect_is_not_taken_for_mismatch():
    w, l = np.array(list(product((1.5e-7, 3e-7, 1e-6, 1e-5), (1.3e-7, 2e-7, 5e-7, 1e-5)))).T
    process = (
        0.2 + 0.3 * np.sqrt(1.3e-7 / l) - 0.06 * (1.5e-7 / w) ** 3 * (1.3e-7 / l) + 0.01 * np.log(1e-5 / w)
    )
    assert not coefficient(list(map(Geometry, w, l)), process, "threshold").determined


@pytest.fixture(scope="module")
def die(tmp_path_factory):
    """Four devices of each size, and what was added to the threshold of each."""
    folder, random = tmp_path_factory.mktemp("die"), np.random.default_rng(2)
    (folder / "recipe.toml").write_text(RECIPE)
    parts, shifts = [], {}
    for (w, l), site in product(SIZES, "abcd"):
        shift, gain = random.normal(0, [sigma(AVT, w, l), sigma(ABETA, w, l)])
        card = BSIM3.format(tnom=27, more=TRUTH.format(0.42 + HUMP * (l == HUMPED) + shift))
        vg, vd, vb, current = currents(folder, card, w, l, 27).T
        parts.append(
            api.dataset(vg=vg, vd=vd, vb=vb, id=current * np.exp(gain), w=w, l=l, temp=ROOM, site=site)
        )
        shifts[f"{Geometry(w, l).label} {site}"] = shift
    return api.fit(parts, folder / "out", tox=4e-9, recipe=folder / "recipe.toml", jobs=1), shifts


def test_the_fit_sets_each_devices_mismatch_apart(die, tmp_path):
    result, shifts = die
    found = result.to_json()["mismatch"]["nfet"]
    for name, true in (("threshold", AVT), ("gain", ABETA)):
        assert found[name]["determined"]
        assert found[name]["value"] == pytest.approx(true, rel=0.35)
    assert (
        np.corrcoef(
            [[found["offsets"][key]["threshold"], shift] for key, shift in shifts.items()], rowvar=False
        )[0, 1]
        > 0.85
    )
    vg, vd, vb, clean = currents(tmp_path, BSIM3.format(tnom=27, more=TRUTH.format(0.42)), *SIZES[0], 27).T
    on = clean > 2e-6
    errors = result.current(vg[on], vd[on], vb[on], w=SIZES[0][0], l=SIZES[0][1]) / clean[on] - 1
    scatter = [
        c.figures["on"] for c in result.cards[0].comparisons if c.device.geometry == Geometry(*SIZES[0])
    ]
    assert 100 * np.sqrt(np.mean(errors**2)) < np.mean(scatter)


def test_what_all_the_repeats_of_a_size_share_is_not_taken_for_their_mismatch(die):
    result, shifts = die
    offsets = result.to_json()["mismatch"]["nfet"]["offsets"]
    keys = [key for key in shifts if "/1 " in key]
    assert len(keys) == 8
    assert abs(np.mean([offsets[key]["threshold"] - shifts[key] for key in keys])) < HUMP / 4


def drawn_thresholds(result, section, folder, size="w=1u l=1u"):
    """Of 200 diode-connected transistors in one circuit."""
    lines = [f"i{k} 0 n{k} 10n\nx{k} n{k} n{k} 0 0 nfet {size}" for k in range(200)]
    deck = [
        "draws",
        f".lib {result.library} {section}",
        *lines,
        ".control",
        "set num_threads=1",
        "setseed 1",
        "op",
    ]
    (folder / "deck.cir").write_text("\n".join([*deck, "set numdgt=9", "print all", ".endc", ".end\n"]))
    run = subprocess.run(
        ["ngspice", "-n", "-b", "deck.cir"], cwd=folder, capture_output=True, text=True, check=False
    )
    assert "warning" not in (run.stdout + run.stderr).lower()
    return np.array(re.findall(r"(?m)^n\d+ = (\S+)", run.stdout), float)


def test_the_mismatch_section_draws_each_transistor_and_tt_does_not(die, tmp_path):
    result, _ = die
    avt = result.to_json()["mismatch"]["nfet"]["threshold"]["value"]
    typical, drawn = (drawn_thresholds(result, section, tmp_path) for section in ("tt", "mismatch"))
    assert len(typical) == len(drawn) == 200
    assert np.ptp(typical) == 0
    assert drawn.std() == pytest.approx(sigma(avt, 1e-6, 1e-6), rel=0.22)
    assert drawn.mean() == pytest.approx(typical[0], abs=2e-3)
    four = drawn_thresholds(result, "mismatch", tmp_path, "w=2u l=1u nf=2 m=2")
    assert four.std() == pytest.approx(sigma(avt, 4e-6, 1e-6), rel=0.22)


def test_corners_do_not_claim_the_mismatch_section_that_they_lack(die, tmp_path):
    corners = api.corners(die[0].out, tmp_path)
    assert "mismatch" not in corners.sections
    assert "section mismatch draws" not in corners.library.read_text()
    assert any("mismatch is not carried over" in notice for notice in corners.notices)


def test_the_scatter_of_gain_is_not_understated(tmp_path):
    """More gain lowers a constant-current threshold too, which hides a part of it."""
    vg, vd, vb, clean = currents(tmp_path, BSIM3.format(tnom=27, more=TRUTH.format(0.42)), 1e-6, 1e-6, 27).T
    gains = np.random.default_rng(1).normal(0, sigma(ABETA, 1e-6, 1e-6), 30)
    parts = [
        api.dataset(vg=vg, vd=vd, vb=vb, id=clean * np.exp(gain), w=1e-6, l=1e-6, temp=ROOM, site=f"s{k}")
        for k, gain in enumerate(gains)
    ]
    found = pelgrom(api.read(parts).devices).gain
    assert sigma(found.value, 1e-6, 1e-6) == pytest.approx(gains.std(ddof=1), rel=0.05)
