from dataclasses import replace

import numpy as np
import pytest
from silicon import SWEEPS, measure

from modelgen import api
from modelgen.constants import ROOM
from modelgen.data.devices import Geometry, Polarity
from modelgen.fit.monotonicity import Monotonicity
from modelgen.fit.optimiser import optimise
from modelgen.fit.sampler import Sampler
from modelgen.fit.seeds import starting_card
from modelgen.fit.variables import Variables
from modelgen.flows.load import load
from modelgen.library.writer import card_dut
from modelgen.models.card import Card
from modelgen.models.family_files import get_family
from modelgen.models.parameters import Process
from modelgen.models.recipe import Stage
from modelgen.spice.dc import Sweeps, simulate_dc
from modelgen.targets.kinds import build_targets

STAGE = Stage(name="test", points=60)


@pytest.fixture(scope="module")
def problem(two_lengths):
    data = load([two_lengths])
    card = starting_card(get_family("bsim3"), data, 4e-9)
    return card, build_targets(STAGE, data, card)


def test_starting_values_come_from_the_data(problem):
    values = problem[0].values
    assert values["vth0"] == pytest.approx(0.42, abs=0.05)
    assert values["k1"] == pytest.approx(0.5, abs=0.08)
    assert values["u0"] == pytest.approx(0.034, rel=0.2)


def test_size_term_derivatives_match_simulating_each_term(problem, pool):
    card, targets = problem
    card = card.updated({"lint": 2e-8, "wint": 1e-6})
    sampler = Sampler(targets, pool)
    variables = Variables(card, ["vth0", "lvth0", "wvth0", "pvth0"], {}, card, 1.0, 2)
    here = sampler.evaluate([card])[0]
    for name, row in zip(variables.names, sampler.jacobian(variables, card, here), strict=True):
        moved = sampler.evaluate([card.updated({name: card.values.get(name, 0) + 1e-5})])[0]
        assert np.linalg.norm(row - (moved - here) / 1e-5) < 0.01 * np.linalg.norm(row), name


def test_a_failed_trial_costs_only_that_trial(problem, pool):
    card, (target,) = problem

    class Flaky:
        groups, observations, residuals, calls = target.groups, target.observations, target.residuals, 0
        dc_only = True

        def jobs(self, dut):
            self.calls += 1
            # The first trial step, and a Jacobian column after it.
            return target.jobs(card_dut(card.updated({"tox": -1.0}), True) if self.calls in (6, 9) else dut)

    free = ["vth0", "u0", "vsat", "rdsw"]
    calm, troubled = (optimise(card, free, [t], pool) for t in (target, Flaky()))
    assert troubled.failures == 2
    assert troubled.cost == pytest.approx(calm.cost, rel=0.02)


def test_a_parameter_that_the_data_cannot_see_is_flagged(problem, pool):
    card, targets = problem
    estimates = optimise(card, ["vth0", "kt1"], targets, pool, iterations=3).estimates
    assert (estimates["vth0"].status, estimates["kt1"].status) == ("fitted", "not determined")
    assert 0 < estimates["vth0"].stderr < 0.03


def test_the_monotonicity_penalty_restores_a_current_that_falls_with_width(problem, pool):
    """The measured width is 10 µm, so only the penalty sees the narrow ones."""
    card, targets = problem
    process = Process(4e-9, 1.8, 1.8e-7, 1e-5, 3e-7, 1e-5)
    card = Card.default(card.family, Polarity.N, process, ROOM).updated({"rdsw": 3000, "wrdsw": -800})
    card = replace(card, values={**card.values, "wu0": 0.05})
    sweeps = [Sweeps(Geometry(w, 1.8e-7), ROOM, [np.array([[0.05, 1.8, 0]])]) for w in (3e-7, 3.4e-7, 5e-7)]

    def worst_step(penalty):
        best = optimise(
            card, ["rdsw", "wrdsw"], targets, pool, monotonicity=penalty, start=card, regularisation=0.1
        )
        return np.min(np.diff(np.log(np.ravel(simulate_dc(pool, card_dut(best.card), sweeps)))))

    before = np.diff(np.log(np.ravel(simulate_dc(pool, card_dut(card), sweeps))))
    assert before.min() < -0.1
    assert worst_step(Monotonicity(card, [ROOM])) > -0.01


def test_bsim4_fits_gidl_only_when_the_data_show_it(tmp_path, quick):
    card = ".model truth nmos level=14 version=4.8.1 toxe=4n vth0=0.45 k1=0.5 k2=0 dvt0=0 jss=1e-9 "
    stage = 'name = "gidl"\ntargets = ["gidl"]\nfree = ["agidl", "bgidl", "cgidl", "egidl"]'
    (tmp_path / "r.toml").write_text(f"{quick.read_text()}\n[[stage]]\n{stage}\n")
    fits = {}
    for name, leakage in (("leaky", "agidl=2e-8 bgidl=1.4e9 egidl=0.5 cgidl=0.8"), ("tight", "")):
        data = measure(tmp_path / name, card + leakage, [(1e-5, 1e-6)], sweeps=SWEEPS[:6], start=-1.2)
        options = {"model": "bsim4", "tox": 4e-9, "recipe": tmp_path / "r.toml", "jobs": 1}
        fits[name] = api.fit([data], tmp_path / name / "out", **options).cards[0]

    assert fits["tight"].card.values["agidl"] == 0
    comparison = fits["leaky"].comparisons[0]
    for curve, simulated in zip(comparison.device.curves, comparison.simulated, strict=True):
        if curve.vd[0] > 1:
            assert simulated[:10] == pytest.approx(curve.id[:10], rel=0.05, abs=0)
