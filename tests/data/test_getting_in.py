"""Saying what the files lack, and advice that works when it is followed."""

import json
import re

import pytest
from data.lab import (
    GATES,
    NAME,
    assert_holds,
    current,
    easyexpert,
    mdm,
    points,
    project,
    table,
    workbook,
    write,
)

from modelgen.errors import InputError
from modelgen.flows.init import init
from modelgen.flows.load import load
from modelgen.flows.read import read
from modelgen.readers.given import Given
from modelgen.readers.patterns import parse_pattern

ROWS = points()
TRANSFER = [(vg, current(vg, 0.05)) for vg in GATES]


def sizes(data):
    return sorted(device.geometry.label for device in data.devices)


def two_sizes(folder, name="R2-{}-{}.csv"):
    for w, l in ((10, 500), (20, 180)):
        write(folder, name.format(w, l), table(points(squares=1e3 * w / l)))


@pytest.mark.parametrize(
    ("pattern", "path", "values"),
    [
        ("R2-{w:um}-{l:nm}", "/a/R2-1-2/r2-0p5-180_x.csv", {"w": 5e-7, "l": 1.8e-7}),
        (
            "{temp:K}/{type}/*_{w}x{l}",
            "/77/hvpmos/a_10ux130nm.txt",
            {"temp": 77, "polarity": "pmos", "flavour": "hv", "w": 1e-5, "l": 1.3e-7},
        ),
        (
            "T{temp}_Vb{vb:mV}_die{site}",
            "/Tm40_Vb-600_die3a_iv.csv",
            {"temp": 233.15, "vb": -0.6, "site": "3a"},
        ),
        ("{w}um_{l}nm", "/fet_12.5um_350nm", {"w": 12.5e-6, "l": 3.5e-7}),
    ],
)
def test_patterns(pattern, path, values):
    assert parse_pattern(pattern).read(path).values == {
        k: v if isinstance(v, str) else pytest.approx(v, rel=1e-9, abs=0) for k, v in values.items()
    }


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"names": "R2-{width:V}"}, "--names: 'V' is not a unit of w"),
        ({"names": "R2-{x}"}, "--names: {x} is no field"),
        ({"names": "R2-{w:um"}, "without its partner"),
        ({"names": "R3-{w:um}-{l:nm}"}, "--names: .* matches no measurement's path"),
        ({"names": "R2-{w}-{l}"}, "has no unit; write {w:um}"),
        ({"w": 10}, "--w: 10 m is not a possible size"),
        ({"w": 1e-5, "discrete": True}, "has no size"),
    ],
)
def test_bad_options_are_refused(tmp_path, options, cause):
    two_sizes(tmp_path)
    with pytest.raises(InputError, match=cause):
        read(tmp_path, **options)


def test_a_pattern_outranks_the_file_and_that_the_options_but_never_in_silence(tmp_path):
    write(tmp_path, "R2-10-500_27C.csv", "W = 9 um\n" + table())
    data = read(tmp_path, names="R2-{w:um}-{l:nm}")
    assert (sizes(data), "w in the names pattern is not that in the header" in data.notices[0]) == (
        ["10/0.5"],
        True,
    )
    data = read(tmp_path, w=1e-5, l=1e-6)
    assert (sizes(data), "w in the header is not that of --w" in data.notices[0]) == (["9/1"], True)
    data = read(tmp_path, discrete=True)
    assert (sizes(data), "the size in the header was ignored" in data.notices[0]) == (["discrete"], True)


def test_a_project_has_names_and_discrete_and_a_pattern_sees_sheets(tmp_path):
    workbook(tmp_path / "lot.xlsx", {"10-1": [("Vg", "Vd", "Vb", "Id"), *ROWS]})
    write(tmp_path, "modelgen.toml", 'format = 1\nnames = "xlsx/{w:um}-{l:um}"\n')
    assert sizes(read(tmp_path)) == ["10/1"]
    write(tmp_path, "modelgen.toml", "format = 1\ndiscrete = true\n")
    assert sizes(read(tmp_path)) == ["discrete"]


def test_the_options_reach_s_parameters(tmp_path):
    path = write(tmp_path, "fet_130.s2p", "# GHz S RI R 50\n1 0 0 0 0 0 0 0 0\n")
    found = load([path], given=Given(w=4e-5, names="fet_{l:nm}")).network_metadata[path]
    assert found.geometry(path).label == "40/0.13"


def test_one_part_with_no_size_is_discrete_and_several_sizes_are_asked_for(tmp_path):
    write(tmp_path, "part/2n7000.csv", table())
    data = read(tmp_path / "part")
    assert (sizes(data), "--w and --l, or --names" in data.notices[0]) == (["discrete"], True)
    two_sizes(tmp_path / "chip")
    with pytest.raises(InputError, match="gives no width and length") as refusal:
        read(tmp_path / "chip")
    advised = re.search("--names '(.*?)'", refusal.value.cause)[1]
    assert sizes(read(tmp_path / "chip", names=advised)) == ["10/0.5", "20/0.18"]


OUTPUT = [(vg, vd, 0, current(vg, vd)) for vg in (0.8, 1.2) for vd in GATES]
MENDED = {
    "no headings": (table(TRANSFER, ""), ROWS[:13]),
    "no headings, output curves": (table([(d, i, g) for g, d, _, i in OUTPUT], ""), OUTPUT),
    "no drain voltage": (table(TRANSFER, "Vg,Id"), ROWS[:13]),
    "numbered channels": (easyexpert(names=("V1", "V2", "V3", "V4", "I3")), ROWS),
    "two source meters": (
        table(
            [(k, 0.1 * k, g, 1e-12, d, i) for k, (g, d, _, i) in enumerate(ROWS)],
            "Item,Time (s),SMU-1 Voltage (V),SMU-1 Current (A),SMU-2 Voltage (V),SMU-2 Current (A)",
        ),
        ROWS,
    ),
    "raised source": (table([(g + 0.5, d + 0.5, i) for g, d, _, i in OUTPUT], "Vg,Vd,Id"), OUTPUT),
}


@pytest.mark.parametrize("form", MENDED)
def test_the_advice_of_a_refusal_and_the_draft_of_init_both_mend_it(tmp_path, form):
    text, rows = MENDED[form]
    write(tmp_path, f"{NAME}.txt", text)
    with pytest.raises(InputError, match=NAME) as refusal:
        read(tmp_path)
    lines = re.findall(
        r'columns = \{ (?!v. = "its).*? \}|v[gd] = "[\d.]+ m?V"|vs = [\d.]+', refusal.value.cause
    )
    advised = project(tmp_path, "\n".join(['files = "*.txt"', *lines]))
    assert_holds(*read(advised).devices, rows)
    advised.unlink()
    draft = init(tmp_path)
    draft.write_text(re.sub(r"# (.*)  # needed", r"\1", draft.read_text()))
    assert_holds(*read(tmp_path).devices, rows)


SLOPE = [(v, 1e-12 * (1 + v)) for v in GATES]


@pytest.mark.parametrize(
    ("name", "text", "line"),
    [
        ("w10u_l1u", table([(300, *row) for row in ROWS], "Temp,Vg,Vd,Vb,Id"), 'units = { temp = "K" }'),
        (
            NAME,
            table([(k, *row) for k, row in enumerate(ROWS)], "ID,Vg,Vd,Vb,Ids"),
            'columns = { id = "Ids" }',
        ),
        (NAME, table(SLOPE, "Vg,Cgg"), 'polarity = "nmos"'),
        (f"nmos_{NAME}", table(SLOPE, "Bias,Cp"), 'measures = "cgg"'),
        ("nmos_27C", table(SLOPE, "Bias,Cj"), "ad = 100e-12 and pd = 40e-6"),
    ],
    ids=["kelvin", "two currents", "polarity", "pins", "area"],
)
def test_other_advice_works_as_it_is_written(tmp_path, name, text, line):
    path = write(tmp_path, f"{name}.csv", text)
    with pytest.raises(InputError, match=re.escape(line)):
        read(path)
    data = read(project(tmp_path, 'files = "*.csv"\n' + line.replace(" and ", "\n")), strict=True)
    assert len(data.devices) + len(data.capacitances) == 1


def test_an_unclear_bias_in_a_name_is_settled_by_the_advised_pattern(tmp_path):
    write(tmp_path, f"{NAME}_Vg1.csv", table([(vd, current(1, vd)) for vd in GATES], "Vd,Id"))
    with pytest.raises(InputError, match="unclear") as refusal:
        read(tmp_path)
    data = read(tmp_path, names=re.search("--names '(.*?)'", refusal.value.cause)[1])
    assert data.devices[0].curves[0].vg[0] == 1


@pytest.mark.parametrize(
    ("name", "title", "heading"),
    [
        ("2024-05-0{k}_chip3_{w}um_{nm}nm", "", ""),
        ("W{w}000_L{nm}", "", ""),
        ("LxW_{l}x{w}", "", ""),
        ("dev{k}", "W = {w}, L = {l}\n", ""),
        ("dev{k}", "", "W,L,"),
    ],
)
def test_init_finds_the_sizes(tmp_path, name, title, heading):
    for k, (w, l) in enumerate(((10, 0.5), (20, 0.18))):
        rows = [(w, l, *row) if heading else row for row in points(squares=w / l)]
        words = {"k": k, "w": w, "l": l, "nm": round(1e3 * l)}
        write(
            tmp_path,
            name.format(**words) + ".csv",
            table(rows, title.format(**words) + heading + "Vg,Vd,Vb,Id"),
        )
    init(tmp_path)
    assert sizes(read(tmp_path)) == ["10/0.5", "20/0.18"]


def test_init_guesses_a_capacitance_and_the_variables_of_an_mdm_file(tmp_path):
    write(tmp_path, f"nmos_{NAME}_cgg.txt", table([(v, 1e-14 * (1 + v * v)) for v in GATES], ""))
    text = (
        mdm()
        .replace("id I D", "i2 I 2")
        .replace(" id", " i2")
        .replace("vg V G", "vg V 1")
        .replace("vg", "v1")
    )
    write(tmp_path, f"{NAME}.mdm", text)
    init(tmp_path)
    data = read(tmp_path, strict=True)
    assert_holds(*data.devices, ROWS)
    assert [curve.low for curve in data.capacitances] == ["dsb"]


def test_init_groups_layouts_guesses_names_and_never_replaces_a_project(tmp_path, cli):
    two_sizes(tmp_path, 'run "1" [a]/R2-{}-{}.csv')
    write(tmp_path, "w5u_l1u.dat", table([(g, d, i / 2) for g, d, _, i in ROWS], "", " "))
    write(tmp_path, "cut_w1u_l1u.csv", "Vg,Vd,")
    assert cli("init", tmp_path).status == 0
    draft = (tmp_path / "modelgen.toml").read_text()
    assert (draft.count("[[data]]"), "cut_w1u_l1u.csv: the file is truncated" in draft) == (2, True)
    assert sizes(read(tmp_path)) == sizes(read(tmp_path / "modelgen.toml")) == ["10/0.5", "20/0.18", "5/1"]
    assert cli("init", tmp_path).status == 2
    assert (tmp_path / "modelgen.toml").read_text() == draft


def test_inspect_prints_json_and_draws_what_was_left_out(tmp_path, cli):
    write(tmp_path, "in/good.csv", table())
    write(tmp_path, "in/w5u_l1u_27C.csv", table([(g, d, b, 1e-3 * d) for g, d, b, _ in ROWS]))
    run = cli(
        "inspect",
        tmp_path / "in",
        "--json",
        "--w",
        "10u",
        "--l",
        "1u",
        "--temp",
        "27",
        "--out",
        tmp_path / "o",
    )
    found = json.loads(run.out)
    (device,), (excluded,) = found["devices"], found["excluded"]
    wanted = {
        "type": "nfet",
        "polarity": "nmos",
        "w": 1e-5,
        "l": 1e-6,
        "temp": 300.15,
        "curves": 2,
        "points": 26,
    }
    assert {key: device[key] for key in wanted} == pytest.approx(wanted)
    assert excluded["file"].endswith("w5u_l1u_27C.csv")
    page = (tmp_path / "o/report.html").read_text()
    assert all(words in page for words in ("NMOS 10/1 27 °C", "NMOS 5/1 27 °C", "Left out: shorted"))
