"""Every rule of model QA passes a sound card, and has a broken card that trips it."""

import itertools
import re
import subprocess

import numpy as np
import pytest
from verify_cards import binned, card, saved, sections, wrapped

from modelgen.data.dataset import Dataset
from modelgen.data.devices import DeviceType, Geometry, Polarity
from modelgen.library.foreign import Library
from modelgen.library.header import describe_card
from modelgen.library.writer import device_text, library_text
from modelgen.metrics import shapes
from modelgen.metrics.conditions import bias
from modelgen.models.card import Card
from modelgen.models.family_files import get_family
from modelgen.models.parameters import Process
from modelgen.spice.witness import witness_netlist
from modelgen.verify.qa.bins import bin_findings, gap_findings
from modelgen.verify.qa.capacitance import capacitance_findings
from modelgen.verify.qa.curves import VG, Swept, _slope_step, curve_findings
from modelgen.verify.qa.grid import Grid
from modelgen.verify.qa.layout import finger_findings, ft_findings, gate_resistance_findings
from modelgen.verify.qa.rules import RULES, Finding, judge
from modelgen.verify.qa.run import examine
from modelgen.verify.qa.runaway import RUNAWAY, with_runaway_named
from modelgen.verify.qa.sections import corner_findings, random_findings
from modelgen.verify.qa.symmetry import symmetry_findings
from modelgen.verify.qa.trends import trend_findings
from modelgen.verify.scope import Scope, guessed_process, qa_device, qa_range

GRID = Grid(3.63, (0.35e-6, 10e-6), (0.6e-6, 10e-6), (250.0, 380.0))
ONE_SIZE = Grid(3.63, (0.5e-6, 0.5e-6), (5e-6, 5e-6), (300.0, 300.0))


def added(current):
    """A current of this many amperes a square, beside the transistor's."""
    return wrapped(f"b1 d s i={{w/l}}*({current})")


def beside(width, vth0):
    return wrapped(f"m2 d g s b other w={{w*{width}}} l={{l}}\n" + card("other", vth0=vth0))


def curves(pool, found):
    return curve_findings(pool, found.dut, ONE_SIZE)


def capacitances(pool, found):
    return capacitance_findings(pool, found.dut, GRID)


def origin(pool, found):
    return symmetry_findings(pool, found.dut, ONE_SIZE)


def trends(pool, found):
    return trend_findings(pool, found.dut, GRID)


def corners(pool, found):
    return corner_findings(pool, found.corners, GRID)


def bins(pool, found):
    return bin_findings(pool, found.dut, GRID, found.bins)


def gaps(pool, found):
    return gap_findings(lambda: found.drawn(0), GRID, found.bins)


def fingers(pool, found):
    return finger_findings(pool, found.dut, ONE_SIZE)


def gate(pool, found):
    assert found.has_gate_resistance
    return gate_resistance_findings(pool, found.dut, ONE_SIZE)


def ft(pool, found):
    return ft_findings(pool, found.dut, ONE_SIZE)


def draws(pool, found):
    assert found.repeatable
    return random_findings(pool, found.drawn, ONE_SIZE)


def fingered(body, parameters="nf=1"):
    return f".subckt fet d g s b w=1u l=1u {parameters}\n{body}\n.ends\n{card()}"


def with_gate_resistor(ohms):
    return fingered(f"rg g gi {{{ohms}}}\nm1 d gi s b nch w={{w}} l={{l}}")


BROKEN = {
    "monotonic_vg": (curves, card(ub=2e-17)),
    "monotonic_vd": (curves, added("-2e-6*v(d,s)*v(g,s)*v(g,s)")),
    "gds_positive": (curves, added("-2e-6*v(d,s)*v(g,s)*v(g,s)")),
    "gm_kink": (curves, added("2e-5*max(v(g,s)-2,0)*tanh(v(d,s))")),
    "gm_dip": (curves, beside(1, vth0=2.8)),
    "gds_kink": (curves, added("1e-6*max(v(d,s)-2.5,0)*v(g,s)")),
    "gds_hump": (curves, added("3e-6*v(g,s)*(1+tanh((v(d,s)-2.5)/0.2))")),
    "cv_kink": (capacitances, card(capmod=0)),
    "gm_id_limit": (curves, card(cit=-2e-3)),
    "gm_id_smooth": (curves, beside(0.02, vth0=0.05)),
    "zero_bias": (origin, wrapped("i1 d s 1p")),
    "symmetry": (origin, wrapped("r1 d inner 20", drain="inner")),
    "length_current": (trends, card(lu0=-130)),
    "length_vth": (trends, wrapped(vth0="{l>2u ? 0.58 : 0.55}")),
    "width_current": (trends, card(pvth0=0.01, wrdsw=-350, wu0=2000, wvsat=4e5, u0=100)),
    "width_vth": (trends, wrapped(vth0="{0.55+0.02*sin(3*ln(w/1u))}")),
    "temperature_current": (trends, card(u0="{temper>60 ? 390 : 420}")),
    "temperature_vth": (trends, card(kt1=0.3)),
    "corner_order": (corners, sections(tt=card(), ff=card(vth0=0.6), ss=card(vth0=0.65))),
    "bin_current": (bins, binned(u0=440)),
    "bin_vth": (bins, binned(vth0=0.56)),
    "bin_gap": (gaps, binned().replace("lmin=1e-06", "lmin=1.2e-06")),
    "corner_temperature": (corners, sections(tt=card(), ss=card(vth0=0.65, ute=0, kt1=0, at=0))),
    "fingers": (fingers, fingered("m1 d g s b nch w={w} l={l} m={nf}")),
    "multiplier": (fingers, fingered("m1 d g s b nch w={w} l={l}", "m=1")),
    "gate_resistance": (gate, with_gate_resistor("10*w/l")),
    "ft_dip": (ft, wrapped("m2 s g s b other w={w} l={l}\n" + card("other", vth0=1.5, u0=1, vsat=1e3))),
    "repeatable": (draws, ".param dv={agauss(0,0.05,1)}\n" + card(vth0="{0.55+dv}")),
}


def found_in(tmp_path, text, polarity=Polarity.N):
    library = Library.read(saved(tmp_path, text))
    return qa_device(library, library.transistor(polarity), GRID)


def verdict_on(rule, pool, tmp_path):
    group, text = BROKEN[rule]
    verdicts = judge("QA", group(pool, found_in(tmp_path, text)), {})
    return next(verdict for verdict in verdicts if verdict.worst.rule == rule)


def test_every_rule_with_a_limit_has_a_broken_card():
    assert {*BROKEN, "simulates"} == {name for name, rule in RULES.items() if rule.limit is not None}


@pytest.mark.parametrize("rule", BROKEN)
def test_a_broken_card_trips_its_rule_and_its_netlist_shows_it(rule, pool, tmp_path):
    verdict = verdict_on(rule, pool, tmp_path)
    check = verdict.check
    assert check.passed is False
    assert re.search(r"W/L [\d.]+/[\d.]+( \w+=\d)? µm, -?\d+ °C", check.detail)
    netlist = verdict.written(lambda _, witness: witness_netlist(witness, ["test"])).netlist
    printed = subprocess.run(
        ["ngspice", "-b", saved(tmp_path, netlist, "t.cir")], cwd=tmp_path, capture_output=True, text=True
    )
    if rule == "bin_gap":
        assert "L 1 to 1.2 µm" in check.detail
        assert "could not find a valid modelname" in printed.stdout + printed.stderr
        return
    figure = float(re.search(r"^figure = (\S+)", printed.stdout, re.MULTILINE)[1])
    assert figure > check.limit if rule == "repeatable" else figure == pytest.approx(check.value, rel=0.05)


def by_width(*edges):
    spans = enumerate(itertools.pairwise(edges))
    return "".join(card(f"nch.{k}", lmin=0.3e-6, lmax=1e-4, wmin=low, wmax=high) for k, (low, high) in spans)


FLAT = {"ute": 0, "kt1": 0, "at": 0}
ONE_WIDTH = ".model n.1 nmos level=54 version=4.8.1 toxe=8n wint=0.2u lmin=0.3u lmax=9u wmin=4.9u wmax=5.1u\n"
NARROW_BINS = by_width(0.5e-6, 1e-6, 3e-6, 9e-6, 20e-6)


@pytest.mark.parametrize(
    ("group", "text", "words"),
    [
        (draws, ".param a={aunif(0,0.05)} b={aunif(0,0.05)}\n" + card(vth0="{0.55+a-b}"), "Id"),
        (draws, card(vth0="{limit(0.55,0.05)}"), "Id"),
        (draws, card(cj="{gauss(1e-3,0.1,1)}"), "Cdd"),
        (corners, sections(tt=card(**FLAT), ff=card(vth0=0.4, u0=900)), "of tt changes by"),
        (corners, sections(tm=card(), ws=card(vth0=0.65, **FLAT)), "of ss changes by"),
        (fingers, fingered("m1 d g s b nch w={w} l={l} m={nf}").replace(card(), NARROW_BINS), "is 4 times"),
        (
            gaps,
            fingered("m1 d g s b nch w={w} l={l/2+0.1u}")
            .replace(card(), binned())
            .replace("lmin=1e-06", "lmin=1.2e-06"),
            "L 1.8 to 2.2 µm",
        ),
    ],
    ids=["draws cancel", "limit", "capacitance", "flat tt", "tm and ws", "narrow bins", "shrunk"],
)
def test_a_fault_is_found_in_its_other_forms(group, text, words, pool, tmp_path):
    verdicts = judge("QA", group(pool, found_in(tmp_path, text)), {})
    assert [v for v in verdicts if v.failures and words in v.check.detail]


def test_a_mobility_that_runs_away_is_named_as_the_cause(pool, tmp_path):
    def cause(**changes):
        dut = found_in(tmp_path, card(**changes)).dut
        finding = Finding("temperature_vth", 20, "", at=(Geometry(5e-6, 5e-6), 270))
        (verdict,) = (v for v in judge("QA", [finding], {}) if v.failures)
        return with_runaway_named(pool, dut, GRID, verdict).cause

    assert cause(ute=-9, rdsw=0) == RUNAWAY != cause()


@pytest.mark.parametrize(
    ("group", "text"),
    [
        (fingers, fingered("m1 d g s b nch w={w/nf} l={l} m={nf}")),
        # Fingers that are far narrower than any bin differ by their narrow-width effect.
        (fingers, fingered("m1 d g s b n w={w} l={l} nf={nf}").replace(card(), ONE_WIDTH)),
        (gate, with_gate_resistor("10*w/l/nf/nf")),
        (draws, ".param on=0 dv={on*agauss(0,0.05,1)}\n" + card(vth0="{0.55+dv}")),
        # A fraction of a picoampere tunnels through this gate without any bias.
        (origin, ".model n nmos level=54 version=4.8.1 toxe=0.6n vth0=0.3 vfb=-1.2 ngate=1e20 igcmod=1\n"),
        (trends, card(u0="{420-30*tanh((temper-60)/8)}")),
        # In Idlin, this corner's mobility just outweighs its threshold.
        (corners, sections(tt=card(), ss=card(vth0=0.65, u0=445))),
        # A shared drain has less junction to leak.
        (origin, ".model n nmos level=54 version=4.8.1 vth0=1.5 geomod=1 jsws=1e-4 dmcg=1u\n"),
    ],
)
def test_what_only_resembles_a_fault_passes(group, text, pool, tmp_path):
    checks = [v.check for v in judge("QA", group(pool, found_in(tmp_path, text)), {}) if v.check.evaluated]
    assert checks
    assert [str(check) for check in checks if check.passed is False] == []


def test_gate_tunnelling_in_a_long_device_is_not_taken_for_the_channel(pool, tmp_path):
    text = ".model nch nmos level=54 version=4.8.1 toxe=1.2n toxref=1.2n vth0=0.4 k1=0.4 k3=0 rdsw=200\n"
    leaky = found_in(tmp_path, text + "+ igcmod = 1 aigc=0.012 bigc=0.0028 cigc=0.002 pigcd=1\n").dut
    grid = Grid(1.1, (20e-6, 20e-6), (5e-6, 5e-6), (300.0, 300.0))
    at_the_pin, in_the_channel = (
        [v.worst.rule for v in judge("QA", curve_findings(pool, dut, grid), {}) if v.failures]
        for dut in (leaky, leaky.channel)
    )
    assert "monotonic_vg" in at_the_pin
    assert in_the_channel == []


@pytest.mark.parametrize(
    ("text", "gates", "discrete"),
    [
        (card(vth0=-1.5), (-2.1, 3.84), False),
        (
            ".subckt part d g s\nm1 d g s s nch w=1m l=3u\n.ends\n"
            + card(tox=7e-8, vth0=3, nch=2e16, k1=2, ub=0),
            (0, 16.5),
            True,
        ),
    ],
)
def test_depletion_and_discrete_devices_are_swept_through_their_threshold(
    text, gates, discrete, pool, tmp_path
):
    library = Library.read(saved(tmp_path, text))
    device = library.transistor(Polarity.N)
    scope = Scope(lengths=(2e-6, 2e-6), widths=(5e-6, 5e-6))
    grid = qa_range(library, device, DeviceType(Polarity.N), Dataset(), scope).grid
    assert (grid.gates, grid.discrete) == (pytest.approx(gates), discrete)
    verdicts = {v.worst.rule: v.check for v in examine(pool, qa_device(library, device, grid))}
    assert verdicts["gm_id_limit"].value > 0.1
    assert verdicts["temperature_vth"].passed
    assert ("length_vth" in verdicts, "symmetry" in verdicts) == (not discrete, not discrete)
    assert [str(check) for check in verdicts.values() if check.passed is False] == []


@pytest.mark.parametrize(
    ("text", "supply", "shortest"),
    [
        (".param thick=15n\n" + card(tox="{thick}"), 5, 0.75e-6),
        (".func thrice(x) {3*x}\n" + card(tox="{thrice(5n)}"), 5, 0.75e-6),
        (f".param io=1\n.if (io==0)\n{card()}.else\n{card(tox=15e-9)}.endif\n", 5, 0.75e-6),
        ("* Valid range: L = (0.40 - 10)um pmos\n* L = (0.45 - 10)um nmos\n\n" + card(), 3.3, 0.45e-6),
        (card("nmos_6p0", tox=15e-9), 6, 0.75e-6),
        (card("nfet_20v0", tox=11e-9), 5, 0.55e-6),
        (".param vdd=2.5\n" + card(), 2.5, 0.35e-6),
        ("* VDD=5V\n* nominal Vdd = 0.8V\n" + card(tox=1.1e-9) + "* Vdd = 0.9V\n", 0.8, 45e-9),
        (card(tox=4.1e-9), 1.8, 0.18e-6),
        ("* a 45nm process\n" + card(tox=1.75e-9), 1.1, 45e-9),
        (card(tox=1.9e-9) + card("pch", "pmos", tox=2.3e-9), 1.2, 0.13e-6),
        (binned(), 3.3, 0.3e-6),
    ],
)
def test_the_supply_and_the_shortest_length_are_guessed(text, supply, shortest, tmp_path):
    library = Library.read(saved(tmp_path, text))
    process = guessed_process(library, library.transistor(Polarity.N))
    assert (process.vdd, process.lmin) == pytest.approx((supply, shortest))


def test_a_sound_library_passes_every_rule(pool, tmp_path):
    def corner(shift):
        return binned().replace("vth0=0.55", f"vth0={0.55 + shift}")

    text = sections(tt=corner(0), ff=corner(-0.05), ss=corner(0.05), fs=corner(0.03), sf=corner(-0.03))
    verdicts = {v.worst.rule: v.check for v in examine(pool, found_in(tmp_path, text))}
    assert RULES.keys() - verdicts.keys() == {"fingers", "gate_resistance", "repeatable"}
    gummel = verdicts.pop("gummel")
    assert gummel.passed is None
    assert gummel.value > 0.1
    assert [str(check) for check in verdicts.values() if not check.passed] == []


def test_a_kink_is_located_and_a_step_is_measured(pool, tmp_path):
    assert float(
        re.search(r"Vg ([\d.]+)", verdict_on("gm_kink", pool, tmp_path).worst.where)[1]
    ) == pytest.approx(2, abs=0.005)
    assert verdict_on("bin_vth", pool, tmp_path).check.value == pytest.approx(10, abs=0.5)


def test_a_peak_of_substrate_current_is_no_dip_in_gm(pool, tmp_path):
    findings = list(curves(pool, found_in(tmp_path, card(alpha0=1e-4, beta0=20))))
    peaks = (
        shapes.dip(np.diff(f.evidence.y)).max() / np.diff(f.evidence.y).max()
        for f in findings
        if f.rule == "monotonic_vg"
    )
    assert max(peaks) > 0.05
    assert max(f.value for f in findings if f.rule == "gm_dip") < 5


def test_a_layout_of_one_width_is_not_asked_to_scale(tmp_path):
    library = Library.read(saved(tmp_path, fingered("m1 d g s b nch w=3u l={l}")))
    device = library.transistor(Polarity.N)
    assert "fingers" in qa_device(library, device, GRID).skipped
    assert device.notices == ["fet: its transistor has one fixed width, whatever w is"]
    assert not found_in(tmp_path, BROKEN["fingers"][1]).skipped


def test_bins_without_outer_limits_are_chosen_by_the_finger(pool, tmp_path):
    lengths = {"lmin": 0, "lmax": 1}
    cards = card("n.1", **lengths, wmin=0, wmax=2e-6) + card("n.2", **lengths, wmin=2e-6, wmax=1, vth0=0.56)
    text = f".subckt fet d g s b w=1u l=1u nf=1\nm1 d g s b n w={{w/nf}} l={{l}} m={{nf}}\n.ends\n{cards}"
    library = Library.read(saved(tmp_path, text))
    device = library.transistor(Polarity.N)
    assert [device.symbol.bin_of(Geometry(4e-6, 1e-6, nf=nf)) for nf in (4, 1)] == [0, 1]
    process = guessed_process(library, device)
    assert (process.lmin, process.lmax, process.wmax) == pytest.approx((0.35e-6, 1e-5, 1e-5), rel=0.01)
    steps = [f.value for f in bins(pool, qa_device(library, device, GRID)) if f.rule == "bin_vth"]
    assert steps == pytest.approx([10, 10], abs=0.5)


def test_the_solvers_tolerance_is_no_kink_where_gm_is_zero():
    gates = np.linspace(1, 1.04, 41)
    peak = 1e-4 * (1 - (gates - 1.02) ** 2 / 10)
    glitch, kink = 8e-11 * (np.arange(41) == 20), 1e-6 * np.maximum(gates - 1.02, 0)
    swept = (
        Swept(Geometry(1e-6, 1e-6), 300, VG, bias(0.05, gates, 0), peak + y, None) for y in (glitch, kink)
    )
    assert [_slope_step(curve, "gm").value > 5 for curve in swept] == [False, True]


def test_a_sharp_bend_is_no_kink(pool, tmp_path):
    """At 77 K the whole turn-on lies within one step of the coarse sweep."""
    cold = found_in(tmp_path, card(tnom=-196, delta=0.005))
    grid = Grid(3.63, (0.35e-6, 10e-6), (5e-6, 5e-6), (77.0, 77.0))
    verdicts = judge("QA", curve_findings(pool, cold.dut, grid), {})
    assert [str(v.check) for v in verdicts if v.check.evaluated and not v.check.passed] == []


def test_gate_induced_leakage_and_gate_current_are_not_faults(pool, tmp_path):
    text = ".model pch pmos level=54 version=4.8.1 toxe=2n vth0=-0.71 k1=0.4 k3=0 rdsw=200\n"
    text += "+ agidl=1e-9 bgidl=8e8 egidl=0.1 igcmod=1 pigcd=1\n"
    leaky = found_in(tmp_path, text, Polarity.P)
    grid = Grid(1.32, (1e-6, 1e-6), (5e-6, 5e-6), (300.0, 300.0))
    findings = [*curve_findings(pool, leaky.dut, grid), *symmetry_findings(pool, leaky.dut, grid)]
    assert any(
        f.evidence.y[0] > 1.5 * abs(f.evidence.y.min()) > 1e-10 for f in findings if f.rule == "monotonic_vg"
    )
    assert [str(v.check) for v in judge("QA", findings, {}) if v.check.passed is False] == []


def test_a_size_that_ngspice_refuses_is_a_failed_check(pool, tmp_path):
    verdicts = examine(pool, found_in(tmp_path, card(pclm=1, lpclm=-0.4)))
    assert verdicts[0].check.passed is False
    assert "W/L 0.6/0.35" in verdicts[0].check.detail
    assert "Pclm" in verdicts[0].check.detail


def test_the_grid_is_wider_than_the_data():
    grid = Grid.around(Process(4e-9, 1.8, 0.18e-6, 10e-6, 0.3e-6, 10e-6), [233.15, 398.15])
    assert grid.vmax == pytest.approx(1.98)
    assert grid.lengths[0] == 0.18e-6
    assert min(grid.lengths[1], grid.widths[1]) > 10e-6
    assert grid.temps[0] < 233.15 < 398.15 < grid.temps[1]


def numbers(grid):
    return np.hstack([grid.vmax, grid.lengths, grid.widths, grid.temps, grid.gates, grid.discrete])


@pytest.mark.parametrize("temps", [[233.15, 398.15], [77.0]])
@pytest.mark.parametrize(
    "process",
    [
        Process(4e-9, 1.8, 0.18e-6, 10e-6, 0.3e-6, 25e-6),
        Process(5e-8, 10, 1e-6, 1e-6, 1e-4, 1e-4, -2, 0.5, True),
    ],
)
def test_a_fitted_library_is_examined_around_the_range_in_its_header(temps, process, tmp_path):
    fitted = Card.default(get_family("bsim3"), Polarity.N, process, temps[0])
    text = library_text({"tt": [device_text(fitted)]}, list(describe_card(fitted, "tt", temps)))
    library = Library.read(saved(tmp_path, text))
    grid = qa_range(library, library.transistor(Polarity.N), DeviceType(Polarity.N), Dataset(), Scope()).grid
    assert numbers(grid) == pytest.approx(numbers(Grid.around(process, temps)))
