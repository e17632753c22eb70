import numpy as np
import pytest

from modelgen.flows.corners import corners
from modelgen.models.corner import Shift, shifted
from modelgen.results.wafer import die_json
from modelgen.spice.reference import Merit
from modelgen.verify.dies import Die, DieCard

DRAWS = 200


@pytest.fixture(scope="module")
def wafer(cards, store, tmp_path_factory):
    """Dies that differ in threshold alone, by 10 mV RMS and alike in both polarities, and one outlier."""
    offsets = np.linspace(-1, 1, 5) / np.linspace(-1, 1, 5).std(ddof=1) * 0.01
    dies = [
        Die(str(dvth), [DieCard(shifted(c, Shift(dvth)), Merit(0, 0), {}, []) for c in cards], status)
        for dvth, status in [*((dvth, "fitted") for dvth in offsets), (0.3, "outlier")]
    ]
    folder = store({"tt": cards}, dies=[die_json(die) for die in dies])
    return corners(folder, tmp_path_factory.mktemp("mc"), temps=[300.15], dialects=["spectre"])


def test_corners_lie_at_three_sigma(wafer):
    for figures in wafer.devices:
        assert figures.merits["ss"].vth - figures.merits["tt"].vth == pytest.approx(0.03, rel=0.02)
        assert figures.device.shifts[1].drive == pytest.approx(1, abs=0.003)
    assert wafer.passed


def test_mc_draws_the_dies_spread_and_tt_stays_put(wafer, ngspice):
    library = wafer.library.read_text()
    circuit = """.temp 27\nv1 1 0 1.8\nv2 2 0 -1.8\nv3 3 0 1.8
x1 1 1 0 0 nfet w=10u l=0.18u\nx2 2 2 0 0 pfet w=10u l=0.18u\nx3 3 3 0 0 nfet w=10u l=0.18u"""
    loop = "setseed 1\nrepeat {}\nreset\nop\nprint abs(i(v1)) abs(i(v2)) abs(i(v3))\ndestroy all\nend"
    # The section alone: ngspice would read every other section again for each draw.
    alone = library[library.index(".lib mc\n") : library.index(".endl mc\n") + 9]
    n, p, twin = np.reshape(ngspice(alone, circuit, loop.format(DRAWS), "mc"), (DRAWS, 3)).T
    for drawn, figures in zip((n, p), wafer.devices, strict=True):
        assert drawn.mean() == pytest.approx(figures.merits["tt"].idsat, rel=3e-3)
        assert 3 * drawn.std() / drawn.mean() == pytest.approx(figures.device.spread.idsat, rel=0.15)
    assert np.corrcoef(n, p)[0, 1] > 0.99
    assert twin == pytest.approx(n, rel=1e-6)
    assert np.ptp(np.reshape(ngspice(library, circuit, loop.format(3), "tt"), (3, 3)), axis=0).max() == 0


def test_a_wafer_without_dies_is_refused(cli, fitted, tmp_path):
    run = cli("corners", fitted, "--wafer", fitted, "--out", tmp_path)
    assert run.status == 2
    assert "holds no fitted dies" in run.err
