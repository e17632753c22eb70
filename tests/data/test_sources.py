"""Names, projects, folders, limits, and the ``inspect`` command."""

import os
import re

import pytest
from data.lab import NAME, easyexpert, mdm, points, project, table, workbook, write

from modelgen.errors import InputError
from modelgen.flows.load import load
from modelgen.readers import limits
from modelgen.readers.names import name_metadata
from modelgen.readers.sources import fit_settings
from modelgen.readers.tables.table import Column, read_numbers, read_table
from modelgen.verify.unreadable import unreadable_checks


@pytest.mark.parametrize(
    ("name", "metadata"),
    [
        (
            "x_nfet_01v8_w0p36u_l0p15u_m2280(5290_3_IDVD)",
            {"polarity": "nmos", "w": 0.36e-6, "l": 0.15e-6, "flavour": "01v8", "m": 2280},
        ),
        (
            "SG_pmos~W02u0_L0u13_S542_4~dc_idvg~233K",
            {"polarity": "pmos", "w": 2e-6, "l": 0.13e-6, "temp": 233},
        ),
        ("W=10um L=130nm nf4 -40C", {"w": 10e-6, "l": 130e-9, "nf": 4, "temp": 233.15}),
        ("w10ul1u_m40C", {"w": 10e-6, "l": 1e-6, "temp": 233.15}),
        ("W10_L0.18_T77K", {"w": 10e-6, "l": 0.18e-6, "temp": 77}),
        ("nmos-w1u-l1u-27C", {"polarity": "nmos", "w": 1e-6, "l": 1e-6, "temp": 300.15}),
        ("pmos_FET_len_0p19_wid_7_test", {"polarity": "pmos", "w": 7e-6, "l": 0.19e-6}),
        ("Length2_Width5", {"w": 5e-6, "l": 2e-6}),
        ("L130nW10u", {"w": 10e-6, "l": 130e-9}),
        ("width_10_um-length_180_nm", {"w": 10e-6, "l": 180e-9}),
        ("fet_10x0.18um", {"w": 10e-6, "l": 0.18e-6}),
        ("len_150_wid_420", {}),
        ("M3_w3_l2_8C_rs_5K_10k", {}),
        ("nmos_and_pmos_85K-295K", {}),
    ],
)
def test_names(name, metadata):
    assert name_metadata(name, "file name").values == pytest.approx(metadata)


def test_the_project_outranks_the_header_and_that_the_name(tmp_path):
    write(tmp_path, "77K/w1u_l2u_m3.mdm", mdm(values={"MAIN.W": "10.0u", "MAIN.L": "5u"}))
    data = load([project(tmp_path, 'files = "**/*.mdm"\nl = "4u"', 'files = "77K"\nl = "1 µm"')], temp=300)
    (device,) = data.devices
    assert (device.geometry.label, device.temp) == ("10/1 m=3", pytest.approx(77))
    origins = [device.origin[name] for name in ("l", "w", "m", "temp", "nf")]
    assert origins == ["project", "header", "file name", "folder name", "default"]
    assert "w in the header is not that in the file name" in " ".join(data.notices)
    assert "l in the project is not that in the header" in " ".join(data.notices)


def test_a_missing_temperature_is_the_option_or_else_announced(tmp_path):
    path = write(tmp_path, "w10u_l1u.csv", table())
    assert (load([path], 350.0).temperatures, load([path], 350.0).notices) == ([pytest.approx(350)], ())
    assert "27 °C was taken" in load([path]).notices[0]


def test_files_join_into_devices_and_repeats_stay_apart(tmp_path):
    for die in ("die2", "die1"):
        write(tmp_path, f"{die}/{NAME}_first.csv", table(points(drains=[0.05])))
        write(tmp_path, f"{die}/w10u_l1u_300K_second.csv", table(points(drains=[1.2])))
    for paths in ([tmp_path], [tmp_path / "die2", tmp_path / "die1", tmp_path]):
        assert [(d.site, len(d.files)) for d in load(paths).devices] == [("die1", 2), ("die2", 2)]


def test_unrelated_files_are_skipped_with_a_notice_and_outputs_without(tmp_path):
    path = write(tmp_path, f"{NAME}.csv", table())
    unrelated = {
        "plot.png": b"\x89PNG",
        "pads.csv": "id,x,y\n1,2,3\n",
        "spots.csv": "vg,vd,id\n1,1,1e-3\n0,2,0\n",
    }
    silent = dict.fromkeys(["out/model.lib", "out/result.json", "out/table.csv", ".cache/a.mdm"], "x\n")
    for name, text in (unrelated | silent | {"notes.txt": ""}).items():
        write(tmp_path, name, text)
    data = load([tmp_path])
    assert list(data.hashes) == [path]
    said = " ".join(data.notices)
    assert all(name in said for name in unrelated)
    assert not any(name.split("/")[1] in said for name in silent)
    with pytest.raises(InputError, match=r"pads\.csv.*no drain current"):
        load([tmp_path / "pads.csv"])


def test_s_parameters_alone_are_no_error(tmp_path):
    path = write(tmp_path, "a.s2p", "# GHz S RI R 50\n1 0 0 0 0 0 0 0 0\n")
    data = load([project(tmp_path, 'files = "*.s2p"\nrole = "open"\nvg = 0.6')], temp=350.0)
    assert data.network_files == (path,)
    assert data.network_metadata[path].values == {"role": "open", "vg": 0.6, "temp": 350.0}


BAD = {
    "no_size.mdm": (mdm(), "gives no width and length"),
    "w10u.csv": (table(), "gives no length"),
    "w10_l1.csv": (table(), "'w10' in the file name has no unit"),
    "w10u_l0u.csv": (table(), "l = 0 .* is not possible"),
    "w1u-l1u-40C.csv": (table(), "above or below zero"),
    "empty.mdm": ("", "the file is empty"),
    "empty.csv": ("\n", "the file is empty"),
    "empty.s2p": ("", "the file is empty"),
    f"{NAME}_in_header.mdm": (mdm()[:80], "truncated"),
    f"{NAME}_in_block.mdm": (mdm()[:-30], "truncated"),
    f"{NAME}_between_blocks.mdm": (mdm().rpartition("BEGIN_DB")[0], "truncated: it has 1 of the 2 blocks"),
    f"{NAME}_word.mdm": (mdm().replace("  0.3 ", "  x "), "line 20: 'x' is not a number"),
    f"{NAME}_in_header.csv": ("Vg,Vd,", "truncated"),
    f"{NAME}_header_only.csv": ("Vg,Vd,Id\n", "truncated"),
    f"{NAME}_in_row.csv": (table().rpartition(",")[0], "truncated"),
    f"{NAME}_in_sweep.csv": (table()[:-30], "truncated"),
    f"{NAME}_export.csv": (easyexpert().rpartition("\n")[0], "truncated: it has 25 of 26 points"),
    f"{NAME}.xlsx": (b"PK\x03\x04 and no more", "truncated or damaged"),
}


@pytest.mark.parametrize("name", BAD)
def test_a_bad_file_is_left_out_of_a_folder_but_stops_alone_or_when_strict(tmp_path, name):
    write(tmp_path, "good_w1u_l1u.csv", table())
    path = write(tmp_path, name, BAD[name][0])
    data = load([tmp_path])
    assert (len(data.devices), [(e.file, e.unreadable) for e in data.excluded]) == (1, [(path, True)])
    assert re.search(BAD[name][1], data.excluded[0].reason)
    assert [check.passed for check in unreadable_checks(data)] == [False]
    for paths, strict in (([tmp_path], True), ([tmp_path, path], False)):
        with pytest.raises(InputError, match=f"{name}.*{BAD[name][1]}"):
            load(paths, strict=strict)


def test_strict_gives_one_line_and_status_2(tmp_path, cli):
    write(tmp_path, "good_w1u_l1u.csv", table())
    write(tmp_path, "empty.csv", "")
    assert cli("inspect", tmp_path).status == 0
    run = cli("inspect", tmp_path, "--strict")
    assert (run.status, run.err.count("\n")) == (2, 1)
    assert "empty.csv" in run.err


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ('files = "b*.csv"', "matches no file"),
        ('files = "a.csv"\nwidth = 1', "data.1.width: unknown key"),
        ('files = "a.csv"\nw = 10', "data.1.w: 10 would be in metres"),
        ('files = "a.csv"\nw = "1,500u"', "data.1.w: the comma"),
        ('files = "a.csv"\ntemp = -300', "data.1.temp: must be from"),
        ('files = "a.csv"\npolarity = "npn"', "data.1.polarity: 'npn' is neither"),
        ('files = "a.csv"\n[fit]\ntox = 4.15', "fit.tox: 4.15 would be in metres"),
    ],
)
def test_a_bad_project_is_named_with_its_key(tmp_path, entry, message):
    write(tmp_path, "a.csv", table())
    with pytest.raises(InputError, match=rf"lab\.toml: .*{message}"):
        load([project(tmp_path, entry)])


def test_a_folder_brings_its_project_and_fit_settings(tmp_path):
    write(tmp_path, "run [1].csv", table())
    rest = '[fit]\ntox = "4.15n"\nrecipe = "r.toml"\nfix = {nmos.vth0 = 0.4, xj = "150n"}\n'
    rest += "bound.u0 = [0.01, 0.1]\n"
    path = project(tmp_path, 'files = "run [1].csv"\nw = 1e-5\nl = "1u"\ntemp = "77 K"', rest=rest)
    path = path.rename(tmp_path / "modelgen.toml")
    assert load([tmp_path]).temperatures == [pytest.approx(77)]
    settings, file = fit_settings([tmp_path])
    assert (settings.tox, settings.recipe, file) == (4.15e-9, tmp_path / "r.toml", path)
    assert (settings.fix, settings.bound) == ({"nmos.vth0": 0.4, "xj": 150e-9}, {"u0": (0.01, 0.1)})


@pytest.mark.parametrize(
    ("limit", "value", "suffixes"),
    [
        ("MAX_FILE_BYTES", 300, ["csv"]),
        ("MAX_FILE_BYTES", 10_000, ["xlsx"]),
        ("MAX_CELLS", 50, ["xlsx"]),
        ("MAX_POINTS", 20, ["csv"]),
        ("MAX_POINTS", 20, ["mdm"]),
        ("MAX_POINTS", 40, ["csv", "xlsx"]),
        ("MAX_FILES", 1, ["csv", "mdm"]),
    ],
)
def test_limits_refuse(tmp_path, monkeypatch, limit, value, suffixes):
    for suffix in suffixes:
        if suffix == "xlsx":
            workbook(tmp_path / f"{NAME}.xlsx", {"a": [("Vg", "Vd", "Vb", "Id"), *points()]})
        else:
            write(tmp_path, f"{NAME}.{suffix}", table() if suffix == "csv" else mdm())
    assert load([tmp_path]).devices
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(InputError, match="the limit of"):
        load([tmp_path], strict=True)


def test_a_pipe_is_refused_and_a_looping_link_is_not_followed(tmp_path):
    write(tmp_path, f"a/{NAME}.csv", table())
    (tmp_path / "a/up").symlink_to(tmp_path)
    assert len(load([tmp_path / "a"]).hashes) == 1
    os.mkfifo(tmp_path / "pipe.csv")
    with pytest.raises(InputError, match="not a regular file"):
        load([tmp_path / "pipe.csv"])


def test_inspect_lists_devices_sweeps_and_wants(tmp_path, cli):
    write(tmp_path, f"pmos_{NAME}.csv", table(points(bodies=(0, -0.6))))
    run = cli("inspect", tmp_path)
    words = " ".join(run.out.split())
    assert run.status == 0
    assert "PMOS 10/1 27 4" in words
    assert "file name: w, l, temp, polarity" in words
    assert "Id-Vg 4 -1.2 to 0 -1.2, -0.05 0, 0.6" in words
    assert "lacks three temperatures" in words


def test_a_general_table_by_aliases_and_units(tmp_path):
    text = 'Rings\nName;Supply [mV];wn_um;Temp;delay\nA;1.200;0,5;-40;2.094,5 ps\n"B;2";900;1;;1 ns\n'
    columns = [Column("name"), Column("vdd", "V", ("supply",)), Column("wn", "m"), Column("delay", "s")]
    found = read_table(write(tmp_path, "r.csv", text), [*columns, Column("temp", "K", required=False)])
    assert found.text("name") == ["A", "B;2"]
    values = [
        *found.numbers("vdd"),
        *found.numbers("wn"),
        *found.numbers("delay"),
        *found.numbers("temp", 300),
    ]
    assert values == pytest.approx([1.2, 0.9, 0.5e-6, 1e-6, 2094.5e-12, 1e-9, 233.15, 300], rel=1e-9, abs=0)
    with pytest.raises(InputError, match="line 2: no column stages"):
        read_table(tmp_path / "r.csv", [*columns, Column("stages")])


def test_columns_by_position(tmp_path):
    path = write(tmp_path, "scope.csv", "Points: 2\nX (ms),CH1 (mV)\n0,5\n1,7\n")
    found = read_numbers(path, [Column("time", "s"), Column("voltage", "V")])
    assert [*found.numbers("time"), *found.numbers("voltage")] == [0, 1e-3, 5e-3, 7e-3]
