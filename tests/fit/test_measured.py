"""Fits to real silicon with the default recipe. The other data sets are in benchmarks/accuracy.py."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from modelgen import api


@pytest.fixture(scope="module", params=["W10u0_L0u13", "W10u0_L10u0"])
def alone(request, measured, tmp_path_factory):
    files = sorted((measured / "ihp-sg13g2/nmos").glob(f"*{request.param}*~dc_*300K.mdm"))
    return files, api.fit(files, tmp_path_factory.mktemp("alone"), jobs=1)


def test_one_device_is_matched_closely(alone):
    errors = alone[1].cards[0].errors
    assert errors["on"] <= 2.0
    assert errors["sub"] <= 0.04


def test_one_device_frees_no_size_dependence(alone):
    fit = alone[1].cards[0].fit
    assert not fit.estimates.keys() & {*fit.card.family.size_terms, "lint", "wint", "nlx", "kt1"}


def test_the_reported_errors_are_those_of_an_independent_scorer(alone, measured):
    scorer, (files, result) = measured.parent / "tools/score", alone
    if not scorer.is_file():
        pytest.skip("there is no scorer beside MODELGEN_DATA")
    command = [sys.executable, scorer, result.library, "nfet", *files, "--section", "tt", "--json"]
    scored = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    for name, value in result.cards[0].errors.items():
        assert value == pytest.approx(scored[name], rel=5e-3, abs=2e-3), name


def test_the_31_sizes_give_the_documented_figures(measured):
    manual = (Path(__file__).parents[2] / "docs/figures.md").read_text()
    row = re.search(r"^\| IHP NMOS, 27 °C \| BSIM3 \|(.*)\|$", manual, re.MULTILINE)
    result = api.fit(sorted((measured / "ihp-sg13g2/nmos").glob("*~dc_*300K.mdm")))
    assert len(result.cards[0].comparisons) == 31
    for (name, error), documented in zip(result.errors["nfet"].items(), row[1].split("|"), strict=True):
        assert error <= 1.03 * float(documented), name
    card = result.cards[0].card
    for own in result.cards[0].comparisons:  # vth0 is what a designer takes it for, at every size.
        size = own.device.geometry
        assert card.at_size("vth0", size.l, size.finger) == pytest.approx(own.vth[0], abs=0.2)
    assert not [str(check) for part in result.parts for check in part.checks if check.passed is False]


def test_the_currents_leave_the_gate_capacitance_within_the_limit_of_verify(measured):
    """The long gate's depletion capacitance follows k1, which the currents alone would make too large."""
    folder = measured / "ihp-sg13g2/nmos"
    result = api.fit([*folder.glob("*W10u0*~dc_*300K.mdm"), *folder.glob("*~c_g_*.mdm")])
    assert result.to_json()["capacitances"]["nmos"]["errors"]["gate"] < 5
