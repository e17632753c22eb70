"""The public measurements, against values that stand in their files and against physics."""

import numpy as np
import pytest
from data.lab import project

from modelgen.constants import EPS_OX
from modelgen.errors import InputError
from modelgen.flows.load import load


@pytest.fixture(scope="module")
def ihp(measured):
    return load([measured / "ihp-sg13g2"])


def test_ihp_is_read_whole(ihp):
    assert ihp.excluded == ()
    assert (len(ihp.devices), len(ihp.capacitances), len(ihp.diodes), len(ihp.hashes)) == (110, 52, 32, 634)
    assert [len({d.geometry.label for d in ihp.of(p).devices}) for p in ihp.polarities] == [31, 31]
    assert ihp.temperatures == pytest.approx([233.15, 300.15, 343.15, 398.15])


def test_every_ihp_gate_structure_shows_the_same_oxide(ihp):
    gates = [curve for curve in ihp.capacitances if curve.high == "g"]
    thickness = [EPS_OX * c.geometry.m * c.geometry.w * c.geometry.l / c.capacitance.max() for c in gates]
    assert 2.5e-9 < min(thickness) < max(thickness) < 3.4e-9
    assert sum("does not fit its capacitance" in notice for notice in ihp.notices) == 4


def test_a_gate_whose_wrong_length_no_other_file_corrects_is_left_out(measured):
    """The 10 µm PMOS is stated as 0.25 µm in these files, which would make the oxide 0.15 nm."""
    files = sorted((measured / "ihp-sg13g2/pmos").glob("*~c_g_*.mdm"))
    data = load(files)
    assert [item.file.name.split("~")[1][:6] for item in data.excluded] == ["Cgds3_", "Cgdsb3"]
    assert all(item.unreadable and "check W, L" in item.reason for item in data.excluded)
    assert len(data.capacitances) == 4
    with pytest.raises(InputError, match=r"Cgds3.*would need an oxide of \d+.* pm"):
        load(files, strict=True)


def test_ihp_parasitics_have_one_sign_convention(ihp):
    for curve in ihp.capacitances:
        rises = curve.capacitance[-1] > 1.2 * curve.capacitance[0]
        # Forward bias narrows a junction and inversion joins gate to channel; a capacitor only accumulates.
        assert rises == (curve.high == "b" or curve.low == "ds")
    for diode in ihp.diodes:
        end = np.argmax(np.abs(diode.voltage))
        assert np.sign(diode.current[end]) == np.sign(diode.voltage[end])
        assert (diode.voltage[end] > 0) == ("fwd" in diode.file.name)


@pytest.mark.parametrize(("folder", "wrong"), [("nfet_01v8", {"2602", "5290"}), ("pfet_01v8", {"2605"})])
def test_sky130_loses_its_odd_modules_and_keeps_the_plain_ones(measured, folder, wrong):
    data = load([measured / "sky130" / folder], 300.15)
    left_out = {excluded.file.name.partition("(")[2][:4] for excluded in data.excluded}
    assert wrong <= left_out
    assert not wrong & {device.site[:4] for device in data.devices}
    assert not left_out & {"8008", "8392", "8397"}
    assert any("devices of one size disagree" in notice for notice in data.notices)


def test_the_cryogenic_set_needs_sizes_and_the_source_voltage(measured, tmp_path):
    folder = measured / "cryo-85K-295K"
    sizes = f'files = "{folder}"\nw = "10u"\nl = "1u"'
    with pytest.raises(InputError, match=r"Pmos/1\.txt.*give vs = 1\.2"):
        load([project(tmp_path, sizes)], strict=True)
    data = load([project(tmp_path, sizes, f'files = "{folder}/*/Pmos"\nvs = 1.2')])
    assert (len(data.devices), data.excluded) == (48, ())
    assert data.temperatures == pytest.approx([85, 115, 140, 185, 220, 295])
    coldest = {d.polarity: d for d in data.devices if d.site == "1" and d.temp < 90}
    for polarity, amperes in (("nmos", 143.66e-6), ("pmos", 74.816e-6)):
        curve = max(coldest[polarity].curves, key=lambda c: c.vd[0])
        assert (*curve.bias[-1], curve.id[-1]) == pytest.approx((1.2, 1.2, 0, amperes))


def test_analyser_exports(measured, tmp_path):
    folder = measured / "analyser-exports"
    channels = 'columns = {vb = "V1", vg = "V2", vd = "V3", vs = "V4", id = "I3"}'
    entries = (
        f'files = "{folder}"\nw = "15u"\nl = "10u"',
        f'files = "{folder}/MOSFET*"\nsite = "8C"\n{channels}',
    )
    keysight, *keithley = load([project(tmp_path, *entries)]).devices
    held = [(c.vg[0], c.vb[0]) if c.swept == "vd" else (c.vd[0], c.vb[0]) for c in keysight.curves]
    assert held == [*((vg, 0) for vg in range(6)), (0.05, 0), (0.05, -1), (0.05, -2)]
    assert (keysight.curves[0].id[1], keysight.temp) == pytest.approx((4.696e-10, 300.15))
    assert [device.site for device in keithley] == ["chip19", "chip50"]
    curve = keithley[0].curves[1]
    assert (*curve.bias[1], curve.id[1], curve.compliance) == pytest.approx((0.2, 1, 0, 3.732694e-4, 0.1))
