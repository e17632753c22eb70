"""A known transistor behind the faults of real benches. What screening keeps must be the transistor."""

from pathlib import Path

import numpy as np
import pytest
from data.lab import current

from modelgen.constants import ROOM
from modelgen.data.devices import Curve, Device, Geometry, Polarity
from modelgen.flows.load import load
from modelgen.metrics.slopes import slope_windows
from modelgen.readers.grouping import Measurement
from modelgen.screening.noise import screen
from modelgen.screening.selection import Overrides, select
from modelgen.targets.iv import _compare, error_floor

SWEEP = np.round(np.linspace(0, 1.8, 91), 6)
TRANSFERS = [(SWEEP, vd) for vd in (0.05, 0.9, 1.8)]
OUTPUTS = [(vg, SWEEP) for vg in (-0.2, 0.0, 0.9, 1.3, 1.8)]


def device(
    read=lambda i, vg, vd: i, biases=(*TRANSFERS, *OUTPUTS), w=10.0, l=1.0, gate=None, site="", shift=0.0
):
    """``read`` is the bench. Each curve is in a file of its own; ``shift`` lowers the threshold."""
    curves = []
    for k, (gates, drains) in enumerate(biases):
        vg, vd = (np.array(v, float) for v in np.broadcast_arrays(gates, drains))
        readings = read(current(vg + shift, vd, squares=w / l), vg, vd)
        swept, file = "vg" if np.ndim(gates) else "vd", Path(f"{w}_{l}_{site}_{k}")
        curves.append(Curve(swept, vg, vd, 0 * vg, readings, file, gate and gate(vg, vd)))
    return Device(Polarity.N, Geometry(w * 1e-6, l * 1e-6), ROOM, tuple(curves), site)


def selected(*devices):
    return select([Measurement(d) for d in devices], Overrides())


def truth(screened, shift=0.0):
    return [current(c.vg + shift, c.vd, squares=screened.geometry.squares) for c in screened.curves]


def worst_error(screened):
    pairs = zip(screened.curves, truth(screened), strict=True)
    return max(np.abs(c.id[c.valid] / true[c.valid] - 1).max(initial=0) for c, true in pairs)


def usable(screened):
    return sum(curve.valid.sum() for curve in screened.curves)


def noisy(sigma, relative=0.0):
    random = np.random.default_rng(1)
    return lambda i, vg, vd: i + random.normal(0, np.hypot(sigma, relative * i))


@pytest.mark.parametrize("vd", [0.0, -0.05])
def test_a_curve_without_forward_drain_bias_sets_no_noise(vd):
    random = np.random.default_rng(0)

    def jitter(i, vg, vd):
        return current(vg, vd + random.normal(0, 2e-5, len(vg)) * (vd <= 0))

    screened = screen(device(jitter, [(SWEEP, vd), *TRANSFERS]))
    assert screened.noise == 0
    assert [curve.valid.sum() for curve in screened.curves] == [0, 91, 91, 91]


def test_each_curve_has_the_floor_of_its_own_range():
    def read(i, vg, vd):
        step = 5e-6 if vd[0] == 1.8 else 2e-9
        return np.round(noisy(step / 3)(i, vg, vd) / step) * step

    fine, _, coarse = (screened := screen(device(read, TRANSFERS))).curves
    assert (fine.floor < 1e-8, 1e-5 <= coarse.floor < 2e-5) == (True, True)
    assert fine.id[fine.valid].min() < 5e-8
    assert _compare(screened, truth(screened), error_floor([screened])).figures["sub"] < 0.04


def test_a_change_of_range_and_a_lost_reading_cost_only_themselves():
    def read(i, vg, vd):
        return np.where(vg == 1.0, 0.0, np.where(i > 1e-6, 0.5 * i, i)) if vd[0] == 0.9 else i

    assert SWEEP[~screen(device(read, TRANSFERS)).curves[1].valid].tolist() == [1.0]


@pytest.mark.parametrize("biases", [(*TRANSFERS, *OUTPUTS), (*TRANSFERS, *OUTPUTS[2:]), OUTPUTS])
def test_a_pad_leak_is_taken_off_and_is_no_short(biases):
    leaky = device(lambda i, vg, vd: i + 3e-7 * vd**3, biases, w=1, l=20)
    (kept,), excluded, notices = selected(leaky)
    assert excluded == []
    assert "ignores the gate" in notices[0]
    assert worst_error(kept) < 0.12
    assert usable(kept) > 0.6 * usable(screen(device(noisy(1e-9), biases, w=1, l=20)))
    for again, first, raw in zip(screen(kept).curves, kept.curves, leaky.curves, strict=True):
        assert (again.id.tolist(), again.as_read.tolist()) == (first.id.tolist(), raw.id.tolist())


@pytest.mark.parametrize("offset", [2e-6, -2e-6])
def test_a_meter_offset_is_taken_off(offset):
    screened = screen(device(lambda i, vg, vd: noisy(2e-8)(i, vg, vd) + offset))
    assert worst_error(screened) < 0.4
    assert _compare(screened, truth(screened), 1e-9).figures["on"] < 0.2


def test_an_offset_of_the_drain_voltage_takes_the_lowest_drain_biases():
    shifted = device(lambda i, vg, vd: current(vg, vd - 0.007), [(SWEEP, 0.01), *TRANSFERS, *OUTPUTS])
    (kept,), _, notices = selected(shifted)
    assert [curve.valid.any() for curve in kept.curves[:2]] == [False, True]
    assert worst_error(kept) < 0.15
    assert "the drain voltage is up to 7 mV from its setting" in notices[0]


def test_the_end_of_a_fixed_range_is_a_limit():
    clipped = screen(device(lambda i, vg, vd: np.minimum(i, 1e-4) if vd[0] == 0.9 else i))
    assert worst_error(clipped) < 1e-9
    assert [curve.limited.any() for curve in clipped.curves] == [False, True] + [False] * 6


@pytest.mark.parametrize(
    ("gate", "shorted"),
    [
        (lambda vg, vd: 2e-4 * (np.abs(vg) / 1.8) ** 6, False),
        (lambda vg, vd: 2e-4 * vg / 1.8, True),
    ],
)
def test_tunnelling_is_no_short_but_a_resistor_at_the_gate_is(gate, shorted):
    kept, excluded, _ = selected(device(w=10, l=10, gate=gate))
    assert (len(kept), {e.reason[:12] for e in excluded}) == (
        (0, {"shorted gate"}) if shorted else (1, set())
    )


def test_the_offset_of_the_gate_meter_is_no_short():
    kept, _, _ = selected(
        device(w=0.4, l=40, gate=lambda vg, vd: 2e-6 - 1e-6 * (np.arange(len(vg)) % 7 == 0))
    )
    assert len(kept) == 1


def test_a_file_of_another_device_is_left_out_alone():
    mixed = device(lambda i, vg, vd: current(vg + 0.5, vd) if vd[0] == 0.9 else i)
    (kept,), (excluded,), _ = selected(mixed)
    assert (excluded.file, excluded.reason[:15]) == (mixed.curves[1].file, "not this device")
    assert len(kept.curves) == 7


def test_a_bad_contact_and_a_trial_run_are_left_out_and_a_lost_size_is_named():
    random = np.random.default_rng(0)
    shaky = device(lambda i, vg, vd: i * (random.random(len(i)) > 0.2), l=20)
    trial = device(biases=[(0.4, SWEEP)], site="trial")
    kept, excluded, notices = selected(device(), device(l=2), shaky, trial)
    assert [d.geometry.label for d in kept] == ["10/1", "10/2"]
    assert {e.reason.partition(":")[0] for e in excluded} == {"bad contact", "a trial run"}
    assert notices == [
        "NMOS at 27 °C: a left-out device was the only one of its length, 20 µm; what remains is 1 to 2 µm"
    ]


@pytest.mark.parametrize(
    ("gates", "shift"),
    [(SWEEP - 3, 2.6), (SWEEP / 2 - 2, 2.6), (20 * SWEEP / 1.8, -2.0), (5 + 15 * SWEEP / 1.8, -2.0)],
)
def test_depletion_and_high_voltage_devices_are_kept_whole_and_get_figures(gates, shift):
    biases = [(gates, 0.1), (gates, 10.0), *((vg, 10 * SWEEP) for vg in gates[[30, 60, 90]])]
    devices = [device(biases=biases, w=100, l=l, shift=shift) for l in (5, 10, 20, 50, 100)]
    kept, excluded, notices = selected(*devices)
    assert (len(kept), excluded, notices) == (5, [], [])
    assert all(curve.valid[curve.id > 1e-9].all() for d in kept for curve in d.curves)
    model = [1.05 * true for true in truth(kept[0], shift)]
    assert _compare(kept[0], model, 1e-9).figures["on"] == pytest.approx(5)


def test_slope_errors_describe_the_card_and_not_the_meter():
    """On a noisy bench a true card has small errors, and a wrong one those that it has on a clean bench."""

    def figures(read, gain, tilt):
        screened = screen(device(lambda i, vg, vd: read(i * (1 + 0.1 * vd), vg, vd)))
        model = [gain * i * (1 + tilt * c.vd) for c, i in zip(screened.curves, truth(screened), strict=True)]
        return _compare(screened, model, 1e-9).figures

    bench, clean = noisy(1e-8, 0.01), lambda i, vg, vd: i
    # Between neighbouring points, 1 % of noise would give a gm error of about 30 %.
    assert figures(bench, 1, 0.1)["gm"] < 4
    assert figures(bench, 1, 0.1)["gds"] < 0.08
    assert figures(bench, 1.2, 0.1)["gm"] == pytest.approx(figures(clean, 1.2, 0.1)["gm"], rel=0.2)
    assert figures(bench, 1, 0.3)["gds"] == pytest.approx(figures(clean, 1, 0.3)["gds"], rel=0.3)


@pytest.mark.parametrize("stride", [1, 3])
def test_one_curve_in_coarse_steps_is_smoothed_among_clean_ones(stride):
    def read(i, vg, vd):
        return np.round(i / 6e-6) * 6e-6 if vd[0] == 0.05 else i

    screened = screen(device(read, [(gates[::stride], vd) for gates, vd in TRANSFERS]))
    assert [windows.smoothed for windows in slope_windows(screened)] == [True, False, False]
    assert _compare(screened, truth(screened), 1e-9).figures["gm"] < 3


def test_no_device_of_the_twin_with_gate_tunnelling_is_left_out_or_corrected(measured):
    data = load([measured / "simulated/twin-65nm"])
    assert (len(data.devices), data.excluded) == (50, ())
    assert all(curve.stray is None for d in data.devices for curve in d.curves)
    assert not [
        notice for notice in data.notices if "two device types" in notice or "check the size" in notice
    ]


def rough(values, share):
    return 1 + share * np.random.default_rng(3).standard_normal(len(values))


@pytest.mark.parametrize(
    "bench",
    [
        lambda i, vg, vd: i * np.where(np.isclose(vg, 1.0), 30, 1),
        lambda i, vg, vd: np.minimum(i, 1e-3) * rough(i, 3e-4),
        lambda i, vg, vd: i - 2e-5 * rough(i, 1e-4),
    ],
    ids=["spike", "noisy compliance", "offset and no curve that is off"],
)
def test_output_and_transfer_curves_both_lose_the_fault_of_the_bench(bench):
    screened = screen(device(bench, (*TRANSFERS, (0.7, SWEEP), *OUTPUTS[2:])))
    assert worst_error(screened) < 0.05
    assert usable(screened) > 350
