"""The same measurement, written in many ways, is read the same; what is ambiguous is refused."""

import numpy as np
import pytest
from data.lab import (
    DRAINS,
    GATES,
    NAME,
    assert_holds,
    current,
    easyexpert,
    points,
    project,
    table,
    workbook,
    write,
)

from modelgen.data.devices import Polarity
from modelgen.errors import InputError
from modelgen.flows.load import load

ROWS = points()
BODY = points(bodies=(0.0, -0.6))


def mapped(change, rows=ROWS):
    return [change(*row) for row in rows]


def wide(header):
    return table([(vg, *(current(vg, vd) for vd in DRAINS)) for vg in GATES], header)


def blocks(title):
    return "".join(
        title.format(vd) + "\n" + table([(vg, current(vg, vd)) for vg in GATES], "Vg,Id") for vd in DRAINS
    )


SAME = {
    "plain": table(),
    "utf-16": table().encode("utf-16"),
    "utf-16 unmarked": table().encode("utf-16-be"),
    "code page": table(mapped(lambda g, d, b, i: (g, d, b, i * 1e6)), "Vg,Vd,Vb,Id (µA)").encode("cp1252"),
    "old mac": table().replace("\n", "\r"),
    "semicolons": table().replace(",", ";").replace(".", ","),
    "spaces and decimal commas": table().replace(",", "  ").replace(".", ","),
    "quoted decimal commas": table(mapped(lambda *r: [f'"{v:.9e}"'.replace(".", ",") for v in r])),
    "gnuplot": "# Id vs Vg\n" + table(header="# vg vd vb id", separator=" "),
    "titles": "Drain current\n\nId vs Vg, lot 7\n" + table().replace("\n", "\n\n") + "End of run\n",
    "capitals": table(mapped(lambda g, d, b, i: (g * 1e3, d, b, i * 1e3)), "V_GS [MV],VDS,VBS,I_D/MA"),
    "unit row": table(mapped(lambda g, d, b, i: (g, d, b, i * 1e3)), "Vg,Vd,Vb,Id\nV,V,V,mA"),
    "units in cells": table(
        mapped(
            lambda g, d, b, i: (
                f"{g * 1e3:g} mV",
                f"{d} V",
                "0 V",
                f"{i * 1e6:.9f} uA" if i > 1e-6 else f"{i * 1e12:.9f} pA",
            )
        ),
        "Vg Vd Vb Id",
        " ",
    ),
    "time beside them": table([(0.3 * k, *row) for k, row in enumerate(ROWS)], "t,Vg,Vd,Vb,Id"),
    "unit in a title": "Currents in mA\n" + table(mapped(lambda g, d, b, i: (g, d, b, i * 1e3))),
    "descending": table(ROWS[::-1]),
    "double": table(points(gates=[*GATES, *GATES[::-1]])),
    "double without a repeated turn": table(points(gates=[*GATES, *GATES[-2::-1]])),
    "snake": table([*ROWS[:13], *ROWS[:12:-1]]),
    "sorted by gate": table(sorted(ROWS)),
    "shuffled": table([ROWS[k] for k in np.random.default_rng(1).permutation(len(ROWS))]),
    "source current": table(mapped(lambda g, d, b, i: (g, d, b, -i))),
    "raised source": table(mapped(lambda g, d, b, i: (g + 0.5, d + 0.5, b + 0.5, 0.5, i)), "Vg,Vd,Vb,Vs,Id"),
    "vgs beside vs": table(mapped(lambda g, d, b, i: (g, d, 0.5, i)), "Vgs,Vds,Vs,Id"),
    "column a curve": wide("Vg,Id (Vd=50mV),Id @ Vd = 1.2 V"),
    "bias as heading": wide("Vg,Vd=0.05,Vd=1.2"),
    "bias above each block": blocks("Vd = {} V"),
    "bias in comments": blocks("# Vds: {}"),
    "easyexpert": easyexpert(),
    "two easyexpert tests": easyexpert(ROWS[:13]) + easyexpert(ROWS[13:]),
}


@pytest.mark.parametrize("form", SAME)
def test_every_form_gives_the_same_device(tmp_path, form):
    (device,) = load([write(tmp_path, f"{NAME}.csv", SAME[form])]).devices
    assert device.polarity is Polarity.N
    assert [curve.swept for curve in device.curves] == ["vg", "vg"]
    assert_holds(device, ROWS)


P_TYPE = {
    "signed": ("", table(mapped(lambda *row: [-v for v in row], BODY))),
    "signed, current as magnitude": ("", table(mapped(lambda g, d, b, i: (-g, -d, -b, i), BODY))),
    "magnitudes": ("pmos_", table(mapped(lambda *row: map(abs, row), BODY))),
    "magnitudes by title": ("", "PMOS, wafer 3\n" + table(mapped(lambda *row: map(abs, row), BODY))),
    "bars": ("", table(mapped(lambda *row: map(abs, row), BODY), "|Vgs| (V),|Vds| (V),|Vbs| (V),|Id| (A)")),
    "minus in headings": ("", table(BODY, "-Vg,-Vd,-Vb,-Id")),
    "from the terminal": ("", table(BODY, "Vsg,Vsd,Vsb,Isd")),
    "source at the supply": (
        "",
        table(mapped(lambda g, d, b, i: (1.2 - g, 1.2 - d, 1.2 - b, 1.2, -i), BODY), "Vg,Vd,Vb,Vs,Id"),
    ),
}


@pytest.mark.parametrize("form", P_TYPE)
def test_every_sign_convention_gives_the_same_p_device(tmp_path, form):
    prefix, text = P_TYPE[form]
    (device,) = load([write(tmp_path, f"{prefix}{NAME}.csv", text)]).devices
    assert device.polarity is Polarity.P
    assert_holds(device, BODY)


@pytest.mark.parametrize("order", [1, -1])
def test_magnitudes_of_a_sweep_through_zero_get_their_signs_back(tmp_path, order):
    rows = points(gates=np.round(np.linspace(-0.4, 1.2, 17), 6)[::order])
    path = write(tmp_path, f"pfet_{NAME}.csv", table(mapped(lambda *row: map(abs, row), rows)))
    assert_holds(load([path]).devices[0], rows)


def test_transfer_and_output_curves_share_a_table(tmp_path):
    output = [(vg, vd, 0, current(vg, vd)) for vg in (0.65, 1.15) for vd in (0, 0.01, 0.03, 0.1, 0.4, 1.2)]
    (device,) = load([write(tmp_path, f"{NAME}.csv", table(ROWS + output))]).devices
    assert [curve.swept for curve in device.curves] == ["vg", "vg", "vd", "vd"]
    assert_holds(device, ROWS + output)


@pytest.mark.parametrize(
    ("name", "title"),
    [
        ("a", "Gate width = 10 um, Gate length = 1 um\nBody voltage = -0.6 V, Vd: 50 mV\nMeasured at 85 C\n"),
        ("a", "W_um,L (nm),Temp,Vbs,Vds\n10,1000,85,-0.6,0.05\npulse width = 0.001\n"),
        ("a", "* w=10u l=1u temp=85 vsb=0.6 vd=0.05\n"),
        ("w10u_l1u_Vds=50mV_Vb-0p6", "Temperature (K),358.15\n"),
    ],
)
def test_titles_and_names_give_what_the_columns_lack(tmp_path, name, title):
    rows = points(drains=[0.05], bodies=[-0.6])
    path = write(tmp_path, f"{name}.csv", title + table([row[::3] for row in rows], "Vg,Id"))
    (device,) = load([path]).devices
    assert device.label == "NMOS 10/1 85 °C"
    assert_holds(device, rows)


def test_millivolt_steps_are_not_taken_for_jitter(tmp_path):
    drains = np.geomspace(1e-4, 1.2, 20)
    for rows, written in (
        (points(drains=(0.001, 0.002, 0.003)), 1),
        ([(1.2, vd, 0, current(1.2, vd)) for vd in drains], 2),
    ):
        path = write(tmp_path, f"{NAME}.csv", table((rows + rows[::-1])[: written * len(rows)]))
        assert_holds(load([path]).devices[0], rows)


def test_a_held_voltage_that_was_read_back_is_one_level(tmp_path):
    rows = [(g, d + 3e-4 * (k % 3 - 1), b, i) for k, (g, d, b, i) in enumerate(ROWS)]
    assert_holds(load([write(tmp_path, f"{NAME}.csv", table(rows))]).devices[0], ROWS)


def test_flagged_and_overflowed_readings_are_left_out(tmp_path):
    rows = [*ROWS[:5], (*ROWS[5][:3], "C 0.1"), (*ROWS[6][:3], "9.91E37"), *ROWS[7:]]
    data = load([write(tmp_path, f"{NAME}.csv", table(rows))])
    assert_holds(data.devices[0], ROWS[:5] + ROWS[7:])
    assert "flagged" in data.notices[0]


def test_a_keithley_workbook_takes_constant_voltages_from_its_settings(tmp_path):
    rows = points(bodies=(-0.5,))
    header = [f"{name}({n})" for n in (1, 2) for name in ("DrainI", "DrainV", "GateV")]
    data = [
        [float(np.float32(r[k])) for r in pair for k in (3, 1, 0)]
        for pair in zip(rows, rows[13:], strict=False)
    ]
    settings = [
        ["Device Terminal", "Source", "Drain", "Gate", "Bulk"],
        ["Name", "N/A", "DrainV", "GateV", "BulkV"],
        ["Forcing Function", "Common", "Voltage Step", "Voltage Sweep", "Voltage Bias"],
        ["Start/Level", "0", "0.05", "0", "-0.5"],
        ["Compliance", "N/A", "0.02", "0.1", "0.1"],
    ]
    path = workbook(tmp_path / f"{NAME}.xlsx", {"Data": [header, *data], "Calc": [], "Settings": settings})
    (device,) = load([path]).devices
    assert_holds(device, rows)
    assert device.curves[0].compliance == 0.02


def test_each_sheet_may_be_a_device(tmp_path):
    sheets = {f"W10u L{l}u": [("Vg", "Vd", "Vb", "Id"), *points(squares=10 / l)] for l in (1, 2)}
    devices = load([workbook(tmp_path / "lot.xlsx", {"Notes": [["by probe card"]], **sheets})]).devices
    assert [(d.geometry.l, d.origin["l"]) for d in devices] == [(1e-6, "sheet name"), (2e-6, "sheet name")]


def test_one_table_may_hold_many_devices(tmp_path):
    rows = [
        (
            *(("A" + str(m), "10", "1000", m if m > 1 else "") if k == 0 else [""] * 4),
            85 + 0.02 * (k % 3 - 1),
            *row,
        )
        for m in (2, 1)
        for k, row in enumerate(points(squares=10 * m))
    ]
    path = write(tmp_path, "all.csv", table(rows, "Device,W (um),L_nm,M,Temp (°C),Vg,Vd,Vb,Id"))
    assert [d.label for d in load([path]).devices] == ["NMOS 10/1 m=2 85 °C A2", "NMOS 10/1 85 °C A1"]


def test_columns_without_names_come_from_the_project(tmp_path):
    write(tmp_path, "a.dat", table(mapped(lambda g, d, b, i: (i * 1e3, g), ROWS[:13]), "run 4", "\t"))
    entry = (
        'files = "a.dat"\nw = "10u"\nl = "1u"\nvd = "50 mV"\ncolumns = {id = 1, vg = 2}\nunits = {id = "mA"}'
    )
    assert_holds(load([project(tmp_path, entry)]).devices[0], ROWS[:13])


def test_added_resistors_reach_only_those_who_ask(tmp_path):
    rows = [(*row[:3], row[3] / (1 + ras / 1e3), ras) for ras in (0, 100) for row in ROWS]
    path = write(tmp_path, f"{NAME}.csv", table(rows, "Vg,Vd,Vb,Id,Ras (ohm)"))
    assert_holds(load([path]).devices[0], ROWS)
    (device,) = load([path], keep_fixtures=True).devices
    assert [curve.extras["ras"] for curve in device.curves] == [0, 0, 100, 100]


OUTPUT = [(vg, vd, 0, current(vg, vd)) for vg in (0.8, 1.2) for vd in GATES]
REFUSED = {
    "word": (table().replace("0.3,0.05", "0.3,oops"), "line 5: Vd: 'oops' is not a number"),
    "gap": (table().replace("0.3,0.05", "0.3,"), "line 5: Vd has no value"),
    "unquoted decimal commas": (table().replace(".", ","), "line 2: has 6 cells"),
    "thousands or decimals": (
        table([("1,200", 1, 0, 1)] * 3, "Vg;Vd;Vb;Id", ";"),
        "line 2.*decimals or thousands",
    ),
    "per width": (table(header="Vg,Vd,Vb,Id (A/um)"), "line 1.*'A/um'"),
    "lost unit": (
        table([(0, 1, 0, "1 mA"), (1, 1, 0, "2"), (2, 1, 0, "3 mA")]),
        "line 3: Id has no unit here",
    ),
    "millivolts": (table(mapped(lambda g, d, b, i: (g * 1e3, d, b, i))), "line 14.*is a unit missing"),
    "two currents": (table(header="Vg,Vd,Ids,Id"), "line 1: both 'Ids' and 'Id'"),
    "no drain voltage": (table(header="Vg,x,Vb,Id"), "line 1: gives no drain voltage"),
    "unnamed step": (table(BODY, "Vg,Vd,Step,Id"), r"line \d+: repeats the bias of line"),
    "bare size": (table(mapped(lambda *r: (10, *r)), "W,Vg,Vd,Vb,Id"), "line 2: W would be 10 m"),
    "bare kelvin": (table(mapped(lambda *r: (300, *r)), "Temp,Vg,Vd,Vb,Id"), "line 2: Temp needs a unit"),
    "unstated supply": (table(mapped(lambda g, d, b, i: (1.2 - g, 1.2 - d, 1.2, -i))), "give vs"),
    "unstated raised source": (
        table(mapped(lambda g, d, b, i: (g + 0.5, d + 0.5, 0, i), OUTPUT)),
        "give vs = 0.5",
    ),
    "numbered channels": (easyexpert(names=("V1", "V2", "V3", "V4", "I3")), "line 13.*V2, I3.*give columns"),
}


@pytest.mark.parametrize("form", REFUSED)
def test_what_is_ambiguous_is_refused_with_file_line_and_cause(tmp_path, form):
    text, message = REFUSED[form]
    write(tmp_path, f"{NAME}.csv", text)
    with pytest.raises(InputError, match=f"{NAME}.csv.*{message}"):
        load([tmp_path])


def test_an_unused_voltage_column_is_pointed_out(tmp_path):
    path = write(tmp_path, f"{NAME}.csv", table(points(bodies=(-0.5,)), "Vg,Vd,Vplate,Id"))
    assert "'Vplate' was not used" in load([path]).notices[0]
