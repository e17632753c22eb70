"""What a library is tuned to: specs, rings and curves as the shared targets, each with when it is met."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from modelgen.arrays import Floats
from modelgen.data.dataset import Dataset
from modelgen.data.devices import DeviceType, Geometry
from modelgen.data.rings import MeasuredRing
from modelgen.data.specs import Spec
from modelgen.library.dut import Dut, Symbol
from modelgen.models.parameters import Process
from modelgen.models.recipe import Stage
from modelgen.spice.job import Output
from modelgen.spice.pool import Pool
from modelgen.spice.ring import Oscillation
from modelgen.spice.structures import host_channel
from modelgen.targets import ring
from modelgen.targets.base import Fittable
from modelgen.targets.cv import CvTarget
from modelgen.targets.iv import IvTarget
from modelgen.targets.iv_residuals import device_weights, pick_points
from modelgen.targets.ring import RingComparison, chain_delays, compare_rings
from modelgen.targets.selection import evenly_spaced
from modelgen.targets.spec import SpecTarget, deviation, spec_limits, uncertainty

Trial = Callable[[DeviceType, bool], Dut]
"""A library's device of a type: its RF subcircuit if that is asked for, and it has one."""

_NO_LIMITS = (-math.inf, math.inf)
_IV_STAGE = Stage(name="tune", points=100)
_CV_POINTS = 10
_IV_WEIGHT = 4.0
"""The curves of one device then count like a spec for each of their figures."""


@dataclass(frozen=True, eq=False)
class Aim:
    """One spec, one ring, or some curves of one device type."""

    label: str
    sizes: Mapping[DeviceType, Sequence[Geometry]]
    """Of every transistor that it simulates."""
    source: Callable[[Symbol], Fittable] | MeasuredRing
    weights: Floats
    """Of each of its residuals. Zero for what has only limits."""
    limits: tuple[float, float] = _NO_LIMITS
    """It is met if its residual lies between these."""
    dc_only: bool = False
    rf: bool = False


def spec_aim(spec: Spec, vdd: float | None) -> Aim:
    wanted = next(value for value in (spec.target, spec.high, spec.low) if value is not None)
    aimed = replace(spec, target=wanted, uncertainty=uncertainty(spec))
    limits = _limits(lambda value: deviation(aimed, value, wanted), *spec_limits(spec))
    target = cache(partial(SpecTarget, aimed, vdd=vdd))
    weights, rf = np.array([float(spec.target is not None)]), spec.quantity == "ft"
    return Aim(spec.label, {spec.type: [spec.geometry]}, target, weights, limits, not rf, rf)


def ring_aim(row: MeasuredRing) -> Aim:
    """The row needs a delay or a limit."""
    aimed = replace(row, delay=row.delay or row.high or row.low)
    limits = _limits(partial(ring.deviation, aimed), *ring_limits(row))
    sizes = {kind: row.ring.sizes(kind.polarity) for kind in row.types}
    weights = np.array([float(row.delay is not None)])
    return Aim(f"ring {row.label}", sizes, aimed, weights, limits)


def ring_limits(row: MeasuredRing) -> tuple[float | None, float | None]:
    """Of the delay, as in ``spec_limits``."""
    if row.delay is None or row.low is not None or row.high is not None:
        return row.low, row.high
    margin = row.delay * ring.uncertainty(row)
    return row.delay - margin, row.delay + margin


def curve_aims(kind: DeviceType, own: Dataset, process: Process) -> Iterator[Aim]:
    """The I-V and the C-V curves of one device type, at a few points each."""
    builders: list[tuple[str, Callable[[Symbol], Fittable]]] = []
    if own.devices:
        picks = [pick_points(device, _IV_STAGE, process.vdd) for device in own.devices]
        shares = _IV_WEIGHT * len(own.devices) * device_weights(own.devices, process.tox)
        builders.append(("I-V", partial(IvTarget, own.devices, stage=_IV_STAGE, picks=picks, shares=shares)))
    if curves := [curve for curve in own.capacitances if curve.capacitance.max() > 0]:
        points = [(curve, evenly_spaced(len(curve.capacitance), _CV_POINTS)) for curve in curves]
        builders.append(("C-V", partial(CvTarget, points, channel=host_channel(own), importance=len(curves))))
    for name, build in builders:
        target = build(Symbol(kind.name, kind.polarity))
        if groups := target.groups:
            weights = np.repeat([g.weight / g.count for g in groups], [g.count for g in groups])
            sizes = {kind: [item.geometry for items in (groups, own.devices) for item in items]}
            yield Aim(f"{name} curves of {kind.title}", sizes, cache(build), weights, dc_only=target.dc_only)


def simulate(pool: Pool, aims: Sequence[Aim], trial: Trial) -> list[Floats]:
    """The residuals of each aim; NaN if it cannot be simulated."""
    rows = {aim: aim.source for aim in aims if isinstance(aim.source, MeasuredRing)}
    duts = {kind: trial(kind, False) for aim in rows for kind in aim.sizes}
    delays = (compared.simulated.delay for compared in compare_rings(pool, duts, list(rows.values())))
    rings = dict(zip(rows, map(_ring_residual, rows.values(), delays), strict=True))
    benches = _on_benches(pool, [(aim, trial) for aim in aims])
    return [rings.get(aim, residuals) for aim, residuals in zip(aims, benches, strict=True)]


def differences(
    pool: Pool, tasks: Sequence[tuple[Aim, Trial]], base: Trial, at: Mapping[Aim, Floats]
) -> list[Floats]:
    """How far each trial moves its aim's residuals from ``at``, which are those of ``base``.

    A short chain of stages stands in for a ring, and the aim's own result mends what that gets wrong.
    """
    chains = {}
    for aim, trial in (*tasks, *((aim, base) for aim, _ in tasks)):
        if isinstance(row := aim.source, MeasuredRing):
            delay = (row.delay or math.nan) * math.exp(at[aim][0] * ring.uncertainty(row))
            duts = {kind: trial(kind, False) for kind in row.types}
            chains[aim, trial] = duts, RingComparison(row, Oscillation("oscillates", delay))
    delays = zip(chains.items(), chain_delays(pool, list(chains.values())), strict=True)
    rings = {task: _ring_residual(compared.measured, delay) for (task, (_, compared)), delay in delays}
    return [
        rings[aim, trial] - rings[aim, base] if (aim, trial) in rings else residuals - at[aim]
        for (aim, trial), residuals in zip(tasks, _on_benches(pool, tasks), strict=True)
    ]


def _on_benches(pool: Pool, tasks: Sequence[tuple[Aim, Trial]]) -> list[Floats]:
    """The residuals of all but rings, in one batch."""
    found = [np.full(len(aim.weights), math.nan) for aim, _ in tasks]
    benches = []
    for k, (aim, trial) in enumerate(tasks):
        if not isinstance(aim.source, MeasuredRing):
            (kind,) = aim.sizes
            dut = trial(kind, aim.rf)
            target = aim.source(dut.symbol)
            benches.append((k, target, target.jobs(dut)))
    results = iter(pool.run([job for *_, jobs in benches for job in jobs]))
    for k, target, jobs in benches:
        outputs = [result for _ in jobs if isinstance(result := next(results), Output)]
        if len(outputs) == len(jobs):
            found[k] = target.residuals(outputs)
    return found


def _ring_residual(row: MeasuredRing, delay: float) -> Floats:
    return np.array([ring.deviation(row, delay) if delay > 0 else math.nan])


def _limits(residual: Callable[[float], float], low: float | None, high: float | None) -> tuple[float, float]:
    return -math.inf if low is None else residual(low), math.inf if high is None else residual(high)
