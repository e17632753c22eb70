from dataclasses import replace

import numpy as np
import pytest

from modelgen.constants import ROOM
from modelgen.data.cells import gate_cell
from modelgen.data.devices import DeviceType, Geometry, Polarity
from modelgen.data.rings import MeasuredRing, Ring
from modelgen.errors import InputError
from modelgen.fit.trim import rows_to_fit
from modelgen.flows.assessment import ring_part
from modelgen.library.dut import Dut, Symbol
from modelgen.library.writer import card_dut
from modelgen.models.card import Card
from modelgen.models.family_files import get_family
from modelgen.models.parameters import Process
from modelgen.report.page import write_page
from modelgen.report.parts import part_sections
from modelgen.spice.ring import simulate_rings, travelling_edges
from modelgen.verify.limits import DEFAULTS

PROCESS = Process(4e-9, 1.8, 0.18e-6, 10e-6, 0.3e-6, 10e-6)
CARDS = [Card.default(get_family("bsim3"), polarity, PROCESS, ROOM) for polarity in Polarity]
DUTS = {card.polarity: card_dut(card) for card in CARDS}
RING = Ring(11, Geometry(1e-6, 0.18e-6), Geometry(2e-6, 0.18e-6), 1.8)

# Each side is 100 µA that the input switches at 1 V, with 1 fF at its gate and 0.5 fF at its drain.
SWITCHES = "\n".join(
    f".subckt {name} d g s b w=1 l=1\nb1 d s i=5e-5*(1+tanh(120*({sign}*v(g,s)-1)))*tanh(20*v(d,s))\n"
    f"c1 g s 1f\nc2 d s 0.5f\nr1 d s 2e9\n.ends"
    for name, sign in (("down", "1"), ("up", "(-1)"))
)


def pair(text, names, is_subcircuit=True):
    return [Dut(Symbol(n, p, is_subcircuit), lambda _: text) for n, p in zip(names, Polarity, strict=True)]


def delays(pool, cards, rings):
    return [result.delay for result in simulate_rings(pool, *map(card_dut, cards), rings)]


@pytest.mark.parametrize(("load", "fanout"), [(0, 1), (1e-9, 1), (4e-15, 3)])
def test_delay_and_power_of_ideal_switches(pool, load, fanout):
    ring = replace(RING, stages=101, vdd=2.0, load=load, fanout=fanout)
    (result,) = simulate_rings(pool, *pair(SWITCHES, ["down", "up"]), [ring])
    capacitance = load + 2e-15 * fanout + 1e-15
    assert result.delay == pytest.approx(capacitance * 1.0 / 1e-4, rel=0.02, abs=0)
    capacitance += 1e-15 * (fanout - 1)  # The outputs of the load inverters switch too.
    assert result.power == pytest.approx(capacitance * 2.0**2 / (2 * result.delay), rel=0.02)


@pytest.mark.parametrize(
    "ring",
    [
        replace(RING, stages=15, fanout=2.5, load=2e-15, temp=398.15),
        Ring(15, Geometry(8e-6, 0.18e-6, 4), Geometry(0.3e-6, 1e-6), 1.8),
        replace(RING, stages=15, vdd=0.35),
        replace(RING, stages=15, gates=("inverter", "nor2"), scales=(1, 2), enable="nand2"),
    ],
    ids=["loaded", "lopsided", "subthreshold", "unequal"],
)
def test_the_short_ring_agrees_with_the_whole_one(pool, ring):
    (short,) = simulate_rings(pool, *DUTS.values(), [ring])
    (whole,) = simulate_rings(pool, *DUTS.values(), [ring], whole=True, steps=20)
    assert whole.stages == 15
    assert [short.delay, short.power] == pytest.approx([whole.delay, whole.power], rel=0.01, abs=0)


def test_unequal_stages_and_a_resistive_wire_with_ideal_switches(pool):
    switches, ring = pair(SWITCHES, ["down", "up"]), replace(RING, stages=101, vdd=2.0)
    inverter = gate_cell("inverter", ring.nmos, ring.pmos)
    unequal, wired = simulate_rings(
        pool,
        *switches,
        [
            replace(ring, gates=(inverter, replace(inverter, fets=3 * inverter.fets))),
            replace(ring, resistance=1e3, load=4e-15),
        ],
    )
    # 1 fF takes 10 ps at 100 µA. The small stage moves 1 + 6 fF, and the large one 3 + 2 fF at 300 µA.
    assert unequal.delay == pytest.approx((51 * 70e-12 + 50 * 50e-12 / 3) / 101, rel=0.03, abs=0)
    # The far end, with 4 of the 7 fF, lags the mean voltage by R·I·(4/7)·(3/7).
    assert wired.delay == pytest.approx(70e-12 * (1 + 0.1 * 12 / 49), rel=0.01, abs=0)


def test_a_long_ring_is_simulated_short_and_its_idle_stages_leak(pool):
    leaky = pair(SWITCHES.replace("2e9", "2e7"), ["down", "up"])
    few, many = simulate_rings(pool, *leaky, [replace(RING, stages=n, vdd=2.0) for n in (11, 1011)])
    assert many.stages == 7
    assert many.power - few.power == pytest.approx(1000 * 2.0**2 / 2e7, rel=0.01)


def test_three_stages_never_settle_so_they_are_faster(pool):
    three, eleven = delays(pool, CARDS, [replace(RING, stages=3), RING])
    assert 0.75 < three / eleven < 0.99


def test_a_ring_that_cannot_run_says_why(pool):
    cards = ".model n nmos level=1 vto={0} tox=1e-8\n.model p pmos level=1 vto=-{0} tox=1e-8"
    (off,) = simulate_rings(pool, *pair(cards.format(3), "np", False), [RING])
    (no_gain,) = simulate_rings(pool, *DUTS.values(), [replace(RING, vdd=0.02)])
    broken, sound = simulate_rings(pool, *DUTS.values(), [replace(RING, nmos=Geometry(1e-6, 1e-8)), RING])
    assert [r.status for r in (off, no_gain, broken, sound)] == ["dead", "dead", "failed", "oscillates"]
    assert np.isnan(off.delay)


@pytest.mark.parametrize("mode", [1, 3, 5])
def test_edges_in_the_loop_are_counted(mode):
    # In a ring of 21 stages with a delay of 1, `mode` edges pass a node in each lap.
    assert travelling_edges([k + np.arange(20) * 21 / mode for k in range(21)]) == mode


def test_verify_judges_delays_and_names_harmonics_and_dead_rings(pool, tmp_path):
    (delay,) = delays(pool, CARDS, [RING])

    def verdicts(*rows, **limits):
        part = ring_part(pool, {DeviceType(p): dut for p, dut in DUTS.items()}, rows, DEFAULTS | limits)
        write_page(tmp_path / "r.html", "", part_sections(part))
        return [check.passed for check in part.checks], " ".join(part.summary)

    near, far = MeasuredRing(RING, delay / 1.04), MeasuredRing(RING, delay / 1.25)
    passed, summary = verdicts(near)
    assert passed == [True, True]
    assert summary.startswith("Rings predicted: 1; mean delay error 4.0 %, worst 4.0 %.")
    assert verdicts(near, near, near, far)[0] == [True, False]
    assert verdicts(near, **{"rings.mean": 3.0})[0] == [False, True]
    assert "harmonic mode, with 3 edges" in verdicts(MeasuredRing(RING, delay / 3.1))[1]
    assert verdicts(near, MeasuredRing(replace(RING, vdd=0.02), 1e-6))[0] == [True, True, False]
    assert verdicts(near, MeasuredRing(RING, None, problem="the ring is dead"))[0] == [True, True, None]
    assert "only simulated" in verdicts(MeasuredRing(RING, None))[1]
    with pytest.raises(InputError, match="no PMOS"):
        ring_part(pool, {DeviceType(Polarity.N): DUTS[Polarity.N]}, [near])


def test_rows_to_fit_are_the_marked_or_else_the_nominal_ones():
    rows = [
        MeasuredRing(replace(RING, vdd=v, temp=t), 1e-11)
        for t in (233.0, 298.0, 398.0)
        for v in (1.6, 1.8, 2.0)
    ]
    assert rows_to_fit(rows, ROOM) == [rows[4]]
    marked = [replace(row, fit=k == 8) for k, row in enumerate(rows)]
    assert rows_to_fit(marked, ROOM) == [marked[8]]
