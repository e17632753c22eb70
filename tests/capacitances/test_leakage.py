"""Gate, body and reverse junction currents. The answers come from stock ngspice, on a card written here."""

import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from modelgen.constants import ROOM
from modelgen.data.dataset import Dataset
from modelgen.data.devices import Curve, Device, Geometry, Polarity
from modelgen.data.parasitics import DiodeCurve
from modelgen.fit.seeds import ionisation, traps, tunnelling
from modelgen.fit.stages import Fitter
from modelgen.flows.assessment import leakage_part
from modelgen.library.writer import card_dut, card_symbol, device_text, written_dut
from modelgen.models.card import Card
from modelgen.models.family_files import get_family
from modelgen.models.parameters import Process
from modelgen.report.page import write_page
from modelgen.report.parts import part_sections
from modelgen.screening.junction_leakage import junction_leaks
from modelgen.screening.pin_currents import pin_currents
from modelgen.spice.dc import DcBench, Sweeps, simulate_dc
from modelgen.targets.parasitics import compare_parasitics
from modelgen.verify.limits import DEFAULTS

N, HOT = Polarity.N, 398.15
PROCESS = Process(1.8e-9, 1.2, 0.1e-6, 5e-6, 5e-6, 5e-6)
TUNNELLING = (
    "igcmod=2 aigc=0.012 bigc=0.0025 pigcd=2 dlcig=15n aigsd=0.0125 bigsd=0.002 igbmod=1 aigbinv=0.0095 "
    "alpha0=0 alpha1=0.02 beta0=9"
)
BIASES = [(0.05, 0.0), (0.05, -0.6), (0.7, 0.0), (1.2, 0.0), (1.2, -0.6)]


def bare(family="bsim4"):
    return Card.default(get_family(family), N, PROCESS, ROOM)


def measure(folder, more, l, temp=ROOM, family="bsim4"):
    """The channel is that of ``bare``, so that every error is the leakage's."""
    card = device_text(bare(family)).replace("dlcig=0", "")
    lines = ["truth", card.rstrip(), f"+ {more}", f".temp {temp - 273.15}", ".options gmin=1e-16", "vx x 0 0"]
    for k, (vd, vb) in enumerate(BIASES):
        lines += [f"vd{k} d{k} 0 {vd}", f"vg{k} g{k} x 0", f"vb{k} b{k} 0 {vb}"]
        lines += [f"x{k} d{k} g{k} 0 b{k} nfet w=5u l={l}"]
    columns = " ".join(f"i(vd{k}) i(vg{k}) i(vb{k})" for k in range(len(BIASES)))
    control = ["set num_threads=1 wr_singlescale", "dc vx 0 1.21 0.05", f"wrdata table {columns}"]
    (folder / "deck.cir").write_text("\n".join([*lines, ".control", *control, ".endc", ".end\n"]))
    subprocess.run(["ngspice", "-n", "-b", "deck.cir"], cwd=folder, capture_output=True, check=False)
    vg, *read = np.loadtxt(folder / "table").T
    currents = -np.reshape(read, (len(BIASES), 3, -1))
    currents += 2e-13 * np.random.default_rng(0).standard_normal(currents.shape)
    curves = (
        Curve("vg", vg, 0 * vg + vd, 0 * vg + vb, own[0], Path("iv"), own[1], own[2])
        for (vd, vb), own in zip(BIASES, currents, strict=True)
    )
    return Device(N, Geometry(5e-6, l), temp, tuple(curves))


def fitted(pool, card, data, *names):
    for module in (tunnelling, ionisation) if card.family.has("igcmod") else (ionisation,):
        card = module.seed(card, data)
    return Fitter(pool).run([stage for stage in card.family.stages if stage.name in names], data, card).card


@pytest.fixture(scope="module")
def leaky(tmp_path_factory):
    return Dataset(tuple(measure(tmp_path_factory.mktemp("iv"), TUNNELLING, l) for l in (0.1e-6, 5e-6)))


def test_tunnelling_and_ionisation_are_fitted_and_reported(pool, leaky, tmp_path):
    card = fitted(pool, bare(), leaky, "gate tunnelling", "body current")
    assert (card.values["igcmod"], card.values["igbmod"]) == (2, 1)
    assert card.values["pigcd"] == pytest.approx(2, rel=0.2)
    part = leakage_part(pool, [(written_dut(card, device_text(card)), leaky.devices)])
    assert part.figures["nmos"]["ig"]["error"] < 0.03
    assert part.figures["nmos"]["ib"]["error"] < 0.05
    page = write_page(tmp_path / "r.html", "", part_sections(part)).read_text()
    assert "NMOS gate current" in page and "NMOS body current" in page

    deck = f"load\n{device_text(card)}\nx1 d d 0 0 nfet\nv1 d 0 1\n.op\n.end\n"
    run = subprocess.run(["ngspice", "-n", "-b"], input=deck, cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0
    assert "warning" not in (run.stdout + run.stderr).lower()


def test_tunnelling_does_not_stand_in_for_ionisation_that_bsim_cannot_follow(pool, tmp_path):
    faint = TUNNELLING.replace("aigbinv=0.0095", "aigbinv=0.0145").replace("alpha1=0.02", "alpha1=0.002")
    short, long = (measure(tmp_path, faint, l) for l in (0.1e-6, 5e-6))
    # As measured in short devices, the body current goes on rising with the gate voltage.
    rising = [replace(c, ib=c.ib - 2e-9 * (c.vd > 0.5) * (c.vg / 1.2) ** 16) for c in short.curves]
    data = Dataset((replace(short, curves=tuple(rising)), long))
    card = fitted(pool, bare(), data, "body current")
    linear = short.curves[1]
    bench = DcBench(card_symbol(card), [Sweeps(short.geometry, ROOM, [linear.bias[-1:]])], "b")
    simulated = bench.currents(pool.run(bench.jobs(card_dut(card))))[0]
    assert card.values["igbmod"] == 1
    assert abs(linear.ib[-1]) < 1e-12
    assert abs(simulated) < 2e-12


def test_a_card_without_the_current_is_told_so_and_fails_a_limit(pool, leaky):
    part = leakage_part(pool, [(card_dut(bare("bsim3")), leaky.devices)], {**DEFAULTS, "leakage.ig": 0.3})
    assert "gate current shows in 2 devices, but the card has none" in part.summary[0]
    assert [check.passed for check in part.checks] == [False, None]


def test_ionisation_follows_temperature_in_the_written_library(pool, tmp_path):
    sizes = {ROOM: 0.02, HOT: 0.06}
    devices = [measure(tmp_path, f"alpha1={a} beta0=9", 0.1e-6, t, "bsim3") for t, a in sizes.items()]
    card = fitted(pool, bare("bsim3"), Dataset(tuple(devices)), "body current")
    assert card.values["alphat"] == pytest.approx(np.log(3) / (HOT / ROOM - 1), rel=0.05)
    part = leakage_part(pool, [(written_dut(card, device_text(card)), devices)])
    assert part.figures["nmos"]["ib"]["error"] < 0.03


@pytest.mark.parametrize(
    "leak",
    [
        lambda c: 0 * c.vg,
        lambda c: c.vg / 1e9,
        lambda c: 2e-9 * -np.expm1(-(c.vg - c.vb) / 0.026),
        lambda c: 5e-10 + 0 * c.vg,
    ],
    ids=["noise", "resistive pad", "protection diode", "offset"],
)
def test_the_benchs_leakage_switches_nothing_on(leaky, leak):
    random = np.random.default_rng(1)

    def benched(curve):
        current = leak(curve) + 1e-11 * random.standard_normal(len(curve.vg))
        return replace(curve, ig=current, ib=-current)

    devices = tuple(replace(device, curves=tuple(map(benched, device.curves))) for device in leaky.devices)
    assert not pin_currents(devices, "g") and not pin_currents(devices, "b")
    text = device_text(ionisation.seed(tunnelling.seed(bare(), Dataset(devices)), Dataset(devices)))
    assert not any(name in text for name in ("igcmod", "aigc", "igbmod", "alpha1", "jtss"))


def test_traps_give_the_reverse_current_that_diffusion_lacks(pool):
    """Generation goes with the depletion width, and with ni."""
    voltage = np.linspace(-2, -0.1, 20)
    width = np.sqrt(1 - voltage / 0.8) - 1
    diodes = tuple(
        DiodeCurve(
            N, area, perimeter, temp, voltage, -(area * 1e-1 + perimeter * 1e-7) * ni * width, Path("d")
        )
        for area, perimeter in ((4e-8, 8e-4), (1e-8, 5e-2))
        for temp, ni in ((ROOM, 1), (350.0, 30))
    )
    data = Dataset(diodes=diodes)
    stage = [stage for stage in bare().family.stages if stage.targets == ["diode_reverse"]]
    card = Fitter(pool).run(stage, data, traps.seed(bare(), data)).card
    assert compare_parasitics(pool, card_dut(bare()), data).figures["reverse"] > 2
    assert compare_parasitics(pool, card_dut(card), data).figures["reverse"] < 0.03
    # The gate's edge leaks like the others: here half of the perimeter is along the gate.
    size = Geometry(5e-6, 1e-6, ad=1e-18, pd=10e-6)
    off = simulate_dc(pool, card_dut(card), [Sweeps(size, ROOM, [np.array([[0, -1, -2.0]])])])[0][0]
    assert off == pytest.approx(10e-6 * 1e-7 * width[0], rel=0.15, abs=0)


def off_state(folder, w, temp, more, pad=0.0):
    """Transfer curves from ngspice, with ``pad`` siemens from the drain to the substrate."""
    size, drains = Geometry(w, 2e-6, ad=w * 4e-7, pd=2 * w + 8e-7), (0.6, 1.2)
    lines = [
        "truth",
        device_text(bare()).rstrip(),
        f"+ {more}",
        f".temp {temp - 273.15}",
        ".options gmin=1e-16",
    ]
    for k, vd in enumerate(drains):
        lines += [f"vd{k} d{k} 0 {vd}", f"vb{k} b{k} 0 0", f"r{k} d{k} b{k} {1 / (pad + 1e-18)}"]
        lines += [f"x{k} d{k} g 0 b{k} nfet w={w} l={size.l} ad={size.ad} pd={size.pd}"]
    control = ["set wr_singlescale", "dc vg -0.5 1.21 0.05", "wrdata table i(vd0) i(vb0) i(vd1) i(vb1)"]
    (folder / "deck.cir").write_text("\n".join([*lines, "vg g 0 0", ".control", *control, ".endc", ".end\n"]))
    subprocess.run(["ngspice", "-n", "-b", "deck.cir"], cwd=folder, capture_output=True, check=False)
    vg, *read = np.loadtxt(folder / "table").T
    curves = (
        Curve("vg", vg, 0 * vg + vd, 0 * vg, -read[2 * k], Path("iv"), 0 * vg, -read[2 * k + 1])
        for k, vd in enumerate(drains)
    )
    return Device(N, size, temp, tuple(curves))


def test_without_diodes_the_drains_give_the_junctions_leakage(pool, tmp_path):
    truth = "jtssws=3e-6 jtsswgs=3e-6 njtssw=30 njtsswg=30 xtssws=0.4 xtsswgs=0.4"
    data = Dataset(tuple(off_state(tmp_path, w, t, truth) for w in (1e-6, 1e-5) for t in (ROOM, HOT)))
    stage = [stage for stage in bare().family.stages if stage.targets == ["drain_junction"]]
    card = Fitter(pool).run(stage, data, traps.seed(bare(), data)).card
    unseen = off_state(tmp_path, 4e-6, 360.0, truth)
    sweeps = [Sweeps(unseen.geometry, unseen.temp, [np.array([[1.2, -0.5, 0]])])]
    expected = unseen.curves[1].id[0]
    assert simulate_dc(pool, card_dut(bare()), sweeps)[0][0] < expected / 10
    assert simulate_dc(pool, card_dut(card), sweeps)[0][0] == pytest.approx(expected, rel=0.15, abs=0)


def test_a_pad_that_leaks_as_much_beside_every_width_is_no_junction(tmp_path):
    devices = [off_state(tmp_path, w, HOT, "", pad=1e-8) for w in (1e-6, 1e-5)]
    assert min(device.curves[1].id.min() for device in devices) > 1e-8
    assert junction_leaks(devices) == []
