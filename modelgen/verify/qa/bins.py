"""Rules on a binned model: no gap between the bins, and no step at their edges."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from modelgen.data.devices import Geometry
from modelgen.library.dut import Dut
from modelgen.library.symbols import Bin, ForeignSymbol, Span
from modelgen.spice.pool import Pool
from modelgen.spice.witness import Witness
from modelgen.verify.qa.figures import FIGURES, key_figures, probe, terms
from modelgen.verify.qa.grid import Grid, place
from modelgen.verify.qa.rules import Finding

_BESIDE_EDGE = np.array([-4e-9, -2e-9, 2e-9, 4e-9])
"""ngspice takes a size within 1 nm of a bin's edge to be on it."""
_NARROWEST_GAP = 2e-9
_GAPS_NAMED = 4


def bin_findings(pool: Pool, dut: Dut, grid: Grid, bins: Sequence[Bin]) -> Iterator[Finding]:
    """The figures of two neighbouring bins, each extrapolated to the edge that they share."""
    edges = [
        (axis, size, temp, [replace(size, **{axis: getattr(size, axis) + step}) for step in _BESIDE_EDGE])
        for axis, size in _shared_edges(bins, (grid.lengths, grid.widths))
        if grid.lengths[0] <= size.l <= grid.lengths[1] and grid.widths[0] <= size.w <= grid.widths[1]
        for temp in grid.temperatures(2)
    ]
    edges = [edge for edge in edges if all(map(dut.symbol.holds, edge[-1]))]
    places = [(size, temp) for _, _, temp, beside in edges for size in beside]
    figures = key_figures(pool, dut, grid, places).reshape(len(edges), len(_BESIDE_EDGE), len(FIGURES))
    for (axis, size, temp, beside), (far_low, low, high, far_high) in zip(edges, figures, strict=True):
        for name, step in zip(FIGURES, np.abs(2 * high - far_high - 2 * low + far_low), strict=True):
            if math.isfinite(step):
                where = f"{name} across {axis.upper()} at {place(size, temp)}"
                witness = partial(_edge_witness, dut, grid, name, beside, temp)
                yield Finding(
                    "bin_vth" if name == "Vth" else "bin_current", float(step), where, None, witness
                )


def gap_findings(whole: Callable[[], Dut], grid: Grid, bins: Sequence[Bin]) -> Iterator[Finding]:
    """Sizes that no bin holds, though there are bins on both sides of them."""
    if not bins:
        return
    gaps: dict[str, Geometry] = {}
    for along, letter in enumerate("LW"):
        ranges = (grid.lengths, grid.widths)[along], (grid.lengths, grid.widths)[1 - along]
        cuts = sorted({edge for spans in bins for edge in spans[1 - along]})
        for band in itertools.pairwise(cuts):
            across = sum(band) / 2
            row = sorted(
                spans[along] for spans in bins if spans[1 - along][0] <= across < spans[1 - along][1]
            )
            reached = itertools.accumulate((high for _, high in row), max)
            for gap in zip(reached, (low for low, _ in row[1:]), strict=False):
                if (
                    gap[1] - gap[0] > _NARROWEST_GAP
                    and _overlap(gap, ranges[0])
                    and _overlap(band, ranges[1])
                ):
                    size = Geometry(sum(gap) / 2, across) if along else Geometry(across, sum(gap) / 2)
                    gaps.setdefault(f"{letter} {1e6 * gap[0]:.4g} to {1e6 * gap[1]:.4g} µm", size)
    if not gaps:
        yield Finding("bin_gap", 0, "")
        return
    size = next(iter(gaps.values()))

    def witness() -> Witness:
        dut = whole()
        unchecked = replace(dut.symbol, bins=()) if isinstance(dut.symbol, ForeignSymbol) else dut.symbol
        return Witness([probe(replace(dut, symbol=unchecked), grid, "Idsat", size, grid.middle_temp)])

    named = ", ".join(list(gaps)[:_GAPS_NAMED]) + " and others" * (len(gaps) > _GAPS_NAMED)
    yield Finding("bin_gap", len(gaps), f"{named}, such as {place(size, grid.middle_temp)}", witness=witness)


def _overlap(one: Span, other: Span) -> bool:
    return one[0] <= other[1] and other[0] < one[1]


def _edge_witness(dut: Dut, grid: Grid, name: str, beside: Sequence[Geometry], temp: float) -> Witness:
    formula = "abs({}-2*{}+2*{}-{})".format(*terms(name, len(beside)))
    return Witness([probe(dut, grid, name, size, temp) for size in beside], formula)


def _shared_edges(bins: Sequence[Bin], within: Bin) -> Iterator[tuple[str, Geometry]]:
    """The middle of each edge between two bins, and the dimension that crosses it."""
    for one, other in itertools.permutations(bins, 2):
        for across, axis in enumerate("lw"):
            edge = one[across][1]
            low = max(one[1 - across][0], other[1 - across][0])
            high = min(one[1 - across][1], other[1 - across][1])
            if math.isclose(edge, other[across][0], rel_tol=1e-6) and high > low * (1 + 1e-6):
                # The first bin may begin at zero.
                middle = min((low + high) / 2, 1.5 * low) if low else within[1 - across][0]
                yield axis, Geometry(middle, edge) if axis == "l" else Geometry(edge, middle)
