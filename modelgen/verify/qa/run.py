"""Running every rule on one device."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

from modelgen.errors import SimulatorError
from modelgen.library.dut import Dut
from modelgen.library.foreign import Bin
from modelgen.spice.dc import DcBench, Sweeps
from modelgen.spice.job import Failure
from modelgen.spice.pool import Pool
from modelgen.verify.qa.capacitance import capacitance_findings
from modelgen.verify.qa.curves import curve_findings
from modelgen.verify.qa.grid import Grid, bias, place
from modelgen.verify.qa.rules import Finding, Verdict, judge
from modelgen.verify.qa.symmetry import symmetry_findings
from modelgen.verify.qa.trends import bin_findings, corner_findings, trend_findings


@dataclass(frozen=True)
class Subject:
    """A device to examine, and where."""

    dut: Dut
    grid: Grid
    label: str = ""
    """Follows the symbol's name in the outputs, such as a section's name."""
    corners: Mapping[str, Dut] = field(default_factory=dict)
    """The same device by corner: any of tt, ff, ss, fs and sf."""
    bins: Sequence[Bin] = ()

    @property
    def name(self) -> str:
        name = self.dut.symbol.name
        return self.label if name in self.label else f"{name} {self.label}".strip()


def examine(pool: Pool, subject: Subject, limits: Mapping[str, float | None] | None = None) -> list[Verdict]:
    """One verdict a rule that applies. A limit of None turns a rule into a report."""
    dut, grid = subject.dut, subject.grid
    groups: dict[str, Callable[[], Iterator[Finding]]] = {
        "I-V": partial(curve_findings, pool, dut, grid),
        "symmetry": partial(symmetry_findings, pool, dut, grid),
        "C-V": partial(capacitance_findings, pool, dut, grid),
        "trend": partial(trend_findings, pool, dut, grid),
        "corner": partial(corner_findings, pool, subject.corners, grid),
        "bin": partial(bin_findings, pool, dut, grid, subject.bins),
    }
    findings: list[Finding] = []
    refused = {}
    for name, group in groups.items():
        try:
            findings += list(group())
        except SimulatorError as error:
            refused[name] = error
    where = ""
    if refused:
        cause = _first_refusal(pool, dut, grid) or next(iter(refused.values()))
        where = f"the {', '.join(refused)} rules could not run; {cause}"
    return judge(f"QA {subject.name}", [Finding("simulates", len(refused), where), *findings], limits or {})


def _first_refusal(pool: Pool, dut: Dut, grid: Grid) -> str | None:
    """The first size and temperature that ngspice refuses on its own, and why."""
    for size, temp in grid.places(6, 3, 2):
        bench = DcBench(dut.symbol, [Sweeps(size, temp, [bias(grid.vdd, grid.vdd, 0)])])
        (result,) = pool.run(bench.jobs(dut))
        if isinstance(result, Failure):
            return f"at {place(size, temp)}: {result.reason}"
    return None
