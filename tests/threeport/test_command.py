"""``modelgen threeport`` from files to files."""

import csv
import json
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from threeport.circuits import OFF, ON, equivalent, probed, save, save_probe, solve

from modelgen.errors import InputError
from modelgen.extract.threeport.matrix import PORTS, matrix_error
from modelgen.readers.networks.files import read_networks, write_networks
from modelgen.readers.networks.threeport import read_three_port, read_y
from modelgen.report.numbers import scientific

FREQ = np.linspace(1e9, 19e9, 10)
BIAS = np.array([(vg, vd, 0) for vd, vg in product([0, 0.5, 1], [0, 0.6, 1.2])])


@pytest.fixture(scope="module")
def solved(pool):
    """Each configuration and the answer, of a circuit that is different at every bias."""
    fets = [equivalent((ON if vg else OFF) | {"cbd": 60e-15 / (1 + vd + vg)}) for vg, vd, _ in BIAS]
    found = {name: np.concatenate([probed(pool, name, FREQ, fet) for fet in fets]) for name in PORTS}
    return found, np.concatenate([solve(pool, "x1 d g s b fet", "gds", FREQ, fet) for fet in fets])


@pytest.fixture
def run(pool, cli, solved, tmp_path):
    """Write the files, and give the command with some options replaced."""
    options = {name: save(tmp_path / f"{name}.mdm", y, FREQ, BIAS, name) for name, y in solved[0].items()}
    options |= {"probe": save_probe(pool, tmp_path / "probe.s1p", FREQ), "probe_delay": "1p"}

    def run(**changes):
        chosen = options | {"out": tmp_path / "out"} | changes
        return cli("threeport", *(f"--{name.replace('_', '-')}={value}" for name, value in chosen.items()))

    return run


def edit(path, change):
    write_networks(path, change(read_networks(path)))


def table(path):
    with path.open() as stream:
        return list(csv.DictReader(stream))


@pytest.mark.parametrize(("method", "limit"), [("exact", 0.001), ("thesis", 0.2)])
def test_the_simulated_psp_device(cli, measured, tmp_path, method, limit):
    folder = measured / "simulated/three-port"
    files = [f"--{name}={folder / name}.mdm" for name in ("gd", "gs", "sd", "sdr")]
    probe = ["--probe", folder / "probe.s1p", "--probe-delay", "1p"]
    assert cli("threeport", *files, *probe, "--method", method, "--out", tmp_path).status == 0
    (bias, freq, y), (true_bias, true_freq, true) = read_y(tmp_path / "y.csv"), read_y(folder / "true_y.csv")
    assert list(table(tmp_path / "y.csv")[0]) == list(table(folder / "true_y.csv")[0])
    assert np.array_equal(bias, true_bias) and np.array_equal(freq, true_freq)
    assert np.median(matrix_error(y, true), axis=0).max() < limit
    mismatch = json.loads((tmp_path / "result.json").read_text())["diagonal_mismatch"]
    assert all(mismatch[method][name][15] < 0.3 * before[15] for name, before in mismatch["before"].items())


def test_every_output_holds_the_circuit(run, solved, tmp_path):
    result, out, true = (
        run(w="100u", l="0.35u", nf=10, temp=85, rg=4, rd=2.5, rs=3),
        tmp_path / "out",
        solved[1],
    )
    assert result.status == 0
    device = read_three_port(out)
    assert (device.size.nf, device.temp, device.resistances) == (10, pytest.approx(358.15), (4, 2.5, 3))
    np.testing.assert_array_equal(device.bias, BIAS)
    assert matrix_error(device.y, true).max() < 1e-4
    assert matrix_error(read_networks(out / "s3p/vg1.2_vd0.5.s3p").y[0], true[5]).max() < 1e-4
    last = {name: table(out / f"{name}.csv")[-1] for name in ("y4", "coefficients", "charges")}
    assert float(last["y4"]["im_ybb"]) == pytest.approx(true[-1, -1].sum().imag, rel=1e-4)
    assert float(last["coefficients"]["gdg"]) == pytest.approx(true[-1, -1, 1, 0].real, rel=1e-4)
    assert abs(sum(float(last["charges"][f"q{t}"]) for t in "gdsb")) < 1e-6 * float(last["charges"]["qg"])
    junctions = json.loads((out / "result.json").read_text())["junctions"]
    assert (junctions["cjs"] * 1e15, junctions["rsubd"]) == pytest.approx((130, 90), rel=1e-3)


def test_different_biases_use_the_overlap_and_say_so(run, solved, tmp_path):
    assert run().status == 0
    edit(tmp_path / "gs.mdm", lambda n: n.biases(np.array([5, 3, 4, 0, 2, 1])))
    result = run()
    assert "gd.mdm: 3 of its 9 biases" in result.err and "the overlap of 6 is used" in result.err
    assert matrix_error(read_y(tmp_path / "out/y.csv")[2], solved[1][:6]).max() < 1e-4
    assert len(list((tmp_path / "out/s3p").iterdir())) == 6


def test_different_frequencies_use_the_overlap_and_say_so(pool, run, solved, tmp_path):
    edit(tmp_path / "sd.mdm", lambda n: n.band(3e9, 15e9))
    result = run(probe=save_probe(pool, tmp_path / "other.s1p", np.linspace(0.5e9, 20.5e9, 9)))
    assert "the overlap, 3 GHz to 15 GHz, is used" in result.err
    assert "other.s1p is on another frequency grid" in result.err
    assert matrix_error(read_y(tmp_path / "out/y.csv")[2], solved[1][:, 1:8]).max() < 1e-3


def test_exchanged_ports_are_turned_round(run, solved, tmp_path):
    edit(tmp_path / "sd.mdm", lambda n: n.flipped())
    assert "were exchanged" in run().err
    assert matrix_error(read_y(tmp_path / "out/y.csv")[2], solved[1]).max() < 1e-4


def test_a_wrong_delay_is_noticed(run):
    assert "still differ" not in run().err
    assert "check the probe's delay" in run(probe_delay="8p").err


def test_a_pmos_keeps_its_signs_and_the_body_gets_a_column(run, tmp_path):
    for name in PORTS:
        voltages = {
            "vg": 1.2 - BIAS[:, 0],
            "vd": 1.2 - BIAS[:, 1],
            "vs": np.full(9, 1.2),
            "vb": np.full(9, 1.5),
        }
        edit(tmp_path / f"{name}.mdm", lambda n, voltages=voltages: replace(n, variables=voltages))
    assert "zero bias was not measured" in run().err
    device = read_three_port(tmp_path / "out")
    assert device.polarity == "pmos"
    np.testing.assert_allclose(device.bias, [0, 0, 0.3] - BIAS)


def test_folders_of_touchstone_files(run, solved, tmp_path):
    for name in PORTS:
        whole = read_networks(tmp_path / f"{name}.mdm")
        for k, (vg, vd, _) in enumerate(BIAS):
            one = replace(whole.biases(np.array([k])), comments=(f"Vgs={vg} V Vds={1000 * vd} mV",))
            write_networks(tmp_path / name / f"{9 - k}.s2p", one)
    assert run(**{name: tmp_path / name for name in PORTS}).status == 0
    assert matrix_error(read_y(tmp_path / "out/y.csv")[2], solved[1]).max() < 1e-4


def test_one_bias_has_no_charges(run, tmp_path):
    run()
    edit(tmp_path / "gd.mdm", lambda n: n.biases(np.array([8])))
    result = run()
    assert result.status == 0 and "no charges" in result.err
    assert not (tmp_path / "out/charges.csv").exists()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda n: replace(n, freq=n.freq + 30e9), "shares no frequency"),
        (lambda n: replace(n, variables=n.variables | {"vd": BIAS[:, 1] + 0.1}), "Vds 0.1 to 1.1 V"),
        (lambda n: replace(n, ports=("g", "d")), "given as --gs"),
        (lambda n: replace(n, variables={"v1": BIAS[:, 0]}), "must be named"),
    ],
)
def test_a_configuration_that_does_not_belong_is_named(run, tmp_path, change, message):
    edit(tmp_path / "gs.mdm", change)
    result = run()
    assert result.status == 2 and "gs.mdm" in result.err and message in result.err
    assert not (tmp_path / "out").exists()


def test_bad_options(run, tmp_path):
    gd = tmp_path / "gd.mdm"
    for options, message in [
        ({"gs": gd}, "same data"),
        ({"probe": gd}, "one-port"),
        ({"sd": tmp_path / "probe.s1p"}, "two-port is needed"),
        ({"method": "thesis"}, "--sdr"),
        ({"probe_delay": "1"}, "'1p'"),
        ({"short": gd}, "needs the open"),
        ({"open": f"gd={gd}"}, "is needed for gd, gs, sd"),
        ({"w": "100", "l": "0.35"}, "in metres"),
        ({"rgsh": "8"}, "device's size"),
    ]:
        result = run(**options)
        assert result.status == 2 and message in result.err, options


def test_a_table_that_a_spreadsheet_saved_again_reads_the_same(run, tmp_path):
    run()
    path = tmp_path / "out/y.csv"
    before = read_y(path)
    path.write_text(path.read_text().replace(",", ";").replace(".", ","), "utf-16")
    for again, first in zip(read_y(path), before, strict=True):
        np.testing.assert_allclose(again, first, rtol=1e-12)


def test_a_missing_bias_leaves_the_other_charges(run, tmp_path):
    edit(tmp_path / "sd.mdm", lambda n: n.biases(np.arange(9) != 4))
    assert run().status == 0
    charges = {(row["vg"], row["vd"]): float(row["qg"]) for row in table(tmp_path / "out/charges.csv")}
    assert len(charges) == 8 and charges["1.2", "1"] > 0


def test_a_damaged_result_folder_is_refused(run, tmp_path):
    run()
    with pytest.raises(InputError, match="--w and --l"):
        _ = read_three_port(tmp_path / "out").size
    path = tmp_path / "out/y.csv"
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:-1]))
    with pytest.raises(InputError, match=r"y\.csv: is damaged"):
        read_three_port(tmp_path / "out")


@settings(max_examples=50, deadline=None)
@given(st.lists(st.floats(1e-90, 1e90) | st.floats(-1e90, -1e-90), max_size=30))
def test_numbers_are_written_to_seven_digits(values):
    values = np.array([*values, 0.0, 9.9999996, 9.9999994, 1e-5, np.nan])
    cells = scientific(values).tobytes().decode().split(",")[1:]
    np.testing.assert_allclose([float(cell) for cell in cells], values, rtol=5.1e-7)
