"""Fitting one polarity's RF subcircuit: from the direct extraction, through both laws of vsat."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import cast

import numpy as np
from scipy.integrate import cumulative_trapezoid

from modelgen.arrays import Floats
from modelgen.data.dataset import Dataset
from modelgen.data.devices import Curve, Device, Geometry, Polarity
from modelgen.data.two_ports import RfDataset, TwoPort
from modelgen.errors import InputError
from modelgen.fit.checkpoints import Checkpoints
from modelgen.fit.constraints import Constraints
from modelgen.fit.coverage import is_at
from modelgen.fit.outcome import CardFit
from modelgen.fit.recipe import Stage, load_recipe
from modelgen.fit.seeds import measured_process, starting_card
from modelgen.fit.seeds.rf import oxide_thickness, seed, seed_transport, seed_vsat_law
from modelgen.fit.stages import Fitter, Progress
from modelgen.library.writer import card_dut
from modelgen.models.card import Card, VsatLaw
from modelgen.models.family import Family, family_names, get_family
from modelgen.spice.dc import Sweeps, simulate_dc
from modelgen.spice.pool import Pool

_TRIMMED = ("rdsw", "vsat", "a0", "pclm", "delta")
_NEAR_SIZE = 2.5
_MOST_DC_DEVICES = 6


def rf_family(core: Family) -> Family | None:
    """The subcircuit around a core family, if it has one."""
    return get_family(f"{core.name}_rf") if f"{core.name}_rf" in family_names() else None


def fit_subcircuit(
    pool: Pool,
    data: RfDataset,
    polarity: Polarity,
    core: Family,
    dc: Card | None,
    *,
    tox: float | None,
    constraints: Constraints,
    law: VsatLaw | None,
    progress: Progress | None,
    checkpoints: Checkpoints | None = None,
) -> CardFit:
    """``dc`` is the card fitted to the I-V curves, if there were any. ``constraints`` are this polarity's."""
    two_ports = tuple(t for t in data.two_ports if t.polarity is polarity)
    data = replace(cast(RfDataset, data.of(polarity)), two_ports=two_ports)
    own = replace(data, devices=tuple(map(current_device, two_ports)))
    start = seed(_core_card(core, own, dc, tox), own)
    if dc is None or not any(not is_at(d.temp, dc.tnom) for d in data.devices):
        start = seed_vsat_law(start, own)
    if tox is not None or data.capacitances:
        known = {name: start.values[name] for name in ("tox", "toxe") if name in start.values}
        constraints = replace(constraints, fix=known | dict(constraints.fix))
    data = replace(own, devices=(*own.devices, *_neighbours(data.devices, two_ports)))
    several = not all(is_at(t.temp, two_ports[0].temp) for t in two_ports)
    wanted = [
        stage for stage in load_recipe(start.family).stage if several or stage.temperatures == "nominal"
    ]
    stages = [_adapted(stage, two_ports, start) for stage in wanted]
    return Fitter(data, start, pool, constraints, progress, law, checkpoints).run(stages)


def plain_fit(pool: Pool, fit: CardFit, core: Family, sizes: Sequence[Geometry]) -> CardFit:
    """The core alone, for data with no I-V curves: the outer resistance and capacitance are folded in.

    BSIM's own resistance acts a little differently in saturation, so the card is then trimmed to the
    subcircuit's currents.
    """
    card, values = fit.card, fit.card.values
    inside = {name: v for name, v in values.items() if name in core.parameters or name in core.size_terms}
    inside["rdsw"] += values["rdswx"]
    inside["cgdo"] += (values["cgsx"] + values["cgdx"]) / 2
    plain = replace(card, family=core, values=inside)
    vg = np.linspace(0, card.process.vdd, 13)
    biases = [np.column_stack([np.full(len(vg), vd), vg, 0 * vg]) for vd in vg[[1, 3, 6, 12]]]
    currents = simulate_dc(pool, card_dut(card), [Sweeps(size, card.tnom, biases) for size in sizes])
    devices = [
        Device(
            card.polarity,
            size,
            card.tnom,
            tuple(Curve("vg", vg, b[:, 0], b[:, 2], i, Path()) for b, i in zip(biases, own, strict=True)),
        )
        for size, own in zip(sizes, currents, strict=True)
    ]
    free = [name for name in inside if name.removeprefix("l") in _TRIMMED and name in fit.estimates]
    stage = Stage(name="plain device", free=free, points=100, iterations=6, pull=1.0)
    trimmed = Fitter(Dataset(tuple(devices)), plain, pool).run([stage])
    return replace(trimmed, estimates={name: e for name, e in fit.estimates.items() if name in inside})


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
    return Device(
        t.polarity, t.geometry, t.temp, tuple(curves), t.site, origin={} if measured.any() else {"id": "gm"}
    )


def _integrated(vg: Floats, gm: Floats) -> Floats:
    first = gm[0] * max(0.04, (vg[0] - 0.4) / 2)
    return np.asarray(first + cumulative_trapezoid(gm, vg, initial=0))


def _core_card(core: Family, own: RfDataset, dc: Card | None, tox: float | None) -> Card:
    """The RF family's card with the core's values: those of the DC fit, or else of the direct methods."""
    if dc is None:
        if not any(np.any((t.vg > 0) & (t.vd > 0)) for t in own.two_ports):
            cause = "is never biased on, so it cannot fix a transistor; add I-V curves or biased S-parameters"
            raise InputError(cause, own.two_ports[0].files[0])
        dc = seed_transport(starting_card(core, own, tox or oxide_thickness(own.two_ports)), own)
    rf, p = measured_process(own, dc.process.tox), dc.process
    process = replace(
        p,
        lmin=min(p.lmin, rf.lmin),
        lmax=max(p.lmax, rf.lmax),
        wmin=min(p.wmin, rf.wmin),
        wmax=max(p.wmax, rf.wmax),
    )
    card = Card.default(get_family(f"{core.name}_rf"), dc.polarity, process, dc.tnom)
    return replace(card.updated(dc.values), vsat_law=dc.vsat_law)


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
    return stage.model_copy(update=update)
