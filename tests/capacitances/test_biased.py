"""C-V with a drain bias, and the junction's edge under the gate. The answers come from cards written here."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from charge_bench import TRUE_DUT, TRUTH, N, default_card, device, gate_bias, stages

from modelgen import api
from modelgen.constants import ROOM
from modelgen.data.dataset import Dataset
from modelgen.data.devices import Geometry
from modelgen.data.parasitics import CvCurve
from modelgen.extract.gate import saturated
from modelgen.extract.junction import tells_gate_edge
from modelgen.fit.seeds.charge import seed
from modelgen.fit.stages import Fitter
from modelgen.library.writer import device_text
from modelgen.spice.cv import CvSweep, simulate_cv


def measure(pool, more, geometry, high, low, bias):
    dut = replace(TRUE_DUT, library=lambda _: f"{TRUTH} {more}")
    values = simulate_cv(pool, dut, [CvSweep(geometry, ROOM, high, low, bias)])[0]
    return CvCurve(N, geometry, ROOM, high, low, bias[:, 1], bias[:, 0], bias[:, 2], values, Path("cv"))


@pytest.mark.parametrize(("family", "suffix"), [("bsim3", ""), ("bsim4", "s")])
def test_a_gate_edge_structure_gives_that_edge_its_own_values(pool, family, suffix):
    bare = [Geometry(1e-6, 1e-6, ad=4e-8, pd=8e-4), Geometry(1e-6, 1e-6, ad=1e-8, pd=5e-2)]
    fingers = Geometry(1e-5, 0.18e-6, m=400, ad=2.5e-12, pd=10.5e-6)
    reverse = np.outer(np.linspace(-2, 0, 6), [0, 0, 1])
    curves = [
        measure(pool, "cjswg=3e-10 mjswg=0.4 pbswg=0.9", g, "b", "d", reverse) for g in (*bare, fingers)
    ]
    data = Dataset((device(Geometry(10e-6, 0.18e-6)),), tuple(curves))
    recipe = stages(family, "cj_gate_edge")
    card = Fitter(pool).run(recipe, data, seed(default_card(family), data)).card
    found = [card.values[name + suffix] for name in ("cjswg", "cjsw", "cj", "mjswg")]
    assert found == pytest.approx([3e-10, 8e-11, 1.3e-3, 0.4], rel=0.1, abs=0)

    without = Fitter(pool).run(recipe, replace(data, capacitances=tuple(curves[:2])), default_card(family))
    assert f" cjswg{suffix}=" not in device_text(without.card)


def test_diodes_that_state_their_own_sides_have_no_gate_edge():
    sides = [(1e-4, 1e-4), (1e-3, 1e-6), (1e-5, 1e-3)]
    zero = np.zeros(1)
    sizes = [Geometry(w, l, ad=w * l, pd=2 * (w + l)) for w, l in sides]
    assert not tells_gate_edge([CvCurve(N, g, ROOM, "b", "d", zero, zero, zero, zero, Path()) for g in sizes])


def test_curves_with_a_drain_bias_set_the_charge_in_saturation(pool):
    sizes, vg = [Geometry(1e-5, l) for l in (0.18e-6, 0.5e-6)], np.linspace(0, 1.8, 8)
    more = "clc=0.1u cle=0.6 eta0=0 a0=1 keta=0"
    curves = [measure(pool, more, g, "g", "dsb", gate_bias(vg, vd)) for g in sizes for vd in (0, 1.8)]
    data = Dataset((device(sizes[0]),), tuple(curves))
    start = default_card("bsim3").updated({"eta0": 0, "noff": 1.8, "voffcv": -0.05})
    assert 0.07e-6 < Fitter(pool).run(stages("bsim3", "cv_biased"), data, start).card.values["clc"] < 0.14e-6
    unbiased = replace(data, capacitances=tuple(curves[::2]))
    assert not Fitter(pool).run(stages("bsim3", "cv_biased"), unbiased, start).stages[0].free


def test_the_saturated_gate_follows_the_charge_based_model():
    """EKV: 2q + ln q = V/UT at the source, and the mean charge in saturation is q·(4q + 3)/(6·(q + 1))."""
    q = np.geomspace(1e-6, 25, 200)
    vg = 0.4 + 0.026 * (2 * q + np.log(q))
    whole = 2 * q / (2 * q + 1)
    curve = CvCurve(N, Geometry(1e-5, 1e-5), ROOM, "g", "ds", vg, 0 * vg, 0 * vg, whole, Path())
    mean = q * (4 * q + 3) / (6 * (q + 1))
    found = saturated(curve, 1.0)
    expected = np.interp(found.vg, vg, 2 * 0.026 * np.gradient(mean, vg))
    assert found.capacitance == pytest.approx(expected, rel=0.03)
    assert saturated(curve.points(np.arange(150)), 1.0) is None


def mdm(inputs, output, blocks):
    values = 'TYPE "1"\nTEMP "27"\nMAIN.W "1e-5"\nMAIN.L "1e-6"'
    head = (
        f"BEGIN_HEADER\nICCAP_INPUTS\n{inputs}\nICCAP_OUTPUTS\n{output}\nICCAP_VALUES\n{values}\nEND_HEADER\n"
    )
    return head + "".join(f"BEGIN_DB\n{block}\nEND_DB\n" for block in blocks)


ROWS = "0 1e-14\n0.6 2e-14\n1.2 3e-14"
GATE_SWEEP = (
    "vg V G GROUND SMU 0.1 LIN 1 0 1.2 3 0.6\nvd V D GROUND SMU 0.1 CON 0.9\nvs V S GROUND SMU 0.1 CON 0"
)
DRAIN_SWEEP = "vd V D GROUND SMU 0.1 LIN 1 0 1.2 3 0.6\nvg V G GROUND SMU 0.1 CON 0.9"
SWEPT, HELD = [0, 0.6, 1.2], [0.9] * 3
TABLE = "W = 10 um, L = 1 um, Temp = 27 C\n"


@pytest.mark.parametrize(
    ("name", "text", "sides", "vg", "vd"),
    [
        (
            "a.mdm",
            mdm(GATE_SWEEP, "cgg C G D CM B", [f"ICCAP_VAR vd 0.9\nICCAP_VAR vs 0\n#vg cgg\n{ROWS}"]),
            ("g", "dsb"),
            SWEPT,
            HELD,
        ),
        (
            "a.mdm",
            mdm(GATE_SWEEP, "c C D G CM B", [f"ICCAP_VAR vd 0.9\nICCAP_VAR vs 0\n#vg c\n{ROWS}"]),
            ("d", "g"),
            SWEPT,
            HELD,
        ),
        (
            "a.mdm",
            mdm(DRAIN_SWEEP, "cgg C G D CM B", [f"ICCAP_VAR vg 0.9\n#vd cgg\n{ROWS}"]),
            ("g", "dsb"),
            HELD,
            SWEPT,
        ),
        ("nmos.csv", f"{TABLE}Vg,Vd,Cgd\n0,0.9,1e-14\n0.6,0.9,2e-14\n1.2,0.9,3e-14", ("d", "g"), SWEPT, HELD),
        ("nmos.csv", f"{TABLE}Vg,Vd,Cdg\n0.9,0,1e-14\n0.9,0.6,2e-14\n0.9,1.2,3e-14", ("g", "d"), HELD, SWEPT),
        (
            "pmos.csv",
            f"{TABLE}Vg,Vd,Cgg\n-0.9,0,1e-14\n-0.9,-0.6,2e-14\n-0.9,-1.2,3e-14",
            ("g", "dsb"),
            HELD,
            SWEPT,
        ),
    ],
)
def test_a_drain_bias_and_the_driven_side_are_read(tmp_path, name, text, sides, vg, vd):
    (tmp_path / name).write_text(text)
    (curve,) = api.read(tmp_path / name).capacitances
    assert (curve.high, curve.low) == sides
    assert np.array([curve.vg, curve.vd, curve.vb]) == pytest.approx(np.array([vg, vd, [0] * 3]))
    assert 1e14 * curve.capacitance == pytest.approx([1, 2, 3])
