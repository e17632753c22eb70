"""Corners of other people's libraries, each run in stock ngspice."""

import re

import numpy as np
import pytest

from modelgen.data.devices import Polarity
from modelgen.flows.corners import corners
from modelgen.library.excerpt import Excerpt
from modelgen.library.foreign import Library
from modelgen.library.writer import device_text, library_text
from modelgen.models.adjustment import Adjustment

HOT = 398.15
BINS = "\n".join(
    f".model core.{k} nmos (level=54 version=4.5 toxe=4n lmin={low} lmax={high} wmin=0.3u wmax=100u\n"
    f"+ vth0={{{vth}+dvth+mismatch/sqrt(l*w)}} u0='mobility' lu0=1e-3 vsat={{9e4-40*temper}})"
    for k, (low, high, vth) in enumerate([("0.2u", "1u", 0.5), ("1u", "100u", 0.42)])
)
DEVICES = f""".option scale=1u
.param mobility=0.03 mismatch=0 unused=7
.subckt my_n gate drain source bulk w=1 l=1
m1 drain gate source bulk core w={{w}} l={{l}}
{BINS}
.ends
.model my_p pmos level=49 version=3.3.0 tox=4n vth0={{-0.5-dvth}}
.model other_n nmos level=1 vto=1
"""
CIRCUIT = """.temp {}\nvn n 0 1.8\nvl k 0 1.8\nvp p 0 -1.8\nvg g 0 1.8
x1 g n 0 0 my_n w=10 l=0.2\nx2 g k 0 0 my_n w=2 l=3\nm3 p p 0 0 my_p w=10 l=0.2"""
CONTROL = "op\nprint abs(i(vn)) abs(i(vl)) abs(i(vp))"
CHOSEN = {"nmos": ["my_n"], "pmos": ["my_p"], "vdd": 1.8, "w": 10e-6, "l": 0.2e-6}


def kit(folder, **shifts):
    text = "".join(f".lib mos_{name}\n.param dvth={dvth}\n{DEVICES}.endl\n" for name, dvth in shifts.items())
    (folder / "kit.lib").write_text(text)
    return folder / "kit.lib"


def test_a_librarys_own_corners_are_kept_and_cut_down(tmp_path, ngspice):
    path = kit(tmp_path, tt=0, ff=-0.05, ss=0.07, fs=0.02, sf=-0.03)
    result = corners(path, tmp_path / "out", temps=[HOT], **CHOSEN)
    assert result.passed
    for corner in ("tt", "ss", "sf"):
        expected = ngspice(path.read_text(), CIRCUIT.format(125), CONTROL, f"mos_{corner}")
        alone = (result.out / f"frozen/{corner}_125C.lib").read_text()
        assert ngspice(alone, CIRCUIT.format(125), CONTROL) == pytest.approx(expected, rel=1e-7)
        assert not re.search(r"other_n|unused|dvth|temper\b", alone)
    cold = [
        ngspice(f.read_text(), CIRCUIT.format(-40), CONTROL, s)
        for f, s in ((path, "mos_ff"), (result.library, "ff"))
    ]
    assert cold[1] == pytest.approx(cold[0], rel=1e-7)
    assert any("my_n goes the other way in mos_fs, mos_sf" in notice for notice in result.notices)


def test_missing_corners_go_as_far_as_the_librarys_own(tmp_path, ngspice):
    result = corners(kit(tmp_path, tt=0, ff=-0.05, ss=0.07), tmp_path / "out", temps=[HOT], **CHOSEN)
    ff, ss, fs = (
        ngspice(result.library.read_text(), CIRCUIT.format(27), CONTROL, c) for c in ("ff", "ss", "fs")
    )
    assert fs == pytest.approx([*ff[:2], ss[2]], rel=2e-3)


def test_sections_that_are_not_known_as_corners_are_named(tmp_path):
    card = ".model ch nmos level=1 vto=0.5 kp=1e-4 tox=4n\n"
    (tmp_path / "kit.lib").write_text("".join(f".lib {s}\n{card}.endl\n" for s in ("tt", "best", "tt_mc")))
    result = corners(tmp_path / "kit.lib", tmp_path / "out", temps=[HOT])
    assert "its other sections are not named as corners, and are not used: best" in result.notices


@pytest.mark.parametrize(
    "card",
    [
        "nmos level=8 version=3.3.0 tox=4n vth0=0.45 u0=0.04",
        "pmos level=54 version=4.8.1 toxe=4n",
        "pmos (vto=-0.5)",
        "nmos level=3 vto=0.5 tox=4n uo=400 vmax=1e5 nfs=1e11",
    ],
)
def test_stated_spreads_are_met_by_a_bare_card(cli, tmp_path, ngspice, card):
    (tmp_path / "kit.lib").write_text(f".model ch {card}\n")
    options = ["--vth", "30m", "--idsat", "12", "--vdd", "1.8", "--w", "5u", "--l", "0.5u", "--temps", "125"]
    assert cli("corners", tmp_path / "kit.lib", *options, "--out", tmp_path / "out").status == 0
    sign, level = (1, 1e-6) if card[0] == "n" else (-1, 3e-7)
    circuit = f"""vg a 0 1.8\neg g 0 a 0 {sign}\nvl k 0 {0.05 * sign}\nvs s 0 {1.8 * sign}
m1 k g 0 0 ch w=5u l=0.5u\nm2 s s 0 0 ch w=5u l=0.5u"""
    control = f"op\nprint abs(i(vs))\ndc vg -0.5 1.5 2m\nmeas dc vth when i(vl)={-sign * level}"
    typical = ngspice(f".model ch {card}\n", circuit, control)
    slow = ngspice((tmp_path / "out/model.lib").read_text(), circuit, control, "ss")
    assert (slow[0] / typical[0] - 1, slow[1] - typical[1]) == pytest.approx((-0.12, 0.03), rel=0.02)


def test_a_change_reaches_every_bin_and_no_other_device(tmp_path, ngspice):
    path = kit(tmp_path, tt=0)
    library = Library.read(path)
    devices = [library.transistor(Polarity.N, "my_n"), library.transistor(Polarity.P, "my_p")]
    excerpt = Excerpt.of(library, devices)
    text = excerpt.edited(excerpt.channel(devices[0]).edits(Adjustment(0.1, resistance=2))).text()
    by_hand = path.read_text().replace("+dvth+", "+0.1+").replace("lu0=", "rdsw=400 lu0=")
    found = ngspice(text, CIRCUIT.format(85), CONTROL)
    assert found == pytest.approx(ngspice(by_hand, CIRCUIT.format(85), CONTROL, "mos_tt"), rel=1e-7)


def test_a_file_that_differs_from_the_original_fails(cli, tmp_path, monkeypatch):
    (tmp_path / "kit.lib").write_text(".model ch nmos level=1 vto=0.5 kp=1e-4 tox=4n\n")
    written = Excerpt.text
    monkeypatch.setattr(Excerpt, "text", lambda *given: written(*given).replace("tox=4n", "tox=4.01n"))
    run = cli("corners", tmp_path / "kit.lib", "--temps", "27", "--out", tmp_path / "out")
    assert run.status == 1
    assert "FAIL ch: gate capacitance matches the original's" in run.out


def test_a_fits_own_library_stands_for_the_fit(make_card, store, tmp_path):
    card = make_card(family="level1")
    folder = store({"tt": [card]}, [300.15])
    (folder / "model.lib").write_text(library_text({"tt": [device_text(card)]}))
    of_file, of_folder = (
        corners(source, tmp_path / source.name) for source in (folder / "model.lib", folder)
    )
    assert of_file.library.read_text() == of_folder.library.read_text()
    assert np.allclose(of_file.temperatures, 300.15)


@pytest.mark.parametrize(
    ("card", "options", "cause"),
    [
        ("nmos level=3 nsub=1e17 tox=4n", [], "kit.lib, line 1: ch (level 3) cannot be changed"),
        ("nmos vto=0.5", ["--dialect", "xyce"], "needs a fit"),
        ("nmos vto=0.5", ["--nmos", "nch"], "has no NMOS nch"),
        ("d is=1e-15", [], "has no MOSFET"),
    ],
)
def test_refusals(cli, tmp_path, card, options, cause):
    (tmp_path / "kit.lib").write_text(f".model ch {card}\n")
    run = cli("corners", tmp_path / "kit.lib", *options, "--out", tmp_path / "out")
    assert (run.status, run.err.count("\n")) == (2, 1)
    assert cause in run.err
    assert not (tmp_path / "out").exists()


def test_a_bad_output_folder_is_refused_first_and_the_library_is_kept(cli, tmp_path):
    (tmp_path / "model.lib").write_text(".model ch nmos vto=0.5\n")
    assert "would be overwritten" in cli("corners", tmp_path / "model.lib", "--out", tmp_path).err
    run = cli("corners", tmp_path / "missing.lib", "--out", tmp_path / "model.lib/out")
    assert "cannot be used as the output folder" in run.err
