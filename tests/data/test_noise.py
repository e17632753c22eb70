from pathlib import Path

import numpy as np
import pytest

from modelgen.constants import ROOM
from modelgen.data.devices import Curve, Device, Geometry, Polarity
from modelgen.screening.noise import relative_noise, screen

VG = np.linspace(-0.5, 1.8, 93)
CHANNEL = 2e-6 * np.logaddexp(0, (VG - 0.5) / 0.07) ** 2


def screened(currents, **more):
    curves = tuple(Curve("vg", VG, np.ones(len(VG)), 0 * VG, i, Path("x"), **more) for i in currents)
    return screen(Device(Polarity.N, Geometry(1e-5, 1e-6), ROOM, curves))


@pytest.mark.parametrize("noise", [1e-12, 1e-9, 1e-7])
def test_the_noise_is_found_and_its_points_are_left_out(noise):
    random = np.random.default_rng(0)
    device = screened([CHANNEL + noise * random.standard_normal(len(VG)) for _ in range(8)])
    assert device.noise == pytest.approx(noise, rel=0.3, abs=0)
    for curve in device.curves:
        assert not curve.valid[noise > CHANNEL].any()
        assert curve.valid[20 * noise < CHANNEL].all()


def test_a_leakage_floor_is_not_taken_for_channel_current():
    leakage = 1e-10 * np.exp(-2 * VG)
    valid = screened([CHANNEL + leakage]).curves[0].valid
    assert not valid[leakage > CHANNEL].any()
    assert valid[10 * leakage < CHANNEL].all()


@pytest.mark.parametrize("stated", [None, 3e-4])
def test_points_at_compliance_are_left_out(stated):
    valid = screened([np.minimum(CHANNEL, 3e-4)], compliance=stated).curves[0].valid
    assert not valid[CHANNEL >= 3e-4].any()
    assert valid[CHANNEL < 2.9e-4].all()


def test_a_clean_curve_keeps_every_point():
    assert screened([CHANNEL]).curves[0].valid.all()


def test_noise_in_proportion_to_the_current_is_measured():
    random = np.random.default_rng(0)
    curves = screened([CHANNEL * (1 + 2e-3 * random.standard_normal(len(VG))) for _ in range(20)]).curves
    assert np.mean([relative_noise(curve) for curve in curves]) == pytest.approx(2e-3, rel=0.15)
