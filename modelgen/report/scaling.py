"""The report's sections on sizes that were not measured, and on mismatch."""

from collections.abc import Iterator

import numpy as np

from modelgen.data.devices import Geometry
from modelgen.report.iv import rounded
from modelgen.results.blocks import Block, Section, Table, Text
from modelgen.results.fit import FittedCard
from modelgen.results.parts import Part
from modelgen.results.scaling import ExpectedErrorPart, MismatchPart

_LEFT_OUT = Text(
    "Each size is left out of the fit in turn, at all its temperatures, and predicted from the others. That "
    "is worked out on the fit's linear model. A size at the end of the range is then extrapolated, so one "
    "between measured sizes usually does better than the mean. A measured device's error includes its "
    "mismatch."
)
_MISMATCH = Text(
    "The difference between two equal devices has the deviation A/√(W·L). A comes from how the thresholds "
    "and gains scatter about a smooth dependence on size, so it also takes in whatever else differs from one "
    "test structure to the next. Where it is determined, each device has an offset that the card does not "
    "follow."
)


def scaling_sections(part: Part) -> list[Section]:
    lead = [Text(line) for line in part.summary]
    if isinstance(part, ExpectedErrorPart):
        tables = [block for name, fitted in part.cards.items() for block in _size_blocks(name, fitted)]
        return [Section("Sizes that were not measured", [*lead, _LEFT_OUT, *tables])] if tables else []
    if isinstance(part, MismatchPart):
        return [Section("Mismatch", [*lead, _MISMATCH, *_offset_blocks(part)])]
    return []


def _size_blocks(name: str, fitted: FittedCard) -> Iterator[Block]:
    errors = fitted.fit.scaling.left_out if fitted.fit.scaling else ()
    rows = []
    for l, w in sorted({(error.l, error.w) for error in errors}):
        own = (c for c in fitted.comparisons if (c.device.geometry.l, c.device.geometry.finger) == (l, w))
        means = (
            np.nanmean([c.figures["on"] for c in own]),
            np.mean([e.on for e in errors if (e.l, e.w) == (l, w)]),
        )
        rows.append([Geometry(w, l).label, *(rounded(float(mean), 2) for mean in means)])
    if rows:
        yield Section(name, [Table(["W/L (µm)", "on, fitted (%)", "on, left out (%)"], rows)], folded=True)
    if bins := fitted.card.bins:
        lengths, widths = (
            ", ".join(f"{1e6 * x:.3g}" for x in a.nodes[1:]) or "none" for a in (bins.lengths, bins.widths)
        )
        yield Text(f"{name} has bin edges, in µm, at L: {lengths}; and at W: {widths}.")


def _offset_blocks(part: MismatchPart) -> Iterator[Block]:
    for name in part.by_type:
        found = part.offsets(name).items()
        if rows := [
            [device, rounded(1e3 * o["threshold"], 2), rounded(100 * o["gain"], 2)] for device, o in found
        ]:
            yield Section(
                f"Offsets of {name}", [Table(["W/L (µm)", "|Vth| (mV)", "gain (%)"], rows)], folded=True
            )
