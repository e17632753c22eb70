"""The DC bench against stock ``ngspice -b``, which is given hand-written netlists and one point at a time."""

import subprocess
from dataclasses import replace

import numpy as np
import pytest

from modelgen.constants import ROOM, ZERO_CELSIUS
from modelgen.data.devices import Geometry, Polarity
from modelgen.library.dut import Dut
from modelgen.library.writer import card_dut, card_symbol, device_text
from modelgen.models.card import Card
from modelgen.models.family_files import family_names, get_family
from modelgen.models.parameters import Process
from modelgen.spice.dc import DcBench, Sweeps, simulate_dc
from modelgen.spice.pool import Pool

PROCESS = Process(tox=4e-9, vdd=1.8, lmin=0.18e-6, lmax=10e-6, wmin=0.3e-6, wmax=10e-6)
BSIM = ["bsim3", "bsim4"]
PLAIN = family_names()


def default_card(polarity=Polarity.N, family="bsim3"):
    return Card.default(get_family(family), polarity, PROCESS, ROOM)


def curve(vd, vg, vb):
    return np.column_stack(np.broadcast_arrays(vd, vg, vb)).astype(float)


AWKWARD = [
    curve(0.05, np.linspace(0, 1.8, 13), 0),
    curve(1.8, [-0.2, 0.1, 0.31, 0.32, 0.5, 0.9, 1.8], -0.9),
    curve(np.geomspace(1e-3, 1.8, 9), 1.2, 0),
    curve(np.linspace(1.8, -0.2, 6), 0.7, -0.3),
    curve(0.9, 0.6, [0.2, 0, -1.0]),
    curve([0.4, 0.8, 1.6], [0.4, 0.8, 1.6], 0),
    curve(1.0, [1.0], 0),
]


def stock(folder, library, instances, bias, temp=ROOM):
    """The current into node d at each row of vd, vg, vb."""
    steps = [f"alter vd={d}\nalter vg={g}\nalter vb={b}\nop\nwrdata id.txt -i(vd)" for d, g, b in bias]
    deck = f"""stock
{library}
.temp {temp - ZERO_CELSIUS}
.options gmin=1e-15 reltol=1e-8 abstol=1e-15
vd d 0 0
vg g 0 0
vb b 0 0
{instances}
.control
set appendwrite numdgt=12 num_threads=1
"""
    (folder / "id.txt").unlink(missing_ok=True)
    # No quit, on which Debian's ngspice 46 crashes; without it ngspice 39 exits with status 1.
    (folder / "stock.cir").write_text(deck + "\n".join(steps) + "\n.endc\n.end\n")
    subprocess.run(["ngspice", "-n", "-b", "stock.cir"], cwd=folder, check=False, capture_output=True)
    return np.loadtxt(folder / "id.txt", ndmin=2)[:, 1]


def assert_same_currents(bench, reference):
    np.testing.assert_allclose(np.concatenate(bench), reference, rtol=2e-5, atol=2e-14)


@pytest.mark.parametrize("family", PLAIN)
@pytest.mark.parametrize("polarity", Polarity)
def test_any_sweep_equals_stock_ngspice(pool, tmp_path, polarity, family):
    card, sign = default_card(polarity, family), polarity.sign
    sweeps = [
        Sweeps(Geometry(10e-6, 0.18e-6), ROOM, AWKWARD),
        Sweeps(Geometry(0.5e-6, 2e-6), 398.15, AWKWARD[::-1]),
        Sweeps(Geometry(1e-6, 0.35e-6), ROOM, AWKWARD[1:4]),
    ]
    for wanted, currents in zip(sweeps, simulate_dc(pool, card_dut(card, dc_only=True), sweeps), strict=True):
        instance = f"x1 d g 0 b {card.subcircuit} w={wanted.geometry.w} l={wanted.geometry.l}"
        bias = sign * np.concatenate(wanted.curves)
        assert [len(c) for c in currents] == [len(c) for c in wanted.curves]
        assert max(map(np.max, currents)) > 1e-6
        assert_same_currents(currents, sign * stock(tmp_path, device_text(card), instance, bias, wanted.temp))


# With 0.5 µm of diffusion. Of four fingers, two pairs share a drain and there are three sources.
@pytest.mark.parametrize(
    ("geometry", "copies", "one_finger"),
    [
        (Geometry(2e-6, 0.5e-6), 1, "w=2u ad=1p as=1p pd=5u ps=5u"),
        (Geometry(2e-6, 0.5e-6, m=3), 3, "w=2u ad=1p as=1p pd=5u ps=5u"),
        (Geometry(8e-6, 0.5e-6, nf=4), 4, "w=2u ad=0.5p as=0.75p pd=2.5u ps=3.75u"),
        (Geometry(8e-6, 0.5e-6, 4, 2, 12e-12, 4e-12, 40e-6, 20e-6), 8, "w=2u ad=3p as=1p pd=10u ps=5u"),
    ],
    ids=["defaults", "m", "nf", "given junctions"],
)
def test_fingers_copies_and_junctions_equal_separate_transistors(
    pool, tmp_path, geometry, copies, one_finger
):
    card = default_card().updated({"ldiff": 0.5e-6})
    # Leaky junctions, so that the off current is a measure of the drain's area and perimeter.
    library = device_text(card, overrides={"js": 100.0, "jsw": 1e-5})
    curves = [curve(1.0, np.linspace(-0.5, 1.8, 8), -0.5)]
    currents = simulate_dc(pool, Dut(card_symbol(card), lambda _: library), [Sweeps(geometry, ROOM, curves)])
    instances = "\n".join(f"m{k} d g 0 b nfet_model l=0.5u {one_finger}" for k in range(copies))
    assert currents[0][0][0] > 5e-11 * copies
    assert_same_currents(currents[0], stock(tmp_path, library, instances, curves[0]))


@pytest.mark.parametrize("family", BSIM)
def test_a_jump_in_bias_does_not_spoil_the_next_point(pool, tmp_path, family):
    """ngspice can take a limited Newton step for converged when the transistor is nearly off."""
    card = default_card(family=family)
    on_then_off = curve([0.05, 2.07, 0.72, 0.94], [2.07, 2.07, 0.72, 0.72], -1.8)
    scattered = np.random.default_rng(1).uniform([0, -0.2, -1.8], [2.1, 2.1, 0], (150, 3))
    for bias in (on_then_off, scattered):
        currents = simulate_dc(pool, card_dut(card), [Sweeps(Geometry(1e-6, 1e-6), 221.0, [bias])])[0]
        reference = stock(tmp_path, device_text(card), "x1 d g 0 b nfet w=1u l=1u", bias, 221.0)
        assert_same_currents(currents, reference)


def test_a_long_sweep_split_over_circuits_keeps_its_order(pool, tmp_path):
    card = default_card()
    curves = [curve(vd, np.linspace(0, 1.8, 1801), 0) for vd in (0.05, 0.3, 0.9, 1.8)]
    bench = DcBench(card_symbol(card), [Sweeps(Geometry(1e-6, 1e-6), ROOM, curves)])
    jobs = bench.jobs(card_dut(card))
    assert len(jobs) > 1
    reference = stock(tmp_path, device_text(card), "x1 d g 0 b nfet w=1u l=1u", np.concatenate(curves)[::97])
    assert_same_currents([bench.currents(pool.require(jobs))[::97]], reference)


@pytest.fixture(scope="module")
def run():
    """The currents of a card on one bench: in the circuit that the worker holds, or loaded afresh."""
    sizes = [Geometry(10e-6, 0.18e-6), Geometry(0.3e-6, 1e-6)]
    bench = DcBench(card_symbol(default_card()), [Sweeps(size, 350.0, AWKWARD) for size in sizes])

    def currents(pool, card, reload=False):
        return bench.currents(
            pool.require([replace(job, fresh=reload) for job in bench.jobs(card_dut(card))])
        )

    return currents


def nudged(card, name):
    parameter, value = card.parameters[name], card.values[name]
    step = 0.3 * (parameter.scale or value)
    return card.updated({name: value + step if value + step <= parameter.bounds[1] else value - step})


@pytest.mark.parametrize("family", BSIM)
def test_altering_any_parameter_equals_a_fresh_load_bit_for_bit(pool, run, family):
    base = default_card(family=family)
    first = run(pool, base, reload=True)
    cards = {name: nudged(base, name) for name in base.parameters}
    altered = {name: run(pool, card) for name, card in cards.items()}
    assert np.array_equal(run(pool, base), first)
    assert [name for name in cards if not np.array_equal(altered[name], run(pool, cards[name], True))] == []
    assert sum(not np.array_equal(currents, first) for currents in altered.values()) > 30


@pytest.mark.parametrize("family", BSIM)
def test_a_result_does_not_depend_on_what_the_worker_ran_before(pool, run, family):
    """ngspice rewrites some values that it dislikes, and derives others; none of that may linger."""
    card = default_card(family=family).updated({"lvth0": 0.01, "a1": 0.1, "a2": 0.9})
    with Pool(1) as unused:
        fresh = run(unused, card)
    for before in ({"a2": 1.5}, {"a2": 0.001}, {"rdsw": -50.0}, {"lvth0": -0.02, "u0": 0.01, "lint": 3e-8}):
        assert not np.array_equal(run(pool, card.updated(before)), fresh)
        assert np.array_equal(run(pool, card), fresh), before
