import json
import re
from dataclasses import replace

import numpy as np
import pytest

from modelgen.constants import ROOM
from modelgen.data.devices import Polarity
from modelgen.flows.corners import corners
from modelgen.library.writer import device_text, section_name, section_text
from modelgen.models.corner import Shift, shifted
from modelgen.models.family_files import family_names

SIZES = ["w=10u l=0.18u", "w=0.3u l=0.18u", "w=0.3u l=10u", "w=10u l=10u", "w=8u l=0.5u nf=4 m=2"]


@pytest.mark.parametrize(
    ("kelvin", "name"), [(398.15, "tt_125C"), (233.15, "tt_m40C"), (273.15, "tt_0C"), (77, "tt_m196p15C")]
)
def test_section_names(kelvin, name):
    assert section_name("tt", kelvin) == name


def test_stated_spreads_are_met_in_stock_ngspice(written, ngspice, idsat):
    library = written.library.read_text()
    circuit = """vg g 0 0\nep gp 0 g 0 -1\nvn dn 0 0.05\nvp dp 0 -0.05
xn dn g 0 0 nfet w=10u l=0.18u\nxp dp gp 0 0 pfet w=10u l=0.18u"""
    control = f"""dc vg 0 1 1m
meas dc vthn when i(vn)={-1e-7 * 10 / 0.18}\nmeas dc vthp when i(vp)={3e-8 * 10 / 0.18}"""
    vth = {c: np.array(ngspice(library, circuit, control, c)) for c in ("tt", "ff", "ss", "fs", "sf")}
    typical = np.array(idsat(library, "tt", 27))
    for corner, fast in {"ff": [1, 1], "ss": [-1, -1], "fs": [1, -1], "sf": [-1, 1]}.items():
        assert vth["tt"] - vth[corner] == pytest.approx(np.multiply(fast, [0.03, 0.05]), rel=0.01)
        assert idsat(library, corner, 27) / typical - 1 == pytest.approx(
            np.multiply(fast, [0.08, 0.12]), rel=0.01
        )


def test_every_section_runs_in_order_and_frozen_ones_match(written, idsat):
    library, found = written.library.read_text(), {}
    for celsius, suffix in ((-40, "m40C"), (27, "27C"), (125, "125C")):
        for corner in ("tt", "ff", "ss", "fs", "sf"):
            live = found[corner, celsius] = np.array(idsat(library, corner, celsius, SIZES))
            assert idsat(library, f"{corner}_{suffix}", celsius, SIZES) == pytest.approx(live, rel=1e-6)
        assert np.all(found["ff", celsius] > found["tt", celsius])
        assert np.all(found["tt", celsius] > found["ss", celsius])
    for corner in ("tt", "ff", "ss", "fs", "sf"):
        assert np.all(found[corner, -40] > 1.05 * found[corner, 125])
    assert written.passed


def test_tt_is_the_fitted_card(written, cards):
    tt = section_text(written.library.read_text(), "tt")
    assert all(device_text(card).strip() in tt for card in cards)


def test_separate_files_hold_plain_numbers(written, idsat):
    library, alone = written.library.read_text(), (written.out / "frozen" / "ss_125C.lib").read_text()
    assert "temper+" in section_text(library, "ss")
    assert "{" not in "".join(re.findall(r"^\.model .*(?:\n\+.*)*", alone, re.MULTILINE))
    assert idsat(alone, None, 125) == pytest.approx(idsat(library, "ss", 125), rel=1e-6)


@pytest.mark.parametrize("family", [*family_names(), "bsim3_rf", "bsim4_rf"])
def test_every_family_has_corners(family, make_card, store, idsat, tmp_path):
    card = make_card(Polarity.P, family)
    if family.startswith("level6"):  # Controlled sources are slow, so these are checked at one width.
        card = replace(card, process=replace(card.process, wmin=card.process.wmax))
    result = corners(store({"tt": [card]}), tmp_path / "out", temps=[358.15])
    assert result.passed, [str(check) for check in result.checks]
    library = result.library.read_text()
    assert not re.search(r"\btemper\b", section_text(library, "ff_85C"))
    slow, typical = (idsat(library, corner, 27, names=[card.subcircuit])[0] for corner in ("fs", "tt"))
    assert slow / typical == pytest.approx(0.9, abs=1e-3)


def test_rf_cards_move_with_their_polarity_in_every_dialect(make_card, store, idsat, tmp_path):
    fit = store({"tt": [make_card(), make_card(family="bsim3_rf")]})
    result = corners(fit, tmp_path / "out", temps=[ROOM], dialects=["xyce", "spectre"])
    sizes, names = ["w=10u l=0.18u"], ["nfet", "nfet_rf"]
    slow, typical = (np.array(idsat(result.library.read_text(), c, 27, sizes, names)) for c in ("sf", "tt"))
    assert slow / typical == pytest.approx(0.9, abs=1e-3)
    xyce = (result.out / "xyce" / "frozen" / "sf_27C.lib").read_text().replace("level=9", "level=8")
    assert idsat(xyce, None, 27, sizes, names) == pytest.approx(slow, rel=1e-3)
    spectre = (result.out / "spectre" / "model.scs").read_text()
    assert set(re.findall(r"^r\w+ \(\w+ \w+\) (\w+) r=\(", spectre, re.MULTILINE)) == {"resistor", "bsource"}


def test_the_drive_scales_every_size_and_temperature_alike(cards, idsat):
    for card in (cards[0], replace(cards[0], vsat_law="linear")):
        plain, driven = (
            np.array(idsat(device_text(shifted(card, shift)), None, 125, SIZES, ["nfet"]))
            for shift in (Shift(), Shift(drive=1.2))
        )
        assert driven / plain == pytest.approx(1.2, rel=1e-4)


def test_cryogenic_sections_use_the_card_of_their_temperature(make_card, store, idsat, tmp_path):
    warm, cold = make_card(), make_card(tnom=77.0, vth0=0.6, u0=0.12)
    result = corners(
        store({"tt": [warm], "cold": [cold]}, [77.0, ROOM]), tmp_path / "out", temps=[77, 100, ROOM]
    )
    library = result.library.read_text()
    for section, card, celsius in (
        ("tt_m196p15C", cold, -196.15),
        ("tt_m173p15C", cold, -173.15),
        ("tt", warm, 27),
    ):
        own = idsat(device_text(card), None, celsius, names=["nfet"])
        assert idsat(library, section, celsius, names=["nfet"]) == pytest.approx(own, rel=1e-6)
    assert result.passed
    assert [notice[:33] for notice in result.notices] == ["-173.15 °C has no card of its own"]


def test_command_flags_extrapolation_and_replaces_an_earlier_run(cli, store, make_card, tmp_path):
    fit = store({"tt": [make_card()]})
    (fit / "model.lib").write_text("* SPICE library written by modelgen\n* Capacitances are defaults.\n")
    assert cli("corners", fit, "--temps", "0", "--dialect", "xyce", "--out", tmp_path).status == 0
    (tmp_path / "frozen" / "mine.lib").write_text("* not modelgen's\n")
    run = cli("corners", fit, "--temps", "-40,150", "--vth", "25mV", "--idsat", "7%", "--out", tmp_path)
    assert run.status == 0
    assert run.err.count("outside the measured range") == 1
    assert "library was edited" in run.err
    header = (tmp_path / "model.lib").read_text().partition(".lib")[0]
    assert "150 C is outside the measured range" in header
    assert "Capacitances are defaults." in header
    assert not list(tmp_path.rglob("*_0C.lib"))
    assert not (tmp_path / "xyce" / "model.lib").exists()
    assert (tmp_path / "frozen" / "mine.lib").exists()
    stored = json.loads((tmp_path / "corners.json").read_text())
    assert stored["devices"][0]["spread"] == pytest.approx({"vth": 0.025, "idsat": 0.07})


def test_corners_out_of_order_fail(cli, store, make_card, tmp_path):
    # At a long reference the threshold alone gives far more than 1 %, so ff's drive has to fall.
    options = ["--temps", "27", "--vth", "150m", "--idsat", "1", "--l", "10u"]
    run = cli("corners", store({"tt": [make_card()]}), *options, "--out", tmp_path)
    assert run.status == 1
    assert "too small for the stated Vth shift" in run.out


@pytest.mark.parametrize(
    ("values", "options", "cause"),
    [
        (
            {"at": 6e4},
            ["--temps", "600"],
            "600 °C is refused: in nfet, the saturation velocity is not positive",
        ),
        ({"ub1": -3e-17}, ["--temps", "300"], "300 °C is refused: in nfet, the mobility is not positive"),
        ({}, ["--temps", "-300"], "not a possible temperature"),
        ({}, ["--temps", "27,,hot"], "'' is not a temperature"),
        ({}, ["--vth", "40"], "write 40 mV as 40m"),
        ({}, ["--idsat", "0"], "above 0"),
        ({}, ["--idsat", "1,2,3"], "NMOS,PMOS"),
        ({}, ["--vdd", "0.1"], "does not turn on"),
        ({}, ["--l", "-1u"], "must be positive"),
        ({}, ["--dialect", "eldo"], "unknown dialect"),
    ],
)
def test_refusals_write_nothing(cli, store, make_card, tmp_path, values, options, cause):
    run = cli("corners", store({"tt": [make_card(**values)]}), *options, "--out", tmp_path / "out")
    assert (run.status, run.err.count("\n")) == (2, 1)
    assert cause in run.err
    assert not (tmp_path / "out").exists()


def test_a_temperature_that_ngspice_cannot_evaluate_is_refused(cli, store, make_card, tmp_path):
    fit = store({"tt": [make_card()], "helium": [make_card(tnom=4.0)]}, [4.0, ROOM])
    run = cli("corners", fit, "--temps", "27,4K", "--out", tmp_path / "out")
    assert run.status == 2
    assert "-269.15 °C is refused: ngspice cannot evaluate nfet there" in run.err
    assert not (tmp_path / "out").exists()


def test_the_fit_is_not_overwritten(cli, fitted):
    run = cli("corners", fitted, "--out", fitted)
    assert run.status == 2
    assert "would be overwritten" in run.err
