"""Corners with physical changes, and corners solved to limits, each run in stock ngspice."""

import numpy as np
import pytest

from modelgen.constants import ROOM
from modelgen.flows.corners import corners

PAIR = """.model n nmos level=1 vto=0.5 kp=100u tox=10n cgdo=3e-10 cgso=3e-10
.model p pmos level=1 vto=-0.5 kp=50u tox=10n cgdo=3e-10 cgso=3e-10
"""
RING = "\n".join(
    f"mn{k} s{k} s{(k + 1) % 5} 0 0 n w=2u l=1u\nmp{k} s{k} s{(k + 1) % 5} vdd vdd p w=4u "
    f"l=1u\nc{k} s{k} 0 20f"
    for k in range(5)
)
PERIOD = "tran 4p 10n uic\nmeas tran a when v(s0)=1.5 rise=2\nmeas tran b when v(s0)=1.5 rise=3"


def saved(folder, name, text):
    (folder / name).write_text(text)
    return folder / name


def test_stated_changes_reach_the_capacitance_and_the_spreads_still_hold(make_card, store, ngspice, tmp_path):
    fit = store({"tt": [make_card()]})
    result = corners(fit, tmp_path, temps=ROOM, idsat=0.2, delta_tox=0.04, delta_l=5e-9, delta_c=0.1)
    circuit = """vg g 0 1.8 ac 1\nx1 0 g 0 0 nfet w=100u l=100u\nvd d 0 0 ac 1
x2 d 0 0 0 nfet w=1u l=1u ad=1e-8 pd=4e-4\nvs s 0 1.8\nx3 s s 0 0 nfet w=10u l=0.18u"""
    control = "op\nprint abs(i(vs))\nac lin 1 1k 1k\nprint imag(i(vg)) imag(i(vd))"
    tt, ff, ss = (
        np.array(ngspice(result.library.read_text(), circuit, control, c)) for c in ("tt", "ff", "ss")
    )
    assert ff / tt == pytest.approx([1.2, 1 / 0.96, 0.9], rel=0.005)
    assert ss / tt == pytest.approx([0.8, 1 / 1.04, 1.1], rel=0.005)
    assert result.passed


def test_the_default_spread_gives_way_to_larger_changes(tmp_path):
    library = saved(tmp_path, "a.lib", PAIR)
    result = corners(library, tmp_path / "out", temps=ROOM, vth=0, delta_l=1.5e-7, l=1e-6, nmos=["n"])
    assert result.devices[0].device.spread.idsat == pytest.approx(1 / 0.85 - 1, abs=0.011)


def test_corners_meet_the_limits_of_specs_and_rings(cli, tmp_path, ngspice):
    specs = """quantity,type,w_um,l_um,vdd,min,max,unit
idsat,n,10,1,3,2.7,3.6,mA\nidsat,n,10,10,3,280,345,uA\nioff,p,10,1,3,,1,uA\nvth,n,10,10,3,0.49,0.6,V"""
    rings = "stages,wn_um,wp_um,l_um,vdd,load_fF,min_delay_ps,max_delay_ps\n5,2,4,1,3,20,200,270\n"
    tables = ["--targets", saved(tmp_path, "t.csv", specs), "--rings", saved(tmp_path, "r.csv", rings)]
    run = cli("corners", saved(tmp_path, "a.lib", PAIR), *tables, "--temps", 27, "--out", tmp_path / "out")
    assert run.status == 0, run.out
    circuit = f"""vdd vdd 0 3\n{RING}\n.ic v(s0)=0 v(s1)=3 v(s2)=0 v(s3)=3 v(s4)=0
va a 0 3\nma a a 0 0 n w=10u l=1u\nvb b 0 3\nmb b b 0 0 n w=10u l=10u"""
    library, control = (tmp_path / "out/model.lib").read_text(), f"op\nprint abs(i(va)) abs(i(vb))\n{PERIOD}"
    for corner, wanted in (("ff", [3.6e-3, 345e-6, 200e-12]), ("ss", [2.7e-3, 280e-6, 270e-12])):
        *currents, start, end = ngspice(library, circuit, control, corner)
        assert [*currents, (end - start) / 10] == pytest.approx(wanted, rel=0.01)


def test_a_fit_takes_the_usual_spread_where_the_table_has_no_limit(make_card, store, idsat, tmp_path):
    fit = store({"tt": [make_card(family="level1")]})
    library = corners(fit, tmp_path / "plain", temps=ROOM).library.read_text()
    (typical,) = idsat(library, "tt", 27, names=["nfet"])
    table = saved(tmp_path, "t.csv", f"quantity,type,w_um,l_um,min\nidsat,nmos,10,0.18,{0.8 * typical}\n")
    result = corners(fit, tmp_path / "out", temps=ROOM, targets=table, vth=0.02)
    found = [idsat(result.library.read_text(), corner, 27, names=["nfet"])[0] for corner in ("sf", "ff")]
    assert found == pytest.approx([0.8 * typical, 1.1 * typical], rel=0.003)
    merits = result.devices[0].merits
    assert merits["ss"].vth - merits["tt"].vth == pytest.approx(0.02, abs=1e-3)
    assert result.passed


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--delta-l", "8"], "write 8 nm as 8n"),
        (["--delta-tox", "100"], "below 100 %"),
        (["--delta-w", "10n"], "the model of n has no parameter for this"),
        (["--targets", "t.csv"], "t.csv: has no row with a min or a max"),
    ],
)
def test_refusals(cli, tmp_path, monkeypatch, options, cause):
    monkeypatch.chdir(tmp_path)
    saved(tmp_path, "t.csv", "quantity,type,w_um,l_um,target\nvth,n,10,1,0.5\n")
    run = cli("corners", saved(tmp_path, "a.lib", PAIR), *options, "--out", "out")
    assert (run.status, cause in run.err) == (2, True), run.err
    assert not (tmp_path / "out").exists()
