"""Measured against simulated ring oscillators."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from modelgen.constants import ZERO_CELSIUS
from modelgen.data.rings import Ring
from modelgen.results.blocks import Block, Plot, Section, Table, Text, Trace
from modelgen.results.rings import RingPart, TrimPart, described
from modelgen.targets.ring import RingComparison
from modelgen.targets.ring_account import CAPACITANCES, CURRENTS, Account


@dataclass(frozen=True)
class _Condition:
    """Supply or temperature, as plotted."""

    name: str
    unit: str

    def of(self, ring: Ring) -> float:
        return ring.vdd if self.unit == "V" else round(ring.temp - ZERO_CELSIUS, 3)


_SUPPLY, _TEMPERATURE = _Condition("supply", "V"), _Condition("temperature", "°C")


def ring_section(part: RingPart | TrimPart) -> Section:
    blocks: list[Block] = [Text(line) for line in part.summary]
    if isinstance(part, RingPart):
        blocks.append(ring_table(part.comparisons, "Predicted rings"))
        accounts, rings = [part.account], part.comparisons
    else:
        blocks += _fit_tables(part)
        accounts, rings = [trim.account for trim in part.trims], part.after
    blocks += [account_section(account) for account in accounts if account]
    return Section("Ring oscillators", [*blocks, *ring_plots(rings)])


def _fit_tables(part: TrimPart) -> Iterator[Table]:
    changes = [trim.trimmed for trim in part.trims if trim.trimmed]
    for caption, rows in (("Fitted rings", part.rows(True)), ("Predicted rings", part.rows(False))):
        if rows:
            yield ring_table([after for _, after in rows], caption, [c.error for c, _ in rows if changes])
    moved = [
        [card.subcircuit, name, before, after, card.parameters[name].unit, card.parameters[name].meaning]
        for change in changes
        for card, name, before, after in change.moved
    ]
    if moved:
        yield Table(["device", "parameter", "before", "after", "unit", "meaning"], moved, "What moved")


def account_section(account: Account) -> Section:
    causes = Table(
        ["change to the simulation", "RMS error left (%)"],
        [["none", account.error], *([described(cause), cause.left] for cause in account.causes)],
        "Each change alone, sized to first order to match the errors over size, supply and temperature",
    )
    names = [name for name in (*CURRENTS, *CAPACITANCES) if name in account.shares]
    shares = Table(
        ["ring", "error (%)", *(f"{name} (%)" for name in names)],
        [
            [c.measured.label, c.error, *(100 * account.shares[name][k] for name in names)]
            for k, c in enumerate(account.rings)
        ],
        "Shares of the delay. The currents and the wire's resistance make up the whole, and so do "
        "the capacitances",
    )
    return Section("Why the rings disagree", [causes, *[shares] * bool(names)])


def ring_table(comparisons: Sequence[RingComparison], caption: str, before: Sequence[float] = ()) -> Table:
    """One row a ring. ``before`` is each one's error before a trim, if there was one."""
    header = ["ring", "V", "°C", "measured (ps)", "simulated (ps)", "error (%)", "power (µW)", "note"]
    rows: list[list[object]] = [
        [
            _design(c),
            _SUPPLY.of(c.measured.ring),
            _TEMPERATURE.of(c.measured.ring),
            1e12 * (c.measured.delay or math.nan),
            1e12 * c.simulated.delay,
            c.error,
            1e6 * c.simulated.power,
            Text(c.problem or c.outside, "bad") if c.problem or c.outside else "",
        ]
        for c in comparisons
    ]
    if before:
        header.insert(6, "untrimmed (%)")
        for row, error in zip(rows, before, strict=True):
            row.insert(6, error)
    return Table(header, rows, caption)


def ring_plots(comparisons: Sequence[RingComparison]) -> list[Section]:
    """For each design, delay and power against whichever of supply and temperature varies."""
    designs: dict[str, list[RingComparison]] = defaultdict(list)
    for comparison in comparisons:
        designs[_design(comparison)].append(comparison)
    sections = []
    for design, own in designs.items():
        axes = [(_SUPPLY, _TEMPERATURE), (_TEMPERATURE, _SUPPLY)]
        varied = [(x, held) for x, held in axes if len({x.of(c.measured.ring) for c in own}) > 1]
        plots: list[Block] = [
            _plot(own, quantity, x, held) for quantity in ("delay", "power") for x, held in varied or axes[:1]
        ]
        sections.append(Section(design, plots, note="points are from the table, lines are simulated"))
    return sections


def _plot(comparisons: Sequence[RingComparison], quantity: str, x: _Condition, held: _Condition) -> Plot:
    traces = []
    for colour, level in enumerate(sorted({held.of(c.measured.ring) for c in comparisons})):
        own = [c for c in comparisons if held.of(c.measured.ring) == level]
        own.sort(key=lambda c: x.of(c.measured.ring))
        along = np.array([x.of(c.measured.ring) for c in own], float)
        measured = np.array([getattr(c.measured, quantity) for c in own], float)
        simulated = np.array([getattr(c.simulated, quantity) for c in own])
        lone = {"mode": "markers", "marker": {"symbol": "x"}} if len(own) == 1 else {}
        traces.append(Trace(along, simulated, f"{level:g} {held.unit}", "line", colour, lone))
        if np.isfinite(measured).any():
            traces.append(Trace(along, measured, "", "points", colour))
    label = "stage delay (s)" if quantity == "delay" else "power (W)"
    return Plot(f"{quantity.capitalize()} against {x.name}", f"{x.name} ({x.unit})", label, traces)


def _design(comparison: RingComparison) -> str:
    name, design = comparison.measured.title, comparison.measured.ring.design
    return f"{name}: {design}" if name else design
