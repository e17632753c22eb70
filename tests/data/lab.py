"""A square-law transistor, and files of its curves as laboratories write them."""

import numpy as np

GATES = np.round(np.linspace(0, 1.2, 13), 6)
DRAINS = (0.05, 1.2)
NAME = "w10u_l1u_27C"


def current(vg, vd, vb=0.0, squares=10.0):
    drive = 0.07 * np.logaddexp(0, (vg - 0.45 + 0.1 * vb) / 0.07)
    return 1.5e-4 * squares * drive**2 * np.tanh(vd / (drive + 0.05))


def points(gates=GATES, drains=DRAINS, bodies=(0.0,), squares=10.0):
    """Rows of vg, vd, vb and id, with the gate swept."""
    return [(vg, vd, vb, current(vg, vd, vb, squares)) for vb in bodies for vd in drains for vg in gates]


def table(rows=None, header="Vg,Vd,Vb,Id", separator=","):
    rows = points() if rows is None else rows
    lines = [separator.join(c if isinstance(c, str) else f"{c:.10g}" for c in row) for row in rows]
    return "\n".join([header, *lines]) + "\n"


def mdm(rows=None, values=(), size=None):
    rows, size = points() if rows is None else rows, size or len(GATES)
    blocks = [rows[k : k + size] for k in range(0, len(rows), size)]
    lines = ["! VERSION = 6.00", "BEGIN_HEADER", " ICCAP_INPUTS"]
    lines += [f"  vg V G GROUND SMU2 0.001 LIN 1 {rows[0][0]} {rows[size - 1][0]} {size} 0.1"]
    lines += [f"  vd V D GROUND SMU1 0.1 LIST 2 {len(blocks)} " + " ".join(str(b[0][1]) for b in blocks)]
    lines += ["  vb V B GROUND SMU4 0.1 CON 0", " ICCAP_OUTPUTS", "  id I D GROUND SMU1 B", " ICCAP_VALUES"]
    lines += [*(f'  {key} "{value}"' for key, value in dict(values).items()), "END_HEADER"]
    for block in blocks:
        lines += [
            "",
            "BEGIN_DB",
            f" ICCAP_VAR vd {block[0][1]}",
            f" ICCAP_VAR vb {block[0][2]}",
            "",
            " #vg id",
        ]
        lines += [*(f"  {row[0]:.10g} {row[3]:.10g}" for row in block), "END_DB"]
    return "\n".join(lines) + "\n"


def easyexpert(rows=None, size=None, names=("Vb", "Vg", "Vd", "Vs", "Id")):
    rows, size = points() if rows is None else rows, size or len(GATES)
    return "\n".join(
        [
            "",
            "SetupTitle, transfer",
            "PrimitiveTest, I/V Sweep",
            f"TestParameter, Channel.VName, {', '.join(names[:4])}",
            "TestParameter, Channel.Mode, V, V, V, COMMON",
            "TestParameter, Channel.Func, CONST, VAR1, VAR2, CONST",
            f"TestParameter, Measurement.Secondary.Start, {rows[0][1]}",
            f"TestParameter, Measurement.Secondary.Step, {rows[size % len(rows)][1] - rows[0][1]}",
            "TestParameter, Measurement.Secondary.Compliance, 0.05",
            f"TestParameter, Measurement.Bias.Source, {rows[0][2]}, 0, 0, 0",
            f"Dimension1, {size}, {size}",
            f"Dimension2, {len(rows) // size}, {len(rows) // size}",
            f"DataName, {names[1]}, {names[4]}",
            *(f"DataValue, {row[0]:.10g}, {row[3]:.10G}" for row in rows),
        ]
    )


def workbook(path, sheets):
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(list(row))
    book.save(path)
    return path


def write(folder, name, text):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return path


def project(folder, *entries, rest=""):
    return write(folder, "lab.toml", "format = 1\n" + "".join(f"[[data]]\n{e}\n" for e in entries) + rest)


def assert_holds(device, rows):
    """The device has exactly these points, in ascending sweeps."""
    found = np.concatenate([np.column_stack([c.vg, c.vd, c.vb, c.id]) for c in device.curves])
    found, wanted = (a[np.lexsort(np.round(a[:, :3], 6).T)] for a in (found, np.array(rows, float)))
    np.testing.assert_allclose(found[:, :3], wanted[:, :3], atol=1e-8)
    np.testing.assert_allclose(found[:, 3], wanted[:, 3], rtol=1e-6)
    assert all(np.all(np.diff(curve.sweep) > 0) for curve in device.curves)
