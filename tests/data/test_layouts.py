"""Tables as scripts, spreadsheets, MATLAB and meters write them; and what is said of their other content."""

import io

import numpy as np
import pytest
from data.lab import DRAINS, GATES, NAME, assert_holds, current, points, project, table, workbook, write
from scipy.io import savemat

from modelgen.errors import InputError
from modelgen.flows.load import load
from modelgen.flows.read import read

ROWS = points()
GRID = np.array([[current(vg, vd) for vd in DRAINS] for vg in GATES])
WIDE = [(vg, *row) for vg, row in zip(GATES, GRID, strict=True)]
PAIRS = [(vg, low, vg, high) for vg, low, high in WIDE]
PLAIN = [(vg, vd, i) for vg, vd, _, i in ROWS]
MILLI = [(vg, vd, 1e3 * i) for vg, vd, i in PLAIN]
STATUS = [(vg, "N", low, "N", high) for vg, low, high in WIDE]


def matlab(compress=False, version="5", **variables):
    buffer = io.BytesIO()
    savemat(buffer, variables, format=version, do_compression=compress)
    return buffer.getvalue()


def stacked_blocks(separator="\t", title="ID"):
    header = separator.join(["VG", "VD=0.05", "VD=1.2"])
    gate = [(vg, "N", 1e-15, "N", 2e-15) for vg in GATES]
    return f"IG\n\n{table(gate, header, separator)}\n{title}\n\n{table(STATUS, header, separator)}"


def one_a_block(title):
    return "".join(
        title.format(vd) + table([(vg, current(vg, vd)) for vg in GATES], "VG,ID\nV,A") for vd in DRAINS
    )


SAME = {
    "script": table(PLAIN, "Vg_src, Vd_src, Id_meas"),
    "camel case": table(PLAIN, "gateVoltage,drainVoltageSet,measuredDrainCurrent"),
    "set beside read back": table(
        [(g + 7e-3, g, d, i) for g, d, i in PLAIN], "Vg_meas,Vg_set,V_drain,I_channel"
    ),
    "back gate alone": table(PLAIN, "Vbg (V),Vds (V),Ids (A)"),
    "bare current": table(PLAIN, "Vg,Vd,Current (A)"),
    "per width beside it": table([(*r, r[2] / 10) for r in PLAIN], "Vg,Vd,Id (A),Id (A/um)"),
    "useless gate current": table([(*r, "OVER") for r in PLAIN], "Vg,Vd,Id,Ig"),
    "compliance as a flag": table(
        [*((*r, "False") for r in PLAIN), (1.3, 1.2, 1, "True")], "Vg,Vd,Id,Compliance"
    ),
    "status column": table([*((*r, "N") for r in PLAIN), (1.3, 1.2, 1, "C")], "Vg,Vd,Id,Status"),
    "gaps": table([*PLAIN[:13], (1.3, 0.05, "NaN"), (1.4, 0.05, ""), *PLAIN[13:]], "Vg,Vd,Id"),
    "held voltage written once": table([(g, d if g == 0 else "", i) for g, d, i in PLAIN], "Vg,Vd,Id"),
    "array made too long": table([*PLAIN, *[(0, 0, 0)] * 5], "Vg,Vd,Id"),
    "header with other separators": "# Vg Vd Id (A)\n" + table(PLAIN, ""),
    "spaces in and between headings": table(
        PLAIN, "Gate Voltage (V)  Drain Voltage (V)  Drain Current (A)", "  "
    ),
    "pandas index": table([(k, *r) for k, r in enumerate(PLAIN)], ",Vg,Vd,Id"),
    "row names without a heading": table([(k + 1, *r) for k, r in enumerate(PLAIN)], "Vg Vd Id", " "),
    "side calculation": table([(*PLAIN[0], "", 0.45), *PLAIN[1:]], "Vg,Vd,Id"),
    "labview": "LabVIEW Measurement\t\nWriter_Version\t2\n***End_of_Header***\t\n\nChannels\t3\t\t\n"
    "Samples\t26\t26\t26\nY_Unit_Label\tVolts\tVolts\tAmps\n***End_of_Header***\t\t\t\n"
    + table([("", *r) for r in PLAIN], "X_Value\tVg\tVd\tId\tComment", "\t"),
    "on its side": "".join(
        table([(n, *c)], "") for n, c in zip(("Vg", "Vd", "Id"), zip(*PLAIN, strict=True), strict=True)
    ),
    "bias without a sign": table(WIDE, "Vg,Id_Vd0.05V,Id_Vd1p2"),
    "spelt-out bias": table(WIDE, "V_gate,V_drain = 50 mV,V_drain = 1.2 V"),
    "bias in brackets": table(WIDE, "Vg (V),Id (A) [Vd=0.05V],Id (A) [Vd=1.2V]"),
    "matrix": table(WIDE, "Vg\\Vd,0.05,1.2"),
    "matrix of one name": table(WIDE, "Vgs (V),0.05,1.2"),
    "origin": table(
        [(g, 1e3 * a, 1e3 * b) for g, a, b in WIDE], "Vg\tId\tId\nV\tmA\tmA\n\tVd = 0.05 V\tVd = 1.2 V", "\t"
    ),
    "labels above pairs": table(PAIRS, "Vd=0.05,,Vd=1.2,\nVg,Id,Vg,Id"),
    "levels above": table(WIDE, "Vd,0.05,1.2\nVg,Id1,Id2"),
    "repeated headings": table(
        [(*a, *b) for a, b in zip(PLAIN, PLAIN[13:], strict=False)], "Vg,Vd,Id,Vg.1,Vd.1,Id.1"
    ),
    "blocks with status letters": stacked_blocks(),
    "blocks between spaces": stacked_blocks("  ", "# Drain current"),
    "room for the letters": table(STATUS, "Vg,,Vd=0.05,,Vd=1.2"),
    "settings between blocks": one_a_block("#Constant Voltage\nVD,{}\nVS,0\n#Data\n"),
    "sentences between blocks": one_a_block("next sweep, Vd_set = {} V\n"),
    "source meter": "".join(
        f"# Vds = {vd}\n" + table([(g, current(g, vd)) for g in GATES], "Voltage (V),Current (A)")
        for vd in DRAINS
    ),
    "units above the header": table(MILLI, "V,V,mA\nVg,Vd,Id"),
    "units in a comment under it": table(MILLI, "# Vg Vd Id\n# V V mA", " "),
    "units under a time": table([(7, *r) for r in MILLI], "t,Vg,Vd,Id\ns,V,V,mA"),
    "units in a list": table(MILLI, "# Units: V, V, mA\nVg,Vd,Id"),
    "unit over the curves": table([(g, 1e3 * a, 1e3 * b) for g, a, b in WIDE], ",Id (mA)\nVg,Vd=0.05,Vd=1.2"),
    "shift-jis": table([(g, d, 1e6 * i) for g, d, i in PLAIN], "測定\nVg,Vd,Id (μA)").encode("shift_jis"),
    "lists of one reading": table([(g, d, f"[{i:.9e}]") for g, d, i in PLAIN], "Vg<V>,Vd:V,Drain Curr"),
    "footer": table(PLAIN, "Vg,Vd,Id") + "\nTotal time,12.3 s\nMax,1.2,0.002\n",
    "gnuplot": "# Vg Id\n"
    + "".join(f"# Vd = {d}\n" + table([(g, current(g, d)) for g in GATES], "", " ") for d in DRAINS),
    "levels in a list": table(WIDE, "# Vd = [0.05, 1.2]\n# Vb = 0\nVg,Id1,Id2"),
    "levels of stacked sweeps": table(
        [(g, i) for g, _, i in PLAIN], "VD = 50 mV to 1.2 V in 1.15 V step\nVG,ID"
    ),
    "vsd for the bias": table(PLAIN, "Vg,Vsd,Isd"),
    "levels without a name": table(WIDE, "Vg,Id_0.05V,Id_1.2V"),
    "levels under a merged cell": table(WIDE, ",Vd,\nVg,0.05,1.2"),
    "settings of other things": table(
        PLAIN,
        "# step Vb = 0.5 V, Pad width = 100 um, cable length = 2 m, Substrate type: p, hold t = 1\n"
        "# Gate compliance: 1e-6 A\nVg,Vd,Id",
    ),
    "matlab workspace": matlab(Vg=GATES, Vd=DRAINS, Id=GRID, m=3, t=12.5),
    "matlab settings": matlab(run={"setup": {"Vd": DRAINS, "nplc": 1}, "data": {"Vg": GATES, "Id": GRID}}),
    "matlab importdata": matlab(data=np.array(PLAIN), colheaders=np.array(["Vg", "Vd", "Id"], object)),
    "matlab cell a curve": matlab(Vg=GATES, Vd=DRAINS, Id=np.array([*GRID.T, None], object)[:2]),
    "matlab columns": matlab(**dict(zip(("Vg", "Vd", "Id"), np.array(PLAIN).T, strict=True))),
    "matlab matrix": matlab(True, Vg=GATES, Vd=DRAINS, Id=GRID),
    "matlab transposed": matlab(Vgs=GATES, Vds=DRAINS, Ids=GRID.T, operator="x"),
    "matlab struct": matlab(True, data={"Vg": GATES, "Id": GRID, "Vd": DRAINS}, setup={"nplc": 1}),
    "matlab cells": matlab(
        Vg=GATES, runs=np.array([{"Vd": vd, "Id": GRID[:, k]} for k, vd in enumerate(DRAINS)])
    ),
}


@pytest.mark.parametrize("form", SAME)
def test_every_layout_gives_the_same_device_without_an_extension(tmp_path, form):
    (device,) = load([write(tmp_path, NAME, SAME[form]).parent]).devices
    assert [curve.swept for curve in device.curves] == ["vg", "vg"]
    assert_holds(device, ROWS)
    assert device.label == "NMOS 10/1 27 °C"
    assert all(curve.unlimited.all() for curve in device.curves)


def test_a_heading_over_nothing_and_a_name_with_a_point_give_biases(tmp_path):
    output = [(vd, current(1.1, vd)) for vd in GATES]
    write(tmp_path, f"{NAME}.csv", table(output, "V_drain,I_channel,V_gate = 1.1"))
    write(tmp_path, f"{NAME}_Vd_0.05V", table([row[:2] for row in WIDE], "# Vback=-1.5V\nVg,Id"))
    (device,) = load([tmp_path]).devices
    assert [curve.bias[-1].tolist() for curve in device.curves] == [[1.2, 1.1, 0], [0.05, 1.2, -1.5]]


def test_a_diode_connected_sweep_keeps_both_voltages_and_a_folder_gives_its_bias(tmp_path):
    rows = [(v, v, -0.5, current(v, v, -0.5)) for v in GATES]
    write(tmp_path, f"Vb=-0.5V/{NAME}.csv", table([(g, d, i) for g, d, _, i in rows], "Vg,Vd,Id"))
    assert_holds(*load([tmp_path], keep=["*"]).devices, rows)


def test_a_unit_that_is_not_understood_under_a_wide_header_is_refused(tmp_path):
    with pytest.raises(InputError, match="'mA/um' is not a multiple of A"):
        load([write(tmp_path, f"{NAME}.csv", SAME["origin"].replace("mA", "mA/um"))])


def test_stacked_devices_take_only_their_drain_blocks(tmp_path):
    text = "".join(f"device nmos W = {w} um, L = 1 um\n\n{stacked_blocks(',')}\n" for w in (10, 9))
    data = load([write(tmp_path, "chip_27C.txt", text)])
    assert [device.geometry.label for device in data.devices] == ["10/1", "9/1"]
    assert_holds(data.devices[1], ROWS)
    assert "the blocks IG were not used" in data.notices[0]


def test_a_matlab_matrix_takes_its_columns_from_the_project(tmp_path):
    write(tmp_path, f"{NAME}.mat", matlab(version="4", data=np.array(PLAIN).T))
    entry = 'files = "*.mat"\ncolumns = { vg = 1, vd = 2, id = 3 }'
    assert_holds(load([project(tmp_path, entry)]).devices[0], ROWS)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"MATLAB 7.3 MAT-file".ljust(512) + b"\x89HDF", "MATLAB 7.3.*-v7"),
        (b"# Created by Octave 8\n# name: Vg\n", "Octave's own format"),
        (matlab(Vg=GATES, Id=GATES)[:-20], "truncated or damaged"),
        (matlab(Vg=GATES, Vd=GATES, Id=np.outer(GATES, GATES)), "Id is square"),
    ],
    ids=["7.3", "octave", "cut", "square"],
)
def test_a_matlab_file_that_cannot_be_read_is_refused_by_name(tmp_path, content, cause):
    with pytest.raises(InputError, match=rf"\.mat: .*{cause}"):
        load([write(tmp_path, f"{NAME}.mat", content)])


@pytest.mark.parametrize("flicker", [1e-3, 8e-3])
def test_read_back_flicker_does_not_split_curves(tmp_path, flicker):
    drains = np.arange(0, 28, 2.0)
    rows = [
        (vg - flicker * (k % 5 < 3), vd, current(vg, vd))
        for vg in (3, 3.2, 3.4)
        for k, vd in enumerate(drains)
    ]
    (device,) = load([write(tmp_path, f"{NAME}.csv", table(rows, "Vg,Vd,Id"))]).devices
    assert [len(curve.id) for curve in device.curves] == [14] * 3
    assert [curve.vg[0] for curve in device.curves] == pytest.approx(
        [3, 3.2, 3.4], abs=flicker * (flicker > 2e-3) + 1e-9
    )


def test_points_skipped_at_a_power_limit_are_dropped(tmp_path):
    taken = [
        (vg, vd, 0, current(vg, vd)) for vg, count in ((0.8, 13), (1, 12), (1.2, 4)) for vd in GATES[:count]
    ]
    rows = [*taken[:25], (1, 0, 0, 0), *taken[25:], *[(1.2, 0, 0, 0)] * 9]
    data = load([write(tmp_path, f"{NAME}.csv", table(rows))])
    assert_holds(data.devices[0], taken)
    assert data.notices == (f"{NAME}.csv: rows of zeros, which stand for skipped points, were dropped",)


def test_copies_in_any_layout_count_once(tmp_path):
    write(tmp_path, f"{NAME}/transfer.csv", table())
    write(tmp_path, f"{NAME}/transfer.txt", table([(g, d, f"{i:.3e}") for g, d, i in PLAIN], "Vg Vd Id", " "))
    write(tmp_path, f"{NAME}/other/low.csv", table([row[:2] for row in WIDE], "VD,0.05\nVG,ID"))
    data = load([tmp_path])
    assert [file.name for file in data.devices[0].files] == ["transfer.csv"]
    assert_holds(*data.devices, ROWS)
    assert "copies" in data.notices[0]
    write(tmp_path, f"{NAME}/again.csv", table([(g, d, 1.01 * i) for g, d, i in PLAIN], "Vg,Vd,Id"))
    assert len(load([tmp_path]).devices) == 2


def test_a_copy_in_a_subfolder_takes_the_same_from_the_folders_above(tmp_path):
    for name in ("a.csv", "other/a.csv"):
        write(tmp_path, f"77K/hv/len_1_wid_10/{name}", table())
    assert [d.label for d in load([tmp_path / "77K/hv/len_1_wid_10"]).devices] == ["NMOS hv 10/1 -196.2 °C"]


def test_what_a_table_states_is_used_or_named(tmp_path):
    rows = [(name, 0.1, *row) for name in ("#1", "ref") for row in PLAIN]
    text = "# Vplate=-1.5V, NPLC = 10\n" + table(rows, "Device,Time,Vg,Vd,Id") + "#ref,0.1,#1.3,1.2,1\n"
    data = load([write(tmp_path, f"{NAME}.csv", text)])
    assert [device.site for device in data.devices] == ["#1", "ref"]
    said = " ".join(data.notices)
    assert all(
        words in said for words in ("'Time'", "Vplate=-1.5V", "NPLC", "lines 3-28 start", "line 55 starts")
    )


def test_what_a_table_of_rings_or_specs_states_is_used_or_named(tmp_path):
    text = (
        "name,stages,wn_um,wp_um,l_um,vdd,Chuck temp (C),Pad (fF),Measured delay "
        "(ps)\n#1,31,1,2,0.18,1.8,125,7,500\n"
    )
    specs = "# temp = 85\nquantity,type,w_um,l_um,Lot,max\nvth,nmos,10,1,4,0.6\n#vth,pmos,10,1,4,0.6\n"
    data = read(rings=write(tmp_path, "r.csv", text), targets=write(tmp_path, "t.csv", specs))
    (ring,), (_,) = data.rings, data.specs
    assert (ring.name, ring.delay, ring.ring.temp) == ("#1", pytest.approx(5e-10), pytest.approx(398.15))
    said = " ".join(data.notices)
    assert all(
        words in said
        for words in ("'Pad (fF)' went unused; the accepted", "'Lot'", "not used: temp", "line 4 starts")
    )


BIAS = np.round(np.linspace(-2, 2, 21), 6)
ACCUMULATION, INVERSION = 1 / (1 + np.exp((BIAS + 0.9) / 0.1)), 1 / (1 + np.exp((0.5 - BIAS) / 0.1))
GATE = {"dsb": 1 + 4 * (ACCUMULATION + INVERSION), "ds": 1 + 4 * INVERSION, "b": 1 + 4 * ACCUMULATION}
GATE = {pins: shape / 100 for pins, shape in GATE.items()}
"""In pF, as a gate of 10 µm² may have."""


@pytest.mark.parametrize(
    ("name", "header", "low", "sign"),
    [
        ("nmos", "Vg (V),Cgg (pF)", "dsb", 1),
        ("pmos", "Bias (V),Cp (pF)", "dsb", -1),
        ("pmos_cgc", "DCV_AB,Cp_AB (pF)", "ds", -1),
        ("nmos_cgc", "V,C (pF)", "ds", -1),
        ("nmos", "Vsweep,Capacitance [pF]", "b", 1),
    ],
)
def test_a_gate_capacitance_gets_its_pins_and_signs(tmp_path, name, header, low, sign):
    rows = [
        (sign * v, c * (1 + (f > 1e5)), f) for f in (1e5, 1e6) for v, c in zip(BIAS, GATE[low], strict=True)
    ]
    (curve,) = load([write(tmp_path, f"{name}_{NAME}.csv", table(rows, f"{header},Freq (Hz)"))]).capacitances
    assert (curve.polarity, curve.high, curve.low, curve.geometry.label) == (name[:4], "g", low, "10/1")
    np.testing.assert_allclose([curve.vg, curve.capacitance * 1e12], [BIAS, GATE[low]])


@pytest.mark.parametrize(
    "text",
    [
        table(zip(BIAS, GATE["dsb"] / 2, GATE["dsb"], strict=True), "Vg,Cp_5MHz (pF),Cp (pF) @ 100 kHz"),
        "".join(
            table(zip(BIAS, GATE["dsb"] / k, strict=True), f"Frequency = {frequency}\nVg,Cp (pF)")
            for k, frequency in ((2, "5 MHz"), (1, "100 kHz"))
        ),
        table(zip(BIAS, -GATE["dsb"], strict=True), "Vg,Cgg (pF)"),
    ],
    ids=["columns", "blocks", "negative"],
)
def test_a_capacitance_is_positive_and_of_one_frequency(tmp_path, text):
    data = load([write(tmp_path, f"nmos_{NAME}.csv", text)])
    np.testing.assert_allclose([curve.capacitance * 1e12 for curve in data.capacitances], [GATE["dsb"]])
    assert any(words in " ".join(data.notices) for words in ("5MHz", "only 100000 Hz", "magnitudes"))


def test_a_junction_current_ends_at_the_compliance(tmp_path):
    rows = [(v, min(1e-14 * np.expm1(v / 0.026), 1e-3)) for v in GATES]
    path = write(tmp_path, "nmos_27C.csv", table(rows, "Area = 9 um2, Perimeter = 12 um\nVf (V),If (A)"))
    assert load([path]).diodes[0].voltage[-1] == 0.6


@pytest.mark.parametrize("sign", [1, -1])
def test_a_junction_is_read_whichever_way_the_meter_was_joined(tmp_path, sign):
    forward = np.round(np.linspace(-2, 0.6, 14), 6)
    capacitance, amperes = 1e-12 / np.sqrt(1 - forward / 0.8), 1e-14 * np.expm1(forward / 0.026)
    title = "Area = 900 um2, Perimeter = 120 um, Temp = 85 C\n"
    write(
        tmp_path, "nmos_junction.csv", table(zip(sign * forward, capacitance, strict=True), title + "Bias,Cp")
    )
    write(
        tmp_path, "nmos.csv", table(zip(sign * forward, sign * amperes, strict=True), title + "AnodeV,AnodeI")
    )
    data = load([tmp_path])
    (junction,), (diode,) = data.capacitances, data.diodes
    found = diode.area, diode.perimeter, diode.temp, junction.geometry.ad, junction.geometry.pd
    np.testing.assert_allclose(found, [9e-10, 1.2e-4, 358.15, 9e-10, 1.2e-4])
    np.testing.assert_allclose([junction.vb, junction.capacitance], [forward, capacitance])
    np.testing.assert_allclose([diode.voltage, diode.current], [forward, amperes])


def test_a_workbook_may_hold_currents_capacitances_and_other_sheets(tmp_path):
    sheets = {
        "IV": [("Vg", "Vd", "Id"), *PLAIN],
        "CV": [("Vg", "Cgg (pF)"), *zip(BIAS.tolist(), GATE["dsb"].tolist(), strict=True)],
        "Pads": [("x", "y"), (1, 2), (3, 4)],
    }
    data = load([workbook(tmp_path / f"nmos_{NAME}.xlsx", sheets)])
    assert (len(data.devices), len(data.capacitances)) == (1, 1)
    assert "'Pads' holds no curves" in data.notices[0]
