"""Libraries that are changed by hand, and tuned to what stock ngspice gives for the changed ones."""

import json
import re
import subprocess
from contextlib import nullcontext

import numpy as np
import pytest

from modelgen import api
from modelgen.data.devices import Polarity
from modelgen.fit.tuning import KNOBS
from modelgen.library.adjusting import adjusted_text
from modelgen.models.adjustment import Adjustment

CARD = """.model {name} {polarity} level=8 version=3.3.0 tox={tox} vth0={vth} u0={u0} lint={lint} rdsw=300
+ cgdo=3e-10 cgso=3e-10 {more}
"""
SQUARE_LAW = ".model n nmos level=1 vto=0.7 kp=100u\n.model clamp d is=1e-15\n"
HEADER = "quantity,type,w_um,l_um,vdd,method,target,min,max,uncertainty\n"


@pytest.fixture(autouse=True)
def shared_simulator(pool, monkeypatch):
    """Starting a simulator costs more than most of these tunings do."""
    for module in ("tune", "corners"):
        monkeypatch.setattr(f"modelgen.flows.{module}.Pool", lambda *_: nullcontext(pool))


def card(name="n", polarity="nmos", tox=4e-9, vth=0.45, u0=0.035, lint=1e-8, more=""):
    return CARD.format(**locals())


def bins(**values):
    """Two that meet at 0.5 µm, where 1/Leff is 1/0.48, with very different slopes."""
    vth = values.pop("vth", 0.45)
    short = card("n.1", vth=vth - 0.1 / 0.48, more="lvth0=0.1 lmin=0.1u lmax=0.5u wmin=0.1u wmax=1", **values)
    return short + card("n.2", vth=vth, more="lmin=0.5u lmax=1 wmin=0.1u wmax=1", **values)


def saved(folder, name, text):
    (folder / name).write_text(text)
    return folder / name


def currents(folder, load, points, celsius=27):
    """Of the NMOS ``n`` in stock ngspice, at each W and L in µm, Vg and Vd."""
    lines = [
        f"vg{k} g{k} 0 {vg}\nvd{k} d{k} 0 {vd}\nm{k} d{k} g{k} 0 0 n w={w}u l={l}u"
        for k, (w, l, vg, vd) in enumerate(points)
    ]
    prints = [f"print -i(vd{k})" for k in range(len(points))]
    deck = ["test", load, f".temp {celsius}", *lines, ".control", "set numdgt=9", "op", *prints, ".endc\n"]
    saved(folder, "deck.cir", "\n".join(deck))
    done = subprocess.run(["ngspice", "-n", "-b", "deck.cir"], cwd=folder, capture_output=True, text=True)
    found = np.array(re.findall(r"^-i\S+ = (\S+)$", done.stdout, re.MULTILINE), float)
    assert len(found) == len(points), done.stderr
    return found


def test_a_secret_change_of_a_binned_card_is_found_from_specs(tmp_path):
    secret = bins(vth=0.48, u0=0.033, lint=1.3e-8, tox=4.1e-9)
    points = [(5, l, *bias) for l in (0.3, 5) for bias in ((1.8, 1.8), (1.8, 0.05), (0.9, 1.8))]
    rows = zip(points, currents(tmp_path, secret, points), strict=True)
    table = "quantity,type,w_um,l_um,vg,vd,target\n"
    table += "".join(f"idsat,n,{w},{l},{vg},{vd},{current}\n" for (w, l, vg, vd), current in rows)
    library, targets = saved(tmp_path, "old.lib", bins()), saved(tmp_path, "targets.csv", table)
    result = api.tune(library, out=tmp_path / "out", targets=targets, qa=False)
    assert result.passed
    assert result.changes["n"]["length"] == pytest.approx(-6e-9, abs=1e-9)
    others = [(1, 0.25, 1.8, 1.8), (2, 0.4, 1.2, 0.1), (20, 1, 1.5, 1.8)]
    old, true, tuned = (currents(tmp_path, t, others, 125) for t in (bins(), secret, ".lib out/model.lib tt"))
    assert np.abs(old / true - 1).min() > 0.03
    assert tuned == pytest.approx(true, rel=0.01)


def test_a_length_offset_is_a_longer_device_and_leaves_no_step(tmp_path):
    points = [(5, l, 0.7, 0.05) for l in (0.2, 0.475, 0.485, 0.495, 0.505, 2)]
    longer = [(w, l + 0.02, vg, vd) for w, l, vg, vd in points]
    adjusted = adjusted_text(bins(), Polarity.N, Adjustment(length=2e-8))
    assert currents(tmp_path, adjusted, points) == pytest.approx(currents(tmp_path, bins(), longer), rel=1e-6)


def test_an_edge_with_a_step_of_its_own_stays():
    stepped = bins().replace("lvth0=0.1", "lvth0=0.12")
    assert adjusted_text(stepped, Polarity.N, Adjustment(length=2e-8)).count("=0.5u") == 2


def test_curves_are_met_and_the_rest_of_the_library_is_kept(tmp_path):
    vg, vd = np.linspace(0.9, 3, 22), np.array([[0.05], [3]])
    over = np.minimum(vg - 0.76, vd)
    data = api.dataset(vg=vg, vd=vd, id=5 * 92e-6 * (vg - 0.76 - over / 2) * over, w=10e-6, l=2e-6)
    sections = f".lib typical\n{SQUARE_LAW}.endl\n.lib slow\n{SQUARE_LAW}.endl\n"
    result = api.tune(saved(tmp_path, "old.lib", sections), data, hold=["length"], qa=False)
    assert result.changes == {"n": pytest.approx({"threshold": 0.06, "mobility": 0.92}, rel=0.01)}
    assert ".model clamp d" in result.text
    assert any("not carried over: the section slow;" in notice for notice in result.notices)


def test_a_ring_moves_what_the_specs_leave_open(cli, tmp_path):
    """Square-law stages into a load that dwarfs their own capacitance: the delay goes as 1/kp."""
    library = saved(tmp_path, "old.lib", SQUARE_LAW + ".model p pmos level=1 vto=-0.7 kp=100u\n")
    ring = "stages,wn_um,wp_um,l_um,vdd,load_fF,delay_ps,fit\n3,4,4,2,3,100,{},yes\n3,4,4,2,3,200,,no\n"
    specs = HEADER + "vth,n,10,2,3,max-gm,0.7,,,1 mV\nvth,p,10,2,3,max-gm,-0.7,,,1 mV\n"
    rings, targets = saved(tmp_path, "rings.csv", ring.format(420)), saved(tmp_path, "t.csv", specs)
    options = ["--rings", rings, "--targets", targets, "--hold", "length,short-threshold", "--no-qa"]
    assert cli("tune", library, *options, "--out", tmp_path / "out").status == 0
    stored = json.loads((tmp_path / "out/result.json").read_text())
    *_, fitted, predicted = stored["targets"]
    assert (fitted["after"], predicted["after"]) == pytest.approx((420e-12, 840e-12), rel=0.005)
    assert abs(fitted["before"] / fitted["after"] - 1) > 0.04
    slowness = np.mean([1 / change["mobility"] for change in stored["changes"].values()])
    assert slowness == pytest.approx(fitted["after"] / fitted["before"], rel=0.01)


def test_targets_that_exclude_each_other_are_named_and_the_others_met(cli, tmp_path):
    rows = [
        "vth,n,10,2,3,max-gm,0.72,,,",
        "vth,n,20,2,3,max-gm,0.8,,,",
        "idsat,n,10,2,3,,1.3 A,,,",
        "idlin,n,10,2,3,,,60 uA,,",
        "ioff,n,10,2,3,,,,1 nA,",
    ]
    library, targets = (
        saved(tmp_path, "a.lib", SQUARE_LAW),
        saved(tmp_path, "t.csv", HEADER + "\n".join(rows)),
    )
    run = cli("tune", library, "--targets", targets, "--no-qa", "--out", tmp_path / "out")
    assert run.status == 1
    assert re.search("vth of NMOS 20/2.* cannot be met together with: vth of NMOS 10/2[^;]*$", run.out, re.M)
    assert re.search("idsat of NMOS 10/2.* is out of reach", run.out)
    found = json.loads((tmp_path / "out/result.json").read_text())["targets"]
    assert [row["met"] for row in found] == [True, False, False, True, True]
    assert (found[0]["after"], found[3]["after"]) == pytest.approx((0.72, 60e-6), rel=0.005)
    assert "cannot be met together" in (tmp_path / "out/report.html").read_text()


def test_a_ring_that_looks_like_a_harmonic_is_missed_and_the_others_are_explained(tmp_path):
    library = saved(tmp_path, "old.lib", SQUARE_LAW + ".model p pmos level=1 vto=-0.7 kp=100u\n")
    table = "stages,wn_um,wp_um,l_um,vdd,load_fF,delay_ps,fit\n9,4,4,2,3,100,165,yes\n3,4,4,2,3,100,480,no\n"
    result = api.tune(library, out=tmp_path / "out", rings=saved(tmp_path, "r.csv", table), qa=False)
    assert (result.passed, result.changes) == (False, {"n": {}, "p": {}})
    assert "harmonic" in str(*result.given_up)
    assert "Why the rings disagree" in result.report.read_text()


@pytest.mark.parametrize(("vto", "wanted"), [(-1.8, -1.9), (3.2, 3.3)])
def test_the_thresholds_of_depletion_and_power_devices(tmp_path, vto, wanted):
    library = saved(tmp_path, "a.lib", SQUARE_LAW.replace("0.7", str(vto)))
    targets = saved(tmp_path, "t.csv", f"{HEADER}vth,n,10,2,,max-gm,{wanted},,,")
    result = api.tune(library, targets=targets, qa=False)
    assert result.changes == {"n": pytest.approx({"threshold": wanted - vto}, abs=1e-3)}


def test_a_threshold_is_found_although_the_gate_tunnels(tmp_path):
    """At 2.5 V on this gate, more current leaves the drain through the oxide than the channel draws."""
    text = ".model n nmos level=54 version=4.8 toxe=1.2n vth0=0.4 u0=0.02 igcmod=1\n"
    assert currents(tmp_path, text, [(10, 10, 2.5, 0.05)]) < 0
    targets = saved(tmp_path, "t.csv", f"{HEADER}vth,n,10,10,1,,0.35,,,")
    assert api.tune(saved(tmp_path, "a.lib", text), targets=targets, qa=False).passed


def test_a_figure_that_the_library_lacks_is_not_called_out_of_reach(tmp_path):
    table = "quantity,type,w_um,l_um,current,target\nvth,n,10,2,1 A,0.7\n"
    targets = saved(tmp_path, "t.csv", table)
    result = api.tune(saved(tmp_path, "a.lib", SQUARE_LAW), targets=targets, qa=False)
    assert "gives no such figure" in str(*result.given_up)


def test_the_electrical_oxide_moves_apart_only_from_a_stated_physical_one():
    text, change = ".model n nmos level=54 toxe=2e-09", Adjustment(oxide=1.1, electrical_oxide=1.5)
    both = adjusted_text(f"{text} toxp=1e-09 dtox=1e-09", Polarity.N, change)
    assert both.endswith("toxe=3.3e-09 toxp=1.1e-09")
    assert "toxe=2.2e-09" in adjusted_text(text, Polarity.N, change)


def test_one_wrong_row_is_outvoted(tmp_path):
    rows = [f"vth,n,{w},2,3,max-gm,{vth},,," for w, vth in ((10, 0.7), (20, 0.78), (30, 0.78))]
    targets = saved(tmp_path, "t.csv", HEADER + "\n".join(rows))
    result = api.tune(saved(tmp_path, "a.lib", SQUARE_LAW), targets=targets, qa=False)
    assert [outcome.met for outcome in result.outcomes] == [False, True, True]
    assert result.changes == {"n": pytest.approx({"threshold": 0.08}, abs=1e-3)}


def test_a_qa_rule_that_only_the_tuned_library_fails_is_named(tmp_path, monkeypatch):
    """The offset that suits the one length in the table leaves the shortest device no channel."""
    monkeypatch.setattr("modelgen.verify.qa.run._groups", lambda *_: {})  # Only the rule "simulates" is left.
    (wanted,) = currents(tmp_path, card(lint=9.5e-8), [(5, 0.3, 1.8, 0.05)])
    targets = saved(tmp_path, "t.csv", f"{HEADER}idlin,n,5,0.3,1.8,,{wanted},,,")
    others = [name for name in KNOBS if name != "length"]
    result = api.tune(saved(tmp_path, "a.lib", card(lint=8e-8)), targets=targets, hold=others)
    assert result.passed
    assert any(
        "only the tuned library fails QA n" in notice and "0.18" in notice for notice in result.notices
    )


def test_rf_and_cold_cards_move_with_their_device_and_corners_take_the_result(tmp_path):
    devices = ".model nfet nmos level=1 vto={0} kp=1e-4\n.model nfet_rf nmos level=1 vto={0} kp=1e-4\n"
    text = f".lib tt\n{devices.format(0.7)}.endl\n.lib tt_m40C\n{devices.format('0.9 tnom=-40')}.endl\n"
    library = saved(tmp_path, "a.lib", text)
    table = "quantity,type,w_um,l_um,temp,method,target\nvth,n,10,2,-40,max-gm,0.95\n"
    result = api.tune(library, out=tmp_path / "out", targets=saved(tmp_path, "t.csv", table), qa=False)
    thresholds = [float(value) for value in re.findall(r"vto=(\S+)", result.text)]
    assert thresholds == pytest.approx([0.75, 0.75, 0.95, 0.95], abs=1e-3)
    assert api.corners(result.out, tmp_path / "corners", temps=300.15).passed


@pytest.mark.parametrize(
    ("row", "options", "cause"),
    [
        ("", [], "there is nothing to tune to"),
        ("vth,n,10,2,3,,0.5,,,", ["--hold", "colour"], "'colour' is not one of threshold"),
        ("vth,p,10,2,3,,0.5,,,", [], "has no PMOS"),
        ("vth,n,10,0.05,3,,0.5,,,", [], "no bin of n holds"),
        ("vth,n,10,2,3,,0.5,,,0 mV", [], "uncertainty must be above zero"),
        ("vth,n,10,2,3,,0.5,,,", ["--out", "."], "would be overwritten"),
    ],
)
def test_refusals_write_nothing(cli, tmp_path, monkeypatch, row, options, cause):
    monkeypatch.chdir(tmp_path)
    saved(tmp_path, "model.lib", bins())
    targets = ["--targets", saved(tmp_path, "t.csv", HEADER + row)] if row else []
    run = cli("tune", "model.lib", *targets, "--out", "out", *options)
    assert (run.status, cause in run.err) == (2, True), run.err
    assert not (tmp_path / "out").exists()
    assert (tmp_path / "model.lib").read_text() == bins()
