"""Charges integrated from admittances, against those that ngspice's BSIM holds."""

from itertools import product

import numpy as np
import pytest
from threeport.circuits import solve

from modelgen.data.devices import Polarity
from modelgen.extract.threeport.charges import terminal_charges
from modelgen.extract.threeport.matrix import without_series
from modelgen.extract.threeport.parasitics import estimate_gate_resistance
from modelgen.spice.job import Analysis, Job

FREQ = np.array([1e8, 6e8, 1.1e9])
STEPS = np.arange(17) * 0.2
INSTANCE = "w=100u l=0.35u ad=50p as=80p pd=110u ps=170u"


def card(polarity):
    return (
        f".model core {polarity.value} level=8 version=3.3.0 tox=7.5n vth0={0.55 * polarity.sign} nch=2e17 "
        "xpart=0 cgso=2e-10 cgdo=2e-10 cj=9e-4 cjsw=2.5e-10\n"
    )


def admittances(pool, polarity, bias, gate="rg g gi 1u"):
    body = f"{gate}\nm1 d gi s b core {INSTANCE}"
    return solve(pool, body, "gds", FREQ, card(polarity), polarity.sign * bias[:, [1, 0, 2]], polarity)


def own_charges(pool, polarity, bias):
    """BSIM's state variables, which hold the overlaps and junctions too, counted from zero bias."""
    lines, vectors, drains = [], [], np.unique(bias[:, 1])
    rows = np.unique(bias[:, [0, 2]], axis=0, return_inverse=True)
    for k, (vg, vb) in enumerate(rows[0]):
        lines += [f"vg{k} g{k} 0 {vg:g}", f"vb{k} b{k} 0 {vb:g}", f"m{k} d g{k} 0 b{k} core {INSTANCE}"]
        vectors += [f"@m{k}[{name}]" for name in ("qg", "qd", "qb")]
    circuit = "\n".join(["vd d 0 0", *lines, f".save {' '.join(vectors)}", ".options reltol=1e-7"])
    sweep = Analysis(f"dc vd {drains[0]:g} {drains[-1] + 0.01:g} 0.2", tuple(vectors), len(drains))
    table = pool.require([Job(card(polarity), circuit, (sweep,))])[0].tables[0].reshape(-1, 3, len(drains))
    qg, qd, qb = polarity.sign * table[rows[1], :, np.searchsorted(drains, bias[:, 1])].T
    q = np.column_stack([qg, qd, -(qg + qd + qb), qb])
    return q - q[np.flatnonzero(~bias.any(axis=1))[0]]


@pytest.fixture(scope="module", params=list(Polarity))
def device(pool, request):
    """The thesis's steps of 0.2 V up to 3.2 V, at three body biases."""
    polarity = request.param
    bias = polarity.sign * np.array(list(product(STEPS, STEPS, -STEPS[:3])))
    return bias, admittances(pool, polarity, bias), own_charges(pool, polarity, bias)


def worst(charges, true):
    return np.nanmax(np.abs(charges.q - true[:, None])) / np.abs(true[:, 0]).max()


def test_charges_match_ngspice_within_two_percent_of_the_largest_gate_charge(device):
    bias, y, true = device
    charges = terminal_charges(bias, FREQ, y)
    print(f"charge error {worst(charges, true):.2%}, path difference {charges.path_difference.max():.2%}")
    assert charges.path == "bgd"
    assert worst(charges, true) < 0.02
    assert 0 < charges.path_difference.max() < 0.04


def test_a_hole_is_gone_round_by_another_path(device):
    bias, y, true = device
    kept = ~np.all(np.isclose(np.abs(bias), [1.0, 0, 0]), axis=1)
    charges = terminal_charges(bias[kept], FREQ, y[kept])
    assert np.isfinite(charges.q[np.abs(bias[kept, 1]) > 0.5]).all()
    assert worst(charges, true[kept]) < 0.03


def test_scattered_biases_give_no_charges(device):
    bias, y, _ = device
    diagonal = np.isclose(bias[:, 0], bias[:, 1])
    assert terminal_charges(bias[diagonal], FREQ, y[diagonal]) is None


def test_a_grid_swept_from_the_body(pool):
    vg, vd, vs = np.array(list(product(STEPS, STEPS[:7], STEPS[:3]))).T
    bias = np.column_stack([vg - vs, vd - vs, -vs]).round(6)
    charges = terminal_charges(bias, FREQ, admittances(pool, Polarity.N, bias))
    assert charges.path == "sgd"
    assert worst(charges, own_charges(pool, Polarity.N, bias)) < 0.02


def test_gate_resistance_is_found_and_its_removal_restores_the_charges(pool):
    bias = np.array(list(product(STEPS, STEPS[:9], [0.0])))
    y, true = admittances(pool, Polarity.N, bias, "rg g gi 20"), own_charges(pool, Polarity.N, bias)
    rg = estimate_gate_resistance(bias, FREQ, y)
    assert rg == pytest.approx(20, rel=0.01)
    assert terminal_charges(bias, FREQ, y).path_difference.max() > 0.1
    assert worst(terminal_charges(bias, FREQ, without_series(y, [rg, 0, 0])), true) < 0.02
