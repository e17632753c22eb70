import pickle
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from modelgen.data.networks import Networks
from modelgen.errors import InputError
from modelgen.flows.load import load
from modelgen.flows.two_ports import read_two_ports
from modelgen.readers.networks.files import read_networks, write_networks
from modelgen.readers.networks.two_ports import with_size_and_bias

# 100 Ω across each port and a transconductance of 20 mS, so that the two directions differ.
Y = np.array([[0.01, 0], [0.02, 0.01]])
S_ROW = "0.3333333333 0 -0.8888888889 0 0 0 0.3333333333 0"
VERSION_2 = "[Version] 2.0\n{}\n[Number of Ports] 2\n[Two-Port Data Order] {}\n[Number of Frequencies] 1\n{}"
SPELLINGS = {
    "real and imaginary": f"# Hz S RI R 50\n2e9 {S_ROW}",
    "defaults": "#\n2 0.3333333333 0 0.8888888889 180 0 0 0.3333333333 0",
    "decibels": "# MHz S DB R 50\n2000 -9.5424250944 0 -1.0230504489 -180 -400 0 -9.5424250944 0",
    "words in any order": f"# R 50 ri khz s ! remark\n2e6 {S_ROW} ! remark",
    "100 ohm": "# GHz S RI R 100\n2 0 0 -1 0 0 0 0 0",
    "normalised Y": "# GHz Y RI R 50\n2 0.5 0 1 0 0 0 0.5 0",
    "normalised Z": "# GHz Z RI R 50\n2 2 0 -4 0 0 0 2 0",
    "normalised H": "# GHz H RI R 50\n2 2 0 2 0 0 0 0.5 0",
    "noise data": f"# GHz S RI R 50\n2 {S_ROW}\n1 0.7 0.6 69 0.4",
    "noise data from the last frequency": f"# GHz S RI R 50\n2 {S_ROW}\n2 0.7 0.6 69 0.4\n3 0.8 0.6 70 0.4",
    "a reference a port": "# GHz S RI R 100 25\n2 0 0 -0.8 0 0 0 0.6 0",
    "decimal commas": f"# GHz S RI R 50\n2 {S_ROW.replace('.', ',')}",
    "version 2 in siemens": VERSION_2.format(
        "# GHz Y RI", "12_21", "[Network Data]\n2 .01 0 0 0 .02 0 .01 0\n[End]"
    ),
    "version 2, a reference a port": VERSION_2.format(
        "# GHz S RI",
        "21_12",
        "[Reference] 100\n25\n[Begin Information]\nby me\n[End Information]\n"
        "[Network Data]\n2 0 0 -0.8 0 0 0 0.6 0",
    ),
}


def written(folder, name, text):
    path = folder / name
    path.parent.mkdir(exist_ok=True)
    path.write_text(text + "\n", encoding="utf-8")
    return path


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_of_touchstone_gives_the_same_network(tmp_path, spelling):
    networks = read_networks(written(tmp_path, "a.s2p", SPELLINGS[spelling]))
    assert networks.freq.tolist() == [2e9]
    assert networks.y[0, 0] == pytest.approx(Y, abs=1e-9)


quick = settings(max_examples=40, derandomize=True, database=None, deadline=None)
IMPEDANCES = st.builds(complex, st.integers(10, 200), st.integers(-60, 60))


def read_text(text, name="a.s2p"):
    with tempfile.TemporaryDirectory() as folder:
        return read_networks(written(Path(folder), name, text))


@quick
@given(IMPEDANCES, IMPEDANCES, st.sampled_from(["power", "pseudo", "travelling", ""]), st.booleans())
def test_complex_references_give_the_same_network_by_each_definition(first, second, waves, wrapped):
    """S by the waves a = k·(V + Zr·I) and b = k·(V − Zr'·I), where Zr' is the conjugate for power waves."""
    z, reference = np.linalg.inv(Y), np.array([first, second])
    k = {"power": reference.real**-0.5, "pseudo": reference.real**0.5 / abs(reference)}.get(
        waves, reference**-0.5
    )
    reflected = z - np.diag(reference.conj() if waves == "power" else reference)
    s = np.diag(k) @ reflected @ np.linalg.inv(z + np.diag(reference)) @ np.diag(1 / k)
    row = " ".join(f"{value.real:.15g} {value.imag:.15g}" for value in s.T.ravel())
    ports = ("\n! " if wrapped else " ").join(f"{value.real} {value.imag}" for value in reference)
    networks = read_text(f"! {waves} waves\n# GHz S RI\n2 {row}\n! Port Impedance{ports}")
    assert networks.y[0, 0] == pytest.approx(Y, abs=1e-9)
    assert bool(networks.notices) == (not waves and reference.imag.any())


@settings(quick, max_examples=80)
@given(
    st.sampled_from(sorted(SPELLINGS)),
    st.lists(
        st.tuples(
            st.floats(0, 0.999),
            st.sampled_from(
                ["", "0", "-1", "1e308", "nan", "\n", "R", "Z", "9" * 12, "\n! Port Impedance 1"]
            ),
        ),
        min_size=1,
        max_size=3,
    ),
)
def test_a_damaged_touchstone_file_gives_a_network_or_a_clean_error(spelling, edits):
    words = SPELLINGS[spelling].replace("\n", " \n").split(" ")
    for place, word in edits:
        words[int(place * len(words))] = word
    try:
        assert np.isfinite(read_text(" ".join(words)).s).all()
    except InputError as error:
        assert error.file is not None


def test_noise_data_and_unknown_statements_are_named(tmp_path):
    written(tmp_path, "a.s2p", "! Vg = 1, Pin = -20\n" + SPELLINGS["noise data"])
    notices = read_two_ports(load([tmp_path])).notices
    assert notices[-2:] == ("a.s2p: its noise data went unused", "a.s2p: PIN in the comments went unused")


def test_a_triangular_matrix_is_mirrored(tmp_path):
    text = VERSION_2.format("# GHz S RI", "21_12", "[Matrix Format] Lower\n[Network Data]\n2 .1 0 .2 0 .3 0")
    assert read_networks(written(tmp_path, "a.ts", text)).s[0, 0].tolist() == [[0.1, 0.2], [0.2, 0.3]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"2 {S_ROW}", "no option line"),
        ("# GHz S RI", "no network data"),
        (f"# THz S RI\n2 {S_ROW}", "line 1: unknown word 'thz'"),
        (f"# GHz S RI\n1 {S_ROW}\n2 0.3 0 0.1", "line 3: a two-port row has 9 numbers"),
        (f"# GHz S RI\n1 {S_ROW}\n2 0.3 0 0.1 0", "line 3: a two-port row has 9 numbers"),
        (f"# GHz S RI\n2 {S_ROW.replace('-0.8888888889', 'over')}", "line 2: 'over' is not a number"),
        (f"# GHz S RI\n2 {S_ROW.replace('-0.8888888889', 'nan')}", "not finite"),
        (f"# GHz S RI\n2 {S_ROW}\n1 {S_ROW}", "line 3: the frequency falls"),
        (f"# GHz S RI R 50 50 50\n2 {S_ROW}", "3 reference impedances for 2 ports"),
        (
            VERSION_2.format("#", "21_12", f"[Reference] 50\n[Network Data]\n2 {S_ROW}"),
            "1 reference impedances",
        ),
        (f"# GHz S RI\n2 {S_ROW}\n! Port Impedance 50 0", "an imaginary part a port"),
        (f"# GHz S RI\n2 {S_ROW}\n1 0.7 0.6 69 0.4\n3 {S_ROW}", "line 4: the noise data from line 3"),
        (f"# GHz S RI R 0\n2 {S_ROW}", "must be positive"),
        (
            VERSION_2.format("# GHz S RI", "21_12", f"[Network Data]\n1 {S_ROW}\n2 {S_ROW}"),
            "states 1 frequencies",
        ),
    ],
)
def test_a_bad_touchstone_file_is_refused_with_its_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_networks(written(tmp_path, "a.s2p", text))


def test_a_pickle_is_not_loaded(tmp_path):
    path = tmp_path / "a.s2p"
    path.write_bytes(pickle.dumps(read_networks(written(tmp_path, "b.s2p", SPELLINGS["100 ohm"])).network()))
    with pytest.raises(InputError):
        read_networks(path)


def test_an_mdm_is_written_and_read_back(tmp_path):
    s = np.random.default_rng(1).normal(size=(4, 3, 2, 4)).view(complex)
    variables = {"vg": np.array([0, 1, 0, 1.0]), "vd": np.array([0, 0, 2, 2.0]), "id": np.arange(4.0)}
    path = tmp_path / "a.mdm"
    write_networks(path, Networks(path, np.array([1e9, 2e9, 5e9]), s, variables, ("g", "d"), {"TEMP": "85"}))
    back = read_networks(path)
    assert back.s == pytest.approx(s, rel=1e-8)
    assert {name: v.tolist() for name, v in back.variables.items()} == {
        n: v.tolist() for n, v in variables.items()
    }
    assert (back.ports, back.values["TEMP"]) == (("g", "d"), "85")


def test_an_mdm_may_sweep_the_bias_at_each_frequency(tmp_path):
    header = "BEGIN_HEADER\nICCAP_INPUTS\nvg V G GROUND SMU 0.1 LIST 1 2 0 1\nfreq F LIST 2 2 1e9 2e9\n"
    header += "ICCAP_OUTPUTS\nS S G D GROUND NWA M\nEND_HEADER\n"
    columns = " ".join(f"{part}:S({i},{j})" for i in (1, 2) for j in (1, 2) for part in "RI")
    blocks = [
        f"BEGIN_DB\nICCAP_VAR freq {f}e9\n#vg {columns}\n"
        f"0 0.{f}0 0 0 0 0 0 0 0\n1 0.{f}1 0 0 0 0 0 0 0\nEND_DB"
        for f in (1, 2)
    ]
    networks = read_networks(written(tmp_path, "a.mdm", header + "\n".join(blocks)))
    assert networks.variables["vg"].tolist() == [0, 1]
    assert networks.s[:, :, 0, 0].real.tolist() == [[0.10, 0.20], [0.11, 0.21]]


@pytest.mark.parametrize(
    ("name", "comment", "project"),
    [
        ("a.s2p", "! Vgs = -800 mV, Vds=-1.2V, W = 40 um L=130nm nf=16, T = 85 C", ""),
        (
            "a.s2p",
            "! type: pmos\n! VG: 0.8\n! VD: 1.2\n! Wf: 2.5\n! Lg: 0.13\n! NF: 16\n! Temp: 358.15 K",
            "",
        ),
        ("pmos_w40u_l130n_nf16_85C_Vgs_-800mV_Vds_m1p2V.s2p", "", ""),
        (
            "w10u_l1u_vg0_vd0.s2p",
            "! Vg=-0.1 T=20",
            'w = "40u"\nl = "130n"\nnf = 16\ntemp = 85\nvg = -0.8\nvd = -1.2',
        ),
    ],
)
def test_bias_size_and_temperature_come_from_comments_names_or_the_project(tmp_path, name, comment, project):
    source = written(tmp_path, name, f"{comment}\n{SPELLINGS['100 ohm']}")
    if project:
        source = written(tmp_path, "project.toml", f'format = 1\n[[data]]\nfiles = "{name}"\n{project}')
    (found,) = read_two_ports(load([source])).two_ports
    assert found.polarity == "pmos"
    assert (found.size.w, found.size.l, found.size.nf) == pytest.approx((40e-6, 130e-9, 16))
    assert found.temp == pytest.approx(358.15)
    assert found.bias[0] == pytest.approx([1.2, 0.8, 0])


def test_the_files_of_one_device_are_joined_and_one_without_a_size_is_set_aside(tmp_path):
    for name in ("w10u_l1u_vg0_vd0", "w10u_l1u_vgm1_vdm1", "vg1_vd1"):
        written(tmp_path, f"{name}.s2p", SPELLINGS["100 ohm"])
    data = with_size_and_bias(read_two_ports(load([tmp_path])))
    (found,) = data.two_ports
    assert (found.polarity, found.vg.tolist()) == ("pmos", [0, 1])
    assert [(e.file.name, e.reason[:25]) for e in data.excluded] == [
        ("vg1_vd1.s2p", "gives no width and length")
    ]


def test_each_device_takes_the_dummy_of_its_own_folder(tmp_path):
    for folder, pad in (("a", 0.1), ("b", 0.3)):
        written(tmp_path, f"{folder}/open.s2p", f"# GHz Y RI R 50\n2 0 {pad} 0 0 0 0 0 {pad}")
        written(tmp_path, f"{folder}/fet.s2p", f"# GHz Y RI R 50\n2 0.5 {pad} 1 0 0 0 0.5 {pad}")
    data = read_two_ports(load([tmp_path]))
    assert data.deembedding == "open"
    assert np.array([t.y[0, 0] for t in data.two_ports]) == pytest.approx(np.array([Y, Y]), abs=1e-9)


def test_swapped_ports_are_recognised_and_exchanged(measured):
    data = read_two_ports(load([measured / "hemt-sparams/ports-swapped"]))
    (found,) = data.two_ports
    assert sum("port 2 is the gate" in notice for notice in data.notices) == 2
    assert found.gm.min() > 0.1
    assert (found.vd.tolist(), found.vg.tolist(), found.temp) == (
        [0.5, 1],
        [-0.01, -0.01],
        pytest.approx(300),
    )


def test_a_damaged_device_is_set_aside_and_a_damaged_dummy_stops_the_run(tmp_path):
    written(tmp_path, "good.s2p", SPELLINGS["100 ohm"])
    written(tmp_path, "cut.s2p", f"# GHz S RI\n1 {S_ROW}\n2 0.3")
    data = read_two_ports(load([tmp_path]))
    assert (len(data.two_ports), [(e.reason[:7], e.unreadable) for e in data.excluded]) == (
        1,
        [("line 3:", True)],
    )
    (tmp_path / "cut.s2p").rename(tmp_path / "open.s2p")
    with pytest.raises(InputError, match=r"open\.s2p, line 3"):
        read_two_ports(load([tmp_path]))
