"""Input that can be read in two ways: it is read rightly, or the user is told how to settle it."""

import numpy as np
import pytest
from data.lab import DRAINS, GATES, NAME, assert_holds, current, mdm, points, project, table, workbook, write

from modelgen.errors import InputError
from modelgen.flows.read import read
from modelgen.readers.names import bias_metadata, name_metadata

ROWS = points()
PLAIN = [(vg, vd, i) for vg, vd, _, i in ROWS]
TEXT = table(PLAIN, "Vg,Vd,Id")
TOUCHSTONE = "# GHz S RI\n1 0.9 -0.1 -1.8 0.2 0 0.02 0.9 0\n"


def told(data):
    return " ".join(data.notices)


@pytest.mark.parametrize(
    "count",
    [lambda k: k + 1, lambda k: k // len(GATES) + 1, lambda k: k // len(GATES), lambda k: k % len(GATES) + 1],
    ids=["rows", "sweeps", "sweeps from 0", "points"],
)
def test_a_counter_headed_m_is_no_multiplier(tmp_path, count):
    text = table([(count(k), *row) for k, row in enumerate(PLAIN)], "m,Vg,Vd,Id")
    data = read(write(tmp_path, f"{NAME}.csv", text))
    (device,) = data.devices
    assert device.geometry.m == 1
    assert_holds(device, ROWS)
    assert "head it Mult" in told(data)


@pytest.mark.parametrize(("gain", "found"), [(2, [(1, ""), (2, "")]), (1.01, [(1, "1"), (1, "2")])])
def test_the_currents_tell_a_multiplier_from_repeats(tmp_path, gain, found):
    rows = [(m, vg, vd, i * gain ** (m - 1)) for m in (1, 2) for vg, vd, i in PLAIN]
    data = read(write(tmp_path, f"{NAME}.csv", table(rows, "M,Vg,Vd,Id")))
    assert [(d.geometry.m, d.site) for d in data.devices] == found


def test_a_multiplier_that_nothing_confirms_is_pointed_out(tmp_path):
    data = read(write(tmp_path, f"{NAME}.csv", table([(3, *row) for row in PLAIN], "m,Vg,Vd,Id")))
    assert data.devices[0].geometry.m == 3
    assert "head it Run" in told(data)


@pytest.mark.parametrize("name", ["run4_2K/w10u_l1u", "w10u_l1u_4_2K"])
def test_liquid_helium_written_with_an_underscore_is_asked_about(tmp_path, name):
    path = write(tmp_path, f"{name}.csv", TEXT)
    with pytest.raises(InputError, match=r"may be 4\.2K or 2K; give --temp"):
        read(path)
    assert read(path, temp=4.2).devices[0].temp == pytest.approx(4.2)


@pytest.mark.parametrize(
    ("name", "kelvin", "other"),
    [
        ("chip2_4K", 4, "2.4K"),
        ("a_27_0C", 273.15, "27.0C"),
        ("295_15K", 15, "295.15K"),
        ("a_4,2K", 4.2, ""),
        ("die3_77K", 77, ""),
        ("l0p5_4K", 4, ""),
    ],
)
def test_a_temperature_after_another_number(name, kelvin, other):
    found = name_metadata(name, "name")
    assert found.number("temp") == pytest.approx(kelvin)
    assert [other in notice for notice in found.notices] == [True] * bool(other)


@pytest.mark.parametrize(
    ("name", "title", "polarity", "notice"),
    [
        *((f"{n}{NAME}", "", "pmos", "magnitudes") for n in ("pch_", "p_channel_", "pchan_", "P_MOS_")),
        *((f"{n}{NAME}", "", "pmos", 'polarity = "nmos"') for n in ("P_", "P/", "p-type_", "ptype/")),
        *(
            (NAME, t, "pmos", "magnitudes")
            for t in ("Device: P\n", "Channel,P\n", "# p-type FET\n", "Type: p type\n")
        ),
        *((f"{n}{NAME}", "", "nmos", 'polarity = "pmos"') for n in ("MP1_", "die_P_", "run_p/")),
        *(
            (f"{n}{NAME}", "", "nmos", "")
            for n in ("p-type_Si_", "p_well_", "nmos/P_", "tmpab3xk2_p/", "P/N_")
        ),
        (NAME, "# on a p-type substrate, P = 1 mbar\n", "nmos", ""),
    ],
)
def test_magnitudes_with_a_short_label(tmp_path, name, title, polarity, notice):
    data = read(write(tmp_path, f"{name}.csv", title + TEXT))
    assert data.devices[0].polarity == polarity
    assert notice in told(data) if notice else "PMOS" not in told(data)


def test_letters_in_a_column_of_devices_give_polarities_unless_the_project_does(tmp_path):
    rows = [(label, vg, vd, i / k) for k, label in enumerate("NP", 1) for vg, vd, i in PLAIN]
    path = write(tmp_path, f"{NAME}.csv", table(rows, "Device,Vg,Vd,Id"))
    assert [d.polarity for d in read(path).devices] == ["nmos", "pmos"]
    lab = project(tmp_path, 'files = "*.csv"\npolarity = "nmos"')
    assert [d.polarity for d in read(lab).devices] == ["nmos", "nmos"]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("outputs", "transfers", "count", "is_double"),
    [
        ((2, 2.5, 3), (), 26, False),
        ((2, 2.05, 2.1), (), 51, False),
        ((2, 3), (0.1, 5), 41, True),
        ((), (0.1, 5), 401, False),
    ],
)
def test_a_curve_tracers_scatter_does_not_split_curves(tmp_path, seed, outputs, transfers, count, is_double):
    sweep = np.linspace(0, 5, count)
    sweep = np.r_[sweep, sweep[::-1]] if is_double else sweep
    bias = np.array([(g, d) for g in outputs for d in sweep] + [(g, d) for d in transfers for g in sweep])
    seen = bias + np.random.default_rng(seed).normal(0, 0.01, bias.shape)
    text = table(np.column_stack([seen, current(*bias.T)]), "Vg,Vd,Id")
    data = read(write(tmp_path, f"{NAME}.csv", text))
    curves = data.devices[0].curves
    held = [c.vg if c.swept == "vd" else c.vd for c in curves]
    assert [v[0] for v in held] == pytest.approx([*outputs, *transfers], abs=0.004)
    assert all(np.ptp(v) == 0 and len(v) > 0.85 * count for v in held)
    assert "scatter by about" in told(data)


def test_scattered_levels_are_found_in_rows_of_any_order(tmp_path):
    bias = np.array([(g, d) for d in np.linspace(0, 5, 26) for g in (2, 3, 4)])
    seen = bias + np.random.default_rng(0).uniform(-0.01, 0.01, bias.shape)
    text = table(np.column_stack([seen, current(*bias.T)]), "Vg,Vd,Id")
    curves = read(write(tmp_path, f"{NAME}.csv", text)).devices[0].curves
    assert [(c.vg[0], len(c.id)) for c in curves] == [(2, 26), (3, 26), (4, 26)]


def without_body(text):
    return "\n".join(line for line in text.split("\n") if " vb " not in line)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("BEGIN_HEADER", "! Vb = -1 V\nBEGIN_HEADER"),
        ("END_HEADER", "END_HEADER\n! substrate bias: -1 V"),
        ("END_HEADER", ' VBS "-1"\nEND_HEADER'),
        ("END_HEADER", ' COMMENT "Vsb=1V"\nEND_HEADER'),
    ],
)
def test_a_body_bias_in_an_mdm_comment(tmp_path, old, new):
    rows = points(bodies=[-1.0])
    data = read(write(tmp_path, f"{NAME}.mdm", without_body(mdm(rows)).replace(old, new)))
    assert_holds(data.devices[0], rows)
    assert "from the comments" in told(data)
    assert "unused" not in told(data)


def test_mdm_comments_hold_for_their_blocks_and_yield_to_inputs(tmp_path):
    rows = points(drains=[0.05], bodies=[0.0, -1.0])
    text = without_body(mdm(rows)).replace("END_DB", "END_DB\n! Vb = -1", 1)
    assert_holds(read(write(tmp_path, f"{NAME}.mdm", text)).devices[0], rows)
    data = read(write(tmp_path, f"{NAME}.mdm", "! Vb = -1\n" + mdm()))
    assert_holds(data.devices[0], ROWS)
    assert "Vb went unused" in told(data)


def sheet(vb):
    return [("Vg", "Vd", "Id"), *((float(g), d, float(i)) for g, d, _, i in points(bodies=[vb]))]


@pytest.mark.parametrize("name", ["Info", "Settings"])
def test_a_sheet_of_settings_holds_for_the_curves(tmp_path, name):
    info = [
        ("Parameter", "Value"),
        ("Vb", -1, "V"),
        ("W (um)", 10),
        ("L", "1 um"),
        ("Temp", "77 K"),
        ("NPLC", 5),
    ]
    data = read(workbook(tmp_path / "a.xlsx", {"Data": sheet(-1.0), name: info}))
    (device,) = data.devices
    assert (device.geometry.label, device.temp) == ("10/1", pytest.approx(77))
    assert_holds(device, points(bodies=[-1.0]))
    assert f"-1 V was taken from the sheet '{name}'" in told(data)
    assert "not used: NPLC" in told(data)


@pytest.mark.parametrize(
    "info",
    [
        [("Sheet", "Vb"), ("A", 0), ("B", -1)],
        [("Vb = 0",), ("B: Vb = -1 V",)],
        [("A",), ("Vb", 0), ("B",), ("Vb", -1)],
    ],
)
def test_a_sheet_of_settings_may_speak_of_each_sheet(tmp_path, info):
    path = workbook(tmp_path / f"{NAME}.xlsx", {"Info": info, "A": sheet(0.0), "B": sheet(-1.0)})
    assert_holds(read(path).devices[0], points(bodies=[0.0, -1.0]))


def test_two_values_on_a_sheet_of_settings_are_not_chosen_between(tmp_path):
    data = read(workbook(tmp_path / f"{NAME}.xlsx", {"Info": [("Vb", -2), ("Vb", -1)], "A": sheet(0.0)}))
    assert_holds(data.devices[0], ROWS)
    assert "several values of vb" in told(data)


@pytest.mark.parametrize(
    "other", [{"Results": [("Vb", -1)]}, {"B": [("Vg", "Vd", "Vb", "Id"), (1, 1, -1, 1e-4)]}]
)
def test_results_and_short_tables_are_no_settings(tmp_path, other):
    assert_holds(read(workbook(tmp_path / f"{NAME}.xlsx", {**other, "A": sheet(0.0)})).devices[0], ROWS)


OUTPUT = [(1.2, vd, 0.0, current(1.2, vd)) for vd in GATES[:9]]


@pytest.mark.parametrize(
    ("header", "order"),
    [
        ("W = 10 um,L = 1 um\nVg,Id (Vd=0.05),Id (Vd=1.2),,Vd,Id (Vg=1.2)", "gab_di"),
        ("W = 10 um,L = 1 um\nVg,Vd=0.05,Vd=1.2,Vd,Vg=1.2", "gabdi"),
        ("W/L (um) = 10/1\nTransfer Vd = 50 mV,,,Output Vg = 1.2 V\nVg,Id,,Vd,Id\nV,A,,V,A", "ga_di"),
        ("W = 10 um,L = 1 um\nVg = 1.2,,Vd = 0.05\nVds,Ids,Vgs,Ids", "diga"),
        ("W = 10 um,L = 1 um\nVg=1.2,Vd=9,Vg=9,Vd=0.05\nVd,Id,Vg,Id", "diga"),
        (
            "W = 10 um,L = 1 um\n"
            + ",".join(f"/M0/D ({p}) {a}" for p in ("vds=5e-02", "vds=1.2", "vgs=1.2") for a in "XY"),
            "gagbdi",
        ),
    ],
)
def test_transfer_and_output_tables_side_by_side(tmp_path, header, order):
    columns = {"g": GATES, "a": current(GATES, DRAINS[0]), "b": current(GATES, DRAINS[1]), "_": []}
    columns |= {"d": [row[1] for row in OUTPUT], "i": [row[3] for row in OUTPUT]}
    rows = [[columns[c][k] if k < len(columns[c]) else "" for c in order] for k in range(len(GATES))]
    (device,) = read(write(tmp_path, "a.csv", table(rows, header))).devices
    assert_holds(device, [*points(drains=DRAINS[: 1 + ("b" in order)]), *OUTPUT])


@pytest.mark.parametrize("gap", [(), ("",)])
def test_curves_that_share_a_sweep_are_one_table(tmp_path, gap):
    rows = [(vg, current(vg, 0.05), 0.05, *gap, current(vg, 1.2), 1.2) for vg in GATES]
    text = table(rows, ",".join(["VG", "ID1", "VD1", *gap, "ID2", "VD2"]))
    assert_holds(read(write(tmp_path, f"{NAME}.csv", text)).devices[0], ROWS)


def test_x_and_y_pairs_are_read_as_their_advice_says(tmp_path):
    rows = [(vg, current(vg, 0.05), vg, current(vg, 1.2)) for vg in GATES]

    def text(trace):
        return table(rows, ",".join(f"{trace.format(vd)} {axis}" for vd in DRAINS for axis in "XY"))

    with pytest.raises(InputError, match=r"as 'Id \(Vds=0.05\) X'"):
        read(write(tmp_path, f"{NAME}.csv", text("/V1/MINUS (x={})")))
    for trace in ("Id (Vds={})", 'IS("/I0/NM0/D") (VDS={})', "M0:ids (vd={})"):
        assert_holds(read(write(tmp_path, f"{NAME}.csv", text(trace))).devices[0], ROWS)


BIAS = np.round(np.linspace(-1.5, 1.5, 31), 6)
CGG = 80e-15 * (1 - 0.6 * np.exp(-((BIAS / 0.4) ** 2)))
Y = 1e-9 + 2j * np.pi * 1e6 * CGG


@pytest.mark.parametrize(
    ("name", "header", "columns"),
    [
        ("", "Frequency = 1 MHz\nBias (V),|Z| (Ω),θ (°)", (1 / abs(Y), -np.angle(Y, deg=True))),
        ("", "Vg,Z (kOhm),theta,Freq (kHz)", (1e-3 / abs(Y), -np.angle(Y), np.full(31, 1e3))),
        ("_1MHz", "Vg,Impedance,Phase (deg)", (1 / abs(Y), -np.angle(Y, deg=True))),
        ("_1MHz", "Vg,R,X", ((1 / Y).real, (1 / Y).imag)),
        ("_1MHz", "Vg,G (nS),B (nS)", (Y.real * 1e9, Y.imag * 1e9)),
        ("", "Vg,Cgg (fF/um2)", (CGG * 1e14,)),
        ("", "Vg,C/A [µF/cm²]", (CGG * 1e13,)),
        ("", "Vg,Cgg\nV,F/m^2", (CGG * 1e11,)),
        ("", "Vg,Cgg (F/m2),Cgg (fF)", (CGG, CGG * 1e15)),
    ],
)
def test_capacitance_from_an_impedance_or_per_area(tmp_path, name, header, columns):
    path = write(tmp_path, f"nmos_{NAME}{name}.csv", table(zip(BIAS, *columns, strict=True), header))
    (curve,) = read(path).capacitances
    np.testing.assert_allclose(curve.capacitance, CGG, rtol=1e-6)


def test_an_impedance_needs_its_frequency_and_a_junction_its_area(tmp_path):
    text = table(zip(BIAS, 1 / abs(Y), np.full(31, -90), strict=True), "Vg,Z,theta")
    with pytest.raises(InputError, match="Frequency = 100 kHz"):
        read(write(tmp_path, f"nmos_{NAME}.csv", text))
    text = table([(-2, 0.5), (-1, 0.7), (0, 1)], "Area = 900 um2, Perimeter = 120 um\nV,Cj (fF/um2)")
    assert read(write(tmp_path, "nmos.csv", text)).capacitances[0].capacitance[-1] == pytest.approx(9e-13)


@pytest.mark.parametrize(
    ("name", "bias", "notice"),
    [
        ("hemt_w10u_l1u-Vg-2.5V-Vd10V", [10, -2.5, 0], "--names 'Vg-{vg:V}'"),
        ("nmos_w10u_l1u-Vg-0.8V-Vd-1V", [1, 0.8, 0], "--names 'Vg{vg:V}'"),
        ("nmos_w10u_l1u_Vg1_Vd1-Vb-1V", [1, 1, -1], "other sign"),
        ("nmos_w10u_l1u_Vg03_Vd05", [5, 3, 0], "if it has a point"),
        ("nmos_w10u_l1u_Vg3_Vd50", [50, 3, 0], "--names 'Vd{vd:mV}'"),
        ("nmos_w10u_l1u_2Vg0.8Vdc_Vd1volt", [1, 0.8, 0], ""),
        ("nmos_w10u_l1u_Vg1V_Vds1V_Vs0p2V", [1, 0.8, 0], ""),
        ("nmos_w10u_l1u_Vg1V_Vd1V_Vsb1V", [1, 1, -1], ""),
    ],
)
def test_an_unclear_bias_of_a_touchstone_file_is_read_with_a_notice(tmp_path, name, bias, notice):
    data = read(write(tmp_path, f"{name}_27C.s2p", TOUCHSTONE))
    np.testing.assert_allclose(data.two_ports[0].bias, [bias])
    assert notice in told(data) if notice else "was taken as" not in told(data)


@pytest.mark.parametrize("name", ["l1u_Vg800_Vd1000", "l130n_Vg08_Vd1", "l1u_Vg1_Vd1_Vb_-500"])
def test_a_bias_that_cannot_be_in_volts_is_not_guessed(tmp_path, name):
    data = read(write(tmp_path, f"nmos_w10u_{name}.s2p", TOUCHSTONE))
    assert not data.two_ports
    assert "is not credible" in told(data)


def test_a_pattern_settles_the_bias_of_a_touchstone_file(tmp_path):
    data = read(write(tmp_path, f"nmos_{NAME}_Vgs800_Vds50.s2p", TOUCHSTONE), names="Vgs{vgs:mV}_Vds{vds:mV}")
    assert (data.two_ports[0].bias.tolist(), "taken as" in told(data)) == ([[0.05, 0.8, 0]], False)


def test_numbers_in_names_keep_their_digits():
    assert bias_metadata("Vb-0.5x", "name").values == {"vb": -0.5}
    assert bias_metadata("a,Vd=1,2", "name").values == {"vd": 1}
    assert "if it has a point" in bias_metadata("Vb0_5", "name").notices[0]
    long = name_metadata("W500.0_L200.0", "name")
    assert (long.number("l"), "--names 'L{l:nm}'" in long.notices[0]) == (2e-4, True)
