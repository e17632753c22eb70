"""What is written is read back, and what is damaged gives an InputError or a sound result."""

import tempfile
from pathlib import Path

import numpy as np
import pytest
from data.lab import NAME, assert_holds, easyexpert, mdm, points, project, table, workbook, write
from data.test_layouts import BIAS, GATE, SAME, matlab
from hypothesis import given, settings
from hypothesis import strategies as st

from modelgen.data.devices import Polarity
from modelgen.errors import InputError
from modelgen.flows.load import load

quick = settings(max_examples=40, derandomize=True, database=None, deadline=None)
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"]
JUNCTION = mdm(points(drains=[0]), {"TYPE": 1, "MAIN.AD": "1n", "MAIN.PD": "1m"}).replace("vg", "vx")
JUNCTION = (
    JUNCTION.replace("vx V G GROUND", "vx V B D").replace("id I D GROUND", "cbd C B D").replace(" id", " cbd")
)


@st.composite
def measurements(draw):
    """Rows, the number of points in a sweep, and the polarity's sign."""
    gates = np.array(sorted({0, 120, *draw(st.sets(st.integers(-30, 150), min_size=5, max_size=12))})) / 100
    first, step = draw(st.integers(2, 20)) / 100, draw(st.integers(10, 50)) / 100
    drains = [round(first + k * step, 6) for k in range(draw(st.integers(1, 3)))]
    order, body = draw(st.sampled_from([1, -1])), draw(st.sampled_from([0.0, -0.45]))
    return points(gates[::order], drains, [body]), len(gates), draw(st.sampled_from([1, -1]))


def check(path, rows, sign):
    (device,) = load([path]).devices
    assert device.polarity is (Polarity.N if sign > 0 else Polarity.P)
    assert_holds(device, rows)


@quick
@given(measurements(), st.sampled_from(ENCODINGS), st.sampled_from(["\n", "\r\n", "\r"]), st.data())
def test_tables_round_trip(measurement, encoding, line_end, data):
    rows, _, sign = measurement
    separator, mark = data.draw(st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|."]))
    unit, scale = data.draw(st.sampled_from([("A", 1), ("mA", 1e3), ("µA", 1e6)]))
    order = data.draw(st.permutations(range(4)))
    header = separator.join(["Vg", "Vds (V)", "Vbulk", f"Id [{unit}]"][k] for k in order)
    scaled = (sign * np.array(rows) * [1, 1, 1, scale])[:, order]
    text = data.draw(st.sampled_from(["", "Lot 7, wafer 3; transfer\n\n", "# probed 2024-01-02\n"]))
    text += table(scaled, header, separator).replace(".", mark)
    with tempfile.TemporaryDirectory() as folder:
        check(write(Path(folder), f"{NAME}.csv", text.replace("\n", line_end).encode(encoding)), rows, sign)


@pytest.mark.parametrize("form", ["mdm", "csv", "xlsx"])
@settings(quick, max_examples=15)
@given(measurements())
def test_instrument_files_round_trip(form, measurement):
    rows, size, sign = measurement
    signed = (sign * np.array(rows)).tolist()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"{NAME}.{form}")
        if form == "xlsx":
            workbook(path, {"Data": [("GateV", "DrainV", "BulkV", "DrainI"), *signed]})
        else:
            path.write_text(mdm(signed, size=size) if form == "mdm" else easyexpert(signed, size))
        check(path, rows, sign)


@quick
@given(measurements(), st.sampled_from(ENCODINGS), st.data())
def test_columns_of_curves_round_trip(measurement, encoding, data):
    rows, size, sign = measurement
    grid = sign * np.array(rows).reshape(-1, size, 4)
    separator, mark = data.draw(st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|."]))
    gate = data.draw(st.sampled_from(["VG", "Vg_src", "V_gate (V)", "gateVoltageSet"]))
    heading = data.draw(st.sampled_from(["VD={}", "Id (Vds = {} V)", "I_channel @ V_drain={}", "Id_Vd{}V"]))
    header = separator.join([gate, *(heading.format(f"{curve[0, 1]:g}") for curve in grid)])
    status = data.draw(st.sampled_from([(), ("N",)]))
    body = [(grid[0, k, 0], *(c for i in grid[:, k, 3] for c in (*status, i))) for k in range(size)]
    block = table(body, header, separator)
    text = f"# Vback={grid[0, 0, 2]:g}V\nID\n{block}\nIS\n{block}"
    with tempfile.TemporaryDirectory() as folder:
        write(Path(folder), NAME, text.replace(".", mark).encode(encoding))
        check(Path(folder), rows, sign)


@settings(quick, max_examples=15)
@given(measurements(), st.booleans(), st.booleans(), st.booleans())
def test_matlab_files_round_trip(measurement, compress, turned, in_struct):
    rows, size, sign = measurement
    grid = sign * np.array(rows).reshape(-1, size, 4)
    current = grid[..., 3].T if turned else grid[..., 3]
    variables = {"Vg": grid[0, :, 0], "Vd": grid[:, 0, 1], "Vb": grid[0, 0, 2], "Id": current}
    content = matlab(compress, **({"fet": variables} if in_struct else variables))
    with tempfile.TemporaryDirectory() as folder:
        check(write(Path(folder), f"{NAME}.mat", content), rows, sign)


@quick
@given(
    st.integers(100, 10**5),
    st.integers(20, 10**4),
    st.integers(1, 64),
    st.integers(-260, 300),
    st.text(max_size=8),
)
def test_projects_round_trip(w, l, nf, celsius, site):
    escaped = "".join(f"\\U{ord(character):08x}" for character in site)
    entry = f'files = "a.csv"\nw = "{w}n"\nl = {l}e-9\nnf = {nf}\ntemp = {celsius}\nsite = "{escaped}"'
    with tempfile.TemporaryDirectory() as folder:
        write(Path(folder), "a.csv", table(points(squares=w / l)))
        (device,) = load([project(Path(folder), entry)]).devices
    found = device.geometry.w * 1e9, device.geometry.l * 1e9, device.geometry.nf, device.temp - 273.15
    assert found == pytest.approx((w, l, nf, celsius), abs=1e-6)
    assert device.site.isprintable()
    assert device.site == site.strip() or not site.isprintable()


SAMPLES = {
    "plain.csv": "# W = 10 um, L = 1 um, Temp: 27\n" + table(header="Vg (V),Vd,Vb,Id (A)"),
    "wide.csv": table([(r[0], r[3], 2 * r[3]) for r in points(drains=[0.05])], "Vg,Id (Vd=0.05),Id (Vd=0.1)"),
    "devices.csv": table([("A", 27, 1, "n", *row) for row in points()], "Device,Temp,M,Type,Vg,Vd,Vb,Id"),
    "export.csv": easyexpert(),
    "iv.mdm": mdm(values={"MAIN.W": "10u", "MAIN.NF": "2", "TEMP": "27", "TYPE": "1"}),
    "cv.mdm": JUNCTION,
    "lab.toml": 'format = 1\n[[data]]\nfiles = "*.csv"\nw = "1u"\nl = 1e-6\n'
    'columns = {vg = "Vg"}\n[fit]\nfix.a0 = 1\n',
    "book.xlsx": None,
    "blocks.txt": SAME["blocks with status letters"],
    "origin.dat": SAME["origin"],
    "nmos_cv.csv": table(zip(BIAS, GATE["dsb"], strict=True), "Area = 9 um2\nBias (V),Cp (pF)"),
    "cells.mat": SAME["matlab cells"][:128].replace(SAME["matlab cells"][20:116], b" " * 96)
    + SAME["matlab cells"][128:],
}
PIECES = [
    b"",
    b"\n",
    b",",
    b" ",
    b"\0",
    b"\xff",
    b"-",
    b"0",
    b"e999",
    b"e200",
    b"nan",
    b'"',
    b"#",
    b"END_DB\n",
    b"9" * 30,
]
EDITS = st.tuples(
    st.floats(0, 1), st.sampled_from([0, 1, 3, 20, 10**6]), st.sampled_from(PIECES) | st.binary(max_size=3)
)


@pytest.mark.parametrize("name", SAMPLES)
@quick
@given(st.lists(EDITS, min_size=1, max_size=3))
def test_damaged_files_give_only_clean_errors(name, edits):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"{NAME}_{name}")
        write(path.parent, "other.csv", table())
        if SAMPLES[name] is None:
            content = workbook(path, {"a": [("Vg", "Vd", "Vb", "Id"), *points()]}).read_bytes()
        else:
            content = SAMPLES[name] if isinstance(SAMPLES[name], bytes) else SAMPLES[name].encode()
        for place, length, piece in edits:
            start = int(place * len(content))
            content = content[:start] + piece + content[start + length :]
        path.write_bytes(content)
        try:
            data = load([path])
        except InputError as error:
            assert error.file is not None
            return
    for curve in (curve for device in data.devices for curve in device.curves):
        assert np.isfinite([curve.vg, curve.vd, curve.vb, curve.id]).all()
        assert np.all(np.diff(curve.sweep) > 0)
