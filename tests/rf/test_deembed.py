import re

import numpy as np
import pytest
from rf_bench import LUMPED_LEADS, OPEN, PADS, Station, structure

from modelgen.readers.networks.files import read_networks, write_networks

DEVICE = "cgs gx sx 60f\ncgd gx dx 20f\nrds dx sx 400\ngm dx sx gx sx 30m\nrleak gx sx 1e12\n"
BARE = DEVICE.replace("gx", "g").replace("dx", "d").replace("sx", "s")
GATE_LINE = "tg g s {} s z0=70 td=0.9p\n"
DRAIN_LINE = "rline {} mid 2\ntd mid s d s z0=35 td=1.3p\n"


@pytest.fixture
def station(pool, tmp_path):
    return Station(pool, tmp_path, np.linspace(1e9, 40e9, 14))


@pytest.fixture
def files(station):
    station.dummies()
    device = station.touchstone("device.s2p", PADS + LUMPED_LEADS + DEVICE)
    return device, "--open", station.folder / "open.s2p", "--short", station.folder / "short.s2p"


def test_open_short_gives_back_the_device(cli, station, files):
    run = cli("deembed", *files, "--out", station.folder / "out.s2p")
    assert (run.status, run.err) == (0, "")
    assert read_networks(station.folder / "out.s2p").y == pytest.approx(station.y(structure(BARE)), abs=1e-7)


def test_an_open_alone_removes_pads(cli, station):
    device, pads = station.touchstone("a.s2p", PADS + BARE), station.touchstone("b.s2p", PADS + OPEN)
    assert cli("deembed", device, "--open", pads, "--out", station.folder / "out.mdm").status == 0
    assert read_networks(station.folder / "out.mdm").y == pytest.approx(station.y(structure(BARE)), abs=1e-8)


def test_the_cascade_removes_distributed_leads(cli, station):
    leads = GATE_LINE.format("gx") + DRAIN_LINE.format("dx")
    other_pads = PADS.replace("1.5f", "4f")
    run = cli(
        "deembed",
        station.touchstone("device.s2p", PADS + leads + DEVICE.replace("sx", "s")),
        *("--open", station.touchstone("a.s2p", PADS + OPEN)),
        *(
            "--input-lead",
            station.touchstone("b.s2p", other_pads + GATE_LINE.format("far") + "rjoin far d 1u"),
        ),
        *("--output-lead", station.touchstone("c.s2p", other_pads + DRAIN_LINE.format("g"))),
        *("--lead-open", station.touchstone("d.s2p", other_pads + OPEN)),
        *("--out", station.folder / "out.s2p"),
    )
    assert run.status == 0
    assert read_networks(station.folder / "out.s2p").y == pytest.approx(station.y(structure(BARE)), abs=1e-7)


def test_dummies_on_another_grid_are_interpolated_and_never_extrapolated(cli, pool, station, files):
    Station(pool, station.folder, np.linspace(5e9, 30e9, 40)).dummies()
    run = cli("deembed", *files, "--out", station.folder / "out.s2p")
    assert "short.s2p is on another frequency grid" in run.err
    assert "6 frequencies lie outside" in run.err
    result = read_networks(station.folder / "out.s2p")
    assert result.span == pytest.approx((7e9, 28e9))
    assert result.y == pytest.approx(station.y(structure(BARE))[:, 2:10], abs=2e-5)


def test_swapped_ports_are_reported_and_can_be_exchanged(cli, station, files):
    for path in files[::2]:
        write_networks(path, read_networks(path).flipped())
    out = station.folder / "out.s2p"
    assert "port 2 of out.s2p is the gate" in cli("deembed", *files, "--out", out).err
    assert cli("deembed", *files, "--out", out, "--swap-ports").err == ""
    assert read_networks(out).y == pytest.approx(station.y(structure(BARE)), abs=1e-7)


def test_mistakes_are_refused_before_anything_is_written(cli, pool, station, files):
    device, _, pads, _, short = files
    out = station.folder / "out.s2p"
    far = Station(pool, station.folder, np.array([50e9, 60e9])).touchstone("far.s2p", PADS + OPEN)
    mistakes = {
        "are they exchanged": (device, "--open", short, "--short", pads, "--out", out),
        "no frequencies in common": (device, "--open", far, "--out", out),
        "both leads": (device, "--open", pads, "--input-lead", short, "--out", out),
        "would be overwritten": (*files, "--out", device),
        "must end in .mdm or .s2p": (*files, "--out", out.with_suffix(".csv")),
    }
    for message, arguments in mistakes.items():
        run = cli("deembed", *arguments)
        assert (run.status, message in run.err) == (2, True), run.err
    assert not out.exists()


@pytest.mark.parametrize("name", ["spar_vb.mdm", "spar_vcb05.mdm"])
def test_open_short_matches_iccap(cli, measured, tmp_path, name):
    folder = measured / "ihp-hbt-sparams"
    dummies = "--open", folder / "dummy_open_D53.mdm", "--short", folder / "dummy_short_D63.mdm"
    assert cli("deembed", folder / name, *dummies, "--out", tmp_path / name).status == 0
    assert np.abs(read_networks(tmp_path / name).s - read_networks(folder / name, "S_deemb").s).max() < 2e-4


def test_the_hemt_has_an_ft_of_30_to_32_ghz(cli, measured, tmp_path):
    folder = measured / "hemt-sparams/open-short"
    dummies = "--open", folder / "open.s2p", "--short", folder / "short.s2p"
    run = cli("deembed", folder / "device.s2p", *dummies, "--out", tmp_path / "out.s2p")
    assert 30 <= float(re.search(r"fT: ([\d.]+) GHz", run.out)[1]) <= 32
