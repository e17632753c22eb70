"""Both ways of removing the probe, against circuits that ngspice solves."""

import numpy as np
import pytest
from threeport.circuits import OFF, ON, RESISTANCES, elements, equivalent, probed, save, save_probe, solve

from modelgen.data.devices import Geometry
from modelgen.extract.threeport import matrix, thesis
from modelgen.extract.threeport.analysis import Settings
from modelgen.extract.threeport.coefficients import coefficients
from modelgen.extract.threeport.parasitics import junctions
from modelgen.readers.networks.threeport import read_y

FREQ = np.linspace(1e8, 25.1e9, 26)


def by_thesis(pool, values, resistor, freq=FREQ):
    fet = equivalent(values)
    measured = {name: probed(pool, name, freq, fet) for name in matrix.PORTS}
    z = 1 / solve(pool, "xp g probe", "g", freq)[0, :, 0, 0]
    off = thesis.is_off(matrix.exact(measured, [z] * 3), freq)
    return thesis.extract(measured, probed(pool, "sd", freq, fet, resistor), [z] * 3, RESISTANCES, off), off


def element_errors(found, values, freq=FREQ):
    """The worst over the configurations, by element and frequency."""
    return {
        name: np.max(
            [abs(getattr(circuit, name)[0] / true - 1) for circuit in found.circuits.values()], axis=0
        )
        for name, true in elements(values, freq).items()
        if true.any()
    }


def test_the_thesis_recovers_its_on_state_circuit_when_the_gate_resistor_is_an_open(pool):
    found, off = by_thesis(pool, ON, 1e11)
    errors = element_errors(found, ON)
    assert not off[0]
    assert len(errors) == 7
    assert np.max(list(errors.values())) < 1e-4
    true = solve(pool, "x1 d g s b fet", "gds", FREQ, equivalent(ON))
    assert matrix.matrix_error(matrix.assemble(found.two_ports), true).max() < 1e-4


def test_the_thesis_recovers_its_off_state_circuit_while_the_probe_is_nearly_a_short(pool):
    freq = np.linspace(1e8, 5.1e9, 6)
    found, off = by_thesis(pool, OFF, 5e3, freq)
    errors = element_errors(found, OFF, freq)
    assert off[0]
    assert len(errors) == 6
    assert np.max(list(errors.values())) < 0.01


def test_five_kilohms_is_no_open_at_low_frequency(pool):
    error = element_errors(by_thesis(pool, ON, 5e3)[0], ON)["ymb"]
    assert error[0] > 1
    assert error[-1] < 0.05


def test_the_exact_method_needs_no_equivalent_circuit(pool):
    fet = equivalent(ON | {"cgb": 30e-15}).replace(".ends", "gx b gi di b 3m\n.ends")
    measured = {name: probed(pool, name, FREQ, fet) for name in matrix.PORTS}
    z = [1 / solve(pool, "xp g probe", "g", FREQ)[0, :, 0, 0]] * 3
    y, true = matrix.exact(measured, z), solve(pool, "x1 d g s b fet", "gdsb", FREQ, fet)
    assert matrix.matrix_error(matrix.with_body(y), true).max() < 1e-5
    assert matrix.diagonal_mismatch(measured, y)[0, 15].min() > 0.1
    assert matrix.diagonal_mismatch(matrix.shorted(measured, y, z), y).max() < 1e-5
    measured["gs"] = 1.05 * measured["gs"]
    spoilt = matrix.exact(measured, z)
    assert matrix.diagonal_mismatch(matrix.shorted(measured, spoilt, z), spoilt)[0, 1, 0] > 0.03


PADS = {"g": "22f", "d": "31f", "s": "40f"}
LEADS = {
    "short": {t: f"rl{t} {{}} m{t} {k + 1}\nll{t} m{t} {{}} {30 + 15 * k}p" for k, t in enumerate("gds")},
    "lead": {
        t: f"rl{t} {{}} m{t} {k + 1}\ncl{t} m{t} 0 8f\ntl{t} m{t} 0 {{}} 0 z0={60 + 10 * k} td={k + 1}p"
        for k, t in enumerate("gds")
    },
}


def pad(terminal, node):
    return f"cp{terminal} {node} e{terminal} {PADS[terminal]}\nrp{terminal} e{terminal} 0 12\n"


def raw_options(pool, folder, kind):
    """Each configuration behind unequal pads and leads, and its dummies."""
    leads, options = LEADS[kind], []
    ground = "lground bi 0 9p\n" if kind == "short" else "rground bi 0 1u\n"
    for name in matrix.PORTS:
        outer = {t: t if t in name else "third" for t in "gds"}
        pads = "".join(pad(t, t) for t in name) + f"cc {name[0]} {name[1]} 3f\n"
        (third,) = set("gds") - set(name)
        wired = "".join(leads[t].format(outer[t], f"i{t}") + "\n" for t in "gds")
        body = f"{pads}{pad(third, 'third')}{wired}{ground}x1 id ig is bi fet\nxp third probe"
        raw = save(folder / f"{name}.mdm", solve(pool, body, name, FREQ, equivalent(ON)), FREQ, ports=name)
        empty = save(folder / f"open_{name}.s2p", solve(pool, pads, name, FREQ), FREQ)
        options += [f"--{name}", raw, "--open", f"{name}={empty}"]
        if kind == "short":
            body = pads + ground + "\n".join(leads[t].format(t, "bi") for t in name)
            short = save(folder / f"short_{name}.s2p", solve(pool, body, name, FREQ), FREQ)
            options += ["--short", f"{name}={short}"]
    if kind == "lead":
        pads = pad("s", "g") + pad("d", "d")
        options += ["--lead-open", save(folder / "pads.s2p", solve(pool, pads, "gd", FREQ), FREQ)]
        for t in "gds":
            thru = save(folder / f"{t}.s2p", solve(pool, pads + leads[t].format("g", "d"), "gd", FREQ), FREQ)
            options += ["--lead", f"{t}={thru}"]
    return options


@pytest.mark.parametrize("kind", ["short", "lead"])
def test_pads_and_leads_come_off_all_three_terminals(pool, cli, tmp_path, kind):
    options = [
        *raw_options(pool, tmp_path, kind),
        "--probe",
        save_probe(pool, tmp_path / "p.s1p", FREQ, 3e-12),
    ]
    run = cli("threeport", *options, "--probe-delay", "3p", "--out", tmp_path / "out")
    assert run.status == 0, run.err
    true = solve(pool, "x1 d g s b fet", "gds", FREQ, equivalent(ON))
    assert matrix.matrix_error(read_y(tmp_path / "out/y.csv")[2], true).max() < 1e-4


def test_junctions_and_substrate(pool):
    separate = solve(pool, "x1 d g s b fet", "gds", FREQ, equivalent(OFF))
    found = junctions(matrix.without_series(separate, RESISTANCES), FREQ)
    expected = [OFF[name] for name in ("cbd", "cbs", "rbd", "rbs")]
    np.testing.assert_allclose(
        np.ravel([found.cjd, found.cjs, found.rsubd, found.rsubs]), expected, rtol=1e-4
    )
    shared = solve(pool, "cd d n 50f\ncs s n 70f\ncg g n 30f\nr1 n b 120", "gds", FREQ)
    found = junctions(shared, FREQ)
    np.testing.assert_allclose(np.ravel([found.cjd, found.cjs, found.rsub]), [50e-15, 70e-15, 120], rtol=1e-4)


def test_a_dominant_part_makes_the_other_uncertain(pool):
    bare = matrix.without_series(solve(pool, "x1 d g s b fet", "gds", FREQ, equivalent(ON)), RESISTANCES)
    found = coefficients(bare, FREQ)
    assert found.c[0, 1, 1, 0] == pytest.approx(-ON["cm"] - ON["cgd"], rel=1e-4, abs=0)
    assert found.c_uncertain[0, 1, 1, 0] and not found.c_uncertain[0, -1, 1, 0]
    assert found.g_uncertain[0, 1, 0, 0] and not found.c_uncertain[0, 1, 0, 0]
    np.testing.assert_allclose([found.gm, -found.gms], ON["gm"], rtol=1e-5)


def test_resistances_follow_from_the_process_unless_given():
    settings = Settings(rs=1.0, rgsh=8.4, rdsw=800e-6).for_size(Geometry(100e-6, 0.35e-6, 10))
    assert (settings.rg, settings.rd, settings.rs) == pytest.approx((2.0, 4.0, 1.0))
