"""The ring-oscillator bench: stage delay and power, with the time step and stop time found on the way.

One edge travels round a ring, and every other stage waits at a rail. So a few stages give the delay of any
number, as long as each has settled before the edge returns. The first lap starts from settled stages, and
the short ring is accepted only if its steady delay equals that lap's; otherwise it is made longer. Where
stages differ, the short ring has the enable gate and a whole repeat of the others, which stands for the rest.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from modelgen.arrays import Floats
from modelgen.data.cells import Cell
from modelgen.data.devices import Polarity
from modelgen.data.rings import Ring
from modelgen.library.dut import Dut
from modelgen.readers.waveform import crossings
from modelgen.resources import render, spice_number
from modelgen.spice.cells import Placer
from modelgen.spice.job import Analysis, Failure, Job, Output
from modelgen.spice.pool import Pool

Status = Literal["oscillates", "dead", "harmonic", "unsteady", "failed"]

_SHORT_RING = 7
_CLEARANCE = 8
"""Stages beside the repeat, which keep the enable gate and the end of the pattern from slowing it."""
_STEPS_A_DELAY = 12
_LAPS = 5.0
"""An edge passes a node once a lap, and four passes give two periods to compare."""
_STEADY = 2e-3
_EQUIVALENT = 5e-3
_LEAST_SWING = 0.1
_ROUNDS = 8
_PROBE_FREQUENCY = 1e5


@dataclass(frozen=True)
class Oscillation:
    """What a ring does. Unless it oscillates, delay and power are NaN and ``reason`` says why."""

    status: Status
    delay: float = math.nan
    """Of one stage: the period over twice the stages."""
    power: float = math.nan
    """Drawn from the supply by the whole ring and its fan-out."""
    stages: int = 0
    """How many were simulated."""
    reason: str = ""


@dataclass(frozen=True)
class _Trial:
    """One transient to run."""

    stages: int
    delay: float
    """The expected one, which sets the step and the stop time."""
    laps: float
    leakage: float
    """The power of one idle stage."""
    patience: int = 2
    """How many more times to wait longer for a ring that has not started."""


def simulate_rings(
    pool: Pool,
    nmos: Dut,
    pmos: Dut,
    rings: Sequence[Ring],
    *,
    whole: bool = False,
    steps: int = _STEPS_A_DELAY,
) -> list[Oscillation]:
    """One result a ring. ``whole`` simulates every stage; ``steps`` is the least time steps a stage delay."""
    bench = _Bench(Placer(nmos, pmos), steps)
    distinct = list(dict.fromkeys(rings))
    probes = pool.run([bench.probe(ring) for ring in distinct])
    states = {ring: _first_trial(ring, probe, whole) for ring, probe in zip(distinct, probes, strict=True)}
    for left in reversed(range(_ROUNDS)):
        trials = {ring: state for ring, state in states.items() if isinstance(state, _Trial)}
        outputs = pool.run([bench.transient(ring, trial) for ring, trial in trials.items()])
        for (ring, trial), output in zip(trials.items(), outputs, strict=True):
            verdict, retry = _judge(ring, trial, output)
            states[ring] = retry if retry and left else verdict
    return [state for ring in rings if isinstance(state := states[ring], Oscillation)]


def travelling_edges(edges: Sequence[Floats]) -> int:
    """How many edges go round at once, from each stage's crossings: 1, or the order of a harmonic mode."""
    first = edges[0]
    moment = first[-3]
    for stage in reversed(edges):  # Follow one edge back round the loop.
        earlier = stage[stage < moment]
        if not len(earlier):
            break
        moment = earlier[-1]
    return max(int(np.sum((first >= moment) & (first < first[-3]))), 1)


@dataclass(frozen=True)
class _Bench:
    placer: Placer
    steps: int

    def probe(self, ring: Ring) -> Job:
        instances = [
            self.placer.nmos.symbol.instance("on_n", "on_n on_n 0 0", ring.nmos),
            self.placer.pmos.symbol.instance("on_p", "on_p on_p 0 0", ring.pmos),
        ]
        for k, cell in enumerate(ring.pattern):
            for output, gate in ((f"high{k}", "0"), (f"low{k}", "supply")):
                instances += self.placer.cell(cell, output, gate, output)
        drives = ("vn#branch", "vp#branch")
        analyses = (
            Analysis("op", (*drives, "vidle#branch"), 1),
            Analysis(f"ac lin 1 {_PROBE_FREQUENCY:g} {_PROBE_FREQUENCY:g}", drives, 1),
        )
        circuit = render("netlists", "ring_stage.cir.j2", ring=ring, instances=instances)
        return Job(self.placer.library(ring.temp), circuit, analyses)

    def transient(self, ring: Ring, trial: _Trial) -> Job:
        count, instances = trial.stages, []
        for k, cell in enumerate(ring.cells(count)):
            driven = ring.pattern[(k + 1) % count % len(ring.pattern)]
            instances += self.placer.stage(ring, cell, driven, f"n{(k - 1) % count}", f"n{k}")
        step, stop = spice_number(trial.delay / self.steps), spice_number(trial.laps * count * trial.delay)
        vectors = ("time", "vdd#branch", *(f"n{k}" for k in range(count)))
        circuit = render("netlists", "ring.cir.j2", ring=ring, stages=count, instances=instances)
        timeout = 60.0 + 1e-3 * count**2 * trial.laps * self.steps
        return Job(
            self.placer.library(ring.temp),
            circuit,
            (Analysis(f"tran {step} {stop} 0 {step}", vectors),),
            timeout=timeout,
        )


def _first_trial(ring: Ring, probe: Output | Failure, whole: bool) -> _Trial | Oscillation:
    """The time that the on currents take to move a stage's whole charge is a little more than its delay."""
    if isinstance(probe, Failure):
        return Oscillation("failed", reason=probe.reason)
    *drives, idle = np.abs(probe.tables[0][:, 0])
    own = float(np.abs(probe.tables[1].imag).sum()) / (2 * math.pi * _PROBE_FREQUENCY)
    capacitance = (ring.fanout + 1) * own + ring.load
    if not capacitance > 0 or not min(drives) > 0:
        lacking = "current" if capacitance > 0 else "capacitance, and the ring no load"
        return Oscillation("dead", reason=f"the transistors have no {lacking}")
    resistance, cells = ring.vdd * float(np.mean(1 / np.array(drives))), ring.pattern
    delays = []
    for cell, driven in zip(cells, (*cells[1:], cells[0]), strict=True):
        far = ring.fanout * _capacitance(ring, driven, own)
        driver = resistance * ring.nmos.squares / cell.first(Polarity.N).squares
        wire = ring.resistance * (far + ring.load / 2)
        delays.append(driver * (far + _capacitance(ring, cell, own) + ring.load) + wire)
    stages = ring.stages if whole else _short(ring, _SHORT_RING)
    leakage = ring.fanout * ring.vdd * float(idle) / (2 * len(cells))
    return _Trial(stages, float(np.mean(delays)), _LAPS, leakage)


def _capacitance(ring: Ring, cell: Cell, inverter: float) -> float:
    """Roughly that of a cell, from that of an inverter of the ring's sizes."""
    areas = [size.squares * size.l**2 for size in (ring.nmos, ring.pmos, *(fet.size for fet in cell.fets))]
    return inverter * sum(areas[2:]) / sum(areas[:2]) + sum(p.value for p in cell.passives if p.kind == "c")


def _short(ring: Ring, least: int) -> int:
    """How many stages to simulate, such that whole repeats are left out."""
    least = least if ring.is_uniform else max(least, len(ring.pattern) + _CLEARANCE)
    return min(least + (ring.stages - least) % math.lcm(2, len(ring.pattern)), ring.stages)


def _judge(ring: Ring, trial: _Trial, output: Output | Failure) -> tuple[Oscillation, _Trial | None]:
    """What a transient shows, and a better one to run if that is not yet the answer."""
    if isinstance(output, Failure):
        return Oscillation("failed", reason=output.reason), None
    time, current, *nodes = output.tables[0]
    late = [node[time > time[-1] / 2] for node in nodes[-2:]]
    low, high = min(float(v.min()) for v in late), max(float(v.max()) for v in late)
    swings = all(np.ptp(v) > _LEAST_SWING * ring.vdd for v in late)
    edges = [crossings(time, node, low, high) for node in nodes] if swings else []
    if not edges or min(map(len, edges)) < 4:
        return _without_edges(ring, trial, edges)
    last = edges[-1]
    period = last[-1] - last[-3]
    delay = float(period) / (2 * trial.stages)
    if delay < 0.6 * trial.delay:
        return Oscillation("unsteady", reason="the edges are not resolved"), replace(trial, delay=delay)
    windows = [nodes[-1][(time >= last[k - 2]) & (time <= last[k])] for k in (-1, -2)]
    drift = abs((last[-2] - last[-4]) / period - 1), abs(np.ptp(windows[0]) / np.ptp(windows[1]) - 1) / 5
    if max(drift) > _STEADY:
        longer = replace(trial, delay=delay, laps=2 * trial.laps)
        return Oscillation("unsteady", reason="the period does not settle"), longer
    if (mode := travelling_edges(edges)) > 1:
        return Oscillation("harmonic", reason=f"{mode} edges travel round the ring at once"), None
    if trial.stages < ring.stages and abs(_first_lap(ring, edges, delay) - 1) > _EQUIVALENT:
        longer = replace(trial, stages=_short(ring, 2 * trial.stages + 1), delay=delay)
        return Oscillation("unsteady", reason="no shorter ring has the same delay"), longer
    charge = np.r_[0, np.cumsum(np.diff(time) * (current[1:] + current[:-1]) / 2)]
    power = ring.vdd * float(np.interp(last[-3], time, charge) - np.interp(last[-1], time, charge)) / period
    if trial.stages < ring.stages and not ring.is_uniform:
        repeat = len(ring.pattern)
        # The third and fourth passes: one rising edge and one falling.
        repeated = float(np.mean(edges[-3][2:4] - edges[-3 - repeat][2:4])) / repeat
        delay += (repeated - delay) * (1 - trial.stages / ring.stages)
    return Oscillation(
        "oscillates", delay, float(power) + (ring.stages - trial.stages) * trial.leakage, trial.stages
    ), None


def _first_lap(ring: Ring, edges: Sequence[Floats], delay: float) -> float:
    """The delay in the first lap, over the steady one."""
    if ring.is_uniform:
        return float(edges[-1][0] - edges[-3][0]) / (2 * delay)
    return float((edges[-1][0] - edges[2][0]) / (edges[-1][2] - edges[2][2]))


def _without_edges(ring: Ring, trial: _Trial, edges: Sequence[Floats]) -> tuple[Oscillation, _Trial | None]:
    """Too few edges: the run was too short, the short ring lacks gain, or the ring is dead."""
    dead = Oscillation("dead", reason="the ring does not oscillate")
    if edges and len(edges[0]) >= 2:
        lap = float(edges[0][-1] - edges[0][-2])
        return dead, replace(trial, delay=max(lap / trial.stages, 1.3 * trial.delay))
    stages = _short(ring, max(trial.stages, 2 * _SHORT_RING + 1))
    slower = replace(trial, delay=5 * trial.delay, stages=stages, patience=trial.patience - 1)
    return dead, slower if trial.patience else None
