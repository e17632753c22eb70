"""From arrays in memory to currents, plots and files."""

import pickle

import numpy as np
import pytest
from silicon import BSIM3, currents

from modelgen import api

CARD = BSIM3.format(tnom=27, more="")


@pytest.fixture(scope="module")
def rows(tmp_path_factory):
    """Of a PMOS: an NMOS's, with every sign turned."""
    return -currents(tmp_path_factory.mktemp("rows"), CARD, 1e-5, 1e-6, 27)


@pytest.fixture(scope="module")
def result(rows, quick, tmp_path_factory):
    vg, vd, vb, current = rows.T
    columns = {
        "Vgs (V)": vg,
        "Vds (mV)": 1e3 * vd,
        "Vbs": list(vb),
        "Id (uA)": 1e6 * current,
        "note": ["x"] * len(vg),
    }
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder := tmp_path_factory.mktemp("empty"))
        fitted = api.fit(
            api.dataset(columns, w=1e-5, l=1e-6, temp=300.15), tox=4e-9, recipe=str(quick), jobs=1
        )
    assert not list(folder.iterdir())
    return fitted


def test_currents_have_their_true_signs_and_the_shape_of_the_biases(result, rows):
    vg, vd, vb, measured = rows[rows[:, 3] < -1e-4].T
    assert result.current(vg, vd, vb, w=1e-5, l=1e-6) == pytest.approx(measured, rel=0.08)
    one = result.current(-1.8, -1.8, w=1e-5, l=1e-6)
    grid = result.current([[-1.0], [-1.8]], [-0.1, -0.9, -1.8], w=1e-5, l=1e-6, m=3, device="pfet")
    assert (one.shape, grid.shape) == ((), (2, 3))
    assert grid[1, 2] == pytest.approx(3 * one)
    assert result.current(-1.8, -1.8, w=1e-5, l=1e-6, temp=400) > one


def test_the_gate_capacitance_in_inversion_is_that_of_the_oxide(result):
    oxide = 3.9 * 8.854e-12 / 4e-9 * 1e-5 * 1e-5
    assert result.capacitance("g", "dsb", -1.8, w=1e-5, l=1e-5) == pytest.approx(oxide, rel=0.1, abs=0)


def test_a_plot_shows_the_measurements_and_the_simulation(result, rows):
    measured, simulated = result.plot(w=1e-5, l=1e-6).data[:2]
    assert measured.x == pytest.approx(rows[:31, 0]) and measured.y == pytest.approx(-rows[:31, 3])
    assert simulated.y[-1] == pytest.approx(measured.y[-1], rel=0.05)
    with pytest.raises(api.InputError, match="there are PMOS 10/1"):
        result.plot(l=2e-6)


def test_results_display_themselves(result):
    assert f"<td>{result.errors['pfet']['on']:.3g}</td>" in result._repr_html_()
    assert "<script" not in result._repr_html_()
    assert "checks pass" in api.verify(result, result.data, qa=False, jobs=1)._repr_html_()


def test_it_is_saved_when_wanted(result, tmp_path):
    result.current(-1, -1, w=1e-5, l=1e-6)
    copy = pickle.loads(pickle.dumps(result))
    with pytest.raises(api.InputError, match="save"):
        _ = copy.library
    assert copy.save(str(tmp_path)).read_text() == result.text
    assert api.read_result(str(tmp_path)).sections["tt"][0].values == result.cards[0].card.values
    assert copy.report.is_file()


def test_arrays_are_broadcast_and_datasets_are_joined(rows):
    vg, current = rows[:31, 0], rows[:93, 3].reshape(3, 31)
    size = {"w": 1e-5, "l": 1e-6, "temp": 77.0}
    transfer = api.dataset(vg=vg, vd=-0.05, vb=[[0], [0.9], [1.8]], id=current, device="pfet_hv", **size)
    output = api.dataset(dict(zip(["vg", "vd", "vb", "id"], rows[186:].T, strict=True)), device="hv", **size)
    (device,) = api.read([transfer, output]).devices
    assert (device.type.name, device.temp, len(device.curves)) == ("pfet_hv", pytest.approx(77), 7)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"id": [1e-6, 2e-6]}, "do not have matching shapes"),
        ({"id": [1e-6, np.nan, 3e-6, 4e-6]}, "row 1: id has no value"),
        ({"w": None}, "gives no width"),
        ({"l": 10}, "l = 10 .* is not possible"),
        ({"vgate": 1}, "'vgate' is not a column"),
    ],
)
def test_bad_arrays_are_refused(change, cause):
    good = {"vg": [0.6, 0.9, 1.2, 1.5], "vd": 0.05, "id": [2e-5, 6e-5, 9e-5, 1.2e-4], "w": 1e-5, "l": 1e-6}
    with pytest.raises(api.InputError, match=cause):
        api.dataset(**good | change)


def test_a_path_may_be_a_string_one_or_many(two_lengths):
    files = sorted(map(str, two_lengths.iterdir()))
    assert [len(api.inspect(paths).data.devices) for paths in (files[0], files, str(two_lengths))] == [
        1,
        2,
        2,
    ]
    assert len(api.read(two_lengths, exclude="device1").devices) == 1
