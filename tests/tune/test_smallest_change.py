"""The solver behind ``tune``, on straight lines whose answer can be worked out by hand."""

from types import SimpleNamespace

import numpy as np
import pytest

from modelgen.fit.smallest_change import Demands, Freedom, smallest_change


def solved(*lines):
    """One variable that may move by 10; each residual is a slope and the place of its zero, within ±1."""
    slopes, zeros = np.array(lines, float).T
    system = SimpleNamespace(residuals=lambda x: slopes * (x - zeros), slopes=lambda *_: slopes[:, None])
    ones = np.ones(len(lines))
    x, conflicts = smallest_change(system, Freedom(np.eye(1), np.array([10.0])), Demands(ones, -ones, ones))
    return x[0], [conflict.row for conflict in conflicts]


def test_a_far_target_is_met():
    assert solved((0.3, 9)) == (pytest.approx(9, abs=0.1), [])


def test_of_two_targets_that_exclude_each_other_the_one_that_needs_a_modest_change_is_kept():
    # The first is closer at the start, 2.7 against 4, but needs more than four times the change.
    assert solved((0.3, 9), (2, -2)) == (pytest.approx(-2, abs=0.1), [0])


def test_a_far_change_stays_if_it_meets_more():
    assert solved((0.3, 9), (0.4, 9), (2, -2)) == (pytest.approx(9, abs=0.1), [2])
