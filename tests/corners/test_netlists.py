"""The forms of a library that drop into a netlist, each against the sectioned one in stock ngspice."""

from dataclasses import replace

import pytest

from modelgen.data.devices import Polarity
from modelgen.flows.corners import corners
from modelgen.library.header import usage
from modelgen.library.netlists import in_micrometres, include_text
from modelgen.library.writer import device_text, library_text
from modelgen.models.family_files import family_names

FAMILIES = [*sorted({*family_names()} - {"mos6"}), "bsim3_rf", "bsim4_rf"]
"""ngspice has no AC analysis of MOS6."""
SIZES = ["w=7{u} l=0.2{u}", "w=6{u} l=0.5{u} nf=3 m=2 ad=4{p} as=3{p} pd=9{u} ps=8{u}", ""]
METRES, MICROMETRES = {"u": "u", "p": "p"}, {"u": "", "p": ""}


@pytest.fixture(scope="module")
def everything(make_card):
    """One library with a device of every family."""
    cards = [replace(make_card(Polarity.N, name), flavour=f"f{k}") for k, name in enumerate(FAMILIES)]
    return cards, library_text({"tt": [device_text(card) for card in cards]}, usage(cards[0]))


@pytest.fixture
def measure(everything, ngspice):
    """Current and drain capacitance of every family at every size."""

    def run(library, units, section=None, mode=None):
        placed = [f"{card.subcircuit} {size.format(**units)}" for card in everything[0] for size in SIZES]
        lines = [f"v{k} d{k} 0 1.2 ac 1\nx{k} d{k} g 0 0 {device}" for k, device in enumerate(placed)]
        dc, ac = ([f"print {part}(i(v{k}))" for k in range(len(placed))] for part in ("abs", "imag"))
        control = "\n".join(["op", *dc, "ac lin 1 1e8 1e8", *ac])
        found = ngspice(library, "\n".join([".temp 85", "vg g 0 1", *lines]), control, section, mode)
        assert len(found) == 2 * len(placed)
        return found

    return run


def test_the_include_file_gives_the_same_in_the_ltspice_and_pspice_modes(everything, measure):
    expected = measure(everything[1], METRES, "tt")
    text = include_text(everything[1], "tt", "model.inc")
    for mode in (None, "ltpsa", "ps"):
        assert measure(text, METRES, mode=mode) == pytest.approx(expected, rel=1e-5, abs=0)
    assert "Use: .include model.inc, which loads in ngspice's LTspice and PSpice modes" in text


def test_micrometres_give_the_same_as_metres(everything, measure):
    expected, text = measure(everything[1], METRES, "tt"), in_micrometres(everything[1])
    assert measure(text, MICROMETRES, "tt") == pytest.approx(expected, rel=1e-5, abs=0)
    alone = include_text(text, "tt", "model_um.inc")
    assert measure(alone, MICROMETRES, mode="ltpsa") == pytest.approx(expected, rel=1e-5, abs=0)
    assert "are in metres" in everything[1]
    assert "are in micrometres" in alone


def test_mos6_stays_mos6_in_the_pspice_mode(make_card, ngspice):
    library = library_text({"tt": [device_text(make_card(family="mos6"))]})
    circuit, control = "v1 d 0 1\nx1 d d 0 0 nfet w=1u l=1u", "op\nprint i(v1)"
    found = ngspice(include_text(library, "tt", "model.inc"), circuit, control, mode="psa")
    assert found == pytest.approx(ngspice(library, circuit, control, "tt"), rel=1e-6)


def test_frozen_corners_load_in_the_pspice_mode(written, ngspice):
    text, circuit = (written.out / "frozen/ss_27C.lib").read_text(), "v1 d 0 1\nx1 d d 0 0 nfet w=1u l=1u"
    plain, pspice = (ngspice(text, circuit, "op\nprint i(v1)", mode=mode) for mode in (None, "psa"))
    assert pspice == pytest.approx(plain, rel=1e-6)


def test_corners_of_a_discrete_depletion_part(make_card, store, ngspice, tmp_path):
    card = make_card(family="level1", vto=-2.0)
    sizes = {"lmin": 1e-6, "lmax": 1e-6, "wmin": 1e-4, "wmax": 1e-4}
    card = replace(
        card, process=replace(card.process, **sizes, vdd=3, depletion=-2.0, gate_limit=1.0, discrete=True)
    )
    result = corners(store({"tt": [card]}), tmp_path / "out", temps=[300.15], vth=0.1)
    assert result.passed
    assert result.devices[0].merits["tt"].vth == pytest.approx(-2, abs=0.1)
    circuit = "vd d 0 3\nvg g 0 1\nx1 d g 0 0 nfet"
    fast, typical = (ngspice(result.library.read_text(), circuit, "op\nprint i(vd)", c) for c in ("ff", "tt"))
    assert fast[0] / typical[0] == pytest.approx(1.1, rel=1e-3)
