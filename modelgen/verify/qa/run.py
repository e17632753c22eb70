"""Running every rule on one device."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from modelgen.errors import SimulatorError
from modelgen.library.dut import Dut
from modelgen.library.symbols import Bin
from modelgen.models.foreign_cards import with_like_diffusions, without_ionisation, without_tunnelling
from modelgen.spice.inquiry import Place, refusals
from modelgen.spice.pool import Pool
from modelgen.spice.witness import Witness, witness_netlist
from modelgen.verify.checks import Check
from modelgen.verify.qa.bins import bin_findings, gap_findings
from modelgen.verify.qa.capacitance import capacitance_findings
from modelgen.verify.qa.curves import curve_findings
from modelgen.verify.qa.figures import probe
from modelgen.verify.qa.grid import Grid, place
from modelgen.verify.qa.layout import finger_findings, ft_findings, gate_resistance_findings
from modelgen.verify.qa.rules import Finding, Verdict, judge
from modelgen.verify.qa.runaway import with_runaway_named
from modelgen.verify.qa.sections import corner_findings, random_findings
from modelgen.verify.qa.symmetry import symmetry_findings
from modelgen.verify.qa.trends import trend_findings

NETLIST_TITLE = "A failure of model QA, written by modelgen"

_SWITCHES = {
    without_tunnelling: "Their gate tunnelling is switched off, so that the drain current is the channel's.",
    without_ionisation: "Their impact ionisation is switched off.",
    with_like_diffusions: "Their source and drain are drawn alike, with neither shared.",
}
_OF_SIZED_DEVICES = ("length_current", "length_vth", "width_current", "width_vth", "symmetry", "gummel")
_PLAIN_TEXT = str.maketrans({"µ": "u", "°": "", "Ω": "ohm", "″": "''", "′": "'"})


@dataclass(frozen=True)
class QaDevice:
    """A device to examine, and where."""

    dut: Dut
    grid: Grid
    label: str = ""
    """Follows the symbol's name in the outputs, such as a section's name."""
    corners: Mapping[str, Dut] = field(default_factory=dict)
    """The same device by corner: any of tt, ff, ss, fs and sf."""
    bins: Sequence[Bin] = ()
    measured: Sequence[Place] = ()
    """Sizes and temperatures that ngspice must accept besides the grid's."""
    has_gate_resistance: bool = False
    drawn: Callable[[float | None], Dut] | None = None
    """The device with all its bins, and its random functions this many sigmas from their mean."""
    repeatable: bool = False
    """It has random functions, in a section that is not meant for Monte Carlo runs."""
    asymmetric: bool = False
    """Its drain differs from its source by design."""
    skipped: Sequence[str] = ()
    """Rules to leave out."""
    osdi: Sequence[Path] = ()

    @property
    def name(self) -> str:
        name = self.dut.symbol.name
        return self.label if name in self.label.split() else f"{name} {self.label}".strip()


def examine(pool: Pool, device: QaDevice, limits: Mapping[str, float | None] | None = None) -> list[Verdict]:
    """One verdict a rule that applies. A limit of None turns a rule into a report."""
    findings: list[Finding] = []
    refused = {}
    for name, group in _groups(pool, device, limits or {}).items():
        try:
            findings += list(group())
        except SimulatorError as error:
            refused[name] = error
    skipped = [*device.skipped, *_OF_SIZED_DEVICES * device.grid.discrete, *["symmetry"] * device.asymmetric]
    verdicts = judge(
        f"QA {device.name}", [_simulates(pool, device, refused), *findings], limits or {}, skipped
    )
    if not refused:
        verdicts = [with_runaway_named(pool, device.dut.channel, device.grid, v) for v in verdicts]
    return [verdict.written(partial(_netlist, device)) for verdict in verdicts]


def _groups(
    pool: Pool, device: QaDevice, limits: Mapping[str, float | None]
) -> dict[str, Callable[[], Iterator[Finding]]]:
    dut, channel, grid, drawn = device.dut, device.dut.channel, device.grid, device.drawn
    corners = {name: own.channel for name, own in device.corners.items()}
    groups: dict[str, Callable[[], Iterator[Finding]]] = {
        "I-V": partial(curve_findings, pool, channel, grid, limits),
        "symmetry": partial(symmetry_findings, pool, dut, grid),
        "C-V": partial(capacitance_findings, pool, channel, grid, limits),
        "trend": partial(trend_findings, pool, channel, grid, limits),
        "corner": partial(corner_findings, pool, corners, grid),
        "bin": partial(bin_findings, pool, channel, grid, device.bins),
        "gap": partial(gap_findings, lambda: drawn(0) if drawn else dut, grid, device.bins),
        "finger": partial(finger_findings, pool, channel, grid),
        "fT": partial(ft_findings, pool, channel, grid),
    }
    if device.has_gate_resistance:
        groups["gate resistance"] = partial(gate_resistance_findings, pool, channel, grid)
    if drawn and device.repeatable:
        groups["random"] = partial(random_findings, pool, drawn, grid)
    return groups


def _simulates(pool: Pool, device: QaDevice, refused: Mapping[str, SimulatorError]) -> Finding:
    dut, grid = device.dut, device.grid
    sizes = refusals(pool, dut, [*grid.everywhere(dut.symbol, 2), *device.measured])
    causes = [f"the {', '.join(refused)} rules could not run"] * bool(refused)
    causes += [*(f"at {place(*at)}: {reason}" for at, reason in sizes.items()), *map(str, refused.values())][
        :1
    ]
    witness = Witness([probe(dut, grid, "Idlin", *next(iter(sizes)))]) if sizes else None
    return Finding("simulates", len(refused) + len(sizes), "; ".join(causes), witness=witness)


def _netlist(device: QaDevice, check: Check, witness: Witness) -> str:
    first, dut = witness.probes[0], device.dut
    own, used = dut.library(first.temp), first.dut.library(first.temp)
    comments = [
        NETLIST_TITLE,
        str(check).translate(_PLAIN_TEXT),
        'Run "ngspice -b" on this file. It prints that figure, or the error, from the points y0, y1...',
        "The cards that it needs of the library are at the end.",
        *(comment for switch, comment in _SWITCHES.items() if switch(own) != own and switch(used) == used),
    ]
    return witness_netlist(witness, comments, device.osdi)
