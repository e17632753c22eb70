"""Sizes and biases in names, titles and footers, as laboratories spell them."""

import pytest
from data.lab import GATES, NAME, assert_holds, current, mdm, points, table, write

from modelgen.errors import InputError
from modelgen.flows.read import read
from modelgen.readers.names import bias_metadata, name_metadata

ROWS = points()
BIASED = points(bodies=[-1.0])
SPELLINGS = [
    "Vs,0,Vb,-1",
    "# Substrate bias -1 V",
    "Vb\t-1",
    "V_{BS} = –1 V",
    "Vb = - 1",
    "# Note: Vb = -1 V",
    "# {'Vb': -1, 'n': 1}",
]


def plain(rows, title=""):
    return table([(vg, vd, i) for vg, vd, _, i in rows], title + "Vg,Vd,Id")


@pytest.mark.parametrize(
    "name",
    [
        "W1,8um_L0,18um",
        "w1_8u_l0_18u",
        "W1d8u_L0d18u",
        "w1.8e-6_l1.8e-7",
        "W1.8_L.18",
        "nmosW1.8uL180n",
        "W0.0018mm_L0.18microns",
    ],
)
def test_sizes_in_a_name(name):
    values = name_metadata(name, "name").values
    assert (values["w"], values["l"]) == (1.8e-6, 1.8e-7)


def test_a_size_that_may_be_meant_otherwise_is_pointed_out_or_not_taken():
    assert "taken as 18 µm" in name_metadata("w1p8u_l018u", "name").notices[0]
    assert "l" not in name_metadata("W1.8um_L180", "name").values


@pytest.mark.parametrize(("name", "kelvin"), [("neg40C", 233.15), ("77Kelvin", 77), ("a_100mK", 0.1)])
def test_temperatures_in_a_name(name, kelvin):
    assert name_metadata(name, "name").values == {"temp": pytest.approx(kelvin)}


@pytest.mark.parametrize(
    ("name", "values"),
    [
        *((n, {"vd": 0.05}) for n in ("Vd0_05V", "Vd=0,05V", "Vd50m", "Vd0v05", "Vd=5e-2V", "IdVgVd50mV")),
        *((n, {"vb": -1}) for n in ("27C_Vb_-1", "Vback=-1V", "Vbg-1V", "Vb_neg1V")),
        ("Vs0.5V", {"vs": 0.5}),
        *((n, {}) for n in ("Id_Vg_2", "Id_vs_2V", "run1_vs_2")),
    ],
)
def test_biases_in_a_name(name, values):
    found = bias_metadata(name, "name")
    assert (found.values, found.doubts) == (values, {})


def test_a_bare_body_voltage_in_a_name_is_asked_about(tmp_path):
    write(tmp_path, f"{NAME}_Vb_0.csv", plain(ROWS))
    path = write(tmp_path, f"{NAME}_Vb_1.csv", plain(BIASED))
    with pytest.raises(InputError, match=r"--names 'Vb_\{vb:V\}'"):
        read(path)
    data = read(tmp_path, names="Vb_{vb:V}")
    assert_holds(*data.devices, ROWS + BIASED)
    assert "magnitudes of a reverse bias" in " ".join(data.notices)


def test_a_forward_body_bias_stays_one(tmp_path):
    for vb in (0, 0.3):
        write(tmp_path, f"{NAME}_Vb{vb}V.csv", plain(points(bodies=[vb])))
    assert_holds(*read(tmp_path).devices, points(bodies=[0, 0.3]))


@pytest.mark.parametrize(
    ("name", "text"),
    [
        (f"{NAME}.csv", plain(BIASED) + "\n# Vb = -1 V\n"),
        *((f"{NAME}.csv", plain(BIASED, f"{title}\n")) for title in SPELLINGS),
        (f"Vb=-1V/transfer/{NAME}.csv", plain(BIASED)),
        (f"{NAME}_Vb=-1V.mdm", "".join(line for line in mdm(BIASED).splitlines(True) if " vb " not in line)),
    ],
    ids=["footer", *SPELLINGS, "folder", "mdm"],
)
def test_a_body_bias_is_found(tmp_path, name, text):
    assert_holds(*read(write(tmp_path, name, text)).devices, BIASED)


def test_a_device_with_a_name_after_those_with_numbers_is_no_footer(tmp_path):
    text = table([(site, *row) for site in ("1", "ref") for row in ROWS], "# m = 1.3\nDevice,Vg,Vd,Vb,Id")
    devices = read(write(tmp_path, f"{NAME}.csv", text)).devices
    assert [(device.site, device.geometry.m) for device in devices] == [("1", 1), ("ref", 1)]


def test_what_is_stated_to_no_effect_is_named(tmp_path):
    write(tmp_path, f"{NAME}.csv", plain(ROWS, "# max Vb = 2 V\n") + plain(BIASED, "Vb=-1V\n") + "Vb=-2V\n")
    write(tmp_path, "w9u_l1u_27C.mdm", "! Vplate = 3\n" + mdm())
    said = " ".join(read(tmp_path).notices)
    assert all(words in said for words in ("max Vb", "Vb=-2V", "Vplate"))


@pytest.mark.parametrize("gates", [(0.2, 0.8, 1.2), (1.2,), (-0.4, 0.8, 1.2)])
def test_a_pmos_may_have_unsigned_voltages_in_its_names(tmp_path, gates):
    rows = [(vg, vd, 0, current(vg, vd)) for vg in gates for vd in GATES]
    for vg in gates:
        written = -vg if gates[0] < 0 else vg
        write(
            tmp_path,
            f"{NAME}_Vg={written}V.csv",
            table([(-d, -i) for g, d, _, i in rows if g == vg], "Vd,Id"),
        )
    write(tmp_path, f"{NAME}_Vd50mV.csv", table([(-g, -i) for g, _, _, i in ROWS[:13]], "Vg,Id"))
    (device,) = read(tmp_path).devices
    assert device.polarity == "pmos"
    assert_holds(device, rows + ROWS[:13])


def test_a_depletion_pmos_keeps_its_positive_gate_voltages(tmp_path):
    rows = [(vg - 2, vd, 0, current(vg, vd)) for vg in (0.8, 1.2) for vd in GATES]
    for vg in (-1.2, -0.8):
        own = [(-d, -i) for g, d, _, i in rows if abs(g - vg) < 0.01]
        write(tmp_path, f"{NAME}_Vg{-vg}V.csv", table(own, "Vd,Id"))
    assert_holds(*read(tmp_path).devices, rows)


@pytest.mark.parametrize("title", ["Device: nmos_w{}u_l1u", "[W{}u L1u]", "NMOS {}x1um", "W/L (um) = {}/1"])
def test_titles_give_the_sizes_of_stacked_devices(tmp_path, title):
    text = "".join(plain(points(squares=w), title.format(w) + "\n") for w in (10, 5))
    assert [d.geometry.label for d in read(write(tmp_path, "chip_27C.txt", text)).devices] == ["10/1", "5/1"]


@pytest.mark.parametrize(
    ("titles", "labels"),
    [
        (("Device: A", "Device: B"), ["27 °C A", "27 °C B"]),
        (("Device: A\nChip: 3", "Device: B\nChip: 3"), ["27 °C A", "27 °C B"]),
        (("27 C", "85 C"), ["27 °C", "85 °C"]),
    ],
)
def test_titles_tell_blocks_apart(tmp_path, titles, labels):
    text = "".join(plain(points(squares=10 + k / 10), title + "\n") for k, title in enumerate(titles))
    devices = read(write(tmp_path, "w10u_l1u.txt", text)).devices
    assert [d.label.removeprefix("NMOS 10/1 ") for d in devices] == labels


@pytest.mark.parametrize(
    ("name", "comment"),
    [("_Vg0,8V_Vd1", ""), ("_Vg800m_Vd1V", "Pulse width = 10 us, Sweep T: 12"), ("", "Vgs=0,8V Vds=1,0V")],
)
def test_the_bias_of_a_touchstone_file(tmp_path, name, comment):
    text = f"! {comment}\n# GHz S RI R (50+0j)\n1 0.9 -0.1 -1.8 0.2 0 0.02 0.9 -0.05\n"
    (found,) = read(write(tmp_path, f"nmos_{NAME}{name}.s2p", text)).two_ports
    assert (found.label, found.bias.tolist()) == ("NMOS 10/1 27 °C", [[1, 0.8, 0]])


def test_a_row_of_totals_is_no_ring(tmp_path):
    text = "name,stages,wn_um,wp_um,l_um,vdd,delay_ps\n" + "a,3,1,2,1,1,50\n" * 3 + "Total,9,3,6,3,3,150\n"
    with pytest.raises(InputError, match="line 5: 'Total' is a spreadsheet's summary"):
        read(rings=write(tmp_path, "rings.csv", text))
