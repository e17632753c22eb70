"""Specs, against a level 1 transistor whose figures follow by hand."""

import math

import pytest
from verify_cards import saved

from modelgen.constants import EPS_OX
from modelgen.data.devices import Geometry, Polarity
from modelgen.data.rings import MeasuredRing, Ring
from modelgen.errors import InputError
from modelgen.library.foreign import Library
from modelgen.readers.specs import read_specs
from modelgen.spice.ring import Oscillation
from modelgen.targets.ring import RingComparison
from modelgen.targets.spec import SpecTarget, spec_value
from modelgen.verify.judging import SpecResult, ring_checks
from modelgen.verify.limits import DEFAULTS

SQUARE_LAW = ".model n nmos level=1 vto=0.7 kp=100u tox=20n\n.model p pmos level=1 vto=-0.8 kp=40u tox=20n\n"
HEADER = "quantity,type,w_um,l_um,vdd,method,target,min,max,tolerance,unit\n"


def measured_row(pool, tmp_path, row):
    (spec,) = read_specs(saved(tmp_path, HEADER + row, "targets.csv"))
    dut = Library.read(saved(tmp_path, SQUARE_LAW)).transistor(spec.polarity).dut
    return SpecResult.of(spec, spec_value(pool, dut, spec), DEFAULTS)


@pytest.mark.parametrize(
    ("row", "value", "passed"),
    [
        ("Vth,nmos,10,2,,max-gm,0.72,,,,", 0.7, True),
        ("Vth,nmos,10,2,,max-gm,740 mV,,,,", 0.7, False),
        ("vth,nmos,10,2,,,,0.6,0.8,,V", 0.7 + math.sqrt(2 * 1e-7 / 1e-4), True),
        ("vth,PMOS,10,2,,max-gm,,-0.9,-0.7,,", 0.8, True),
        ("vth,pmos,10,2,,max-gm,,,-0.85,,", 0.8, False),
        ("Idsat,n,10,2,3,,130,,,2%,uA/um", 50e-6 * 5 * 2.3**2, True),
        ("Idsat,p,10,2,3,,-0.5 mA,,,0.01 mA,", 20e-6 * 5 * 2.2**2, False),
        ("Idlin,n,10,2,3,,57,,,,uA", 5e-4 * (2.3 - 0.025) * 0.05, True),
        ("gm,nmos,10,2,3,,115,,,,uS/um", 5e-4 * 2.3, True),
        ("gm,pmos,10,2,3,,0.6 mA/V,,,,", 2e-4 * 2.2, False),
        ("fT,nmos,10,2,3,,,5,,,GHz", 5e-4 * 2.3 / (2 * math.pi * 2 / 3 * 20e-12 * EPS_OX / 20e-9), True),
    ],
)
def test_figures_and_verdicts(row, value, passed, pool, tmp_path):
    result = measured_row(pool, tmp_path, row)
    assert result.value == pytest.approx(value, rel=2e-3)
    assert result.check.passed is passed


def test_ioff_is_the_junction_leakage_of_an_ideal_switch(pool, tmp_path):
    result = measured_row(pool, tmp_path, "Ioff,nmos,10,2,3,,,,1 pA/um,,")
    assert (result.high, result.check.passed) == (pytest.approx(1e-11), True)
    assert 1e-14 <= result.value < 2e-14


@pytest.mark.parametrize(
    ("row", "residual"),
    [
        ("vth,max-gm,,27,0.72,", -2),
        ("vth,max-gm,,27,0.72,5 mV", -4),
        ("vth,max-gm,,27,0.8,±5%", -2.5),
        ("gm,,1.7,27,400 uS,25%", 1),
        ("gm,,1.7,27,40 uS/um,10 uS/um", 1),
    ],
)
def test_a_residual_is_in_uncertainties(row, residual, pool, tmp_path):
    text = f"quantity,method,vg,temp,target,uncertainty,type,w_um,l_um,vdd\n{row},n,10,2,3\n"
    (spec,) = read_specs(saved(tmp_path, text, "targets.csv"))
    dut = Library.read(saved(tmp_path, SQUARE_LAW)).transistor(spec.polarity).dut
    target = SpecTarget(spec, dut.symbol)
    assert target.residuals(pool.require(target.jobs(dut))) == pytest.approx([residual], abs=1e-3)


def test_a_ring_is_judged_by_its_own_limits():
    size = Geometry(1e-6, 1e-6)
    row = MeasuredRing(Ring(5, size, size, 3), None, low=1e-10, high=2e-10)
    found = [RingComparison(row, Oscillation("oscillates", delay)) for delay in (0.9e-10, 1.5e-10, 2.1e-10)]
    assert [check.passed for check in ring_checks(found, DEFAULTS) if check.evaluated] == [False, True, False]


def test_a_table_as_a_spreadsheet_saves_it(tmp_path):
    text = "Rules\nParameter;Device;W (µm);L (nm);T (°C);Typ;Units\nIdss;pfet;2,5;130;125;-200;µA/µm\n"
    (spec,) = read_specs(saved(tmp_path, text, "rules.csv"))
    assert (spec.quantity, spec.polarity) == ("idsat", Polarity.P)
    assert (spec.geometry.l, spec.temp, spec.target) == pytest.approx((130e-9, 398.15, 5e-4))


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("gain,nmos,10,2,3,,1,,,,", "line 2: 'gain' is not one of"),
        ("vth,npn,10,2,3,,1,,,,", "neither nmos nor pmos"),
        ("vth,nmos,10,2,3,,,,,,", "no target, min or max"),
        ("vth,nmos,10,2,3,,,0.8,0.6,,", "min is above max"),
        ("vth,nmos,10,2,3,,1 mA,,,,", "is not in V"),
        ("vth,nmos,0,2,3,,1,,,,", "must be positive"),
        ("idsat,nmos,10,2,,,1 mA,,,,", "needs a supply"),
    ],
)
def test_a_bad_row_is_refused(row, cause, pool, tmp_path):
    with pytest.raises(InputError, match=cause):
        measured_row(pool, tmp_path, row)
