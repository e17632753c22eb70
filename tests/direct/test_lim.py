import json
from dataclasses import replace

import pytest
from direct.textbook import lim_device, measure

from modelgen.data.devices import Polarity
from modelgen.extract.lim import lim


@pytest.fixture(scope="module", params=Polarity)
def table_1(pool, request):
    return lim_device(pool, request.param)


def values(result, truth):
    return {name: result[name].value for name in truth}


@pytest.mark.parametrize("nsub", [0.0, None])
def test_recovers_table_1(table_1, nsub):
    device, process, truth = table_1
    result = lim(measure([device])[0], *process, nsub)
    assert values(result, truth) == pytest.approx(truth, rel=0.02)
    assert result.warnings == ()
    vg, rs, _, rd, _ = result.by_gate.T
    assert rs == pytest.approx(truth["rs0"] + truth["rs1"] / (vg - truth["vt"]), rel=0.02)
    assert rd == pytest.approx(truth["rd0"] + truth["rd1"] / (vg - truth["vt"]), rel=0.02)


def test_is_within_its_uncertainty_with_noise(table_1):
    device, process, truth = table_1
    result = lim(measure([device], 0.002)[0], *process, 0.0)
    assert not [n for n, true in truth.items() if abs(result[n].value - true) > 3 * result[n].sigma]
    assert result["rs0"].sigma < 0.05 * truth["rs0"]


def test_body_effect_comes_from_the_doping(pool):
    device, process, truth = lim_device(pool, Polarity.N, body_effect=True)
    assert values(lim(measure([device])[0], *process, 6.65e22), truth) == pytest.approx(truth, rel=0.02)


def test_a_wrong_resistor_value_and_a_missing_direction_are_reported(table_1):
    device, process, _ = table_1
    curves = [
        replace(c, extras={**c.extras, "ras": 1.3 * c.extras["ras"]}) if c.extras["rad"] else c
        for c in device.curves[:28:3]
    ]
    warnings = " ".join(lim(measure([replace(device, curves=tuple(curves))])[0], *process, 0.0).warnings)
    assert "check the resistor values" in warnings
    assert "other direction" in warnings


def test_command_reads_the_resistors_from_a_table(cli, tmp_path, table_1):
    device, (tox, delta_l), truth = table_1
    sign, rows = device.polarity.sign, ["w_um,l_um,ras,rad,reverse,vd,vg,id"]
    for curve in device.curves[::2]:
        fixture = ",".join(str(curve.extras[name]) for name in ("ras", "rad", "reverse"))
        points = zip(sign * curve.vd[::2], sign * curve.vg[::2], sign * curve.id[::2], strict=True)
        rows += [f"30,0.7,{fixture},{vd:.4f},{vg:.4f},{current:.8e}" for vd, vg, current in points]
    (tmp_path / "arm.csv").write_text("\n".join(rows))
    options = ["--tox", tox, "--delta-l", delta_l, "--nsub", 0, "--out", tmp_path / "out"]
    assert cli("extract", "lim", tmp_path / "arm.csv", *options).status == 0
    (finding,) = json.loads((tmp_path / "out" / "result.json").read_text())["findings"]
    assert finding["polarity"] == device.polarity
    assert {name: finding["values"][name]["value"] for name in truth} == pytest.approx(truth, rel=0.02)
