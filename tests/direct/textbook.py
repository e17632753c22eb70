"""Devices with known parameters, simulated with ngspice's own MOS models and plain resistors."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from modelgen.constants import BOLTZMANN, EPS_OX, EPS_SI, Q
from modelgen.data.devices import Curve, Device, Geometry, Polarity
from modelgen.library.dut import Dut, Symbol
from modelgen.models.published import published_table
from modelgen.screening.noise import screen
from modelgen.spice.dc import Sweeps, simulate_dc
from modelgen.spice.job import Analysis, Job

TOX = 20e-9
COX = EPS_OX / TOX
ROOM = 300.15
WIDE = 25e-6


def simulate(pool, polarity, body, temp, plan, gates, library=""):
    """``plan`` maps a geometry to its (vd, vb) pairs; ``body`` is the inside of a subcircuit of w and l."""
    dut = _dut(polarity, body, library)
    biases = {
        geometry: [np.column_stack(np.broadcast_arrays(vd, gates, vb)) for vd, vb in pairs]
        for geometry, pairs in plan.items()
    }
    currents = simulate_dc(pool, dut, [Sweeps(geometry, temp, bias) for geometry, bias in biases.items()])
    return [
        Device(polarity, geometry, temp, tuple(map(_curve, bias, found)))
        for (geometry, bias), found in zip(biases.items(), currents, strict=True)
    ]


def _dut(polarity, body, library=""):
    return Dut(
        Symbol("dut", polarity), lambda _: f"{library}\n.subckt dut d g s b w=1u l=1u\n{body}\n.ends\n"
    )


def _curve(bias, current):
    return Curve("vg", bias[:, 1], bias[:, 0], bias[:, 2], current, Path("simulated"))


def measure(devices, noise=0.0, seed=0):
    """The devices as a reader would give them, with relative noise on the current."""
    rng = np.random.default_rng(seed)

    def noisy(curve):
        return replace(curve, id=curve.id * (1 + noise * rng.standard_normal(len(curve.id))))

    return [screen(replace(device, curves=tuple(map(noisy, device.curves)))) for device in devices]


def hwang_wafer(pool, polarity=Polarity.N):
    """Level 3 devices of the thesis's sizes and biases, and the true values of the recipe."""
    sign, nsub, nfs, theta = polarity.sign, 2.4e22, 2e15, 0.1
    mu, rsd_w = (0.06, 2e-3) if polarity is Polarity.N else (0.02, 4e-3)
    vto, ld, wd, vsh, fds = 0.8, 0.2e-6, 0.25e-6, 0.25, 0.25
    body = f"""
.param leff={{l-{2 * ld}}} r={{{rsd_w / 2}/(w-{2 * wd})}}
rd d di {{r}}
rs s si {{r}}
m1 di g si b mos w={{w}} l={{l}}
.model mos {polarity.value} level=3 tox={TOX} nsub={nsub / 1e6} nfs={nfs / 1e4} uo={mu * 1e4} theta={theta}
+ ld={ld} wd={wd} kappa=0 is=1e-20 vto={{{sign}*({vto}-{ld * vsh}/leff)}}
+ eta={{{fds * EPS_SI / 8.15e-22}*leff*leff}}"""
    plan = {Geometry(WIDE, l): [(0.1, 0)] for l in (1e-6, 1.5e-6, 2e-6, 3e-6, 6e-6, 25e-6)}
    plan |= {Geometry(w * 1e-6, 6e-6): [(0.1, 0)] for w in (3, 6, 10)}
    plan[Geometry(WIDE, 1e-6)] += [(vd, 0) for vd in (0.5, 1.5, 2.5, 3.5, 4.5)]
    plan[Geometry(WIDE, 25e-6)] += [(0.1, -vsb) for vsb in (1, 2, 3, 4, 5)]
    devices = simulate(pool, polarity, body, ROOM, plan, np.linspace(0, 5, 101))

    gamma, phi = _derived_by_ngspice(pool, f"tox={TOX} nsub={nsub / 1e6}")
    fine = simulate(pool, polarity, body, ROOM, {Geometry(1, 1): [(0.1, 0)]}, np.linspace(0.5, 1, 501))
    curve = fine[0].curves[0]
    shift = 1 - theta * gamma * math.sqrt(phi)  # Level 3's theta acts on Vgs − Vth, and F1 on Vgs − Vbi.
    slope = 1 + Q * nfs / COX + gamma / (2 * math.sqrt(phi))
    truth = {"rsd_w": rsd_w, "delta_l": 2 * ld, "delta_w": 2 * wd, "vsh": vsh, "fds": fds, "vth_gm": vto}
    truth |= {"vto": float(np.interp(math.log(1e-8), np.log(curve.id), curve.vg))}
    truth |= {"gamma": gamma, "phi": phi, "nsub": nsub, "u0": mu / shift, "f1": theta / shift}
    return devices, truth | {"swing": slope * math.log(10) * BOLTZMANN * ROOM / Q}


def _derived_by_ngspice(pool, parameters):
    circuit = "v1 d 0 1\nm1 d d 0 0 mos w=1u l=1u"
    job = Job(
        f".model mos nmos level=3 {parameters}", circuit, (Analysis("op", ("@mos[gamma]", "@mos[phi]")),)
    )
    return pool.require([job])[0].tables[0][:, 0]


def cold_wafer(pool, dl1=0.0):
    """77 K NMOS whose Rsd rises so steeply at low gate drive that the classic ΔL is negative."""
    vt, mu, r0, r1, dl0, a = 0.9, 0.3, 20.0, 20.0, 0.2e-6, 0.2
    gates, lengths = np.linspace(0.5, 4, 141), (1e-6, 1.5e-6, 2e-6, 3e-6, 6e-6)
    model = f"m1 di g si b mos w={{w}} l={{l}}\n.model mos nmos level=3 tox={TOX} uo={mu * 1e4} vto={vt}"
    x = f"{mu}*max(v(g)-{vt}-0.025,0)"  # The mean gate drive is Vds/2 below the source's.
    body = "\n".join(f"b{pin} {pin} {pin}i i=2*v({pin},{pin}i)/({r0}+{r1}/({x}+{a}))" for pin in "ds")
    body += f"\n{model} gamma=0 phi=1 nfs=5e10 kappa=0 is=0 tnom=-196.15"
    # No ngspice model has a ΔL that follows the gate, so each gate voltage gets a device of its own length.
    lost = dl0 + dl1 / (mu * np.maximum(gates - vt - 0.025, 0) + a)
    dut = _dut(Polarity.N, body)
    bias = np.column_stack(np.broadcast_arrays(0.05, gates, 0.0))
    devices = []
    for l in lengths:
        sweeps = [Sweeps(Geometry(WIDE, l - dl), 77.0, [bias[lost == dl]]) for dl in dict.fromkeys(lost)]
        current = np.concatenate([found[0] for found in simulate_dc(pool, dut, sweeps)])
        devices.append(Device(Polarity.N, Geometry(WIDE, l), 77.0, (_curve(bias, current),)))
    truth = {"r0": r0, "r1": r1, "dl0": dl0, "a": a, "delta_l_threshold": dl0 + dl1 / a}
    return devices, truth | ({"dl1": dl1} if dl1 else {})


def lim_device(pool, polarity, body_effect=False):
    """A device of Lim's Table 1 in the paper's four configurations, both ways; its tox and ΔL; the truth.

    Level 3 is the paper's channel, with η as vmax. Its body effect is not the textbook one, so a device with
    the table's doping is level 2, which has neither θ nor η.
    """
    table = published_table("lim_devices")
    t, sign = table[polarity.value], polarity.sign
    geometry = Geometry(table["w_um"] * 1e-6, table["l_um"] * 1e-6)
    tox, delta_l, mu = EPS_OX / (t["cox_nf_cm2"] * 1e-5), t["delta_l_um"] * 1e-6, t["mu0_cm2_vs"] * 1e-4
    channel = f"level=3 gamma=0 kappa=0 theta={t['theta']} vmax={mu / t['eta'] / (geometry.l - delta_l)}"
    channel = f"level=2 nsub={t['nsub_cm3']} lambda=1e-9" if body_effect else channel
    model = f".model mos {polarity.value} {channel} tox={tox} uo={mu * 1e4} vto={t['vt']} ld={delta_l / 2}"
    drive = f"max({sign}*(v(g)-({t['vt']})),0.01)"
    plan = {geometry: [(vd, 0) for vd in np.linspace(0.05, 0.35, 7)]}
    curves = []
    for reverse in (0, 1):
        for ras, rad in ((0, 0), (t["ras"], t["rad"]), (t["ras"], 0), (0, t["rad"])):
            lines = [model, "m1 di g si b mos w={w} l={l}"]
            for pin, outer, own in zip("sd", (ras, rad), "ds" if reverse else "sd", strict=True):
                inner = f"{t[f'r{own}0']}+1/({t[f'kappa_{own}']}*{drive})"
                lines.append(f"b{pin} {pin} {pin}i i=v({pin},{pin}i)/({outer}+{inner})")
            found = simulate(pool, polarity, "\n".join(lines), ROOM, plan, np.linspace(0, 5, 101))[0]
            curves += [replace(c, extras={"ras": ras, "rad": rad, "reverse": reverse}) for c in found.curves]
    truth = {name: t[name] for name in ("rs0", "rd0", "kappa_s", "kappa_d")} | {"mu0": mu, "vt": abs(t["vt"])}
    truth |= {"rs1": 1 / t["kappa_s"], "rd1": 1 / t["kappa_d"]}
    truth |= {} if body_effect else {"theta": t["theta"], "eta": t["eta"]}
    return Device(polarity, geometry, ROOM, tuple(curves)), (tox, delta_l), truth
