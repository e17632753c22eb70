import numpy as np
import pytest

from modelgen import api
from modelgen.errors import InputError
from modelgen.readers.rings import read_rings

HEAD = "stages,wn_um,wp_um,l_um,vdd_V"


@pytest.fixture
def read(tmp_path):
    def run(text):
        (tmp_path / "rings.csv").write_text(text)
        return read_rings(tmp_path / "rings.csv")

    return run


def capture(tmp_path, voltage):
    time = np.arange(4000) * 1e-9
    noisy = voltage(time) + np.random.default_rng(0).normal(0, 0.04, len(time))
    np.savetxt(tmp_path / "scope.csv", np.c_[time, noisy], delimiter=",", header="Model: scope", comments="")


def test_every_column(read):
    (row,) = read(
        "Ring;Stages;Wn (nm);Wp (µm);Ln (um);Lp (um);NMOS fingers;Diffusion (um);Wire (fF);Fan-out;"
        "Supply (mV);Temperature;Divider stages;Frequency (MHz);Idd (uA);Fit\n"
        "A;31;3000;4;0,18;0,2;3;0,5;2,5;3;1800;-40;4;25;100;yes\n"
    )
    ring = row.ring
    assert (row.name, row.fit, ring.stages, ring.nmos.nf, ring.pmos.nf, ring.fanout) == (
        "A",
        True,
        31,
        3,
        1,
        3,
    )
    found = [ring.nmos.ad, ring.pmos.pd, ring.pmos.l, ring.load, ring.vdd, ring.temp, row.power, row.delay]
    assert found == pytest.approx(
        [1e-12, 9e-6, 2e-7, 2.5e-15, 1.8, 233.15, 1.8e-4, 1 / (400e6 * 62)], rel=1e-9, abs=0
    )


def test_rows_may_give_different_measures_or_none(read):
    rows = read(f"{HEAD},delay_ps,period_ns,divider\n5,1,2,1,1,20,,\n5,1,2,1,1,,0.8,4\n5,1,2,1,1,,,\n")
    assert [row.delay for row in rows] == [pytest.approx(2e-11, rel=1e-9, abs=0)] * 2 + [None]
    assert rows[0].fit is None


def test_a_noisy_capture_with_an_uneven_duty_cycle(read, tmp_path):
    capture(tmp_path, lambda t: np.tanh(4 * (np.sin(2 * np.pi * t / 7.3e-7) - 0.4)))
    (row,) = read(f"{HEAD},divider,capture\n73,1,2,1,1,100,scope.csv\n")
    assert row.delay == pytest.approx(5e-11, rel=1e-3, abs=0)


@pytest.mark.parametrize(
    ("voltage", "problem"),
    [
        (lambda t: 0 * t + 1.8, "dead"),
        (lambda t: 1.0 * (t > 2e-6), "less than one period"),
        (lambda t: np.sign(np.sin(np.where(t < 2e-6, 1e7, 3e7) * t)), "changes its mode"),
    ],
)
def test_a_capture_without_a_period_gives_no_delay(read, tmp_path, voltage, problem):
    capture(tmp_path, voltage)
    (row,) = read(f"{HEAD},capture\n73,1,2,1,1,scope.csv\n")
    assert row.delay is None
    assert problem in row.problem


@pytest.mark.parametrize(
    ("columns", "cells", "cause"),
    [
        ("delay_ps", "12,1,2,1,1,20", "odd number"),
        ("delay_ps", "11.5,1,2,1,1,20", "whole number"),
        ("delay_ps", "11,0,2,1,1,20", "positive"),
        ("delay_ps", "11,1,2,1,-1,20", "positive"),
        ("delay", "11,1,2,1,1,20", "unit"),
        ("delay_ps", "11,1,2,1,1,-20", "check it"),
        ("load", "11,1,2,1,1,5", "unit"),
        ("fanout", "11,1,2,1,1,0", "fan-out"),
        ("fit", "11,1,2,1,1,maybe", "yes or no"),
        ("gate", "11,1,2,1,1,xor", "not inverter"),
        ("sizes", "11,1,2,1,1,1:0", "positive"),
        ("delay_ps,uncertainty", "11,1,2,1,1,20,2", "needs a unit"),
        ("min_ps,max_ps", "11,1,2,1,1,20,10", "above max"),
        ("delay_ps,frequency_MHz", "11,1,2,1,1,20,100", "different stage delays"),
    ],
)
def test_a_bad_row_is_named(read, columns, cells, cause):
    with pytest.raises(InputError, match=rf"rings\.csv, line 2: .*{cause}"):
        read(f"{HEAD},{columns}\n{cells}\n")


def test_a_missing_capture_is_named(read):
    with pytest.raises(InputError, match=r"gone\.csv"):
        read(f"{HEAD},capture\n11,1,2,1,1,gone.csv\n")


def test_the_sky130_captures(read, measured):
    files = sorted((measured / "sky130" / "ring-waveforms").glob("*.csv"))
    rows = read(
        "\n".join([f"{HEAD},divider stages,capture", *(f"727,1,1,0.15,1.8,10,{file}" for file in files)])
    )
    assert [row.delay for row in rows] == pytest.approx([45.1e-12, 35.0e-12], rel=0.005, abs=0)


def test_gates_sizes_wires_and_an_enable(read):
    plain, built = read(
        f"{HEAD},diffusion_um,gate,sizes,wire resistance (kohm),enable\n"
        "11,1,2,1,1,0.5,,,,no\n11,1,2,1,1,0.5,NAND nor3,1:2.5:4,1.5,yes\n"
    )
    assert plain.ring.is_uniform
    cells = built.ring.cells(7)
    assert [(c.name, len(c.fets)) for c in cells[:3]] == [("nand2", 4), ("nor3", 6), ("nand2", 4)]
    assert [c.fets[0].size.w * 1e6 for c in cells] == pytest.approx([1, 2.5, 4, 1, 2.5, 4, 1])
    assert [cells[1].fets[0].size.pd * 1e6, built.ring.resistance] == pytest.approx([6, 1500])


@pytest.mark.parametrize(
    ("columns", "cells", "expected"),
    [
        ("delay_ps,uncertainty", "20,2%", (None, None, 0.02)),
        ("delay_ps,uncertainty (%)", "20,2", (None, None, 0.02)),
        ("delay_ps,uncertainty_ps", "20,0.5", (None, None, 0.025)),
        ("frequency_MHz,divider,sigma", "500,10,±5 MHz", (None, None, 0.01)),
        ("min_delay_ps,delay max (ps)", "18,23", (18, 23, None)),
        ("min_ps,max_ps", "18,", (18, None, None)),
        ("fmin_MHz,fmax_MHz,divider", "400,500,10", (20, 25, None)),
    ],
)
def test_limits_and_uncertainty(read, columns, cells, expected):
    (row,) = read(f"{HEAD},{columns}\n5,1,2,1,1,{cells}\n")
    assert (row.low and row.low * 1e12, row.high and row.high * 1e12, row.uncertainty) == pytest.approx(
        expected
    )


STAGE = """* A NAND with its second input tied high.
.param lg=0.18u
.subckt half d g s w=1u
x1 d g s gnd nfet_hv w={w} l=lg
.ends
.subckt stage Y A VDD VSS wp=3u
xa Y A mid half w=2u
xb mid VDD VSS half w=2u m=2
mp Y A VDD VDD pfet_hv w='wp' l={lg}
c1 Y VSS 0.5f
.ends
.control
shell touch ran
.endc
"""


def stage_of(tmp_path, text, columns="", cells=""):
    (tmp_path / "stage.sp").write_text(text)
    (tmp_path / "rings.csv").write_text(f"stages,vdd,subcircuit{columns}\n11,1.8,stage.sp{cells}\n")
    return api.read(rings=tmp_path / "rings.csv")


def test_the_users_subcircuit_is_flattened_to_numbers(tmp_path):
    data = stage_of(tmp_path, STAGE, ",wp_um", ",4")
    (cell,) = data.rings[0].ring.pattern
    assert [(" ".join(f.nodes), f.size.label) for f in cell.fets] == [
        ("out in i0 0", "2/0.18"),
        ("i0 supply 0 0", "2/0.18 m=2"),
        ("out in supply supply", "4/0.18"),
    ]
    assert [(p.kind, p.nodes, p.value * 1e15) for p in cell.passives] == [
        ("c", ("out", "0"), pytest.approx(0.5))
    ]
    assert [kind.name for kind in data.rings[0].types] == ["nfet_hv", "pfet_hv"]
    assert (tmp_path / "stage.sp").resolve() in data.hashes


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("c1 Y VSS 0.5f", "a1 Y VSS filesource", "line 10: .*only transistors"),
        ("c1 Y VSS 0.5f", "c1 Y VSS {cw}", "line 10: .*one positive value"),
        ("c1 Y VSS 0.5f", "m2 Y A VSS VSS nfet w=1u l=1u", "one kind of NMOS"),
        ("c1 Y VSS 0.5f", "x2 Y A VSS missing", "missing is neither"),
        ("x1 d g s gnd nfet_hv w={w} l=lg", "x1 d g s half", "contains itself"),
        ("l={lg}", "l={lg} sa=1u", "sa would be ignored"),
        ("l={lg}", "l={lg} mult=2", "give the number of copies as m"),
        ("stage Y A", "stage Y A B", "cannot tell what the pins"),
    ],
)
def test_a_bad_subcircuit_is_named(tmp_path, old, new, cause):
    with pytest.raises(InputError, match=rf"stage\.sp.*{cause}"):
        stage_of(tmp_path, STAGE.replace(old, new))


def test_a_standard_cell_as_kits_and_schematic_editors_write_it(tmp_path):
    text = """.subckt pull d g s m=1\nx0 d g s s kit__nfet_01v8 w=650000u l=150000u m={m}\n.ends
.subckt inv A VGND VNB VPB VPWR Y\nx1 Y A VGND pull m=2
x2 Y A VPWR VPB kit__pfet_01v8 L=0.15 W=2 nf=2 ad='W/nf * 0.3' mult=3 m=3\n.ends\n"""
    nmos, pmos = stage_of(tmp_path, text).rings[0].ring.pattern[0].fets
    assert (nmos.nodes, nmos.size.label) == (("out", "in", "0", "0"), "0.65/0.15 m=2")
    assert (pmos.nodes, pmos.size.m) == (("out", "in", "supply", "supply"), 3)
    assert 1e12 * pmos.size.ad == pytest.approx(0.3)


def test_a_stage_that_calls_another_device_than_the_examined_one_is_pointed_out(tmp_path):
    cards = {"nch": "nmos vto=0.4", "pch": "pmos vto=-0.4", "pch_hvt": "pmos vto=-0.7"}
    (tmp_path / "kit.lib").write_text(
        "".join(f".model {name} {card} level=1 tox=4n cgdo=3e-10\n" for name, card in cards.items())
    )
    stage = ".subckt inv a y vdd vss\nm1 y a vss vss nch w=1u l=1u\nm2 y a vdd vdd pch_hvt w=2u l=1u\n.ends\n"
    data = stage_of(tmp_path, stage)
    for pmos, expected in (("pch", 1), ("pch_hvt", 0)):
        notices = api.verify(tmp_path / "kit.lib", data, pmos=pmos, qa=False, jobs=1).notices
        assert sum("inv calls pch_hvt, but is simulated with pch;" in text for text in notices) == expected


def test_a_size_that_the_subcircuit_would_ignore_is_refused(tmp_path):
    with pytest.raises(InputError, match="no parameter wn"):
        stage_of(tmp_path, STAGE, ",wn_um", ",5")
