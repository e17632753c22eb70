import math
from pathlib import Path

import numpy as np
import pytest

from modelgen.constants import ROOM
from modelgen.data.devices import Polarity
from modelgen.errors import InputError
from modelgen.fit.corners import Scatter
from modelgen.models.card import Card
from modelgen.models.family_files import get_family
from modelgen.models.parameters import Process
from modelgen.readers.dies import find_dies, folder_names, most_ordinary
from modelgen.spice.reference import Merit
from modelgen.verify.dies import Die, DieCard, mark_outliers


def test_dies_are_subfolders_or_the_paths_named(tmp_path):
    for name in ("a/d10", "a/d2", "a/.git", "a/out", "b/d2"):
        (tmp_path / name).mkdir(parents=True)
    assert list(find_dies([tmp_path / "a"], tmp_path / "a/out")) == ["d2", "d10"]
    assert list(find_dies([tmp_path / "b/d2", tmp_path / "a/d2"], Path("out"))) == ["a/d2", "b/d2"]
    for paths, out, cause in (
        (["b"], "out", "a subfolder for each die"),
        (["a/d2", "a/d2"], "out", "at least two dies"),
        (["a/d2", "a/d3"], "out", "does not exist"),
        (["a/d2", "b/d2"], "b/d2/out", "inside the die"),
    ):
        with pytest.raises(InputError, match=cause):
            find_dies([tmp_path / path for path in paths], tmp_path / out)


def test_folder_names_are_plain_and_distinct():
    assert list(folder_names(["a/b", "a b", "A_B", "..", "x-1"]).values()) == [
        "a_b",
        "a_b~2",
        "A_B~3",
        "_.",
        "x-1",
    ]


def test_the_ordinary_die_is_complete_and_central():
    dies = {"low": {1: 0.0, 2: 0.0}, "part": {1: 1.05}, "mid": {1: 1.1, 2: 0.9}, "high": {1: 9.0, 2: 2.0}}
    assert most_ordinary(dies) == "mid"


def test_far_dead_and_badly_fitted_dies_leave_the_spread():
    card = Card.default(get_family("bsim3"), Polarity.N, Process(4e-9, 1.8, 1e-6, 1e-6, 1e-6, 1e-6), ROOM)

    def die(name, vth=0.45, idsat=1e-3, on=2.0):
        return Die(name, [DieCard(card, Merit(vth, idsat), {"on": on}, [])])

    good = [die(str(vth), vth) for vth in np.linspace(0.42, 0.48, 9)]
    bad = [die("far", vth=0.7), die("strong", idsat=2e-3), die("poor", on=30), die("dead", vth=math.nan)]
    marked = mark_outliers([*good, *bad, Die("lost", status="failed")])
    assert {d.name: d.reason.split()[1] for d in marked if d.status == "outlier"} == {
        "far": "Vth",
        "strong": "Idsat",
        "poor": "fits",
        "dead": "does",
    }


def test_loadings_reproduce_the_covariance():
    random = np.random.default_rng(1)
    samples = random.normal(size=(30, 4)) @ random.normal(size=(4, 4)) / 100
    dies = [{Polarity.N: Merit(a, math.exp(b)), Polarity.P: Merit(c, math.exp(d))} for a, b, c, d in samples]
    rows = np.vstack(list(Scatter([*dies, {}]).loadings().values()))
    assert rows @ rows.T == pytest.approx(np.cov(samples.T))
