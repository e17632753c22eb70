"""Fitting an RF subcircuit to S-parameters, and a plain card to that subcircuit."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.integrate import cumulative_trapezoid

from modelgen.arrays import Floats
from modelgen.data.dataset import Dataset
from modelgen.data.devices import Curve, Device, Geometry
from modelgen.data.two_ports import TwoPort
from modelgen.errors import InputError
from modelgen.fit.constraints import Constraints
from modelgen.fit.outcome import CardFit
from modelgen.fit.seeds import seed_card, starting_card
from modelgen.fit.seeds.rf import around, folded_in, oxide_thickness, seed_transport, seed_vsat_law
from modelgen.fit.stages import Fitter
from modelgen.library.writer import card_dut
from modelgen.metrics.conditions import bias, is_at
from modelgen.models.card import Card
from modelgen.models.family import Family
from modelgen.models.recipe import Stage
from modelgen.spice.dc import Sweeps, simulate_dc

_NEAR_SIZE = 2.5
_MOST_DC_DEVICES = 6


def fit_subcircuit(
    fitter: Fitter,
    stages: Sequence[Stage],
    data: Dataset,
    core: Family,
    dc: Card | None,
    tox: float | None,
    vdd: float | None,
) -> CardFit:
    """``dc`` is the card fitted to the I-V curves. Without one, the core starts from the direct methods."""
    assert core.rf
    two_ports = data.two_ports
    own = replace(data, devices=tuple(map(current_device, two_ports)))
    if dc is None and not any(np.any((t.vg > 0) & (t.vd > 0)) for t in two_ports):
        cause = "is never biased on, so it cannot fix a transistor; add I-V curves or biased S-parameters"
        raise InputError(cause, two_ports[0].files[0])
    inner = dc or seed_transport(starting_card(core, own, tox or oxide_thickness(two_ports), vdd), own)
    start = seed_card(around(inner, core.rf, [t.geometry for t in two_ports]), own)
    if dc is None or all(is_at(device.temp, dc.tnom) for device in data.devices):
        start = seed_vsat_law(start, own)
    if (oxide := core.roles.oxide) and (tox is not None or data.capacitances):
        fitter = replace(
            fitter, constraints=fitter.constraints.over(Constraints({oxide: start.values[oxide]}))
        )
    several = not all(is_at(t.temp, two_ports[0].temp) for t in two_ports)
    wanted = [
        _adapted(stage, two_ports, start) for stage in stages if several or stage.temperatures == "nominal"
    ]
    return fitter.run(
        wanted, replace(own, devices=(*own.devices, *_neighbours(data.devices, two_ports))), start
    )


def plain_fit(fitter: Fitter, rf: CardFit, core: Family, sizes: Sequence[Geometry]) -> CardFit:
    """The plain card, for data with no I-V curves.

    A resistance inside the core acts a little differently in saturation from one outside it, so the card is
    fitted to the subcircuit's currents.
    """
    card, plain = rf.card, folded_in(rf.card, core)
    vg = np.linspace(0, card.process.vdd, 13)
    biases = [bias(vd, vg, 0) for vd in vg[[1, 3, 6, 12]]]
    currents = simulate_dc(fitter.pool, card_dut(card), [Sweeps(size, card.tnom, biases) for size in sizes])
    devices = []
    for size, own in zip(sizes, currents, strict=True):
        curves = (
            Curve("vg", vg, b[:, 0], b[:, 2], current, Path()) for b, current in zip(biases, own, strict=True)
        )
        devices.append(Device(card.polarity, size, card.tnom, tuple(curves), flavour=card.flavour))
    names = [prefix + name for name in core.roles.saturation for prefix in ("", "l")]
    stage = Stage(name="plain device", free=[n for n in names if n in rf.estimates], points=100, iterations=6)
    unseeded = replace(fitter, constraints=replace(fitter.constraints, seed={}))
    fit = unseeded.run([stage], Dataset(tuple(devices)), plain, CardFit(plain))
    return replace(fit, estimates={name: e for name, e in rf.estimates.items() if core.has(name)})


def current_device(two_port: TwoPort) -> Device:
    """The drain currents at a two-port's biases, as transfer curves.

    Without measured currents they are estimated from gm, only to seed the card and to say which biases there
    are. ``origin`` then has the key "id", and they are not fitted.
    """
    measured = np.isfinite(two_port.id)
    t = two_port.biases(measured) if measured.any() else two_port
    curves = []
    for level in np.unique(t.bias[:, ::2].round(3), axis=0):
        rows = np.flatnonzero(np.all(t.bias[:, ::2].round(3) == level, axis=1))
        rows = rows[np.unique(t.vg[rows], return_index=True)[1]]
        vd, vg, vb = t.bias[rows].T
        current = t.id[rows] if measured.any() else _integrated(vg, np.abs(t.gm[rows]))
        curves.append(Curve("vg", vg, vd, vb, current, t.files[0], buried=(current <= 0) | (vd <= 0)))
    origin = {} if measured.any() else {"id": "gm"}
    return Device(t.polarity, t.geometry, t.temp, tuple(curves), t.site, origin=origin, flavour=t.flavour)


def _integrated(vg: Floats, gm: Floats) -> Floats:
    first = gm[0] * max(0.04, (vg[0] - 0.4) / 2)
    return np.asarray(first + cumulative_trapezoid(gm, vg, initial=0))


def _neighbours(devices: Sequence[Device], two_ports: Sequence[TwoPort]) -> list[Device]:
    """The DC devices most like the RF ones. Their curves keep the core true between the RF biases."""
    sizes = np.log([(t.geometry.finger, t.geometry.l) for t in two_ports])

    def distance(device: Device) -> float:
        return float(np.abs(sizes - np.log([device.geometry.finger, device.geometry.l])).max(axis=1).min())

    near = sorted((d for d in devices if distance(d) <= np.log(_NEAR_SIZE)), key=distance)
    return [
        d
        for temp in sorted({d.temp for d in near})
        for d in [e for e in near if e.temp == temp][:_MOST_DC_DEVICES]
    ]


def _adapted(stage: Stage, two_ports: Sequence[TwoPort], card: Card) -> Stage:
    """Width terms only if some length comes in two widths; all temperatures if none is the nominal one."""
    update: dict[str, object] = {}
    sizes = {(t.geometry.l, t.geometry.finger) for t in two_ports}
    if len(sizes) == len({l for l, _ in sizes}):
        terms = [f"l{name}" for name in stage.sized] if len(sizes) > 1 else []
        update |= {"free": [*stage.free, *stage.sized, *terms], "sized": []}
    if not any(is_at(t.temp, card.tnom) for t in two_ports):
        update["temperatures"] = "all"
    return stage.changed(**update)
