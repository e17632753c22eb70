"""Where a device's type comes from, and the warning for unlabelled files that look like two."""

import pytest
from data import lab

from modelgen import api
from modelgen.readers.type_labels import parse_type

ROWS = lab.points()
HIGHER = [(vg, vd, vb, lab.current(vg - 0.2, vd, vb)) for vg, vd, vb, _ in ROWS]


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder


def names(data):
    return [kind.name for kind in data.types]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("hvnmos_{}", "nfet_hv"),
        ("LVNMOS-{}", "nfet_lv"),
        ("nmos_{}_lvt", "nfet_lvt"),
        ("nfetnative_{}", "nfet_native"),
        ("sky130_fd_pr__nfet_01v8_lvt_{}", "nfet_01v8_lvt"),
        ("nfet_g5v0d10v5_{}", "nfet_g5v0d10v5"),
        ("thick_nmos_{}", "nfet_thick"),
        ("hv/nmos_lvt_{}", "nfet_hv_lvt"),
        ("hv/lvnmos_{}", "nfet_lv"),
        ("lv_and_hv/nmos_{}", "nfet"),
        ("nmos_{}_vd_1v2", "nfet"),
        ("nmos_0v05_{}", "nfet"),
        ("nmos_{}_50_mV", "nfet"),
        ("solvt_nmos_{}", "nfet"),
    ],
)
def test_a_label_in_a_name(tmp_path_factory, name, expected):
    folder = tmp_path_factory.mktemp("data")  # The name of tmp_path would hold the test's own labels.
    assert names(api.read(write(folder, {name.format(lab.NAME) + ".csv": lab.table()}))) == [expected]


@pytest.mark.parametrize(
    ("label", "expected"),
    [
        ("nfet_hv", ("nmos", "hv")),
        ("PMOS 3.3V", ("pmos", "3p3v")),
        ("thick", (None, "thick")),
        ("N-channel", ("nmos", "")),
    ],
)
def test_a_label_that_the_user_gives(label, expected):
    assert parse_type(label) == expected


@pytest.mark.parametrize("heading", ["Type", "Device", "Flavour"])
def test_a_column(tmp_path, heading):
    rows = [
        (*row, label if k == 0 else "")
        for own, label in ((ROWS, "nfet_lvt"), (HIGHER, "nfet_thick"))
        for k, row in enumerate(own)
    ]
    data = api.read(write(tmp_path, {f"{lab.NAME}.csv": lab.table(rows, f"Vg,Vd,Vb,Id,{heading}")}))
    assert names(data) == ["nfet_lvt", "nfet_thick"]
    assert [len(device.curves) for device in data.devices] == [2, 2]


def test_a_header(tmp_path):
    files = {
        f"a_{lab.NAME}.csv": "# device = nfet_hv\n" + lab.table(),
        f"b_{lab.NAME}.csv": "LVT NMOS, wafer 3\n" + lab.table(),
        f"c_{lab.NAME}.mdm": lab.mdm(values={"DEVICE": "nmos_native"}),
        f"d_{lab.NAME}.mdm": lab.mdm(values={"TYPE": "1", "DEVICE": "nmos_A3"}),
    }
    assert names(api.read(write(tmp_path, files))) == ["nfet", "nfet_hv", "nfet_lvt", "nfet_native"]


def test_the_project_has_the_last_word(tmp_path):
    project = 'format = 1\n[[data]]\nfiles = "hv*"\ndevice = "nfet"\n[[data]]\nfiles = "b*"\ndevice = "io33"'
    files = {
        f"hvnmos_{lab.NAME}.csv": lab.table(),
        f"b_{lab.NAME}.csv": lab.table(),
        "modelgen.toml": project,
    }
    assert names(api.read(write(tmp_path, files))) == ["nfet", "nfet_io33"]


def test_a_type_that_contradicts_the_polarity_is_refused(tmp_path):
    project = 'format = 1\n[[data]]\nfiles = "*.csv"\ndevice = "pfet_hv"\npolarity = "nmos"'
    with pytest.raises(api.InputError, match="contradicts"):
        api.read(write(tmp_path, {f"{lab.NAME}.csv": lab.table(), "modelgen.toml": project}))


@pytest.mark.parametrize(
    ("other", "sign"),
    [
        (HIGHER, "the threshold is 200 mV higher in b_"),
        (lab.points(2.75 * lab.GATES), "but to 3.3 V in b_"),
        (ROWS, None),
    ],
)
def test_unlabelled_files_that_look_like_two_types_get_a_warning(tmp_path, other, sign):
    data = api.read(
        write(tmp_path, {f"a_{lab.NAME}.csv": lab.table(), f"b_{lab.NAME}.csv": lab.table(other)})
    )
    warnings = [notice for notice in data.notices if "two device types" in notice]
    assert [sign in warning for warning in warnings] == [True] * bool(sign)


def test_labelled_ones_get_none(cli, tmp_path):
    run = cli(
        "inspect",
        write(tmp_path, {f"lvnmos_{lab.NAME}.csv": lab.table(), f"hvnmos_{lab.NAME}.csv": lab.table(HIGHER)}),
    )
    assert "NMOS hv: 1 size" in run.out and "subcircuit nfet_lv" in run.out
    assert run.err == ""
