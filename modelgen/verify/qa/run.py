"""Running every rule on one device."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

from modelgen.errors import SimulatorError
from modelgen.library.dut import Dut
from modelgen.library.foreign import Bin
from modelgen.spice.inquiry import Place, refusals
from modelgen.spice.pool import Pool
from modelgen.verify.qa.capacitance import capacitance_findings
from modelgen.verify.qa.curves import curve_findings
from modelgen.verify.qa.grid import Grid, place
from modelgen.verify.qa.rules import Finding, Verdict, judge
from modelgen.verify.qa.symmetry import symmetry_findings
from modelgen.verify.qa.trends import bin_findings, corner_findings, trend_findings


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

    @property
    def name(self) -> str:
        name = self.dut.symbol.name
        return self.label if name in self.label else f"{name} {self.label}".strip()


def examine(pool: Pool, device: QaDevice, limits: Mapping[str, float | None] | None = None) -> list[Verdict]:
    """One verdict a rule that applies. A limit of None turns a rule into a report."""
    dut, grid = device.dut, device.grid
    groups: dict[str, Callable[[], Iterator[Finding]]] = {
        "I-V": partial(curve_findings, pool, dut, grid),
        "symmetry": partial(symmetry_findings, pool, dut, grid),
        "C-V": partial(capacitance_findings, pool, dut, grid),
        "trend": partial(trend_findings, pool, dut, grid),
        "corner": partial(corner_findings, pool, device.corners, grid),
        "bin": partial(bin_findings, pool, dut, grid, device.bins),
    }
    findings: list[Finding] = []
    refused = {}
    for name, group in groups.items():
        try:
            findings += list(group())
        except SimulatorError as error:
            refused[name] = error
    sizes = refusals(pool, dut, [*grid.places(6, 3, 2), *device.measured])
    causes = [f"the {', '.join(refused)} rules could not run"] * bool(refused)
    causes += [f"at {place(*where)}: {reason}" for where, reason in sizes.items()][:1] or [
        *map(str, refused.values())
    ][:1]
    simulates = Finding("simulates", len(refused) + len(sizes), "; ".join(causes))
    return judge(f"QA {device.name}", [simulates, *findings], limits or {})
