"""Faults planted in the simulated wafer are found, and nothing else is."""

import numpy as np
import pytest
from data.lab import project, table, write

from modelgen.errors import InputError
from modelgen.flows.load import load
from modelgen.resources import resource_dir


@pytest.fixture(scope="module")
def wafer():
    data = load(sorted((resource_dir("reference") / "wafer").glob("nmos*_27C_*")))
    assert (data.excluded, data.notices) == ((), ())
    return data.devices


def save(folder, device, site, change=lambda c: c.id, gate=lambda c: 0 * c.id, prefix="nmos", sign=1):
    size = f"w{device.geometry.w * 1e6:g}u_l{device.geometry.l * 1e6:g}u"
    for swept in ("vg", "vd"):
        curves = [c for c in device.curves if c.swept == swept]
        rows = sign * np.concatenate(
            [np.column_stack([c.vg, c.vd, c.vb, change(c), gate(c)]) for c in curves]
        )
        write(folder, f"{prefix}_{size}_27C({site}_id{swept}).csv", table(rows, "Vg,Vd,Vb,Id,Ig"))


@pytest.fixture
def folder(tmp_path, wafer):
    for device in wafer:
        save(tmp_path, device, "good")
    return tmp_path


def noise(curve):
    return np.random.default_rng(int(1e3 * abs(curve.bias.sum()))).normal(0, 1e-11, len(curve.id))


FAULTS = {
    "open": ({"change": noise}, "dead"),
    "all zero": ({"change": lambda c: 0 * c.id}, "dead"),
    "leakage only": ({"change": lambda c: 1e-11 * (1 + c.vd)}, "dead"),
    "short": ({"change": lambda c: c.vd / 50 + c.id / 100}, "shorted"),
    "short at compliance": ({"change": lambda c: np.minimum(c.vd / 2, 0.02)}, "shorted"),
    "partial short": ({"change": lambda c: c.id + c.vd / 5e3}, "shorted"),
    "broken oxide": ({"gate": lambda c: c.vg / 1e3}, "shorted gate"),
    "twice as wide": ({"change": lambda c: 2 * c.id}, "mislabelled"),
    "a tenth as wide": ({"change": lambda c: c.id / 10}, "mislabelled"),
    "in milliamperes": ({"change": lambda c: 1e3 * c.id}, "mislabelled"),
    "other type": ({"sign": -1}, "mislabelled"),
    "lifted probe": ({"change": lambda c: c.id if c.swept == "vg" else noise(c)}, "dead"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_planted_fault_is_left_out_with_its_reason(folder, wafer, fault):
    changes, reason = FAULTS[fault]
    save(folder, next(d for d in wafer if d.geometry.label == "10/1"), "bad", **changes)
    data = load([folder])
    assert len(data.excluded) == (1 if fault == "lifted probe" else 2)
    assert all("(bad_" in e.file.name and e.reason.startswith(reason) for e in data.excluded)
    assert not {e.file for e in data.excluded} & {file for device in data.devices for file in device.files}


def test_repeats_are_used_together_with_a_warning_if_they_disagree(folder, wafer):
    save(folder, wafer[0], "near", lambda c: 1.04 * c.id)
    assert load([folder]).notices == ()
    save(folder, wafer[0], "far", lambda c: 1.3 * c.id)
    data = load([folder])
    assert (len(data.devices), data.excluded) == (len(wafer) + 2, ())
    assert "disagree" in data.notices[0]
    assert "a factor of 1.3 over 3 devices" in data.notices[0]


def test_the_user_has_the_last_word(folder, wafer):
    save(folder, wafer[0], "bad", lambda c: 4 * c.id)
    entries = 'files = "*.csv"', 'files = "*bad*"\nkeep = true', 'files = "*w10u_l1u*"\nexclude = "scratched"'
    by_project = load([project(folder, *entries)])
    by_options = load([folder], keep=["bad"], exclude=["w10u_l1u"])
    for data, reason in ((by_project, "scratched"), (by_options, "left out on request")):
        assert "bad" in [device.site for device in data.devices]
        assert [("w10u_l1u" in e.file.name, e.reason) for e in data.excluded] == [(True, reason)] * 2
        assert any("kept on request" in notice for notice in data.notices)
    with pytest.raises(InputError, match="--keep: 'typo' matches no file"):
        load([folder], keep=["typo"])


def test_a_lone_dead_device_is_an_error(tmp_path, wafer):
    save(tmp_path, wafer[0], "bad", noise)
    with pytest.raises(InputError, match="no device is left to use: dead"):
        load([tmp_path])
